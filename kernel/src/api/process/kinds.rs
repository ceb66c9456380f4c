//! Models whose LPs are of several types.

use crate::{Context, Process, Site};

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
