//! The coordinator: the LP that runs a model's driver before each step and its analysis after.
//!
//! It keeps the globals, and sends every tile a copy whenever they have changed.

use std::mem::take;
use std::sync::Arc;

use rand::SeedableRng;
use rewarp_kernel::Context;
use serde::{Deserialize, Serialize};

use crate::rules::is_used;
use crate::schedule::{self, Moment};
use crate::signal::{Addresses, Event, Handles, Signal, send};
use crate::{AgentRng, Analysis, Merge, Rules};

#[derive(Clone, Serialize, Deserialize)]
#[serde(bound = "")]
pub(crate) struct Coordinator<R: Rules> {
    tiles: u32,
    pub globals: R::Globals,
    /// The globals as they were last sent to the tiles.
    announced: Arc<R::Globals>,
    summary: R::Summary,
}

impl<R: Rules> Coordinator<R> {
    pub fn new(tiles: u32, globals: &Arc<R::Globals>) -> Self {
        let (announced, summary) = (globals.clone(), Default::default());
        Self { tiles, globals: R::Globals::clone(globals), announced, summary }
    }

    pub fn start(&self, cx: &mut Context<impl Handles<R>>) {
        self.announce(Signal::Begin, cx);
        if is_used::<R::Globals>() || is_used::<R::Summary>() {
            send(cx, Addresses::COORDINATOR, schedule::DRIVE, Signal::Drive);
        }
    }

    pub fn handle(&mut self, signal: &Signal<R>, cx: &mut Context<impl Handles<R>>) {
        match signal {
            Signal::Drive => {
                let rng = &mut AgentRng::from_rng(cx.rng());
                cx.params::<R>().drive(&mut self.globals, Moment::of(cx).step, rng);
                if self.globals != *self.announced {
                    self.announced = Arc::new(self.globals.clone());
                    self.announce(Signal::Globals(self.announced.clone()), cx);
                }
                send(cx, Addresses::COORDINATOR, schedule::ANALYSE, Signal::Analyse);
            }
            Signal::Summary(part) => self.summary.merge(part),
            Signal::Analyse => {
                let (rules, globals) = (cx.params::<R>().clone(), &mut self.globals);
                let step = Moment::of(cx).step;
                let mut analysis = Analysis { globals, step, emitter: cx.emitter(), stops: false };
                rules.analyse(&take(&mut self.summary), &mut analysis);
                if analysis.stops {
                    cx.stop();
                }
                cx.send(Addresses::COORDINATOR, schedule::steps(1), Event(Signal::Drive));
            }
            _ => unreachable!("the coordinator got another LP's signal"),
        }
    }

    fn announce(&self, signal: Signal<R>, cx: &mut Context<impl Handles<R>>) {
        for tile in 0..self.tiles {
            send(cx, Addresses::tile(tile), schedule::ANNOUNCE, signal.clone());
        }
    }
}
