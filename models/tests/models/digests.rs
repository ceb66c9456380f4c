//! A seed gives one result in any build, on any CPU, and in later versions.

use rewarp_model::Model;
use rewarp_models::{
    Bandit, Colouring, Crowd, Epidemic, Flocking, Jphold, Market, Phold, RangeWalk, Schelling,
    Sensors, Sugarscape, Tileworld, Tumour, WolfSheep,
};

fn digest<M: Model>(seconds: f64) -> String {
    crate::plain(&M::default(), seconds).run().unwrap().digest().to_string()
}

#[test]
fn the_default_models_keep_their_digests() {
    let digests = [digest::<Phold>(5.0), digest::<Jphold>(2.0), digest::<Tileworld>(20.0)];
    assert_eq!(digests, ["4951b7fb0840ceba", "01991bc4a3cd5da5", "8f306ba4b0737964"]);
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
        ["f852715396f5e18b", "fcd794c18c3df39a", "c6644015f0f58aa0", "6c8a400ef010c847"]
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
        ["c86215913d3fe15e", "4f128e8de3a8a42b", "c29e67e7c24caaaf", "b0aa132c82d42511"]
    );
}

#[test]
fn the_models_in_random_order_keep_their_digests() {
    let digests = [
        digest::<Schelling>(5.0),
        digest::<WolfSheep>(20.0),
        digest::<Flocking>(20.0),
        digest::<Epidemic>(20.0),
    ];
    assert_eq!(
        digests,
        ["c37dae676aa97e8f", "18a8f3ec443ae343", "2c16a109dd54d657", "8dee8165ffb3b878"]
    );
}
