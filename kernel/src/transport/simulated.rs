//! The transport of a seeded schedule: it delays batches at random, and between simulated hosts it
//! also breaks links.
//!
//! Between simulated hosts a batch goes through the same encoding and reliable stream as on real
//! links.

use super::EncodedBatch;
use super::{AnyBatch, GvtReport, Incoming};
use crate::Random;
use crate::lp::WorkerId;
use crate::transport::stream::Stream;
use rewarp_cache::embed::with_shared_pool;
use std::collections::{BTreeMap, VecDeque};

/// Small, so that batches are split and the stream's window fills.
const PIECE: usize = 200;
/// One turn in this many cuts a busy link.
const CUT_ODDS: u64 = 100;

/// A receiver and a sender.
type Direction = (WorkerId, WorkerId);
/// What is on its way, each with the step at which it arrives.
type InTransit<T> = VecDeque<(u64, T)>;

pub(crate) struct SimulatedTransport {
    random: Random,
    longest_delay: u64,
    /// Whether each worker is a host of its own.
    pub between_hosts: bool,
    reports: Vec<GvtReport>,
    batches: BTreeMap<Direction, InTransit<Incoming>>,
    /// The sender's end of each link between hosts, and its frames.
    streams: BTreeMap<Direction, (Stream, InTransit<Vec<u8>>)>,
}

impl SimulatedTransport {
    pub fn new(random: Random, longest_delay: u64, between_hosts: bool) -> Self {
        Self {
            random,
            longest_delay,
            between_hosts,
            reports: Vec::new(),
            batches: BTreeMap::new(),
            streams: BTreeMap::new(),
        }
    }

    pub fn send(&mut self, direction: Direction, batch: Box<dyn AnyBatch>, step: u64) {
        if self.between_hosts {
            let mut bytes = Vec::new();
            with_shared_pool(|| batch.encode(&mut bytes));
            self.end(direction).0.push(&bytes);
        } else {
            let arrival = step + self.random.draw() % self.longest_delay;
            self.batches.entry(direction).or_default().push_back((arrival, Incoming::Local(batch)));
        }
    }

    /// Once all hosts have reported, each gets the result. It may overtake any batch.
    pub fn reduce(&mut self, report: GvtReport, hosts: usize, step: u64) {
        self.reports.push(report);
        if self.reports.len() == hosts
            && let Some(result) = self.reports.drain(..).reduce(GvtReport::merge)
        {
            for host in 0..hosts {
                let arrival = step + self.random.draw() % self.longest_delay;
                let own = self.batches.entry((host, host)).or_default();
                own.push_back((arrival, Incoming::Reduced(result)));
            }
        }
    }

    pub fn receive(&mut self, worker: WorkerId, step: u64) -> Option<Incoming> {
        let mut flights = self.batches.range_mut((worker, 0)..(worker + 1, 0));
        let arrived = flights.find_map(|(_, flight)| flight.pop_front_if(|(at, _)| *at <= step));
        arrived.map(|(_, batch)| batch)
    }

    pub fn has_batches(&self) -> bool {
        self.batches.values().any(|flight| !flight.is_empty())
    }

    /// Advances the frames between hosts. A cut loses those in transit, in both directions, and the
    /// link then takes a long while to come back.
    pub fn advance(&mut self, step: u64) {
        for (to, from) in self.streams.keys().copied().collect::<Vec<_>>() {
            let arrival = step + self.random.draw() % self.longest_delay;
            let (stream, flight) = self.end((to, from));
            flight
                .extend(std::iter::from_fn(|| stream.next_frame(1)).map(|frame| (arrival, frame)));
            let is_moving = flight.front().is_some_and(|(at, _)| *at <= step);
            if is_moving && self.random.draw().is_multiple_of(CUT_ODDS) {
                let reconnected = step + self.random.draw() % (20 * self.longest_delay);
                for direction in [(to, from), (from, to)] {
                    let (stream, flight) = self.end(direction);
                    stream.rewind();
                    *flight = stream
                        .next_frame(0)
                        .map(|frame| (reconnected, frame))
                        .into_iter()
                        .collect();
                }
            }
            while let Some((_, frame)) = self.end((to, from)).1.pop_front_if(|(at, _)| *at <= step)
            {
                let message =
                    self.end((from, to)).0.accept(&frame).expect("a link keeps its order");
                let batch = message.map(|bytes| (step, Incoming::Encoded(Box::new(bytes))));
                self.batches.entry((to, from)).or_default().extend(batch);
            }
        }
    }

    /// What each direction of each link has carried.
    pub fn traffic(&self) -> Vec<crate::LinkTraffic> {
        let streams = self.streams.iter();
        streams.map(|(&(to, from), (stream, _))| stream.traffic(from, to)).collect()
    }

    fn end(&mut self, direction: Direction) -> &mut (Stream, InTransit<Vec<u8>>) {
        self.streams.entry(direction).or_insert_with(|| (Stream::new(PIECE), InTransit::new()))
    }
}

impl EncodedBatch for Vec<u8> {
    fn read(&self, decode: &mut dyn FnMut(&[u8])) {
        with_shared_pool(|| decode(self));
    }
}
