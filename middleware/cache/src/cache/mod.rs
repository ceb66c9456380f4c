//! The handle by which users hold a cache, and by which a thread selects one.
//!
//! A thread's part of the cache is either selected on that thread or parked here, never both.

mod hosts;
pub(crate) mod selection;

use std::any::Any;
use std::sync::{Arc, Mutex, OnceLock};
use std::{fmt, time::Instant};

use crate::clock::{Clock, RealClock, Timer};
use crate::plan::Plan;
use crate::registry::{Layout, Registry};
use crate::thread::ThreadCache;
use crate::{CacheStats, Mismatch, Mode, Settings, SettingsError, lock};

/// A handle on a cache. Clones refer to the same cache, and threads can share it.
#[derive(Clone)]
pub struct Cache(pub(crate) Arc<Inner>);

pub(crate) struct Inner {
    pub registry: Arc<Registry>,
    /// The threads' own parts while no thread has them, so that their entries outlive a scope.
    pub parked: Mutex<Vec<ThreadCache>>,
    /// The files that were loaded, which the next save merges into its own.
    pub loaded: Mutex<Vec<std::path::PathBuf>>,
    /// What `external` keeps for this cache, once one of its blocks has been called.
    pub external: OnceLock<Box<dyn Any + Send + Sync>>,
}

impl Cache {
    /// An empty cache with default settings.
    pub fn new(mode: Mode) -> Self {
        Self::adjusted(mode, |_| {})
    }

    /// An empty cache with these settings.
    pub fn with_settings(settings: Settings) -> Result<Self, SettingsError> {
        Self::with_clock(settings, Arc::new(RealClock(Instant::now())))
    }

    /// An empty cache that measures costs by this clock.
    pub fn with_clock(settings: Settings, clock: Arc<dyn Clock>) -> Result<Self, SettingsError> {
        Ok(Self::build(Plan::new(settings)?, clock, |_| {}))
    }

    /// A cache in which every key has the same hash, to test that keys are compared in full.
    #[doc(hidden)]
    pub fn with_colliding_hashes(mode: Mode) -> Self {
        Self::adjusted(mode, |registry| registry.hash_mask = 0)
    }

    pub(crate) fn adjusted(mode: Mode, adjust: impl FnOnce(&mut Registry)) -> Self {
        let plan = Plan::new(Settings { mode, ..Settings::default() });
        let clock = Arc::new(RealClock(Instant::now()));
        Self::build(plan.expect("the default settings are valid"), clock, adjust)
    }

    fn build(plan: Plan, clock: Arc<dyn Clock>, adjust: impl FnOnce(&mut Registry)) -> Self {
        let mut registry = Registry {
            generation: 0.into(),
            timer: Timer::new(clock),
            profiling: None,
            hash_mask: u64::MAX,
            layout: Mutex::new(Layout::new(Arc::new(plan))),
            records: Mutex::default(),
            mismatches: Mutex::default(),
            peers: Default::default(),
            outbox: Default::default(),
        };
        adjust(&mut registry);
        let registry = Arc::new(registry);
        let (parked, loaded, external) = Default::default();
        Self(Arc::new(Inner { registry, parked, loaded, external }))
    }

    /// The cache that is selected on this thread, or else the default one.
    pub fn current() -> Self {
        selection::current()
    }

    /// Runs `work` with this cache selected on the calling thread.
    pub fn scope<R>(&self, work: impl FnOnce() -> R) -> R {
        let _selected = selection::select(self);
        work()
    }

    /// The mode of the blocks that have none of their own.
    pub fn mode(&self) -> Mode {
        self.registry().layout().plan.settings.mode
    }

    /// Changes the mode of the blocks that have none of their own.
    pub fn set_mode(&self, mode: Mode) {
        self.change(|layout| {
            let settings = Settings { mode, ..layout.plan.settings.clone() };
            layout.plan = Arc::new(Plan { settings, partitions: layout.plan.partitions.clone() });
        });
    }

    /// The settings now in force.
    pub fn settings(&self) -> Settings {
        self.registry().layout().plan.settings.clone()
    }

    /// Replaces the settings, from any thread and at any time. Each thread follows them from its
    /// next call. After an error the old settings stay.
    pub fn configure(&self, settings: Settings) -> Result<(), SettingsError> {
        let plan = Arc::new(Plan::new(settings)?);
        self.change(|layout| {
            layout.plan = plan;
            layout.arrange();
        });
        Ok(())
    }

    /// Drops every entry, and keeps the statistics. A call that is running now, on any thread,
    /// stores nothing when it ends. Entries that were saved to disk stay there, and so do the
    /// answers of external blocks.
    pub fn clear(&self) {
        self.change(|layout| {
            layout.clears += 1;
            layout.partitions.clear();
            layout.arrange();
        });
    }

    /// The statistics of all threads, up to this moment.
    pub fn stats(&self) -> CacheStats {
        CacheStats::gather(self.registry())
    }

    /// What [`Settings::verify`] has found: the first few mismatches of each block.
    pub fn mismatches(&self) -> Vec<Mismatch> {
        lock(&self.registry().mismatches).clone()
    }

    pub(crate) fn registry(&self) -> &Arc<Registry> {
        &self.0.registry
    }

    fn change(&self, change: impl FnOnce(&mut Layout)) {
        self.registry().change(change);
        self.for_each_idle_local(ThreadCache::follow_plan);
    }

    /// Visits the threads' own parts that no other thread is using.
    pub(crate) fn for_each_idle_local(&self, mut visit: impl FnMut(&mut ThreadCache)) {
        lock(&self.0.parked).iter_mut().for_each(&mut visit);
        selection::with_selected(|local| {
            Arc::ptr_eq(&local.registry, self.registry()).then(|| visit(local))
        });
    }
}

impl Default for Cache {
    fn default() -> Self {
        Self::new(Mode::default())
    }
}

impl fmt::Debug for Cache {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Cache").field(&self.settings()).finish()
    }
}
