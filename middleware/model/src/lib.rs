//! What makes a simulation a model: a name, declared parameters and results.
//!
//! The command line is generic over [`Model`]. Whatever a user types or supplies as a file passes
//! through [`input`], so every model reads it alike and refuses it alike.

mod choices;
mod draws;
mod error;
pub mod input;
mod model;
mod parameters;
pub mod picture;
mod raster;
mod setting;
mod value;

pub use draws::Draws;
pub use error::{InputError, Place};
pub use model::Model;
pub use parameters::{Declaration, Parameter, Parameters};
pub use picture::{Canvas, MarkId, Scale};
pub use raster::Raster;
pub use setting::Setting;
pub use value::{InputFile, ParameterValue, Size};

/// For the expansion of [`parameters!`].
#[doc(hidden)]
pub use serde as __serde;
