//! The run's side of the dashboard. Between segments it applies control requests, draws and records
//! frames, and plans the next segment.
//!
//! Nothing here knows the model's types, so it is compiled once.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use rewarp_cache::Cache;
use rewarp_kernel::control::SegmentPlan;
use rewarp_kernel::{Change, Delay, Error, LpId, Row, Time};
use rewarp_model::picture::{MarkId, Picture};
use rewarp_model::{InputError, input};
use serde_json::{Value, json};

use crate::budget::{self, Budget};
use crate::control::{ControlRequest, Reply};
use crate::frame::{self, About, Frame, PluginView};
use crate::pacing::{self, Pacing};
use crate::plugin_kind::PluginKind;
use crate::plugins::{DriverSchedule, Plugin, Property};
use crate::recording::Recorder;
use crate::settings::Settings;
use crate::shared_state::SharedState;

const FRAME_INTERVAL: Duration = Duration::from_millis(40);
/// How long a paused run waits for a request before the supervisor checks for Ctrl-C and other
/// hosts.
const PAUSE_POLL: Duration = Duration::from_millis(10);
const MAX_PLUGINS: usize = 16;
const MAX_CHANGES: usize = 1_000;
/// The fewest frames in a default recording, provided the run has that many instants and reaches
/// its end time.
const MIN_FRAMES: u64 = 200;

/// A run that is stopped between two segments, without the model's types.
pub trait StoppedRun {
    fn now(&self) -> Time;
    fn host_changes(&self) -> usize;
    fn snapshot(&mut self, inspected: Option<MarkId>, is_recorded: bool) -> Result<Frame, Error>;
    fn changes(&self) -> &[Change];
    fn change(&mut self, change: Change) -> Reply;
    fn retire(&mut self, host: &str) -> Reply;
}

struct ActiveRecording {
    path: PathBuf,
    recorder: Recorder,
    every: Option<Delay>,
    until: Option<Time>,
    /// The simulated time of the next frame.
    due: Time,
    /// The number of the first row that is not recorded yet.
    rows: u64,
}

impl ActiveRecording {
    /// The ticks until the next frame. By default the gaps grow with time, because a run may stop
    /// long before its end time, or have none.
    fn gap_after(&self, now: u64) -> u64 {
        let widest = self.until.map_or(u64::MAX, |end| end.ticks() / MIN_FRAMES);
        match self.every {
            Some(every) => every.ticks() - now % every.ticks(),
            None => (now / 100).max(Delay::from_secs(1.0).ticks()).min(widest).max(1),
        }
    }
}

pub struct Monitor {
    pub shared: Arc<SharedState>,
    cache: Cache,
    plugin_kinds: Vec<PluginKind>,
    plugins: Vec<(u64, String, Box<dyn Plugin>)>,
    attached: u64,
    drivers: DriverSchedule,
    pub inspected: Option<MarkId>,
    pacing: Pacing,
    budget: Budget,
    /// When the budget was last refilled.
    refilled_at: Instant,
    recording: Option<ActiveRecording>,
    /// The error that ended the recording early. The run continues without it.
    pub recording_error: Option<(PathBuf, std::io::Error)>,
    /// When the latest frame was drawn, and the simulated time and count of host changes that it
    /// shows.
    drawn: Option<(Instant, (Time, usize))>,
    latest: Frame,
    plan: SegmentPlan,
}

impl Monitor {
    pub fn new(
        settings: &Settings,
        about: &About,
        cache: &Cache,
        plugin_kinds: &[PluginKind],
    ) -> Self {
        Self {
            shared: Arc::new(SharedState::new(about.json(plugin_kinds))),
            cache: cache.clone(),
            plugin_kinds: plugin_kinds.to_vec(),
            plugins: Vec::new(),
            attached: 0,
            drivers: DriverSchedule::default(),
            inspected: None,
            pacing: Pacing::new(settings.paused, settings.pace),
            budget: Budget::new(),
            refilled_at: Instant::now(),
            recording: None,
            recording_error: None,
            drawn: None,
            latest: Frame::default(),
            plan: SegmentPlan { until: None, samples: true, rows: true },
        }
    }

