//! Drives each worker on a thread of its own.
//!
//! The threads last for the whole run. A worker is handed to its thread for a leg and handed back
//! at the pause, so the supervisor needs no lock to read it.

use super::fleet::{Crew, Local, Office, Workers};
use super::port::{NAP, News, ThreadPort, Wiring};
use crate::step::{Pause, Step, Wish, Worker};
use crate::{Error, Time, machine, unwind};
use rewarp_cache::Cache;
use std::sync::atomic::{AtomicBool, AtomicU8, Ordering::Relaxed};
use std::sync::mpsc::{self, Receiver, Sender};
use std::thread;
use std::time::Instant;

/// As much as a main thread has, since handlers may recurse deeply.
const STACK: usize = 16 << 20;

#[derive(Default)]
struct Signals {
    wish: AtomicU8,
    abandon: AtomicBool,
}

struct Threads<'a> {
    legs: Vec<Sender<Box<dyn Worker>>>,
    news: Receiver<News>,
    signals: &'a Signals,
}

impl Drop for Threads<'_> {
    fn drop(&mut self) {
        self.signals.abandon.store(true, Relaxed);
    }
}

/// Starts a thread for each inbox, lends them to `supervise` with the workers, and ends them.
pub(super) fn with_crew(
    Wiring { first, senders, inboxes }: Wiring,
    workers: &mut Workers,
    cache: &Cache,
    supervise: &mut dyn FnMut(Local) -> Result<(), Error>,
) -> Result<(), Error> {
    let signals = &Signals::default();
    thread::scope(|scope| {
        // Bounded, so that workers wait for slow output and memory stays flat.
        let (tell, news) = mpsc::sync_channel(16 + 2 * inboxes.len());
        let mut crew = Threads { legs: Vec::new(), news, signals };
        for (index, (inbox, uplink)) in inboxes.into_iter().enumerate() {
            let (start_leg, legs) = mpsc::channel();
            crew.legs.push(start_leg);
            let (peers, news, wish) = (senders.clone(), tell.clone(), &signals.wish);
            let mut port = ThreadPort {
                first,
                peers,
                inbox,
                uplink,
                early: None,
                hogged: [None; 2],
                news,
                wish,
            };
            let work = move || {
                let serve = || serve(index, legs, &mut port, &signals.abandon);
                if let Err(panic) = unwind::quietly(|| cache.scope(serve)) {
                    let _ = port.news.send(News::Crashed(panic));
                }
            };
            let builder = thread::Builder::new().name(format!("rewarp-{index}")).stack_size(STACK);
            builder.spawn_scoped(scope, work).map_err(|cause| Error::Worker(cause.to_string()))?;
        }
        supervise(Local { workers, crew: &mut crew })
    })
}

fn serve(
    index: usize,
    legs: Receiver<Box<dyn Worker>>,
    port: &mut ThreadPort,
    abandon: &AtomicBool,
) {
    let origin = Instant::now();
    for mut worker in legs {
        // Waking may have brought two to one core. With cores to spare, other runs may be on them.
        if port.peers.len() >= machine::cores().max(2) {
            machine::go_to_core(index);
        }
        let (gauge, mut now) = (worker.gauge().clone(), origin.elapsed().as_nanos() as u64);
        let pause = loop {
            let step = worker.step(now, port);
            if let Some(uplink) = &mut port.uplink {
                uplink.flush();
            }
            if let Step::Waiting = step {
                port.wait();
            }
            let began = std::mem::replace(&mut now, origin.elapsed().as_nanos() as u64);
            if !matches!(step, Step::Waiting) {
                gauge.busy.store(gauge.busy.load(Relaxed) + (now - began), Relaxed);
            }
            match step {
                _ if abandon.load(Relaxed) => return,
                Step::Busy | Step::Waiting => {}
                Step::Paused(pause) => break pause,
            }
        };
        let _ = port.news.send(News::Paused(index, worker, pause));
    }
}

impl Crew for Threads<'_> {
    fn run_leg(
        &mut self,
        workers: &mut Workers,
        limit: Time,
        office: &mut dyn Office,
    ) -> Result<Pause, Error> {
        self.signals.wish.store(Wish::GoOn as u8, Relaxed);
        for (mut worker, thread) in workers.drain(..).zip(&self.legs) {
            worker.begin(limit);
            // A thread that is gone has said why.
            let _ = thread.send(worker);
        }
        let mut paused = Vec::new();
        loop {
            match self.news.recv_timeout(NAP) {
                Ok(News::Commit(commit)) => office.gather(commit)?,
                Ok(News::Paused(index, worker, pause)) => {
                    paused.push((index, worker));
                    if paused.len() == self.legs.len() {
                        paused.sort_by_key(|(index, _)| *index);
                        workers.extend(paused.into_iter().map(|(_, worker)| worker));
                        return office.attend().map(|_| pause);
                    }
                }
                Ok(News::Crashed(panic)) => return Err(Error::Worker(panic)),
                Err(_) => {}
            }
            self.signals.wish.fetch_max(office.attend()? as u8, Relaxed);
        }
    }
}
