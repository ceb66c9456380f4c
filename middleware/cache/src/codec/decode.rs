//! Reads a value in the stored format. No length in the input is trusted further than the input goes.

use rewarp_walk::ScalarKind;
use serde::de::value::BorrowedStrDeserializer;
use serde::de::{self, DeserializeSeed, Deserializer, Visitor};

use super::tag;
use crate::types;

#[derive(Debug, thiserror::Error)]
#[error("the bytes are not a value of this type")]
pub(super) struct Undecodable;

impl de::Error for Undecodable {
    fn custom<T>(_: T) -> Self {
        Self
    }
}

type Decoded<T> = Result<T, Undecodable>;

pub(super) struct Decoder<'de> {
    rest: &'de [u8],
    names: Vec<&'de str>,
    /// The next value's tag, when it is one of a run of numbers and so has none of its own.
    implied_tag: Option<u8>,
}

/// What one tag introduces. Reading it needs no visitor, which keeps the generic code small.
enum Token<'de> {
    Bool(bool),
    Char(char),
    Unsigned(u64),
    Signed(i64),
    U128(u128),
    I128(i128),
    F32(f32),
    F64(f64),
    Text(&'de str),
    Bytes(&'de [u8]),
    None,
    Some,
    Unit,
    Sequence(Length),
    Map(Length),
}

/// How a sequence or a map ends.
#[derive(Clone, Copy)]
enum Length {
    UntilEndTag,
    /// After this many more items, which all have this tag if there is one.
    Left(usize, Option<u8>),
}

impl<'de> Decoder<'de> {
    pub fn new(bytes: &'de [u8]) -> Self {
        Self { rest: bytes, names: Vec::new(), implied_tag: None }
    }

    pub fn is_at_end(&self) -> bool {
        self.rest.is_empty()
    }

    fn take(&mut self, count: usize) -> Decoded<&'de [u8]> {
        self.rest.split_off(..count).ok_or(Undecodable)
    }

    fn byte(&mut self) -> Decoded<u8> {
        self.rest.split_off_first().copied().ok_or(Undecodable)
    }

    fn skip_if(&mut self, tag: u8) -> bool {
        self.rest.first() == Some(&tag) && self.byte().is_ok()
    }

    fn count(&mut self) -> Decoded<usize> {
        let mut count = 0;
        for shift in (0..usize::BITS).step_by(7) {
            let byte = self.byte()?;
            count |= usize::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return Ok(count);
            }
        }
        Err(Undecodable)
    }

    fn counted(&mut self) -> Decoded<&'de [u8]> {
        let count = self.count()?;
        self.take(count)
    }

    fn text(&mut self) -> Decoded<&'de str> {
        str::from_utf8(self.counted()?).map_err(|_| Undecodable)
    }

    fn name(&mut self) -> Decoded<&'de str> {
        let number = self.count()?;
        if number == self.names.len() {
            let name = self.text()?;
            self.names.push(name);
        }
        self.names.get(number).copied().ok_or(Undecodable)
    }

    fn scalar(&mut self, tag: u8) -> Decoded<Token<'de>> {
        use ScalarKind::*;
        let kind = *ScalarKind::ALL.get(usize::from(tag)).ok_or(Undecodable)?;
        let mut bytes = [0; 16];
        bytes[..kind.size()].copy_from_slice(self.take(kind.size())?);
        let (bits, unused) = (u128::from_le_bytes(bytes), 128 - 8 * kind.size());
        Ok(match kind {
            Bool => Token::Bool(bits != 0),
            Char => Token::Char(char::from_u32(bits as u32).ok_or(Undecodable)?),
            U8 | U16 | U32 | U64 => Token::Unsigned(bits as u64),
            I8 | I16 | I32 | I64 => Token::Signed((((bits as i128) << unused) >> unused) as i64),
            U128 => Token::U128(bits),
            I128 => Token::I128(bits as i128),
            F32 => Token::F32(f32::from_bits(bits as u32)),
            F64 => Token::F64(f64::from_bits(bits as u64)),
        })
    }

    fn token(&mut self) -> Decoded<Token<'de>> {
        if let Some(tag) = self.implied_tag.take() {
            return self.scalar(tag);
        }
        Ok(match self.byte()? {
            tag::TEXT => Token::Text(self.text()?),
            tag::NAME => Token::Text(self.name()?),
            tag::BYTES => Token::Bytes(self.counted()?),
            tag::NONE => Token::None,
            tag::SOME => Token::Some,
            tag::UNIT => Token::Unit,
            tag::SEQUENCE => Token::Sequence(Length::UntilEndTag),
            tag::MAP => Token::Map(Length::UntilEndTag),
            // This is how serde buffers a variant whose type it does not know yet.
            tag::VARIANT => Token::Map(Length::Left(1, None)),
            tag::NUMBERS => {
                let tag = self.byte()?;
                Token::Sequence(Length::Left(self.count()?.min(self.rest.len()), Some(tag)))
            }
            scalar => self.scalar(scalar)?,
        })
    }

    fn value<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Decoded<S::Value> {
        if self.implied_tag.is_none() {
            types::learn::<S::Value>();
        }
        seed.deserialize(self)
    }
}

