//! Messages that take time and may be lost.

use rand::SeedableRng;
use rewarp_kernel::{Delay, Time};
use rewarp_populations::{AgentRng, Channel, Outbox, Transmitter};

fn channel(least: u64, most: u64, loss: f64) -> Option<Channel> {
    Channel::new(Delay::from_ticks(least)..=Delay::from_ticks(most), loss).ok()
}

#[test]
fn a_delay_is_bounded_and_weighted_by_length() {
    let (channel, rng) = (channel(2, 4, 0.0).unwrap(), &mut AgentRng::seed_from_u64(1));
    let mut delay = |_| Transmitter::default().send(&channel, Time::from_ticks(7), 10, rng);
    let ticks = std::collections::BTreeSet::from_iter((0..50).map(|it| delay(it).unwrap().ticks()));
    assert_eq!(Vec::from_iter(ticks), [20, 30, 40]);
}

#[test]
fn a_share_is_lost_and_the_rest_keep_their_order() {
    let (channel, rng) = (channel(1, 9, 0.25).unwrap(), &mut AgentRng::seed_from_u64(1));
    let (mut outbox, mut arrived) = (Outbox::default(), Vec::new());
    for tick in 0..4_000 {
        outbox.send(&channel, Time::from_ticks(tick), (tick, 1 + tick % 3), rng);
        arrived.extend(outbox.due(Time::from_ticks(tick)));
    }
    assert!(!arrived.is_empty() && outbox.in_transit() > 0);
    arrived.extend(outbox.due(Time::from_secs(1.0)));
    assert!(arrived.is_sorted() && (2_900..3_100).contains(&arrived.len()), "{}", arrived.len());
}

#[test]
fn a_senseless_channel_is_refused() {
    assert_eq!([channel(2, 1, 0.0), channel(0, 0, 1.5), channel(0, 0, f64::NAN)], [None; 3]);
}
