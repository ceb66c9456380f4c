//! Numbers and tables as text for people. The terminal and the HTML reports share these, so that
//! a quantity reads the same in both.

use serde_json::Value;

/// A count with commas between its thousands.
pub fn grouped(count: u64) -> String {
    match count {
        ..1_000 => count.to_string(),
        _ => format!("{},{:03}", grouped(count / 1_000), count % 1_000),
    }
}

/// A size in binary units, such as `1.50 MiB`.
pub fn bytes(count: u64) -> String {
    const UNITS: [&str; 6] = ["KiB", "MiB", "GiB", "TiB", "PiB", "EiB"];
    match count.max(1).ilog(1024) {
        0 => format!("{count} B"),
        power => {
            format!("{:.2} {}", count as f64 / 1024u64.pow(power) as f64, UNITS[power as usize - 1])
        }
    }
}

/// A duration in `ms` or `s`.
pub fn seconds(seconds: f64) -> String {
    match seconds {
        ..1.0 => format!("{:.1} ms", seconds * 1e3),
        _ => format!("{seconds:.2} s"),
    }
}

/// `part` as a percentage of `whole`, or `-` if that is zero.
pub fn percent(part: u64, whole: u64) -> String {
    match whole {
        0 => "-".to_owned(),
        _ => format!("{:.1} %", 100.0 * part as f64 / whole as f64),
    }
}

/// A short duration, to about three significant digits.
pub fn nanoseconds(nanos: u64) -> String {
    match nanos {
        ..1_000 => format!("{nanos} ns"),
        1_000..1_000_000 => format!("{:.1} µs", nanos as f64 / 1e3),
        _ => seconds(nanos as f64 / 1e9),
    }
}

/// `text` cut to at most `longest` characters, with an ellipsis if any are missing.
pub(crate) fn shortened(text: &str, longest: usize) -> String {
    text.char_indices()
        .nth(longest)
        .map_or_else(|| text.into(), |(end, _)| format!("{}…", &text[..end]))
}

/// A number to four significant digits, or rounded to a whole one if it has more before the point.
pub fn number_text(number: f64) -> String {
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

/// A JSON value as text, with long lists abbreviated.
pub(crate) fn value_text(value: &Value) -> String {
    match value {
        Value::Null => "-".to_owned(),
        Value::String(text) => text.clone(),
        Value::Number(number) => match number.as_u64() {
            Some(count) => grouped(count),
            None => number_text(number.as_f64().unwrap_or_default()),
        },
        Value::Array(items) if items.len() > 8 => {
            format!("{}; … ({} in all)", value_text(&items[..3].into()), items.len())
        }
        Value::Array(items) => items.iter().map(value_text).collect::<Vec<_>>().join("; "),
        other => other.to_string(),
    }
}

/// Replaces the characters that XML cannot represent, even escaped, by spaces.
pub(crate) fn printable(text: &str) -> String {
    text.replace(|c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}'), " ")
}

/// Lays rows out in indented columns. `alignment` has `<` or `>` for each column.
pub fn table(alignment: &str, rows: &[impl AsRef<[String]>]) -> String {
    let rows: Vec<_> = rows.iter().map(AsRef::as_ref).collect();
    aligned(alignment, &rows)
}

fn aligned(alignment: &str, rows: &[&[String]]) -> String {
    let widest = |column: usize| rows.iter().map(|row| row[column].chars().count()).max();
    let widths: Vec<_> = (0..alignment.len()).map(|column| widest(column).unwrap_or(0)).collect();
    let mut text = String::new();
    for row in rows {
        let mut line = String::new();
        for ((cell, &width), side) in row.iter().zip(&widths).zip(alignment.chars()) {
            line += &match side {
                '>' => format!("  {cell:>width$}"),
                _ => format!("  {cell:<width$}"),
            };
        }
        text += line.trim_end();
        text.push('\n');
    }
    text
}

/// What a run ran on: its processes if there are several, and otherwise its threads.
pub fn workers(processes: u64, threads: u64) -> String {
    match (processes, threads) {
        (2.., _) => format!("{processes} processes"),
        (_, 1) => "1 thread".to_owned(),
        _ => format!("{threads} threads"),
    }
}

#[test]
fn figures_are_short() {
    let figures = [0.0, 0.012345, -2.5, 100.0, 999.99, -1234.5, 1e-9, 1e300].map(number_text);
    assert_eq!(figures, ["0", "0.01235", "-2.5", "100", "1000", "-1,235", "1.000e-9", "1.000e300"]);
}

#[test]
fn counts_and_sizes_change_form_at_the_right_values() {
    assert_eq!([0, 999, 1_000, 1_002_003].map(grouped), ["0", "999", "1,000", "1,002,003"]);
    let sizes = [0, 1_023, 1_024, 3 << 19, u64::MAX].map(bytes);
    assert_eq!(sizes, ["0 B", "1023 B", "1.00 KiB", "1.50 MiB", "16.00 EiB"]);
}
