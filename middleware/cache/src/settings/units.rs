//! Lets serde read the settings' sizes and durations as text, such as `"64MiB"` and `"1.5ms"`, or as
//! a bare number of bytes or seconds.

use std::{fmt, marker::PhantomData, time::Duration};

use rewarp_units::QuantityError;
use serde::{Deserializer, Serialize, Serializer, de};

pub(crate) trait Quantity: Sized + Copy {
    const EXPECTED: &str;
    fn from_number(number: f64) -> Option<Self>;
    fn from_text(text: &str) -> Option<Self>;
    fn write<S: Serializer>(self, serializer: S) -> Result<S::Ok, S::Error>;
}

/// These quantities are all limits, so one that is too large to hold means no limit.
fn unbounded(read: Result<u64, QuantityError>) -> Option<u64> {
    if read == Err(QuantityError::TooLarge) { Some(u64::MAX) } else { read.ok() }
}

impl Quantity for usize {
    const EXPECTED: &str = "a size such as \"64MiB\", or a whole number of bytes";

    fn from_number(number: f64) -> Option<Self> {
        (number >= 0.0 && number.fract() == 0.0).then_some(number as usize)
    }

    fn from_text(text: &str) -> Option<Self> {
        Some(unbounded(rewarp_units::size(text))?.try_into().unwrap_or(usize::MAX))
    }

    fn write<S: Serializer>(self, serializer: S) -> Result<S::Ok, S::Error> {
        self.serialize(serializer)
    }
}

impl Quantity for Duration {
    const EXPECTED: &str = "a duration such as \"1.5ms\", or a number of seconds";

    fn from_number(number: f64) -> Option<Self> {
        Duration::try_from_secs_f64(number).ok()
    }

    fn from_text(text: &str) -> Option<Self> {
        unbounded(rewarp_units::time(text)).map(Duration::from_nanos)
    }

    fn write<S: Serializer>(self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(&format_args!("{self:?}"))
    }
}

impl<Q: Quantity> Quantity for Option<Q> {
    const EXPECTED: &str = Q::EXPECTED;

    fn from_number(number: f64) -> Option<Self> {
        Q::from_number(number).map(Some)
    }

    fn from_text(text: &str) -> Option<Self> {
        Q::from_text(text).map(Some)
    }

    fn write<S: Serializer>(self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Some(quantity) => quantity.write(serializer),
            None => serializer.serialize_none(),
        }
    }
}

struct Reader<Q>(PhantomData<Q>);

impl<Q: Quantity> de::Visitor<'_> for Reader<Q> {
    type Value = Q;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(Q::EXPECTED)
    }

    fn visit_f64<E: de::Error>(self, number: f64) -> Result<Q, E> {
        Q::from_number(number).ok_or_else(|| E::invalid_value(de::Unexpected::Float(number), &self))
    }

    fn visit_i64<E: de::Error>(self, number: i64) -> Result<Q, E> {
        self.visit_f64(number as f64)
    }

    fn visit_u64<E: de::Error>(self, number: u64) -> Result<Q, E> {
        self.visit_f64(number as f64)
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Q, E> {
        let plain = text.trim().replace('_', "");
        let quantity = plain.parse().map_or_else(|_| Q::from_text(&plain), Q::from_number);
        quantity.ok_or_else(|| E::invalid_value(de::Unexpected::Str(text), &self))
    }
}

pub(crate) fn serialize<Q: Quantity, S: Serializer>(
    quantity: &Q,
    to: S,
) -> Result<S::Ok, S::Error> {
    quantity.write(to)
}

pub(crate) fn deserialize<'de, Q: Quantity, D: Deserializer<'de>>(from: D) -> Result<Q, D::Error> {
    from.deserialize_any(Reader(PhantomData))
}
