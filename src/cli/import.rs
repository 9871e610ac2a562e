//! `qsim import`.

use std::path::PathBuf;

use super::{Status, output};
use crate::{error::Result, import::import};

/// Turn a file of Java Modelling Tools into a model file
#[derive(clap::Args)]
#[command(after_help = "Example:\n  qsim import network.jsimg -o network.toml")]
pub(super) struct Import {
    /// A .jmva or .jsimg file
    file: PathBuf,

    /// Write to this file instead of standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
}

impl Import {
    pub fn run(self) -> Result<Status> {
        self.output.iter().try_for_each(|file| output::check_writable(file, &[&self.file]))?;
        let imported = import(&self.file)?;
        output::write(self.output.as_deref(), &imported.model)?;
        imported
            .warnings
            .iter()
            .for_each(|warning| output::note(format_args!("warning: {warning}")));
        Ok(Status::Done)
    }
}
