//! The run's side of the dashboard: it obeys orders, draws and records frames, and sets the course.
//!
//! Nothing here knows the model's types, so it is compiled once.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use rewarp_cache::Cache;
use rewarp_kernel::pilot::Course;
use rewarp_kernel::{Change, Delay, Error, LpId, Row, Time};
use rewarp_model::picture::{MarkId, Picture};
use rewarp_model::{InputError, input};
use serde_json::{Value, json};

use super::Address;
use super::board::Board;
use super::budget::{self, Budget};
use super::frame::{self, About, Frame, PluginView};
use super::orders::{Order, Verdict};
use super::recording::Recorder;
use super::throttle::{self, Throttle};
use crate::plugins::{Offer, Plugin, Property};

const BETWEEN_FRAMES: Duration = Duration::from_millis(40);
/// How long a held run waits before it looks for Ctrl-C and for other hosts again.
const NAP: Duration = Duration::from_millis(10);
const MOST_PLUGINS: usize = 16;
const MOST_CHANGES: usize = 1_000;
/// Of a recording by default, if the run has as many instants and reaches its end time.
const LEAST_FRAMES: u64 = 200;

/// The options that concern the dashboard and recording.
#[derive(Clone, Default)]
pub struct Settings {
    pub serve: Option<Address>,
    pub paused: bool,
    pub pace: Option<f64>,
    pub record: Option<PathBuf>,
    pub record_every: Option<Delay>,
}

/// A run at rest, without its types. See [`rewarp_kernel::pilot::Helm`].
pub trait Controls {
    fn now(&self) -> Time;
    fn host_changes(&self) -> usize;
    fn look(&mut self, inspected: Option<MarkId>) -> Result<Frame, Error>;
    fn changes(&self) -> &[Change];
    fn change(&mut self, change: Change) -> Verdict;
    fn retire(&mut self, host: &str) -> Verdict;
}

struct Tape {
    path: PathBuf,
    recorder: Recorder,
    every: Option<Delay>,
    until: Option<Time>,
    /// The time of the next frame, and the number of the next row.
    due: Time,
    rows: u64,
}

impl Tape {
    /// By default the gaps grow, since a run may stop long before its end time, or have none.
    fn gap_after(&self, now: u64) -> u64 {
        let widest = self.until.map_or(u64::MAX, |end| end.ticks() / LEAST_FRAMES);
        match self.every {
            Some(every) => every.ticks() - now % every.ticks(),
            None => (now / 100).max(Delay::from_secs(1.0).ticks()).min(widest).max(1),
        }
    }
}

pub struct Bridge {
    pub board: Arc<Board>,
    cache: Cache,
    offers: Vec<Offer>,
    plugins: Vec<(u64, String, Box<dyn Plugin>)>,
    attached: u64,
    pub inspected: Option<MarkId>,
    throttle: Throttle,
    budget: Budget,
    /// Up to when the budget has earned.
    metered: Instant,
    tape: Option<Tape>,
    /// Why the recording is not whole. The run goes on without it.
    pub spoilt: Option<(PathBuf, std::io::Error)>,
    /// When the latest frame was drawn, and its time and number of changes of hosts.
    drawn: Option<(Instant, (Time, usize))>,
    latest: Frame,
    course: Course,
}

impl Bridge {
    pub fn new(settings: &Settings, about: &About, cache: &Cache, offers: &[Offer]) -> Self {
        Self {
            board: Arc::new(Board::new(about.json(offers))),
            cache: cache.clone(),
            offers: offers.to_vec(),
            plugins: Vec::new(),
            attached: 0,
            inspected: None,
            throttle: Throttle::new(settings.paused, settings.pace),
            budget: Budget::new(),
            metered: Instant::now(),
            tape: None,
            spoilt: None,
            drawn: None,
            latest: Frame::default(),
            course: Course { until: None, samples: true, rows: true },
        }
    }

    pub fn record(
        &mut self,
        path: PathBuf,
        every: Option<Delay>,
        until: Option<Time>,
    ) -> std::io::Result<()> {
        let recorder = Recorder::create(&path, &self.board.about)?;
        self.tape = Some(Tape { path, recorder, every, until, due: Time::ZERO, rows: 0 });
        Ok(())
    }

