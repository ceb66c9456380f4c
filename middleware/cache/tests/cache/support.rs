//! What the tests share: a clock that only bodies move, and a small stand-in for a kernel's context.

use std::cell::Cell;
use std::fmt::Debug;

use rewarp_cache::host::Ambient;
use rewarp_cache::{Cache, Mode};

/// Runs `work` with no caching and with hard caching, and checks that both give the same. Returns
/// the hits and misses.
#[track_caller]
pub fn agree<R: PartialEq + Debug>(work: impl Fn() -> R) -> (u64, u64) {
    let cache = Cache::new(Mode::Hard);
    assert_eq!(cache.scope(&work), Cache::new(Mode::Off).scope(&work));
    (cache.stats().hits(), cache.stats().misses())
}

const NOW: u8 = 1;
const RANDOM: u8 = 2;

/// A time, a random stream and an outbox.
#[derive(Clone, Debug, Default)]
pub struct Context {
    pub time: u64,
    pub random: u64,
    pub sent: Vec<u64>,
    pub stopped: bool,
    read: Cell<u8>,
}

impl Context {
    pub fn at(time: u64, random: u64) -> Self {
        Self { time, random, ..Self::default() }
    }

    pub fn now(&self) -> u64 {
        self.touch(NOW);
        self.time
    }

    pub fn draw(&mut self) -> u64 {
        self.touch(RANDOM);
        self.random = self.random.wrapping_mul(5).wrapping_add(3);
        self.random
    }

    pub fn send(&mut self, message: u64) {
        self.sent.push(message);
    }

    pub fn outcome(self) -> (u64, Vec<u64>, bool) {
        (self.random, self.sent, self.stopped)
    }
}

impl Ambient for Context {
    type Effects = (Vec<u64>, Option<u64>);
    type Mark = (usize, u8);

    fn begin(&self) -> Self::Mark {
        (self.sent.len(), self.read.take())
    }

    fn end(&self, (sent, outer): Self::Mark) -> (u8, Option<Self::Effects>) {
        let read = self.read.get();
        self.touch(outer);
        let effects = (self.sent[sent..].to_vec(), (read & RANDOM != 0).then_some(self.random));
        (read, (!self.stopped).then_some(effects))
    }

    fn facet(&self, bit: u8) -> u128 {
        match 1 << bit {
            NOW => self.time.into(),
            RANDOM => self.random.into(),
            _ => 0,
        }
    }

    fn touch(&self, facets: u8) {
        self.read.set(self.read.get() | facets);
    }

    fn replay(&mut self, (sent, random): &Self::Effects) {
        self.sent.extend(sent);
        self.random = random.unwrap_or(self.random);
    }
}
