//! Lists the types in the user's crate whose `Serialize` may hide part of a value.
//!
//! At run time the cache cannot see a skipped field that lies in padding or behind a pointer, nor a
//! lock that a `transparent` type takes. The declaration shows both, but a macro on a function is
//! not given it, so this module reads the crate's source files. What it lists can only keep a call
//! from being cached, or excuse a changed name. A file that cannot be read or lexed is passed over.

mod scan;
mod sources;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Mutex;

use proc_macro2::TokenStream;
use quote::quote;

use scan::{Declaration, Scan};
use sources::Sources;

/// An item that hands the list to the cache, or nothing if the list is empty.
pub fn submit(private: &TokenStream) -> TokenStream {
    /// The compiler expands all of a crate's macros in one process, so the files are read once.
    static LISTS: Mutex<BTreeMap<Sources, String>> = Mutex::new(BTreeMap::new());
    let (Some(sources), Ok(mut lists)) = (Sources::of_this_crate(), LISTS.lock()) else {
        return TokenStream::new();
    };
    let list = &*lists.entry(sources).or_insert_with_key(list);
    if list.is_empty() {
        return TokenStream::new();
    }
    quote!(#private::submit!(#private::Declarations(#list));)
}

/// The list, in the form that the cache's `Declarations` describes.
fn list(sources: &Sources) -> String {
    let mut scan = Scan::default();
    for file in sources.files() {
        scan.file(&file.text, &file.modules);
    }
    let mut declarations = scan.finish();
    while inherit(&mut declarations) {}
    let line = |it: &Declaration| {
        // A line with no module covers every type of its name, so it must not excuse any.
        let has_module = !it.scope.ends_with(' ') && !it.scope.contains(" ::");
        let finding = it.finding().filter(|&word| has_module || word != "renamed")?;
        Some(format!("{finding} {}::{}", it.scope, it.name))
    };
    let lines: BTreeSet<_> = declarations.iter().filter_map(line).collect();
    lines.into_iter().collect::<Vec<_>>().join("\n")
}

/// Passes on to each type what the types that it names can hide, since serde may enter them
/// without showing them. Returns whether that changed anything.
fn inherit(declarations: &mut [Declaration]) -> bool {
    let names = |is_wanted: fn(&Declaration) -> bool| -> BTreeSet<String> {
        declarations.iter().filter(|it| is_wanted(it)).map(|it| it.name.clone()).collect()
    };
    let mutable = names(|it| it.has_mutable_type);
    let suspect = names(|it| {
        it.is_alias && it.has_checked_type || it.finding().is_some_and(|word| word != "renamed")
    });
    let mut has_changed = false;
    for it in declarations {
        let before = (it.has_mutable_type, it.has_checked_type);
        it.has_mutable_type |= !it.words.is_disjoint(&mutable);
        it.has_checked_type |= !it.words.is_disjoint(&suspect);
        has_changed |= before != (it.has_mutable_type, it.has_checked_type);
    }
    has_changed
}
