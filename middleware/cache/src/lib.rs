//! Transparent, adaptive caching of computation blocks.
//!
//! Mark a function with [`#[cacheable]`](cacheable), or a run of statements with [`cache_block!`],
//! and leave the body as it is. A hit gives the same result and makes the same writes as the body.
//!
//! ```
//! use rewarp_cache::{Cache, Mode, cacheable};
//!
//! struct Forager {
//!     reach: u64,
//!     steps: u64,
//! }
//!
//! impl Forager {
//!     #[cacheable] // reads `reach`, writes `steps`
//!     fn search(&mut self, from: u64) -> u64 {
//!         self.steps += self.reach;
//!         (from..from + self.reach).map(|place| place * place % 97).max().unwrap_or(0)
//!     }
//! }
//!
//! let mut twins = [Forager { reach: 1000, steps: 0 }, Forager { reach: 1000, steps: 0 }];
//! let cache = Cache::new(Mode::Hard);
//! cache.scope(|| assert_eq!(twins[0].search(7), twins[1].search(7)));
//! assert_eq!(twins[1].steps, 1000);
//! assert_eq!((cache.stats().hits(), cache.stats().misses()), (1, 1));
//! ```
//!
//! Outside any [`scope`](Cache::scope), a default cache in [`Mode::Soft`] serves: it learns for
//! which inputs caching pays, and stays out of the way for the rest.

mod batch;
mod block;
mod cache;
mod call;
mod clock;
mod codec;
mod counters;
mod deprecated;
mod disk;
#[doc(hidden)]
pub mod embed;
mod exchange;
mod explain;
mod external;
mod fingerprint;
mod grid;
mod key;
mod manager;
mod outbox;
mod peers;
mod plan;
mod pool;
mod preview;
mod profile;
mod random;
mod refusal;
mod registry;
mod repeating;
mod settings;
mod shared;
mod stats;
mod store;
mod thread;
mod tracking;
mod types;
mod verify;

#[doc(hidden)]
pub use batch::DamagedEntries;
pub use block::known_blocks;
pub use cache::Cache;
pub use clock::Clock;
#[allow(deprecated)]
pub use deprecated::*;
pub use disk::{DiskError, Loaded};
pub use external::{CallError, CallStats, JournalError};
pub use grid::{GridView, TrackedGrid};
pub use key::CacheKey;
pub use profile::{BlockProfile, Overhead};
pub use settings::{BlockSettings, Mode, NamedCache, Settings, SettingsError};
pub use shared::Shared;
pub use stats::{BlockStats, CacheStats};
pub use verify::{Mismatch, MismatchKind};

/// The key is made of the function's concrete types, its arguments, and the fields of `self` that
/// the body names, or all of `self` if the body hands it on. Inputs need `Serialize` or
/// [`CacheKey`](trait@CacheKey). The result, and whatever is written, need
/// `Clone + Serialize + DeserializeOwned + Send + Sync + 'static`. A call whose inputs or result the
/// cache cannot hold exactly runs uncached, and its block's [`reason`](BlockStats::reason) says why.
///
/// On an inherent `impl` block, it lets the methods in it that are marked `#[cacheable]` follow
/// `self.helper()` into the block's other methods, so that only the fields that those name are in
/// the key. It caches no unmarked method.
///
/// | Option | Meaning |
/// |---|---|
/// | `name = "plan"` | the block's name in settings and statistics; by default the function's |
/// | `cost = items.len() * depth` | a number that grows with the cost, as a hint for soft caching |
/// | `whole_self` | take all of `self`, as fields that are reached through `Deref` need |
///
/// The body must depend on its inputs alone: not on a global or the clock.
/// [`Settings::verify`] finds one that does.
///
/// # External calls
///
/// `#[cacheable(external)]` marks a function, `async` or not, that is slow, may fail, and may answer
/// differently each time. It runs once for each key, whatever the cache's mode, and its answer is
/// never evicted. The answer needs `Serialize + DeserializeOwned`. An `Err` needs nothing: it is not
/// kept, and the call is retried as its [`CallError`] asks.
///
/// | Option | Meaning |
/// |---|---|
/// | `version = 2` | answers to other versions are not used; 1 by default |
/// | `retries = 5` | how often a failed call is tried again; 3 by default |
/// | `name`, `whole_self` | as above |
///
/// ```
/// use rewarp_cache::cacheable;
///
/// #[cacheable(external)]
/// fn ask(prompt: &str) -> std::io::Result<String> {
///     Ok(format!("{prompt} It is {:?}.", std::time::SystemTime::now()))
/// }
///
/// assert_eq!(ask("When?")?, ask("When?")?);
/// # std::io::Result::Ok(())
/// ```
pub use rewarp_cache_macros::cacheable;

/// The block declares the variables and fields that it uses, and using any other is a compile
/// error, as is jumping out of it. What it writes is an input too. It takes the `name` and `cost`
/// options of [`cacheable`].
///
/// ```
/// let (a, b, mut c) = (2, 3, 1);
/// let spread = rewarp_cache::cache_block!(reads(a, b), writes(c), {
///     c += a * b;
///     c - a
/// });
/// assert_eq!((spread, c), (5, 7));
/// ```
pub use rewarp_cache_macros::cache_block;

/// Every field counts, whatever its serde attributes, and the type need not implement `Serialize`.
/// A field's own type needs [`CacheKey`](trait@CacheKey) or `Serialize`.
///
/// | On a field | Meaning |
/// |---|---|
/// | `#[cache_key(ignore)]` | No result depends on it. It is not in the key, and a hit leaves it as it is. |
/// | `#[cache_key(serde)]` | Its `Serialize` writes all of it, although the cache cannot tell. |
///
/// ```
/// use rewarp_cache::{Cache, CacheKey, Mode, cacheable};
///
/// #[derive(serde::Serialize, CacheKey)]
/// #[serde(untagged)]
/// enum Distance {
///     Metres(u32),
///     Kilometres(u32),
/// }
///
/// #[cacheable]
/// fn metres(distance: &Distance) -> u32 {
///     match *distance {
///         Distance::Metres(metres) => metres,
///         Distance::Kilometres(kilometres) => 1000 * kilometres,
///     }
/// }
///
/// let distances = [Distance::Metres(3), Distance::Kilometres(3), Distance::Metres(3)];
/// let cache = Cache::new(Mode::Hard);
/// assert_eq!(cache.scope(|| distances.each_ref().map(metres)), [3, 3000, 3]);
/// assert_eq!(cache.stats().hits(), 1);
/// ```
pub use rewarp_cache_macros::CacheKey;

/// What the macros expand to. It may change in any release.
#[doc(hidden)]
pub mod __private {
    pub use crate::block::{Block, Known};
    pub use crate::call::classify::{Probe, methods};
    pub use crate::call::guards::*;
    pub use crate::call::{Site, begin, engaged, finish};
    pub use crate::external::call::{block_on, call};
    pub use crate::external::outcome::{TypeOf, methods as external_methods};
    pub use crate::external::question::{ExternalBlock, KnownExternal, QuestionBuilder};
    pub use crate::key::{Derived, PrefersCacheKey, Route, forms_of, ignored_field, trusted_field};
    pub use crate::types::Declarations;
    pub use inventory::submit;
    pub use rewarp_walk::{Fields, Sink, Variant, Walked};
}

/// Locks a mutex whose data no panic can leave half changed.
fn lock<T>(mutex: &std::sync::Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
}
