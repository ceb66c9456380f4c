//! The conservative engine, and declared lookahead.

use crate::support::*;
use rewarp_kernel::{Engine, Error, Fault};

#[test]
fn it_never_rolls_back_with_or_without_lookahead() {
    for lookahead in [0, 1] {
        let model = || script(32, kick, gossip).until(at(300)).lookahead(ticks(lookahead));
        let expected = Layout::SEQUENTIAL.run(model()).unwrap().digest();
        for schedule in [None, Some(0), Some(2), Some(4)] {
            let outcome =
                Layout { engine: Engine::Conservative, threads: 3, schedule, ..Layout::SEQUENTIAL }
                    .run(model())
                    .unwrap();
            assert_eq!((outcome.digest(), outcome.rolled_back()), (expected, 0));
        }
    }
}

#[test]
fn a_send_that_breaks_the_lookahead_is_named_on_every_engine() {
    let error = agreed_error(|| script(4, kick, gossip).until(at(300)).lookahead(ticks(2)));
    assert!(
        error
            .to_string()
            .contains("after 0.000000001 s breaks the declared lookahead of 0.000000002 s")
    );
    let Error::Failed { lp, fault: Fault::Lookahead { receiver, .. }, .. } = error else {
        panic!()
    };
    assert_ne!(lp, receiver, "an LP may send to itself sooner");
}
