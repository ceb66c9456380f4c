//! A grid's cells, in copy-on-write chunks that each carry a fingerprint of their content.
//!
//! Chunks are grouped in pages, so that changing a clone touches few reference counts.

use std::sync::{Arc, OnceLock};

use serde::Serialize;
use xxhash_rust::xxh3::xxh3_128_with_seed;

use crate::fingerprint::ordered_fingerprint;
use crate::key::{Exact, Goal, Inspector};
use crate::refusal::Refusal;
use crate::tracking::{Chunked, PAGE, PageRead};
use crate::types;

const SIDE: usize = 16;

/// Cells beyond the grid's edge repeat the chunk's first cell, so equal grids have equal chunks.
pub(super) type Cells<T> = [T; SIDE * SIDE];

#[derive(Clone, Copy)]
pub(super) struct Shape {
    pub width: usize,
    pub height: usize,
}

impl Shape {
    #[inline]
    fn across(self) -> usize {
        self.width.div_ceil(SIDE)
    }

    pub fn chunks(self) -> usize {
        self.across().saturating_mul(self.height.div_ceil(SIDE))
    }

    /// The chunk of a cell, and its place in the chunk.
    #[inline]
    pub fn locate(self, x: usize, y: usize) -> Option<(usize, usize)> {
        (x < self.width && y < self.height)
            .then(|| (y / SIDE * self.across() + x / SIDE, y % SIDE * SIDE + x % SIDE))
    }

    /// The inverse of `locate`.
    fn position(self, chunk: usize, cell: usize) -> Option<(usize, usize)> {
        let x = chunk % self.across() * SIDE + cell % SIDE;
        let y = chunk / self.across() * SIDE + cell / SIDE;
        (x < self.width && y < self.height).then_some((x, y))
    }
}

#[derive(Clone)]
pub(super) struct Chunk<T> {
    pub fingerprint: u128,
    /// Its [`term`], once it has a place in a grid.
    term: u128,
    pub cells: Arc<Cells<T>>,
}

impl<T: Serialize> Chunk<T> {
    pub fn new(cells: Cells<T>) -> Self {
        Self { fingerprint: fingerprint_of(&cells), term: 0, cells: Arc::new(cells) }
    }
}

fn fingerprint_of<T: Serialize>(cells: &[T]) -> u128 {
    ordered_fingerprint(cells).expect("a grid's cells must be serialisable")
}

/// A hash of a chunk's place and content. The grid's fingerprint is the sum of these, so a change
/// updates it in constant time.
fn term(chunk: usize, fingerprint: u128) -> u128 {
    xxh3_128_with_seed(&fingerprint.to_le_bytes(), chunk as u64)
}

#[derive(Clone)]
pub(super) struct Content<T> {
    pub shape: Shape,
    pub fingerprint: u128,
    is_serde_exact: OnceLock<bool>,
    /// What stands for it in a key if it cannot be tracked.
    pub exact: OnceLock<Result<Exact, Refusal>>,
    pages: Box<[Arc<[Chunk<T>]>]>,
}

impl<T> Content<T> {
    #[inline]
    pub fn chunk(&self, chunk: usize) -> &Chunk<T> {
        &self.pages[chunk / PAGE][chunk % PAGE]
    }

    pub fn chunks(&self) -> impl ExactSizeIterator<Item = &Chunk<T>> {
        (0..self.shape.chunks()).map(|chunk| self.chunk(chunk))
    }

    pub fn cells(&self) -> Vec<&[T]> {
        self.chunks().map(|chunk| chunk.cells.as_slice()).collect()
    }

    /// The bytes of the list of pages.
    pub fn index_bytes(&self) -> usize {
        size_of_val(&*self.pages)
    }

    /// The address of each page, and its bytes with those of its chunks.
    pub fn page_bytes(&self) -> impl Iterator<Item = (usize, usize)> {
        let chunk = size_of::<Chunk<T>>() + size_of::<Cells<T>>() + 4 * size_of::<usize>();
        self.pages.iter().map(move |page| (page.as_ptr().addr(), page.len() * chunk))
    }
}

impl<T: Send + Sync> Chunked for Content<T> {
    fn fingerprint(&self) -> u128 {
        self.fingerprint
    }

    fn chunk_count(&self) -> usize {
        self.shape.chunks()
    }

    fn sum_of(&self, pages: &[u64]) -> Option<u128> {
        let mut sum = 0u128;
        for read in pages.iter().map(|&page| PageRead(page)) {
            let page = self.pages.get(read.page())?;
            for chunk in read.chunks() {
                sum = sum.wrapping_add(page.get(chunk)?.term);
            }
        }
        Some(sum)
    }
}

fn are_serde_exact<T: Serialize>(cells: &[T]) -> bool {
    types::is_primitive(std::any::type_name::<T>())
        || Inspector::inspect(Goal::SerdeOnly, cells).verdict().is_ok()
}

impl<T: Serialize> Content<T> {
    /// Whether what serde writes of each cell determines it.
    #[inline(always)]
    pub fn is_serde_exact(&self) -> bool {
        types::is_primitive(std::any::type_name::<T>())
            || *self.is_serde_exact.get_or_init(|| self.cells().into_iter().all(are_serde_exact))
    }
}

impl<T: Copy + Serialize> Content<T> {
    pub fn from_chunks(shape: Shape, mut chunks: Vec<Chunk<T>>) -> Self {
        let mut fingerprint = term(usize::MAX, (shape.width as u128) << 64 | shape.height as u128);
        for (at, chunk) in chunks.iter_mut().enumerate() {
            chunk.term = term(at, chunk.fingerprint);
            fingerprint = fingerprint.wrapping_add(chunk.term);
        }
        let pages = chunks.chunks(PAGE).map(Arc::from).collect();
        Self { shape, fingerprint, is_serde_exact: OnceLock::new(), exact: OnceLock::new(), pages }
    }

    pub fn from_fn(shape: Shape, mut value: impl FnMut(usize, usize) -> T) -> Self {
        let chunk = |chunk| {
            let mut first = None;
            Chunk::new(std::array::from_fn(|cell| {
                let here = shape.position(chunk, cell).map(|(x, y)| value(x, y));
                first = first.or(here);
                here.or(first).expect("a chunk's first cell is inside the grid")
            }))
        };
        Self::from_chunks(shape, (0..shape.chunks()).map(chunk).collect())
    }

    pub fn set(&mut self, at: usize, cell: usize, value: T) {
        let chunk = &mut Arc::make_mut(&mut self.pages[at / PAGE])[at % PAGE];
        let cells = Arc::make_mut(&mut chunk.cells);
        cells[cell] = value;
        if cell == 0 {
            let beyond = (0..cells.len()).filter(|&cell| self.shape.position(at, cell).is_none());
            beyond.for_each(|cell| cells[cell] = value);
        }
        chunk.fingerprint = fingerprint_of(cells);
        let old = std::mem::replace(&mut chunk.term, term(at, chunk.fingerprint));
        self.fingerprint = self.fingerprint.wrapping_sub(old).wrapping_add(chunk.term);
        self.exact.take();
        if self.is_serde_exact.get() == Some(&true) && !are_serde_exact(&[value]) {
            self.is_serde_exact = false.into();
        }
    }
}
