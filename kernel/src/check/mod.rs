//! Finds out whether a model is deterministic, and safe to roll back and to cache.
//!
//! A first pass tries every event in several ways that must agree. Then each parallel engine runs
//! the model, and is compared with that pass event by event.

mod trial;

use crate::event::Body;
use crate::order::Key;
use crate::run::{self, Listeners, Office, Plan};
use crate::sequential::Sequential;
use crate::shard::Fate;
use crate::simulation::Origin;
use crate::step::{Wish, Worker};
use crate::{Digest, Engine, Error, LpId, Outcome, Process, Simulation, Time, unwind, walk};
use rewarp_cache::{Cache, Mode};
use std::cell::RefCell;
use std::rc::Rc;
use trial::Trials;

/// What a check that passed has seen.
#[derive(Clone, Copy, Debug)]
pub struct CheckReport {
    events: u64,
    ties: u64,
    digest: Digest,
    depends_on_ties: bool,
}

impl CheckReport {
    /// How many events were checked.
    pub fn events(&self) -> u64 {
        self.events
    }

    /// How many events came after another LP's for the same receiver, time, phase and depth, and
    /// so were ordered by the tie seed.
    pub fn ties(&self) -> u64 {
        self.ties
    }

    /// The digest that every engine gave.
    pub fn digest(&self) -> Digest {
        self.digest
    }

    /// Whether the next tie seed gave other final states, or a failure. That is no fault, but a
    /// study should then vary it as it does the seed.
    pub fn depends_on_ties(&self) -> bool {
        self.depends_on_ties
    }
}

/// The first event at which a check found a model unsafe.
#[derive(Clone, Debug, thiserror::Error)]
#[error("LP {lp} at {time} (tick {}), in {event}: {flaw}", time.ticks())]
#[non_exhaustive]
pub struct Finding {
    /// The LP that handled the event.
    pub lp: LpId,
    /// The time of the event.
    pub time: Time,
    /// The event, in words.
    pub event: String,
    /// What is wrong.
    pub flaw: Flaw,
}

/// How a model breaks the rules of [`Process`].
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Flaw {
    /// The event, undone and run again, did something else.
    #[error(
        "undone and run again, it did something else; the handler may read a global or the clock, \
         iterate over a new HashMap, or have a state whose clones share data"
    )]
    Rerun,
    /// The state or the event cannot be stored and read back.
    #[error("the state or the event does not survive serialisation: {0}")]
    Unreadable(String),
    /// The state or the event is another when it has been stored and read back.
    #[error(
        "the state or the event changes when it is stored and read back; a HashSet has no fixed \
         order, so use a BTreeSet"
    )]
    RoundTrip,
    /// The event does something else to a state that was stored and read back.
    #[error(
        "after the state was stored and read back, it did something else; the handler may iterate \
         over a HashMap, or use a field that serde skips"
    )]
    Restored,
    /// The event does something else with caching on.
    #[error("a cacheable block reads or writes what is not in its key: {0}")]
    Cached(String),
    /// Another engine ran another event here, or left another state.
    #[error("the {0} engine differs from the sequential one here")]
    Engine(Engine),
}

impl<P: Process> Simulation<P> {
    /// Checks the model instead of running it. A fault comes back as [`Error::Check`].
    ///
    /// Each event is run, undone and run again; run on a state and an event that were stored and
    /// read back; and run with caching. Then the engines are compared. Nothing is written and no
    /// hook is called. It takes some tens of runs' time, and 8 bytes for each event. It
    /// makes no [change](Self::change) of parameters.
    pub fn check(self) -> Result<CheckReport, Error> {
        let Self { origin, mut plan, listeners } = self;
        plan.cache.get_or_insert_with(Cache::current);
        plan.changes.list.clear();
        let first = Cache::new(Mode::Off)
            .scope(|| try_each_event(&origin, &mut plan, listeners.progress))?;
        let (hashes, ties) = (Rc::new(first.hashes), first.ties);
        let rerun =
            |engine, plan: &Plan| compare(&origin, Plan { engine, ..plan.clone() }, &hashes);
        (plan.wall_limit, plan.threads) = (None, plan.threads.max(2));
        rerun(Engine::Conservative, &plan)?;
        let outcome = rerun(Engine::Optimistic, &plan)?;

        let tie_seed = Some(plan.tie_seed().wrapping_add(1));
        let plan = Plan { engine: Engine::Sequential, tie_seed, ..plan };
        let reordered = || {
            let listeners = Listeners { muted: true, ..Listeners::default() };
            Simulation { origin, plan, listeners }.run().ok().map(|outcome| final_states(&outcome))
        };
        let depends_on_ties = ties > 0 && reordered() != Some(final_states(&outcome));
        Ok(CheckReport {
            events: outcome.committed(),
            ties,
            digest: outcome.digest(),
            depends_on_ties,
        })
    }
}

