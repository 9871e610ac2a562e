//! `qsim trace`.

use std::path::PathBuf;

use super::{
    Status,
    arguments::{Selection, count},
    output,
};
use crate::{
    error::Result,
    report,
    sim::{self, Settings},
};

/// List what happens to each job at the start of a simulation, as CSV
#[derive(clap::Args)]
#[command(after_help = "Example:\n  qsim trace configs/pdp10.toml --case 1 --events 20")]
pub(super) struct Trace {
    /// The model file
    model: PathBuf,

    /// Stop after this many service completions
    #[arg(long, value_name = "N", value_parser = count::<1, 200_000>, default_value_t = 100)]
    events: u64,

    /// The trace is that of the first replication of `simulate` with this seed
    #[arg(long, value_name = "N", default_value_t = Settings::default().seed)]
    seed: u64,

    #[command(flatten)]
    selection: Selection,

    /// Write to this file instead of standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,

    #[command(flatten)]
    dialect: output::DialectFlag,
}

impl Trace {
    pub fn run(self) -> Result<Status> {
        let (file, cases) = self.selection.load(&self.model)?;
        self.output
            .iter()
            .try_for_each(|path| output::check_writable(path, &file.inputs(&cases)))?;
        let (logs, outcomes): (Vec<_>, Vec<_>) = (cases.iter())
            .map(|case| {
                let (events, outcome) =
                    sim::event_log(&case.model, &case.name, self.seed, self.events);
                ((case, events), outcome.map_err(|error| file.in_case(&case.name, error)))
            })
            .unzip();
        // The events that lead up to a deadlock or a fault are the ones most wanted.
        output::write(self.output.as_deref(), &report::events(&logs).csv(self.dialect.get()))?;
        output::note(format_args!("seed {}", self.seed));
        outcomes.into_iter().collect::<Result<()>>().map(|()| Status::Done)
    }
}
