//! Sorts types by their names, as `std::any::type_name` writes them.
//!
//! Rust does not promise the form of those names. The standard types are therefore recognised by
//! their crate and last segment only, and `tests/cache/exactness.rs` holds each one to its class.

use crate::refusal::Cause;

/// How a type that serialises as another one holds it.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Pointer {
    Reference,
    Box,
    /// `Rc` or `Arc`.
    Counted,
    Cow,
    /// A wrapper such as `Reverse`, which is no pointer at all.
    Inline,
}

/// How a standard collection keeps its elements.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Container {
    Slice,
    /// `Vec` or `BinaryHeap`.
    Vector,
    Deque,
    LinkedList,
    BTree,
    /// `HashMap` or `HashSet`. With the default hasher, each one has an order of its own.
    HashTable {
        has_default_hasher: bool,
    },
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Class {
    /// Its `Serialize` is known to write all that it holds.
    Complete,
    /// As `Complete`, for a standard collection.
    Collection(Container),
    /// `RangeInclusive`, whose `Serialize` leaves out whether it is exhausted.
    InclusiveRange,
    /// A helper type by which serde writes the tag or content of an adjacently tagged enum.
    AdjacentTag,
    Forbidden(Cause),
    /// A user's type, whose `Serialize` has to be checked.
    Other,
}

/// A name in three parts, such as `alloc`, `Vec` and `u8`.
struct Parsed<'a> {
    krate: &'a str,
    ident: &'a str,
    arguments: &'a str,
}

impl<'a> Parsed<'a> {
    fn new(name: &'a str) -> Self {
        let generic = name.strip_suffix('>').and_then(|name| name.split_once('<'));
        let (path, arguments) = generic.unwrap_or((name, ""));
        let krate = path.split_once("::").map_or("", |(krate, _)| krate);
        Self { krate, ident: path.rsplit("::").next().unwrap_or(path), arguments }
    }

    fn is_standard(&self) -> bool {
        matches!(self.krate, "core" | "alloc" | "std")
    }

    fn arguments(&self) -> impl Iterator<Item = &'a str> {
        let mut depth = 0i32;
        let is_separator = move |c: char| {
            depth += i32::from("<([".contains(c)) - i32::from(">)]".contains(c));
            c == ',' && depth <= 0
        };
        self.arguments.split(is_separator).map(str::trim).filter(|it| !it.starts_with('\''))
    }

    fn hash_table(&self, hasher_position: usize) -> Class {
        let hasher = self.arguments().nth(hasher_position).map(Parsed::new);
        let has_default_hasher =
            hasher.is_none_or(|it| it.is_standard() && it.ident == "RandomState");
        Class::Collection(Container::HashTable { has_default_hasher })
    }
}

/// The type that `name` serialises as, if it is a standard pointer or wrapper.
pub(super) fn target_of(name: &str) -> Option<(Pointer, &str)> {
    if let Some(target) = name.strip_prefix("&mut ").or_else(|| name.strip_prefix('&')) {
        return Some((Pointer::Reference, target));
    }
    let parsed = Some(Parsed::new(name)).filter(Parsed::is_standard)?;
    let pointer = match parsed.ident {
        "Box" => Pointer::Box,
        "Rc" | "Arc" => Pointer::Counted,
        "Cow" => Pointer::Cow,
        "Reverse" | "Wrapping" | "Saturating" => Pointer::Inline,
        _ => return None,
    };
    Some((pointer, parsed.arguments().next()?))
}

impl Class {
    pub(super) fn of(name: &str) -> Self {
        if name.trim_start_matches('(').starts_with("dyn ") {
            return Self::Forbidden(Cause::TraitObject);
        }
        if name.starts_with('[') {
            let length = name.trim_end_matches(']').trim_end_matches(|c: char| c.is_ascii_digit());
            let is_array = length.ends_with("; ") && !name.ends_with("]]");
            return if is_array { Self::Complete } else { Self::Collection(Container::Slice) };
        }
        if name.starts_with(['(', '&']) || !name.contains("::") {
            return Self::Complete;
        }
        if name.contains("::__AdjacentlyTagged") || name.ends_with("::AdjacentlyTaggedEnumVariant")
        {
            return Self::AdjacentTag;
        }
        let parsed = Parsed::new(name);
        match (parsed.krate, parsed.ident) {
            (_, "Mutex" | "RwLock" | "ReentrantMutex") => {
                Self::Forbidden(Cause::InteriorMutability)
            }
            ("serde_json", "Value" | "Map" | "Number") => Self::Complete,
            ("rewarp_cache", "Shared" | "TrackedGrid") => Self::Complete,
            _ if parsed.is_standard() => Self::of_standard(&parsed),
            // It could be a `transparent` wrapper, which would take the lock unseen.
            _ if name.contains("::Mutex<") || name.contains("::RwLock<") => {
                Self::Forbidden(Cause::InteriorMutability)
            }
            _ => Self::Other,
        }
    }

    fn of_standard(parsed: &Parsed) -> Self {
        match parsed.ident {
            "Cell" | "RefCell" => Self::Forbidden(Cause::InteriorMutability),
            atomic if atomic.starts_with("Atomic") => Self::Forbidden(Cause::InteriorMutability),
            "Weak" => Self::Forbidden(Cause::WeakPointer),
            // Formatting runs any `Display`, and the address loses its flow and scope ids.
            "Arguments" | "SocketAddrV6" => Self::Forbidden(Cause::Incomplete),
            // A range of floats cannot be iterated, so it is never exhausted.
            "RangeInclusive" if !matches!(parsed.arguments, "f32" | "f64") => Self::InclusiveRange,
            "Vec" | "BinaryHeap" => Self::Collection(Container::Vector),
            "VecDeque" => Self::Collection(Container::Deque),
            "LinkedList" => Self::Collection(Container::LinkedList),
            "BTreeMap" | "BTreeSet" => Self::Collection(Container::BTree),
            "HashSet" => parsed.hash_table(1),
            "HashMap" => parsed.hash_table(2),
            _ => Self::Complete,
        }
    }
}

/// A path with everything between angle brackets removed.
pub(crate) fn without_generics(path: &str) -> String {
    let mut depth = 0usize;
    let outside = |c: &char| {
        depth += usize::from(*c == '<');
        let outside = depth == 0;
        depth = depth.saturating_sub(usize::from(*c == '>'));
        outside
    };
    path.chars().filter(outside).collect()
}
