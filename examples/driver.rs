//! A plugin that drives the world: the better the sensors track, the faster the targets move.
//!
//! Run `cargo run --release --example driver -- run --serve --paused`, and attach `evasion` to the
//! column `utility` of the table `tracking`. The summary lists its changes, which repeat the run.

use rewarp::plugins::{DrivenRun, Plugin, Property, Readout};
use rewarp::{CommandLine, Row, models::Sensors, prelude::*};

struct Evasion {
    utility: Property,
    latest: f64,
    status: String,
}

impl Plugin for Evasion {
    fn observe(&mut self, row: &Row) {
        self.latest = self.utility.number(row).unwrap_or(self.latest);
    }

    fn period(&self) -> Option<Delay> {
        Some(Delay::from_secs(20.0))
    }

    fn drive(&mut self, run: &mut DrivenRun) {
        let speed = 0.02 * self.latest;
        self.status = match run.set("speed", speed) {
            Ok(()) => format!("speed {speed:.3} since {}", run.now()),
            Err(refusal) => refusal.to_string(),
        };
    }

    fn readout(&self) -> Readout {
        Readout::Lines(vec![self.status.clone()])
    }
}

fn main() -> ExitCode {
    let evasion = |utility| Evasion { utility, latest: 0.0, status: String::new() };
    CommandLine::new("driver").model::<Sensors>().plugin("evasion", evasion).main()
}
