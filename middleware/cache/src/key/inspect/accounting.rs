//! Decides whether what serde wrote of one value accounts for all of it.
//!
//! A derived `Serialize` passes each field by reference, so the fields' addresses and sizes show
//! which bytes of the value were written. Any others must be padding that alignment explains.

use crate::refusal::Cause;
use crate::types::{self, Class, Container, Declared, TypeInfo};

/// Where one field lies.
#[derive(Clone, Copy)]
pub(super) struct Extent {
    pub address: usize,
    pub size: usize,
    pub align: usize,
}

/// The form in which serde wrote a value.
#[derive(Clone, Copy)]
pub(super) enum Written {
    Nothing,
    /// By an exact route, so that nothing is left to check.
    Exactly,
    Scalar {
        size: usize,
    },
    Text,
    Option,
    /// A struct under this name, or a tuple.
    Fields(Option<&'static str>),
    /// A variant of the enum of this name.
    Variant(&'static str),
    /// A struct of this name whose first field is a tag, as `#[serde(tag = "…")]` writes it.
    Tagged(&'static str),
    /// A collection, with the standard type that it was taken from.
    Collection(Option<Container>),
}

/// A value whose walk is complete.
pub(super) struct Value<'a> {
    pub info: &'static TypeInfo,
    /// Unknown behind a pointer.
    pub address: Option<usize>,
    pub size: Option<usize>,
    pub align: Option<usize>,
    pub needs_drop: Option<bool>,
    pub written: Written,
    pub fields: &'a mut [Extent],
    pub has_omitted_field: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Coverage {
    Whole,
    /// Nothing is seen to be missing, but some bytes could be a skipped field and not padding.
    Presumed,
}

impl Value<'_> {
    pub fn coverage(self) -> Result<Coverage, Cause> {
        if self.info.class != Class::Other {
            return Ok(Coverage::Whole);
        }
        if self.info.is_serde_helper() {
            return Err(Cause::Reshaped);
        }
        let is_renamed = match self.info.declared {
            Some(Declared::Omits(cause)) => return Err(cause),
            declared => declared == Some(Declared::Renamed),
        };
        // Only a value of known size can prove that it is no more than what it was written as.
        let fills = |size: usize| match self.size {
            Some(actual) if actual == size => Ok(Coverage::Whole),
            None if is_renamed => Ok(Coverage::Presumed),
            _ => Err(Cause::Reshaped),
        };
        let ident = self.info.ident.as_str();
        let inner_omission =
            |name| if name == ident { None } else { types::omitting_type_named(name) };
        match self.written {
            Written::Exactly => Ok(Coverage::Whole),
            // What needs dropping and is no larger than the number that it wrote is a pointer.
            Written::Scalar { .. } if self.needs_drop == Some(true) => Err(Cause::Reshaped),
            Written::Scalar { size } => fills(size),
            Written::Text => fills(size_of::<String>()),
            Written::Collection(Some(container)) => {
                fills(container.own_size().ok_or(Cause::Reshaped)?)
            }
            Written::Option if is_renamed => self.within_variant(),
            Written::Variant(name) if name == ident || is_renamed => {
                inner_omission(name).map_or_else(|| self.within_variant(), Err)
            }
            Written::Tagged(name) => {
                inner_omission(name).map_or_else(|| self.within_variant(), Err)
            }
            Written::Fields(name) if name == Some(ident) || is_renamed || self.size.is_some() => {
                name.and_then(inner_omission).map_or_else(|| self.within_struct(), Err)
            }
            _ => Err(Cause::Reshaped),
        }
    }

    /// The start and end of the fields, and whether there is padding between them.
    fn span(&mut self) -> Result<Option<(usize, usize, bool)>, Cause> {
        self.fields.sort_unstable_by_key(|field| field.address);
        let mut has_padding = false;
        for pair in self.fields.windows(2) {
            let gap = pair[1].address.checked_sub(pair[0].address + pair[0].size);
            match gap {
                Some(gap) if gap < pair[1].align || self.has_omitted_field => {
                    has_padding |= gap > 0
                }
                _ => return Err(Cause::Incomplete),
            }
        }
        let (Some(first), Some(last)) = (self.fields.first(), self.fields.last()) else {
            return Ok(None);
        };
        let (start, end) = (first.address, last.address + last.size);
        match self.address.zip(self.size) {
            // A field that lies elsewhere is something computed, and not the value's own.
            Some((address, size)) if start < address || end > address + size => {
                Err(Cause::Reshaped)
            }
            _ => Ok(Some((start, end, has_padding))),
        }
    }

    fn within_struct(mut self) -> Result<Coverage, Cause> {
        let (start, end, has_padding) = match self.span()? {
            Some(span) => span,
            None => (self.address.unwrap_or(0), self.address.unwrap_or(0), false),
        };
        let (Some(size), false) = (self.size, self.has_omitted_field) else {
            return Ok(Coverage::Presumed);
        };
        let align = self.align.or(self.fields.iter().map(|field| field.align).max()).unwrap_or(1);
        let starts_late = self.address.is_some_and(|address| address != start);
        match end - start {
            used if starts_late || used.next_multiple_of(align) != size => Err(Cause::Incomplete),
            used if used == size && !has_padding => Ok(Coverage::Whole),
            _ => Ok(Coverage::Presumed),
        }
    }

    /// An enum is as large as its largest variant, so its size says little about a smaller one.
    fn within_variant(mut self) -> Result<Coverage, Cause> {
        self.span()?;
        Ok(if self.size.is_some_and(|size| size <= 1) {
            Coverage::Whole
        } else {
            Coverage::Presumed
        })
    }
}

impl Container {
    /// The size of the collection itself, where that does not depend on its type's parameters.
    fn own_size(self) -> Option<usize> {
        use std::collections::{BTreeMap, HashMap, LinkedList, VecDeque};
        match self {
            Self::Vector => Some(size_of::<Vec<u8>>()),
            Self::Deque => Some(size_of::<VecDeque<u8>>()),
            Self::LinkedList => Some(size_of::<LinkedList<u8>>()),
            Self::BTree => Some(size_of::<BTreeMap<u8, u8>>()),
            Self::HashTable { has_default_hasher: true } => Some(size_of::<HashMap<u8, u8>>()),
            Self::Slice | Self::HashTable { .. } => None,
        }
    }
}
