//! Steps each worker on a thread of its own.
//!
//! A thread starts when it is first needed, and lasts for the rest of the run. A worker is moved to its thread for a segment and moved back
//! at the end, so the supervisor needs no lock to read it.

use super::{Executor, Supervisor, Workers};
use crate::engine::{ControlRequest, Pause, Step, Worker, WorkerIo};
use crate::lp::WorkerId;
use crate::output::CommittedOutputs;
use crate::transport::{AnyBatch, GvtReport, Incoming, ThreadTransport, Transport, WAKE_INTERVAL};
use crate::{Error, Time, machine, unwind};
use rewarp_cache::Cache;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU8, Ordering::Relaxed};
use std::sync::mpsc::{self, Receiver, Sender, SyncSender};
use std::thread::JoinHandle;
use std::time::Instant;

/// What the supervisor tells all threads.
#[derive(Default)]
struct Flags {
    request: AtomicU8,
    /// Raised when the run ends, also by an error in the middle of a segment.
    abandon: AtomicBool,
}

/// What a thread tells the supervisor.
enum ThreadMessage {
    Committed(CommittedOutputs),
    /// The thread's index, its worker, and why the segment ended.
    Paused(usize, Box<dyn Worker>, Pause),
    Panicked(String),
}

/// What starts a segment on a thread.
struct Segment {
    worker: Box<dyn Worker>,
    /// How many of this host's threads have a worker.
    workers: usize,
    deadline: Option<Instant>,
}

struct ThreadExecutor {
    cache: Cache,
    flags: Arc<Flags>,
    handles: Vec<JoinHandle<()>>,
    /// The transports of the threads that have not been needed yet, in order.
    unstarted: std::vec::IntoIter<ThreadTransport>,
    threads: Vec<Sender<Segment>>,
    messages: (SyncSender<ThreadMessage>, Receiver<ThreadMessage>),
}

impl Drop for ThreadExecutor {
    fn drop(&mut self) {
        self.flags.abandon.store(true, Relaxed);
    }
}

/// Lends `supervise` an executor that has up to one thread for each transport, and ends the threads.
pub(in crate::supervisor) fn with_threads(
    transports: Vec<ThreadTransport>,
    cache: &Cache,
    supervise: &mut dyn FnMut(&mut dyn Executor) -> Result<(), Error>,
) -> Result<(), Error> {
    // The channel is bounded, so that workers wait for slow output and memory stays flat.
    let messages = mpsc::sync_channel(16 + 2 * transports.len());
    let (unstarted, (flags, handles, threads)) = (transports.into_iter(), Default::default());
    let mut executor =
        ThreadExecutor { cache: cache.clone(), flags, handles, unstarted, threads, messages };
    let ended = supervise(&mut executor);
    let handles = std::mem::take(&mut executor.handles);
    drop(executor);
    // A handler that never returns, here or as the first host has found, would never let this end.
    let waits = match &ended {
        Err(Error::Stuck { .. }) => false,
        #[cfg(feature = "hosts")]
        Err(Error::Net(_)) => false,
        _ => true,
    };
    handles.into_iter().filter(|_| waits).for_each(|thread| drop(thread.join()));
    ended
}

impl ThreadExecutor {
    fn start_thread(&mut self) -> Result<(), Error> {
        let (index, cache, (start_segment, segments)) =
            (self.threads.len(), self.cache.clone(), mpsc::channel());
        let transport = self.unstarted.next().expect("each worker has a transport");
        let mut io = ThreadIo {
            transport,
            supervisor: self.messages.0.clone(),
            flags: self.flags.clone(),
            is_overdue: false,
        };
        let work = move || {
            let serve = || serve(index, segments, &mut io);
            if let Err(panic) = unwind::quietly(|| cache.scope(serve)) {
                io.report(ThreadMessage::Panicked(panic));
            }
        };
        let started = machine::worker_thread(index).spawn(work);
        self.handles.push(started.map_err(|cause| Error::Worker(cause.to_string()))?);
        self.threads.push(start_segment);
        Ok(())
    }
}