    pub fn record(
        &mut self,
        path: PathBuf,
        every: Option<Delay>,
        until: Option<Time>,
    ) -> std::io::Result<()> {
        let recorder = Recorder::create(&path, &self.shared.about)?;
        self.recording =
            Some(ActiveRecording { path, recorder, every, until, due: Time::ZERO, rows: 0 });
        Ok(())
    }

    pub fn control(
        &mut self,
        run: &mut dyn StoppedRun,
        sampling: Option<Duration>,
    ) -> Result<SegmentPlan, Error> {
        let is_released = self.refill_budget() == Some(false) && self.pacing.release();
        sampling.into_iter().for_each(|time| self.budget.samples.spend(time + budget::STOP));
        let requests = self.shared.take_requests().into_iter();
        let replies: Vec<_> =
            requests.map(|(control, reply_to)| (self.apply(control, run), reply_to)).collect();

        let (now, stamp) = (run.now(), (run.now(), run.host_changes()));
        let plugins = self.plugins.iter_mut().map(|(.., plugin)| plugin);
        let next_drive = self.drivers.drive(plugins, now, &mut |change| run.change(change));
        let horizon = self.pacing.horizon(now);
        let is_held = horizon.is_some_and(|horizon| horizon <= now);
        let is_stale = self.drawn.is_none_or(|drawn| drawn.1 != stamp);
        let is_wanted = self.is_frame_due()
            || (is_held && self.pacing.is_paused() && self.shared.wants_frame());
        let is_recorded = self.recording.as_ref().is_some_and(|recording| recording.due <= now);
        if (is_stale && is_wanted) || is_recorded || is_released || !replies.is_empty() {
            let since = Instant::now();
            let frame = run.snapshot(self.inspected, is_recorded)?;
            self.publish(frame, is_recorded.then_some(now));
            self.budget.frames.spend(since.elapsed() + budget::STOP + budget::SENDING);
            self.drawn = Some((Instant::now(), stamp));
        }
        for (reply, reply_to) in replies {
            let _ = reply_to.send(reply);
        }
        if is_held {
            let since = Instant::now();
            self.shared.await_requests(PAUSE_POLL);
            self.budget.waited(since.elapsed());
        }
        self.refilled_at = Instant::now();
        let (samples, rows) = self.affordable();
        self.shared.history().has_gaps |= !(samples && rows);
        let until =
            horizon.into_iter().chain(self.recording.as_ref().map(|recording| recording.due)).min();
        self.plan = SegmentPlan { until: until.into_iter().chain(next_drive).min(), samples, rows };
        Ok(self.plan)
    }

    pub fn wants_control(&mut self) -> bool {
        self.refill_budget();
        let has_plan_changed = self.affordable() != (self.plan.samples, self.plan.rows);
        self.shared.has_requests() || self.is_frame_due() || has_plan_changed
    }

