//! The heap memory of the standard containers. Where that is not known exactly, it errs high.

use crate::types::Container;

const WORD: usize = size_of::<usize>();

/// What an allocator keeps beside a block.
pub(crate) const PER_ALLOCATION: usize = 2 * WORD;
/// The two counts in front of the content of an `Rc` or `Arc`.
pub(crate) const COUNTS: usize = 2 * WORD;

/// The bytes of a container with `slots` places for elements of `size` bytes.
pub(crate) fn of_container(container: Container, slots: usize, size: usize) -> usize {
    /// A B-tree's node has room for this many elements, and all but the root hold at least five.
    const NODE: usize = 11;
    match container {
        _ if slots == 0 => 0,
        Container::Slice | Container::Vector | Container::Deque => slots.saturating_mul(size),
        Container::LinkedList => slots * (size + 2 * WORD + PER_ALLOCATION),
        Container::BTree => (1 + slots / 5) * (NODE * size + 6 * WORD + PER_ALLOCATION),
        // A control byte for each bucket, and one more group of them.
        Container::HashTable { .. } => slots.saturating_mul(size + 1).saturating_add(16),
    }
}

/// The bytes of a collection whose structure is not known.
pub(super) fn of_unknown_container(length: usize, size: usize) -> usize {
    (2 * length + 2) * (size + 2 * WORD)
}
