//! The serialiser behind every walk. It turns each of serde's calls into calls of a [`Sink`].

use serde::ser::{self, Serialize, Serializer};

use crate::{CONTENT_FIELD, Collection, Fields, Numbers, Part, Sink, Stop, Variant, Walked};

/// Shows all of `value` to `sink`.
#[inline(always)]
pub fn walk<T: Serialize + ?Sized, S: Sink>(value: &T, sink: &mut S) -> Walked {
    if sink.is_full() || (S::TYPED && !sink.enter(Part::of(value))?) {
        return Ok(());
    }
    let walked = value.serialize(Walker(&mut *sink));
    if !S::PARTIAL {
        walked?;
    }
    if S::TYPED { sink.leave() } else { Ok(()) }
}

pub(crate) struct Walker<'a, S>(pub &'a mut S);

type Name = &'static str;

impl<'a, S: Sink> Walker<'a, S> {
    #[inline(always)]
    fn variant(self, of: Name, index: u32, name: Name, has_content: bool) -> Self {
        self.0.variant(Variant { of, index, name, has_content });
        self
    }

    #[inline(always)]
    fn fields(self, of: Option<Name>, are_named: bool) -> Result<Self, Stop> {
        self.0.begin_fields(Fields { of, are_named });
        Ok(self)
    }

    #[inline(always)]
    fn open(self, is_map: bool, length: Option<usize>) -> Result<Items<'a, S>, Stop> {
        let opened = self.0.open(Collection { is_map, length })?;
        Ok(Items { sink: self.0, opened, count: 0 })
    }

    #[inline(always)]
    fn source<T>(&mut self, source: &T) {
        if S::TYPED {
            self.0.source(Part::of(source));
        }
    }
}

macro_rules! scalars {
    ($($method:ident: $type:ty),*) => {$(
        #[inline(always)]
        fn $method(self, scalar: $type) -> Walked {
            self.0.scalar(scalar);
            Ok(())
        }
    )*};
}

impl<'a, S: Sink> Serializer for Walker<'a, S> {
    type Ok = ();
    type Error = Stop;
    type SerializeSeq = Items<'a, S>;
    type SerializeMap = Items<'a, S>;
    type SerializeTuple = Self;
    type SerializeTupleStruct = Self;
    type SerializeTupleVariant = Self;
    type SerializeStruct = Self;
    type SerializeStructVariant = Self;

    scalars!(serialize_u8: u8, serialize_u16: u16, serialize_u32: u32, serialize_u64: u64);
    scalars!(serialize_i8: i8, serialize_i16: i16, serialize_i32: i32, serialize_i64: i64);
    scalars!(serialize_u128: u128, serialize_i128: i128, serialize_f32: f32, serialize_f64: f64);
    scalars!(serialize_bool: bool, serialize_char: char);

    #[inline]
    fn serialize_str(self, text: &str) -> Walked {
        self.0.bytes(text.as_bytes(), true);
        Ok(())
    }

    #[inline]
    fn serialize_bytes(self, bytes: &[u8]) -> Walked {
        self.0.bytes(bytes, false);
        Ok(())
    }

    #[inline]
    fn serialize_none(self) -> Walked {
        self.0.option(false);
        Ok(())
    }

    #[inline]
    fn serialize_some<T: Serialize + ?Sized>(self, value: &T) -> Walked {
        self.0.option(true);
        walk(value, self.0)
    }

    #[inline]
    fn serialize_unit(self) -> Walked {
        self.serialize_unit_struct("()")
    }

    #[inline]
    fn serialize_unit_struct(self, name: Name) -> Walked {
        self.0.unit(name);
        Ok(())
    }

    #[inline]
    fn serialize_unit_variant(self, of: Name, index: u32, name: Name) -> Walked {
        self.variant(of, index, name, false);
        Ok(())
    }

    #[inline]
    fn serialize_newtype_struct<T: Serialize + ?Sized>(self, name: Name, inner: &T) -> Walked {
        self.0.newtype(name);
        walk(inner, self.0)
    }

    #[inline]
    fn serialize_newtype_variant<T>(self, of: Name, index: u32, name: Name, inner: &T) -> Walked
    where
        T: Serialize + ?Sized,
    {
        walk(inner, self.variant(of, index, name, true).0)
    }

