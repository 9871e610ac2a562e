//! Queueing networks by theory and by simulation.

#![deny(missing_docs)]

mod analytic;
mod data;
mod error;
mod metric;
mod model;
mod text;

pub use error::{Error, Fault};
pub use model::{Model, ModelFile};
