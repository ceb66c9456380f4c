//! Runs the events of one stage on several threads.
//!
//! Each LP has a *home* thread, which runs its events first, so that its state tends to stay in one
//! core's cache. A thread that has finished its own tasks steals the others', from their far end.

use crate::api::{Key, Outputs};
use crate::engine::WorkerMetrics;
use crate::lock::lock;
use crate::lp::{LocalIndex, Partition, Placement, Task, TaskEvent, TaskRunner};
use crate::pool::Pool;
use crate::queue::SlotId;
use crate::{Process, Random};
use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Instant;

/// Tasks are claimed in chunks of at least this many nanoseconds, so that claiming costs little.
const CHUNK_NANOS: f64 = 3_000.0;

/// One thread's runner. The alignment keeps two threads' writes off one cache line.
#[repr(align(128))]
struct Lane<P: Process> {
    runner: TaskRunner<P>,
    events_started: u64,
    /// The time that it has spent on the present batch.
    nanos: u64,
}

/// What runs the chunks of a batch.
pub(crate) enum Threads {
    /// With `oversubscribed`, there are more threads than cores.
    Real { oversubscribed: bool },
    /// This thread runs them, in a random order and as random threads. The stream also makes every
    /// choice that timing otherwise would.
    Seeded(Random),
    /// This thread runs and times them, to find what real threads would take if a cache line needed
    /// this many nanoseconds to pass between two cores.
    Projected { latency: u64 },
}

/// What a batch took, in nanoseconds.
pub(super) struct BatchTimes {
    /// The sum of the threads' time on events.
    pub threads: u64,
    /// How long this thread waited for the others.
    pub waited: u64,
    /// What to add to the wall time for the projected time.
    pub projected: i64,
}

pub(super) struct Batch<P: Process> {
    homes: Placement,
    metrics: Vec<Arc<WorkerMetrics>>,
    lanes: Vec<Mutex<Lane<P>>>,
    pub threads: Threads,
    /// It is started when it is first needed.
    pool: Option<Pool>,
    /// The events that were taken: their LP, their place in the order, and their slot.
    taken: Vec<(LocalIndex, u32, SlotId)>,
    events: Vec<TaskEvent<P>>,
}

/// Some tasks, until a thread takes them.
type Chunk<'a, 'b, P> = Mutex<Option<&'a mut [Task<'b, P>]>>;

impl<P: Process> Batch<P> {
    pub fn new(
        partition: &Partition<P>,
        homes: Placement,
        metrics: Vec<Arc<WorkerMetrics>>,
        threads: Threads,
    ) -> Self {
        let lane = |_| {
            Mutex::new(Lane {
                runner: TaskRunner::new(partition.store.cx.config.clone()),
                events_started: 0,
                nanos: 0,
            })
        };
        let lanes = (0..homes.workers()).map(lane).collect();
        Self { homes, metrics, lanes, threads, pool: None, taken: Vec::new(), events: Vec::new() }
    }

    pub fn thread_count(&self) -> usize {
        self.lanes.len()
    }

    /// Gives the threads the partition's configuration, which may change between segments.
    pub fn copy_config(&mut self, partition: &Partition<P>) {
        for lane in &mut self.lanes {
            let lane = lane.get_mut().unwrap_or_else(PoisonError::into_inner);
            lane.runner.set_config(&partition.store.cx.config);
        }
    }

    /// Takes the earliest events out of the queue: at most `most`, and none from `end` on. Returns
    /// how many those were.
    pub fn take(
        &mut self,
        Partition { store, queue }: &mut Partition<P>,
        end: &Key,
        most: usize,
    ) -> usize {
        while self.taken.len() < most
            && let Some(id) = queue.peek().filter(|&id| queue[id].key < *end)
        {
            queue.take(id);
            self.taken.push((
                store.local_index(queue[id].key.receiver),
                self.taken.len() as u32,
                id,
            ));
        }
        self.taken
            .sort_unstable_by_key(|&(local, place, _)| u64::from(local) << 32 | u64::from(place));
        self.events.clear();
        self.events.extend(self.taken.drain(..).map(|(local, _, id)| {
            let (key, body) = (queue[id].key, queue.release_body(id));
            TaskEvent { local, is_live: store.is_live(&key, &body), key, body }
        }));
        self.events.len()
    }

