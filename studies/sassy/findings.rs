//! The paper's claims, each decided by this run's figures.

use super::measure::{Costs, Gain};
use super::{BREAK_EVEN, NearBreakEven, TABLE_1, Trial};
use crate::studies::{Finding, verdict};

/// One run's time must differ from another's by this ratio to count as different.
const CLEAR: f64 = 1.2;
/// A speed-up has flattened if it grows by less than this factor while the events double.
const FLAT: f64 = 1.33;

type Side = (&'static str, fn(&Trial) -> &Gain);
const SIDES: [Side; 2] = [("emulated", |trial| &trial.emulated), ("as we are", |it| &it.as_is)];

pub fn all(
    costs: &Costs,
    (hit, [below, above]): (f64, &[NearBreakEven; 2]),
    by_granularity: &[Trial],
    hard: &Trial,
    with_energy: &[Trial],
) -> Vec<Finding> {
    let mut findings: Vec<_> = growth(costs).into_iter().collect();
    findings.push(verdict(
        format!(
            "Section 4.2: the overhead, measured beforehand, tells from what cost caching pays; there, {BREAK_EVEN} ms"
        ),
        "hard caching loses at a quarter of our hit's cost, and gains at four times it",
        below.speedup < 1.0 && above.speedup > 1.0,
        format!(
            "a hit takes {:.0} ns; speed-ups of {:.2} and {:.2}",
            hit * 1e6,
            below.speedup,
            above.speedup
        ),
    ));
    for (how, gain) in SIDES {
        let gains: Vec<_> = by_granularity.iter().map(gain).collect();
        let (hard_tiring, soft) = (gain(&with_energy[0]), gain(&with_energy[1]));
        let listed = |figure: &dyn Fn(&Gain) -> String| {
            let named = by_granularity.iter().map(|it| format!("{} {}", it.name, figure(gain(it))));
            named.collect::<Vec<_>>().join("; ")
        };
        // Any cache gains more as it fills, so the rise alone would be a claim that cannot fail.
        let rises_and_flattens = |gain: &&Gain| {
            gain.speedup() > CLEAR * gain.after(0.05) && gain.speedup() < FLAT * gain.after(0.5)
        };
        findings.extend([
            verdict(
                format!("Figure 3: coarser work gains more ({how})"),
                "each granularity gains a fifth more than the one before",
                gains.windows(2).all(|pair| pair[1].speedup() > CLEAR * pair[0].speedup()),
                listed(&|gain| format!("{:.2}", gain.speedup())),
            ),
            verdict(
                format!("Figure 3: the gain grows with the run, and flattens as hits near 100 % ({how})"),
                "every curve rises by a fifth after its first twentieth, and by under a third after its middle",
                gains.iter().all(rises_and_flattens),
                listed(&|gain| format!("{:.2?}", [0.05, 0.5, 1.0].map(|share| gain.after(share)))),
            ),
            verdict(
                format!("Figure 5: soft caching beats hard ({how})"),
                "it gains a fifth more",
                soft.speedup() > CLEAR * hard_tiring.speedup(),
                format!(
                    "soft {:.2}, bypassing {:.0} % of the calls; hard {:.2}",
                    soft.speedup(),
                    100.0 * soft.bypassed,
                    hard_tiring.speedup()
                ),
            ),
        ]);
    }
    // As we are, this work costs many thousands of hits, so only the emulated runs could fail.
    let pays = [
        ("Figure 4: hard caching pays just above the break-even (emulated)", hard),
        ("Figure 5: hard caching still gains when agents tire (emulated)", &with_energy[0]),
    ];
    findings.extend(pays.map(|(claim, trial)| {
        let speedup = trial.emulated.speedup();
        verdict(claim, "a speed-up of 1.2", speedup > CLEAR, format!("{speedup:.2}"))
    }));
    findings
}

/// Compares the growth of the cost from the table's first k to the last that was measured.
fn growth(costs: &Costs) -> Option<Finding> {
    let (first, first_mean, _) = TABLE_1[0];
    let (last, last_mean, _) = *TABLE_1.iter().rfind(|row| costs.mean(row.0).is_some())?;
    let per_step = |ratio: f64| ratio.powf(1.0 / f64::from(last - first));
    let (paper, ours) =
        (per_step(last_mean / first_mean), per_step(costs.mean(last)? / costs.mean(first)?));
    Some(verdict(
        format!("Table 1: each step of k multiplies the cost by {paper:.2}"),
        "within 5 %",
        (ours / paper - 1.0).abs() < 0.05,
        format!("by {ours:.2}, from k = {first} to {last}"),
    ))
}
