//! The serialiser behind every walk. It reduces serde's data model to the few calls of a [`Sink`].

use std::fmt::Debug;

use serde::ser::{self, Serialize, Serializer};

use super::{Scalar, Sink, Stop, Walked, plain};
use crate::host::CONTENT_FIELD;

pub struct Walker<'a, S>(pub(super) &'a mut S);

/// A variant's name, which `Debug` shows without quotes.
struct Name(&'static str);

impl Debug for Name {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(self.0)
    }
}

impl<'a, S: Sink> Walker<'a, S> {
    #[inline(always)]
    pub(super) fn part<T: Serialize + ?Sized>(&mut self, value: &T) -> Walked {
        if self.0.is_full() {
            return Ok(());
        }
        let walked = value.serialize(Walker(&mut *self.0));
        if S::PARTIAL { Ok(()) } else { walked }
    }

    #[inline(always)]
    fn field<T: Serialize + ?Sized>(&mut self, name: &'static str, value: &T) -> Walked {
        if name == CONTENT_FIELD {
            return Ok(());
        }
        self.0.field(name);
        self.part(value)
    }

    #[inline(always)]
    fn scalar(self, kind: &'static str, bytes: &[u8], size: f32, shown: &dyn Debug) -> Self {
        self.0.scalar(Scalar { kind, bytes, size, shown });
        self
    }

    #[inline(always)]
    fn variant(self, kind: &'static str, index: u32, name: &'static str) -> Self {
        self.scalar(kind, &index.to_le_bytes(), index as f32, &Name(name))
    }

    #[inline(always)]
    fn marked(self, name: &'static str) -> Self {
        self.0.mark(name);
        self
    }

    #[inline(always)]
    fn open(self, kind: &'static str, length: Option<usize>) -> Result<Counted<'a, S>, Stop> {
        let opened = self.0.open(length)?;
        Ok(Counted { walker: self.marked(kind), opened, count: 0 })
    }
}

macro_rules! numbers {
    ($($method:ident: $number:ty),*) => {$(
        #[inline(always)]
        fn $method(self, number: $number) -> Walked {
            self.scalar(stringify!($number), &number.to_le_bytes(), number as f32, &number);
            Ok(())
        }
    )*};
}

type Str = &'static str;

impl<'a, S: Sink> Serializer for Walker<'a, S> {
    type Ok = ();
    type Error = Stop;
    type SerializeSeq = Counted<'a, S>;
    type SerializeMap = Counted<'a, S>;
    type SerializeTuple = Self;
    type SerializeTupleStruct = Self;
    type SerializeTupleVariant = Self;
    type SerializeStruct = Self;
    type SerializeStructVariant = Self;

    numbers!(serialize_u8: u8, serialize_u16: u16, serialize_u32: u32, serialize_u64: u64);
    numbers!(serialize_i8: i8, serialize_i16: i16, serialize_i32: i32, serialize_i64: i64);
    numbers!(serialize_u128: u128, serialize_i128: i128, serialize_f32: f32, serialize_f64: f64);

    #[inline]
    fn serialize_bool(self, value: bool) -> Walked {
        self.scalar("bool", &[value.into()], value.into(), &value);
        Ok(())
    }

    #[inline]
    fn serialize_char(self, value: char) -> Walked {
        self.scalar("char", &u32::from(value).to_le_bytes(), u32::from(value) as f32, &value);
        Ok(())
    }

    #[inline]
    fn serialize_str(self, text: &str) -> Walked {
        self.0.run("str", text.len(), text.as_bytes());
        Ok(())
    }

    #[inline]
    fn serialize_bytes(self, bytes: &[u8]) -> Walked {
        self.0.run("bytes", bytes.len(), bytes);
        Ok(())
    }

    #[inline]
    fn serialize_none(self) -> Walked {
        self.scalar("Option", &[0], 0.0, &Name("None"));
        Ok(())
    }

    #[inline]
    fn serialize_some<T: Serialize + ?Sized>(self, value: &T) -> Walked {
        self.scalar("Option", &[1], 1.0, &Name("Some")).part(value)
    }

    #[inline]
    fn serialize_unit(self) -> Walked {
        self.serialize_unit_struct("()")
    }

    #[inline]
    fn serialize_unit_struct(self, name: Str) -> Walked {
        self.marked(name);
        Ok(())
    }

    #[inline]
    fn serialize_unit_variant(self, kind: Str, index: u32, name: Str) -> Walked {
        self.variant(kind, index, name);
        Ok(())
    }

