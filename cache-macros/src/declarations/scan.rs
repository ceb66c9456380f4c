//! Finds the structs and enums in source text, and notes what bears on their `Serialize`.
//!
//! It reads tokens and not syntax, so an error elsewhere in a file does not hide a type.

use std::collections::BTreeSet;

use proc_macro2::{Delimiter, TokenStream, TokenTree};

/// The serde attributes under which two values can be written alike.
const OMITTING: [&str; 7] =
    ["skip", "skip_serializing", "untagged", "flatten", "into", "with", "serialize_with"];
/// The predicates of `skip_serializing_if` that are taken to hold for just one value.
const EXACT_PREDICATES: [&str; 8] =
    ["is_none", "is_empty", "is_null", "is_zero", "is_default", "is_false", "is_true", "not"];
const MUTABLE: [&str; 4] = ["Mutex", "RwLock", "Cell", "RefCell"];
/// The types that need a check which `transparent` would go round.
const CHECKED: [&str; 5] = ["Rc", "Arc", "Weak", "RangeInclusive", "dyn"];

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

fn is_tuple(token: &TokenTree) -> bool {
    matches!(token, TokenTree::Group(it) if it.delimiter() == Delimiter::Parenthesis)
}

/// Whether two of an enum's variants could have one name after `rename` or `rename_all`.
fn are_named_alike(variants: &[TokenTree]) -> bool {
    let folded = |name: &str| name.to_lowercase().replace(['_', '-'], "");
    let names_in = |token: &TokenTree| match token {
        TokenTree::Ident(name) => vec![folded(&name.to_string())],
        TokenTree::Group(attribute) if attribute.delimiter() == Delimiter::Bracket => {
            let text = attribute.to_string();
            let is_a_renaming =
                text.contains("serde") && text.replace("rename_all", "").contains("rename");
            text.split('"').skip(1).step_by(2).filter(|_| is_a_renaming).map(folded).collect()
        }
        _ => Vec::new(),
    };
    let mut seen = BTreeSet::new();
    variants.split(|token| matches!(token, TokenTree::Punct(it) if it.as_char() == ',')).any(
        |variant| {
            let names: BTreeSet<_> = variant.iter().flat_map(names_in).collect();
            names.into_iter().any(|name| !seen.insert(name))
        },
    )
}

#[derive(Default)]
pub struct Scan {
    declarations: Vec<Declaration>,
    /// The scope and the type of each `impl Serialize`.
    implementations: BTreeSet<(String, String)>,
}

impl Scan {
    pub fn file(&mut self, text: &str, modules: &BTreeSet<String>) {
        let signs = ["serde(", "Serialize for", "Mutex", "RwLock", "Atomic", "cell::", "Rc", "Arc"];
        let is_relevant = signs.iter().any(|it| text.contains(it));
        if let Some(Ok(tokens)) = is_relevant.then(|| text.parse::<TokenStream>()) {
            modules.iter().for_each(|module| self.scope(tokens.clone(), module));
        }
    }

    /// Goes through one scope, and the modules and functions within it.
    fn scope(&mut self, tokens: TokenStream, scope: &str) {
        let tokens: Vec<_> = tokens.into_iter().collect();
        for item in tokens.split_inclusive(ends_item) {
            let name_after = |keywords: &[&str]| {
                let at =
                    item.iter().position(|token| keywords.iter().any(|it| is_word(token, it)))?;
                item.get(at + 1)
                    .filter(|it| matches!(it, TokenTree::Ident(_)))
                    .map(TokenTree::to_string)
            };
            if let Some(name) = name_after(&["struct", "enum"]) {
                self.declarations.push(Declaration::read(scope, name, item));
                continue;
            }
            if let Some(name) = name_after(&["type"]) {
                let alias = Declaration { is_alias: true, ..Declaration::read(scope, name, item) };
                self.declarations.push(alias);
            } else if item.iter().any(|token| is_word(token, "use")) {
                self.renamed_imports(item);
            }
            if let Some(at) = item
                .windows(2)
                .position(|it| is_word(&it[0], "Serialize") && is_word(&it[1], "for"))
            {
                let in_path = |token: &&TokenTree| {
                    !is_word(token, "where")
                        && !["<", "{"].iter().any(|it| token.to_string().starts_with(it))
                };
                let name = item[at + 2..].iter().take_while(in_path).last();
                self.implementations.extend(name.map(|name| (scope.to_owned(), name.to_string())));
            }
            let inner = name_after(&["mod", "fn"])
                .map_or_else(|| scope.to_owned(), |name| format!("{scope}::{name}"));
            for token in item {
                if let TokenTree::Group(group) = token {
                    self.scope(group.stream(), &inner);
                }
            }
        }
    }

