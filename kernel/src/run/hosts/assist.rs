//! A host that has joined: it runs the parts that it is dealt, and answers the first host.

use super::protocol::{Deal, Remark, Word};
use super::{Own, all_workers, pack, share_entries, unreadable, with_own_workers, workers_of};
use crate::net::{Cluster, LOOK, NetError};
use crate::output::Note;
use crate::parcel::{self, Detail};
use crate::part::Part;
use crate::placement::Placement;
use crate::run::fleet::{Crew, Office};
use crate::run::watch::Watch;
use crate::run::{Listeners, Plan};
use crate::setting::Setting;
use crate::step::{Commit, Worker};
use crate::{Engine, Error, HostReport, Process, SlowHandler, checkpoint};
use rewarp_cache::Cache;
use std::collections::BTreeMap;
use std::sync::mpsc::{self, Receiver};
use std::time::Duration;

pub(super) fn run<P: Process>(plan: Plan, cluster: &Cluster) -> Result<(), Error> {
    if cluster.me == 0 {
        return Err(Error::Setup("the first host of a cluster must lead".into()));
    }
    let (deal, parcel) = loop {
        if let Some((_, Word::Deal(deal), parcel)) = cluster.hear(LOOK)? {
            break (deal, parcel);
        }
    };
    let (plan, setting) = adopt::<P>(plan, *deal)?;
    let near = workers_of(cluster, cluster.me);
    let placement = Placement::new(plan.lp_count, all_workers(cluster), plan.groups.as_deref());
    let mut parts = Part::<P>::empty(&setting, &placement);
    parcel::unpack(&parcel, &mut parts, near.start).map_err(unreadable)?;
    drop(parcel);

    let cache = &plan.cache.clone().unwrap_or_else(Cache::current);
    let (tell, slow) = mpsc::channel();
    let watch = Watch::new(&plan, None, Some(Box::new(move |slow| tell.send(*slow).unwrap_or(()))));
    let mut deputy = Deputy {
        cluster,
        cache,
        watch,
        slow,
        hooks: BTreeMap::new(),
        hooks_made: 0,
        interrupted: false,
    };
    with_own_workers(cluster, parts.drain(near).collect(), plan.policy(), cache, |own| {
        deputy.serve(own)
    })
    .map(drop)
}

/// Takes over the first host's plan, if this host has the same model.
fn adopt<P: Process>(own: Plan, deal: Deal) -> Result<(Plan, Setting), NetError> {
    let process = checkpoint::process_name::<P>();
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
            groups: deal.groups.map(Into::into),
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
}

impl Deputy<'_> {
    fn serve<P: Process>(&mut self, mut own: Own<P>) -> Result<(), Error> {
        self.watch.follow(own.workers.iter().map(|worker| worker.gauge().clone()));
        self.tell(&Word::Status(own.own_status(false)));
        loop {
            match self.listen(LOOK)? {
                Some(Word::Begin(limit)) => {
                    own.crew.run_leg(own.workers, limit, self)?;
                    self.tell(&Word::Reading(self.watch.reading()));
                    self.tell(&Word::Status(own.own_status(false)));
                }
                Some(Word::Reweigh) => self.tell(&Word::Status(own.own_status(true))),
                Some(Word::Pack(detail)) => {
                    self.cluster.tell(0, &Word::Parcel, &pack(&own.parts(), detail)?)
                }
                Some(Word::Finish) => {
                    let report = Word::Report(HostReport::of(self.cluster, self.cache));
                    self.cluster.tell(0, &report, &pack(&own.parts(), Detail::States)?);
                    return Ok(());
                }
                _ => {}
            }
        }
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
    fn attend(&mut self) -> Result<bool, Error> {
        share_entries(self.cluster, self.cache);
        if self.watch.look() {
            self.tell(&Word::Reading(self.watch.reading()));
            self.slow.try_iter().for_each(|slow| self.tell(&Word::Slow(slow)));
        }
        if self.watch.wish_to_end().is_some() && !std::mem::replace(&mut self.interrupted, true) {
            self.tell(&Word::Interrupted);
        }
        self.listen(Duration::ZERO).map(|_| false)
    }
}
