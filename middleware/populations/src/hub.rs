//! The LP that runs the driver and the analysis. It keeps the globals, and sends every tile a copy
//! whenever they have changed.

use std::mem::take;
use std::sync::Arc;

use rand::SeedableRng;
use serde::{Deserialize, Serialize};

use crate::rules::is_used;
use crate::schedule::{self, Moment};
use crate::signal::{Addresses, Cx, Event, Signal, send};
use crate::{Merge, Rules, Stream};

#[derive(Clone, Serialize, Deserialize)]
#[serde(bound = "")]
pub(crate) struct Hub<R: Rules> {
    tiles: u32,
    pub globals: R::Globals,
    /// What the tiles have.
    announced: Arc<R::Globals>,
    summary: R::Summary,
}

/// What the analysis after a step can do.
pub struct Analysis<'a, R: Rules> {
    globals: &'a mut R::Globals,
    cx: &'a mut Cx<R>,
}

impl<R: Rules> Analysis<'_, R> {
    /// The step that has just run, counted from zero.
    pub fn step(&self) -> u32 {
        Moment::of(self.cx).step
    }

    /// The globals, which the agents see from the next step on.
    pub fn globals(&mut self) -> &mut R::Globals {
        self.globals
    }

    /// Adds `row`, a struct with named fields, to an output table.
    pub fn emit(&mut self, table: &'static str, row: &impl Serialize) {
        self.cx.emit(table, row);
    }

    /// Makes this step the last.
    pub fn stop(&mut self) {
        self.cx.stop();
    }
}

impl<R: Rules> Hub<R> {
    pub fn new(tiles: u32, globals: &Arc<R::Globals>) -> Self {
        let (announced, summary) = (globals.clone(), Default::default());
        Self { tiles, globals: R::Globals::clone(globals), announced, summary }
    }

    pub fn start(&self, cx: &mut Cx<R>) {
        self.announce(Signal::Begin, cx);
        if is_used::<R::Globals>() || is_used::<R::Summary>() {
            send(cx, Addresses::HUB, schedule::DRIVE, Signal::Drive);
        }
    }

    pub fn handle(&mut self, signal: &Signal<R>, cx: &mut Cx<R>) {
        match signal {
            Signal::Drive => {
                let rng = &mut Stream::from_rng(cx.rng());
                cx.params::<R>().drive(&mut self.globals, Moment::of(cx).step, rng);
                if self.globals != *self.announced {
                    self.announced = Arc::new(self.globals.clone());
                    self.announce(Signal::Globals(self.announced.clone()), cx);
                }
                send(cx, Addresses::HUB, schedule::ANALYSE, Signal::Analyse);
            }
            Signal::Summary(part) => self.summary.merge(part),
            Signal::Analyse => {
                let (rules, globals) = (cx.params::<R>().clone(), &mut self.globals);
                rules.analyse(&take(&mut self.summary), &mut Analysis { globals, cx });
                cx.send(Addresses::HUB, schedule::steps(1), Event(Signal::Drive));
            }
            _ => unreachable!("the hub got another LP's signal"),
        }
    }

    fn announce(&self, signal: Signal<R>, cx: &mut Cx<R>) {
        for tile in 0..self.tiles {
            send(cx, Addresses::tile(tile), schedule::ANNOUNCE, signal.clone());
        }
    }
}
