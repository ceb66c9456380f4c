//! Calls on threads that a handler starts, beside those that its worker has parked.

use crate::support::*;
use rewarp_cache::{Cache, cacheable};
use rewarp_kernel::{Context, Delay, Process, Simulation};
use serde::{Deserialize, Serialize};

#[cacheable(external)]
fn square(number: usize) -> usize {
    number * number
}

#[derive(Clone, Serialize, Deserialize)]
struct Asker {
    number: usize,
    uses_a_thread: bool,
}

impl Process for Asker {
    type Event = ();

    fn start(&mut self, cx: &mut Context<Self>) {
        cx.send(cx.id(), Delay::from_ticks(1), ());
    }

    fn handle(&mut self, _: &(), _: &mut Context<Self>) {
        let (cache, number) = (Cache::current(), self.number);
        let on_a_thread = move || cache.scope(|| square(number));
        self.number = match self.uses_a_thread {
            true => std::thread::spawn(on_a_thread).join().unwrap(),
            false => square(number),
        };
    }
}

#[test]
fn a_thread_gets_the_place_or_the_question_that_a_parked_event_holds() {
    for questions in [3, 400] {
        for layout in Layout::all() {
            let asker = |index| Asker { number: index % questions, uses_a_thread: index % 50 == 0 };
            let simulation = Simulation::new(400, asker).cache(Cache::default());
            let outcome = layout.run(simulation).unwrap();
            let is_square = |(id, it): (rewarp_kernel::LpId, &Asker)| {
                it.number == (id.index() % questions).pow(2)
            };
            assert!(outcome.states().all(is_square), "{layout:?}");
        }
    }
}
