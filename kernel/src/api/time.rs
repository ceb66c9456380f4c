//! Simulated time: whole ticks, never floats, so that every host orders events alike.

use rewarp_cache::CacheKey;
use serde::{Deserialize, Serialize};
use std::fmt;

const TICKS_PER_SECOND: u64 = 1_000_000_000;

macro_rules! tick_count {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[derive(Serialize, Deserialize, CacheKey)]
        #[serde(transparent)]
        pub struct $name(u64);

        impl $name {
            /// No ticks.
            pub const ZERO: Self = Self(0);

            /// This many ticks.
            #[inline]
            pub const fn from_ticks(ticks: u64) -> Self {
                Self(ticks)
            }

            /// The number of ticks.
            #[inline]
            pub const fn ticks(self) -> u64 {
                self.0
            }

            /// The nearest tick to `seconds`, a tick being a nanosecond.
            ///
            /// # Panics
            ///
            /// If `seconds` is negative, NaN or too large. In a handler that ends the run with an
            /// error which names the LP and the time.
            #[inline]
            #[track_caller]
            pub fn from_secs(seconds: f64) -> Self {
                match Self::try_from_secs(seconds) {
                    Some(value) => value,
                    None => out_of_range(stringify!($name), seconds),
                }
            }

            /// As [`from_secs`](Self::from_secs), or `None` where that would panic.
            #[inline]
            pub fn try_from_secs(seconds: f64) -> Option<Self> {
                let ticks = seconds * TICKS_PER_SECOND as f64;
                (0.0..u64::MAX as f64).contains(&ticks).then(|| Self((ticks + 0.5) as u64))
            }

            /// In seconds, rounded where a float cannot hold every tick.
            #[inline]
            pub fn as_secs(self) -> f64 {
                self.0 as f64 / TICKS_PER_SECOND as f64
            }
        }

        /// Exact seconds, as in `1.5 s`.
        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                let (whole, fraction) = (self.0 / TICKS_PER_SECOND, self.0 % TICKS_PER_SECOND);
                let digits = format!("{whole}.{fraction:09}");
                f.pad(&format!("{} s", digits.trim_end_matches('0').trim_end_matches('.')))
            }
        }
    };
}

tick_count! {
    /// An instant of simulated time, in ticks since the start.
    Time
}

tick_count! {
    /// A span of simulated time, in ticks.
    Delay
}

impl Time {
    /// Later than every event.
    pub(crate) const NEVER: Self = Self(u64::MAX);

    /// The instant `delay` later, if time reaches that far.
    #[inline]
    pub fn checked_add(self, delay: Delay) -> Option<Self> {
        Some(self.saturating_add(delay)).filter(|&time| time != Self::NEVER)
    }

    /// The span from `earlier` to this instant, or zero if `earlier` is later.
    #[inline]
    pub const fn since(self, earlier: Self) -> Delay {
        Delay(self.0.saturating_sub(earlier.0))
    }

    #[inline]
    pub(crate) fn saturating_add(self, delay: Delay) -> Self {
        Self(self.0.saturating_add(delay.0))
    }

    pub(crate) fn next_tick(self) -> Self {
        self.saturating_add(Delay(1))
    }

    /// The first multiple of `period` that is after this instant.
    pub(crate) fn next_multiple(self, period: Delay) -> Self {
        self.next_tick().round_up(period)
    }

    /// The first multiple of `period` that is not before this instant.
    pub(crate) fn round_up(self, period: Delay) -> Self {
        self.0.checked_next_multiple_of(period.0).map_or(Self::NEVER, Self)
    }
}

#[cold]
#[track_caller]
fn out_of_range(kind: &str, seconds: f64) -> ! {
    let fault = match seconds {
        _ if seconds.is_nan() => "is not a number",
        ..0.0 => "is negative",
        _ => "overflows simulated time",
    };
    panic!("a {} of {seconds:?} s {fault}", kind.to_lowercase())
}
