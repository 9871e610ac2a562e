//! One case of a model file.

use std::path::PathBuf;

use super::{Model, Quantity};
use crate::metric::Values;

/// A model, with the figures that are shown beside its results.
#[derive(Debug, Clone)]
pub(crate) struct Case {
    pub name: String,
    pub model: Model,
    pub parameters: Vec<ParameterValue>,
    pub measured: Values,
    pub published: Vec<Observations>,
    pub data_files: Vec<PathBuf>,
}

/// Figures from one publication.
#[derive(Debug, Clone)]
pub(crate) struct Observations {
    pub source: Option<String>,
    pub values: Values,
}

/// What a parameter comes to in one case.
#[derive(Debug, Clone)]
pub(crate) struct ParameterValue {
    pub name: String,
    pub value: Quantity,
    /// Whether `[params]` gives it as one number, and not by other parameters.
    pub is_plain: bool,
}

impl Case {
    pub fn parameter(&self, name: &str) -> Option<Quantity> {
        self.parameters.iter().find(|own| own.name == name).map(|own| own.value)
    }
}
