//! A map from properties' ids, which is fast to look in and shows its entries only in order.
//!
//! A group that reads many properties works alone while the others wait, so its lookups decide how
//! much more threads can gain.

use ahash::AHashMap;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::VariableId;

/// An id's number is enough to tell it from all others. Serde sees a map from whole ids.
#[derive(Clone)]
pub(crate) struct PropertyMap<T>(AHashMap<u64, (VariableId, T)>);

impl<T> Default for PropertyMap<T> {
    fn default() -> Self {
        Self(AHashMap::new())
    }
}

impl<T> PropertyMap<T> {
    #[inline]
    pub fn get(&self, id: VariableId) -> Option<&T> {
        self.0.get(&id.number).map(|(_, value)| value)
    }

    #[inline]
    pub fn get_mut(&mut self, id: VariableId) -> Option<&mut T> {
        self.0.get_mut(&id.number).map(|(_, value)| value)
    }

    #[inline]
    pub fn get_or_default(&mut self, id: VariableId) -> &mut T
    where
        T: Default,
    {
        &mut self.0.entry(id.number).or_insert_with(|| (id, T::default())).1
    }

    pub fn insert(&mut self, id: VariableId, value: T) {
        self.0.insert(id.number, (id, value));
    }

    pub fn remove(&mut self, id: VariableId) -> Option<T> {
        let (_, value) = self.0.remove(&id.number)?;
        // The core starts with every token, and each copy of its state would keep their room.
        if self.0.capacity() > 4 * self.0.len() + 16 {
            self.0.shrink_to_fit();
        }
        Some(value)
    }

    pub fn in_order(&self) -> impl Iterator<Item = (VariableId, &T)> {
        let mut entries: Vec<_> = self.0.values().map(|(id, value)| (*id, value)).collect();
        entries.sort_unstable_by_key(|(id, _)| id.number);
        entries.into_iter()
    }
}

impl<T: Serialize> Serialize for PropertyMap<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.in_order())
    }
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for PropertyMap<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let entries = std::collections::BTreeMap::<VariableId, T>::deserialize(deserializer)?;
        Ok(Self(entries.into_iter().map(|(id, value)| (id.number, (id, value))).collect()))
    }
}
