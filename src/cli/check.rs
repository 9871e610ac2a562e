//! `qsim check`.

use std::path::PathBuf;

use super::{Status, arguments::Selection, output::OutputFlags};
use crate::{error::Result, report::Descriptions};

/// Read a model; say what it is, which methods apply, and why the others do not
#[derive(clap::Args)]
#[command(after_help = "Example:\n  qsim check configs/pdp10.toml")]
pub(super) struct Check {
    /// The model file
    model: PathBuf,

    #[command(flatten)]
    selection: Selection,
    #[command(flatten)]
    output: OutputFlags,
}

impl Check {
    pub fn run(self) -> Result<Status> {
        let (file, cases) = self.selection.load(&self.model)?;
        let output = self.output.prepare(&file.inputs(&cases))?;
        cases.iter().try_for_each(|case| {
            case.model.check_stable().map_err(|error| file.in_case(&case.name, error))
        })?;
        output.write(&Descriptions::new(&file, &cases))?;
        Ok(Status::Done)
    }
}
