//! A sorted map in pages, which its clones share until one of them changes a page.
//!
//! The kernel copies a node's state often, and a node searches it more often still. Copying a
//! `BTreeMap` allocates for every few entries, and its keys lie too far apart to scan quickly.

use std::ops::RangeInclusive;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

/// A page that grows beyond this is split.
const FULL: usize = 64;
/// About as many keys as one line of the processor's cache holds.
const STRIDE: usize = 4;

#[derive(Clone, Serialize, Deserialize)]
struct Page<K, T> {
    keys: Vec<K>,
    values: Vec<T>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct PagedMap<K, T> {
    /// No page is empty.
    pages: Vec<Arc<Page<K, T>>>,
    /// For each page but the first: a key above all before the page, and not above any in it.
    fences: Vec<K>,
}

impl<K, T> Default for PagedMap<K, T> {
    fn default() -> Self {
        Self { pages: Vec::new(), fences: Vec::new() }
    }
}

impl<K: Copy + Ord, T: Clone> PagedMap<K, T> {
    /// The page of `key`, and where in it the key is or would be.
    #[inline]
    fn find(&self, key: K) -> (usize, Result<usize, usize>) {
        let page = self.fences.partition_point(|fence| *fence <= key);
        let keys = self.pages.get(page).map_or(&[][..], |page| &page.keys);
        // A page is seldom in the processor's cache. These loads are independent, so their misses
        // overlap, where those of a binary search would come one after another.
        let strides = keys.chunks_exact(STRIDE).filter(|stride| stride[STRIDE - 1] < key).count();
        let before = keys[strides * STRIDE..].iter().take_while(|other| **other < key).count();
        let index = strides * STRIDE + before;
        (page, if keys.get(index) == Some(&key) { Ok(index) } else { Err(index) })
    }

    pub fn values(&self) -> impl Iterator<Item = &T> {
        self.pages.iter().flat_map(|page| &page.values)
    }

    pub fn get(&self, key: K) -> Option<&T> {
        let (page, index) = self.find(key);
        index.ok().map(|index| &self.pages[page].values[index])
    }

    pub fn insert(&mut self, key: K, value: T) {
        if self.pages.is_empty() {
            return self.pages.push(Arc::new(Page { keys: vec![key], values: vec![value] }));
        }
        let (number, index) = self.find(key);
        let page = Arc::make_mut(&mut self.pages[number]);
        match index {
            Ok(index) => page.values[index] = value,
            Err(index) => {
                page.keys.insert(index, key);
                page.values.insert(index, value);
            }
        }
        if page.keys.len() > FULL {
            let (keys, values) = (page.keys.split_off(FULL / 2), page.values.split_off(FULL / 2));
            self.fences.insert(number, keys[0]);
            self.pages.insert(number + 1, Arc::new(Page { keys, values }));
        }
    }

    pub fn remove(&mut self, key: K) -> Option<T> {
        let (number, Ok(index)) = self.find(key) else { return None };
        let page = Arc::make_mut(&mut self.pages[number]);
        page.keys.remove(index);
        let value = page.values.remove(index);
        if page.keys.is_empty() {
            self.pages.remove(number);
            if !self.fences.is_empty() {
                self.fences.remove(number.saturating_sub(1));
            }
        }
        Some(value)
    }

    /// Visits the values whose keys are in `range` and are wanted, in order.
    #[inline]
    pub fn scan(
        &self,
        range: RangeInclusive<K>,
        is_wanted: impl Fn(K) -> bool,
        mut visit: impl FnMut(&T),
    ) {
        let (first, Ok(mut index) | Err(mut index)) = self.find(*range.start());
        for page in &self.pages[first..] {
            while let Some(&key) = page.keys.get(index) {
                if key > *range.end() {
                    return;
                } else if is_wanted(key) {
                    visit(&page.values[index]);
                }
                index += 1;
            }
            index = 0;
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;

    #[test]
    fn it_agrees_with_a_btree_and_leaves_its_clones_alone() {
        let (mut pages, mut tree) = (PagedMap::default(), BTreeMap::new());
        let mut copies = Vec::new();
        for step in 0..6_000_u64 {
            let key = step.wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 40 & 511;
            // It fills, empties and fills again.
            if step / 2_000 == 1 || step % 5 == 0 {
                assert_eq!(pages.remove(key), tree.remove(&key));
            } else {
                pages.insert(key, step);
                tree.insert(key, step);
            }
            assert_eq!(pages.get(key ^ 1), tree.get(&(key ^ 1)));
            let mut found = Vec::new();
            pages.scan(key..=key + 90, |key| key % 2 == 0, |value| found.push(*value));
            let even = tree.range(key..=key + 90).filter(|(key, _)| *key % 2 == 0);
            assert!(even.map(|(_, value)| value).eq(&found));
            copies.extend((step % 250 == 249).then(|| (pages.clone(), tree.clone())));
        }
        assert!(copies.iter().any(|(pages, _)| pages.pages.len() > 4));
        assert!(copies.iter().all(|(pages, tree)| pages.values().eq(tree.values())));
    }
}
