//! A value as one short line of text, for a message that names an input.

use std::fmt::{self, Write};

use serde::Serialize;

use super::{Scalar, Sink, Stop, walk};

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
    type Opened = ();

    fn scalar(&mut self, scalar: Scalar) {
        self.item(format_args!("{:?}", scalar.shown));
    }

    fn run(&mut self, kind: &'static str, count: usize, bytes: &[u8]) {
        if kind == "str" {
            let start = String::from_utf8_lossy(&bytes[..count.min(STRING)]);
            self.item(format_args!("{start:?}{}", if count > STRING { "…" } else { "" }));
        } else {
            self.item(format_args!("[{}; {count}]", kind.trim_matches(['[', ']'])));
        }
    }

    fn open(&mut self, length: Option<usize>) -> Result<(), Stop> {
        if let Some(length @ ELEMENTS..) = length {
            self.item(format_args!("[{length} items]"));
            return Err(Stop);
        }
        self.item(format_args!("["));
        Ok(())
    }

    fn close(&mut self, (): (), _: usize) {
        self.0.push(']');
    }

    fn mark(&mut self, name: &'static str) {
        match name {
            "(" | "()" => self.item(format_args!("{name}")),
            ")" => self.0.push(')'),
            _ => {}
        }
    }

    fn field(&mut self, name: &'static str) {
        self.item(format_args!("{name} = "));
    }

    fn is_full(&self) -> bool {
        self.0.len() >= LINE
    }
}
