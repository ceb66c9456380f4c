//! Sorts lists by LP id.

use crate::LpId;

/// The swaps that sort a list by LP id. Sorting the ids apart from the list keeps the sort, which
/// is a lot of code, from being compiled again for each model.
pub(crate) struct Reordering(Vec<(u32, u32)>);

impl Reordering {
    pub fn by_id(ids: &mut dyn Iterator<Item = LpId>) -> Self {
        let mut sources: Vec<(LpId, u32)> = ids.zip(0..).collect();
        // Each worker's ids are in order already, which a stable sort makes use of.
        sources.sort_by_key(|(id, _)| *id);
        let mut swaps = Vec::new();
        for start in 0..sources.len() as u32 {
            let mut place = start;
            loop {
                let source = std::mem::replace(&mut sources[place as usize].1, place);
                if source == start || source == place {
                    break;
                }
                swaps.push((place, source));
                place = source;
            }
        }
        Self(swaps)
    }

    pub fn apply<T>(&self, things: &mut [T]) {
        self.0.iter().for_each(|&(a, b)| things.swap(a as usize, b as usize));
    }
}

pub(crate) fn sort_by_id<T>(things: &mut [(LpId, T)]) {
    if !things.is_sorted_by_key(|(id, _)| *id) {
        Reordering::by_id(&mut things.iter().map(|(id, _)| *id)).apply(things);
    }
}
