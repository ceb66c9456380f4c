//! The first host: it supervises its own workers and, through their supervisors, all the others.

use super::protocol::{Deal, Remark, Word};
use super::{Own, all_workers, pack, share_entries, unreadable, with_own_workers, workers_of};
use crate::net::{Cluster, HostId, LOOK, Tail};
use crate::output::Note;
use crate::parcel::{self, Detail};
use crate::part::Part;
use crate::run::fleet::{Crew, Fleet, Look, Office, Status};
use crate::run::{self, Desk, Plan, legs};
use crate::setting::Watch;
use crate::step::{Commit, Gauge, Pause, Worker};
use crate::{Engine, Error, HostReport, Outcome, Process, Simulation, Time, checkpoint, machine};
use rewarp_cache::{Cache, Settings};
use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::{Duration, Instant};

pub(super) fn run<P: Process>(
    simulation: Simulation<P>,
    cluster: &Cluster,
) -> Result<Outcome<P>, Error> {
    let began = Instant::now();
    let Simulation { origin, mut plan, listeners } = simulation;
    if cluster.me != 0 {
        return Err(Error::Setup("only the first host of a cluster can lead".into()));
    } else if plan.engine == Engine::Sequential {
        return Err(Error::Setup("the sequential engine runs in one process only".into()));
    }
    let hosts = cluster.members.len();
    let machines: BTreeSet<_> = cluster.members.iter().map(|member| member.machine).collect();
    plan.memory.get_or_insert(machine::default_memory().saturating_mul(machines.len() as u64));
    plan.all_workers = Some(all_workers(cluster));
    let cache = plan.cache.clone().unwrap_or_else(Cache::current);
    let (mut parts, mut desk) = cache.scope(|| run::open(origin, plan, listeners, |_, _, _| {}))?;
    let deal = Word::Deal(Box::new(deal(&desk.plan, &parts[0])));
    for host in (1..hosts).rev() {
        let theirs = parts.split_off(workers_of(cluster, host).start);
        cluster.tell(host, &deal, &pack(&theirs.iter().collect::<Vec<_>>(), Detail::Everything)?);
    }
    let ((ending, (answers, theirs)), mut parts) =
        with_own_workers(cluster, parts, desk.plan.policy(), &cache, |own| {
            let gauges: Vec<_> = (0..hosts).map(|_| Arc::<Gauge>::default()).collect();
            let own_gauges = own.workers.iter().map(|worker| worker.gauge());
            desk.watch.follow(own_gauges.chain(&gauges).cloned());
            let others =
                Others { cluster, cache: &cache, gauges, answers: Vec::new(), settings: None };
            let mut fleet = Lead { own, others, statuses: Vec::new() };
            fleet.await_statuses(&mut desk)?;
            Ok((legs::run(&mut fleet, &mut desk)?, fleet.fetch(&Word::Finish, &mut desk)?))
        })?;
    parts.extend(theirs);
    let mut outcome = Outcome::new(parts, ending, desk.plan.seed);
    let report = |word| if let Word::Report(report) = word { Some(report) } else { None };
    outcome.hosts.push(HostReport::of(cluster, &cache));
    outcome.hosts.extend(answers.into_iter().filter_map(report));
    outcome.wall = began.elapsed();
    Ok(outcome)
}

fn deal<P: Process>(plan: &Plan, part: &Part<P>) -> Deal {
    let setting = &part.shard.cx.setting;
    Deal {
        process: checkpoint::process_name::<P>(),
        params: plan.params.digest,
        seed: plan.seed,
        tie_seed: plan.tie_seed(),
        lp_count: plan.lp_count,
        lookahead: plan.lookahead,
        listening: setting.listening,
        trace: if let Some(Watch::Trace(trace)) = &setting.watch {
            Some(trace.clone())
        } else {
            None
        },
        conservative: plan.engine == Engine::Conservative,
        memory: plan.memory(),
        groups: plan.groups.as_deref().map(Vec::from),
        lazy: plan.lazy.as_deref().map(Vec::from),
        patience: plan.patience,
    }
}

type Answer = (HostId, Word, Tail);

/// The other hosts.
struct Others<'a> {
    cluster: &'a Cluster,
    cache: &'a Cache,
    /// By host: its workers' figures, as it last sent them.
    gauges: Vec<Arc<Gauge>>,
    /// The answers so far to the question that is open.
    answers: Vec<Answer>,
    /// The cache's settings, as the other hosts know them.
    settings: Option<Settings>,
}

