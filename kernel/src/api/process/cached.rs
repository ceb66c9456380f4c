//! Lets a cacheable block take the context as an argument.
//!
//! The cache learns which parts of the context the block read, and puts only those in its key. A
//! hit does again what the block did through the context, such as sending events.

use super::{Action, Context};
use crate::api::{EmittedRow, EventBody, Output};
use crate::{Delay, LpId, Phase, Process, Timer};
use rewarp_cache::embed::{Ambient, Inexact};
use serde::{Deserialize, Serialize};

/// A part of the context that enters a block's key only when the block reads it.
#[derive(Clone, Copy)]
pub(super) enum Facet {
    Time,
    Id,
    Random,
    Config,
    Phase,
    Sender,
    Seeds,
    Params,
}

impl Facet {
    const ALL: [Self; 8] = [
        Self::Time,
        Self::Id,
        Self::Random,
        Self::Config,
        Self::Phase,
        Self::Sender,
        Self::Seeds,
        Self::Params,
    ];

    #[inline]
    pub const fn mask(self) -> u8 {
        1 << self as u8
    }
}

/// What a cacheable block did through the context.
#[derive(Clone, Serialize, Deserialize)]
pub struct Effects<E> {
    effects: Vec<Effect<E>>,
    /// Where the block left the random stream, if it drew from it.
    position: Option<u64>,
    retired: bool,
}

#[derive(Clone, Serialize, Deserialize)]
enum Effect<E> {
    Send { to: LpId, delay: Delay, phase: Option<Phase>, event: E },
    Remove { lp: LpId, delay: Delay },
    Cancel(Timer),
    Emit(EmittedRow),
    Stop,
}

impl<E: Clone> Effect<E> {
    /// Returns `None` for an action that a hit cannot repeat: new ids belong to one event, a hook
    /// runs once, and a failure ends the run.
    fn of<P: Process<Event = E>>(action: &Action<P>) -> Option<Self> {
        match action {
            &Action::Event { to, delay, ref event } => {
                Some(Self::Send { to, delay, phase: None, event: event.clone() })
            }
            &Action::Send { to, delay, phase, ref body } => match body {
                EventBody::Event(event) => {
                    Some(Self::Send { to, delay, phase, event: event.clone() })
                }
                EventBody::Remove => Some(Self::Remove { lp: to, delay }),
                EventBody::Timer(..) | EventBody::Spawn(_) | EventBody::Start => None,
            },
            Action::Cancel(timer) => Some(Self::Cancel(*timer)),
            Action::Output(output) => match &**output {
                Output::Row(row) => Some(Self::Emit(row.clone())),
                Output::Stop => Some(Self::Stop),
                Output::Hook(_) | Output::Failure(_) | Output::Audit(_) => None,
            },
        }
    }
}

/// The context as it stood when a cacheable block began.
pub struct Mark {
    outer_reads: u8,
    actions: usize,
    retirements: u32,
}

impl<P: Process> Ambient for Context<P> {
    type Effects = Effects<P::Event>;
    type Mark = Mark;

    fn begin(&self) -> Mark {
        let outer_reads = self.reads.replace(0);
        Mark { outer_reads, actions: self.actions.len(), retirements: self.retirements }
    }

    fn end(&self, mark: Mark) -> (u8, Option<Self::Effects>) {
        let reads = self.reads.get();
        self.touch(mark.outer_reads);
        let effects = self.actions[mark.actions..].iter().map(Effect::of).collect::<Option<_>>();
        let position = (reads & Facet::Random.mask() != 0).then_some(self.random.position);
        let retired = self.retirements > mark.retirements;
        (reads, effects.map(|effects| Effects { effects, position, retired }))
    }

    fn facet(&self, bit: u8) -> u128 {
        let pair = |high: u64, low: u64| u128::from(high) << 64 | u128::from(low);
        let Self { key, config, random, .. } = self;
        match Facet::ALL.get(usize::from(bit)) {
            Some(Facet::Time) => key.time.ticks().into(),
            Some(Facet::Id) => key.receiver.0.into(),
            Some(Facet::Random) => pair(random.stream, random.position),
            Some(Facet::Config) => pair(config.lp_count as u64, config.emits_rows.into()),
            // `inexact` keeps any entry from being stored under this 0.
            Some(Facet::Params) => config.params.fingerprint().unwrap_or(0),
            Some(Facet::Phase) => key.stage.phase().0.into(),
            Some(Facet::Sender) => config.ranks.sender(key).0.into(),
            Some(Facet::Seeds) => pair(config.seed, config.ranks.salt),
            None => 0,
        }
    }

    fn inexact(&self, facets: u8) -> Option<Inexact> {
        (facets & Facet::Params.mask() != 0).then(|| self.config.params.fingerprint().err())?
    }

    fn touch(&self, facets: u8) {
        self.reads.set(self.reads.get() | facets);
    }

    fn replay(&mut self, done: &Self::Effects) {
        for effect in done.effects.iter().cloned() {
            match effect {
                Effect::Send { to, delay, phase: None, event } => self.send(to, delay, event),
                Effect::Send { to, delay, phase: Some(phase), event } => {
                    self.send_in_phase(to, delay, phase, event)
                }
                Effect::Remove { lp, delay } => self.remove(lp, delay),
                Effect::Cancel(timer) => self.cancel(timer),
                Effect::Emit(row) => self.output(Output::Row(row)),
                Effect::Stop => self.stop(),
            }
        }
        self.random.position = done.position.unwrap_or(self.random.position);
        self.retirements += u32::from(done.retired);
    }
}
