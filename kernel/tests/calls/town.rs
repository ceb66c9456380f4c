//! A model whose agents ask a server at each step, and the server.

use crate::support::{at, lp, ticks};
use rand::RngExt;
use rewarp_cache::{Cache, CacheKey, cacheable};
use rewarp_kernel::{Context, Process, Simulation, Timer};
use serde::{Deserialize, Serialize};
use std::io;
use std::sync::{Condvar, Mutex, MutexGuard, RwLock};
use std::time::Duration;

pub const STEP: u64 = 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, CacheKey)]
pub struct Question {
    pub agent: usize,
    pub step: u64,
    pub memory: u64,
}

#[derive(Default)]
pub struct Log {
    /// In the order in which their calls began.
    pub asked: Vec<Question>,
    pub in_flight: usize,
    pub most_in_flight: usize,
    /// For a test's own use.
    pub flag: bool,
}

type Reply = Box<dyn Fn(&Server, Question) -> io::Result<u64> + Send + Sync>;

pub struct Server {
    number: usize,
    reply: Reply,
    log: Mutex<Log>,
    changed: Condvar,
}

static SERVERS: RwLock<Vec<&Server>> = RwLock::new(Vec::new());

pub fn usual_answer(Question { agent, step, memory }: Question) -> io::Result<u64> {
    let answer = rewarp_kernel::split_mix(memory ^ (agent as u64) << 32, step);
    std::thread::sleep(Duration::from_micros(if answer.is_multiple_of(8) { 3_000 } else { 200 }));
    Ok(answer)
}

impl Server {
    pub fn new(
        reply: impl Fn(&Self, Question) -> io::Result<u64> + Send + Sync + 'static,
    ) -> &'static Self {
        let (mut all, (log, changed)) = (SERVERS.write().unwrap(), Default::default());
        let server =
            Box::leak(Box::new(Self { number: all.len(), reply: Box::new(reply), log, changed }));
        all.push(server);
        server
    }

    pub fn usual() -> &'static Self {
        Self::new(|_, question| usual_answer(question))
    }

    /// One that never gives the same answer twice.
    pub fn fickle() -> &'static Self {
        Self::new(|server, question| {
            Ok(usual_answer(question)? ^ (server.number << 20 | server.calls()) as u64)
        })
    }

    pub fn log(&self) -> MutexGuard<'_, Log> {
        self.log.lock().unwrap()
    }

    pub fn calls(&self) -> usize {
        self.log().asked.len()
    }

    pub fn change(&self, change: impl FnOnce(&mut Log)) {
        change(&mut self.log());
        self.changed.notify_all();
    }

    /// The run's time limit ends a test in which this never comes true.
    pub fn wait_until(&self, is_true: impl Fn(&Log) -> bool) {
        drop(self.changed.wait_while(self.log(), |log| !is_true(log)));
    }

    pub fn assert_no_repeats(&self) {
        let asked = &self.log().asked;
        assert_eq!(asked.iter().collect::<std::collections::HashSet<_>>().len(), asked.len());
    }
}

#[derive(Clone, Copy, Serialize, CacheKey)]
pub struct Town {
    #[cache_key(ignore)]
    server: usize,
    /// The chance in a hundred that an agent, in a step, does more than think.
    #[cache_key(ignore)]
    liveliness: u64,
}

#[cacheable(external, retries = 1)]
fn ask(town: &Town, question: Question) -> io::Result<u64> {
    let server = SERVERS.read().unwrap()[town.server];
    server.change(|log| {
        log.asked.push(question);
        log.in_flight += 1;
        log.most_in_flight = log.most_in_flight.max(log.in_flight);
    });
    let answer = (server.reply)(server, question);
    server.change(|log| log.in_flight -= 1);
    answer
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Agent {
    memory: u64,
    timer: Option<Timer>,
    pub asks_at_start: bool,
}

#[derive(Clone, Serialize, Deserialize)]
pub enum Event {
    Think,
    Hear(u64),
    /// Makes its receiver ask twice.
    Ponder(u64),
}

impl Agent {
    fn consult(&mut self, cx: &mut Context<Self>) {
        let (agent, step) = (cx.id().index(), cx.now().ticks() / STEP);
        self.memory = self.memory.wrapping_add(cx.rng().random_range(0..1_000));
        match ask(cx.params(), Question { agent, step, memory: self.memory }) {
            Ok(answer) => self.memory = answer,
            Err(error) => cx.fail(error),
        }
    }
}

impl Process for Agent {
    type Event = Event;

    fn start(&mut self, cx: &mut Context<Self>) {
        if self.asks_at_start {
            self.consult(cx);
        }
        if cx.now() == at(0) {
            cx.send(cx.id(), ticks(STEP), Event::Think);
        } else {
            cx.send(lp(0), ticks(1), Event::Hear(self.memory));
            cx.retire();
        }
    }

    fn handle(&mut self, event: &Event, cx: &mut Context<Self>) {
        match *event {
            Event::Hear(word) => self.memory = self.memory.rotate_left(7) ^ word,
            Event::Ponder(word) => (0..2).for_each(|_| {
                self.memory ^= word;
                self.consult(cx);
            }),
            Event::Think => {
                cx.send(cx.id(), ticks(STEP), Event::Think);
                self.consult(cx);
                let (dice, other) =
                    (self.memory >> 8, lp((self.memory >> 40) as usize % cx.lp_count()));
                match (dice % 100 < cx.params::<Town>().liveliness).then_some(dice / 100 % 8) {
                    Some(0) => cx.send(other, ticks(0), Event::Ponder(dice)),
                    Some(1) => {
                        self.timer = Some(cx.set_timer(ticks(2 * STEP), Event::Ponder(dice)))
                    }
                    Some(2) => self.timer.take().into_iter().for_each(|timer| cx.cancel(timer)),
                    Some(3) => _ = cx.spawn(ticks(3), Self { asks_at_start: true, ..self.clone() }),
                    Some(4) => cx.send(other, ticks(STEP), Event::Ponder(dice)),
                    Some(_) => cx.send(other, ticks(5), Event::Hear(dice)),
                    None => {}
                }
            }
        }
    }
}

/// It has a cache of its own, and so no answers from other runs.
pub fn town_of(
    agents: Vec<Agent>,
    steps: u64,
    liveliness: u64,
    server: &Server,
) -> Simulation<Agent> {
    Simulation::new(agents.len(), |index| agents[index].clone())
        .params(Town { server: server.number, liveliness })
        .until(at((steps + 1) * STEP))
        .cache(Cache::default())
}

pub fn town(agents: usize, steps: u64, liveliness: u64, server: &Server) -> Simulation<Agent> {
    town_of(vec![Agent::default(); agents], steps, liveliness, server)
}

pub fn early_askers(count: usize) -> Vec<Agent> {
    vec![Agent { asks_at_start: true, ..Agent::default() }; count]
}
