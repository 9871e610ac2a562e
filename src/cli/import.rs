//! `qsim import`.

use std::path::PathBuf;

use super::{files, messages};
use crate::{
    error::Result,
    progress::Progress,
    study::{self, Outcome, Status},
};

/// Turn a file of Java Modelling Tools, or distributed traces, into a model file
#[derive(clap::Args)]
#[command(after_help = "Examples:
  qsim import network.jsimg -o network.toml
  qsim import load50.json.gz load100.json.gz -o services.toml")]
pub(super) struct Import {
    /// A .jmva, .jsimg or .jsimw file; or traces (Jaeger, Zipkin, OTLP, span CSV), a file for each load
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,

    /// Write to this file instead of standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
}

impl Import {
    pub fn run(self) -> Result<Status> {
        self.output.iter().try_for_each(|file| files::check_writable(file, &self.files))?;
        let mut request = study::Import::new(&self.files[0]);
        request.more = self.files[1..].to_vec();
        let imported = request.run(&Progress::default())?;
        files::write(self.output.as_deref(), &imported.model)?;
        messages::warn(imported.warnings());
        Ok(imported.status())
    }
}