fn final_states<P: Process>(outcome: &Outcome<P>) -> u64 {
    outcome.states().fold(0, |hash, state| walk::digest(hash, &state))
}

#[derive(Default)]
struct FirstPass {
    /// For each event in order, a hash of its LP's past and state after it.
    hashes: Vec<u64>,
    ties: u64,
}

/// Runs the model sequentially, with trials before each event. If the wall clock or an interrupt
/// cuts that short, `plan` is cut to what was covered.
fn try_each_event<P: Process>(
    origin: &Origin<P>,
    plan: &mut Plan,
    progress: Option<run::Listener<crate::Progress>>,
) -> Result<FirstPass, Error> {
    let pass = Rc::new(RefCell::new(FirstPass::default()));
    let log = Rc::clone(&pass);
    let audit = move |&(_, hash): &(Key, u64)| log.borrow_mut().hashes.push(hash);
    let listeners =
        Listeners { audit: Some(Box::new(audit)), muted: true, progress, ..Listeners::default() };
    let (mut trials, mut finding) = (Trials::new(plan.setting(&listeners)), None);
    let sequential = Plan { engine: Engine::Sequential, ..plan.clone() };
    let berths = sequential.berths();
    let opened =
        run::open(origin.clone(), sequential, listeners, berths, &mut |shard, seat, key| {
            if finding.is_none() {
                finding = trials.run(&shard.lps[seat as usize], key, &Body::Start).err();
            }
        });
    finding.map_or(Ok(()), Err)?;
    let (mut parts, mut desk) = opened?;
    let mut engine = Sequential::new(parts.remove(0), u64::MAX);
    engine.begin(plan.limit());
    desk.follow(vec![engine.gauge().clone()]);
    let mut latest = ahash::AHashMap::<LpId, Key>::new();
    while let Some(id) = engine.next().filter(|_| !desk.stopped) {
        let crate::part::Part { shard, queue } = &mut engine.part;
        let (key, body) = (queue[id].key, &queue[id].body);
        if key.time > shard.totals.latest {
            if desk.attend()? == Wish::Pause {
                plan.until = Some(key.time);
                break;
            }
            latest.clear();
        }
        let seat = shard.seat_of(key.receiver);
        let fate = shard.fate(seat, &key, body);
        if fate.touches_state() {
            let lp = &shard.lps[seat as usize];
            unwind::quietly(|| trials.run(lp, &key, body)).map_err(Error::Worker)??;
        }
        let before = latest.insert(key.receiver, key).filter(|_| fate == Fate::Handled);
        let tied =
            before.is_some_and(|before| before.stage == key.stage && before.rank != key.rank);
        pass.borrow_mut().ties += u64::from(tied);
        unwind::quietly(|| engine.execute(id)).map_err(Error::Worker)?;
        desk.publish(std::mem::take(&mut engine.notes))?;
        engine.tidy();
        let (needed, budget) = (engine.part.bytes(), plan.memory());
        if needed > budget {
            return Err(Error::Memory { time: key.time, needed, budget });
        }
    }
    plan.interrupt = None;
    Ok(pass.take())
}

/// Runs the model as planned, and holds each committed event to the first pass.
fn compare<P: Process>(
    origin: &Origin<P>,
    plan: Plan,
    expected: &Rc<Vec<u64>>,
) -> Result<Outcome<P>, Error> {
    let engine = plan.engine;
    // How many events agreed, the latest key seen, and whether that one differed.
    let seen = Rc::new(RefCell::new((0, Key::FIRST, false)));
    let (log, hashes) = (Rc::clone(&seen), Rc::clone(expected));
    let audit = move |&(key, hash): &(Key, u64)| {
        let mut log = log.borrow_mut();
        if let (agreed, _, false) = *log {
            *log = (agreed + 1, key, hashes.get(agreed) != Some(&hash));
        }
    };
    let listeners = Listeners { audit: Some(Box::new(audit)), muted: true, ..Listeners::default() };
    let outcome = Simulation { origin: origin.clone(), plan, listeners }.run();
    let (count, key, differed) = *seen.borrow();
    if differed || outcome.is_ok() && count < expected.len() {
        let event = format!("step {count} of the run");
        return Err(Finding {
            lp: key.receiver,
            time: key.time,
            event,
            flaw: Flaw::Engine(engine),
        }
        .into());
    }
    outcome
}
