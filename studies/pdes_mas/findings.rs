//! The paper's claims, each decided by this run's figures.

use rewarp_agents::Traffic;

use super::{ID_ACCURACY, Point, accuracy, hop_accuracy, update_messages};
use crate::studies::{Finding, verdict};

/// How far an accuracy may be from the paper's.
const NEAR: f64 = 0.05;
/// One count must be this many times another to be called greater.
const CLEAR: f64 = 1.05;

/// A figure at the first and at the last value of a sweep, each by address and by range.
fn ends(points: &[Point], figure: impl Fn(&Traffic) -> f64) -> [[f64; 2]; 2] {
    [&points[0], &points[points.len() - 1]].map(|point| point.both(&figure))
}

fn trend([first, last]: [[f64; 2]; 2]) -> String {
    let span = |side: usize| {
        let decimals = if first[side].max(last[side]) > 1.0 { 0 } else { 2 };
        format!("{:.decimals$} to {:.decimals$}", first[side], last[side])
    };
    format!("over the sweep, by address {}; by range {}", span(0), span(1))
}

pub fn all(sweeps: [&[Point]; 7]) -> Vec<Finding> {
    let [spread, imbalance, fluctuation, offset, updates, segments, step] = sweeps;
    let queries = |traffic: &Traffic| traffic.ranges.messages as f64;
    let total = |traffic: &Traffic| (traffic.ranges.messages + update_messages(traffic)) as f64;
    let ids = ends(imbalance, |it| accuracy(it.reads));

    /// A test in words, and on the ends of a sweep.
    type Test = (&'static str, fn([[f64; 2]; 2]) -> bool);
    let both_rise: Test = ("both routings rise by 5 %", |[first, last]| {
        (0..2).all(|side| last[side] > CLEAR * first[side])
    });
    let range_rises: Test =
        ("range routing rises by 5 %", |[first, last]| last[1] > CLEAR * first[1]);
    let address_wins: Test =
        ("range routing ends with 5 % more messages", |[_, last]| last[1] > CLEAR * last[0]);
    let claims: [(&str, _, Test); 13] = [
        ("Figure 12: scattered values cost more messages", ends(spread, queries), both_rise),
        (
            "Figure 13: with scattered values, the accuracy of hops nears 1",
            ends(spread, |it| hop_accuracy(it.ranges)),
            ("both end above 0.95", |[_, last]| last.iter().all(|accuracy| *accuracy > 1.0 - NEAR)),
        ),
        (
            "Figure 13: with scattered values, the accuracy of messages is about 0.8",
            ends(spread, |it| accuracy(it.ranges)),
            ("both end within 0.05 of it", |[_, last]| {
                last.iter().all(|it| (it - 0.8).abs() < NEAR)
            }),
        ),
        (
            "Figure 14: by address, a query by id has an accuracy of 1",
            ids,
            ("exactly, at both ends", |ends| ends.iter().all(|end| end[0] == ID_ACCURACY[0])),
        ),
        (
            "Figure 14: by range, with no imbalance, it has about 0.36",
            ids,
            ("it starts within 0.05 of that", |[first, _]| {
                (first[1] - ID_ACCURACY[1]).abs() < NEAR
            }),
        ),
        ("Figure 14: by range, it improves as variables gather at the root", ids, range_rises),
        (
            "Figure 15: the cost falls with root imbalance, to the same for both",
            ends(imbalance, queries),
            ("it falls by 5 %, and the ends are equal", |[first, last]| {
                last[0] == last[1] && first[1] > CLEAR * last[1]
            }),
        ),
        ("Figure 16: greater fluctuation costs more", ends(fluctuation, queries), both_rise),
        (
            // The paper calls these messages very few, so they cannot include finding the variable.
            "Figure 18: by range, larger updates take more messages to update the bitmaps",
            ends(offset, |it| it.upkeep as f64),
            range_rises,
        ),
        (
            "Figure 19: with frequent updates, address routing wins",
            ends(updates, total),
            address_wins,
        ),
        (
            "Figure 20: by range, finer segments make range queries cheaper",
            ends(segments, queries),
            ("range routing falls by 5 %", |[first, last]| first[1] > CLEAR * last[1]),
        ),
        (
            "Figure 21: with very fine segments, address routing wins",
            ends(segments, total),
            address_wins,
        ),
        ("Figure 22: by range, faster agents cost more", ends(step, total), range_rises),
    ];
    let mut findings: Vec<_> = claims
        .map(|(claim, ends, (test, passes))| verdict(claim, test, passes(ends), trend(ends)))
        .into();

    let ratios = [spread, imbalance, fluctuation].into_iter().flatten().map(|it| it.both(queries));
    let worst = ratios.map(|[address, range]| range / address).fold(0.0, f64::max);
    findings.push(verdict(
        "Figures 12 to 17: range queries take no more messages by range than by address",
        "at every value of the three sweeps",
        worst <= 1.0,
        format!("at most {worst:.2} times as many"),
    ));
    findings
}
