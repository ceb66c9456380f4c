//! What the macros read in the declarations of the user's types.
//!
//! A field that serde skips can hide in a struct's padding or behind a pointer, where no check at
//! run time sees it. So the macros list the types in their crate that have such attributes.

use std::collections::BTreeSet;
use std::sync::LazyLock;

use crate::refusal::Cause;

/// A line for each type: a word for what was found, the crate, and the end of the type's path.
pub struct Declarations(pub &'static str);

inventory::collect!(Declarations);

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Declared {
    /// It is only renamed or `transparent`, so serde writes all of it under another name.
    Renamed,
    /// Serde may write less than it holds.
    Omits(Cause),
    /// Its `Serialize` may reach a lock or a cell without showing the field's type first.
    HidesALock,
}

struct Declaration {
    declared: Declared,
    krate: &'static str,
    path: &'static str,
}

static ALL: LazyLock<Vec<Declaration>> = LazyLock::new(|| {
    let lines: BTreeSet<_> =
        inventory::iter::<Declarations>().flat_map(|it| it.0.lines()).collect();
    let parse = |line: &'static str| {
        let mut words = line.split(' ');
        let declared = match words.next()? {
            "renamed" => Declared::Renamed,
            "lock" => Declared::HidesALock,
            "impl" => Declared::Omits(Cause::HandWritten),
            attribute => Declared::Omits(Cause::Attribute(attribute)),
        };
        Some(Declaration { declared, krate: words.next()?, path: words.next()? })
    };
    let mut all: Vec<_> = lines.into_iter().filter_map(parse).collect();
    // Where `cfg` gives one path several declarations, the most cautious comes first.
    all.sort_by_key(|it| (it.declared != Declared::HidesALock, it.declared == Declared::Renamed));
    all
});

/// What was found in the declaration of the type at `path`.
pub(super) fn at(path: &str) -> Option<Declared> {
    let (scopes, ident) = path.rsplit_once("::")?;
    // The macros follow modules and functions, but not the `impl` blocks and closures between them.
    let is_followed = |scope: &&str| !scope.starts_with(|c: char| c == '{' || c.is_uppercase());
    let segments: Vec<_> = scopes.split("::").filter(is_followed).chain([ident]).collect();
    let is_it = |it: &&Declaration| {
        let end = Vec::from_iter(it.path.trim_start_matches("::").split("::"));
        segments[0] == it.krate && segments.ends_with(&end)
    };
    ALL.iter().find(is_it).map(|it| it.declared)
}

/// Why some type called `ident` may omit part of a value. This is all that can be asked about a
/// type that serde enters without showing it, as it does inside a `transparent` one.
pub(crate) fn omitting_type_named(ident: &str) -> Option<Cause> {
    ALL.iter().find_map(|it| match it.declared {
        Declared::Omits(cause) if it.path.rsplit("::").next() == Some(ident) => Some(cause),
        _ => None,
    })
}
