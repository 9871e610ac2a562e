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
}

/// Figures from one publication.
#[derive(Debug, Clone)]
pub(crate) struct Observations {
    pub source: Option<String>,
    pub values: Values,
}
