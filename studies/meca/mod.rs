//! Section 5.3 of Phillip, "MECA: A Multi-agent Environment for Cognitive Agents": geometric
//! partitioning, proactive balancing, and ghosting.

mod balancing;
mod ghosting;

use super::{Report, Study, StudyContext};
use rewarp::reproduce::Failure;

pub const STUDY: Study = Study {
    name: "meca",
    about: "Balance over time for each way of moving the cuts, foresight, and ghosting",
    paper: "Phillip, MECA: A Multi-agent Environment for Cognitive Agents",
    run,
};

fn run(cx: &StudyContext) -> Result<Report, Failure> {
    let notes = [
        "The servers are workers, each on a thread of its own. Balance is the busiest one's \
         processor time in a step over the idlest one's, so it needs no core for each.",
        "The paper gives neither the size of its space nor the agents' sight and speed, so those \
         are ours. Cuts move whole tiles, not single agents.",
        "Its improvement of 300 % is read as the busiest worker's load falling to a third.",
        "Ghosting is judged by hops between LPs, which stand for the paper's network time. A \
         relayed message is batched too, and here a hop crosses no network.",
    ];
    let mut report = Report { notes: notes.map(str::to_owned).into(), ..Report::default() };
    balancing::partition(cx, &mut report)?;
    balancing::proactive(cx, &mut report)?;
    ghosting::compare(cx, &mut report)?;
    Ok(report)
}
