//! A host that has joined: it runs the parts that it is dealt, and answers the first host.

use super::protocol::{Deal, Remark, Word};
use super::{exchange, pack, share_entries, unreadable, with_own_workers, workers_of};
use crate::net::{Cluster, LOOK, NetError, Tail};
use crate::output::Note;
use crate::parcel::{self, Detail};
use crate::part::Part;
use crate::run::fleet::{Fleet, Local, Office};
use crate::run::watch::Watch;
use crate::run::{Listeners, Plan};
use crate::setting::Setting;
use crate::step::{Commit, Wish};
use crate::timewarp::Policy;
use crate::{Engine, Error, HostReport, Process, SlowHandler, checkpoint};
use rewarp_cache::Cache;
use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{self, Receiver};
use std::time::Duration;

pub(super) fn run<P: Process>(
    plan: &Plan,
    leave: &AtomicBool,
    cluster: &mut Cluster,
) -> Result<(), Error> {
    if cluster.me == 0 {
        return Err(Error::Setup("the first host of a cluster must lead".into()));
    }
    while serve_one_deal::<P>(plan, leave, cluster)? {
        cluster.rejoin()?;
    }
    Ok(())
}

/// Returns whether this host is to join again.
fn serve_one_deal<P: Process>(
    plan: &Plan,
    leave: &AtomicBool,
    cluster: &Cluster,
) -> Result<bool, Error> {
    let (deal, parcel) = loop {
        if let Some((_, Word::Deal(deal), parcel)) = cluster.hear(LOOK)? {
            break (deal, parcel);
        }
    };
    let (placement, metered) = (deal.placement.clone(), deal.metered);
    let (plan, setting) = adopt::<P>(plan.clone(), *deal)?;
    let near = workers_of(cluster, cluster.me);
    let mut parts = Part::<P>::empty(&setting, &placement);
    parcel::unpack(&parcel, &mut parts, near.start).map_err(unreadable)?;
    drop(parcel);

    let cache = &plan.cache.clone().unwrap_or_else(Cache::current);
    let (mut deputy, mut returns) = (Deputy::new(&plan, cluster, cache, leave), false);
    let mut serve = |own: Local| deputy.serve::<P>(own, &plan).map(|again| returns = again);
    let policy = Policy { metered, ..plan.policy() };
    with_own_workers(cluster, parts.drain(near).collect(), policy, cache, &mut serve)?;
    Ok(returns)
}

/// Takes over the first host's plan, if this host has the same model.
fn adopt<P: Process>(own: Plan, deal: Deal) -> Result<(Plan, Setting), NetError> {
    let process = P::stored_name();
    let difference = if deal.process != process {
        format!(
            "the model differs: the run has LPs of type {}, and this host of {process}",
            deal.process
        )
    } else if deal.seed != own.seed {
        format!("the seed differs: the run has {}, and this host {}", deal.seed, own.seed)
    } else if deal.params != own.params.digest {
        "the model's parameters differ from the run's".into()
    } else {
        let plan = Plan {
            lp_count: deal.lp_count,
            tie_seed: Some(deal.tie_seed),
            lookahead: deal.lookahead,
            engine: if deal.conservative { Engine::Conservative } else { Engine::Optimistic },
            lazy: deal.lazy.map(Into::into),
            memory: Some(deal.memory),
            wall_limit: None,
            patience: deal.patience,
            ..own
        };
        let listeners = Listeners::<P> { trace: deal.trace, ..Listeners::default() };
        let setting = Setting { listening: deal.listening, ..plan.setting(&listeners) };
        return Ok((plan, setting));
    };
    Err(NetError::Refused(difference))
}

struct Deputy<'a> {
    cluster: &'a Cluster,
    cache: &'a Cache,
    watch: Watch,
    slow: Receiver<SlowHandler>,
    /// Committed hooks that wait for the first host to give them their turn.
    hooks: BTreeMap<u64, Box<dyn FnOnce() + Send>>,
    hooks_made: u64,
    interrupted: bool,
    /// Taken when the first host has been told.
    leave: Option<&'a AtomicBool>,
    /// Another host's may come before the order to redeal.
    arrivals: Vec<Tail>,
}

impl<'a> Deputy<'a> {
    fn new(plan: &Plan, cluster: &'a Cluster, cache: &'a Cache, leave: &'a AtomicBool) -> Self {
        let (tell, slow) = mpsc::channel();
        Self {
            cluster,
            cache,
            watch: Watch::new(
                plan,
                None,
                Some(Box::new(move |slow| tell.send(*slow).unwrap_or(()))),
            ),
            slow,
            hooks: BTreeMap::new(),
            hooks_made: 0,
            interrupted: false,
            leave: Some(leave),
            arrivals: Vec::new(),
        }
    }

