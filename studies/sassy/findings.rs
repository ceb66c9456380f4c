//! The paper's claims, each decided by this run's figures.

use super::measure::{Costs, Gain};
use super::{BREAK_EVEN, TABLE_1, Trial};
use crate::studies::Finding;

/// One run's time must differ from another's by this ratio to count as different.
const CLEAR: f64 = 1.2;
/// A speed-up has flattened if it grows by less than this factor while the events double.
const FLAT: f64 = 1.33;

type Side = (&'static str, fn(&Trial) -> &Gain);
const SIDES: [Side; 2] = [("emulated", |trial| &trial.emulated), ("as we are", |it| &it.as_is)];

pub fn all(
    costs: &Costs,
    hit: f64,
    by_granularity: &[Trial],
    hard: &Trial,
    with_energy: &[Trial],
) -> Vec<Finding> {
    let mut findings: Vec<_> = growth(costs).into_iter().collect();
    findings.push(Finding::new(
        format!("Caching pays only from about {BREAK_EVEN} ms (as we are)"),
        (BREAK_EVEN / 2.0..2.0 * BREAK_EVEN).contains(&hit),
        format!("a hit takes {:.0} ns, {:.0} times less", hit * 1e6, BREAK_EVEN / hit),
    ));
    for (how, gain) in SIDES {
        let gains: Vec<_> = by_granularity.iter().map(gain).collect();
        let (hard_tiring, soft) = (gain(&with_energy[0]), gain(&with_energy[1]));
        let listed = |figure: &dyn Fn(&Gain) -> String| {
            let named = by_granularity.iter().map(|it| format!("{} {}", it.name, figure(gain(it))));
            named.collect::<Vec<_>>().join(", ")
        };
        let span = |from| {
            listed(&|gain: &Gain| format!("{:.2} to {:.2}", gain.after(from), gain.speedup()))
        };
        let claims = [
            (
                "Figure 3: coarser work gains more",
                gains.windows(2).all(|pair| pair[1].speedup() > CLEAR * pair[0].speedup()),
                listed(&|gain| format!("{:.2}", gain.speedup())),
            ),
            (
                "Figure 3: a longer run gains more",
                // Work at the break-even has little to gain, however long it runs.
                gains.iter().all(|gain| gain.speedup() > gain.after(0.05))
                    && gains.iter().any(|gain| gain.speedup() > CLEAR * gain.after(0.05)),
                format!("from the first twentieth to the end: {}", span(0.05)),
            ),
            (
                "Figure 3: the gain flattens as the hit rate nears 100 %",
                gains.iter().all(|gain| gain.speedup() < FLAT * gain.after(0.5)),
                format!("from half the run to the end: {}", span(0.5)),
            ),
            (
                "Figure 4: hard caching pays just above the break-even",
                gain(hard).speedup() > CLEAR,
                format!("a speed-up of {:.2}", gain(hard).speedup()),
            ),
            (
                "Figure 5: hard caching still gains when agents tire",
                hard_tiring.speedup() > CLEAR,
                format!("a speed-up of {:.2}", hard_tiring.speedup()),
            ),
            (
                "Figure 5: soft caching beats hard",
                soft.speedup() > CLEAR * hard_tiring.speedup(),
                format!(
                    "soft {:.2}, bypassing {:.0} % of the calls; hard {:.2}",
                    soft.speedup(),
                    100.0 * soft.bypassed,
                    hard_tiring.speedup()
                ),
            ),
        ];
        findings.extend(claims.map(|(claim, holds, evidence)| {
            Finding::new(format!("{claim} ({how})"), holds, evidence)
        }));
    }
    findings
}

/// Compares the growth of the cost from the table's first k to the last that was measured.
fn growth(costs: &Costs) -> Option<Finding> {
    let (first, first_mean, _) = TABLE_1[0];
    let (last, last_mean, _) = *TABLE_1.iter().rfind(|row| costs.mean(row.0).is_some())?;
    let per_step = |ratio: f64| ratio.powf(1.0 / f64::from(last - first));
    let (paper, ours) =
        (per_step(last_mean / first_mean), per_step(costs.mean(last)? / costs.mean(first)?));
    Some(Finding::new(
        format!("Table 1: each step of k multiplies the cost by {paper:.2}"),
        (ours / paper - 1.0).abs() < 0.05,
        format!("by {ours:.2}, from k = {first} to {last}"),
    ))
}
