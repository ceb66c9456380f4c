//! The first host: it supervises its own workers and, through their supervisors, all the others.

use super::protocol::{Deal, Remark, Word};
use super::{exchange, pack, share_entries, unreadable, with_own_workers, workers_of};
use crate::balance::{Berth, Soundings};
use crate::net::{Cluster, HostId, LOOK, Tail};
use crate::outcome::Ending;
use crate::output::Note;
use crate::parcel::{self, Detail};
use crate::part::Part;
use crate::run::fleet::{Fleet, Local, Look, Office, Status, Tuning};
use crate::run::{self, Desk, Plan, legs};
use crate::setting::Watch;
use crate::step::{Commit, Gauge, Pause, Wish};
use crate::{Engine, Error, HostReport, Outcome, Process, Simulation, Time, checkpoint};
use rewarp_cache::{Cache, Settings};
use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

/// Calibrations that differ by less than this factor may differ by chance.
const ALIKE: f64 = 1.25;

pub(super) fn run<P: Process>(
    simulation: Simulation<P>,
    cluster: &mut Cluster,
) -> Result<Outcome<P>, Error> {
    let began = Instant::now();
    let Simulation { origin, mut plan, listeners } = simulation;
    if cluster.me != 0 {
        return Err(Error::Setup("only the first host of a cluster can lead".into()));
    } else if plan.engine == Engine::Sequential {
        return Err(Error::Setup("the sequential engine runs in one process only".into()));
    }
    let chosen_memory = plan.memory;
    plan.memory = chosen_memory.or(Some(default_memory(cluster)));
    plan.threads = cluster.members[0].threads;
    let cache = plan.cache.clone().unwrap_or_else(Cache::current);
    let (mut parts, mut desk) =
        cache.scope(|| run::open(origin, plan, listeners, berths(cluster), &mut |_, _, _| {}))?;
    loop {
        match lead_one_deal(&mut parts, cluster, &cache, &mut desk)? {
            Close::Ended(ending, reports) => {
                desk.watch.tell();
                let mut outcome = Outcome::new(parts, ending, desk.plan.seed);
                outcome.hosts.push(HostReport::of(cluster, &cache));
                outcome.hosts.extend(reports);
                outcome.wall = began.elapsed();
                return Ok(outcome);
            }
            Close::Regroup { leaving } => {
                cluster.regroup(leaving)?;
                desk.host_changes += 1;
                desk.plan.memory = chosen_memory.or(Some(default_memory(cluster)));
                parts = run::place_afresh(parts, berths(cluster), &mut desk);
            }
        }
    }
}

/// The sum of the machines' own defaults.
fn default_memory(cluster: &Cluster) -> u64 {
    let machines: BTreeMap<_, _> =
        cluster.members.iter().map(|member| (member.machine, member.memory)).collect();
    machines.into_values().fold(0, u64::saturating_add)
}

fn berths(cluster: &Cluster) -> Vec<Berth> {
    let (mut berths, members) = (Vec::new(), &cluster.members);
    for (host, member) in members.iter().enumerate() {
        let first_there =
            members.iter().find(|other| other.machine == member.machine).unwrap_or(member);
        let speed = Some(first_there.speed / members[0].speed)
            .filter(|speed| !(1.0 / ALIKE..ALIKE).contains(speed));
        berths.extend(std::iter::repeat_n(
            Berth { host, speed: speed.unwrap_or(1.0) },
            member.threads,
        ));
    }
    berths
}

/// Why the present hosts have given their parts back.
enum Close {
    Ended(Ending, Vec<HostReport>),
    Regroup { leaving: usize },
}

