//! Builds an HTML page. Markup must be a `'static` string and all other text is escaped, so nothing
//! that a model or a user supplies can become markup.

use serde_json::Value;

use crate::plot::{Plot, Style};
use crate::text::{shortened, value_text};

const MAX_ROWS: usize = 300;
const MAX_CELL_CHARACTERS: usize = 400;

pub fn escaped(text: &str) -> String {
    let markup = [('&', "&amp;"), ('<', "&lt;"), ('>', "&gt;"), ('"', "&quot;")];
    let text = text.replace(|c: char| c.is_control() && !matches!(c, '\n' | '\t'), " ");
    markup.into_iter().fold(text, |text, (character, entity)| text.replace(character, entity))
}

#[derive(Default)]
pub struct Page(pub(super) String);

impl Page {
    pub fn markup(&mut self, markup: &'static str) -> &mut Self {
        self.0 += markup;
        self
    }

    pub fn text(&mut self, text: &str) -> &mut Self {
        self.0 += &escaped(text);
        self
    }

    /// Wraps what `fill` adds in an element. `tag` may include attributes, as in `div class=plots`.
    pub fn within(&mut self, tag: &'static str, fill: &mut dyn FnMut(&mut Self)) {
        self.markup("<").markup(tag).markup(">");
        fill(self);
        self.markup("</").markup(tag.split(' ').next().unwrap_or(tag)).markup(">\n");
    }

    pub fn element(&mut self, tag: &'static str, text: &str) {
        self.within(tag, &mut |page| _ = page.text(text));
    }

    pub fn header(&mut self, kind: &str, title: &str, about: &str) {
        self.within("header", &mut |page| {
            page.element("p class=kind", kind);
            page.element("h1", title);
            page.element("p", about.trim());
        });
    }

    pub fn section(&mut self, title: &str, fill: &mut dyn FnMut(&mut Self)) {
        self.within("section", &mut |page| {
            page.element("h2", title);
            fill(page);
        });
    }

    pub fn facts(&mut self, facts: &[(&str, String)]) {
        self.list("facts", facts);
    }

    /// Lists the parameters that have a value, under a title.
    pub fn parameters(&mut self, title: &str, parameters: &Value) {
        let given = parameters.as_object().into_iter().flatten().filter(|(_, text)| *text != "");
        let pairs: Vec<_> = given.map(|(name, text)| (name.as_str(), value_text(text))).collect();
        if !pairs.is_empty() {
            self.element("h3", title);
            self.list("settings", &pairs);
        }
    }

    fn list(&mut self, class: &'static str, pairs: &[(&str, String)]) {
        self.markup("<dl class=").markup(class).markup(">");
        for (name, value) in pairs {
            self.markup("<div><dt>")
                .text(name)
                .markup("</dt><dd>")
                .text(value)
                .markup("</dd></div>");
        }
        self.markup("</dl>\n");
    }

    /// `alignment` has `<` or `>` for each column; its last character also applies to any further
    /// columns. The header may be empty.
    pub fn table(&mut self, alignment: &str, header: &[&str], rows: &[Vec<String>]) {
        let is_numeric = |column| alignment.chars().take(column + 1).last() == Some('>');
        self.markup("<div class=scroll><table><tr>");
        for (column, name) in header.iter().enumerate() {
            self.element(if is_numeric(column) { "th class=figure" } else { "th" }, name);
        }
        for row in rows.iter().take(MAX_ROWS) {
            self.markup("</tr><tr>");
            for (column, cell) in row.iter().enumerate() {
                let tag = if is_numeric(column) { "td class=figure" } else { "td" };
                self.element(tag, &shortened(cell, MAX_CELL_CHARACTERS));
            }
        }
        self.markup("</tr></table></div>\n");
        if rows.len() > MAX_ROWS {
            self.element("p", &format!("These are the first {MAX_ROWS} of {} rows.", rows.len()));
        }
    }

    /// A table of a JSON object's fields, with nested names joined by dots. An empty object adds
    /// nothing.
    pub fn fields(&mut self, title: &str, object: &Value) {
        fn flatten(name: String, value: &Value, rows: &mut Vec<Vec<String>>) {
            match value {
                Value::Object(fields) => fields.iter().for_each(|(inner, value)| {
                    flatten(
                        if name.is_empty() { inner.clone() } else { format!("{name}.{inner}") },
                        value,
                        rows,
                    )
                }),
                Value::Null => {}
                _ => rows.push(vec![name, value_text(value)]),
            }
        }
        let mut rows = Vec::new();
        flatten(String::new(), object, &mut rows);
        if !rows.is_empty() {
            self.element("h3", title);
            self.table("<>", &[], &rows);
        }
    }

    pub fn plot(&mut self, plot: &Plot, style: &Style) {
        self.within("figure", &mut |page| {
            page.element("figcaption", &plot.title);
            page.0 += &plot.svg_with(style);
        });
    }

    pub fn command(&mut self, command: &str, remark: &str) {
        self.section("Repeat it", &mut |page| {
            page.element("pre", command);
            page.element("p", remark);
        });
    }

    pub fn finish(self, title: &str) -> String {
        let mut page = Self::default();
        page.markup(concat!(
            "<!doctype html>\n<html lang=en>\n<meta charset=utf-8>\n",
            "<meta http-equiv=Content-Security-Policy content=\"default-src 'none'; style-src 'unsafe-inline'\">\n",
            "<meta name=viewport content=\"width=device-width, initial-scale=1\">\n",
        ));
        page.element("title", title);
        page.markup("<style>\n").markup(include_str!("style.css")).markup("</style>\n<main>\n");
        page.0 += &self.0;
        page.element("footer", concat!("Written by rewarp ", env!("CARGO_PKG_VERSION")));
        page.0 + "</main>\n</html>\n"
    }
}
