//! The serde serialiser that feeds a [`Measure`].

use rewarp_cache::host::CONTENT_FIELD;
use serde::{Serialize, ser};

pub(super) trait Measure: Copy {
    /// Whether the order of a map's entries and the bits of a NaN are left out.
    const CANONICAL: bool;

    fn scalar(&mut self, bits: u64, size: usize);
    fn bytes(&mut self, bytes: &[u8]);
    /// A collection begins.
    fn allocation(&mut self);
    /// Returns the hash of the map entry just walked, and goes back to `outer`.
    fn take_entry(&mut self, outer: Self) -> u64;
}

pub(super) struct Walker<M>(M);

/// A value whose `Serialize` fails is measured as far as it got. Whatever stores it reports that.
#[derive(Debug, thiserror::Error)]
#[error("the value refused to be serialised")]
pub(super) struct Refused;

impl ser::Error for Refused {
    fn custom<T>(_: T) -> Self {
        Self
    }
}

type Walked = Result<(), Refused>;

impl<M: Measure> Walker<M> {
    #[inline]
    pub fn measure<T: Serialize + ?Sized>(measure: M, value: &T) -> M {
        let mut walker = Self(measure);
        let _ = value.serialize(&mut walker);
        walker.0
    }

    #[inline]
    fn tag(&mut self, tag: impl Into<u64>) -> &mut Self {
        self.0.scalar(tag.into(), 0);
        self
    }

    #[inline]
    fn collection(&mut self) -> Collection<'_, M> {
        self.0.allocation();
        Collection { outer: self.0, walker: self, length: 0, entries: 0 }
    }
}

macro_rules! integers {
    ($($method:ident $type:ty),*) => {$(
        #[inline]
        fn $method(self, value: $type) -> Walked {
            self.0.scalar(value as u64, size_of::<$type>());
            Ok(())
        }
    )*};
}

impl<'a, M: Measure> ser::Serializer for &'a mut Walker<M> {
    type Ok = ();
    type Error = Refused;
    type SerializeSeq = Collection<'a, M>;
    type SerializeMap = Collection<'a, M>;
    type SerializeTuple = Self;
    type SerializeTupleStruct = Self;
    type SerializeTupleVariant = Self;
    type SerializeStruct = Self;
    type SerializeStructVariant = Self;

    integers!(serialize_bool bool, serialize_char char, serialize_u8 u8, serialize_u16 u16);
    integers!(serialize_u32 u32, serialize_u64 u64, serialize_i8 i8, serialize_i16 i16);
    integers!(serialize_i32 i32, serialize_i64 i64);

    fn serialize_u128(self, value: u128) -> Walked {
        (value as u64, (value >> 64) as u64).serialize(self)
    }

    fn serialize_i128(self, value: i128) -> Walked {
        self.serialize_u128(value as u128)
    }

    #[inline]
    fn serialize_f32(self, value: f32) -> Walked {
        self.serialize_u32(if M::CANONICAL && value.is_nan() { !0 } else { value.to_bits() })
    }

    #[inline]
    fn serialize_f64(self, value: f64) -> Walked {
        self.serialize_u64(if M::CANONICAL && value.is_nan() { !0 } else { value.to_bits() })
    }

    fn serialize_str(self, value: &str) -> Walked {
        self.serialize_bytes(value.as_bytes())
    }

    fn serialize_bytes(self, value: &[u8]) -> Walked {
        self.0.bytes(value);
        Ok(())
    }

    #[inline]
    fn serialize_none(self) -> Walked {
        self.tag(false).serialize_unit()
    }

    #[inline]
    fn serialize_some<T: Serialize + ?Sized>(self, value: &T) -> Walked {
        value.serialize(self.tag(true))
    }

    #[inline]
    fn serialize_unit(self) -> Walked {
        Ok(())
    }

    #[inline]
    fn serialize_unit_struct(self, _: &str) -> Walked {
        Ok(())
    }

