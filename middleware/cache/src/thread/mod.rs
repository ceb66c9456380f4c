//! One thread's part of a cache: its tables, its state for each block, and its copy of the plan.
//!
//! No other thread touches it while it is selected, which is why a hit needs no lock.

mod block_state;
mod body;
mod lookup;
mod pending;

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use crate::Mode;
use crate::block::Block;
use crate::counters::{Counters, Obstacle};
use crate::key::Key;
use crate::manager::{Decision, Manager};
use crate::preview::Features;
use crate::random::Random;
use crate::registry::{BlockRecord, Layout, Registry};
use crate::store::LocalTable;
use block_state::{Admission, BlockState};
pub(crate) use lookup::Facets;
pub(crate) use pending::{Observation, Pending, Recheck};

pub(crate) struct ThreadCache {
    pub registry: Arc<Registry>,
    generation: u64,
    layout: Layout,
    /// By the blocks' indices.
    blocks: Vec<Option<BlockState>>,
    /// By the plan's partitions.
    pub tables: Vec<LocalTable>,
    /// The key of the call that is being looked up.
    pub key: Key,
    /// Finished calls, kept for their buffers.
    #[allow(clippy::vec_box, reason = "each is handed out as a box")]
    spare: Vec<Box<Pending>>,
    /// Nanoseconds saved by hits within the running body, which are part of what that body costs.
    saved: f64,
    /// The calls whose bodies are running, or have panicked.
    pub unfinished: u64,
    /// How many external blocks this thread has called.
    pub external_calls: u64,
    pub verify: f64,
    emulated_overhead: u64,
    random: Random,
    block_count: u32,
}

impl ThreadCache {
    pub fn new(registry: &Arc<Registry>) -> Self {
        registry.change(|layout| layout.threads += 1);
        let mut thread = Self {
            registry: Arc::clone(registry),
            generation: 0,
            layout: registry.layout(),
            blocks: Vec::new(),
            tables: Vec::new(),
            key: Key::default(),
            spare: Vec::new(),
            saved: 0.0,
            unfinished: 0,
            external_calls: 0,
            verify: 0.0,
            emulated_overhead: 0,
            random: Random::default(),
            block_count: 0,
        };
        thread.follow_plan();
        thread
    }

    #[inline(always)]
    fn is_current(&self) -> bool {
        self.registry.generation.load(Relaxed) == self.generation
    }

    /// Whether a hit needs no more than serving.
    #[inline(always)]
    pub fn is_plain(&self) -> bool {
        self.verify == 0.0 && self.emulated_overhead == 0 && self.registry.hash_mask == u64::MAX
    }

    #[inline(always)]
    pub fn state(&mut self, index: usize) -> Option<&mut BlockState> {
        self.blocks.get_mut(index)?.as_mut()
    }

    /// The block's state, unless the block is new to this thread or the plan has changed.
    #[inline(always)]
    pub fn current_state(&mut self, block: &Block) -> Option<&mut BlockState> {
        if self.is_current() { self.state(block.index_if_any()) } else { None }
    }

    /// Decides about a call. Unless it bypasses the cache, also returns the block's index.
    #[inline(always)]
    pub fn admit(
        &mut self,
        block: &'static Block,
        features: impl FnOnce() -> Features,
    ) -> Option<(usize, Decision)> {
        let index = match self.current_state(block) {
            Some(state) if state.calls_to_use > 0 => {
                state.calls_to_use -= 1;
                return Some((block.index_if_any(), Decision::Use));
            }
            Some(_) => block.index_if_any(),
            None => self.prepare(block),
        };
        let is_plain = self.is_plain();
        let state = self.blocks.get_mut(index)?.as_mut()?;
        let decision = match &mut state.admission {
            Admission::Soft { manager, .. } => {
                manager.decide(features, &self.registry.timer, self.block_count)
            }
            _ => state.decide_without_manager(&mut self.random),
        };
        state.plan_ahead(decision, is_plain);
        (decision != Decision::Bypass).then_some((index, decision))
    }

    /// Catches up with the plan, and makes the block's state if it has none. Returns its index.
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
        counters.forget_decisions();
        let admission = match (self.registry.profiling, choice.mode) {
            _ if record.is_retired.load(Relaxed) => Admission::Off,
            (Some(calls), _) => Admission::Profile(calls),
            (None, Mode::Off) => Admission::Off,
            (None, Mode::Hard) => Admission::Hard,
            (None, Mode::Soft) => {
                let (room, bytes) = Manager::size_for(own.partition.budget());
                let mut charge = account.charge_statistics(bytes);
                while charge.is_none() && own.table.evict() {
                    charge = account.charge_statistics(bytes);
                }
                match charge {
                    Some(charge) => {
                        let manager =
                            Manager::new(choice.threshold, room, self.registry.timer.now());
                        Admission::Soft { manager: Box::new(manager), _memory: charge }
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
        BlockState::new(counters, admission, choice, account, record)
    }

    /// Takes up any change in the plan. A block keeps what it has learnt unless it is affected.
    pub fn follow_plan(&mut self) {
        if self.is_current() {
            return;
        }
        self.generation = self.registry.generation.load(Relaxed);
        let old = std::mem::replace(&mut self.layout, self.registry.layout());
        let Layout { plan, partitions, threads, .. } = self.layout.clone();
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
            let Some(mut state) = self.blocks[index].take() else { continue };
            let at = state.choice.partition;
            let is_unaffected = state.choice == plan.choice(state.record.block)
                && Arc::ptr_eq(&old.partitions[at], &partitions[at])
                && old.plan.partitions[at] == plan.partitions[at]
                && old.plan.settings.emulated_overhead == plan.settings.emulated_overhead
                && !state.record.is_retired.load(Relaxed);
            (state.calls_to_use, state.recent) = (0, None);
            self.blocks[index] = Some(if is_unaffected {
                state
            } else {
                drop(state.admission);
                self.new_state(state.counters, state.record)
            });
        }
    }

    /// The most bytes that a key may have, since a longer one could never be stored.
    #[inline(always)]
    pub fn key_limit(&self) -> usize {
        self.layout.plan.settings.budget
    }

    /// Frees the key's buffer if it is large beside this thread's share of the budget.
    #[inline(always)]
    pub fn trim_key(&mut self) {
        self.key.shrink_above(self.key_limit() / 16, self.layout.threads);
    }
}
