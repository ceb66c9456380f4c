//! A key as JSON, for the journal of external calls.
//!
//! Unlike the bytes of a [`Key`](super::Key), it is the same in every build and on every machine. Two
//! values of one type that pass inspection get the same JSON only if they are equal.

use rewarp_walk::{Collection, Fields, Part, Scalar, ScalarKind, Sink, Stop, Variant, Walked};
use serde_json::{Map, Value, json};

use super::derived::Form;
use super::{Goal, Inspector, Route};
use crate::refusal::{Cause, Refusal};
use crate::types::{Class, Container, TypeInfo, peek};

/// Each open value adds at most two levels, and serde_json reads no more than 128.
const DEEPEST: usize = 60;

pub(crate) fn json_key<T: ?Sized>(route: impl Route<T>, value: &T) -> Result<Value, Refusal> {
    let mut inspector = Inspector::new(Goal::Key);
    let walked = route.walk(value, &mut inspector);
    inspector.finish(walked, std::any::type_name::<T>()).verdict()?;
    let mut key = JsonKey::default();
    match route.walk(value, &mut key) {
        _ if key.is_too_deep => Err(Refusal::of::<T>(Cause::TooDeep)),
        Ok(()) => Ok(key.whole),
        Err(Stop) => Err(Refusal::of::<T>(Cause::SerializeFailed)),
    }
}

/// A value whose parts are still to come.
enum Open {
    Some,
    Variant(&'static str),
    Named(Map<String, Value>, &'static str),
    Items { items: Vec<Value>, is_map: bool, is_unordered: bool },
}

#[derive(Default)]
pub(super) struct JsonKey {
    open: Vec<Open>,
    whole: Value,
    is_next_unordered: bool,
    is_too_deep: bool,
}

impl JsonKey {
    /// Says that the next collection is a hash table, whose order may differ from run to run.
    pub fn expect_unordered(&mut self) {
        self.is_next_unordered = true;
    }

    fn begin(&mut self, open: Open) {
        self.open.push(open);
        self.is_too_deep |= self.open.len() > DEEPEST;
    }

    fn add(&mut self, mut value: Value) {
        loop {
            value = match self.open.last_mut() {
                None => return self.whole = value,
                Some(Open::Named(fields, name)) => {
                    return drop(fields.insert((*name).into(), value));
                }
                Some(Open::Items { items, .. }) => return items.push(value),
                Some(Open::Variant(name)) => json!({ *name: value }),
                // `Some` is written only where it could be mistaken for `None`, or for this form.
                Some(Open::Some) if value.is_null() || value.get("Some").is_some() => {
                    json!({ "Some": value })
                }
                Some(Open::Some) => value,
            };
            self.open.pop();
        }
    }

    fn end(&mut self) {
        let value = match self.open.pop() {
            Some(Open::Named(fields, _)) => fields.into(),
            Some(Open::Items { mut items, is_map, is_unordered }) => {
                if is_map {
                    items = items.chunks(2).map(Value::from).collect();
                }
                if is_unordered {
                    items.sort_by_cached_key(Value::to_string);
                }
                is_map.then(|| object(&items)).flatten().unwrap_or(items.into())
            }
            _ => Value::Null,
        };
        self.add(value);
    }
}

/// The entries as an object, if their keys are distinct strings.
fn object(entries: &[Value]) -> Option<Value> {
    let field = |entry: &Value| Some((entry[0].as_str()?.to_owned(), entry[1].clone()));
    let fields: Map<_, _> = entries.iter().map(field).collect::<Option<_>>()?;
    (fields.len() == entries.len()).then(|| fields.into())
}

/// What JSON has no number for becomes text.
fn scalar(kind: ScalarKind, bits: u128) -> Value {
    use ScalarKind::*;
    let float = |x: f64| if x.is_finite() { x.into() } else { format!("{x} ({bits:x})").into() };
    match kind {
        Bool => (bits != 0).into(),
        Char => char::from_u32(bits as u32).map(String::from).into(),
        F32 => float(f32::from_bits(bits as u32).into()),
        F64 => float(f64::from_bits(bits as u64)),
        U8 | U16 | U32 | U64 => (bits as u64).into(),
        I8 | I16 | I32 | I64 => (bits as i64).into(),
        U128 => bits.to_string().into(),
        I128 => (bits as i128).to_string().into(),
    }
}

impl Sink for JsonKey {
    const TYPED: bool = true;
    const BULK: bool = false;
    type Opened = ();

    fn enter(&mut self, part: Part) -> Result<bool, Stop> {
        if let Some(form) = Form::find(part) {
            return (form.walk)(part, self).map(|()| false);
        }
        if TypeInfo::named(part.name()).core().class == Class::InclusiveRange
            && peek::is_exhausted(part).ok_or(Stop)?
        {
            self.begin(Open::Variant("exhausted"));
        }
        Ok(true)
    }

    fn source(&mut self, source: Part) {
        let class = &TypeInfo::named(source.name()).core().class;
        self.is_next_unordered |= matches!(class, Class::Collection(Container::HashTable { .. }));
    }

    fn scalar<N: Scalar>(&mut self, value: N) {
        self.add(scalar(N::KIND, value.bits()));
    }

    fn bytes(&mut self, bytes: &[u8], is_text: bool) {
        let text = str::from_utf8(bytes).ok().filter(|_| is_text);
        self.add(text.map_or_else(|| bytes.into(), Value::from));
    }

    fn option(&mut self, is_some: bool) {
        if is_some { self.begin(Open::Some) } else { self.add(Value::Null) }
    }

    fn variant(&mut self, Variant { name, has_content, .. }: Variant) {
        if has_content { self.begin(Open::Variant(name)) } else { self.add(name.into()) }
    }

    fn unit(&mut self, _: &'static str) {
        self.add(Value::Null);
    }

    fn begin_fields(&mut self, fields: Fields) {
        self.begin(match fields.are_named {
            true => Open::Named(Map::new(), ""),
            false => Open::Items { items: Vec::new(), is_map: false, is_unordered: false },
        });
    }

    fn field(&mut self, name: &'static str) {
        if let Some(Open::Named(_, next)) = self.open.last_mut() {
            *next = name;
        }
    }

    fn end_fields(&mut self) {
        self.end();
    }

    fn open(&mut self, Collection { is_map, .. }: Collection) -> Walked {
        let is_unordered = std::mem::take(&mut self.is_next_unordered);
        self.begin(Open::Items { items: Vec::new(), is_map, is_unordered });
        Ok(())
    }

    fn close(&mut self, (): (), _: usize) {
        self.end();
    }
}
