//! `qsim trace`.

use std::path::PathBuf;

use super::{
    arguments::{Selection, count},
    files, messages,
    output::DialectFlag,
};
use crate::{
    error::Result,
    report,
    study::{self, SimulationOptions, Status},
};

/// List what happens to each job at the start of a simulation, as CSV
#[derive(clap::Args)]
#[command(after_help = "Example:\n  qsim trace configs/pdp10.toml --case 1 --events 20")]
pub(super) struct Trace {
    /// The model file, or - for standard input
    model: PathBuf,

    /// Stop after this many service completions
    #[arg(long, value_name = "N", value_parser = count::<1, 200_000>, default_value_t = 100)]
    events: u64,

    /// The trace is that of the first replication of `simulate` with this seed
    #[arg(long, value_name = "N", default_value_t = SimulationOptions::default().seed)]
    seed: u64,

    #[command(flatten)]
    selection: Selection,

    /// Write to this file instead of standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,

    #[command(flatten)]
    dialect: DialectFlag,
}

impl Trace {
    pub fn run(self) -> Result<Status> {
        let cases = self.selection.load(&self.model)?;
        self.output.iter().try_for_each(|path| files::check_writable(path, &cases.inputs()))?;
        let traces = study::trace(&cases, self.seed, self.events);
        files::write(self.output.as_deref(), &report::events(&traces).csv(self.dialect.get()))?;
        messages::note(format_args!("seed {}", self.seed));
        traces.into_iter().try_for_each(|trace| trace.ending).map(|()| Status::Done)
    }
}
