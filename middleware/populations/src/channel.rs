//! The message model of Farm (Horling, Mailler and Lesser): messages take time, and may be lost.
//!
//! A sender's messages are in transit one after another, so they arrive in the order in which they
//! were sent.

use std::collections::VecDeque;
use std::ops::RangeInclusive;

use rand::{Rng, RngExt};
use rewarp_kernel::{Delay, Time};
use rewarp_model::InputError;
use serde::{Deserialize, Serialize};

/// How long messages take, and how many are lost. By default they take no time and all arrive.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Channel {
    transit: [Delay; 2],
    loss: f64,
}

impl Channel {
    /// A message takes its length times a uniform draw from `transit`, and `loss` is the chance
    /// that it never arrives.
    ///
    /// # Errors
    /// If the range is empty, or the chance is not between 0 and 1.
    pub fn new(transit: RangeInclusive<Delay>, loss: f64) -> Result<Self, InputError> {
        let (least, most) = transit.into_inner();
        if least > most {
            return Err(InputError::new(format!("no transit time is from {least} to {most}")));
        } else if !(0.0..=1.0).contains(&loss) {
            return Err(InputError::new(format!("a loss rate of {loss} is not from 0 to 1")));
        }
        Ok(Self { transit: [least, most], loss })
    }
}

/// One sender's end of a [`Channel`], for an LP that sends its messages as events.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Transmitter {
    /// The tick at which its latest message arrives.
    busy_until: u64,
}

impl Transmitter {
    /// The delay of a message that is sent now, unless it is lost. A lost one takes its time on the
    /// line too. Nothing is drawn where the channel leaves no choice.
    pub fn send(
        &mut self,
        channel: &Channel,
        now: Time,
        length: u64,
        rng: &mut impl Rng,
    ) -> Option<Delay> {
        let [least, most] = channel.transit.map(Delay::ticks);
        let ticks_per_unit = if least < most { rng.random_range(least..=most) } else { least };
        let start = self.busy_until.max(now.ticks());
        self.busy_until = start.saturating_add(ticks_per_unit.saturating_mul(length));
        let is_lost = channel.loss > 0.0 && rng.random_bool(channel.loss);
        (!is_lost).then(|| Delay::from_ticks(self.busy_until - now.ticks()))
    }
}

/// One sender's messages in transit, for an agent that hands them over in pulses or steps.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Outbox<M> {
    transmitter: Transmitter,
    /// With the ticks at which they arrive.
    queue: VecDeque<(u64, M)>,
}

impl<M> Default for Outbox<M> {
    fn default() -> Self {
        Self { transmitter: Transmitter::default(), queue: VecDeque::new() }
    }
}

impl<M> Outbox<M> {
    /// Puts a message of this length on its way, unless the channel loses it.
    pub fn send(
        &mut self,
        channel: &Channel,
        now: Time,
        (message, length): (M, u64),
        rng: &mut impl Rng,
    ) {
        if self.transmitter.send(channel, now, length, rng).is_some() {
            self.queue.push_back((self.transmitter.busy_until, message));
        }
    }

    /// Takes out the messages that arrive by `time`, in order.
    pub fn due(&mut self, time: Time) -> impl Iterator<Item = M> {
        let due = self.queue.partition_point(|&(arrival, _)| arrival <= time.ticks());
        self.queue.drain(..due).map(|(_, message)| message)
    }

    /// How many messages are on their way.
    pub fn in_transit(&self) -> usize {
        self.queue.len()
    }
}
