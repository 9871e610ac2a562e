//! Turns the files of other tools into model files.

mod draft;
pub(crate) mod jmt;
mod names;

use std::path::Path;

use crate::{error::Result, text};

pub(crate) struct Imported {
    /// The text of a model file, every case of which loads.
    pub model: String,
    pub warnings: Vec<String>,
}

pub(crate) fn import(path: &Path) -> Result<Imported> {
    jmt::convert(path, &text::read(path, jmt::MOST_MEGABYTES)?, path.parent())
}
