//! What makes a simulation a model: a name, declared parameters and results.
//!
//! The command line runs any [`Model`]. Whatever a user types or supplies as a file passes through
//! [`input`], so all models accept the same spellings and give the same errors.

mod choices;
mod deprecated;
mod drawing;
mod draws;
mod error;
pub mod input;
mod model;
mod parameters;
pub mod picture;
mod raster;
mod setting;
mod value;

#[expect(deprecated)]
pub use deprecated::Place;
pub use drawing::{Canvas, MarkId, Scale};
pub use draws::Draws;
pub use error::{InputError, InputLocation};
pub use model::Model;
pub use parameters::{Declaration, Parameter, Parameters};
pub use raster::Raster;
pub use setting::Setting;
pub use value::{InputFile, ParameterValue, Size};

/// For the expansion of [`parameters!`].
#[doc(hidden)]
pub use serde as __serde;
