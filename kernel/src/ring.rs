//! A ring buffer whose items keep their numbers as the oldest are removed.
//!
//! An item's place is the low bits of its number, so a push takes a few instructions.

/// A ring of up to this many places is never made smaller.
const SMALL: usize = 2_048;

pub(crate) struct Ring<T> {
    /// Its length is a power of two. Places that are not in use hold stale or default items.
    places: Vec<T>,
    /// The numbers of the front item and of the next to come. They start at 1, so that 0 can stand
    /// for none.
    start: u64,
    end: u64,
}

impl<T: Default> Ring<T> {
    pub fn new() -> Self {
        Self { places: vec![T::default()], start: 1, end: 1 }
    }

    #[inline(always)]
    pub fn start(&self) -> u64 {
        self.start
    }

    #[inline(always)]
    pub fn end(&self) -> u64 {
        self.end
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        (self.end - self.start) as usize
    }

    #[inline(always)]
    pub fn push(&mut self, item: T) {
        if self.len() == self.places.len() {
            self.resize(2 * self.len());
        }
        *self.at(self.end as u32) = item;
        self.end += 1;
    }

    #[cold]
    fn resize(&mut self, new: usize) {
        let old = self.places.len();
        self.places.resize_with(new.max(old), T::default);
        for number in self.start..self.end {
            self.places.swap(number as usize & (old - 1), number as usize & (new - 1));
        }
        self.places.truncate(new);
    }

    #[inline(always)]
    pub fn get(&self, number: u64) -> Option<&T> {
        let place = number as usize & (self.places.len() - 1);
        (self.start..self.end).contains(&number).then(|| &self.places[place])
    }

    /// The item whose number ends in the bits `low`, which must still be here.
    #[inline(always)]
    pub fn at(&mut self, low: u32) -> &mut T {
        let place = low as usize & (self.places.len() - 1);
        &mut self.places[place]
    }

    pub fn iter(&self) -> impl Iterator<Item = &T> {
        (self.start..self.end).map(|number| &self.places[number as usize & (self.places.len() - 1)])
    }

    pub fn discard(&mut self, count: usize) {
        assert!(count <= self.len(), "only what is here can be discarded");
        if std::mem::needs_drop::<T>() {
            (self.start..).take(count).for_each(|number| *self.at(number as u32) = T::default());
        }
        self.start += count as u64;
        // A ring cycles through all its places, so an oversized one wastes the processor's cache.
        if self.places.len() > SMALL && self.len() < self.places.len() / 8 {
            self.resize(self.places.len() / 2);
        }
    }

    /// Discards the items before the one whose number ends in `low`.
    pub fn discard_before(&mut self, low: u32) {
        self.discard(low.wrapping_sub(self.start as u32) as usize);
    }
}
