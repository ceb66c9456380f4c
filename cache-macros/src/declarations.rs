//! Lists the types in the user's crate whose `Serialize` may hide part of a value.
//!
//! At run time the cache cannot see a skipped field that lies in padding or behind a pointer, nor a
//! lock that a `transparent` type takes. The declaration shows both, but a macro on a function is
//! not given it, so this module reads the crate's source files. What it lists can only keep a call
//! from being cached, or excuse a changed name. A file that cannot be read or lexed is passed over.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::{env, fs};

use proc_macro2::{Delimiter, TokenStream, TokenTree};
use quote::quote;

/// The serde attributes under which two values can be written alike.
const OMITTING: [&str; 7] =
    ["skip", "skip_serializing", "untagged", "flatten", "into", "with", "serialize_with"];
/// The predicates of `skip_serializing_if` that are taken to hold for just one value.
const EXACT_PREDICATES: [&str; 8] =
    ["is_none", "is_empty", "is_null", "is_zero", "is_default", "is_false", "is_true", "not"];
const MUTABLE: [&str; 4] = ["Mutex", "RwLock", "Cell", "RefCell"];
/// The types that need a check which `transparent` would go round.
const CHECKED: [&str; 5] = ["Rc", "Arc", "Weak", "RangeInclusive", "dyn"];

/// An item that hands the list to the cache, or nothing if the list is empty.
pub fn submit(private: &TokenStream) -> TokenStream {
    /// The compiler expands all of a crate's macros in one process, so the files are read once.
    static LISTS: Mutex<BTreeMap<Sources, String>> = Mutex::new(BTreeMap::new());
    let (Some(sources), Ok(mut lists)) = (Sources::of_this_crate(), LISTS.lock()) else {
        return TokenStream::new();
    };
    let list = &*lists.entry(sources).or_insert_with_key(Sources::list);
    if list.is_empty() {
        return TokenStream::new();
    }
    quote!(#private::submit!(#private::Declarations(#list));)
}

/// Where the crate that is being compiled has its files.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Sources {
    package_folder: PathBuf,
    package: String,
    krate: String,
    /// For a crate outside `src`, such as a test: its folder, or its file if that has none.
    outside: Option<PathBuf>,
}

impl Sources {
    fn of_this_crate() -> Option<Self> {
        let package_folder = fs::canonicalize(env::var_os("CARGO_MANIFEST_DIR")?).ok()?;
        let file = fs::canonicalize(proc_macro::Span::call_site().local_file()?).ok()?;
        let top = file.ancestors().find(|path| path.parent() == Some(&package_folder));
        let top = top.filter(|top| !is_build_folder(top));
        let outside = Some(top.unwrap_or(&file).to_owned()).filter(|top| !top.ends_with("src"));
        let package = env::var("CARGO_PKG_NAME").ok()?.replace('-', "_");
        Some(Self { package_folder, package, krate: env::var("CARGO_CRATE_NAME").ok()?, outside })
    }

    fn list(&self) -> String {
        let mut lines = BTreeSet::new();
        for file in rust_files(&self.package_folder.join("src")) {
            // A test or an example can use the package's library, and a binary can be in `src`.
            for krate in BTreeSet::from([&self.package, &self.krate]) {
                lines.extend(list_file(&file, krate, false));
            }
        }
        if let Some(outside) = &self.outside {
            let files = rust_files(outside).into_iter();
            lines.extend(files.flat_map(|file| list_file(&file, &self.krate, file == *outside)));
        }
        lines.into_iter().collect::<Vec<_>>().join("\n")
    }
}

fn is_build_folder(path: &Path) -> bool {
    path.ends_with("target") || path.join("CACHEDIR.TAG").exists()
}

/// The Rust files at or below `path`. Links to folders are not followed, since they could loop.
fn rust_files(path: &Path) -> Vec<PathBuf> {
    let Ok(children) = fs::read_dir(path) else {
        let is_rust = path.is_file() && path.extension().is_some_and(|it| it == "rs");
        return is_rust.then(|| path.to_owned()).into_iter().collect();
    };
    let is_wanted =
        |path: &PathBuf| !(path.is_dir() && (path.is_symlink() || is_build_folder(path)));
    children
        .flatten()
        .map(|child| child.path())
        .filter(is_wanted)
        .flat_map(|it| rust_files(&it))
        .collect()
}

/// The lines for one file, in the form that the cache's `Declarations` describes.
fn list_file(file: &Path, krate: &str, may_be_root: bool) -> Vec<String> {
    let text = fs::read_to_string(file).unwrap_or_default();
    let is_relevant = text.contains("serde(") || text.contains("Serialize for");
    let Some(tokens) = is_relevant.then(|| text.parse().ok()).flatten() else { return Vec::new() };
    let stem = |path: &Path| Some(path.file_stem()?.to_str()?.replace('-', "_"));
    let module = match stem(file).as_deref() {
        Some("mod" | "main" | "lib") => {
            file.parent().and_then(stem).filter(|folder| folder != "src")
        }
        own => own.map(str::to_owned),
    };
    let mut found = Vec::new();
    for module in BTreeSet::from([module.as_deref().unwrap_or(krate)])
        .into_iter()
        .chain(may_be_root.then_some(krate))
    {
        scan(TokenStream::clone(&tokens), module, &mut found);
    }
    found.into_iter().map(|(finding, path)| format!("{finding} {krate} {path}")).collect()
}

