//! A complete model with every command: `cargo run --example rally -- run --set players=8`.
use rewarp::prelude::*;
use serde::{Deserialize, Serialize};

parameters! {
    /// Players in a ring hit balls on to one of the next three.
    struct Rally {
        /// Players, each of whom serves one ball
        players: usize = 100, range(1..=1_000_000), initial;
    }
}

#[derive(Clone, Default, Serialize, Deserialize)]
struct Player {
    hits: u64,
}

impl Process for Player {
    type Event = ();
    fn start(&mut self, cx: &mut Context<Self>) {
        cx.send(cx.id(), Delay::ZERO, ());
    }
    fn handle(&mut self, _ball: &(), cx: &mut Context<Self>) {
        self.hits += 1;
        let next = (cx.id().index() + cx.rng().random_range(1..=3)) % cx.lp_count();
        cx.send(LpId::from_index(next), Delay::from_secs(0.5), ());
    }
}

impl Model for Rally {
    const NAME: &str = "rally";
    type Process = Player;
    fn build(&self, _seed: u64) -> Result<Simulation<Player>, InputError> {
        Ok(Simulation::new(self.players, |_| Player::default()).until(Time::from_secs(60.0)))
    }
}

fn main() -> ExitCode {
    rewarp::main::<Rally>()
}
