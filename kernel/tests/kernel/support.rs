//! Layouts to run a model on, and small models written as closures.

use rand::RngExt;
use rewarp_kernel::{
    Balance, Context, Delay, Engine, Error, LpId, Outcome, Process, Simulation, Time,
};
use serde::{Deserialize, Serialize};
use std::cell::RefCell;
use std::ptr::fn_addr_eq;
use std::rc::Rc;
use std::sync::RwLock;
use std::sync::mpsc;
use std::time::Duration;

#[derive(Clone, Copy, Debug)]
pub struct Layout {
    pub engine: Engine,
    pub threads: usize,
    pub schedule: Option<u64>,
    /// Whether balancing is left on. The optimistic engine may then use no speculation at all.
    pub balanced: bool,
    /// Hosts linked over loopback, each with `threads`.
    #[cfg_attr(not(feature = "net"), expect(dead_code))]
    pub hosts: usize,
}

impl Layout {
    pub const SEQUENTIAL: Self = Self::threads(Engine::Sequential, 1);

    pub const fn threads(engine: Engine, threads: usize) -> Self {
        Self { engine, threads, schedule: None, balanced: false, hosts: 1 }
    }

    pub const fn balanced(threads: usize) -> Self {
        Self { balanced: true, ..Self::threads(Engine::Optimistic, threads) }
    }

    pub const fn scheduled(threads: usize, seed: u64) -> Self {
        Self { engine: Engine::Optimistic, threads, schedule: Some(seed), balanced: true, hosts: 1 }
    }

    /// The sequential engine first. The seeded schedules make sure of rollbacks, which real
    /// threads only make likely.
    pub fn all() -> impl Iterator<Item = Self> {
        let optimistic = [1, 2, 7].map(|threads| Self::threads(Engine::Optimistic, threads));
        let scheduled = (0..6).map(|seed| Self::scheduled(2 + seed as usize % 2, seed));
        let fixed = [Self::SEQUENTIAL, Self::threads(Engine::Conservative, 2)];
        let hosts = [(Engine::Optimistic, 1), (Engine::Conservative, 2)];
        let hosts =
            hosts.map(|(engine, threads)| Self { hosts: 2, ..Self::threads(engine, threads) });
        let hosts = hosts.into_iter().filter(|_| cfg!(feature = "net"));
        fixed
            .into_iter()
            .chain(optimistic)
            .chain([2, 7].map(Self::balanced))
            .chain(scheduled)
            .chain(hosts)
    }

    pub fn run<P: Process>(self, simulation: Simulation<P>) -> Result<Outcome<P>, Error> {
        let _limit = time_limit();
        let simulation = simulation.engine(self.engine).threads(self.threads);
        #[cfg(feature = "net")]
        if self.hosts > 1 {
            return crate::cluster::run(simulation, self.hosts, self.threads);
        }
        match self.schedule {
            Some(seed) => simulation.run_scheduled(seed),
            None if self.balanced || self.engine != Engine::Optimistic => simulation.run(),
            None => simulation.balance(Balance::Off).run(),
        }
    }
}

/// Ends the test process if the result is not dropped in time, since a hung run cannot be joined.
pub fn time_limit() -> impl Sized {
    let (alive, dropped) = mpsc::channel::<()>();
    let test = std::thread::current().name().unwrap_or("a test").to_owned();
    std::thread::spawn(move || {
        if dropped.recv_timeout(Duration::from_secs(180)) == Err(mpsc::RecvTimeoutError::Timeout) {
            let _ = std::io::Write::write_all(
                &mut std::io::stderr(),
                format!("{test} hung\n").as_bytes(),
            );
            std::process::abort();
        }
    });
    alive
}

/// The sequential outcome, which every layout has matched, and how many events they undid.
pub fn agreed<P: Process>(build: impl Fn() -> Simulation<P>) -> (Outcome<P>, u64) {
    let summary = |outcome: &Outcome<P>| {
        let counts = (outcome.committed(), outcome.dead_letters());
        (outcome.digest(), counts, outcome.end_reason(), outcome.end_time())
    };
    let mut outcomes = Layout::all().map(|layout| (layout, layout.run(build()).unwrap()));
    let (_, expected) = outcomes.next().unwrap();
    let rolled_back = outcomes.map(|(layout, outcome)| {
        assert_eq!(summary(&outcome), summary(&expected), "{layout:?}");
        outcome.rolled_back()
    });
    let rolled_back = rolled_back.sum();
    (expected, rolled_back)
}

/// The error that every layout gives.
pub fn agreed_error<P: Process>(build: impl Fn() -> Simulation<P>) -> Error {
    let mut errors = Layout::all().map(|layout| (layout, layout.run(build()).unwrap_err()));
    let (_, expected) = errors.next().unwrap();
    errors.for_each(|(layout, error)| {
        assert_eq!(error.to_string(), expected.to_string(), "{layout:?}")
    });
    expected
}

