//! The queue against a sorted map.

use super::*;
use crate::api::Stage;
use crate::{Context, LpId, Phase, Random, Time};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

#[derive(Clone, Serialize, Deserialize)]
struct Idle;

impl Process for Idle {
    type Event = ();

    fn handle(&mut self, (): &(), _: &mut Context<Self>) {}
}

fn at(time: u64) -> KeyedEvent<Idle> {
    KeyedEvent { key: Key::first_at(Time::from_ticks(time)), body: EventBody::Event(()) }
}

#[test]
fn the_queue_agrees_with_a_sorted_map() {
    for seed in 0..60 {
        let mut random = Random::resume(seed, LpId(0), 0);
        let (mut queue, mut expected) = (Queue::<Idle>::new(), BTreeMap::new());
        let (mut now, mut taken) = (0u64, Vec::new());
        let spread = [0, 1, 3, 20, 40, 63][seed as usize % 6];
        for step in 0..20_000 {
            let filling = (step / 3_000 + seed) % 2 == 0;
            match random.draw() % 10 {
                roll if roll < if filling { 6 } else { 2 } => {
                    let delay = random.draw() & ((1 << (random.draw() % (spread + 1))) - 1);
                    let mut event = at(now.saturating_add(delay).min(u64::MAX - 1));
                    let phase = Stage::first_of(Phase((random.draw() % 18) as u8));
                    event.key.stage = Stage(phase.0 + (random.draw() % 66) as u32);
                    (event.key.rank, event.key.count) = (random.draw() << 62, step as u32);
                    expected.insert(event.key, queue.insert(event));
                }
                8 => {
                    if let Some(id) = taken.pop() {
                        queue.put_back(id);
                        expected.insert(queue[id].key, id);
                    }
                }
                9 if step % 3 == 0 => {
                    if let Some((_, id)) = expected.pop_last() {
                        queue.cancel(id);
                    }
                }
                _ => {
                    let id = queue.peek();
                    assert_eq!(id, expected.pop_first().map(|(_, id)| id), "seed {seed}");
                    if let Some(id) = id {
                        queue.take(id);
                        now = queue[id].key.time.ticks();
                        if step % 4 == 0 { taken.push(id) } else { queue.release(id) }
                    }
                }
            }
        }
        assert_eq!(queue.pending().count(), expected.len());
    }
}

#[test]
fn the_day_scales_with_the_delays() {
    let day_bits = |estimate: u64| {
        let mut random = Random::resume(1, LpId(0), 0);
        let mut queue = Queue::<Idle>::new();
        for _ in 0..1_000 {
            queue.insert(at(random.draw() % 100_000 * estimate));
        }
        for _ in 0..10_000 {
            let id = queue.peek().unwrap();
            queue.take(id);
            queue.insert(at(queue[id].key.time.ticks() + random.draw() % 100_000 * estimate));
            queue.release(id);
        }
        assert_eq!(queue.slots.len(), 1_001, "slots are reused");
        queue.calendar.shape().day_bits
    };
    // Events are 50 ticks apart, and a day should hold about 80.
    assert!((11..=13).contains(&day_bits(1)));
    assert_eq!(day_bits(1 << 20), day_bits(1) + 20);
}
