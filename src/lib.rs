//! A deterministic parallel discrete-event simulator for agent-based models.
//!
//! A model and a seed give one result, whatever the engine, threads, hosts, caching and balancing.
//! Those choices change only the time that the run takes.
//!
//! # A first simulation
//!
//! A simulation is a set of logical processes (LPs) that send each other events. An LP's state is
//! plain data, and its handler says what an event does. Nothing about threads or rollback appears.
//!
//! ```
//! use rewarp::prelude::*;
//! use serde::{Deserialize, Serialize};
//!
//! #[derive(Clone, Default, Serialize, Deserialize)]
//! struct Relay {
//!     passed: u64,
//! }
//!
//! impl Process for Relay {
//!     type Event = ();
//!
//!     fn start(&mut self, cx: &mut Context<Self>) {
//!         cx.send(cx.id(), Delay::ZERO, ());
//!     }
//!
//!     fn handle(&mut self, _token: &(), cx: &mut Context<Self>) {
//!         self.passed += 1;
//!         let next = LpId::from_index(cx.rng().random_range(0..10));
//!         cx.send(next, Delay::from_secs(1.0), ());
//!     }
//! }
//!
//! let relays = || Simulation::new(10, |_| Relay::default()).seed(7).until(Time::from_secs(50.0));
//! let parallel = relays().engine(Engine::Optimistic).threads(2).run()?;
//! let sequential = relays().engine(Engine::Sequential).run()?;
//!
//! assert_eq!(parallel.states().map(|(_, relay)| relay.passed).sum::<u64>(), 500);
//! assert_eq!(parallel.digest(), sequential.digest());
//! # Ok::<(), rewarp::Error>(())
//! ```
//!
//! Events run in the order of their times. At one instant a [`Phase`] drains before the next, a
//! cause precedes its effect, and events from one LP to another arrive as they were sent. Other
//! ties fall by a seeded rank, so no LP always wins them.
//!
//! A handler may run more than once, so it must depend only on its state, its event and its
//! [`Context`]. [`Simulation::check`] finds one that does not.
//!
//! # Caching
//!
//! Mark a costly computation, and leave its body as it is. By default the [`cache`] measures each
//! block and serves only the inputs on which it pays.
//!
//! ```
//! use rewarp::cache::{Cache, Mode, cacheable};
//!
//! #[cacheable]
//! fn divisors(n: u64) -> usize {
//!     (1..=n).filter(|&d| n.is_multiple_of(d)).count()
//! }
//!
//! let cache = Cache::new(Mode::Hard);
//! assert_eq!(cache.scope(|| (divisors(360), divisors(360))), (24, 24));
//! assert_eq!((cache.stats().hits(), cache.stats().misses()), (1, 1));
//! ```
//!
//! # Going on
//!
//! - Declare [`parameters!`] and implement [`Model`], and [`main`] gives your model the commands
//!   `run`, `compare`, `sweep`, `profile`, `check` and `resume`. The [`tutorial`] shows how.
//! - [`agents`] has sense-think-act agents in a shared world.
//! - [`populations::random_order`] has agents that act one after another, as in Mesa and NetLogo.
//! - [`populations`] has agents that all act at once.
//! - [`plugins`] observe and drive a run while it goes on.
//! - [`models`] has the built-in models.

pub use rewarp_cli::{CommandLine, main};
pub use rewarp_dashboard::plugins;
pub use rewarp_kernel::*;
pub use rewarp_model::*;
pub use {
    rand, rewarp_agents as agents, rewarp_cache as cache, rewarp_models as models,
    rewarp_populations as populations,
};

/// What the papers' experiments are written with.
#[doc(hidden)]
pub mod reproduce {
    #[expect(deprecated)]
    pub use rewarp_cli::Lab;
    pub use rewarp_cli::{Failure, Study, StudyContext};
    pub use rewarp_report::plot::{Axis, Plot, Series};
    pub use rewarp_report::study::{Finding, Report, Table};
}

/// What most models need: `use rewarp::prelude::*`.
pub mod prelude {
    pub use std::process::ExitCode;

    pub use rand::RngExt as _;
    #[doc(hidden)]
    #[allow(deprecated)]
    pub use rewarp_cache::Grid;
    pub use rewarp_cache::{CacheKey, Shared, TrackedGrid, cache_block, cacheable};
    pub use rewarp_kernel::{
        Context, Delay, EndReason, Engine, Kind, LpId, Outcome, Phase, Process, Simulation, Site,
        Time, Timer, kinds,
    };
    pub use rewarp_model::{Canvas, Draws, InputError, Model, Scale, parameters};
}

#[doc = include_str!("../docs/tutorial.md")]
pub mod tutorial {}

#[cfg(doctest)]
#[doc = include_str!("../docs/agents.md")]
struct AgentsGuide;

#[cfg(doctest)]
#[doc = include_str!("../docs/shared-world.md")]
struct SharedWorldGuide;

#[cfg(doctest)]
#[doc = include_str!("../docs/populations.md")]
struct PopulationsGuide;

#[cfg(doctest)]
#[doc = include_str!("../docs/random-order.md")]
struct RandomOrderGuide;

#[cfg(doctest)]
#[doc = include_str!("../docs/caching.md")]
struct CachingGuide;

#[cfg(doctest)]
#[doc = include_str!("../docs/balancing.md")]
struct BalancingGuide;

#[cfg(doctest)]
#[doc = include_str!("../docs/dashboard.md")]
struct DashboardGuide;

#[cfg(doctest)]
#[doc = include_str!("../docs/external-calls.md")]
struct ExternalCallsGuide;

#[cfg(doctest)]
#[doc = include_str!("../docs/kernel.md")]
struct KernelGuide;

#[cfg(doctest)]
#[doc = include_str!("../docs/reports.md")]
struct ReportsGuide;

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;