/// A thread's life: it steps the worker of each segment that it is given, and sleeps between them.
fn serve(index: usize, segments: Receiver<Segment>, io: &mut ThreadIo) {
    let origin = Instant::now();
    let nanos = |instant: Instant| instant.saturating_duration_since(origin).as_nanos() as u64;
    for Segment { mut worker, workers, deadline } in segments {
        machine::go_to_core(index, workers);
        io.transport.set_running(workers);
        let (metrics, mut now) = (worker.metrics().clone(), nanos(Instant::now()));
        let deadline = deadline.map_or(u64::MAX, nanos);
        let pause = loop {
            io.is_overdue = now >= deadline;
            let step = worker.step(now, io);
            io.transport.flush();
            if let Step::Waiting = step {
                io.transport.wait();
            }
            let began = std::mem::replace(&mut now, nanos(Instant::now()));
            if !matches!(step, Step::Waiting) {
                metrics.add_busy(now - began);
            }
            match step {
                _ if io.flags.abandon.load(Relaxed) => return,
                Step::Busy | Step::Waiting => {}
                Step::Paused(pause) => break pause,
            }
        };
        io.report(ThreadMessage::Paused(index, worker, pause));
    }
}

impl Executor for ThreadExecutor {
    fn run_segment(
        &mut self,
        workers: &mut Workers,
        limit: Time,
        supervisor: &mut dyn Supervisor,
    ) -> Result<Pause, Error> {
        self.flags.request.store(ControlRequest::Continue as u8, Relaxed);
        let (count, deadline) = (workers.len(), supervisor.deadline());
        while self.threads.len() < count {
            self.start_thread()?;
        }
        for (mut worker, thread) in workers.drain(..).zip(&self.threads) {
            worker.begin(limit);
            // This fails only if the thread has panicked, and it has then sent a message below.
            let _ = thread.send(Segment { worker, workers: count, deadline });
        }
        let mut paused = Vec::new();
        loop {
            match self.messages.1.recv_timeout(WAKE_INTERVAL) {
                Ok(ThreadMessage::Committed(outputs)) => supervisor.accept(outputs)?,
                Ok(ThreadMessage::Paused(index, worker, pause)) => {
                    paused.push((index, worker));
                    if paused.len() == count {
                        paused.sort_by_key(|(index, _)| *index);
                        workers.extend(paused.into_iter().map(|(_, worker)| worker));
                        return supervisor.poll().map(|_| pause);
                    }
                }
                Ok(ThreadMessage::Panicked(panic)) => return Err(Error::Worker(panic)),
                Err(_) => {}
            }
            self.flags.request.fetch_max(supervisor.poll()? as u8, Relaxed);
        }
    }
}

struct ThreadIo {
    transport: ThreadTransport,
    supervisor: SyncSender<ThreadMessage>,
    flags: Arc<Flags>,
    /// Whether the segment's deadline has passed.
    is_overdue: bool,
}

impl ThreadIo {
    fn report(&self, message: ThreadMessage) {
        // This fails only when the run is being abandoned, and then it does not matter.
        let _ = self.supervisor.send(message);
    }
}

impl Transport for ThreadIo {
    fn send(&mut self, to: WorkerId, batch: Box<dyn AnyBatch>) {
        self.transport.send(to, batch);
    }

    fn reduce(&mut self, report: GvtReport) {
        self.transport.reduce(report);
    }

    fn receive(&mut self) -> Option<Incoming> {
        self.transport.receive()
    }
}

impl WorkerIo for ThreadIo {
    fn commit(&mut self, outputs: CommittedOutputs) {
        self.report(ThreadMessage::Committed(outputs));
    }

    fn request(&mut self) -> ControlRequest {
        let least =
            if self.is_overdue { ControlRequest::EndInstant } else { ControlRequest::Continue };
        ControlRequest::ALL[usize::from(self.flags.request.load(Relaxed))].max(least)
    }

    fn waker(&self) -> &std::task::Waker {
        &self.transport.waker
    }
}