fn is_word(token: &TokenTree, word: &str) -> bool {
    matches!(token, TokenTree::Ident(ident) if ident == word)
}

fn ends_item(token: &TokenTree) -> bool {
    match token {
        TokenTree::Group(group) => group.delimiter() == Delimiter::Brace,
        TokenTree::Punct(punct) => punct.as_char() == ';',
        _ => false,
    }
}

/// Finds the declarations in one scope, and in the modules and functions within it.
fn scan(tokens: TokenStream, scope: &str, found: &mut Vec<(&'static str, String)>) {
    let tokens: Vec<_> = tokens.into_iter().collect();
    let is_hand_written = |name: &str| {
        let is_impl = |words: &[TokenTree]| {
            ["Serialize", "for", name].iter().zip(words).all(|(word, it)| is_word(it, word))
        };
        tokens.windows(3).any(is_impl)
    };
    for item in tokens.split_inclusive(ends_item) {
        let name_after = |keywords: [&str; 2]| {
            let pair =
                item.windows(2).find(|pair| keywords.iter().any(|word| is_word(&pair[0], word)));
            pair.and_then(|pair| {
                matches!(pair[1], TokenTree::Ident(_)).then(|| pair[1].to_string())
            })
        };
        if let Some(name) = name_after(["struct", "enum"]) {
            let finding = Declaration::read(item).finding(is_hand_written(&name));
            found.extend(finding.map(|finding| (finding, format!("{scope}::{name}"))));
            continue;
        }
        let inner = name_after(["mod", "fn"])
            .map_or_else(|| scope.to_owned(), |name| format!("{scope}::{name}"));
        for token in item {
            if let TokenTree::Group(group) = token {
                scan(group.stream(), &inner, found);
            }
        }
    }
}

/// What the tokens of one struct or enum contain.
#[derive(Default)]
struct Declaration {
    omitting: Option<&'static str>,
    is_renamed: bool,
    is_transparent: bool,
    has_mutable_type: bool,
    has_checked_type: bool,
}

impl Declaration {
    fn read(item: &[TokenTree]) -> Self {
        let mut declaration = Self::default();
        declaration.visit(item, false);
        declaration
    }

    /// `is_marker` says that these tokens are within an attribute of a `PhantomData` field.
    fn visit(&mut self, tokens: &[TokenTree], is_marker: bool) {
        for field in
            tokens.split(|token| matches!(token, TokenTree::Punct(it) if it.as_char() == ','))
        {
            let before_generics =
                |token: &&TokenTree| !matches!(token, TokenTree::Punct(it) if it.as_char() == '<');
            let is_marker = is_marker
                || field.iter().take_while(before_generics).any(|it| is_word(it, "PhantomData"));
            for (at, token) in field.iter().enumerate() {
                match token {
                    TokenTree::Group(group) => {
                        let inner: Vec<_> = group.stream().into_iter().collect();
                        match field[..at].last() {
                            Some(name) if is_word(name, "serde") && !is_marker => {
                                self.attributes(&inner)
                            }
                            _ => self.visit(&inner, is_marker),
                        }
                    }
                    TokenTree::Ident(ident) => {
                        let name = ident.to_string();
                        // A model's own `Cell` has no type parameter.
                        let is_generic =
                            field.get(at + 1).is_some_and(|next| !before_generics(&next));
                        self.has_mutable_type |=
                            is_generic && MUTABLE.contains(&&*name) || name.starts_with("Atomic");
                        self.has_checked_type |= CHECKED.contains(&&*name);
                    }
                    _ => {}
                }
            }
        }
    }

    fn attributes(&mut self, tokens: &[TokenTree]) {
        for (at, token) in tokens.iter().enumerate() {
            let is_lossy_predicate = is_word(token, "skip_serializing_if")
                && tokens.get(at + 2).is_some_and(|path| {
                    let path = path.to_string();
                    !EXACT_PREDICATES
                        .contains(&path.trim_matches('"').rsplit(':').next().unwrap_or_default())
                });
            let omitting = OMITTING.into_iter().find(|word| is_word(token, word));
            self.omitting =
                self.omitting.or(omitting).or(is_lossy_predicate.then_some("skip_serializing_if"));
            self.is_transparent |= is_word(token, "transparent");
            self.is_renamed |= is_word(token, "rename");
        }
    }

    fn finding(&self, is_hand_written: bool) -> Option<&'static str> {
        let omitting = self.omitting.or(is_hand_written.then_some("impl"));
        let only_skips =
            matches!(omitting, Some("skip" | "skip_serializing")) && !self.is_transparent;
        match omitting {
            _ if self.has_mutable_type
                && !only_skips
                && (omitting.is_some() || self.is_transparent) =>
            {
                Some("lock")
            }
            None if self.is_transparent && self.has_checked_type => Some("transparent"),
            None => (self.is_transparent || self.is_renamed).then_some("renamed"),
            omitting => omitting,
        }
    }
}
