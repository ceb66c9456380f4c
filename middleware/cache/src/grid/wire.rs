//! How a grid is serialised: into a key as its size alone, and elsewhere as a fingerprint beside
//! its chunks, each of which a pool writes once.

use std::sync::Arc;

use rewarp_walk::sink_of;
use serde::ser::SerializeStruct;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use super::TrackedGrid;
use super::chunks::{Chunk, Content, Shape};
use crate::embed::CONTENT_FIELD;
use crate::pool::{Mention, Once};
use crate::tracking::{ReadStamps, Tracked, halves};
use crate::walk::{Key, Purpose, purpose_of};

struct AllChunks<'a, T>(&'a Content<T>);

impl<T: Serialize> Serialize for AllChunks<'_, T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let once = |chunk| {
            let Chunk { fingerprint, cells }: &Chunk<T> = chunk;
            Once { fingerprint: *fingerprint, content: cells.as_slice() }
        };
        serializer.collect_seq(self.0.chunks().map(once))
    }
}

impl<T: Serialize + Send + Sync + 'static> Serialize for TrackedGrid<T> {
    fn serialize<S: Serializer>(&self, mut serializer: S) -> Result<S::Ok, S::Error> {
        let shape = self.content.shape;
        match purpose_of(&mut serializer) {
            Purpose::Key => {
                let stamps = self.stamps.get_or_init(|| Arc::new(ReadStamps::new(shape.chunks())));
                let tracked = Tracked { content: self.content.clone(), stamps: stamps.clone() };
                if let Some(key) = sink_of::<Key, _>(&mut serializer) {
                    key.tracked.push(tracked);
                }
                (shape.width, shape.height).serialize(serializer)
            }
            Purpose::Preview => serializer.serialize_unit_struct("Grid"),
            Purpose::Weigh => {
                let content = self.read_whole();
                crate::shared::state_weight(serializer, content.weight(), content)
            }
            Purpose::Fingerprint | Purpose::Other => {
                let content = self.read_whole();
                let mut fields = serializer.serialize_struct("Grid", 4)?;
                fields.serialize_field("width", &shape.width)?;
                fields.serialize_field("height", &shape.height)?;
                fields.serialize_field("fingerprint", &halves(content.fingerprint))?;
                fields.serialize_field(CONTENT_FIELD, &AllChunks(content))?;
                fields.end()
            }
        }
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
        let content = Content::from_chunks(shape, &chunks);
        if chunks.len() != shape.chunks() || halves(content.fingerprint) != fingerprint {
            return Err(de::Error::custom("a grid's cells do not match its size and fingerprint"));
        }
        Ok(Self::holding(Arc::new(content)))
    }
}