/// Deals `parts` to the present hosts, runs, and puts the parts back.
fn lead_one_deal<P: Process>(
    parts: &mut Vec<Part<P>>,
    cluster: &Cluster,
    cache: &Cache,
    desk: &mut Desk<P>,
) -> Result<Close, Error> {
    let hosts = cluster.members.len();
    let deal = Word::Deal(Box::new(deal(&desk.plan, &parts[0])));
    for host in (1..hosts).rev() {
        let theirs = parts.split_off(workers_of(cluster, host).start);
        cluster.tell(host, &deal, &pack(&theirs.iter().collect::<Vec<_>>(), Detail::Everything)?);
    }
    let (policy, mut closed) = (desk.plan.policy(), None);
    let mut supervise = |own: Local| {
        let others = Others::new(cluster, cache);
        desk.follow(
            own.workers
                .iter()
                .map(|worker| worker.gauge())
                .chain(others.gauges.iter().flatten())
                .cloned()
                .collect(),
        );
        let mut fleet = Lead { own, others, statuses: Vec::new() };
        fleet.await_statuses(desk)?;
        let ending = legs::run(&mut fleet, desk)?;
        let leaving = fleet.others.leaving.clone();
        if ending.is_none() {
            cluster.expect_regroup();
        }
        let word = if ending.is_some() { Word::Finish } else { Word::Regroup(leaving.clone()) };
        let (answers, theirs) = fleet.fetch(&word, desk)?;
        let report = |word| if let Word::Report(report) = word { Some(report) } else { None };
        let close = match ending {
            Some(ending) => Close::Ended(ending, answers.into_iter().filter_map(report).collect()),
            None => Close::Regroup { leaving: leaving.len() },
        };
        closed = Some((close, theirs));
        Ok(())
    };
    *parts = with_own_workers(cluster, std::mem::take(parts), policy, cache, &mut supervise)?;
    let (close, theirs) = closed.expect("the supervisor has returned");
    parts.extend(theirs);
    Ok(close)
}