impl<'de> Deserializer<'de> for &mut Decoder<'de> {
    type Error = Undecodable;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Decoded<V::Value> {
        if self.implied_tag.is_none() {
            types::learn::<V::Value>();
        }
        match self.token()? {
            Token::Bool(value) => visitor.visit_bool(value),
            Token::Char(value) => visitor.visit_char(value),
            Token::Unsigned(value) => visitor.visit_u64(value),
            Token::Signed(value) => visitor.visit_i64(value),
            Token::U128(value) => visitor.visit_u128(value),
            Token::I128(value) => visitor.visit_i128(value),
            Token::F32(value) => visitor.visit_f32(value),
            Token::F64(value) => visitor.visit_f64(value),
            Token::Text(text) => visitor.visit_borrowed_str(text),
            Token::Bytes(bytes) => visitor.visit_borrowed_bytes(bytes),
            Token::None => visitor.visit_none(),
            Token::Some => visitor.visit_some(self),
            Token::Unit => visitor.visit_unit(),
            Token::Sequence(length) => {
                let mut items = Items { decoder: self, length };
                visitor.visit_seq(&mut items).and_then(|value| items.end().map(|()| value))
            }
            Token::Map(length) => {
                let mut items = Items { decoder: self, length };
                visitor.visit_map(&mut items).and_then(|value| items.end().map(|()| value))
            }
        }
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(self, _: &str, visitor: V) -> Decoded<V::Value> {
        types::learn::<V::Value>();
        visitor.visit_newtype_struct(self)
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: &str,
        _: &[&str],
        visitor: V,
    ) -> Decoded<V::Value> {
        types::learn::<V::Value>();
        let has_content = self.skip_if(tag::VARIANT);
        let Token::Text(name) = self.token()? else { return Err(Undecodable) };
        if has_content {
            visitor.visit_enum(VariantWithContent { decoder: self, name })
        } else {
            visitor.visit_enum(BorrowedStrDeserializer::new(name))
        }
    }

    fn is_human_readable(&self) -> bool {
        false
    }

    serde::forward_to_deserialize_any! {
        bool i8 i16 i32 i64 i128 u8 u16 u32 u64 u128 f32 f64 char str string bytes byte_buf option
        unit unit_struct seq tuple tuple_struct map struct identifier ignored_any
    }
}

struct Items<'a, 'de> {
    decoder: &'a mut Decoder<'de>,
    length: Length,
}

impl Items<'_, '_> {
    /// Whether another item follows.
    fn advance(&mut self) -> bool {
        match self.length {
            Length::UntilEndTag if self.decoder.skip_if(tag::END) => {
                self.length = Length::Left(0, None)
            }
            Length::UntilEndTag => return true,
            Length::Left(0, _) => {}
            Length::Left(count, tag) => {
                (self.length, self.decoder.implied_tag) = (Length::Left(count - 1, tag), tag);
                return true;
            }
        }
        false
    }

    /// A visitor that knows how many items to expect does not ask for the end.
    fn end(mut self) -> Decoded<()> {
        if self.advance() { Err(Undecodable) } else { Ok(()) }
    }
}

impl<'de> de::SeqAccess<'de> for Items<'_, 'de> {
    type Error = Undecodable;

    fn next_element_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Decoded<Option<S::Value>> {
        if self.advance() { self.decoder.value(seed).map(Some) } else { Ok(None) }
    }

    fn size_hint(&self) -> Option<usize> {
        if let Length::Left(count, _) = self.length { Some(count) } else { None }
    }
}

impl<'de> de::MapAccess<'de> for Items<'_, 'de> {
    type Error = Undecodable;

    fn next_key_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Decoded<Option<S::Value>> {
        de::SeqAccess::next_element_seed(self, seed)
    }

    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Decoded<S::Value> {
        self.decoder.value(seed)
    }
}

struct VariantWithContent<'a, 'de> {
    decoder: &'a mut Decoder<'de>,
    name: &'de str,
}

impl<'de> de::EnumAccess<'de> for VariantWithContent<'_, 'de> {
    type Error = Undecodable;
    type Variant = Self;

    fn variant_seed<S: DeserializeSeed<'de>>(self, seed: S) -> Decoded<(S::Value, Self)> {
        Ok((seed.deserialize(BorrowedStrDeserializer::new(self.name))?, self))
    }
}

impl<'de> de::VariantAccess<'de> for VariantWithContent<'_, 'de> {
    type Error = Undecodable;

    fn unit_variant(self) -> Decoded<()> {
        Err(Undecodable)
    }

    fn newtype_variant_seed<S: DeserializeSeed<'de>>(self, seed: S) -> Decoded<S::Value> {
        self.decoder.value(seed)
    }

    fn tuple_variant<V: Visitor<'de>>(self, _: usize, visitor: V) -> Decoded<V::Value> {
        self.decoder.deserialize_any(visitor)
    }

    fn struct_variant<V: Visitor<'de>>(self, _: &[&str], visitor: V) -> Decoded<V::Value> {
        self.decoder.deserialize_any(visitor)
    }
}