    /// Runs the events that were taken, each of about `event_nanos`, and adds their outputs in order.
    pub fn run(
        &mut self,
        partition: &mut Partition<P>,
        event_nanos: f64,
        outputs: &mut Outputs,
    ) -> BatchTimes {
        let Self { homes, metrics, lanes, threads, pool, events, .. } = self;
        let mut tasks: Vec<Vec<_>> =
            lanes.iter().map(|_| Vec::with_capacity(events.len() / lanes.len() + 1)).collect();
        partition
            .store
            .lend(events, |task| tasks[homes.worker_of(task.events[0].key.receiver)].push(task));
        let (chunks, starts) = into_chunks(&mut tasks, (CHUNK_NANOS / event_nanos) as usize);
        let run_as = |thread: usize, claims: &mut dyn Iterator<Item = &mut [Task<P>]>| {
            let (mut lane, since) = (lock(&lanes[thread]), Instant::now());
            let Lane { runner, events_started, nanos } = &mut *lane;
            let prefetched = claims.inspect(|chunk| chunk.iter().for_each(Task::prefetch));
            for task in prefetched.flatten() {
                runner.run(task, |key| {
                    *events_started += 1;
                    metrics[thread].start_event(*events_started, key.receiver, key.time);
                });
            }
            metrics[thread].end_events();
            *nanos += since.elapsed().as_nanos() as u64;
        };
        let (since, mut projected) = (Instant::now(), 0);
        match threads {
            _ if chunks.len() == 1 => run_as(0, &mut chunks.iter().filter_map(claim)),
            Threads::Real { oversubscribed } => {
                let pool = pool.get_or_insert_with(|| Pool::new(lanes.len() - 1, *oversubscribed));
                pool.run(chunks.len() - 1, &|thread| {
                    run_as(thread, &mut claims(thread, &chunks, &starts))
                });
            }
            Threads::Projected { latency } => {
                let mut left: Vec<_> =
                    (0..lanes.len()).map(|thread| claims(thread, &chunks, &starts)).collect();
                let run_next = |thread: usize| {
                    let (chunk, since) = (left[thread].next()?, Instant::now());
                    let events = chunk.iter().map(|task| task.events.len() as u64).sum();
                    run_as(thread, &mut std::iter::once(chunk));
                    Some((since.elapsed().as_nanos() as u64, events))
                };
                projected = makespan(lanes.len(), *latency, run_next) as i64
                    - since.elapsed().as_nanos() as i64;
            }
            Threads::Seeded(random) => {
                let mut left: Vec<_> = chunks.iter().collect();
                while !left.is_empty() {
                    let chunk = left.swap_remove(random.draw() as usize % left.len());
                    run_as(random.draw() as usize % lanes.len(), &mut claim(chunk).into_iter());
                }
            }
        }
        let (wall, first_output) = (since.elapsed().as_nanos() as u64, outputs.len());
        let (mut thread_nanos, mut waited) = (0, 0);
        for (thread, lane) in lanes.iter_mut().enumerate() {
            let lane = lane.get_mut().unwrap_or_else(PoisonError::into_inner);
            let nanos = std::mem::take(&mut lane.nanos);
            match thread {
                0 => waited = wall.saturating_sub(nanos),
                _ if nanos > 0 => metrics[thread].add_busy(nanos),
                _ => {}
            }
            thread_nanos += nanos;
            partition.store.absorb(&mut lane.runner, &mut partition.queue, outputs);
        }
        outputs[first_output..].sort_by_key(|(key, _)| *key);
        BatchTimes { threads: thread_nanos, waited, projected }
    }
}

/// Cuts each thread's tasks into chunks of about `events` each. Returns the chunks, and where each
/// thread's begin, with their total at the end.
fn into_chunks<'a, 'b, P: Process>(
    tasks: &'a mut [Vec<Task<'b, P>>],
    events: usize,
) -> (Vec<Chunk<'a, 'b, P>>, Vec<usize>) {
    let (mut chunks, mut starts) = (Vec::new(), vec![0]);
    for tasks in tasks {
        let mut rest = &mut tasks[..];
        while !rest.is_empty() {
            let mut sum = 0;
            let is_last = |task: &Task<P>| {
                sum += task.events.len();
                sum >= events
            };
            let length = rest.iter().position(is_last).map_or(rest.len(), |last| last + 1);
            chunks.push(Mutex::new(rest.split_off_mut(..length)));
        }
        starts.push(chunks.len());
    }
    (chunks, starts)
}

fn claim<'a, 'b, P: Process>(chunk: &Chunk<'a, 'b, P>) -> Option<&'a mut [Task<'b, P>]> {
    chunk.try_lock().ok()?.take()
}

/// The chunks that `thread` gets: its own from the front, and then the others' from the back.
///
/// A helper leaves another thread's chunks at the first that is taken, so its search does not grow
/// with their number. The owner looks at all, so none is left if a helper never comes.
fn claims<'a, 'b, P: Process>(
    thread: usize,
    chunks: &[Chunk<'a, 'b, P>],
    starts: &[usize],
) -> impl Iterator<Item = &'a mut [Task<'b, P>]> {
    let (threads, of) = (starts.len() - 1, |home: usize| &chunks[starts[home]..starts[home + 1]]);
    let stolen = (1..threads).flat_map(move |offset| {
        let from_the_back = of((thread + offset) % threads).iter().rev().map(claim);
        from_the_back.take_while(move |chunk| thread == 0 || chunk.is_some()).flatten()
    });
    of(thread).iter().filter_map(claim).chain(stolen)
}

/// When the last of `threads` would finish, if the one that is free first always takes its next
/// chunk. `run_next` runs a thread's next chunk, and returns its nanoseconds and its events.
///
/// A helper needs two transfers of a cache line to join and to leave, and one for each claim. Its
/// events and their effects travel with prefetching, which is counted as one transfer for each event.
fn makespan(
    threads: usize,
    latency: u64,
    mut run_next: impl FnMut(usize) -> Option<(u64, u64)>,
) -> u64 {
    let toll = |thread: usize, transfers: u64| if thread == 0 { 0 } else { transfers * latency };
    let mut free: BinaryHeap<_> = (0..threads).map(|it| Reverse((toll(it, 2), it))).collect();
    let mut end = 0;
    while let Some(Reverse((time, thread))) = free.pop() {
        if let Some((nanos, events)) = run_next(thread) {
            let done = time + nanos + toll(thread, 1 + events);
            end = end.max(done + toll(thread, 2));
            free.push(Reverse((done, thread)));
        }
    }
    end
}
