//! Turns the files of Java Modelling Tools (JMT) into model files.
//!
//! The readers list what they understand, and refuse all else by name.

mod draft;
mod jmva;
mod jsim;
mod xml;

use std::path::Path;

use crate::{
    error::{Error, Result},
    model::ModelFile,
    text::{self, Text},
};

const MOST_MEGABYTES: u64 = 32;
/// Of the routes in all cases together, so that checking the model is quick.
const MOST_BRANCHES: usize = 4_000_000;

pub(crate) struct Imported {
    /// The text of a model file, every case of which loads.
    pub model: String,
    pub warnings: Vec<String>,
}

pub(crate) fn import(path: &Path) -> Result<Imported> {
    convert(path, &text::read(path, MOST_MEGABYTES)?)
}

pub(crate) fn convert(path: &Path, text: &Text) -> Result<Imported> {
    let name = path.display().to_string();
    let document =
        xml::parse(&text.text).map_err(|cause| Error::usage(format!("{name}: {cause}")))?;
    let root = xml::Element::root(&document, &name);
    let draft = match root.tag() {
        "model" => jmva::read(root)?,
        "archive" | "sim" => jsim::read(root)?,
        other => return Err(root.fault(format!("<{other}> starts no .jmva or .jsimg file"))),
    };
    let file_name = path.file_name().unwrap_or_default().to_string_lossy();
    let model = draft.text(&file_name);
    let loaded = ModelFile::parse(&model)
        .and_then(|file| file.case_names().try_for_each(|case| file.model(case).map(drop)));
    loaded.map_err(|error| {
        Error::usage(format!("{name}: the model that it describes is not valid here:\n{error}"))
    })?;
    let warnings = draft.warnings.into_iter().chain(text.doubt(|_| true)).collect();
    Ok(Imported { model, warnings })
}