impl Others<'_> {
    fn ask(&self, word: &Word) {
        (1..self.gauges.len()).for_each(|host| self.cluster.tell(host, word, &[]));
    }

    /// Deals with what has come, waiting up to `wait` for the first of it.
    fn listen<P: Process>(&mut self, mut wait: Duration, desk: &mut Desk<P>) -> Result<(), Error> {
        share_entries(self.cluster, self.cache);
        self.share_settings();
        let since = Instant::now();
        while let Some((host, word, tail)) = self.cluster.hear(std::mem::take(&mut wait))? {
            match word {
                Word::Commit { span, shares, notes } => {
                    let notes =
                        notes.into_iter().map(|(key, remark)| (key, self.note(host, remark)));
                    desk.gather(Commit { span, shares, notes: notes.collect() })?;
                }
                Word::Reading(reading) => reading.show_on(&self.gauges[host]),
                Word::Slow(slow) => desk.watch.report(&slow),
                Word::Interrupted => desk.watch.interrupt(),
                Word::Entries => drop(self.cache.import(&tail)),
                answer => self.answers.push((host, answer, tail)),
            }
            // A flood of rows must not keep this host's own workers waiting.
            if since.elapsed() > LOOK {
                break;
            }
        }
        Ok(())
    }

    fn share_settings(&mut self) {
        let settings = self.cache.settings();
        if self.settings.as_ref() != Some(&settings) {
            self.ask(&Word::CacheSettings(
                serde_json::to_string(&settings).expect("settings fit JSON"),
            ));
            self.settings = Some(settings);
        }
    }

    fn note(&self, host: HostId, remark: Remark) -> Note {
        match remark {
            Remark::Row(row) => Note::Row(row),
            Remark::Stop => Note::Stop,
            Remark::Failure(fault) => Note::Failure(fault),
            Remark::Audit(hash) => Note::Audit(hash),
            Remark::Hook(number) => {
                let node = Arc::clone(&self.cluster.node);
                Note::Hook(Box::new(move || node.tell(host, &Word::Hook(number), &[])))
            }
        }
    }

    /// Every other host's answer, in their order.
    fn await_answers<P: Process>(&mut self, desk: &mut Desk<P>) -> Result<Vec<Answer>, Error> {
        while self.answers.len() + 1 < self.gauges.len() {
            self.listen(LOOK, desk)?;
            desk.attend()?;
        }
        self.answers.sort_by_key(|answer| answer.0);
        Ok(std::mem::take(&mut self.answers))
    }
}

struct Lead<'a, 'b, P: Process> {
    own: Own<'a, 'b, P>,
    others: Others<'a>,
    statuses: Vec<Status>,
}

impl<P: Process> Lead<'_, '_, P> {
    fn await_statuses(&mut self, desk: &mut Desk<P>) -> Result<(), Error> {
        let status =
            |(_, word, _)| if let Word::Status(status) = word { Some(status) } else { None };
        self.statuses = self.others.await_answers(desk)?.into_iter().filter_map(status).collect();
        Ok(())
    }

    /// Asks for something that is answered with a parcel, and returns the answers and copies of
    /// the other hosts' parts.
    fn fetch(
        &mut self,
        question: &Word,
        desk: &mut Desk<P>,
    ) -> Result<(Vec<Word>, Vec<Part<P>>), Error> {
        self.others.ask(question);
        let shard = &self.own.workers[0].part().shard;
        let mut parts = Part::empty(&shard.cx.setting, &shard.placement);
        let mut words = Vec::new();
        for (host, word, tail) in self.others.await_answers(desk)? {
            parcel::unpack(&tail, &mut parts, workers_of(self.others.cluster, host).start)
                .map_err(unreadable)?;
            words.push(word);
        }
        Ok((words, parts.split_off(self.own.workers.len())))
    }
}

impl<P: Process> Fleet<P> for Lead<'_, '_, P> {
    fn status(&mut self, reweigh: bool, desk: &mut Desk<P>) -> Result<Status, Error> {
        if reweigh {
            self.others.ask(&Word::Reweigh);
            self.await_statuses(desk)?;
        }
        Ok(self.statuses.iter().copied().fold(self.own.own_status(reweigh), Status::merge))
    }

    fn run_leg(&mut self, limit: Time, desk: &mut Desk<P>) -> Result<Pause, Error> {
        self.others.ask(&Word::Begin(limit));
        let pause =
            self.own.crew.run_leg(self.own.workers, limit, &mut (&mut self.others, &mut *desk))?;
        self.await_statuses(desk).map(|()| pause)
    }

    fn view(
        &mut self,
        detail: Detail,
        desk: &mut Desk<P>,
        look: impl Look<P>,
    ) -> Result<(), Error> {
        let (_, theirs) = self.fetch(&Word::Pack(detail), desk)?;
        look(desk, &self.own.parts().into_iter().chain(&theirs).collect::<Vec<_>>())
    }
}

impl<P: Process> Office for (&mut Others<'_>, &mut Desk<P>) {
    fn gather(&mut self, commit: Commit) -> Result<(), Error> {
        self.1.gather(commit)
    }

    fn attend(&mut self) -> Result<bool, Error> {
        self.0.listen(Duration::ZERO, self.1)?;
        self.1.attend()
    }
}
