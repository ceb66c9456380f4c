//! Drives all the workers on one thread, under a schedule drawn from a seed.
//!
//! The seed picks who steps, how long each batch travels, which links break, what the clock shows,
//! when a pause is asked for, and where LPs then move. Nothing else enters, so a schedule that fails can be replayed.

use super::fleet::{Crew, Office, Workers};
use super::links::Links;
use crate::placement::WorkerId;
use crate::step::{Commit, Content, Letter, Nanos, Pause, Port, Step, Wish, Worker};
use crate::{Error, LpId, Random, Time, unwind};

pub(super) struct Scheduled {
    random: Random,
    /// The most steps that one worker takes in a row.
    longest_turn: u64,
    /// The most nanoseconds that a step seems to take.
    longest_step: Nanos,
    /// One report in this many asks for a pause, which must change no result. A pause takes back
    /// all speculation, so even seeds have none, for tests that count rollbacks.
    pause_odds: u64,
    steps: u64,
    clock: Nanos,
    pub links: Links,
    current: WorkerId,
    commits: Vec<Commit>,
    wish: Wish,
}

impl Scheduled {
    pub fn new(seed: u64) -> Self {
        let mut random = Random::resume(seed, LpId(0), Random::first_position(seed, LpId(0)));
        let mut choose = |choices: [u64; 4]| choices[random.draw() as usize % 4];
        Self {
            links: Links::new(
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
            current: 0,
            commits: Vec::new(),
            wish: Wish::GoOn,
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
        self.links.carry(self.steps);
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

impl Crew for Scheduled {
    fn run_leg(
        &mut self,
        workers: &mut Workers,
        limit: Time,
        office: &mut dyn Office,
    ) -> Result<Pause, Error> {
        workers.iter_mut().for_each(|worker| worker.begin(limit));
        self.wish = Wish::GoOn;
        let mut running: Vec<_> = (0..workers.len()).collect();
        loop {
            let pick = self.below(running.len() as u64) as usize;
            self.current = running[pick];
            let worker = &mut *workers[self.current];
            let pause = unwind::quietly(|| self.turn(worker)).map_err(Error::Worker)?;
            self.commits.drain(..).try_for_each(|commit| office.gather(commit))?;
            self.wish = office.attend()?;
            if let Some(pause) = pause {
                running.swap_remove(pick);
                if running.is_empty() {
                    assert!(!self.links.hold_batches(), "a pause leaves no mail");
                    return Ok(pause);
                }
            }
        }
    }
}

impl Port for Scheduled {
    fn send(&mut self, to: WorkerId, batch: Box<dyn Content>) {
        self.links.send((to, self.current), batch, self.steps);
    }

    fn receive(&mut self) -> Option<Letter> {
        self.links.receive(self.current, self.steps)
    }

    fn commit(&mut self, commit: Commit) {
        self.commits.push(commit);
    }

    fn wish(&mut self) -> Wish {
        let whim = if self.below(self.pause_odds) == 0 { 1 + self.below(2) } else { 0 };
        self.wish.max(Wish::ALL[whim as usize])
    }
}
