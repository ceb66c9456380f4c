//! Normal draws that are the same on any CPU.

use rand::RngExt;

/// A draw from a normal distribution, by the Box-Muller transform.
pub fn normal(mean: f64, deviation: f64, rng: &mut impl RngExt) -> f64 {
    let radius = (-2.0 * libm::log(1.0 - rng.random::<f64>())).sqrt();
    mean + deviation * radius * libm::cos(std::f64::consts::TAU * rng.random::<f64>())
}
