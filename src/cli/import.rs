//! `qsim import`.

use std::path::PathBuf;

use super::{files, messages};
use crate::{
    error::Result,
    progress::Progress,
    study::{self, Outcome, Status},
};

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
        self.output.iter().try_for_each(|file| files::check_writable(file, &[&self.file]))?;
        let imported = study::Import::new(self.file).run(&Progress::default())?;
        files::write(self.output.as_deref(), &imported.model)?;
        messages::warn(imported.warnings());
        Ok(imported.status())
    }
}