    /// Returns whether this host is to join again.
    fn serve<P: Process>(&mut self, mut own: Local, plan: &Plan) -> Result<bool, Error> {
        self.watch.follow(own.workers.iter().map(|worker| worker.gauge().clone()).collect());
        let cluster = self.cluster;
        let send = |word: &Word, own: &mut Local, detail| {
            pack(&own.parts::<P>(), detail).map(|parcel| cluster.tell(0, word, &parcel))
        };
        self.tell(&Word::Status(own.own_status::<P>(false)));
        loop {
            match self.listen(LOOK)? {
                Some(Word::Begin(limit)) => {
                    own.crew.run_leg(own.workers, limit, self)?;
                    self.tell(&Word::Readings(self.watch.readings()));
                    self.tell(&Word::Status(own.own_status::<P>(false)));
                }
                Some(Word::Tune(tuning)) => Fleet::<P>::tune(&mut own, &tuning, plan)?,
                Some(Word::Reweigh) => self.tell(&Word::Status(own.own_status::<P>(true))),
                Some(Word::Pack(detail)) => send(&Word::Parcel, &mut own, detail)?,
                Some(Word::Sound(survey)) => {
                    self.tell(&Word::Soundings(own.own_soundings::<P>(survey)))
                }
                Some(Word::Redeal(placement)) => {
                    exchange::<P>(cluster, &mut own, &placement, &mut || self.await_arrivals())?;
                    self.tell(&Word::Status(own.own_status::<P>(false)));
                }
                Some(Word::Regroup(leaving)) => {
                    send(&Word::Parcel, &mut own, Detail::Everything)?;
                    return Ok(!leaving.contains(&cluster.me));
                }
                Some(Word::Finish) => {
                    send(
                        &Word::Report(HostReport::of(cluster, self.cache)),
                        &mut own,
                        Detail::States,
                    )?;
                    return Ok(false);
                }
                _ => {}
            }
        }
    }

    fn await_arrivals(&mut self) -> Result<Vec<Tail>, Error> {
        while self.arrivals.len() + 1 < self.cluster.members.len() {
            self.listen(LOOK)?;
        }
        Ok(std::mem::take(&mut self.arrivals))
    }

    fn tell(&self, word: &Word) {
        self.cluster.tell(0, word, &[]);
    }

    /// Deals with what needs no worker, and returns the first order that does.
    fn listen(&mut self, mut wait: Duration) -> Result<Option<Word>, Error> {
        while let Some((_, word, tail)) = self.cluster.hear(std::mem::take(&mut wait))? {
            match word {
                Word::Hook(number) => {
                    self.hooks.remove(&number).into_iter().for_each(|hook| hook())
                }
                Word::Arrivals => self.arrivals.push(tail),
                Word::Entries => drop(self.cache.import(&tail)),
                Word::CacheSettings(text) => {
                    let settings = serde_json::from_str(&text)
                        .map_err(|cause| Error::Setup(cause.to_string()))?;
                    self.cache
                        .configure(settings)
                        .map_err(|cause| Error::Setup(cause.to_string()))?;
                }
                order => return Ok(Some(order)),
            }
        }
        Ok(None)
    }
}

impl Office for Deputy<'_> {
    fn gather(&mut self, Commit { span, shares, notes }: Commit) -> Result<(), Error> {
        let mut remark = |note| match note {
            Note::Row(row) => Remark::Row(row),
            Note::Stop => Remark::Stop,
            Note::Failure(fault) => Remark::Failure(fault),
            Note::Audit(hash) => Remark::Audit(hash),
            Note::Hook(hook) => {
                self.hooks_made += 1;
                self.hooks.insert(self.hooks_made, hook);
                Remark::Hook(self.hooks_made)
            }
        };
        let notes = notes.into_iter().map(|(key, note)| (key, remark(note))).collect();
        self.tell(&Word::Commit { span, shares, notes });
        // Output may be slower than the workers, which then wait for this thread.
        while self.cluster.node.is_congested(0) {
            self.listen(LOOK)?;
        }
        Ok(())
    }

    /// Only the first host asks for a pause.
    fn attend(&mut self) -> Result<Wish, Error> {
        share_entries(self.cluster, self.cache);
        if self.leave.take_if(|flag| flag.load(Relaxed)).is_some() {
            self.tell(&Word::Leaving);
        }
        if self.watch.look() {
            self.tell(&Word::Readings(self.watch.readings()));
            self.slow.try_iter().for_each(|slow| self.tell(&Word::Slow(slow)));
        }
        if self.watch.wish_to_end().is_some() && !std::mem::replace(&mut self.interrupted, true) {
            self.tell(&Word::Interrupted);
        }
        self.listen(Duration::ZERO).map(|_| Wish::GoOn)
    }
}
