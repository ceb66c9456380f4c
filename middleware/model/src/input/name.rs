//! Matching of names, whatever their letter case and with `-` for `_`.

use crate::InputError;

const LONGEST_NAME: usize = 200;

/// A name in lower case, trimmed, and with `_` for `-`.
pub fn folded(name: &str) -> String {
    name.trim().to_lowercase().replace('-', "_")
}

/// Whether two names differ at most in letter case, outer spaces and `-` for `_`.
pub fn same_name(a: &str, b: &str) -> bool {
    folded(a) == folded(b)
}

/// A user's text for a message: in backquotes, short, and with no raw control characters.
pub fn quoted(text: &str) -> String {
    const LONGEST: usize = 60;
    let escape = |c: char| match c {
        '\'' | '"' | '\\' => c.to_string(),
        _ => c.escape_debug().to_string(),
    };
    let start: String = text.chars().take(LONGEST).map(escape).collect();
    let rest = if text.chars().nth(LONGEST).is_some() { "…" } else { "" };
    format!("`{start}{rest}`")
}

/// Finds `name` among `known` and returns its position.
///
/// # Errors
/// Names the unknown `kind` of thing, the nearest known name, and all of them.
pub fn choose<'a>(
    kind: &str,
    name: &str,
    known: impl IntoIterator<Item = &'a str>,
) -> Result<usize, InputError> {
    choose_among(kind, name, &mut known.into_iter())
}

/// Not generic, so that it is compiled once and not for each of its many callers.
fn choose_among(
    kind: &str,
    name: &str,
    known: &mut dyn Iterator<Item = &str>,
) -> Result<usize, InputError> {
    let known: Vec<&str> = known.collect();
    let exact = known.iter().position(|&candidate| candidate == name);
    let whole = folded(name);
    if let Some(position) = exact.or_else(|| known.iter().position(|it| folded(it) == whole)) {
        return Ok(position);
    }
    // Comparing takes memory for each pair of letters, and a file may hold a word of any length.
    let wanted = folded(&name[..name.floor_char_boundary(LONGEST_NAME)]);
    let likeness =
        |candidate: &str| strsim::normalized_damerau_levenshtein(&wanted, &folded(candidate));
    let hint = match known.iter().max_by(|a, b| likeness(a).total_cmp(&likeness(b))) {
        Some(nearest) if likeness(nearest) >= 0.5 => format!("; did you mean `{nearest}`?"),
        _ => ".".to_owned(),
    };
    let choices = match known.is_empty() {
        true => "There are none.".to_owned(),
        false => format!("The choices are: {}", known.join(", ")),
    };
    Err(InputError::new(format!("unknown {kind} {}{hint} {choices}", quoted(name))))
}
