//! The strategies of Horling and Lesser, each a rule for the owner and a rule for the push list.

use rewarp_model::choices;

choices! {
    /// Who owns a property, and who is pushed its values. It changes the traffic, never an answer.
    #[non_exhaustive]
    pub enum Strategy: "strategy" {
        /// The core owns everything.
        C = "C",
        /// The last writer owns it.
        Lw = "LW",
        /// The first reader owns it.
        Fr = "FR",
        /// The first writer owns it.
        Fw = "FW",
        /// As LW, and every remote reader joins the push list.
        Lwp = "LWP",
        /// As FR, and every remote reader joins the push list.
        Frp = "FRP",
        /// As FW, and every remote reader joins the push list.
        Fwp = "FWP",
        /// The owner and the push list that would have been best for a recorded run.
        S = "S",
        /// As FR, and a group is on the push list while its recent reads outweigh the pushes.
        Frap = "FRAP",
        /// As FW, with the push list of FRAP.
        Fwap = "FWAP",
        /// Starts as S, and goes on with the push list of FRAP.
        Sap = "SAP",
        /// The first user owns it and readers join, and both change when that proves to cost more.
        Auto = "auto",
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Ownership {
    Fixed,
    FirstReader,
    FirstWriter,
    LastWriter,
    Learned,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Pushing {
    Fixed,
    Always,
    Adjustable,
    Learned,
}

impl Strategy {
    /// Whether it learns from an [`AccessRecording`](crate::AccessRecording).
    pub fn needs_recording(self) -> bool {
        matches!(self, Self::S | Self::Sap)
    }

    pub(crate) fn ownership(self) -> Ownership {
        match self {
            Self::C | Self::S | Self::Sap => Ownership::Fixed,
            Self::Fr | Self::Frp | Self::Frap => Ownership::FirstReader,
            Self::Fw | Self::Fwp | Self::Fwap => Ownership::FirstWriter,
            Self::Lw | Self::Lwp => Ownership::LastWriter,
            Self::Auto => Ownership::Learned,
        }
    }

    pub(crate) fn pushing(self) -> Pushing {
        match self {
            Self::C | Self::Lw | Self::Fr | Self::Fw | Self::S => Pushing::Fixed,
            Self::Lwp | Self::Frp | Self::Fwp => Pushing::Always,
            Self::Frap | Self::Fwap | Self::Sap => Pushing::Adjustable,
            Self::Auto => Pushing::Learned,
        }
    }
}