    #[inline]
    fn serialize_seq(self, length: Option<usize>) -> Result<Items<'a, S>, Stop> {
        self.open(false, length)
    }

    #[inline]
    fn collect_seq<I: IntoIterator<Item: Serialize>>(mut self, sequence: I) -> Walked {
        self.source(&sequence);
        if S::BULK
            && let Some(numbers) = Numbers::in_slice(&sequence)
        {
            self.0.numbers(numbers);
            return Ok(());
        }
        let mut elements = sequence.into_iter();
        self.source(&elements);
        let mut items = self.open(false, elements.size_hint().1)?;
        elements.try_for_each(|item| ser::SerializeSeq::serialize_element(&mut items, &item))?;
        ser::SerializeSeq::end(items)
    }

    #[inline]
    fn serialize_map(self, length: Option<usize>) -> Result<Items<'a, S>, Stop> {
        self.open(true, length)
    }

    #[inline]
    fn collect_map<K, V, I>(mut self, map: I) -> Walked
    where
        K: Serialize,
        V: Serialize,
        I: IntoIterator<Item = (K, V)>,
    {
        self.source(&map);
        let mut entries = map.into_iter();
        self.source(&entries);
        let mut items = self.open(true, entries.size_hint().1)?;
        entries.try_for_each(|(k, v)| ser::SerializeMap::serialize_entry(&mut items, &k, &v))?;
        ser::SerializeMap::end(items)
    }

    #[inline]
    fn serialize_tuple(self, _: usize) -> Result<Self, Stop> {
        self.fields(None, false)
    }

    #[inline]
    fn serialize_tuple_struct(self, name: Name, _: usize) -> Result<Self, Stop> {
        self.fields(Some(name), false)
    }

    #[inline]
    fn serialize_struct(self, name: Name, _: usize) -> Result<Self, Stop> {
        self.fields(Some(name), true)
    }

    #[inline]
    fn serialize_tuple_variant(self, of: Name, i: u32, name: Name, _: usize) -> Result<Self, Stop> {
        self.variant(of, i, name, true).fields(None, false)
    }

    #[inline]
    fn serialize_struct_variant(
        self,
        of: Name,
        i: u32,
        name: Name,
        _: usize,
    ) -> Result<Self, Stop> {
        self.variant(of, i, name, true).fields(None, true)
    }

    #[inline]
    fn is_human_readable(&self) -> bool {
        false
    }
}

/// Implements serde's traits for the groups of fields, with names or without.
macro_rules! fields {
    ($($group:ident::$method:ident($($name:ident)?)),*) => {$(
        impl<S: Sink> ser::$group for Walker<'_, S> {
            type Ok = ();
            type Error = Stop;

            #[inline(always)]
            fn $method<T: Serialize + ?Sized>(&mut self, $($name: Name,)? value: &T) -> Walked {
                $(
                    if !S::CONTENT && $name == CONTENT_FIELD {
                        return Ok(());
                    }
                    self.0.field($name);
                )?
                walk(value, self.0)
            }

            $(
                #[inline(always)]
                fn skip_field(&mut self, $name: Name) -> Walked {
                    self.0.omitted_field($name);
                    Ok(())
                }
            )?

            #[inline(always)]
            fn end(self) -> Walked {
                self.0.end_fields();
                Ok(())
            }
        }
    )*};
}

fields!(
    SerializeTuple::serialize_element(),
    SerializeTupleStruct::serialize_field(),
    SerializeTupleVariant::serialize_field(),
    SerializeStruct::serialize_field(name),
    SerializeStructVariant::serialize_field(name)
);

/// An open sequence or map, whose length is known for certain only at its end.
pub(crate) struct Items<'a, S: Sink> {
    sink: &'a mut S,
    opened: S::Opened,
    count: usize,
}

impl<S: Sink> ser::SerializeSeq for Items<'_, S> {
    type Ok = ();
    type Error = Stop;

    #[inline]
    fn serialize_element<T: Serialize + ?Sized>(&mut self, element: &T) -> Walked {
        self.count += 1;
        self.sink.begin_item(&mut self.opened)?;
        walk(element, self.sink)
    }

    #[inline]
    fn end(self) -> Walked {
        self.sink.close(self.opened, self.count);
        Ok(())
    }
}

impl<S: Sink> ser::SerializeMap for Items<'_, S> {
    type Ok = ();
    type Error = Stop;

    fn serialize_key<T: Serialize + ?Sized>(&mut self, key: &T) -> Walked {
        ser::SerializeSeq::serialize_element(self, key)
    }

    fn serialize_value<T: Serialize + ?Sized>(&mut self, value: &T) -> Walked {
        walk(value, self.sink)?;
        self.sink.end_entry(&mut self.opened);
        Ok(())
    }

    fn end(self) -> Walked {
        ser::SerializeSeq::end(self)
    }
}
