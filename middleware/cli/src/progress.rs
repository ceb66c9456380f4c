//! The progress bar of a run. It goes to standard error, and only if that is a terminal.

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use rewarp_report::text::grouped;

use crate::erased::{AnySimulation, Setup};
use crate::terminal::note;

/// Shows the run's progress, until the simulation is dropped.
pub fn show(simulation: Box<dyn AnySimulation>, title: String) -> Box<dyn AnySimulation> {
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
        .with(Setup::OnSlowHandler(Box::new(move |slow| {
            beside_bar.suspend(|| note(format_args!("warning: {slow}")))
        })))
        .with(Setup::OnProgress(Box::new(move |progress| {
            let (time, events) = (progress.time.as_secs(), grouped(progress.committed));
            if let Some(end) = end {
                bar.set_position((time / end.as_secs() * STEPS as f64) as u64);
            }
            bar.set_message(format!("at {time:.1} s, {events} events"));
        })))
}
