//! How a grid enters a key, and what it costs an entry to keep one.
//!
//! A tracked grid adds only its size, and the entry depends on the chunks that were read. That is
//! sound only if the chunks' fingerprints, which come from serde, tell all cells apart. A grid of
//! other cells is not tracked: it adds an exact fingerprint of all of them, or is refused.

use std::sync::Arc;

use rewarp_walk::{Sink, Walked, walk};
use serde::Serialize;

use super::TrackedGrid;
use super::chunks::Content;
use crate::key::{
    CacheKey, Exact, Goal, Inspector, Key, Report, Role, outcome_fingerprint, sink_as,
};

impl<T: Serialize + Send + Sync + 'static> CacheKey for TrackedGrid<T> {
    #[inline]
    fn write_key<S: Sink>(&self, sink: &mut S) -> Walked {
        match sink_as::<Key>(sink) {
            Some(key) => self.add_to_key(key),
            None => walk(self, sink),
        }
    }
}

impl<T: Serialize + Send + Sync + 'static> TrackedGrid<T> {
    #[inline(always)]
    pub(super) fn add_to_key(&self, key: &mut Key) -> Walked {
        let shape = self.content.shape;
        // A short key is hashed and compared faster, so a usual size takes only four bytes.
        let is_usual = shape.width | shape.height < u16::MAX.into();
        key.exact_scalar(if is_usual {
            (shape.width << 16 | shape.height) as u32
        } else {
            u32::MAX
        });
        if !is_usual {
            key.exact_scalar((shape.width as u128) << 64 | shape.height as u128);
        }
        if key.role() == Role::Lookup && self.content.is_serde_exact() {
            key.tracked.push(&self.content, &self.stamps);
            return Ok(());
        }
        self.add_to_key_slowly(key)
    }

    #[cold]
    fn add_to_key_slowly(&self, key: &mut Key) -> Walked {
        let fingerprint = match (key.role(), self.content.is_serde_exact()) {
            (Role::Miss, true) => {
                key.tracked.hold(self.content.clone(), &self.stamps);
                return Ok(());
            }
            (_, true) => Ok(self.fingerprint()),
            (Role::Outcome, false) => outcome_fingerprint(&self.read_whole().cells()),
            (_, false) => {
                let content = self.read_whole();
                let exact = content.exact.get_or_init(|| Exact::met_by(key, &content.cells()));
                exact.map(|exact| exact.fingerprint)
            }
        };
        let fingerprint = fingerprint.map_err(|refusal| key.refuse(refusal))?;
        key.option(self.content.is_serde_exact());
        key.scalar(fingerprint);
        Ok(())
    }

    pub(super) fn inspect(&self, inspector: &mut Inspector) {
        let content = &self.content;
        match inspector.goal() {
            Goal::Store => {
                let own =
                    (Arc::as_ptr(content).addr(), size_of::<Content<T>>() + content.index_bytes());
                for (address, bytes) in content.page_bytes().chain([own]) {
                    inspector.shared_content(address, bytes, &Report::default());
                }
            }
            Goal::Encode if !content.is_serde_exact() => {
                let report = inspector.inspect_content(&content.cells());
                inspector.shared_content(0, 0, &report);
            }
            // Adding it to the key has already checked its cells.
            _ => {}
        }
    }
}
