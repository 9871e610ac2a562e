//! One case of a model file.

use std::path::PathBuf;

use super::Model;
use crate::metric::Values;

/// A model, with the figures that are shown beside its results.
#[derive(Debug, Clone)]
pub(crate) struct Case {
    pub name: String,
    pub model: Model,
    pub measured: Values,
    pub published: Vec<Observations>,
    pub data_files: Vec<PathBuf>,
    /// What may not mean what its author intended, each with its place in the file.
    pub warnings: Vec<String>,
}

/// Figures from one publication.
#[derive(Debug, Clone)]
pub(crate) struct Observations {
    pub source: Option<String>,
    pub values: Values,
}
