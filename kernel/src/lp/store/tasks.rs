//! Lends the LPs of one store to several threads, as tasks.
//!
//! A task is one LP and its events of one stage. No task can affect another, so they may run in any
//! order and at once. What they do to the store's shared tables waits in a `TaskRunner` until all
//! have finished.

use super::dispatch::{Effect, Tables, for_each_effect};
use super::heap::HeapEstimate;
use super::{LocalIndex, Lp, LpStore};
use crate::api::{Config, EventBody, Key, Outputs};
use crate::lp::Totals;
use crate::prefetch::{prefetch, prefetch_to_write};
use crate::queue::Queue;
use crate::{Context, LpId, Process};
use ahash::AHashSet;

/// An event that has been taken out of the queue for a task.
pub(crate) struct TaskEvent<P: Process> {
    pub local: LocalIndex,
    /// Whether it was live when it was taken, which a cancelled timer is not.
    pub is_live: bool,
    pub key: Key,
    pub body: EventBody<P>,
}

pub(crate) struct Task<'a, P: Process> {
    lp: &'a mut Lp<P>,
    heap_estimate: Option<&'a mut HeapEstimate>,
    pub events: &'a mut [TaskEvent<P>],
}

impl<P: Process> Task<'_, P> {
    /// The events were written by another core, and fetching many at once hides most of the wait.
    #[inline(always)]
    pub fn prefetch(&self) {
        self.events.iter().take(8).for_each(prefetch);
    }
}

/// One thread's context, and the effects of the tasks that it has run.
pub(crate) struct TaskRunner<P: Process> {
    cx: Context<P>,
    /// Each with the LP that caused it, and the heap memory of a sent event.
    effects: Vec<(LpId, u32, Effect<P>)>,
    outputs: Outputs,
    totals: Totals,
    heap_growth: i64,
}

impl<P: Process> TaskRunner<P> {
    pub fn new(config: Config) -> Self {
        let (effects, outputs, totals) = Default::default();
        Self { cx: Context::new(config), effects, outputs, totals, heap_growth: 0 }
    }

    pub fn set_config(&mut self, config: &Config) {
        self.cx.config.clone_from(config);
    }

    /// Runs the task's events in order, up to the first that stops or fails the run. `on_start` is
    /// called before each.
    pub fn run(&mut self, task: &mut Task<P>, mut on_start: impl FnMut(&Key)) {
        let Self { cx, effects, outputs, totals, heap_growth } = self;
        // The store does not yet know of the timers that this task cancels.
        let (mut cancelled, mut halted) = (None::<AHashSet<_>>, false);
        let mut events = task.events.iter_mut();
        while !halted && let Some(TaskEvent { key, body, is_live, .. }) = events.next() {
            on_start(key);
            prefetch_to_write(effects.as_ptr().wrapping_add(effects.len() + 2));
            // Taking the body makes this thread drop it.
            let body = std::mem::replace(body, EventBody::Start);
            let is_armed =
                |timer| *is_live && cancelled.as_ref().is_none_or(|set| !set.contains(&timer));
            let status = task.lp.status(&body, is_armed);
            task.lp.run(cx, key, &body, status);
            totals.commit(status, key.time);
            if let Some(estimate) = task.heap_estimate.as_mut().filter(|_| status.touches_state()) {
                *heap_growth += estimate.count_event(&task.lp.state);
            }
            let is_last = events.len() == 0;
            for_each_effect(cx, &mut task.lp.counters, |effect| match effect {
                Effect::Send { ref event, .. } => {
                    effects.push((key.receiver, event.body.heap_bytes_u32(), effect))
                }
                Effect::Cancel(timer) => {
                    if !is_last {
                        cancelled.get_or_insert_default().insert(timer);
                    }
                    effects.push((key.receiver, 0, effect));
                }
                Effect::Output(output) => {
                    halted |= output.halts();
                    outputs.push((*key, *output));
                }
            });
        }
    }
}

impl<P: Process> LpStore<P> {
    /// Calls `take` with a task for each LP that `events` has. They must be sorted by local index,
    /// and each LP's by key.
    pub fn lend<'a>(
        &'a mut self,
        events: &'a mut [TaskEvent<P>],
        mut take: impl FnMut(Task<'a, P>),
    ) {
        let (mut lps, mut estimates, mut next) =
            (self.lps.iter_mut(), self.heap_estimates.iter_mut(), 0);
        for events in events.chunk_by_mut(|a, b| a.local == b.local) {
            let skipped = (events[0].local - next) as usize;
            next = events[0].local + 1;
            let lp = lps.nth(skipped).expect("an event's LP is in the store");
            take(Task { lp, heap_estimate: estimates.nth(skipped), events });
        }
    }

    /// Carries out the effects of the tasks that `runner` has run.
    pub fn absorb(
        &mut self,
        runner: &mut TaskRunner<P>,
        queue: &mut Queue<P>,
        outputs: &mut Outputs,
    ) {
        let mut tables = Tables { counts: &mut self.counts, armed: &mut self.armed };
        let mut effects = runner.effects.drain(..);
        while let Some((sender, heap_bytes, effect)) = effects.next() {
            effects.as_slice().get(8).into_iter().for_each(prefetch);
            match effect {
                Effect::Send { mut event, needs_count } => {
                    tables.complete(sender, &mut event, needs_count, drop);
                    queue.insert_measured(event, heap_bytes);
                }
                Effect::Cancel(timer) => drop(tables.armed.remove(&(sender, timer))),
                Effect::Output(_) => unreachable!("outputs are kept apart"),
            }
        }
        drop(effects);
        outputs.append(&mut runner.outputs);
        self.totals = self.totals.merge(std::mem::take(&mut runner.totals));
        self.heap_bytes =
            self.heap_bytes.wrapping_add_signed(std::mem::take(&mut runner.heap_growth));
    }
}
