//! Turns a model's struct into the named values of a row. A nested value becomes JSON text.

use super::FieldValue;
use crate::Fault;
use serde::ser::{self, Impossible};
use serde::{Deserialize, Serialize};
use std::borrow::Cow;

pub(crate) type Name = Cow<'static, str>;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct EmittedRow {
    pub table: Name,
    pub fields: Vec<(Name, FieldValue)>,
}

impl EmittedRow {
    pub fn new(table: &'static str, row: &impl Serialize) -> Result<Self, Fault> {
        let bad = |cause: &str| Err(Fault::BadRow(format!("the table {table:?} {cause}")));
        // The name becomes that of a file.
        if table.is_empty() || !table.chars().all(|c| c.is_alphanumeric() || "_-".contains(c)) {
            return bad("needs a name of letters, digits, `_` and `-`");
        }
        let fields = match row.serialize(Flatten { whole_row: true }) {
            Ok(Flat::Fields(fields)) => fields,
            Err(Unflat::Refused(cause)) => {
                return bad(&format!("was given a row that failed: {cause}"));
            }
            Ok(Flat::Cell(_)) | Err(Unflat::Nested) => {
                return bad("takes structs with named fields");
            }
        };
        match fields.iter().find(|(name, _)| name == "time" || name == "lp") {
            Some((name, _)) => {
                bad(&format!("gets its column `{name}` from the kernel; rename the field"))
            }
            None => Ok(Self { table: table.into(), fields }),
        }
    }
}

enum Flat {
    Cell(FieldValue),
    Fields(Vec<(Name, FieldValue)>),
}

#[derive(Debug, thiserror::Error)]
enum Unflat {
    #[error("a nested value")]
    Nested,
    #[error("{0}")]
    Refused(String),
}

impl ser::Error for Unflat {
    fn custom<T: std::fmt::Display>(cause: T) -> Self {
        Self::Refused(cause.to_string())
    }
}

struct Flatten {
    whole_row: bool,
}

macro_rules! cells {
    ($($method:ident($($name:tt: $type:ty),*) => $value:expr;)*) => {$(
        fn $method(self, $($name: $type),*) -> Result<Flat, Unflat> {
            Ok(Flat::Cell($value))
        }
    )*};
}

macro_rules! nested {
    ($($method:ident($($type:ty),*) -> $state:ident;)*) => {$(
        type $state = Impossible<Flat, Unflat>;

        fn $method(self, $(_: $type),*) -> Result<Self::$state, Unflat> {
            Err(Unflat::Nested)
        }
    )*};
}

impl ser::Serializer for Flatten {
    type Ok = Flat;
    type Error = Unflat;
    type SerializeStruct = Fields;

    cells! {
        serialize_bool(v: bool) => FieldValue::Bool(v);
        serialize_i8(v: i8) => FieldValue::Integer(v.into());
        serialize_i16(v: i16) => FieldValue::Integer(v.into());
        serialize_i32(v: i32) => FieldValue::Integer(v.into());
        serialize_i64(v: i64) => FieldValue::Integer(v.into());
        serialize_i128(v: i128) => FieldValue::Integer(v);
        serialize_u8(v: u8) => FieldValue::Integer(v.into());
        serialize_u16(v: u16) => FieldValue::Integer(v.into());
        serialize_u32(v: u32) => FieldValue::Integer(v.into());
        serialize_u64(v: u64) => FieldValue::Integer(v.into());
        serialize_u128(v: u128) => v.try_into().map_or_else(|_| FieldValue::Text(v.to_string()), FieldValue::Integer);
        // Through its shortest decimal, so that 0.1 stays 0.1.
        serialize_f32(v: f32) => FieldValue::Float(v.to_string().parse().unwrap_or(v.into()));
        serialize_f64(v: f64) => FieldValue::Float(v);
        serialize_char(v: char) => FieldValue::Text(v.into());
        serialize_str(v: &str) => FieldValue::Text(v.into());
        serialize_bytes(v: &[u8]) => FieldValue::Text(format!("{v:?}"));
        serialize_none() => FieldValue::Missing;
        serialize_unit() => FieldValue::Missing;
        serialize_unit_struct(_: &'static str) => FieldValue::Missing;
        serialize_unit_variant(_: &'static str, _: u32, v: &'static str) => FieldValue::Text(v.into());
    }

    nested! {
        serialize_seq(Option<usize>) -> SerializeSeq;
        serialize_map(Option<usize>) -> SerializeMap;
        serialize_tuple(usize) -> SerializeTuple;
        serialize_tuple_struct(&'static str, usize) -> SerializeTupleStruct;
        serialize_tuple_variant(&'static str, u32, &'static str, usize) -> SerializeTupleVariant;
        serialize_struct_variant(&'static str, u32, &'static str, usize) -> SerializeStructVariant;
    }

    fn serialize_some<T: Serialize + ?Sized>(self, value: &T) -> Result<Flat, Unflat> {
        value.serialize(self)
    }

    fn serialize_newtype_struct<T: Serialize + ?Sized>(
        self,
        _: &str,
        value: &T,
    ) -> Result<Flat, Unflat> {
        value.serialize(self)
    }

    fn serialize_newtype_variant<T>(self, _: &str, _: u32, _: &str, _: &T) -> Result<Flat, Unflat>
    where
        T: Serialize + ?Sized,
    {
        Err(Unflat::Nested)
    }

    fn serialize_struct(self, _: &str, length: usize) -> Result<Fields, Unflat> {
        self.whole_row.then(|| Fields(Vec::with_capacity(length))).ok_or(Unflat::Nested)
    }
}

struct Fields(Vec<(Name, FieldValue)>);

impl ser::SerializeStruct for Fields {
    type Ok = Flat;
    type Error = Unflat;

    fn serialize_field<T: Serialize + ?Sized>(
        &mut self,
        name: &'static str,
        value: &T,
    ) -> Result<(), Unflat> {
        let cell = match value.serialize(Flatten { whole_row: false }) {
            Ok(Flat::Cell(cell)) => cell,
            _ => FieldValue::Text(serde_json::to_string(value).map_err(ser::Error::custom)?),
        };
        self.0.push((name.into(), cell));
        Ok(())
    }

    fn skip_field(&mut self, name: &'static str) -> Result<(), Unflat> {
        self.serialize_field(name, &())
    }

    fn end(self) -> Result<Flat, Unflat> {
        Ok(Flat::Fields(self.0))
    }
}
