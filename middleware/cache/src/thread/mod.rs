//! One thread's part of a cache: its tables, its managers, and its copy of the plan.

mod lookup;
mod pending;

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use crate::Mode;
use crate::block::Block;
use crate::counters::{Counters, Obstacle};
use crate::manager::{Decision, Manager};
use crate::plan::Choice;
use crate::random::Random;
use crate::registry::{BlockRecord, Layout, Registry};
use crate::store::{Account, Charge, LocalTable};
use crate::walk::{Features, Key};
pub(crate) use pending::{Observation, Pending, Recheck};

/// Who decides whether a call uses the cache.
pub(crate) enum Admission {
    Off,
    Hard,
    Soft {
        manager: Box<Manager>,
        _memory: Charge,
    },
    /// As `Hard`, but observes calls so as to keep an even sample of this many (a reservoir).
    Profile(usize),
}

/// One block on one thread.
pub(crate) struct BlockState {
    /// The number of calls that may bypass the cache without asking the admission.
    pub calls_to_skip: u64,
    pub counters: Arc<Counters>,
    pub admission: Admission,
    pub choice: Choice,
    pub account: Arc<Account>,
    pub record: Arc<BlockRecord>,
}

impl BlockState {
    #[cold]
    #[inline(never)]
    fn decide_off_or_profile(&self, random: &mut Random) -> Decision {
        let Admission::Profile(kept) = self.admission else { return Decision::Bypass };
        let earlier = self.record.profiled_calls.fetch_add(1, Relaxed);
        if random.below(earlier + 1) < kept { Decision::Observe } else { Decision::Use }
    }
}

pub(crate) struct ThreadCache {
    pub registry: Arc<Registry>,
    generation: u64,
    layout: Layout,
    /// By the blocks' indices.
    pub blocks: Vec<Option<BlockState>>,
    /// By the plan's partitions.
    pub tables: Vec<LocalTable>,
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
    block_count: u32,
}

impl ThreadCache {
    pub fn new(registry: &Arc<Registry>) -> Self {
        registry.change(|layout| layout.threads += 1);
        let mut local = Self {
            registry: Arc::clone(registry),
            generation: 0,
            layout: registry.layout(),
            blocks: Vec::new(),
            tables: Vec::new(),
            key: Key::default(),
            spare: Vec::new(),
            saved: 0.0,
            unfinished: 0,
            verify: 0.0,
            emulated_overhead: 0,
            random: Random::default(),
            block_count: 0,
        };
        local.follow_plan();
        local
    }

    #[inline(always)]
    fn is_current(&self) -> bool {
        self.registry.generation.load(Relaxed) == self.generation
    }

    #[inline(always)]
    pub fn state(&mut self, index: usize) -> Option<&mut BlockState> {
        self.blocks.get_mut(index)?.as_mut()
    }

    /// Counts the call as bypassed, if the block is asleep.
    #[inline(always)]
    pub fn skip_call(&mut self, block: &Block) -> Option<()> {
        let is_current = self.is_current();
        let state = self
            .state(block.index_if_any())
            .filter(|state| state.calls_to_skip > 0 && is_current)?;
        state.calls_to_skip -= 1;
        state.counters.bypassed.bump();
        Some(())
    }

    /// Asks the block's admission about a call. Unless that bypasses, returns the block's index too.
    #[inline(always)]
    pub fn admit(
        &mut self,
        block: &'static Block,
        features: impl FnOnce() -> Features,
    ) -> Option<(usize, Decision)> {
        let mut index = block.index_if_any();
        if !self.is_current() || self.state(index).is_none() {
            index = self.prepare(block);
        }
        let state = self.blocks.get_mut(index)?.as_mut()?;
        // With the rare gates apart, this is two tests and not a jump through a table.
        let decision = match &mut state.admission {
            Admission::Hard => return Some((index, Decision::Use)),
            Admission::Soft { manager, .. } => {
                manager.decide(features, &self.registry.timer, self.block_count)
            }
            _ => state.decide_off_or_profile(&mut self.random),
        };
        if decision == Decision::Bypass {
            state.counters.bypassed.bump();
            state.calls_to_skip = if let Admission::Soft { manager, .. } = &mut state.admission {
                manager.take_calls_to_skip()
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
        if self.blocks.len() <= index {
            self.blocks.resize_with(index + 1, || None);
        }
        if self.blocks[index].is_none() {
            let record = self.registry.record(block);
            self.blocks[index] = Some(self.new_state(record.new_counters(), record));
            self.block_count += 1;
        }
        index
    }

    fn new_state(&mut self, counters: Arc<Counters>, record: Arc<BlockRecord>) -> BlockState {
        let choice = self.layout.plan.choice(record.block);
        let own = &mut self.tables[choice.partition];
        let account = own.partition.account(record.block, Arc::clone(&counters));
        counters.forget_diagnosis();
        let admission = match (self.registry.profiling, choice.mode) {
            (Some(calls), _) => Admission::Profile(calls),
            (None, Mode::Off) => Admission::Off,
            (None, Mode::Hard) => Admission::Hard,
            (None, Mode::Soft) => {
                let (room, bytes) = Manager::size_for(own.partition.budget());
                let mut charge = account.charge_statistics(bytes);
                while charge.is_none() && own.table.evict() {
                    charge = account.charge_statistics(bytes);
                }
                let now = self.registry.timer.now();
                match charge {
                    Some(charge) => {
                        let manager = Box::new(Manager::new(choice.threshold, room, now));
                        Admission::Soft { manager, _memory: charge }
                    }
                    None => {
                        counters.note(Obstacle::NoRoom);
                        Admission::Off
                    }
                }
            }
        };
        if !matches!(admission, Admission::Off) {
            own.table.reserve(choice.capacity);
        }
        BlockState { calls_to_skip: 0, counters, admission, choice, account, record }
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

        let mut tables = std::mem::take(&mut self.tables);
        for partition in &partitions {
            let kept = tables.iter().position(|own| Arc::ptr_eq(&own.partition, partition));
            let mut own = kept.map_or_else(
                || LocalTable::new(Arc::clone(partition)),
                |at| tables.swap_remove(at),
            );
            own.fit(threads);
            self.tables.push(own);
        }
        drop(tables);

        for index in 0..self.blocks.len() {
            let Some(state) = self.blocks[index].take() else { continue };
            let at = state.choice.partition;
            let is_unaffected = state.choice == plan.choice(state.record.block)
                && Arc::ptr_eq(&old.partitions[at], &partitions[at])
                && old.plan.partitions[at] == plan.partitions[at]
                && old.plan.settings.emulated_overhead == plan.settings.emulated_overhead;
            self.blocks[index] = Some(if is_unaffected {
                state
            } else {
                drop(state.admission);
                self.new_state(state.counters, state.record)
            });
        }
    }
}
