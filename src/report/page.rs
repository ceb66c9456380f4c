//! HTML. Markup is always a `'static` string, and text is always escaped.

use serde_json::Value;

use super::plot::{Look, Plot};
use crate::cli::terminal::grouped;

const MOST_ROWS: usize = 300;
const LONGEST_CELL: usize = 400;

pub fn escaped(text: &str) -> String {
    let markup = [('&', "&amp;"), ('<', "&lt;"), ('>', "&gt;"), ('"', "&quot;")];
    let text = text.replace(|c: char| c.is_control() && !matches!(c, '\n' | '\t'), " ");
    markup.into_iter().fold(text, |text, (character, entity)| text.replace(character, entity))
}

pub fn shortened(text: &str, longest: usize) -> String {
    text.char_indices()
        .nth(longest)
        .map_or_else(|| text.into(), |(end, _)| format!("{}…", &text[..end]))
}

/// A number for people: four figures, and all of the whole part.
pub fn figure(number: f64) -> String {
    match number.abs() {
        0.0 => "0".to_owned(),
        size @ 1e3..1e15 => {
            format!("{}{}", if number < 0.0 { "-" } else { "" }, grouped(size.round() as u64))
        }
        size @ 1e-4..1e3 => {
            let decimals = (3.0 - size.log10().floor()) as usize;
            format!("{number:.decimals$}").trim_end_matches('0').trim_end_matches('.').to_owned()
        }
        _ => format!("{number:.3e}"),
    }
}

/// A JSON value for people.
pub fn shown(value: &Value) -> String {
    match value {
        Value::Null => "-".to_owned(),
        Value::String(text) => text.clone(),
        Value::Number(number) => match number.as_u64() {
            Some(count) => grouped(count),
            None => figure(number.as_f64().unwrap_or_default()),
        },
        Value::Array(items) if items.len() > 8 => {
            format!("{}; … ({} in all)", shown(&items[..3].into()), items.len())
        }
        Value::Array(items) => items.iter().map(shown).collect::<Vec<_>>().join("; "),
        other => other.to_string(),
    }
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

    /// `tag` may have attributes.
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

    /// Those of a document's parameters that have a value, under a title.
    pub fn parameters(&mut self, title: &str, parameters: &Value) {
        let given = parameters.as_object().into_iter().flatten().filter(|(_, text)| *text != "");
        let pairs: Vec<_> = given.map(|(name, text)| (name.as_str(), shown(text))).collect();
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

    /// `alignment` has `<` or `>` for each column, and its last goes for the rest. The header may be empty.
    pub fn table(&mut self, alignment: &str, header: &[&str], rows: &[Vec<String>]) {
        let is_figure = |column| alignment.chars().take(column + 1).last() == Some('>');
        self.markup("<div class=scroll><table><tr>");
        for (column, name) in header.iter().enumerate() {
            self.element(if is_figure(column) { "th class=figure" } else { "th" }, name);
        }
        for row in rows.iter().take(MOST_ROWS) {
            self.markup("</tr><tr>");
            for (column, cell) in row.iter().enumerate() {
                let tag = if is_figure(column) { "td class=figure" } else { "td" };
                self.element(tag, &shortened(cell, LONGEST_CELL));
            }
        }
        self.markup("</tr></table></div>\n");
        if rows.len() > MOST_ROWS {
            self.element("p", &format!("These are the first {MOST_ROWS} of {} rows.", rows.len()));
        }
    }

    /// A JSON object's fields under a title, unless it has none.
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
                _ => rows.push(vec![name, shown(value)]),
            }
        }
        let mut rows = Vec::new();
        flatten(String::new(), object, &mut rows);
        if !rows.is_empty() {
            self.element("h3", title);
            self.table("<>", &[], &rows);
        }
    }

    pub fn plot(&mut self, plot: &Plot, look: &Look) {
        self.within("figure", &mut |page| {
            page.element("figcaption", &plot.title);
            page.0 += &plot.svg_with(look);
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

#[test]
fn figures_are_short() {
    let figures = [0.0, 0.012345, -2.5, 100.0, 999.99, -1234.5, 1e-9, 1e300].map(figure);
    assert_eq!(figures, ["0", "0.01235", "-2.5", "100", "1000", "-1,235", "1.000e-9", "1.000e300"]);
}
