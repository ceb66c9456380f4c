//! Steps each worker on a thread of its own.
//!
//! The threads last for the whole run. A worker is moved to its thread for a segment and moved back
//! at the end, so the supervisor needs no lock to read it.

use super::{Executor, Supervisor, Workers};
use crate::engine::{ControlRequest, Pause, Step, Worker, WorkerIo};
use crate::lp::WorkerId;
use crate::output::CommittedOutputs;
use crate::transport::{AnyBatch, Incoming, ThreadTransport, Transport, WAKE_INTERVAL};
use crate::{Error, Time, machine, unwind};
use rewarp_cache::Cache;
use std::sync::atomic::{AtomicBool, AtomicU8, Ordering::Relaxed};
use std::sync::mpsc::{self, Receiver, Sender, SyncSender};
use std::thread;
use std::time::Instant;

/// At least as much stack as a main thread has, since handlers may recurse deeply.
const STACK: usize = 16 << 20;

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

struct ThreadExecutor<'a> {
    /// Sending a thread its worker starts a segment.
    threads: Vec<Sender<Box<dyn Worker>>>,
    messages: Receiver<ThreadMessage>,
    flags: &'a Flags,
}

impl Drop for ThreadExecutor<'_> {
    fn drop(&mut self) {
        self.flags.abandon.store(true, Relaxed);
    }
}

/// Starts a thread for each transport, lends them to `supervise` as an executor, and ends them.
pub(in crate::supervisor) fn with_threads(
    transports: Vec<ThreadTransport>,
    cache: &Cache,
    supervise: &mut dyn FnMut(&mut dyn Executor) -> Result<(), Error>,
) -> Result<(), Error> {
    let flags = &Flags::default();
    thread::scope(|scope| {
        // The channel is bounded, so that workers wait for slow output and memory stays flat.
        let (supervisor, messages) = mpsc::sync_channel(16 + 2 * transports.len());
        let mut executor = ThreadExecutor { threads: Vec::new(), messages, flags };
        for (index, transport) in transports.into_iter().enumerate() {
            let (start_segment, segments) = mpsc::channel();
            executor.threads.push(start_segment);
            let mut io = ThreadIo { transport, supervisor: supervisor.clone(), flags };
            let work = move || {
                let serve = || serve(index, segments, &mut io);
                if let Err(panic) = unwind::quietly(|| cache.scope(serve)) {
                    io.report(ThreadMessage::Panicked(panic));
                }
            };
            let builder = thread::Builder::new().name(format!("rewarp-{index}")).stack_size(STACK);
            builder.spawn_scoped(scope, work).map_err(|cause| Error::Worker(cause.to_string()))?;
        }
        supervise(&mut executor)
    })
}

/// A thread's life: it steps its worker through each segment.
fn serve(index: usize, segments: Receiver<Box<dyn Worker>>, io: &mut ThreadIo) {
    let origin = Instant::now();
    for mut worker in segments {
        // Waking may have put two workers on one core. If there are cores to spare the choice is
        // left to the system, since other runs may be using some.
        if io.transport.local_workers() >= machine::cores().max(2) {
            machine::go_to_core(index);
        }
        let (metrics, mut now) = (worker.metrics().clone(), origin.elapsed().as_nanos() as u64);
        let pause = loop {
            let step = worker.step(now, io);
            io.transport.flush();
            if let Step::Waiting = step {
                io.transport.wait();
            }
            let began = std::mem::replace(&mut now, origin.elapsed().as_nanos() as u64);
            if !matches!(step, Step::Waiting) {
                metrics.busy.store(metrics.busy.load(Relaxed) + (now - began), Relaxed);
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

impl Executor for ThreadExecutor<'_> {
    fn run_segment(
        &mut self,
        workers: &mut Workers,
        limit: Time,
        supervisor: &mut dyn Supervisor,
    ) -> Result<Pause, Error> {
        self.flags.request.store(ControlRequest::Continue as u8, Relaxed);
        for (mut worker, thread) in workers.drain(..).zip(&self.threads) {
            worker.begin(limit);
            // This fails only if the thread has panicked, and it has then sent a message below.
            let _ = thread.send(worker);
        }
        let mut paused = Vec::new();
        loop {
            match self.messages.recv_timeout(WAKE_INTERVAL) {
                Ok(ThreadMessage::Committed(outputs)) => supervisor.accept(outputs)?,
                Ok(ThreadMessage::Paused(index, worker, pause)) => {
                    paused.push((index, worker));
                    if paused.len() == self.threads.len() {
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

struct ThreadIo<'a> {
    transport: ThreadTransport,
    supervisor: SyncSender<ThreadMessage>,
    flags: &'a Flags,
}

impl ThreadIo<'_> {
    fn report(&self, message: ThreadMessage) {
        // This fails only when the run is being abandoned, and then it does not matter.
        let _ = self.supervisor.send(message);
    }
}

impl Transport for ThreadIo<'_> {
    fn send(&mut self, to: WorkerId, batch: Box<dyn AnyBatch>) {
        self.transport.send(to, batch);
    }

    fn receive(&mut self) -> Option<Incoming> {
        self.transport.receive()
    }
}

impl WorkerIo for ThreadIo<'_> {
    fn commit(&mut self, outputs: CommittedOutputs) {
        self.report(ThreadMessage::Committed(outputs));
    }

    fn request(&mut self) -> ControlRequest {
        ControlRequest::ALL[usize::from(self.flags.request.load(Relaxed))]
    }
}
