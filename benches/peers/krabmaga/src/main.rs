//! The rules of `examples/flock.rs` on krABMaga, whose fields are in single precision.
//!
//! Arguments: the birds and the steps.

use std::any::Any;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::time::Instant;

use krabmaga::engine::agent::Agent;
use krabmaga::engine::fields::field::Field;
use krabmaga::engine::fields::field_2d::{Field2D, Location2D};
use krabmaga::engine::location::Real2D;
use krabmaga::engine::schedule::Schedule;
use krabmaga::engine::state::State;

const SIGHT: f32 = 10.0;
const AREA_PER_BIRD: f32 = 25.0;
const COHESION: f32 = 0.03;
const SEPARATION: f32 = 0.5;
const ALIGNMENT: f32 = 0.05;

#[derive(Clone, Copy)]
struct Bird {
    id: u32,
    at: Real2D,
    velocity: [f32; 2],
}

struct Sky {
    birds: u32,
    side: f32,
    field: Field2D<Bird>,
}

fn unit([x, y]: [f32; 2]) -> [f32; 2] {
    let length = (x * x + y * y).sqrt().max(1e-12);
    [x / length, y / length]
}

impl Agent for Bird {
    fn step(&mut self, state: &mut dyn State) {
        let sky = state.as_any().downcast_ref::<Sky>().expect("birds fly in the sky");
        let side = sky.side;
        let shortest =
            |way: f32| if way.abs() > side / 2.0 { way - side.copysign(way) } else { way };
        let (mut steer, mut count) = ([0.0; 2], 0.0_f32);
        for other in sky.field.get_neighbors_within_relax_distance(self.at, SIGHT) {
            let [x, y] = [shortest(other.at.x - self.at.x), shortest(other.at.y - self.at.y)];
            if x * x + y * y < SIGHT * SIGHT && other.id != self.id {
                let pull = COHESION - SEPARATION / (1.0 + x * x + y * y);
                steer[0] += pull * x + ALIGNMENT * other.velocity[0];
                steer[1] += pull * y + ALIGNMENT * other.velocity[1];
                count += 1.0;
            }
        }
        let ([east, north], count) = (self.velocity, count.max(1.0));
        self.velocity = unit([east + steer[0] / count, north + steer[1] / count]);
        let wrap = |at: f32| if (0.0..side).contains(&at) { at } else { (at + side) % side };
        self.at =
            Real2D { x: wrap(self.at.x + self.velocity[0]), y: wrap(self.at.y + self.velocity[1]) };
        sky.field.set_object_location(*self, self.at);
    }
}

impl State for Sky {
    fn init(&mut self, schedule: &mut Schedule) {
        let mut word = 1_u64;
        let mut draw = || {
            word = word
                .wrapping_mul(6_364_136_223_846_793_005)
                .wrapping_add(1_442_695_040_888_963_407);
            ((word >> 11) as f64 / (1_u64 << 53) as f64) as f32
        };
        for id in 0..self.birds {
            let at =
                Real2D { x: self.side * draw() % self.side, y: self.side * draw() % self.side };
            let bird = Bird { id, at, velocity: unit([draw() - 0.5, draw() - 0.5]) };
            self.field.set_object_location(bird, at);
            schedule.schedule_repeating(Box::new(bird), 0.0, 0);
        }
    }

    fn update(&mut self, _step: u64) {
        self.field.lazy_update();
    }

    fn reset(&mut self) {}

    fn as_any(&self) -> &dyn Any {
        self
    }

    fn as_any_mut(&mut self) -> &mut dyn Any {
        self
    }

    fn as_state(&self) -> &dyn State {
        self
    }

    fn as_state_mut(&mut self) -> &mut dyn State {
        self
    }
}

impl Location2D<Real2D> for Bird {
    fn get_location(self) -> Real2D {
        self.at
    }

    fn set_location(&mut self, at: Real2D) {
        self.at = at;
    }
}

impl PartialEq for Bird {
    fn eq(&self, other: &Self) -> bool {
        self.id == other.id
    }
}

impl Eq for Bird {}

impl Hash for Bird {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.id.hash(hasher);
    }
}

impl fmt::Display for Bird {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.id.fmt(f)
    }
}

fn main() {
    let [birds, steps] = [(1, 100_000), (2, 100)].map(|(index, default)| {
        std::env::args().nth(index).map_or(default, |it| it.parse().expect("a whole number"))
    });
    let side = SIGHT * ((birds as f32 * AREA_PER_BIRD).sqrt() / SIGHT).round();
    // In this version a query wraps round the edges only if the field is *not* called toroidal.
    let mut sky = Sky { birds, side, field: Field2D::new(side, side, SIGHT, false) };
    let mut schedule = Schedule::new();
    sky.init(&mut schedule);
    let start = Instant::now();
    (0..steps).for_each(|_| schedule.step(&mut sky));
    let seconds = start.elapsed().as_secs_f64();

    let agents = schedule.get_all_events();
    let flock = || agents.iter().filter_map(|agent| agent.downcast_ref::<Bird>());
    let momentum = [0, 1].map(|axis| flock().map(|it| f64::from(it.velocity[axis])).sum::<f64>());
    println!("{{\"wall_seconds\": {seconds}, \"results\": {{\"momentum\": {momentum:?}}}}}");
}
