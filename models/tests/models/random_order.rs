//! The models in random order agree with Mesa 3.3.1, whose figures are means over 20 seeds with
//! their standard errors.

use rewarp_kernel::{Balance, Engine};
use rewarp_model::Model;
use rewarp_models::{Epidemic, Flocking, Schelling, WolfSheep};

use crate::{plain, results};

const SEEDS: u32 = 20;

/// Allows three standard errors of the difference between the two means.
fn assert_agrees<M: Model>(steps: f64, figures: &[(&str, f64, f64)]) {
    let model = M::default();
    let run = |seed: u32| {
        let simulation = model.simulation(seed.into()).unwrap().engine(Engine::Sequential);
        results(&model, &simulation.until(rewarp_kernel::Time::from_secs(steps)).run().unwrap())
    };
    let (runs, count) = (Vec::from_iter((1..=SEEDS).map(run)), f64::from(SEEDS));
    for &(name, theirs, their_error) in figures {
        let values = || runs.iter().map(|run| run[name].as_f64().unwrap());
        let mean = values().sum::<f64>() / count;
        let variance = values().map(|it| (it - mean).powi(2)).sum::<f64>() / (count - 1.0);
        let error = (variance / count).sqrt();
        println!("{} {name} after {steps} steps: {mean:.4} ± {error:.4}", M::NAME);
        assert!((mean - theirs).abs() < 3.0 * error.hypot(their_error), "Mesa has {theirs}");
    }
}

#[test]
fn schelling_agrees_with_mesa() {
    assert_agrees::<Schelling>(1.0, &[("happy", 0.863, 0.001), ("alike", 0.576, 0.001)]);
    assert_agrees::<Schelling>(20.0, &[("happy", 0.9996, 0.0001), ("alike", 0.835, 0.003)]);
}

#[test]
fn wolf_sheep_agrees_with_mesa() {
    assert_agrees::<WolfSheep>(25.0, &[("sheep", 1_353.0, 24.0), ("wolves", 3_149.0, 27.0)]);
    assert_agrees::<WolfSheep>(100.0, &[("sheep", 1_346.0, 31.0), ("wolves", 2_348.0, 34.0)]);
}

#[test]
fn flocking_agrees_with_mesa() {
    assert_agrees::<Flocking>(25.0, &[("alignment", 0.060, 0.006)]);
    assert_agrees::<Flocking>(100.0, &[("alignment", 0.155, 0.016)]);
}

#[test]
fn the_epidemic_agrees_with_mesa() {
    assert_agrees::<Epidemic>(25.0, &[("infected", 257.0, 11.0)]);
    assert_agrees::<Epidemic>(100.0, &[("recovered", 1_844.0, 7.0)]);
}

fn assert_threads_change_nothing<M: Model>(model: &M) {
    let shared = plain(model, 12.0).engine(Engine::Optimistic).threads(3).balance(Balance::Off);
    assert_eq!(shared.run().unwrap().digest(), plain(model, 12.0).run().unwrap().digest());
}

#[test]
fn threads_change_no_digest() {
    assert_threads_change_nothing(&Schelling::default());
    assert_threads_change_nothing(&WolfSheep::default());
    assert_threads_change_nothing(&Flocking::default());
    assert_threads_change_nothing(&Epidemic::default());
}
