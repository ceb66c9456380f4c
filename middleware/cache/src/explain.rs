//! Says in plain words why a block is on or off.

use crate::Mode;
use crate::counters::{Diagnosis, Obstacle};
use crate::manager::{Summary, Totals};
use crate::plan::Choice;
use crate::refusal::short_name;

/// Nanoseconds, to about two figures.
pub(crate) fn time(nanos: f64) -> String {
    let units = [(1e9, "s"), (1e6, "ms"), (1e3, "µs")];
    match units.into_iter().find(|(unit, _)| nanos >= *unit) {
        Some((unit, name)) if nanos < 10.0 * unit => format!("{:.1} {name}", nanos / unit),
        Some((unit, name)) => format!("{:.0} {name}", nanos / unit),
        None => format!("{nanos:.0} ns"),
    }
}

/// Why the block is on or off, given whether it has ever used the cache.
pub(crate) fn decision(choice: Choice, diagnosis: Diagnosis, has_used_cache: bool) -> String {
    match (choice.mode, diagnosis.summary, diagnosis.obstacle) {
        (Mode::Off, ..) => "off: its mode is off".to_owned(),
        (_, _, Some(Obstacle::Input(..) | Obstacle::HiddenBorrow)) if !has_used_cache => {
            "off: it has no exact key".to_owned()
        }
        (Mode::Hard, ..) => "on: its mode is hard".to_owned(),
        (Mode::Soft, None, Some(Obstacle::NoRoom)) => "off: the budget is too small".to_owned(),
        (Mode::Soft, None, _) => "on: too few calls yet to judge".to_owned(),
        (Mode::Soft, Some(summary), _) => judged(&summary, choice.threshold.into()),
    }
}

pub(crate) const RETIRED: &str = "off: a hit differed from its recomputed result; if an input has a field \
                                  that serde skips, add `#[derive(CacheKey)]` to its type";

pub(crate) fn obstacle(obstacle: Obstacle) -> String {
    let cause = match obstacle {
        Obstacle::Input(label, refusal) => {
            return format!("calls run uncached, as in `{label}`, {refusal}");
        }
        Obstacle::HiddenBorrow => {
            return "calls run uncached, as an argument may hold a `&mut`: pass it by reference"
                .to_owned();
        }
        Obstacle::Outcome(refusal) => format!("in what they return, write or send, {refusal}"),
        Obstacle::ChangedInput(name) => format!("a hit could not repeat the change to `{name}`"),
        Obstacle::Effect => "a hit could not repeat their effects".to_owned(),
        Obstacle::External => {
            "they called an external block, which keeps its own answers".to_owned()
        }
        Obstacle::NoRoom => "the budget had no room for them".to_owned(),
    };
    format!("some calls were not stored, as {cause}")
}

pub(crate) fn random_order(table: &str) -> String {
    let table = short_name(table);
    let sorted = if table.starts_with("HashSet") { "BTreeSet" } else { "BTreeMap" };
    format!("an equal `{table}` may miss, since a body can see its order: use a `{sorted}`")
}

fn judged(summary: &Summary, threshold: f64) -> String {
    let [bypassed, used] = &summary.sides;
    if used.calls == 0.0 {
        format!("off: {}", against(bypassed, threshold))
    } else if bypassed.calls == 0.0 {
        format!("on: {}", in_favour(used))
    } else {
        let (by, on, off) = (summary.chosen_by, in_favour(used), against(bypassed, threshold));
        format!("on for some inputs, chosen by {by}: {on}; off for the rest: {off}")
    }
}

/// A call's mean cost, a lookup's, and the percentage of hits.
fn means(totals: &Totals) -> (f64, f64, f64) {
    (totals.cost / totals.calls, totals.lookup / totals.calls, 100.0 * totals.hits / totals.calls)
}

fn in_favour(totals: &Totals) -> String {
    let (cost, lookup, repeats) = means(totals);
    if repeats / 100.0 * cost > totals.mean_overhead() {
        format!("a call costs {}, a lookup {}, and {repeats:.0} % repeat", time(cost), time(lookup))
    } else {
        let (overhead, cost) = (time(totals.mean_overhead()), time(cost));
        format!(
            "only {repeats:.0} % repeat so far, but trying adds just {overhead} to a call of {cost}"
        )
    }
}

fn against(totals: &Totals, threshold: f64) -> String {
    let (cost, lookup, repeats) = means(totals);
    if cost < threshold {
        format!("a call costs {}, below the threshold of {}", time(cost), time(threshold))
    } else if cost <= lookup {
        format!("a call costs {}, no more than a lookup at {}", time(cost), time(lookup))
    } else {
        let (overhead, cost) = (time(totals.mean_overhead()), time(cost));
        format!("{repeats:.0} % repeat, too few to pay for adding {overhead} to a call of {cost}")
    }
}
