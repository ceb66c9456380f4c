//! A Jackson network: jobs pass a workshop and an inspection, which sends some of them back.
//!
//! Every station behaves as an M/M/1 queue, so its mean wait has a closed form, which the results
//! show beside the measured one. Try `cargo run --release --example queueing -- run`.

use std::collections::{BTreeMap, VecDeque};

use rewarp::prelude::*;
use serde::{Deserialize, Serialize};

parameters! {
    /// Jobs queue at a workshop and an inspection, which sends some of them back.
    struct Network {
        /// Jobs that enter in a second
        arrival_rate: f64 = 1.0, range(1e-6..=1e6);
        /// Jobs that the busy workshop does in a second
        workshop_rate: f64 = 2.0, range(1e-6..=1e6);
        /// Jobs that the busy inspection does in a second
        inspection_rate: f64 = 2.5, range(1e-6..=1e6);
        /// Chance that a job goes back to the workshop
        rework: f64 = 0.2, range(0.0..=0.99);
    }
}

const WORKSHOP: usize = 1;
const INSPECTION: usize = 2;

impl Network {
    fn service_rate(&self, station: usize) -> f64 {
        if station == WORKSHOP { self.workshop_rate } else { self.inspection_rate }
    }

    /// The mean wait before service, unless the queue grows without bound.
    fn expected_wait(&self, station: usize) -> Option<f64> {
        let (flow, rate) = (self.arrival_rate / (1.0 - self.rework), self.service_rate(station));
        (flow < rate).then(|| flow / (rate * (rate - flow)))
    }
}

/// What happens to an LP.
#[derive(Clone, Serialize, Deserialize)]
enum Event {
    /// A job comes.
    Arrival,
    /// The job in service is done.
    Departure,
}

kinds! {
    /// An LP of the network.
    enum Node: Event { Source(Source), Station(Station) }
}

fn exponential(rate: f64, cx: &mut Context<Node>) -> Delay {
    // Unlike `f64::ln`, libm gives the same bits on every machine.
    Delay::from_secs(-libm::log(1.0 - cx.rng().random::<f64>()) / rate)
}

/// Where jobs enter, as a Poisson stream.
#[derive(Clone, Serialize, Deserialize)]
struct Source;

impl Kind<Node> for Source {
    fn start(&mut self, cx: &mut Context<Node>) {
        let gap = exponential(cx.params::<Network>().arrival_rate, cx);
        cx.send(cx.id(), gap, Event::Arrival);
    }

    fn handle(&mut self, _: &Event, cx: &mut Context<Node>) {
        cx.send(LpId::from_index(WORKSHOP), Delay::ZERO, Event::Arrival);
        self.start(cx);
    }
}

/// One server with a first-come, first-served queue.
#[derive(Clone, Default, Serialize, Deserialize)]
struct Station {
    /// When each job here came. The first is in service.
    arrivals: VecDeque<Time>,
    served: u64,
    total_wait: f64,
}

#[derive(Serialize)]
struct Service {
    wait: f64,
    queue: usize,
}

impl Station {
    fn serve_next(&mut self, cx: &mut Context<Node>) {
        let Some(&arrival) = self.arrivals.front() else { return };
        let wait = cx.now().since(arrival).as_secs();
        self.served += 1;
        self.total_wait += wait;
        cx.emit("services", &Service { wait, queue: self.arrivals.len() - 1 });
        let work = exponential(cx.params::<Network>().service_rate(cx.id().index()), cx);
        cx.send(cx.id(), work, Event::Departure);
    }
}

impl Kind<Node> for Station {
    fn handle(&mut self, event: &Event, cx: &mut Context<Node>) {
        match event {
            Event::Arrival => {
                self.arrivals.push_back(cx.now());
                if self.arrivals.len() == 1 {
                    self.serve_next(cx);
                }
            }
            Event::Departure => {
                self.arrivals.pop_front();
                let rework = cx.params::<Network>().rework;
                if cx.id().index() == WORKSHOP {
                    cx.send(LpId::from_index(INSPECTION), Delay::ZERO, Event::Arrival);
                } else if cx.rng().random_bool(rework) {
                    cx.send(LpId::from_index(WORKSHOP), Delay::ZERO, Event::Arrival);
                }
                self.serve_next(cx);
            }
        }
    }
}

#[derive(Serialize)]
struct Waits {
    mean_wait: f64,
    expected_wait: Option<f64>,
}

impl Model for Network {
    const NAME: &str = "queueing";
    type Process = Node;

    fn build(&self, _seed: u64) -> Result<Simulation<Node>, InputError> {
        let node = |index| match index {
            WORKSHOP | INSPECTION => Node::Station(Station::default()),
            _ => Node::Source(Source),
        };
        Ok(Simulation::new(3, node).until(Time::from_secs(100_000.0)))
    }

    fn results(&self, outcome: &Outcome<Node>) -> impl Serialize {
        let mut waits = BTreeMap::new();
        for (id, node) in outcome.states() {
            if let Node::Station(station) = node {
                let name = if id.index() == WORKSHOP { "workshop" } else { "inspection" };
                let mean_wait = station.total_wait / station.served as f64;
                waits.insert(
                    name,
                    Waits { mean_wait, expected_wait: self.expected_wait(id.index()) },
                );
            }
        }
        waits
    }
}

fn main() -> ExitCode {
    rewarp::main::<Network>()
}