/// Adds a listener that keeps each row as a line.
pub fn recorded<P: Process>(
    simulation: Simulation<P>,
) -> (Simulation<P>, Rc<RefCell<Vec<String>>>) {
    let lines = Rc::new(RefCell::new(Vec::new()));
    let kept = Rc::clone(&lines);
    let listener = move |row: &rewarp_kernel::Row| {
        let cells: Vec<_> = row.fields().map(|(_, value)| value.to_string()).collect();
        let (table, time, lp) = (row.table(), row.time().ticks(), row.lp());
        let lp = lp.map_or("-".into(), |lp| lp.to_string());
        kept.borrow_mut().push(format!("{table} {time} {lp} {}", cells.join(",")));
    };
    (simulation.on_row(listener), lines)
}

pub fn lp(index: usize) -> LpId {
    LpId::from_index(index)
}

pub fn ticks(ticks: u64) -> Delay {
    Delay::from_ticks(ticks)
}

pub fn at(ticks: u64) -> Time {
    Time::from_ticks(ticks)
}

/// An LP whose behaviour is the run's [`Script`], and whose state is a list of numbers.
#[derive(Clone, Default, Debug, Serialize, Deserialize)]
pub struct Actor {
    pub seen: Vec<u64>,
    pub timer: Option<rewarp_kernel::Timer>,
    pub site: Option<rewarp_kernel::Site>,
}

pub type Cx = Context<Actor>;
pub type Handler = fn(&mut Actor, u64, &mut Cx);

type Start = fn(&mut Actor, &mut Cx);

/// The code of every script so far. Parameters that held it could not be part of a cache key.
static CODE: RwLock<Vec<(Start, Handler)>> = RwLock::new(Vec::new());

#[derive(Clone, Copy, Serialize)]
struct Script {
    /// An index into [`CODE`].
    code: usize,
    dial: u64,
}

impl Script {
    fn new(start: Start, handle: Handler) -> Self {
        let mut all = CODE.write().unwrap();
        let is_same = |it: &(Start, Handler)| fn_addr_eq(it.0, start) && fn_addr_eq(it.1, handle);
        let code = all.iter().position(is_same).unwrap_or_else(|| {
            all.push((start, handle));
            all.len() - 1
        });
        Self { code, dial: 0 }
    }

    fn code(cx: &Cx) -> (Start, Handler) {
        CODE.read().unwrap()[cx.params::<Self>().code]
    }
}

/// Lets changes set the number that [`dial`] gives.
pub fn with_dial(simulation: Simulation<Actor>) -> Simulation<Actor> {
    simulation.revise_with(|first: &Script, changes| {
        let dial = changes.last().unwrap().value.parse().map_err(|error| format!("{error}"))?;
        Ok(Script { dial, ..*first })
    })
}

pub fn dial(cx: &Cx) -> u64 {
    cx.params::<Script>().dial
}

impl Process for Actor {
    type Event = u64;

    fn start(&mut self, cx: &mut Cx) {
        Script::code(cx).0(self, cx);
    }

    fn handle(&mut self, event: &u64, cx: &mut Cx) {
        Script::code(cx).1(self, *event, cx);
    }

    fn site(&self) -> Option<rewarp_kernel::Site> {
        self.site
    }
}

pub fn script(count: usize, start: Start, handle: Handler) -> Simulation<Actor> {
    script_of(count, |_| Actor::default(), start, handle)
}

pub fn script_of(
    count: usize,
    build: impl FnMut(usize) -> Actor,
    start: Start,
    handle: Handler,
) -> Simulation<Actor> {
    Simulation::new(count, build).params(Script::new(start, handle))
}

pub fn seen(outcome: &Outcome<Actor>, index: usize) -> &[u64] {
    &outcome.states().find(|(id, _)| *id == lp(index)).unwrap().1.seen
}

pub fn kick(_: &mut Actor, cx: &mut Cx) {
    cx.send(cx.id(), ticks(1), cx.id().index() as u64);
}

/// Passes a token on after 1 to 3 ticks, so that there are ties everywhere, and makes both the
/// state and the token depend on the order of events.
pub fn gossip(actor: &mut Actor, token: u64, cx: &mut Cx) {
    let mixed = actor.seen.pop().unwrap_or(0).wrapping_mul(31).wrapping_add(token);
    actor.seen.push(mixed);
    let count = cx.lp_count();
    let (to, delay) = (cx.rng().random_range(0..count), cx.rng().random_range(1..=3));
    cx.send(lp(to), ticks(delay), mixed);
}
