//! A handle on large read-only data, for which a fingerprint of the content stands.

use std::{fmt, ops::Deref, sync::Arc};

use serde::ser::SerializeStruct;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use crate::{host::CONTENT_FIELD, key, pool};

/// Large read-only data, such as a map or a graph, that costs O(1) to clone and to put in a key.
///
/// The content must not change through a `Cell` or a `Mutex`.
pub struct Shared<T>(Arc<Inner<T>>);

struct Inner<T> {
    /// The same in every run, since it ignores the order of a map's entries.
    fingerprint: u128,
    /// For keys: a body can see the order of a map's entries.
    exact: u128,
    content: T,
}

impl<T: Serialize> Shared<T> {
    /// Takes the content and computes its fingerprint.
    ///
    /// # Panics
    /// If the content's `Serialize` fails, as it does for a path that is not Unicode.
    pub fn new(content: T) -> Self {
        Self::try_new(content).expect("shared content must be serialisable")
    }

    fn try_new(content: T) -> Result<Self, key::Unkeyable> {
        let (fingerprint, exact) = key::fingerprints(&content)?;
        Ok(Self(Arc::new(Inner { fingerprint, exact, content })))
    }
}

impl<T> Shared<T> {
    /// A hash of the content that is the same in every run and on every host.
    pub fn fingerprint(&self) -> u128 {
        self.0.fingerprint
    }
}

impl<T> Clone for Shared<T> {
    fn clone(&self) -> Self {
        Self(Arc::clone(&self.0))
    }
}

impl<T> Deref for Shared<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0.content
    }
}

impl<T: Serialize> From<T> for Shared<T> {
    fn from(content: T) -> Self {
        Self::new(content)
    }
}

impl<T: Default + Serialize> Default for Shared<T> {
    fn default() -> Self {
        Self::new(T::default())
    }
}

impl<T> PartialEq for Shared<T> {
    fn eq(&self, other: &Self) -> bool {
        self.fingerprint() == other.fingerprint()
    }
}

impl<T> Eq for Shared<T> {}

impl<T> fmt::Debug for Shared<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Shared({:032x})", self.fingerprint())
    }
}

impl<T: Serialize> Serialize for Shared<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Inner { fingerprint, exact, content } = &*self.0;
        if key::is_exact_encoder::<S>() {
            return serializer.serialize_u128(*exact);
        }
        let mut fields = serializer.serialize_struct("Shared", 2)?;
        fields
            .serialize_field("fingerprint", &[*fingerprint as u64, (fingerprint >> 64) as u64])?;
        fields
            .serialize_field(CONTENT_FIELD, &pool::Once { fingerprint: *fingerprint, content })?;
        fields.end()
    }
}

impl<'de, T: Serialize + Deserialize<'de> + 'static> Deserialize<'de> for Shared<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        #[derive(Deserialize)]
        #[serde(rename = "Shared")]
        struct Written<T> {
            fingerprint: [u64; 2],
            #[serde(rename = "$content")]
            content: Option<T>,
        }
        let Written { fingerprint: [low, high], content } = Written::deserialize(deserializer)?;
        let fingerprint = u128::from(high) << 64 | u128::from(low);
        let Some(content) = content else {
            return pool::recall(fingerprint)
                .ok_or_else(|| de::Error::custom("shared content is mentioned but never given"));
        };
        let shared = Self::try_new(content).map_err(de::Error::custom)?;
        pool::remember(fingerprint, &shared);
        Ok(shared)
    }
}
