//! Declared parameters: a plain struct whose fields can be listed, set by name and checked.

use std::ops::RangeInclusive;

use rewarp_kernel::Change;
use serde::Serialize;

use crate::{InputError, ParameterValue, Setting, input};

/// Declares a struct of parameters, each with its help, type, default and rules.
///
/// The rules are the methods of [`Declaration`]: `range(LOW..=HIGH)` and `initial`. A library whose
/// model may gain parameters writes `struct Bank: non_exhaustive`, so that its users must end a
/// literal with `..Bank::default()`.
///
/// ```
/// use rewarp_model::{Parameters, Setting, parameters};
///
/// parameters! {
///     /// Customers queue at a bank.
///     pub struct Bank {
///         /// Open counters
///         pub counters: usize = 3, range(1..=1_000), initial;
///         /// Arrivals per second
///         pub arrival_rate: f64 = 0.5, range(0.0..=100.0);
///     }
/// }
///
/// let mut bank = Bank::default();
/// bank.set(&Setting::new("Arrival-Rate", "2.5"))?;
/// assert_eq!(bank.arrival_rate, 2.5);
/// assert!(bank.set(&Setting::new("counters", "0")).is_err());
/// # Ok::<(), rewarp_model::InputError>(())
/// ```
#[macro_export]
macro_rules! parameters {
    (
        $(#[doc = $about:literal])*
        $visibility:vis struct $name:ident $(: $more:ident)? {$(
            $(#[doc = $help:literal])*
            $field_visibility:vis $field:ident: $type:ty = $default:expr
                $(, $rule:ident $(($argument:expr))?)*;
        )*}
    ) => {
        $(#[doc = $about])*
        #[derive(Clone, Debug)]
        $visibility struct $name {
            $($(#[doc = $help])* $field_visibility $field: $type,)*
            $(#[doc(hidden)] pub $more: (),)?
        }

        impl ::core::default::Default for $name {
            #[inline]
            fn default() -> Self {
                Self { $($field: $default,)* $($more: ())? }
            }
        }

        impl $crate::__serde::Serialize for $name {
            fn serialize<S>(&self, serializer: S) -> ::core::result::Result<S::Ok, S::Error>
            where
                S: $crate::__serde::Serializer,
            {
                use $crate::__serde::ser::SerializeStruct;
                let count = <[&str]>::len(&[$(stringify!($field)),*]);
                #[allow(unused_mut)]
                let mut fields = serializer.serialize_struct(stringify!($name), count)?;
                $(fields.serialize_field(stringify!($field), &self.$field)?;)*
                fields.end()
            }
        }

        impl $crate::Parameters for $name {
            const ABOUT: &'static str = concat!($($about, "\n"),*);

            #[inline]
            fn parameters(&mut self) -> ::std::vec::Vec<$crate::Parameter<'_>> {
                ::std::vec![$(
                    $crate::Declaration::new(stringify!($field), concat!($($help),*), &mut self.$field)
                        $(.$rule($($argument)?))*
                        .into()
                ),*]
            }
        }
    };
}

/// A struct of declared parameters. [`parameters!`] implements it.
pub trait Parameters: Clone + Default + Serialize + Send + Sync + 'static {
    /// What the struct's documentation says.
    const ABOUT: &'static str;

    /// The parameters, in the order of their declaration.
    fn parameters(&mut self) -> Vec<Parameter<'_>>;

    /// The parameter that a setting names, or an error with the nearest name.
    fn parameter(&mut self, setting: &Setting) -> Result<Parameter<'_>, InputError> {
        let mut all = self.parameters();
        let position = input::choose("parameter", &setting.name, all.iter().map(Parameter::name))
            .map_err(|error| error.at(setting.place.clone()))?;
        Ok(all.swap_remove(position))
    }

    /// Sets one parameter. On an error nothing changes.
    fn set(&mut self, setting: &Setting) -> Result<(), InputError> {
        self.parameter(setting)?.field.set(setting).map_err(|error| setting.blame(error))
    }

    /// A copy with `changes` made, whatever their times. A parameter that is `initial`, or that
    /// names a file, is refused.
    fn changed(&self, changes: &[Change]) -> Result<Self, InputError> {
        let mut copy = self.clone();
        for change in changes {
            let setting = Setting::new(&change.name, &change.value);
            copy.parameter(&setting)?.change(setting)?;
        }
        Ok(copy)
    }

    /// Settings that turn the defaults into these parameters, with the content of their files.
    fn settings(&self) -> Vec<Setting> {
        self.clone().parameters().iter().map(Parameter::setting).collect()
    }

    /// Checks every range, for values that code has assigned to the fields.
    fn check_ranges(&self) -> Result<(), InputError> {
        let check = |p: &Parameter| p.field.check().map_err(|error| error.about(p.name));
        self.clone().parameters().iter().try_for_each(check)
    }
}

/// A field with its rules, as [`parameters!`] declares it.
pub struct Declaration<'a, T> {
    name: &'static str,
    help: &'static str,
    initial: bool,
    value: &'a mut T,
    range: Option<Range<T>>,
}

struct Range<T> {
    text: String,
    contains: Box<dyn Fn(&T) -> bool>,
}

impl<'a, T: ParameterValue> Declaration<'a, T> {
    /// A parameter with no rules.
    #[doc(hidden)]
    pub fn new(name: &'static str, help: &'static str, value: &'a mut T) -> Self {
        Self { name, help, initial: false, value, range: None }
    }

    /// Refuses values outside `range`.
    #[must_use]
    pub fn range(mut self, range: RangeInclusive<T>) -> Self
    where
        T: PartialOrd + 'static,
    {
        let text = format!("{} to {}", range.start().text(), range.end().text());
        self.range = Some(Range { text, contains: Box::new(move |value| range.contains(value)) });
        self
    }

    /// Marks a parameter that shapes the initial state, so that a run cannot change it later.
    #[must_use]
    pub fn initial(mut self) -> Self {
        self.initial = true;
        self
    }

    fn check_range(&self, value: &T) -> Result<(), InputError> {
        match &self.range {
            Some(Range { text, contains }) if !contains(value) => {
                Err(InputError::new(format!("{} is out of range ({text})", value.text())))
            }
            _ => Ok(()),
        }
    }
}

/// A [`Declaration`] without its type.
trait Field {
    fn set(&mut self, setting: &Setting) -> Result<(), InputError>;
    fn check(&self) -> Result<(), InputError>;
    fn setting(&self) -> Setting;
}

impl<T: ParameterValue> Field for Declaration<'_, T> {
    fn set(&mut self, setting: &Setting) -> Result<(), InputError> {
        let value = T::read(setting)?;
        self.check_range(&value)?;
        *self.value = value;
        Ok(())
    }

    fn check(&self) -> Result<(), InputError> {
        self.check_range(self.value)
    }

    fn setting(&self) -> Setting {
        let content = self.value.content().map(str::to_owned);
        Setting { content, ..Setting::new(self.name, self.value.text()) }
    }
}

/// One parameter of a model, of whatever type.
pub struct Parameter<'a> {
    name: &'static str,
    help: &'static str,
    initial: bool,
    range: Option<String>,
    field: Box<dyn Field + 'a>,
}

