//! Finds out whether a model is deterministic, and safe to roll back and to cache.
//!
//! A first, sequential pass runs every event in several ways that must agree. Then each parallel
//! engine runs the model, and is compared with that pass event by event.

mod trial;

use crate::api::{EventBody, Key};
use crate::balance::WorkerInfo;
use crate::engine::{ControlRequest, Sequential, Worker};
use crate::lp::{self, EventStatus, Lp, Partition};
use crate::simulation::Unstarted;
use crate::supervisor::{
    Callback, InitialStates, ModelType, Observers, Origin, RunOptions, Setup, Supervisor, calls,
};
use crate::{
    Balance, Digest, Engine, Error, LpId, Outcome, Process, Progress, Simulation, Violation,
    ViolationKind, unwind, walk,
};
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

    /// Whether the next tie seed gave other final states, or a failure. That is allowed, but a
    /// study should then vary the tie seed as it does the seed.
    pub fn depends_on_ties(&self) -> bool {
        self.depends_on_ties
    }
}

impl<P: Process> Simulation<P> {
    /// Checks the model instead of running it. A violation comes back as [`Error::Check`].
    ///
    /// Each event is run, undone and run again; run on a state and an event that were stored and
    /// read back; and run with caching. Then the engines are compared. Nothing is written and no
    /// hook is called. It takes some tens of runs' time, and 8 bytes for each event. It makes no
    /// [change](Self::change) of parameters.
    pub fn check(mut self) -> Result<CheckReport, Error> {
        self.options.calls.refusal().map_or(Ok(()), |cause| Err(Error::Setup(cause)))?;
        // All passes share one caller, so that each question is paid for once.
        self.options.open_calls()?;
        calls::scope(self.options.calls.caller.clone(), || self.check_passes())
    }

    fn check_passes(self) -> Result<CheckReport, Error> {
        let Self { origin, mut options, observers, .. } = self;
        options.cache.get_or_insert_with(Cache::current);
        options.changes.list.clear();
        let origin = origin.and_then(|initial| initial.take(0..options.lp_count));
        let first = Cache::new(Mode::Off)
            .scope(|| try_each_event(&origin, &mut options, observers.progress))?;
        let (hashes, ties) = (Rc::new(first.hashes), first.ties);
        let rerun = |engine, options: &RunOptions| {
            compare(&origin, RunOptions { engine, ..options.clone() }, &hashes)
        };
        (options.wall_limit, options.threads) = (None, options.threads.max(2));
        rerun(Engine::Conservative, &options)?;
        // With balancing on, a short run might never speculate.
        let outcome =
            rerun(Engine::Optimistic, &RunOptions { balance: Balance::Off, ..options.clone() })?;

        let tie_seed = Some(options.tie_seed().wrapping_add(1));
        let options = RunOptions { engine: Engine::Sequential, tie_seed, ..options };
        let reordered = || {
            let observers = Observers { drops_hooks: true, ..Observers::default() };
            Simulation::from_parts(origin, options, observers)
                .run()
                .ok()
                .map(|outcome| final_states(&outcome))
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

/// Runs the model sequentially, with trials before each event. If the wall-clock limit or an
/// interrupt ends that early, `options` is changed to end at the same time.
fn try_each_event<P: Process>(
    origin: &Origin<Vec<P>>,
    options: &mut RunOptions,
    progress: Option<Callback<Progress>>,
) -> Result<FirstPass, Error> {
    let pass = Rc::new(RefCell::new(FirstPass::default()));
    let log = Rc::clone(&pass);
    let audit = move |&(_, hash): &(Key, u64)| log.borrow_mut().hashes.push(hash);
    let observers = Observers {
        audit: Some(Box::new(audit)),
        drops_hooks: true,
        progress,
        ..Observers::default()
    };
    let (mut trials, mut violation) = (Trials::new(options.config(&observers)), None);
    let sequential = RunOptions { engine: Engine::Sequential, ..options.clone() };
    let mut try_start = |lp: &Lp<P>, key: &Key| {
        if violation.is_none() {
            violation = trials.run(lp, key, &EventBody::Start).err();
        }
    };
    let origin = origin.clone().and_then(|states| {
        let before_start = Some(&mut try_start as _);
        Ok(Box::new(Unstarted::new(0, states, before_start)) as Box<dyn InitialStates>)
    });
    let workers = WorkerInfo::local(1);
    let opened =
        Setup { model: ModelType::of::<P>(), origin, options: sequential, observers }.open(workers);
    violation.map_or(Ok(()), Err)?;
    let (mut partitions, mut state) = opened?;
    let mut engine =
        Sequential::new(lp::unerase::<P>(partitions.remove(0)), u64::MAX, Default::default());
    engine.begin(options.limit());
    state.set_workers(vec![engine.metrics().clone()]);
    let mut latest = ahash::AHashMap::<LpId, Key>::new();
    while let Some(id) = engine.next().filter(|_| !state.stopped) {
        let Partition { store, queue } = &mut engine.partition;
        let (key, body) = (queue[id].key, &queue[id].body);
        if key.time > store.totals.latest {
            if state.poll()? == ControlRequest::Pause {
                options.until = Some(key.time);
                break;
            }
            latest.clear();
        }
        let local = store.local_index(key.receiver);
        let status = store.status(local, &key, body);
        if status.touches_state() {
            let lp = &store.lps[local as usize];
            unwind::quietly(|| trials.run(lp, &key, body)).map_err(Error::Worker)??;
        }
        let before = latest.insert(key.receiver, key).filter(|_| status == EventStatus::Handled);
        let tied =
            before.is_some_and(|before| before.stage == key.stage && before.rank != key.rank);
        pass.borrow_mut().ties += u64::from(tied);
        unwind::quietly(|| engine.execute(id)).map_err(Error::Worker)?;
        state.publish(std::mem::take(&mut engine.outputs))?;
        engine.end_step();
        let (needed, budget) = (engine.partition.bytes(), options.memory());
        if needed > budget {
            return Err(Error::Memory { time: key.time, needed, budget });
        }
    }
    options.interrupt = None;
    Ok(pass.take())
}

/// Runs the model with `options`, and compares each committed event with the first pass.
fn compare<P: Process>(
    origin: &Origin<Vec<P>>,
    options: RunOptions,
    expected: &Rc<Vec<u64>>,
) -> Result<Outcome<P>, Error> {
    let engine = options.engine;
    // How many events agreed, the latest key seen, and whether that one differed.
    let seen = Rc::new(RefCell::new((0, Key::FIRST, false)));
    let (log, hashes) = (Rc::clone(&seen), Rc::clone(expected));
    let audit = move |&(key, hash): &(Key, u64)| {
        let mut log = log.borrow_mut();
        if let (agreed, _, false) = *log {
            *log = (agreed + 1, key, hashes.get(agreed) != Some(&hash));
        }
    };
    let observers =
        Observers { audit: Some(Box::new(audit)), drops_hooks: true, ..Observers::default() };
    let outcome = Simulation::from_parts(origin.clone(), options, observers).run();
    let (count, key, differed) = *seen.borrow();
    if differed || outcome.is_ok() && count < expected.len() {
        let event = format!("step {count} of the run");
        return Err(Violation {
            lp: key.receiver,
            time: key.time,
            event,
            flaw: ViolationKind::Engine(engine),
        }
        .into());
    }
    outcome
}
