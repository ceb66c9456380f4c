//! The picture of the field: a line joins each sensor to the target that it watches.

use rewarp_agents::WorldLp;
use rewarp_kernel::LpId;
use rewarp_model::{Canvas, Scale};

use super::Participant;

#[inline]
pub(super) fn draw(states: &[(LpId, &WorldLp<Participant>)], canvas: &mut Canvas) {
    let agents = || states.iter().filter_map(|(id, lp)| Some((*id, lp.agent()?)));
    let Some(driver) = agents()
        .find_map(|it| if let Participant::Driver(driver) = it.1 { Some(driver) } else { None })
    else {
        return;
    };
    canvas.plane(driver.side, driver.side);
    let kinds = Scale::kinds(["idle sensor", "watching sensor", "target"]);
    canvas.scale(kinds.colours([0xb4bac4, 0x0072b2, 0xd55e00]));
    let places = driver.sensors.iter().chain(driver.targets.iter().map(|target| &target.at));
    for ((id, agent), &at) in agents().zip(places) {
        match agent {
            Participant::Sensor(sensor) => canvas.mark(id, at, sensor.tracker().is_some(), sensor),
            tracker => canvas.mark(id, at, 2, tracker),
        }
    }
    for (id, agent) in agents() {
        if let Participant::Sensor(sensor) = agent
            && let Some(tracker) = sensor.tracker()
        {
            canvas.edge(id, LpId::from_index(tracker.0 as usize));
        }
    }
    canvas.caption("A line joins each sensor to the target that it watches.");
}
