//! Keeps a spreadsheet from running a CSV cell's text as a formula, in a way that can be undone.

use std::borrow::Cow;

/// Text that already begins with apostrophes is guarded too, so that removing one guard always
/// gives back the original.
fn needs_guard(text: &str) -> bool {
    let text = text.trim_start_matches('\'');
    text.starts_with(['\t', '\r', '\n'])
        || text.trim_start().starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠'])
}

/// The text, after an apostrophe if it could be taken for a formula.
pub fn spreadsheet_text(text: &str) -> Cow<'_, str> {
    if needs_guard(text) { format!("'{text}").into() } else { text.into() }
}

/// The text that [`spreadsheet_text`] was given.
pub fn original_text(cell: &str) -> &str {
    cell.strip_prefix('\'').filter(|text| needs_guard(text)).unwrap_or(cell)
}

#[test]
fn a_formula_is_guarded_and_comes_back() {
    for text in ["=1+1", "+x", "-x", "@x", "\tx", "\rx", " =x", "＝x", "'=x"] {
        assert_eq!(spreadsheet_text(text), format!("'{text}"));
        assert_eq!(original_text(&spreadsheet_text(text)), text);
    }
    for text in ["", "x=1", "'tis"] {
        assert_eq!((&*spreadsheet_text(text), original_text(text)), (text, text));
    }
}
