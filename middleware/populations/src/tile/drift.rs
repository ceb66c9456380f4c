//! Which way a tile's load is moving, for proactive balancing.
//!
//! It is the mean slope, by equation 4.2 of MECA (Phillip), of the latest positions of one agent in
//! ten.

use serde::{Deserialize, Serialize};

use crate::rules::LocalAgent;
use crate::space::Tiling;
use crate::{AgentId, Rules};

const REMEMBERED: usize = 4;

/// An agent's positions in its latest steps in this tile. The newest is last.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct Trajectory {
    id: AgentId,
    known: u8,
    points: [[f32; 2]; REMEMBERED],
}

impl Trajectory {
    /// The least-squares slope of each coordinate against the step.
    fn velocity(&self) -> Option<[f64; 2]> {
        let points = self.points.get(REMEMBERED - usize::from(self.known)..)?;
        let middle = (points.len() - 1) as f64 / 2.0;
        let centred = || points.iter().zip(0..).map(|(at, step)| (at, f64::from(step) - middle));
        let spread: f64 = centred().map(|(_, step)| step * step).sum();
        let slope =
            |axis: usize| centred().map(|(at, step)| step * f64::from(at[axis])).sum::<f64>();
        (points.len() > 1).then(|| [slope(0) / spread, slope(1) / spread])
    }
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Trajectories {
    /// In the order of their ids.
    trajectories: Vec<Trajectory>,
    next_step: u32,
}

/// The multiplication keeps the sample from following a pattern in the ids.
fn is_sampled(id: AgentId) -> bool {
    id.0.wrapping_mul(0x9E37_79B9_7F4A_7C15) < u64::MAX / 10
}

impl Trajectories {
    pub fn extend<R: Rules>(&mut self, step: u32, local_agents: &[LocalAgent<R>]) {
        let recent = if self.next_step == step { self.trajectories.as_slice() } else { &[] };
        let (mut old, mut new) = (recent.iter().peekable(), Vec::with_capacity(recent.len() + 8));
        for &LocalAgent { id, position, .. } in local_agents.iter().filter(|it| is_sampled(it.id)) {
            let Some(point) = R::Space::point(position) else { return };
            while old.next_if(|trajectory| trajectory.id < id).is_some() {}
            let fresh = Trajectory { id, known: 0, points: Default::default() };
            let mut trajectory =
                old.next_if(|trajectory| trajectory.id == id).copied().unwrap_or(fresh);
            trajectory.points.copy_within(1.., 0);
            trajectory.points[REMEMBERED - 1] = [point[0] as f32, point[1] as f32];
            trajectory.known = (trajectory.known + 1).min(REMEMBERED as u8);
            new.push(trajectory);
        }
        *self = Self { trajectories: new, next_step: step.saturating_add(1) };
    }

    /// In units of the space for each step.
    pub fn drift(&self) -> [f64; 2] {
        let velocities = || self.trajectories.iter().filter_map(Trajectory::velocity);
        let count = velocities().count().max(1) as f64;
        [0, 1].map(|axis| velocities().map(|velocity| velocity[axis]).sum::<f64>() / count)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn drift_is_the_mean_slope_of_the_trajectories_that_have_one() {
        let trajectory = |known, points| Trajectory { id: AgentId(0), known, points };
        let trajectories = vec![
            // (4·17 − 6·8) / (4·14 − 6²) = 1
            trajectory(4, [[0.0, 5.0], [2.0, 5.0], [3.0, 5.0], [3.0, 5.0]]),
            trajectory(2, [[9.0, 9.0], [9.0, 9.0], [1.0, 4.0], [4.0, 2.0]]),
            trajectory(1, [[7.0; 2]; 4]),
        ];
        assert_eq!(Trajectories { trajectories, next_step: 0 }.drift(), [2.0, -1.0]);
    }
}
