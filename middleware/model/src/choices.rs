//! Parameters that are one of a few names.

/// Declares an enum that can be a parameter, with the name that users give each variant.
///
/// It has the constant `ALL`, the method `name`, and `Display`.
///
/// ```
/// use rewarp_model::{ParameterValue, Setting, choices};
///
/// choices! {
///     /// Who is served next.
///     pub enum Discipline: "discipline" {
///         /// The first to come.
///         Fifo = "fifo",
///         /// The last to come.
///         Lifo = "lifo",
///     }
/// }
///
/// assert_eq!(Discipline::read(&Setting::new("discipline", "LIFO"))?, Discipline::Lifo);
/// assert!(Discipline::read(&Setting::new("discipline", "random")).is_err());
/// # Ok::<(), rewarp_model::InputError>(())
/// ```
#[macro_export]
macro_rules! choices {
    ($(#[$meta:meta])* $visibility:vis enum $name:ident: $what:literal {
        $($(#[$variant_meta:meta])* $variant:ident = $text:literal),+ $(,)?
    }) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, ::serde::Serialize, ::serde::Deserialize)]
        $(#[$meta])*
        $visibility enum $name {
            $($(#[$variant_meta])* #[serde(rename = $text)] $variant),+
        }

        impl $name {
            /// Every choice.
            pub const ALL: &'static [Self] = &[$(Self::$variant),+];

            /// The name that users give.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $text),+
                }
            }
        }

        impl ::core::fmt::Display for $name {
            fn fmt(&self, f: &mut ::core::fmt::Formatter<'_>) -> ::core::fmt::Result {
                f.pad(self.name())
            }
        }

        impl $crate::ParameterValue for $name {
            #[inline]
            fn read(setting: &$crate::Setting) -> ::core::result::Result<Self, $crate::InputError> {
                Ok(Self::ALL[$crate::input::choose($what, &setting.text, [$($text),+])?])
            }

            fn text(&self) -> ::std::string::String {
                self.name().into()
            }
        }
    };
}
