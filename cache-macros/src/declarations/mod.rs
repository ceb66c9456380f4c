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
    // By name, then by scope: whether such a type is mutable, and whether it needs a check.
    let mut known = BTreeMap::<String, BTreeMap<String, [bool; 2]>>::new();
    for it in declarations.iter() {
        let is_suspect = it.is_alias && it.has_checked_type
            || it.finding().is_some_and(|finding| finding != "renamed");
        let flags = known.entry(it.name.clone()).or_default().entry(it.scope.clone()).or_default();
        *flags = [flags[0] || it.has_mutable_type, flags[1] || is_suspect];
    }
    let mut has_changed = false;
    for it in declarations {
        let before = (it.has_mutable_type, it.has_checked_type);
        for scopes in it.words.iter().filter_map(|word| known.get(word)) {
            // A name means the type in the same scope, or else may mean any.
            let is_meant = |scope: &String| *scope == it.scope || !scopes.contains_key(&it.scope);
            for (_, [is_mutable, is_suspect]) in scopes.iter().filter(|(scope, _)| is_meant(scope))
            {
                it.has_mutable_type |= is_mutable;
                it.has_checked_type |= is_suspect;
            }
        }
        has_changed |= before != (it.has_mutable_type, it.has_checked_type);
    }
    has_changed
}