    pub fn steer(
        &mut self,
        run: &mut dyn Controls,
        sampling: Option<Duration>,
    ) -> Result<Course, Error> {
        let is_released = self.meter() == Some(false) && self.throttle.release();
        sampling.into_iter().for_each(|time| self.budget.samples.spend(time + budget::STOP));
        let orders = self.board.take_orders().into_iter();
        let verdicts: Vec<_> = orders.map(|(order, tell)| (self.obey(order, run), tell)).collect();

        let (now, stamp) = (run.now(), (run.now(), run.host_changes()));
        let horizon = self.throttle.horizon(now);
        let is_held = horizon.is_some_and(|horizon| horizon <= now);
        let is_stale = self.drawn.is_none_or(|drawn| drawn.1 != stamp);
        let is_wanted = self.is_frame_due()
            || (is_held && self.throttle.is_paused() && self.board.wants_frame());
        let is_taped = self.tape.as_ref().is_some_and(|tape| tape.due <= now);
        if (is_stale && is_wanted) || is_taped || is_released || !verdicts.is_empty() {
            let since = Instant::now();
            let frame = run.look(self.inspected)?;
            self.publish(frame, is_taped.then_some(now));
            self.budget.frames.spend(since.elapsed() + budget::STOP + budget::SENDING);
            self.drawn = Some((Instant::now(), stamp));
        }
        for (verdict, tell) in verdicts {
            let _ = tell.send(verdict);
        }
        if is_held {
            let since = Instant::now();
            self.board.await_orders(NAP);
            self.budget.rested(since.elapsed());
        }
        self.metered = Instant::now();
        let (samples, rows) = self.affordable();
        self.board.history().has_gaps |= !(samples && rows);
        let until = horizon.into_iter().chain(self.tape.as_ref().map(|tape| tape.due)).min();
        self.course = Course { until, samples, rows };
        Ok(self.course)
    }

    pub fn wants_helm(&mut self) -> bool {
        self.meter();
        let is_retuned = self.affordable() != (self.course.samples, self.course.rows);
        self.board.has_orders() || self.is_frame_due() || is_retuned
    }

    pub fn hear(&mut self, row: &Row) {
        self.budget.rows.spend(budget::ROW);
        self.board.history().add_row(row);
        self.plugins.iter_mut().for_each(|(.., plugin)| plugin.observe(row));
    }

    /// Shows and records the last frame.
    pub fn end(&mut self, frame: Frame, ending: Value) {
        let hosts = std::mem::take(&mut self.latest.hosts);
        let time = frame.time.max(self.latest.time);
        self.publish(Frame { time, hosts, ending: Some(ending), ..frame }, Some(Time::ZERO));
    }

    /// Ends with the latest frame, since a run that failed leaves no states.
    pub fn fail(&mut self, ending: Value) {
        let frame = Frame { ending: Some(ending), ..std::mem::take(&mut self.latest) };
        self.publish(frame, Some(Time::ZERO));
    }

    /// Whether anyone would see the last frame.
    pub fn has_audience(&self) -> bool {
        self.tape.is_some() || self.board.is_attended() == Some(true)
    }

    /// Credits the time since the last call, and says whether a browser is there.
    fn meter(&mut self) -> Option<bool> {
        let (is_attended, now) = (self.board.is_attended(), Instant::now());
        let worked = now - std::mem::replace(&mut self.metered, now);
        self.budget.worked(worked, is_attended == Some(true));
        is_attended
    }

    fn is_frame_due(&self) -> bool {
        let is_time = self.drawn.is_none_or(|(then, _)| then.elapsed() >= BETWEEN_FRAMES);
        is_time && self.board.wants_frame() && self.budget.frames.is_open()
    }

    /// Whether samples are taken, and rows made. Plugins, recordings and steps miss nothing.
    fn affordable(&self) -> (bool, bool) {
        let needs_all =
            !self.plugins.is_empty() || self.tape.is_some() || self.throttle.is_stepping();
        (needs_all || self.budget.samples.is_open(), needs_all || self.budget.rows.is_open())
    }

