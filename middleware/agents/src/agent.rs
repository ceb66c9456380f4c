//! What a model implements for its agents: sense, think, act.

use rewarp_kernel::{Context, Process};

use crate::{Actions, AgentIndex, Answer, Data, Queries, Receipt, Value};

/// An agent, which takes a turn at time zero and then once a step.
///
/// The context gives the time, the agent's random stream, the parameters and the output tables.
pub trait Agent: Data {
    /// What the variables of its world hold.
    type Value: Value;
    /// What agents tell each other; `()` if nothing.
    type Message: Data;
    /// What [`think`](Self::think) hands to [`act`](Self::act).
    type Decision;

    /// States this turn's queries.
    fn sense(&self, _queries: &mut Queries, _cx: &mut Context<impl Process>) {}

    /// Decides, given the answers in the order of the queries. Cacheable work belongs here.
    fn think(
        &mut self,
        answers: &[Answer<Self::Value>],
        cx: &mut Context<impl Process>,
    ) -> Self::Decision;

    /// Carries the decision out.
    fn act(
        &mut self,
        _decision: Self::Decision,
        _actions: &mut Actions<Self::Value, Self::Message>,
        _cx: &mut Context<impl Process>,
    ) {
    }

    /// Learns what came of a conditional write or a removal, in the instant in which it was made.
    fn learn(&mut self, _receipt: Receipt, _cx: &mut Context<impl Process>) {}

    /// Hears another agent's message, in the instant in which it was told.
    fn hear(
        &mut self,
        _from: AgentIndex,
        _message: &Self::Message,
        _cx: &mut Context<impl Process>,
    ) {
    }

    /// As [`Process::stored_name`]: the name under which checkpoints store this agent.
    fn stored_name() -> String {
        rewarp_kernel::short_type_name::<Self>()
    }
}

/// Declares an [`Agent`] that is one of several, which have one value and one message type.
///
/// Each role converts into the enum with `into()`. Write `enum Animal as "Old"` to give the enum a
/// [stored name](Agent::stored_name).
///
/// ```
/// # use rewarp_agents::{Agent, Answer, roles};
/// # use rewarp_kernel::{Context, Process};
/// # #[derive(Clone, serde::Serialize, serde::Deserialize)]
/// # struct Fox;
/// # impl Agent for Fox {
/// #     type Value = f64;
/// #     type Message = ();
/// #     type Decision = ();
/// #     fn think(&mut self, _: &[Answer<f64>], _: &mut Context<impl Process>) {}
/// # }
/// # #[derive(Clone, serde::Serialize, serde::Deserialize)]
/// # struct Hare;
/// # impl Agent for Hare {
/// #     type Value = f64;
/// #     type Message = ();
/// #     type Decision = ();
/// #     fn think(&mut self, _: &[Answer<f64>], _: &mut Context<impl Process>) {}
/// # }
/// roles! {
///     enum Animal: f64, () { Fox(Fox), Hare(Hare) }
/// }
/// assert!(matches!(Animal::from(Hare), Animal::Hare(_)));
/// ```
#[macro_export]
macro_rules! roles {
    ($(#[$meta:meta])* $vis:vis enum $name:ident $(as $stored:literal)?: $value:ty, $message:ty {
        $($(#[$variant_meta:meta])* $variant:ident($role:ty)),+ $(,)?
    }) => {
        #[derive(::core::clone::Clone, ::serde::Serialize, ::serde::Deserialize)]
        $(#[$meta])*
        $vis enum $name {
            $($(#[$variant_meta])* $variant($role)),+
        }

        $(impl ::core::convert::From<$role> for $name {
            fn from(role: $role) -> Self {
                Self::$variant(role)
            }
        })+

        const _: () = {
            use $crate::__kernel::{Context, Process};
            use $crate::{Actions, Agent, AgentIndex, Answer, Queries, Receipt};

            $vis enum RoleDecision {
                $($variant(<$role as Agent>::Decision)),+
            }

            impl Agent for $name {
                type Value = $value;
                type Message = $message;
                type Decision = RoleDecision;

                $(fn stored_name() -> ::std::string::String {
                    $stored.into()
                })?

                fn sense(&self, queries: &mut Queries, cx: &mut Context<impl Process>) {
                    match self {
                        $(Self::$variant(role) => role.sense(queries, cx)),+
                    }
                }

                fn think(
                    &mut self,
                    answers: &[Answer<$value>],
                    cx: &mut Context<impl Process>,
                ) -> RoleDecision {
                    match self {
                        $(Self::$variant(role) => RoleDecision::$variant(role.think(answers, cx))),+
                    }
                }

                fn act(
                    &mut self,
                    decision: RoleDecision,
                    actions: &mut Actions<$value, $message>,
                    cx: &mut Context<impl Process>,
                ) {
                    match (self, decision) {
                        $((Self::$variant(role), RoleDecision::$variant(decision)) => {
                            role.act(decision, actions, cx)
                        })+
                        #[allow(unreachable_patterns)]
                        _ => ::core::unreachable!("an agent acts on its own decision"),
                    }
                }

                fn learn(&mut self, receipt: Receipt, cx: &mut Context<impl Process>) {
                    match self {
                        $(Self::$variant(role) => role.learn(receipt, cx)),+
                    }
                }

                fn hear(&mut self, from: AgentIndex, message: &$message, cx: &mut Context<impl Process>) {
                    match self {
                        $(Self::$variant(role) => role.hear(from, message, cx)),+
                    }
                }
            }
        };
    };
}
