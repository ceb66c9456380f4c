//! A handle on large read-only data, for which a fingerprint of the content stands.

use std::sync::{Arc, OnceLock};
use std::{fmt, ops::Deref};

use rewarp_walk::{Sink, Walked, sink_of, walk};
use serde::ser::{Error, SerializeStruct};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::embed::CONTENT_FIELD;
use crate::fingerprint::{is_ordered_fingerprint, stable_and_ordered_fingerprints};
use crate::key::{CacheKey, Exact, Goal, Inspector, Key, Report, Role};
use crate::pool::{Mention, Once};
use crate::preview::is_preview;
use crate::refusal::Refusal;
use crate::tracking::halves;

/// Large read-only data, such as a map or a graph, that costs O(1) to clone and to put in a key.
///
/// The content must not change through a `Cell` or a `Mutex`.
pub struct Shared<T>(Arc<Inner<T>>);

struct Inner<T> {
    /// The same in every run, since it ignores the order of a map's entries.
    fingerprint: u128,
    /// Names the content in a pool, where two maps in different orders must stay apart.
    ordered: u128,
    /// What stands for it in a key, from the first time that it is in one.
    exact: OnceLock<Box<Result<Exact, Refusal>>>,
    /// What it costs an entry to keep it, from the first time that one does.
    stored: OnceLock<Box<Report>>,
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
        let (fingerprint, ordered) = stable_and_ordered_fingerprints(&content).ok()?;
        let (exact, stored) = (OnceLock::new(), OnceLock::new());
        Some(Self(Arc::new(Inner { fingerprint, ordered, exact, stored, content })))
    }

    #[inline]
    fn add_to_key(&self, key: &mut Key) -> Walked {
        let Inner { exact, content, .. } = &*self.0;
        if key.role() == Role::Outcome {
            return walk(content, key);
        }
        let exact = **exact.get_or_init(|| Box::new(Exact::met_by(key, content)));
        let exact = exact.map_err(|refusal| key.refuse(refusal))?;
        key.scalar(exact.fingerprint);
        Ok(())
    }

    fn inspect(&self, inspector: &mut Inspector) {
        let Inner { exact, stored, content, .. } = &*self.0;
        let (address, size) =
            (Arc::as_ptr(&self.0).addr(), size_of::<Inner<T>>() + size_of::<Report>());
        match (inspector.goal(), exact.get().map(|exact| **exact), stored.get()) {
            (Goal::Key, Some(Ok(exact)), _) if exact.is_presumed => inspector.presume(),
            (Goal::Key, Some(Ok(_)), _) => {}
            (Goal::Store, _, Some(report)) => inspector.shared_content(address, size, report),
            (goal, ..) => {
                let report = inspector.inspect_content(content);
                inspector.shared_content(address, size, &report);
                // A size that is unknown now may be known the next time.
                if goal == Goal::Store && report.unknown_size.is_none() {
                    stored.get_or_init(|| Box::new(report));
                }
            }
        }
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

impl<T: Serialize> CacheKey for Shared<T> {
    #[inline]
    fn write_key<S: Sink>(&self, sink: &mut S) -> Walked {
        walk(self, sink)
    }
}

impl<T: Serialize> Serialize for Shared<T> {
    #[inline]
    fn serialize<S: Serializer>(&self, mut serializer: S) -> Result<S::Ok, S::Error> {
        let Inner { fingerprint, ordered, content, .. } = &*self.0;
        if let Some(key) = sink_of::<Key, _>(&mut serializer) {
            self.add_to_key(key).map_err(S::Error::custom)?;
            serializer.serialize_unit()
        } else if let Some(inspector) = sink_of::<Inspector, _>(&mut serializer) {
            self.inspect(inspector);
            serializer.serialize_unit()
        } else if is_ordered_fingerprint(&mut serializer) {
            serializer.serialize_u128(*ordered)
        } else if is_preview(&mut serializer) {
            serializer.serialize_u32(*fingerprint as u32)
        } else {
            let mut fields = serializer.serialize_struct("Shared", 2)?;
            fields.serialize_field("fingerprint", &halves(*fingerprint))?;
            fields.serialize_field(CONTENT_FIELD, &Once { fingerprint: *ordered, content })?;
            fields.end()
        }
    }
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
