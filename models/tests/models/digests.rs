//! A seed gives one result in any build, on any CPU, and in later versions.

use rewarp_model::Model;
use rewarp_models::{
    Bandit, Colouring, Crowd, Jphold, Market, Phold, RangeWalk, Sensors, Sugarscape, Tileworld,
    Tumour,
};

fn digest<M: Model>(seconds: f64) -> String {
    crate::plain(&M::default(), seconds).run().unwrap().digest().to_string()
}

#[test]
fn the_default_models_keep_their_digests() {
    let digests = [digest::<Phold>(5.0), digest::<Jphold>(2.0), digest::<Tileworld>(20.0)];
    assert_eq!(digests, ["4951b7fb0840ceba", "01991bc4a3cd5da5", "32d6d1b2f6b48c26"]);
}

#[test]
fn the_models_of_the_shared_world_keep_their_digests() {
    let digests = [
        digest::<RangeWalk>(2.0),
        digest::<Sensors>(20.0),
        digest::<Colouring>(8.0),
        digest::<Bandit>(4.0),
    ];
    assert_eq!(
        digests,
        ["097f2433f5214297", "10c634b60617a7ca", "958a76a79bd9a583", "3f4c71ef46c0c00a"]
    );
}

#[test]
fn the_populations_keep_their_digests() {
    let digests = [
        digest::<Sugarscape>(10.0),
        digest::<Market>(2.0),
        digest::<Crowd>(1.0),
        digest::<Tumour>(20.0),
    ];
    assert_eq!(
        digests,
        ["2adedfbbd89812e2", "4534d9a8b4c69edf", "174c6264cb9b8182", "b47e3a6135816bd1"]
    );
}