    #[inline]
    fn serialize_unit_variant(self, _: &str, variant: u32, _: &str) -> Walked {
        self.tag(variant).serialize_unit()
    }

    #[inline]
    fn serialize_newtype_struct<T: Serialize + ?Sized>(self, _: &str, value: &T) -> Walked {
        value.serialize(self)
    }

    #[inline]
    fn serialize_newtype_variant<T>(self, _: &str, variant: u32, _: &str, value: &T) -> Walked
    where
        T: Serialize + ?Sized,
    {
        value.serialize(self.tag(variant))
    }

    #[inline]
    fn serialize_seq(self, _: Option<usize>) -> Result<Collection<'a, M>, Refused> {
        Ok(self.collection())
    }

    fn serialize_map(self, _: Option<usize>) -> Result<Collection<'a, M>, Refused> {
        Ok(self.collection())
    }

    #[inline]
    fn serialize_tuple(self, _: usize) -> Result<Self, Refused> {
        Ok(self)
    }

    #[inline]
    fn serialize_tuple_struct(self, _: &str, _: usize) -> Result<Self, Refused> {
        Ok(self)
    }

    #[inline]
    fn serialize_tuple_variant(
        self,
        _: &str,
        tag: u32,
        _: &str,
        _: usize,
    ) -> Result<Self, Refused> {
        Ok(self.tag(tag))
    }

    #[inline]
    fn serialize_struct(self, _: &str, _: usize) -> Result<Self, Refused> {
        Ok(self)
    }

    #[inline]
    fn serialize_struct_variant(
        self,
        _: &str,
        tag: u32,
        _: &str,
        _: usize,
    ) -> Result<Self, Refused> {
        Ok(self.tag(tag))
    }

    fn is_human_readable(&self) -> bool {
        false
    }
}

pub(super) struct Collection<'a, M> {
    walker: &'a mut Walker<M>,
    outer: M,
    length: u64,
    entries: u64,
}

impl<M: Measure> ser::SerializeSeq for Collection<'_, M> {
    type Ok = ();
    type Error = Refused;

    #[inline]
    fn serialize_element<T: Serialize + ?Sized>(&mut self, value: &T) -> Walked {
        self.length += 1;
        value.serialize(&mut *self.walker)
    }

    #[inline]
    fn end(self) -> Walked {
        self.walker.tag(self.length);
        Ok(())
    }
}

impl<M: Measure> ser::SerializeMap for Collection<'_, M> {
    type Ok = ();
    type Error = Refused;

    fn serialize_key<T: Serialize + ?Sized>(&mut self, key: &T) -> Walked {
        self.length += 1;
        key.serialize(&mut *self.walker)
    }

    fn serialize_value<T: Serialize + ?Sized>(&mut self, value: &T) -> Walked {
        value.serialize(&mut *self.walker)?;
        if M::CANONICAL {
            self.entries = self.entries.wrapping_add(self.walker.0.take_entry(self.outer));
        }
        Ok(())
    }

    fn end(self) -> Walked {
        self.walker.tag(self.entries).tag(self.length);
        Ok(())
    }
}

macro_rules! compounds {
    ($($trait:ident $method:ident $($name:ident)?),*) => {$(
        impl<M: Measure> ser::$trait for &mut Walker<M> {
            type Ok = ();
            type Error = Refused;

            #[inline]
            fn $method<T: Serialize + ?Sized>(&mut self, $($name: &str,)? value: &T) -> Walked {
                $(if $name == CONTENT_FIELD {
                    return Ok(());
                })?
                value.serialize(&mut **self)
            }

            #[inline]
            fn end(self) -> Walked {
                Ok(())
            }
        }
    )*};
}

compounds!(
    SerializeTuple serialize_element,
    SerializeTupleStruct serialize_field,
    SerializeTupleVariant serialize_field,
    SerializeStruct serialize_field name,
    SerializeStructVariant serialize_field name
);
