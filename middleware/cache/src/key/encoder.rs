//! Turns any `Serialize` value into bytes that differ whenever the values differ.
//!
//! For one type, fixed-width numbers, variant indices and length prefixes make the bytes
//! unambiguous. Serde attributes such as `untagged` and `skip_serializing_if` let one type take
//! several shapes, so a running hash of every kind and name met ends the key. It folds to a
//! constant for most types.

use serde::ser::{self, Serialize, Serializer};

use super::plain;
use crate::host::CONTENT_FIELD;

/// An input whose `Serialize` failed. Such a call runs without the cache.
#[derive(Debug, thiserror::Error)]
#[error("the value cannot be serialised")]
pub struct Unkeyable;

impl ser::Error for Unkeyable {
    fn custom<T: std::fmt::Display>(_: T) -> Self {
        Unkeyable
    }
}

type Done = Result<(), Unkeyable>;

/// With `SORTED`, the order of a map's entries does not count.
#[derive(Default)]
pub struct Encoder<const SORTED: bool = false> {
    bytes: Vec<u8>,
    shape: u64,
}

/// Whether `S` is the serialiser that builds keys.
#[inline(always)]
pub(crate) fn is_exact_encoder<S>() -> bool {
    typeid::of::<S>() == typeid::of::<&mut Encoder>()
}

impl<const SORTED: bool> Encoder<SORTED> {
    /// Ends the encoding and gives its bytes.
    #[inline]
    pub(crate) fn finish(&mut self) -> &[u8] {
        self.bytes.extend_from_slice(&self.shape.to_le_bytes());
        &self.bytes
    }

    #[inline(always)]
    fn mix(&mut self, word: u64) {
        self.shape = self.shape.wrapping_mul(0x9e37_79b9_7f4a_7c15).wrapping_add(word);
    }

    #[inline(always)]
    fn mark(&mut self, name: &'static str) {
        let hash = name.bytes().fold(1, |hash: u64, byte| {
            (hash ^ u64::from(byte)).wrapping_mul(0x0000_0100_0000_01b3)
        });
        self.mix(hash);
    }

    #[inline(always)]
    fn put(&mut self, kind: &'static str, bytes: &[u8]) -> Done {
        self.mark(kind);
        self.bytes.extend_from_slice(bytes);
        Ok(())
    }

    #[inline(always)]
    fn put_counted(&mut self, kind: &'static str, count: usize, bytes: &[u8]) -> Done {
        self.bytes.extend_from_slice(&(count as u64).to_le_bytes());
        self.put(kind, bytes)
    }

    #[inline(always)]
    fn field<T: Serialize + ?Sized>(&mut self, name: &'static str, value: &T) -> Done {
        if name == CONTENT_FIELD {
            return Ok(());
        }
        self.mark(name);
        value.serialize(self)
    }

    #[inline(always)]
    fn open(&mut self, kind: &'static str) -> Result<Counted<'_, SORTED>, Unkeyable> {
        let count_at = self.bytes.len();
        self.put(kind, &[0; 8])?;
        Ok(Counted { encoder: self, count_at, count: 0, entries: Vec::new() })
    }
}

macro_rules! numbers {
    ($($method:ident: $number:ty),*) => {$(
        #[inline(always)]
        fn $method(self, number: $number) -> Done {
            self.put(stringify!($number), &number.to_le_bytes())
        }
    )*};
}

impl<'a, const SORTED: bool> Serializer for &'a mut Encoder<SORTED> {
    type Ok = ();
    type Error = Unkeyable;
    type SerializeSeq = Counted<'a, SORTED>;
    type SerializeMap = Counted<'a, SORTED>;
    type SerializeTuple = Self;
    type SerializeTupleStruct = Self;
    type SerializeTupleVariant = Self;
    type SerializeStruct = Self;
    type SerializeStructVariant = Self;

    numbers!(serialize_u8: u8, serialize_u16: u16, serialize_u32: u32, serialize_u64: u64);
    numbers!(serialize_i8: i8, serialize_i16: i16, serialize_i32: i32, serialize_i64: i64);
    numbers!(serialize_u128: u128, serialize_i128: i128, serialize_f32: f32, serialize_f64: f64);

    #[inline]
    fn serialize_bool(self, value: bool) -> Done {
        self.put("bool", &[value.into()])
    }

    #[inline]
    fn serialize_char(self, value: char) -> Done {
        self.put("char", &u32::from(value).to_le_bytes())
    }

    #[inline]
    fn serialize_str(self, text: &str) -> Done {
        self.put_counted("str", text.len(), text.as_bytes())
    }

    #[inline]
    fn serialize_bytes(self, bytes: &[u8]) -> Done {
        self.put_counted("bytes", bytes.len(), bytes)
    }

    #[inline]
    fn serialize_none(self) -> Done {
        self.put("None", &[0])
    }

    #[inline]
    fn serialize_some<T: Serialize + ?Sized>(self, value: &T) -> Done {
        self.put("Some", &[1])?;
        value.serialize(self)
    }

    #[inline]
    fn serialize_unit(self) -> Done {
        self.put("()", &[])
    }

    #[inline]
    fn serialize_unit_struct(self, name: &'static str) -> Done {
        self.put(name, &[])
    }

    #[inline]
    fn serialize_unit_variant(self, name: &'static str, index: u32, _: &'static str) -> Done {
        self.put(name, &index.to_le_bytes())
    }

