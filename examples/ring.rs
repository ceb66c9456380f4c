//! The kernel as a library, with no command line: 100 players pass balls round a ring.

use rewarp::prelude::*;
use serde::{Deserialize, Serialize};

#[derive(Clone, Default, Serialize, Deserialize)]
struct Player {
    hits: u64,
}

impl Process for Player {
    type Event = u32;

    fn start(&mut self, cx: &mut Context<Self>) {
        cx.send(cx.id(), Delay::ZERO, 0);
    }

    fn handle(&mut self, rally: &u32, cx: &mut Context<Self>) {
        self.hits += 1;
        let next = LpId::from_index((cx.id().index() + 1) % 100);
        cx.send(next, Delay::from_ticks(5), rally + 1);
    }
}

fn main() -> Result<(), rewarp::Error> {
    let outcome = Simulation::new(100, |_index: usize| Player::default())
        .seed(7)
        .until(Time::from_ticks(1_000))
        .engine(Engine::Optimistic)
        .threads(2)
        .run()?;
    let hits: u64 = outcome.states().map(|(_id, player)| player.hits).sum();
    println!("{hits} hits in {} events, digest {}", outcome.committed(), outcome.digest());
    Ok(())
}