    #[inline]
    fn serialize_newtype_struct<T: Serialize + ?Sized>(self, name: Str, inner: &T) -> Walked {
        self.marked(name).part(inner)
    }

    #[inline]
    fn serialize_newtype_variant<T>(self, kind: Str, index: u32, name: Str, inner: &T) -> Walked
    where
        T: Serialize + ?Sized,
    {
        self.variant(kind, index, name).part(inner)
    }

    #[inline]
    fn serialize_seq(self, length: Option<usize>) -> Result<Counted<'a, S>, Stop> {
        self.open("[", length)
    }

    #[inline]
    fn collect_seq<I: IntoIterator<Item: Serialize>>(self, sequence: I) -> Walked {
        if let Some((kind, count, bytes)) = plain::numbers(&sequence) {
            self.0.run(kind, count, bytes);
            return Ok(());
        }
        let mut elements = sequence.into_iter();
        let mut counted = self.open("[", elements.size_hint().1)?;
        elements.try_for_each(|item| ser::SerializeSeq::serialize_element(&mut counted, &item))?;
        ser::SerializeSeq::end(counted)
    }

    #[inline]
    fn serialize_map(self, length: Option<usize>) -> Result<Counted<'a, S>, Stop> {
        self.open("{", length)
    }

    #[inline]
    fn serialize_tuple(self, _: usize) -> Result<Self, Stop> {
        Ok(self.marked("("))
    }

    #[inline]
    fn serialize_tuple_struct(self, name: Str, _: usize) -> Result<Self, Stop> {
        Ok(self.marked(name).marked("("))
    }

    #[inline]
    fn serialize_struct(self, name: Str, length: usize) -> Result<Self, Stop> {
        self.serialize_tuple_struct(name, length)
    }

    #[inline]
    fn serialize_tuple_variant(
        self,
        kind: Str,
        at: u32,
        name: Str,
        _: usize,
    ) -> Result<Self, Stop> {
        Ok(self.variant(kind, at, name).marked("("))
    }

    #[inline]
    fn serialize_struct_variant(
        self,
        kind: Str,
        at: u32,
        name: Str,
        n: usize,
    ) -> Result<Self, Stop> {
        self.serialize_tuple_variant(kind, at, name, n)
    }

    #[inline]
    fn is_human_readable(&self) -> bool {
        false
    }
}

/// Implements serde's traits for the compounds whose length the type fixes.
macro_rules! fixed {
    ($($compound:ident::$method:ident => $step:ident($($name:ident)?)),*) => {$(
        impl<S: Sink> ser::$compound for Walker<'_, S> {
            type Ok = ();
            type Error = Stop;

            #[inline(always)]
            fn $method<T: Serialize + ?Sized>(&mut self, $($name: Str,)? value: &T) -> Walked {
                self.$step($($name,)? value)
            }

            #[inline(always)]
            fn end(self) -> Walked {
                self.marked(")");
                Ok(())
            }
        }
    )*};
}

fixed!(
    SerializeTuple::serialize_element => part(),
    SerializeTupleStruct::serialize_field => part(),
    SerializeTupleVariant::serialize_field => part(),
    SerializeStruct::serialize_field => field(name),
    SerializeStructVariant::serialize_field => field(name)
);

/// A sequence or map, whose length is known for certain only at its end.
pub struct Counted<'a, S: Sink> {
    walker: Walker<'a, S>,
    opened: S::Opened,
    count: usize,
}

impl<S: Sink> ser::SerializeSeq for Counted<'_, S> {
    type Ok = ();
    type Error = Stop;

    #[inline]
    fn serialize_element<T: Serialize + ?Sized>(&mut self, element: &T) -> Walked {
        self.count += 1;
        self.walker.part(element)
    }

    #[inline]
    fn end(self) -> Walked {
        self.walker.0.close(self.opened, self.count);
        Ok(())
    }
}

impl<S: Sink> ser::SerializeMap for Counted<'_, S> {
    type Ok = ();
    type Error = Stop;

    fn serialize_key<T: Serialize + ?Sized>(&mut self, key: &T) -> Walked {
        self.walker.0.entry(&mut self.opened);
        ser::SerializeSeq::serialize_element(self, key)
    }

    fn serialize_value<T: Serialize + ?Sized>(&mut self, value: &T) -> Walked {
        self.walker.part(value)
    }

    fn end(self) -> Walked {
        ser::SerializeSeq::end(self)
    }
}