    pub fn observe(&mut self, row: &Row) {
        self.budget.rows.spend(budget::ROW);
        self.shared.history().add_row(row);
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
    pub fn is_observed(&self) -> bool {
        self.recording.is_some() || self.shared.has_browser() == Some(true)
    }

    /// Refills the budget for the time since the last call, and returns whether a browser is
    /// connected.
    fn refill_budget(&mut self) -> Option<bool> {
        let (has_browser, now) = (self.shared.has_browser(), Instant::now());
        let worked = now - std::mem::replace(&mut self.refilled_at, now);
        self.budget.worked(worked, has_browser == Some(true));
        has_browser
    }

    fn is_frame_due(&self) -> bool {
        let is_time = self.drawn.is_none_or(|(then, _)| then.elapsed() >= FRAME_INTERVAL);
        is_time && self.shared.wants_frame() && self.budget.frames.is_open()
    }

    /// Whether the next segment takes samples, and whether it emits rows. The budget decides,
    /// unless a plugin, a recording or single-stepping needs all of them.
    fn affordable(&self) -> (bool, bool) {
        let needs_all =
            !self.plugins.is_empty() || self.recording.is_some() || self.pacing.is_stepping();
        (needs_all || self.budget.samples.is_open(), needs_all || self.budget.rows.is_open())
    }

    fn publish(&mut self, mut frame: Frame, recorded_at: Option<Time>) {
        let view = |(number, title, plugin): &(u64, String, Box<dyn Plugin>)| PluginView {
            number: *number,
            title: title.clone(),
            readout: plugin.readout(),
        };
        frame.plugins = self.plugins.iter().map(view).collect();
        let (calls, other_caches) = self.shared.counts();
        frame.blocks = frame::blocks(&self.cache, &other_caches);
        (frame.calls, frame.inspected) = (calls, self.inspected);
        (frame.paused, frame.pace) = (self.pacing.is_paused(), self.pacing.pace());
        if self.drawn.is_none_or(|(_, (time, _))| time.as_secs() < frame.time) {
            let Frame { time, committed, rolled_back, picture: Picture { all_marks, .. }, .. } =
                &frame;
            // This name cannot clash with a model's table, since those have no spaces.
            self.shared.history().add("the run", &|| {
                let counts =
                    [("committed", committed), ("rolled back", rolled_back), ("agents", all_marks)];
                [("time", json!(time))]
                    .into_iter()
                    .chain(counts.map(|(name, it)| (name, json!(it))))
                    .collect()
            });
        }
        let (text, states) = (frame.json(), std::mem::take(&mut frame.picture.states).json());
        self.latest = frame;
        self.shared.show(&text);
        if let (Some(now), Some(recording)) = (recorded_at, &mut self.recording) {
            let history = self.shared.history();
            let rows = history.since(std::mem::replace(&mut recording.rows, history.next()));
            drop(history);
            recording.due = pacing::after(now, recording.gap_after(now.ticks()));
            let ActiveRecording { recorder, .. } = recording;
            let states = states.map(|states| ("states", states));
            let mut lines = [("rows", rows)].into_iter().chain(states).chain([("frame", text)]);
            if let Err(cause) = lines.try_for_each(|(kind, json)| recorder.write(kind, &json)) {
                self.recording_error =
                    self.recording.take().map(|recording| (recording.path, cause));
            }
        }
    }

    fn apply(&mut self, control: ControlRequest, run: &mut dyn StoppedRun) -> Reply {
        let text = |error: InputError| error.to_string();
        match control {
            ControlRequest::Pause => self.pacing.pause(true),
            ControlRequest::Run => self.pacing.pause(false),
            ControlRequest::Step(span) => {
                self.pacing.step(run.now(), Delay::from_ticks(input::time(&span).map_err(text)?));
            }
            ControlRequest::Pace(pace) => {
                self.pacing
                    .set_pace(pace.as_deref().map(pacing::read_pace).transpose().map_err(text)?);
            }
            ControlRequest::Change { .. } if run.changes().len() >= MAX_CHANGES => {
                return Err(format!(
                    "a run takes at most {MAX_CHANGES} changes from the dashboard"
                ));
            }
            ControlRequest::Change { name, value, time } => {
                let time = time.as_deref().map(input::time).transpose().map_err(text)?;
                run.change(Change::new(
                    time.map_or(run.now(), Time::from_ticks),
                    name,
                    value.trim(),
                ))?;
            }
            ControlRequest::Cache { block, mode } => {
                let mut settings = self.cache.settings();
                settings.blocks.entry(block).or_default().mode = Some(mode);
                self.cache.configure(settings).map_err(|error| error.to_string())?;
            }
            ControlRequest::Retire(host) => run.retire(&host)?,
            ControlRequest::Inspect(agent) => self.inspected = agent,
            ControlRequest::Attach { plugin, table, column, lp } => {
                let lp = lp.as_deref().map(input::count).transpose().map_err(text)?;
                let lps = lp.into_iter().map(|index| LpId::from_index(index as usize));
                self.attach(&plugin, lps.fold(Property::new(table, column), Property::of_lp))
                    .map_err(text)?;
            }
            ControlRequest::Remove(number) => self.plugins.retain(|plugin| plugin.0 != number),
        }
        Ok(())
    }

    fn attach(&mut self, kind: &str, property: Property) -> Result<(), InputError> {
        let plugin_kind = &self.plugin_kinds
            [input::choose("plugin", kind, self.plugin_kinds.iter().map(|it| it.name))?];
        if self.plugins.len() == MAX_PLUGINS {
            return Err(InputError::new(format!("at most {MAX_PLUGINS} plugins can be attached")));
        }
        self.attached += 1;
        self.plugins.push((
            self.attached,
            format!("{} of {property}", plugin_kind.name),
            (plugin_kind.make)(property),
        ));
        Ok(())
    }
}
