//! One thread's part of a cache: its tables, its managers, and its copy of the plan.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use crate::Mode;
use crate::block::Block;
use crate::call::Pending;
use crate::manager::{Decision, Manager};
use crate::plan::Choice;
use crate::random::Random;
use crate::registry::{Layout, Record, Registry};
use crate::stats::{Counters, Obstacle};
use crate::store::{Account, Shelf};
use crate::walk::{Features, Key};

/// Who decides whether a call uses the cache.
pub(crate) enum Gate {
    Off,
    Hard,
    Soft(Box<Manager>),
    /// As `Hard`, but observes calls so as to keep an even sample of this many (a reservoir).
    Profile(usize),
}

/// One block on one thread.
pub(crate) struct Lane {
    /// The number of calls that may bypass the cache without asking the gate.
    pub sleep: u64,
    pub counters: Arc<Counters>,
    pub gate: Gate,
    pub choice: Choice,
    pub account: Arc<Account>,
    pub record: Arc<Record>,
}

impl Lane {
    #[cold]
    #[inline(never)]
    fn decide_off_or_profile(&self, random: &mut Random) -> Decision {
        let Gate::Profile(kept) = self.gate else { return Decision::Bypass };
        let earlier = self.record.profiled_calls.fetch_add(1, Relaxed);
        if random.below(earlier + 1) < kept { Decision::Observe } else { Decision::Use }
    }
}

pub(crate) struct Local {
    pub registry: Arc<Registry>,
    generation: u64,
    layout: Layout,
    /// By the blocks' indices.
    pub lanes: Vec<Option<Lane>>,
    /// By the plan's partitions.
    pub shelves: Vec<Shelf>,
    pub key: Key,
    /// Finished calls, kept for their buffers.
    #[allow(clippy::vec_box, reason = "each is handed out as a box")]
    pub spare: Vec<Box<Pending>>,
    /// Nanoseconds saved by hits within the running body, which are part of what that body costs.
    pub saved: f64,
    /// The calls whose bodies are running, or have panicked.
    pub unfinished: u64,
    pub verify: f64,
    pub emulated_overhead: u64,
    pub random: Random,
    crowd: u32,
}

impl Local {
    pub fn new(registry: &Arc<Registry>) -> Self {
        registry.change(|layout| layout.threads += 1);
        let mut local = Self {
            registry: Arc::clone(registry),
            generation: 0,
            layout: registry.layout(),
            lanes: Vec::new(),
            shelves: Vec::new(),
            key: Key::default(),
            spare: Vec::new(),
            saved: 0.0,
            unfinished: 0,
            verify: 0.0,
            emulated_overhead: 0,
            random: Random::default(),
            crowd: 0,
        };
        local.follow_plan();
        local
    }

    #[inline(always)]
    fn is_current(&self) -> bool {
        self.registry.generation.load(Relaxed) == self.generation
    }

    #[inline(always)]
    pub fn lane(&mut self, index: usize) -> Option<&mut Lane> {
        self.lanes.get_mut(index)?.as_mut()
    }

    /// Counts the call as bypassed, if the block is asleep.
    #[inline(always)]
    pub fn sleep_through(&mut self, block: &Block) -> Option<()> {
        let is_current = self.is_current();
        let lane = self.lane(block.index_if_any()).filter(|lane| lane.sleep > 0 && is_current)?;
        lane.sleep -= 1;
        lane.counters.bypassed.bump();
        Some(())
    }

