//! What the tests share: a clock that only bodies move, and a small stand-in for a kernel's context.

use std::cell::Cell;
use std::fmt::Debug;
use std::sync::{Arc, mpsc};
use std::time::Duration;

use rewarp_cache::embed::Ambient;
use rewarp_cache::{BlockStats, Cache, Clock, Mode, Settings};

/// Runs `work` with no caching and with hard caching, and checks that both give the same. Returns
/// the hits and misses.
#[track_caller]
pub fn agree<R: PartialEq + Debug>(work: impl Fn() -> R) -> (u64, u64) {
    let cache = Cache::new(Mode::Hard);
    assert_eq!(cache.scope(&work), Cache::new(Mode::Off).scope(&work));
    (cache.stats().hits(), cache.stats().misses())
}

thread_local!(static TIME: Cell<u64> = const { Cell::new(0) });

/// Lets time pass on this thread's injected clock.
pub fn spend(nanos: u64) {
    TIME.set(TIME.get() + nanos);
}

/// The injected nanoseconds that `work` takes.
pub fn time_of(work: impl FnOnce()) -> u64 {
    let start = TIME.get();
    work();
    TIME.get() - start
}

/// A cache on the injected clock.
pub fn clocked(settings: Settings) -> Cache {
    struct Injected;
    impl Clock for Injected {
        fn now(&self) -> u64 {
            TIME.get()
        }
        fn wait(&self, nanos: u64) {
            spend(nanos);
        }
    }
    Cache::with_clock(settings, Arc::new(Injected)).unwrap()
}

pub fn hard(budget: usize) -> Settings {
    Settings { mode: Mode::Hard, budget, ..Settings::default() }
}

#[track_caller]
pub fn block(cache: &Cache, name: &str) -> BlockStats {
    cache.stats().block(name).unwrap().clone()
}

#[track_caller]
pub fn assert_mentions(text: &str, words: &[&str]) {
    assert!(words.iter().all(|word| text.contains(word)), "{words:?} are not all in: {text}");
}

/// Fails if `work` hangs.
pub fn within_a_minute(work: impl FnOnce() + Send + 'static) {
    let (done, wait) = mpsc::channel();
    std::thread::spawn(move || {
        work();
        done.send(())
    });
    wait.recv_timeout(Duration::from_secs(60)).expect("the work hung or failed");
}

/// The same seeded cases in every run.
pub fn seeded(cases: u32) -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(1);
    proptest::test_runner::Config {
        cases,
        rng_seed,
        failure_persistence: None,
        ..Default::default()
    }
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
