//! `qsim check`.

use std::path::PathBuf;

use super::{arguments::Selection, output::OutputFlags};
use crate::{
    error::Result,
    study::{Status, Survey},
};

/// Read a model; say what it is, which methods apply, and why the others do not
#[derive(clap::Args)]
#[command(after_help = "Example:\n  qsim check configs/pdp10.toml")]
pub(super) struct Check {
    /// The model file, or - for standard input
    model: PathBuf,

    #[command(flatten)]
    selection: Selection,
    #[command(flatten)]
    output: OutputFlags,
}

impl Check {
    pub fn run(self) -> Result<Status> {
        let cases = self.selection.load(&self.model)?;
        self.output.prepare(&cases.inputs())?.write(&Survey::new(cases)?)
    }
}
