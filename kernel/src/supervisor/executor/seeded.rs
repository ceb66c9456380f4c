//! Steps all the workers on one thread, under a schedule drawn from a seed.
//!
//! The seed picks who steps, how long each batch travels, which links break, what the clock shows,
//! when a pause is requested, and where LPs then move. Nothing else enters, so a schedule that
//! fails can be replayed.

use super::{Executor, Supervisor, Workers};
use crate::engine::{ControlRequest, Nanos, Pause, Step, Worker, WorkerIo};
use crate::lp::WorkerId;
use crate::output::CommittedOutputs;
use crate::transport::{AnyBatch, GvtReport, Incoming, SimulatedTransport, Transport};
use crate::{Error, LpId, Random, Time, unwind};

pub(crate) struct SeededExecutor {
    random: Random,
    /// The most steps that one worker takes in a row.
    longest_turn: u64,
    /// The most nanoseconds that a step seems to take.
    longest_step: Nanos,
    /// One GVT report in this many requests a pause, which must change no result. A pause undoes
    /// all speculation, so even seeds have none, for the tests that count rollbacks.
    pause_odds: u64,
    steps: u64,
    clock: Nanos,
    pub transport: SimulatedTransport,
    workers: usize,
    current: WorkerId,
    commits: Vec<CommittedOutputs>,
    request: ControlRequest,
}

impl SeededExecutor {
    pub fn new(seed: u64) -> Self {
        let mut random = Random::resume(seed, LpId(0), Random::first_position(seed, LpId(0)));
        let mut choose = |choices: [u64; 4]| choices[random.draw() as usize % 4];
        Self {
            transport: SimulatedTransport::new(
                Random::resume(!seed, LpId(0), 0),
                choose([1, 4, 16, 64]),
                seed % 4 == 3,
            ),
            longest_turn: choose([1, 2, 8, 32]),
            longest_step: choose([2_000, 20_000, 50_000, 400_000]),
            pause_odds: if seed.is_multiple_of(2) {
                u64::MAX
            } else {
                choose([10, 30, 300, 3_000])
            },
            random,
            steps: 0,
            clock: 0,
            workers: 0,
            current: 0,
            commits: Vec::new(),
            request: ControlRequest::Continue,
        }
    }

    pub fn draw_window(&mut self) -> usize {
        4 << self.below(8)
    }

    fn below(&mut self, bound: u64) -> u64 {
        self.random.draw() % bound
    }

    /// Gives one worker a few steps in a row.
    fn turn(&mut self, worker: &mut dyn Worker) -> Option<Pause> {
        self.transport.advance(self.steps);
        for _ in 0..=self.below(self.longest_turn) {
            self.steps += 1;
            self.clock += self.below(self.longest_step);
            match worker.step(self.clock, self) {
                Step::Busy => {}
                Step::Waiting => break,
                Step::Paused(pause) => return Some(pause),
            }
        }
        None
    }
}

impl Executor for SeededExecutor {
    fn run_segment(
        &mut self,
        workers: &mut Workers,
        limit: Time,
        supervisor: &mut dyn Supervisor,
    ) -> Result<Pause, Error> {
        workers.iter_mut().for_each(|worker| worker.begin(limit));
        (self.request, self.workers) = (ControlRequest::Continue, workers.len());
        let mut running: Vec<_> = (0..workers.len()).collect();
        loop {
            let pick = self.below(running.len() as u64) as usize;
            self.current = running[pick];
            let worker = &mut *workers[self.current];
            let pause = unwind::quietly(|| self.turn(worker)).map_err(Error::Worker)?;
            self.commits.drain(..).try_for_each(|commit| supervisor.accept(commit))?;
            self.request = supervisor.poll()?;
            if let Some(pause) = pause {
                running.swap_remove(pick);
                if running.is_empty() {
                    assert!(!self.transport.has_batches(), "a pause leaves no batch in transit");
                    return Ok(pause);
                }
            }
        }
    }
}

impl Transport for SeededExecutor {
    fn send(&mut self, to: WorkerId, batch: Box<dyn AnyBatch>) {
        self.transport.send((to, self.current), batch, self.steps);
    }

    fn reduce(&mut self, report: GvtReport) {
        self.transport.reduce(report, self.workers, self.steps);
    }

    fn receive(&mut self) -> Option<Incoming> {
        self.transport.receive(self.current, self.steps)
    }
}

impl WorkerIo for SeededExecutor {
    fn commit(&mut self, commit: CommittedOutputs) {
        self.commits.push(commit);
    }

    fn request(&mut self) -> ControlRequest {
        let drawn = if self.below(self.pause_odds) == 0 { 1 + self.below(2) } else { 0 };
        self.request.max(ControlRequest::ALL[drawn as usize])
    }
}
