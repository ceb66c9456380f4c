//! A grid's cells, in copy-on-write chunks that each carry a fingerprint of their content.
//!
//! Chunks are grouped in pages, so that changing a clone touches few reference counts.

use std::sync::Arc;

use serde::Serialize;
use xxhash_rust::xxh3::xxh3_128_with_seed;

use crate::walk::ordered_fingerprint;

const SIDE: usize = 16;
const PAGE: usize = 16;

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
    pub cells: Arc<Cells<T>>,
}

impl<T: Serialize> Chunk<T> {
    pub fn new(cells: Cells<T>) -> Self {
        Self { fingerprint: fingerprint_of(&cells), cells: Arc::new(cells) }
    }
}

fn fingerprint_of<T: Serialize>(cells: &[T]) -> u128 {
    ordered_fingerprint(cells).expect("a grid's cells must be serialisable")
}

/// A chunk's term in the sum that is the grid's fingerprint.
fn term(chunk: usize, fingerprint: u128) -> u128 {
    xxh3_128_with_seed(&fingerprint.to_le_bytes(), chunk as u64)
}

#[derive(Clone)]
pub(super) struct Content<T> {
    pub shape: Shape,
    pub fingerprint: u128,
    pages: Box<[Arc<[Chunk<T>]>]>,
}

impl<T> Content<T> {
    #[inline]
    pub fn get(&self, chunk: usize) -> Option<&Chunk<T>> {
        self.pages.get(chunk / PAGE)?.get(chunk % PAGE)
    }

    #[inline]
    pub fn chunk(&self, chunk: usize) -> &Chunk<T> {
        &self.pages[chunk / PAGE][chunk % PAGE]
    }

    pub fn chunks(&self) -> impl ExactSizeIterator<Item = &Chunk<T>> {
        (0..self.shape.chunks()).map(|chunk| self.chunk(chunk))
    }

    /// The bytes held, with each part divided among those who share it.
    pub fn weight(&self) -> usize {
        let chunk = |chunk: &Chunk<T>| {
            size_of::<Chunk<T>>() + size_of::<Cells<T>>() / Arc::strong_count(&chunk.cells)
        };
        let page =
            |page: &Arc<[_]>| page.iter().map(chunk).sum::<usize>() / Arc::strong_count(page);
        size_of_val(&*self.pages) + self.pages.iter().map(page).sum::<usize>()
    }
}

impl<T: Copy + Serialize> Content<T> {
    pub fn from_chunks(shape: Shape, chunks: &[Chunk<T>]) -> Self {
        let size = term(usize::MAX, (shape.width as u128) << 64 | shape.height as u128);
        let terms = chunks.iter().enumerate().map(|(at, chunk)| term(at, chunk.fingerprint));
        let fingerprint = terms.fold(size, u128::wrapping_add);
        Self { shape, fingerprint, pages: chunks.chunks(PAGE).map(Arc::from).collect() }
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
        Self::from_chunks(shape, &(0..shape.chunks()).map(chunk).collect::<Vec<_>>())
    }

    pub fn set(&mut self, at: usize, cell: usize, value: T) {
        let chunk = &mut Arc::make_mut(&mut self.pages[at / PAGE])[at % PAGE];
        let cells = Arc::make_mut(&mut chunk.cells);
        cells[cell] = value;
        if cell == 0 {
            let beyond = (0..cells.len()).filter(|&cell| self.shape.position(at, cell).is_none());
            beyond.for_each(|cell| cells[cell] = value);
        }
        let old = std::mem::replace(&mut chunk.fingerprint, fingerprint_of(cells));
        self.fingerprint =
            self.fingerprint.wrapping_sub(term(at, old)).wrapping_add(term(at, chunk.fingerprint));
    }
}