fn deal<P: Process>(plan: &Plan, part: &Part<P>) -> Deal {
    let setting = &part.shard.cx.setting;
    Deal {
        process: P::stored_name(),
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
        placement: part.shard.placement.clone(),
        metered: plan.policy().metered,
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
    gauges: Vec<Vec<Arc<Gauge>>>,
    /// The answers so far to the question that is open.
    answers: Vec<Answer>,
    /// The cache's settings, as the other hosts know them.
    settings: Option<Settings>,
    arrivals: Vec<Tail>,
    leaving: Vec<HostId>,
}

impl<'a> Others<'a> {
    fn new(cluster: &'a Cluster, cache: &'a Cache) -> Self {
        let of_host =
            |host| workers_of(cluster, host).map(|_| Arc::new(Gauge::of_host(host))).collect();
        let gauges =
            [Vec::new()].into_iter().chain((1..cluster.members.len()).map(of_host)).collect();
        let (answers, arrivals, leaving) = Default::default();
        let mut others =
            Self { cluster, cache, gauges, answers, settings: None, arrivals, leaving };
        others.share_settings();
        others
    }

    fn must_regroup(&self) -> bool {
        !self.leaving.is_empty() || self.cluster.has_latecomers()
    }

    fn retire(&mut self, host: HostId) {
        if !self.leaving.contains(&host) {
            self.leaving.push(host);
        }
    }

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
                Word::Readings(readings) => {
                    readings
                        .into_iter()
                        .zip(&self.gauges[host])
                        .for_each(|(it, gauge)| it.show_on(gauge));
                }
                Word::Slow(slow) => desk.watch.report(&slow),
                Word::Interrupted => desk.watch.interrupt(),
                Word::Leaving => self.retire(host),
                Word::Arrivals => self.arrivals.push(tail),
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

struct Lead<'a, 'b> {
    own: Local<'a>,
    others: Others<'b>,
    statuses: Vec<Status>,
}

impl Lead<'_, '_> {
    fn await_statuses<P: Process>(&mut self, desk: &mut Desk<P>) -> Result<(), Error> {
        let status =
            |(_, word, _)| if let Word::Status(status) = word { Some(status) } else { None };
        self.statuses = self.others.await_answers(desk)?.into_iter().filter_map(status).collect();
        Ok(())
    }

    /// Asks for something that is answered with a parcel, and returns the answers and copies of
    /// the other hosts' parts.
    fn fetch<P: Process>(
        &mut self,
        question: &Word,
        desk: &mut Desk<P>,
    ) -> Result<(Vec<Word>, Vec<Part<P>>), Error> {
        self.others.ask(question);
        let shard = &self.own.parts::<P>()[0].shard;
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

impl<P: Process> Fleet<P> for Lead<'_, '_> {
    fn status(&mut self, reweigh: bool, desk: &mut Desk<P>) -> Result<Status, Error> {
        if reweigh {
            self.others.ask(&Word::Reweigh);
            self.await_statuses(desk)?;
        }
        Ok(self.statuses.iter().copied().fold(self.own.own_status::<P>(reweigh), Status::merge))
    }

    fn run_leg(&mut self, limit: Time, desk: &mut Desk<P>) -> Result<Pause, Error> {
        self.others.ask(&Word::Begin(limit));
        let pause =
            self.own.crew.run_leg(self.own.workers, limit, &mut (&mut self.others, &mut *desk))?;
        self.await_statuses(desk).map(|()| pause)
    }

    fn view(&mut self, detail: Detail, desk: &mut Desk<P>, look: Look<P>) -> Result<(), Error> {
        let (_, theirs) = self.fetch(&Word::Pack(detail), desk)?;
        look(desk, &self.own.parts().into_iter().chain(&theirs).collect::<Vec<_>>())
    }

    fn sound(&mut self, desk: &mut Desk<P>) -> Result<Soundings, Error> {
        self.others.ask(&Word::Sound(desk.balancer.is_spatial()));
        let mut all = self.own.own_soundings::<P>(desk.balancer.is_spatial());
        for (_, word, _) in self.others.await_answers(desk)? {
            if let Word::Soundings(Soundings { timings, survey }) = word {
                all.timings.extend(timings);
                all.survey.absorb(survey);
            }
        }
        Ok(all)
    }

    fn redeal(&mut self, desk: &mut Desk<P>) -> Result<(), Error> {
        let (others, placement) = (&mut self.others, desk.balancer.placement.clone());
        others.ask(&Word::Redeal(placement.clone()));
        exchange::<P>(others.cluster, &mut self.own, &placement, &mut || {
            while others.arrivals.len() + 1 < others.gauges.len() {
                others.listen(LOOK, desk)?;
                desk.attend()?;
            }
            Ok(std::mem::take(&mut others.arrivals))
        })?;
        self.await_statuses(desk)
    }

    fn tune(&mut self, tuning: &Tuning, plan: &Plan) -> Result<(), Error> {
        self.others.ask(&Word::Tune(tuning.clone()));
        Fleet::<P>::tune(&mut self.own, tuning, plan)
    }

    fn hosts(&self) -> Vec<(String, usize)> {
        self.others.cluster.members.iter().map(|it| (it.name.clone(), it.threads)).collect()
    }

    fn retire(&mut self, host: usize) {
        self.others.retire(host);
    }

    fn idle(&mut self, desk: &mut Desk<P>) -> Result<(), Error> {
        self.others.listen(Duration::ZERO, desk)
    }

    fn must_regroup(&self) -> bool {
        self.others.must_regroup()
    }
}

impl<P: Process> Office for (&mut Others<'_>, &mut Desk<P>) {
    fn gather(&mut self, commit: Commit) -> Result<(), Error> {
        self.1.gather(commit)
    }

    fn attend(&mut self) -> Result<Wish, Error> {
        self.0.listen(Duration::ZERO, self.1)?;
        self.1.attend().map(|wish| if self.0.must_regroup() { Wish::Pause } else { wish })
    }
}
