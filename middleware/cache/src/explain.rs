//! Says in plain words why a block is on or off.

use crate::Mode;
use crate::counters::{Diagnosis, Obstacle};
use crate::manager::{Summary, Totals};
use crate::plan::Choice;

/// Nanoseconds, to about two figures.
pub(crate) fn time(nanos: f64) -> String {
    let units = [(1e9, "s"), (1e6, "ms"), (1e3, "µs")];
    match units.into_iter().find(|(unit, _)| nanos >= *unit) {
        Some((unit, name)) if nanos < 10.0 * unit => format!("{:.1} {name}", nanos / unit),
        Some((unit, name)) => format!("{:.0} {name}", nanos / unit),
        None => format!("{nanos:.0} ns"),
    }
}

pub(crate) fn reason(choice: Choice, diagnosis: Diagnosis) -> String {
    let state = match (choice.mode, diagnosis.summary) {
        (Mode::Off, _) => return "off: its mode is off".to_owned(),
        (Mode::Hard, _) => "on: its mode is hard".to_owned(),
        (Mode::Soft, None) if matches!(diagnosis.obstacle, Some(Obstacle::NoRoom)) => {
            return "off: the budget is too small".to_owned();
        }
        (Mode::Soft, None) => "on: too few calls yet to judge".to_owned(),
        (Mode::Soft, Some(summary)) => judged(&summary, choice.threshold.into()),
    };
    let obstacle = match diagnosis.obstacle {
        None => return state,
        Some(Obstacle::NotSerialisable) => "a value failed to serialise".to_owned(),
        Some(Obstacle::HiddenBorrow) => {
            "an argument may hold a `&mut`, so pass it by reference".to_owned()
        }
        Some(Obstacle::ChangedInput(name)) => {
            format!("a hit could not repeat the change to `{name}`")
        }
        Some(Obstacle::Effect) => "a hit could not repeat their effects".to_owned(),
        Some(Obstacle::NoRoom) => "the budget had no room for them".to_owned(),
    };
    format!("{state}; some calls were not stored, as {obstacle}")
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
