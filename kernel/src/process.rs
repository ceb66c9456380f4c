//! What a model implements.

use crate::{Context, Site};
use serde::Serialize;
use serde::de::DeserializeOwned;

/// The state and behaviour of a logical process (LP).
///
/// A handler may run more than once and be undone, so it must act only on `self` and through the
/// [`Context`], and read nothing else that changes. The kernel saves states by cloning them, and
/// digests and stores them through serde. [`Simulation::check`](crate::Simulation::check) finds
/// breaches of these rules.
pub trait Process: Clone + Send + Serialize + DeserializeOwned + 'static {
    /// What LPs send each other.
    type Event: Clone + Send + Sync + Serialize + DeserializeOwned + 'static;

    /// Runs once: before all events for an initial LP, and at its birth for a spawned one.
    fn start(&mut self, cx: &mut Context<Self>) {
        let _ = cx;
    }

    /// Reacts to one event.
    fn handle(&mut self, event: &Self::Event, cx: &mut Context<Self>);

    /// Where the LP is, if the model has a space. Workers then hold parts of that space.
    fn site(&self) -> Option<Site> {
        None
    }

    /// The name under which checkpoints store this process: by default its type's name, without
    /// modules. If you rename the type, return the old name here, and old checkpoints still open.
    fn stored_name() -> String {
        short_type_name::<Self>()
    }

    /// Each kind of LP is spread evenly over the workers.
    #[doc(hidden)]
    fn kind(&self) -> u8 {
        0
    }
}

/// The name of `T` without its modules, which a later version of a model may rearrange.
#[doc(hidden)]
pub fn short_type_name<T>() -> String {
    without_modules(std::any::type_name::<T>())
}

fn without_modules(path: &str) -> String {
    let pieces = path.split_inclusive(['<', '>', ',', '(', '[', ' ']);
    pieces.filter_map(|piece| piece.rsplit("::").next()).collect()
}

/// One of several kinds of LP in the model `P`, which [`kinds!`](crate::kinds) declares.
pub trait Kind<P: Process> {
    /// As [`Process::start`].
    fn start(&mut self, cx: &mut Context<P>) {
        let _ = cx;
    }

    /// As [`Process::handle`].
    fn handle(&mut self, event: &P::Event, cx: &mut Context<P>);

    /// As [`Process::site`].
    fn site(&self) -> Option<Site> {
        None
    }
}

/// Declares a [`Process`] whose LPs are of several [`Kind`]s, with one type of event among them.
///
/// Each kind converts into the enum with `into()`. Write `enum Node as "Old"` to give the enum a
/// [stored name](Process::stored_name).
///
/// ```
/// use rewarp_kernel::{Context, Delay, Kind, LpId, Simulation, kinds};
/// use serde::{Deserialize, Serialize};
///
/// #[derive(Clone, Serialize, Deserialize)]
/// struct Source;
/// #[derive(Clone, Serialize, Deserialize)]
/// struct Sink(u32);
///
/// kinds! {
///     enum Node: u32 { Source(Source), Sink(Sink) }
/// }
///
/// impl Kind<Node> for Source {
///     fn start(&mut self, cx: &mut Context<Node>) {
///         cx.send(LpId::from_index(1), Delay::from_ticks(1), 7);
///     }
///     fn handle(&mut self, _: &u32, _: &mut Context<Node>) {}
/// }
///
/// impl Kind<Node> for Sink {
///     fn handle(&mut self, amount: &u32, _: &mut Context<Node>) {
///         self.0 += amount;
///     }
/// }
///
/// let nodes: [Node; 2] = [Source.into(), Sink(0).into()];
/// let outcome = Simulation::new(2, |index| nodes[index].clone()).run()?;
/// assert!(matches!(outcome.states().last(), Some((_, Node::Sink(Sink(7))))));
/// # Ok::<(), rewarp_kernel::Error>(())
/// ```
#[macro_export]
macro_rules! kinds {
    ($(#[$meta:meta])* $vis:vis enum $name:ident $(as $stored:literal)?: $event:ty {
        $($(#[$variant_meta:meta])* $variant:ident($kind:ty)),+ $(,)?
    }) => {
        #[derive(::core::clone::Clone, ::serde::Serialize, ::serde::Deserialize)]
        $(#[$meta])*
        $vis enum $name {
            $($(#[$variant_meta])* $variant($kind)),+
        }

        $(impl ::core::convert::From<$kind> for $name {
            fn from(state: $kind) -> Self {
                Self::$variant(state)
            }
        })+

        impl $crate::Process for $name {
            type Event = $event;

            $(fn stored_name() -> ::std::string::String {
                $stored.into()
            })?

            fn start(&mut self, cx: &mut $crate::Context<Self>) {
                match self {
                    $(Self::$variant(state) => $crate::Kind::<Self>::start(state, cx)),+
                }
            }

            fn handle(&mut self, event: &$event, cx: &mut $crate::Context<Self>) {
                match self {
                    $(Self::$variant(state) => $crate::Kind::<Self>::handle(state, event, cx)),+
                }
            }

            fn site(&self) -> ::core::option::Option<$crate::Site> {
                match self {
                    $(Self::$variant(state) => $crate::Kind::<Self>::site(state)),+
                }
            }

            fn kind(&self) -> u8 {
                enum Number { $($variant),+ }
                match self {
                    $(Self::$variant(_) => Number::$variant as u8),+
                }
            }
        }
    };
}
