//! A block's identity and names. The macros make one static [`Block`] for each.

use std::sync::LazyLock;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use crate::types::without_generics;

/// A cacheable function or run of statements.
pub struct Block {
    /// The type name of an item inside the function, which spells out the function's path.
    marker: fn() -> &'static str,
    given_name: &'static str,
    is_statements: bool,
    position: (u32, u32),
    index: AtomicUsize,
}

/// Lists a block before its first call, so that settings can be checked at once.
pub struct Known(pub &'static Block);

inventory::collect!(Known);

impl Block {
    /// `given_name` is empty if the user gave none. `position` is the line and column.
    pub const fn new(
        marker: fn() -> &'static str,
        given_name: &'static str,
        is_statements: bool,
        position: (u32, u32),
    ) -> Self {
        Self { marker, given_name, is_statements, position, index: AtomicUsize::new(usize::MAX) }
    }

    /// The block's index, or a number beyond all indices if it has none yet.
    #[inline]
    pub(crate) fn index_if_any(&self) -> usize {
        self.index.load(Relaxed)
    }

    /// A small number, unique in this process, given at first use.
    pub(crate) fn index(&self) -> usize {
        static NEXT: AtomicUsize = AtomicUsize::new(0);
        if self.index_if_any() == usize::MAX {
            // Losing the race only wastes a number.
            let _ = self.index.compare_exchange(
                usize::MAX,
                NEXT.fetch_add(1, Relaxed),
                Relaxed,
                Relaxed,
            );
        }
        self.index_if_any()
    }

    /// Such as `forest::Forager::think`, or `forest::step:42` for statements at line 42.
    pub(crate) fn path(&self) -> String {
        let marker = (self.marker)();
        // `<Type as Trait>::method` is known by its type.
        let marker = match marker.strip_prefix('<').and_then(|rest| rest.split_once(" as ")) {
            Some((own, rest)) => format!("{own}{}", without_generics(&format!("<{rest}"))),
            None => marker.to_owned(),
        };
        let marker = without_generics(&marker);
        let mut path: Vec<_> = marker.split("::").filter(|part| !part.starts_with('{')).collect();
        path.pop();
        if !self.given_name.is_empty() {
            if !self.is_statements {
                path.pop();
            }
            path.push(self.given_name);
        } else if self.is_statements {
            return format!("{}:{}", path.join("::"), self.position.0);
        }
        path.join("::")
    }

    /// Tells apart the blocks of one build.
    pub(crate) fn identity(&self) -> String {
        let (marker, (line, column)) = ((self.marker)(), self.position);
        // A macro can make several blocks at one place.
        let earlier = KNOWN.iter().map(|(_, it)| *it).take_while(|it| !std::ptr::eq(*it, self));
        let twins = earlier.filter(|it| it.position == self.position && (it.marker)() == marker);
        format!("{marker}@{line}:{column}#{}", twins.count())
    }

    /// The shortest end of the path that means no other block.
    pub(crate) fn name(&self) -> String {
        let path = self.path();
        let is_unique =
            |name: &&str| KNOWN.iter().all(|(other, _)| *other == path || !means(name, other));
        let mut endings = path.rmatch_indices("::").map(|(at, _)| &path[at + 2..]);
        endings.find(is_unique).unwrap_or(&path).to_owned()
    }
}

/// Whether `name` is the path, or its last few segments.
pub(crate) fn means(name: &str, path: &str) -> bool {
    path.strip_suffix(name).is_some_and(|start| start.is_empty() || start.ends_with("::"))
}

/// Every block in the program, with its path.
pub(crate) static KNOWN: LazyLock<Vec<(String, &'static Block)>> =
    LazyLock::new(|| inventory::iter::<Known>().map(|known| (known.0.path(), known.0)).collect());

/// The names of all the blocks in this program, called or not, in alphabetical order.
///
/// A name is the function's, with as much of its path as it takes to be unique. Settings may also
/// use more of the path, or less to mean several blocks.
pub fn known_blocks() -> Vec<String> {
    let mut names: Vec<_> = KNOWN.iter().map(|(_, block)| block.name()).collect();
    names.sort();
    names.dedup();
    names
}