    /// Asks the block's gate about a call. Unless that bypasses, returns the block's index too.
    #[inline(always)]
    pub fn admit(
        &mut self,
        block: &'static Block,
        features: impl FnOnce() -> Features,
    ) -> Option<(usize, Decision)> {
        let mut index = block.index_if_any();
        if !self.is_current() || self.lane(index).is_none() {
            index = self.prepare(block);
        }
        let lane = self.lanes.get_mut(index)?.as_mut()?;
        // With the rare gates apart, this is two tests and not a jump through a table.
        let decision = match &mut lane.gate {
            Gate::Hard => return Some((index, Decision::Use)),
            Gate::Soft(manager) => manager.decide(features, &self.registry.timer, self.crowd),
            _ => lane.decide_off_or_profile(&mut self.random),
        };
        if decision == Decision::Bypass {
            lane.counters.bypassed.bump();
            lane.sleep = if let Gate::Soft(manager) = &mut lane.gate {
                manager.take_sleep()
            } else {
                u64::MAX
            };
            return None;
        }
        Some((index, decision))
    }

    /// Returns the block's index.
    #[cold]
    fn prepare(&mut self, block: &'static Block) -> usize {
        self.follow_plan();
        let index = block.index();
        if self.lanes.len() <= index {
            self.lanes.resize_with(index + 1, || None);
        }
        if self.lanes[index].is_none() {
            let record = self.registry.record(block);
            self.lanes[index] = Some(self.new_lane(record.new_counters(), record));
            self.crowd += 1;
        }
        index
    }

    fn new_lane(&mut self, counters: Arc<Counters>, record: Arc<Record>) -> Lane {
        let choice = self.layout.plan.choice(record.block);
        let shelf = &mut self.shelves[choice.partition];
        let account = shelf.partition.account(record.block, Arc::clone(&counters));
        counters.forget_findings();
        let gate = match (self.registry.profiling, choice.mode) {
            (Some(calls), _) => Gate::Profile(calls),
            (None, Mode::Off) => Gate::Off,
            (None, Mode::Hard) => Gate::Hard,
            (None, Mode::Soft) => {
                let (room, bytes) = Manager::size_for(shelf.partition.budget());
                let mut charge = account.charge_statistics(bytes);
                while charge.is_none() && shelf.table.evict() {
                    charge = account.charge_statistics(bytes);
                }
                let now = self.registry.timer.now();
                match charge {
                    Some(charge) => {
                        Gate::Soft(Box::new(Manager::new(choice.threshold, room, charge, now)))
                    }
                    None => {
                        counters.note(Obstacle::NoRoom);
                        Gate::Off
                    }
                }
            }
        };
        if !matches!(gate, Gate::Off) {
            shelf.table.reserve(choice.capacity);
        }
        Lane { sleep: 0, counters, gate, choice, account, record }
    }

    /// Takes up any change in the plan. A block keeps what it has learnt unless it is affected.
    pub fn follow_plan(&mut self) {
        if self.is_current() {
            return;
        }
        self.generation = self.registry.generation.load(Relaxed);
        let old = std::mem::replace(&mut self.layout, self.registry.layout());
        let Layout { plan, partitions, threads } = self.layout.clone();
        self.verify = plan.settings.verify;
        self.emulated_overhead = plan.settings.emulated_overhead.as_nanos() as u64;

        let mut shelves = std::mem::take(&mut self.shelves);
        for partition in &partitions {
            let kept = shelves.iter().position(|shelf| Arc::ptr_eq(&shelf.partition, partition));
            let mut shelf = kept
                .map_or_else(|| Shelf::new(Arc::clone(partition)), |at| shelves.swap_remove(at));
            shelf.fit(threads);
            self.shelves.push(shelf);
        }
        drop(shelves);

        for index in 0..self.lanes.len() {
            let Some(lane) = self.lanes[index].take() else { continue };
            let at = lane.choice.partition;
            let is_unaffected = lane.choice == plan.choice(lane.record.block)
                && Arc::ptr_eq(&old.partitions[at], &partitions[at])
                && old.plan.partitions[at] == plan.partitions[at]
                && old.plan.settings.emulated_overhead == plan.settings.emulated_overhead;
            self.lanes[index] = Some(if is_unaffected {
                lane
            } else {
                drop(lane.gate);
                self.new_lane(lane.counters, lane.record)
            });
        }
    }
}
