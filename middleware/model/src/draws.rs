//! Inputs drawn from the ranges and distributions that a user gives, to measure a block alone.
//!
//! A drawn value always lies in the range that the model allows.

use std::ops::RangeInclusive;

use rand::{Rng, RngExt, SeedableRng, rngs::Xoshiro256PlusPlus};
use rand_distr::{Exp1, StandardNormal};

use crate::{InputError, Setting, input};

const FORMS: &str = "write 5, 1..30, 1|2|5, normal(20, 3) or exponential(10)";

enum Distribution {
    /// Both ends are included.
    Uniform(f64, f64),
    Choice(Vec<f64>),
    Normal {
        mean: f64,
        deviation: f64,
    },
    Exponential {
        mean: f64,
    },
}

impl Distribution {
    fn parse(text: &str) -> Result<Self, InputError> {
        let refusal = |cause| Err(InputError::new(format!("{} {cause}", input::quoted(text))));
        let numbers = |list: &str, separator| -> Result<Vec<_>, _> {
            list.split(separator).map(|item| input::number(item.trim())).collect()
        };
        if let Some((name, list)) = text.strip_suffix(')').and_then(|it| it.split_once('(')) {
            let kind = input::choose("distribution", name.trim(), ["normal", "exponential"])?;
            return match (kind, &numbers(list, ",")?[..]) {
                (0, &[mean, deviation @ (0.0..)]) => Ok(Self::Normal { mean, deviation }),
                (0, _) => refusal("needs a mean, and a deviation that is not negative"),
                (_, &[mean @ (0.0..)]) => Ok(Self::Exponential { mean }),
                _ => refusal("needs one mean that is not negative"),
            };
        }
        if !text.contains("..") {
            return numbers(text, "|").map(Self::Choice);
        }
        match numbers(&text.replacen("..=", "..", 1), "..")?[..] {
            [low, high] if low <= high && !text.contains("...") => Ok(Self::Uniform(low, high)),
            _ => refusal("is not a range from low to high"),
        }
    }

    /// The numbers that the user wrote, which can be checked against the allowed range before any
    /// draw.
    fn named(&self) -> Vec<f64> {
        match *self {
            Self::Uniform(low, high) => vec![low, high],
            Self::Choice(ref values) => values.clone(),
            Self::Normal { mean, .. } | Self::Exponential { mean } => vec![mean],
        }
    }

    fn sample(&self, whole: bool, rng: &mut Xoshiro256PlusPlus) -> f64 {
        match *self {
            Self::Uniform(low, high) if whole => rng.random_range(low as i64..=high as i64) as f64,
            Self::Uniform(low, high) => {
                let share: f64 = rng.random();
                (1.0 - share) * low + share * high
            }
            Self::Choice(ref values) => values[rng.random_range(0..values.len())],
            Self::Normal { mean, deviation } => {
                mean + deviation * rng.sample::<f64, _>(StandardNormal)
            }
            Self::Exponential { mean } => mean * rng.sample::<f64, _>(Exp1),
        }
    }
}

/// The source of inputs in [`Model::call_blocks`](crate::Model::call_blocks).
///
/// A user gives an input as `5`, `1..30` (uniform, with both ends), `1|2|5`, `normal(20, 3)` or
/// `exponential(10)`. A draw outside the allowed range is moved to its nearer end.
pub struct Draws {
    given: Vec<(Setting, Distribution)>,
    asked: Vec<&'static str>,
    rng: Xoshiro256PlusPlus,
}

impl Draws {
    /// Reads the user's distributions. Of two with one name the later wins.
    pub fn new(settings: &[Setting], seed: u64) -> Result<Self, InputError> {
        let read = |setting: &Setting| match Distribution::parse(&setting.text) {
            Ok(distribution) => Ok((setting.clone(), distribution)),
            Err(error) => Err(setting.blame(InputError::new(format!("{error}; {FORMS}")))),
        };
        let given = settings.iter().map(read).collect::<Result<_, _>>()?;
        Ok(Self { given, asked: Vec::new(), rng: Xoshiro256PlusPlus::seed_from_u64(seed) })
    }

    /// Draws the input `name`, or gives `default` if the user said nothing of it.
    ///
    /// # Errors
    /// If the user named a value outside `allowed`.
    pub fn number(
        &mut self,
        name: &'static str,
        allowed: RangeInclusive<f64>,
        default: f64,
    ) -> Result<f64, InputError> {
        Ok(self.draw(name, allowed, false)?.unwrap_or(default))
    }

    /// As [`number`](Self::number), for a whole number. Draws are rounded.
    pub fn integer<T: Copy + Into<i64> + TryFrom<i64>>(
        &mut self,
        name: &'static str,
        allowed: RangeInclusive<T>,
        default: T,
    ) -> Result<T, InputError> {
        let [low, high] = [allowed.start(), allowed.end()].map(|&end| end.into() as f64);
        let drawn = self.draw(name, low..=high, true)?;
        Ok(drawn.and_then(|value| T::try_from(value.round() as i64).ok()).unwrap_or(default))
    }

    /// The seeded generator, for a default that follows the model's own distribution.
    pub fn rng(&mut self) -> &mut impl Rng {
        &mut self.rng
    }

    fn draw(
        &mut self,
        name: &'static str,
        allowed: RangeInclusive<f64>,
        whole: bool,
    ) -> Result<Option<f64>, InputError> {
        if !self.asked.contains(&name) {
            self.asked.push(name);
        }
        let given = self.given.iter().rfind(|given| input::same_name(&given.0.name, name));
        let Some((setting, distribution)) = given else { return Ok(None) };
        let (low, high) = (*allowed.start(), *allowed.end());
        let is_exact = matches!(distribution, Distribution::Uniform(..) | Distribution::Choice(_));
        for value in distribution.named() {
            let problem = if !allowed.contains(&value) {
                format!("{value} is out of range ({low} to {high})")
            } else if whole && is_exact && value.fract() != 0.0 {
                format!("{value} is not a whole number")
            } else {
                continue;
            };
            return Err(setting.blame(InputError::new(problem)));
        }
        Ok(Some(distribution.sample(whole, &mut self.rng).clamp(low, high)))
    }

    /// Refuses a distribution for an input that was never asked for, with the nearest name.
    pub fn check_names(&self) -> Result<(), InputError> {
        let asked = || self.asked.iter().copied();
        self.given.iter().try_for_each(|it| input::choose("input", &it.0.name, asked()).map(drop))
    }
}
