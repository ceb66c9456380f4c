//! A handle on large read-only data, for which a fingerprint of the content stands.

use std::{fmt, ops::Deref, sync::Arc};

use serde::ser::SerializeStruct;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::embed::CONTENT_FIELD;
use crate::pool::{Mention, Once};
use crate::tracking::halves;
use crate::walk::{self, Purpose, purpose_of};

/// Large read-only data, such as a map or a graph, that costs O(1) to clone and to put in a key.
///
/// The content must not change through a `Cell` or a `Mutex`.
pub struct Shared<T>(Arc<Inner<T>>);

struct Inner<T> {
    /// The same in every run, since it ignores the order of a map's entries.
    fingerprint: u128,
    /// For keys: a body can see the order of a map's entries.
    exact: u128,
    weight: usize,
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

    fn try_new(content: T) -> Option<Self> {
        let fingerprint = walk::stable_fingerprint(&content).ok()?;
        let exact = walk::ordered_fingerprint(&content).ok()?;
        let weight = walk::weigh(&content).ok()?;
        Some(Self(Arc::new(Inner { fingerprint, exact, weight, content })))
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
    #[inline]
    fn serialize<S: Serializer>(&self, mut serializer: S) -> Result<S::Ok, S::Error> {
        let Inner { fingerprint, exact, weight, content } = &*self.0;
        match purpose_of(&mut serializer) {
            Purpose::Key | Purpose::Fingerprint => serializer.serialize_u128(*exact),
            Purpose::Preview => serializer.serialize_u32(*fingerprint as u32),
            Purpose::Weigh => state_weight(serializer, *weight, &self.0),
            Purpose::Other => {
                let mut fields = serializer.serialize_struct("Shared", 2)?;
                fields.serialize_field("fingerprint", &halves(*fingerprint))?;
                fields.serialize_field(CONTENT_FIELD, &Once { fingerprint: *exact, content })?;
                fields.end()
            }
        }
    }
}

/// Charges a stored copy of a handle with its share of the content. The handle from which it was
/// just copied does not count as a sharer, since it may soon be gone.
pub(crate) fn state_weight<S: Serializer, T>(
    serializer: S,
    weight: usize,
    content: &Arc<T>,
) -> Result<S::Ok, S::Error> {
    let share = weight / (Arc::strong_count(content) - 1).max(1);
    serializer.serialize_unit_variant(walk::WEIGHT, share.try_into().unwrap_or(u32::MAX), "")
}

impl<'de, T: Serialize + Deserialize<'de> + 'static> Deserialize<'de> for Shared<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        #[derive(Deserialize)]
        #[serde(rename = "Shared")]
        struct Written<T> {
            #[serde(rename = "fingerprint")]
            _fingerprint: [u64; 2],
            #[serde(rename = "$content")]
            content: Mention<T>,
        }
        Written::deserialize(deserializer)?.content.resolve(Self::try_new)
    }
}
