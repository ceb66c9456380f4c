//! What the user sees: text on standard output, notes and a progress bar on standard error.
//!
//! A reader that goes away, as `head` does, is no error. The bar shows only on a terminal.

use std::fmt::Display;
use std::io::{self, Write};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use rewarp_kernel::{Process, Simulation};
use serde::Serialize;

use super::Failure;

pub fn print(text: &str) -> Result<(), Failure> {
    let mut out = io::stdout().lock();
    match out.write_all(text.as_bytes()).and_then(|()| out.flush()) {
        Err(source) if source.kind() != io::ErrorKind::BrokenPipe => {
            Err(Failure::Write { path: "standard output".into(), source })
        }
        _ => Ok(()),
    }
}

pub fn json(document: &impl Serialize) -> Result<String, Failure> {
    Ok(serde_json::to_string_pretty(document)? + "\n")
}

static MUTED: AtomicBool = AtomicBool::new(false);

/// Silences notes, in a process that shares its terminal with the first of its run.
pub fn mute(muted: bool) {
    MUTED.store(muted, Relaxed);
}

pub fn note(message: impl Display) {
    if !MUTED.load(Relaxed) {
        alert(message);
    }
}

/// A note that shows even when muted.
pub fn alert(message: impl Display) {
    // There is nowhere left to report a failure to report.
    let _ = writeln!(io::stderr(), "{message}");
}

/// Lays rows out in columns. `alignment` has `<` or `>` for each column.
pub fn table<const N: usize>(indent: &str, alignment: &[u8; N], rows: &[[String; N]]) -> String {
    let widest = |column: usize| rows.iter().map(|row| row[column].chars().count()).max();
    let widths: [usize; N] = std::array::from_fn(|column| widest(column).unwrap_or(0));
    let line = |row: &[String; N]| {
        let cells = row.iter().zip(widths).zip(alignment).map(|((cell, width), side)| match side {
            b'>' => format!("{cell:>width$}"),
            _ => format!("{cell:<width$}"),
        });
        format!("{indent}{}\n", cells.collect::<Vec<_>>().join("  ").trim_end())
    };
    rows.iter().map(line).collect()
}

/// Shows the run's progress, until the simulation is dropped.
pub fn show_progress<P: Process>(simulation: Simulation<P>, title: String) -> Simulation<P> {
    const STEPS: u64 = 1_000;
    let end = simulation.end().filter(|end| end.ticks() > 0);
    let template = match end {
        Some(_) => "{prefix} {bar:24} {percent:>3}% {wide_msg}",
        None => "{prefix} {spinner} {wide_msg}",
    };
    let bar = ProgressBar::new(STEPS)
        .with_style(ProgressStyle::with_template(template).expect("the template is valid"))
        .with_prefix(title)
        .with_finish(ProgressFinish::AndClear);
    let beside_bar = bar.clone();
    simulation
        .on_slow_handler(move |slow| beside_bar.suspend(|| note(format_args!("warning: {slow}"))))
        .on_progress(move |progress| {
            let (time, events) = (progress.time.as_secs(), grouped(progress.committed));
            if let Some(end) = end {
                bar.set_position((time / end.as_secs() * STEPS as f64) as u64);
            }
            bar.set_message(format!("at {time:.1} s, {events} events"));
        })
}

/// `text` as one word of a shell's command.
pub fn shell_word(text: &str) -> String {
    let is_plain = |c: char| c.is_alphanumeric() || "_-+=:,./@".contains(c);
    match !text.is_empty() && text.chars().all(is_plain) {
        true => text.to_owned(),
        false => format!("'{}'", text.replace('\'', r"'\''")),
    }
}

/// A count with its thousands marked.
pub fn grouped(count: u64) -> String {
    indicatif::HumanCount(count).to_string()
}

pub fn seconds(seconds: f64) -> String {
    match seconds {
        ..1.0 => format!("{:.1} ms", seconds * 1e3),
        _ => format!("{seconds:.2} s"),
    }
}

pub fn percent(part: u64, whole: u64) -> String {
    match whole {
        0 => "-".to_owned(),
        _ => format!("{:.1} %", 100.0 * part as f64 / whole as f64),
    }
}