    /// Notes each `Old as New` in a `use` item as an alias.
    fn renamed_imports(&mut self, tokens: &[TokenTree]) {
        for (at, token) in tokens.iter().enumerate() {
            match (token, tokens.get(at + 1..at + 3)) {
                (TokenTree::Group(group), _) => {
                    self.renamed_imports(&Vec::from_iter(group.stream()));
                }
                (TokenTree::Ident(old), Some([word, new])) if is_word(word, "as") => {
                    let (old, name) = (old.to_string(), new.to_string());
                    self.declarations.push(Declaration {
                        name,
                        has_mutable_type: MUTABLE.contains(&&*old) || old.starts_with("Atomic"),
                        has_checked_type: CHECKED.contains(&&*old),
                        words: BTreeSet::from([old]),
                        is_alias: true,
                        ..Declaration::default()
                    });
                }
                _ => {}
            }
        }
    }

    pub fn finish(mut self) -> Vec<Declaration> {
        // An `impl` is for the type of that name in its own scope, or else for any of that name.
        for (scope, name) in &self.implementations {
            let is_here = self.declarations.iter().any(|it| it.name == *name && it.scope == *scope);
            for it in self.declarations.iter_mut().filter(|it| it.name == *name) {
                it.is_hand_written |= !is_here || it.scope == *scope;
            }
        }
        self.declarations
    }
}

/// What the tokens of one struct or enum contain.
#[derive(Default)]
pub struct Declaration {
    pub scope: String,
    pub name: String,
    /// The other identifiers in it, among which are its fields' types.
    pub words: BTreeSet<String>,
    pub has_mutable_type: bool,
    /// Whether it names a type that `transparent` would keep the cache from checking.
    pub has_checked_type: bool,
    omitting: Option<&'static str>,
    is_hand_written: bool,
    is_renamed: bool,
    is_transparent: bool,
    /// Whether it is only another name for the types in `words`.
    pub is_alias: bool,
    has_predicate: bool,
    has_tag: bool,
    has_content: bool,
    has_tuple_variant: bool,
    has_variants_named_alike: bool,
}

impl Declaration {
    fn read(scope: &str, name: String, item: &[TokenTree]) -> Self {
        // A type parameter could stand for any type.
        let has_checked_type = item.windows(3).any(|it| {
            is_word(&it[0], &name) && it[1].to_string() == "<" && it[2].to_string() != "'"
        });
        let mut declaration =
            Self { scope: scope.to_owned(), name, has_checked_type, ..Self::default() };
        declaration.visit(item, false);
        let variants: Vec<_> = match item.last() {
            Some(TokenTree::Group(body)) if item.iter().any(|token| is_word(token, "enum")) => {
                body.stream().into_iter().collect()
            }
            _ => Vec::new(),
        };
        declaration.has_tuple_variant = variants.iter().any(is_tuple);
        declaration.has_variants_named_alike = are_named_alike(&variants);
        // Serde leaves an unnamed field out without a word, so the next one takes its place.
        let has_predicate = |token: &TokenTree| token.to_string().contains("skip_serializing_if");
        if item.iter().chain(&variants).any(|token| is_tuple(token) && has_predicate(token)) {
            declaration.omitting.get_or_insert("skip_serializing_if");
        }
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
                        if name != self.name {
                            self.words.insert(name);
                        }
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
            self.has_predicate |= is_word(token, "skip_serializing_if");
            self.has_tag |= is_word(token, "tag");
            self.has_content |= is_word(token, "content");
        }
    }

    /// The word by which the cache knows what was found, if anything was.
    pub fn finding(&self) -> Option<&'static str> {
        if self.is_alias {
            return None;
        }
        let omitting = self.omitting.or(self.is_hand_written.then_some("impl"));
        // Serde enters a tuple variant of an internally tagged enum without showing its type.
        let hides_variant = self.has_tag && !self.has_content && self.has_tuple_variant;
        // A predicate is the user's code, and the field that it leaves out is never inspected.
        let may_enter_unseen = self.is_transparent
            || hides_variant
            || self.has_predicate
            || !matches!(omitting, None | Some("skip" | "skip_serializing"));
        match omitting {
            _ if self.has_mutable_type && may_enter_unseen => Some("lock"),
            None if self.is_transparent && self.has_checked_type => Some("transparent"),
            None if hides_variant && (self.has_checked_type || self.words.contains("Box")) => {
                Some("tag")
            }
            // An internal tag has the variant's name, and not its number.
            None if self.has_tag && !self.has_content && self.has_variants_named_alike => {
                Some("tag")
            }
            None => (self.is_transparent || self.is_renamed).then_some("renamed"),
            omitting => omitting,
        }
    }
}