impl Parameter<'_> {
    /// The name of the field.
    pub fn name(&self) -> &'static str {
        self.name
    }

    /// What the field's documentation says.
    pub fn help(&self) -> &'static str {
        self.help.trim()
    }

    /// The allowed values in words, if they are limited.
    pub fn range(&self) -> Option<&str> {
        self.range.as_deref()
    }

    /// Whether it shapes the initial state, so that a resumed run cannot change it.
    pub fn is_initial(&self) -> bool {
        self.initial
    }

    fn change(&mut self, setting: Setting) -> Result<(), InputError> {
        let name = self.name;
        let refusal = |why| InputError::new(format!("{name} {why}, so it cannot change in a run"));
        if self.initial {
            return Err(refusal("shapes the initial state"));
        }
        // An empty content keeps a file parameter from opening its file. It is then refused below.
        let setting = Setting { content: Some(String::new()), ..setting };
        self.field.set(&setting).map_err(|error| setting.blame(error))?;
        self.setting().content.map_or(Ok(()), |_| Err(refusal("names a file")))
    }

    /// The current value, as a setting that gives it.
    pub fn setting(&self) -> Setting {
        self.field.setting()
    }
}

impl<'a, T: ParameterValue> From<Declaration<'a, T>> for Parameter<'a> {
    fn from(declaration: Declaration<'a, T>) -> Self {
        let Declaration { name, help, initial, .. } = declaration;
        let range = declaration.range.as_ref().map(|range| range.text.clone());
        Self { name, help, initial, range, field: Box::new(declaration) }
    }
}