    fn publish(&mut self, mut frame: Frame, taped_at: Option<Time>) {
        let view = |(number, title, plugin): &(u64, String, Box<dyn Plugin>)| PluginView {
            number: *number,
            title: title.clone(),
            readout: plugin.readout(),
        };
        frame.plugins = self.plugins.iter().map(view).collect();
        (frame.blocks, frame.inspected) = (frame::blocks(&self.cache), self.inspected);
        (frame.paused, frame.pace) = (self.throttle.is_paused(), self.throttle.pace());
        if self.drawn.is_none_or(|(_, (time, _))| time.as_secs() < frame.time) {
            let Frame { time, committed, rolled_back, picture: Picture { all_marks, .. }, .. } =
                &frame;
            // No model's table can have a space in its name.
            self.board.history().add("the run", &|| {
                let counts =
                    [("committed", committed), ("rolled back", rolled_back), ("agents", all_marks)];
                [("time", json!(time))]
                    .into_iter()
                    .chain(counts.map(|(name, it)| (name, json!(it))))
                    .collect()
            });
        }
        let text = frame.json();
        self.latest = frame;
        self.board.show(&text);
        if let (Some(now), Some(tape)) = (taped_at, &mut self.tape) {
            let history = self.board.history();
            let rows = history.since(std::mem::replace(&mut tape.rows, history.next()));
            drop(history);
            tape.due = throttle::after(now, tape.gap_after(now.ticks()));
            let Tape { recorder, .. } = tape;
            if let Err(cause) =
                recorder.write("rows", &rows).and_then(|()| recorder.write("frame", &text))
            {
                self.spoilt = self.tape.take().map(|tape| (tape.path, cause));
            }
        }
    }

    fn obey(&mut self, order: Order, run: &mut dyn Controls) -> Verdict {
        let text = |error: InputError| error.to_string();
        match order {
            Order::Pause => self.throttle.pause(true),
            Order::Run => self.throttle.pause(false),
            Order::Step(span) => {
                self.throttle.step(run.now(), Delay::from_ticks(input::time(&span).map_err(text)?));
            }
            Order::Pace(pace) => {
                self.throttle
                    .set_pace(pace.as_deref().map(throttle::pace).transpose().map_err(text)?);
            }
            Order::Change { .. } if run.changes().len() >= MOST_CHANGES => {
                return Err(format!(
                    "a run takes at most {MOST_CHANGES} changes from the dashboard"
                ));
            }
            Order::Change { name, value, time } => {
                let time = time.as_deref().map(input::time).transpose().map_err(text)?;
                run.change(Change::new(
                    time.map_or(run.now(), Time::from_ticks),
                    name,
                    value.trim(),
                ))?;
            }
            Order::Cache { block, mode } => {
                let mut settings = self.cache.settings();
                settings.blocks.entry(block).or_default().mode = Some(mode);
                self.cache.configure(settings).map_err(|error| error.to_string())?;
            }
            Order::Retire(host) => run.retire(&host)?,
            Order::Inspect(agent) => self.inspected = agent,
            Order::Attach { plugin, table, column, lp } => {
                let lp = lp.as_deref().map(input::count).transpose().map_err(text)?;
                let lps = lp.into_iter().map(|index| LpId::from_index(index as usize));
                self.attach(&plugin, lps.fold(Property::new(table, column), Property::of_lp))
                    .map_err(text)?;
            }
            Order::Remove(number) => self.plugins.retain(|plugin| plugin.0 != number),
        }
        Ok(())
    }

    fn attach(&mut self, kind: &str, property: Property) -> Result<(), InputError> {
        let offer =
            &self.offers[input::choose("plugin", kind, self.offers.iter().map(|it| it.name))?];
        if self.plugins.len() == MOST_PLUGINS {
            return Err(InputError::new(format!("at most {MOST_PLUGINS} plugins can be attached")));
        }
        self.attached += 1;
        self.plugins.push((
            self.attached,
            format!("{} of {property}", offer.name),
            (offer.make)(property),
        ));
        Ok(())
    }
}
