//! How a grid is serialised: as its size and fingerprint beside its chunks, each of which a pool
//! writes once. Checkpoints contain this form, under the type's first name, `Grid`.

use std::sync::Arc;

use rewarp_walk::sink_of;
use serde::ser::{Error, SerializeStruct};
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use super::TrackedGrid;
use super::chunks::{Chunk, Content, Shape};
use crate::embed::CONTENT_FIELD;
use crate::key::{Inspector, Key};
use crate::pool::{Mention, Once};
use crate::preview::is_preview;
use crate::tracking::halves;

struct AllChunks<'a, T>(&'a Content<T>);

impl<T: Serialize> Serialize for AllChunks<'_, T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let once = |chunk| {
            let Chunk { fingerprint, cells, .. }: &Chunk<T> = chunk;
            Once { fingerprint: *fingerprint, content: cells.as_slice() }
        };
        serializer.collect_seq(self.0.chunks().map(once))
    }
}

impl<T: Serialize + Send + Sync + 'static> Serialize for TrackedGrid<T> {
    fn serialize<S: Serializer>(&self, mut serializer: S) -> Result<S::Ok, S::Error> {
        if let Some(key) = sink_of::<Key, _>(&mut serializer) {
            self.add_to_key(key).map_err(S::Error::custom)?;
            return serializer.serialize_unit();
        }
        if let Some(inspector) = sink_of::<Inspector, _>(&mut serializer) {
            self.inspect(inspector);
            return serializer.serialize_unit();
        }
        if is_preview(&mut serializer) {
            return serializer.serialize_unit_struct("Grid");
        }
        let content = self.read_whole();
        let mut fields = serializer.serialize_struct("Grid", 4)?;
        fields.serialize_field("width", &content.shape.width)?;
        fields.serialize_field("height", &content.shape.height)?;
        fields.serialize_field("fingerprint", &halves(content.fingerprint))?;
        fields.serialize_field(CONTENT_FIELD, &AllChunks(content))?;
        fields.end()
    }
}

/// A chunk that was read in full, or recalled from the pool.
struct ReadChunk<T>(Chunk<T>);

impl<'de, T: Copy + Serialize + Deserialize<'de> + 'static> Deserialize<'de> for ReadChunk<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let chunk = |cells: Vec<T>| cells.try_into().ok().map(Chunk::new);
        Mention::deserialize(deserializer)?.resolve(chunk).map(Self)
    }
}

impl<'de, T: Copy + Serialize + Deserialize<'de> + 'static> Deserialize<'de> for TrackedGrid<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        #[derive(Deserialize)]
        #[serde(rename = "Grid")]
        struct Written<C> {
            width: usize,
            height: usize,
            fingerprint: [u64; 2],
            #[serde(rename = "$content")]
            chunks: Vec<C>,
        }
        let Written { width, height, fingerprint, chunks } = Written::deserialize(deserializer)?;
        let shape = Shape { width, height };
        let chunks: Vec<_> = chunks.into_iter().map(|ReadChunk(chunk)| chunk).collect();
        let count = chunks.len();
        let content = Content::from_chunks(shape, chunks);
        if count != shape.chunks() || halves(content.fingerprint) != fingerprint {
            return Err(de::Error::custom("a grid's cells do not match its size and fingerprint"));
        }
        Ok(Self::holding(Arc::new(content)))
    }
}