    #[inline]
    fn serialize_newtype_struct<T: Serialize + ?Sized>(
        self,
        name: &'static str,
        inner: &T,
    ) -> Done {
        self.field(name, inner)
    }

    #[inline]
    fn serialize_newtype_variant<T: Serialize + ?Sized>(
        self,
        name: &'static str,
        index: u32,
        _: &'static str,
        inner: &T,
    ) -> Done {
        self.put(name, &index.to_le_bytes())?;
        inner.serialize(self)
    }

    #[inline]
    fn serialize_seq(self, _: Option<usize>) -> Result<Self::SerializeSeq, Unkeyable> {
        self.open("[")
    }

    #[inline]
    fn collect_seq<I: IntoIterator<Item: Serialize>>(self, sequence: I) -> Done {
        if let Some((count, bytes)) = plain::numbers(&sequence) {
            self.mix(bytes.len() as u64);
            return self.put_counted(std::any::type_name::<I::Item>(), count, bytes);
        }
        let mut elements = self.open("[")?;
        for element in sequence {
            ser::SerializeSeq::serialize_element(&mut elements, &element)?;
        }
        elements.close()
    }

    #[inline]
    fn serialize_map(self, _: Option<usize>) -> Result<Self::SerializeMap, Unkeyable> {
        self.open("{")
    }

    #[inline]
    fn serialize_tuple(self, length: usize) -> Result<Self, Unkeyable> {
        self.mix(length as u64);
        Ok(self)
    }

    #[inline]
    fn serialize_tuple_struct(self, name: &'static str, length: usize) -> Result<Self, Unkeyable> {
        self.mark(name);
        self.serialize_tuple(length)
    }

    #[inline]
    fn serialize_struct(self, name: &'static str, length: usize) -> Result<Self, Unkeyable> {
        self.serialize_tuple_struct(name, length)
    }

    #[inline]
    fn serialize_tuple_variant(
        self,
        name: &'static str,
        index: u32,
        _: &'static str,
        _: usize,
    ) -> Result<Self, Unkeyable> {
        self.put(name, &index.to_le_bytes())?;
        Ok(self)
    }

    #[inline]
    fn serialize_struct_variant(
        self,
        name: &'static str,
        index: u32,
        variant: &'static str,
        length: usize,
    ) -> Result<Self, Unkeyable> {
        self.serialize_tuple_variant(name, index, variant, length)
    }

    #[inline]
    fn is_human_readable(&self) -> bool {
        false
    }
}

/// Implements serde's traits for compounds whose length the type fixes.
macro_rules! fixed {
    ($($compound:ident::$method:ident($($name:ident)?)),*) => {$(
        impl<const SORTED: bool> ser::$compound for &mut Encoder<SORTED> {
            type Ok = ();
            type Error = Unkeyable;

            #[inline(always)]
            fn $method<T: Serialize + ?Sized>(&mut self, $($name: &'static str,)? value: &T) -> Done {
                fixed!(@put self value $($name)?)
            }

            #[inline(always)]
            fn end(self) -> Done {
                Ok(())
            }
        }
    )*};
    (@put $encoder:ident $value:ident) => { $value.serialize(&mut **$encoder) };
    (@put $encoder:ident $value:ident $name:ident) => { $encoder.field($name, $value) };
}

fixed!(
    SerializeTuple::serialize_element(),
    SerializeTupleStruct::serialize_field(),
    SerializeTupleVariant::serialize_field(),
    SerializeStruct::serialize_field(name),
    SerializeStructVariant::serialize_field(name)
);

/// A sequence or map, whose length is filled in at its end.
pub struct Counted<'a, const SORTED: bool> {
    encoder: &'a mut Encoder<SORTED>,
    count_at: usize,
    count: u64,
    /// A map's entries, held back to be sorted.
    entries: Vec<Encoder<SORTED>>,
}

impl<const SORTED: bool> Counted<'_, SORTED> {
    #[inline]
    fn close(mut self) -> Done {
        self.encoder.bytes[self.count_at..][..8].copy_from_slice(&self.count.to_le_bytes());
        if SORTED {
            self.entries.sort_by(|a, b| a.bytes.cmp(&b.bytes));
            for entry in &mut self.entries {
                self.encoder.bytes.extend_from_slice(entry.finish());
            }
        }
        Ok(())
    }
}

impl<const SORTED: bool> ser::SerializeSeq for Counted<'_, SORTED> {
    type Ok = ();
    type Error = Unkeyable;

    #[inline]
    fn serialize_element<T: Serialize + ?Sized>(&mut self, element: &T) -> Done {
        self.count += 1;
        element.serialize(&mut *self.encoder)
    }

    #[inline]
    fn end(self) -> Done {
        self.close()
    }
}

impl<const SORTED: bool> ser::SerializeMap for Counted<'_, SORTED> {
    type Ok = ();
    type Error = Unkeyable;

    fn serialize_key<T: Serialize + ?Sized>(&mut self, key: &T) -> Done {
        self.count += 1;
        if SORTED {
            self.entries.push(Encoder::default());
        }
        self.serialize_value(key)
    }

    fn serialize_value<T: Serialize + ?Sized>(&mut self, value: &T) -> Done {
        value.serialize(self.entries.last_mut().unwrap_or(self.encoder))
    }

    fn end(self) -> Done {
        self.close()
    }
}
