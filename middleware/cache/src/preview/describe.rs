//! A value as one short line of text, for a message that names an input.

use std::fmt::{self, Write};

use serde::Serialize;

use rewarp_walk::{Collection, Fields, Numbers, Part, Scalar, Sink, Stop, Variant, walk};

use super::is_safe_to_walk;

const LINE: usize = 240;
const STRING: usize = 40;
/// A longer sequence shows only its length.
const ELEMENTS: usize = 8;

pub(crate) fn describe<T: Serialize + ?Sized>(value: &T) -> String {
    let mut description = Description::default();
    // A partial walk never fails.
    let _ = walk(value, &mut description);
    description.finish()
}

#[derive(Default)]
pub(crate) struct Description(String);

impl Description {
    pub fn finish(self) -> String {
        if self.is_full() { self.0 + "…" } else { self.0 }
    }

    fn item(&mut self, item: fmt::Arguments) {
        if self.is_full() {
            return;
        }
        if !self.0.is_empty() && !self.0.ends_with(['(', '[', '{', ' ']) {
            self.0 += if self.0.ends_with("Some") { " " } else { ", " };
        }
        let _ = self.0.write_fmt(item);
    }
}

impl Sink for Description {
    const PARTIAL: bool = true;
    const TYPED: bool = true;
    type Opened = ();

    #[inline(always)]
    fn enter(&mut self, part: Part) -> Result<bool, Stop> {
        let is_safe = is_safe_to_walk(part);
        if !is_safe {
            self.item(format_args!("…"));
        }
        Ok(is_safe)
    }

    fn scalar<N: Scalar>(&mut self, scalar: N) {
        self.item(format_args!("{scalar:?}"));
    }

    fn bytes(&mut self, bytes: &[u8], is_text: bool) {
        if is_text {
            let start = String::from_utf8_lossy(&bytes[..bytes.len().min(STRING)]);
            self.item(format_args!("{start:?}{}", if bytes.len() > STRING { "…" } else { "" }));
        } else {
            self.item(format_args!("[bytes; {}]", bytes.len()));
        }
    }

    fn numbers(&mut self, Numbers { name, count, .. }: Numbers) {
        self.item(format_args!("[{}; {count}]", name.trim_matches(['[', ']'])));
    }

    fn option(&mut self, is_some: bool) {
        self.item(format_args!("{}", if is_some { "Some" } else { "None" }));
    }

    fn variant(&mut self, variant: Variant) {
        self.item(format_args!("{}", variant.name));
    }

    fn unit(&mut self, name: &'static str) {
        if name == "()" {
            self.item(format_args!("()"));
        }
    }

    fn begin_fields(&mut self, _: Fields) {
        self.item(format_args!("("));
    }

    fn field(&mut self, name: &'static str) {
        self.item(format_args!("{name} = "));
    }

    fn end_fields(&mut self) {
        self.0.push(')');
    }

    fn open(&mut self, collection: Collection) -> Result<(), Stop> {
        if let Some(length @ ELEMENTS..) = collection.length {
            self.item(format_args!("[{length} items]"));
            return Err(Stop);
        }
        self.item(format_args!("["));
        Ok(())
    }

    fn close(&mut self, (): (), _: usize) {
        self.0.push(']');
    }

    fn is_full(&self) -> bool {
        self.0.len() >= LINE
    }
}
