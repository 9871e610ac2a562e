//! `qsim simulate`.

use std::path::PathBuf;

use rayon::prelude::*;

use super::{
    Status,
    arguments::{ExtraResults, Selection, SimulationFlags},
    output::{self, OutputFlags},
    progress,
};
use crate::{
    answer::Answer,
    error::Result,
    report::{self, Answers},
    sim::{Experiment, Settings},
};

/// Estimate the results by simulation, with confidence intervals
#[derive(clap::Args)]
#[command(after_help = "Examples:
  qsim simulate configs/pdp10.toml --case 3 --percentiles
  qsim simulate configs/pdp10.toml --replications 10 --events 1e6 --warmup 1e5")]
pub(super) struct Simulate {
    /// The model file
    model: PathBuf,

    /// Also write what each replication measured to this CSV file
    #[arg(long, value_name = "FILE")]
    per_replication: Option<PathBuf>,

    #[command(flatten)]
    selection: Selection,
    #[command(flatten)]
    extra: ExtraResults,
    #[command(flatten)]
    simulation: SimulationFlags,
    #[command(flatten)]
    output: OutputFlags,
}

impl Simulate {
    pub fn run(self) -> Result<Status> {
        let (file, cases) = self.selection.load(&self.model)?;
        let output = self.output.prepare(&file.inputs(&cases))?;
        self.per_replication
            .iter()
            .try_for_each(|path| output::check_writable(path, &file.inputs(&cases)))?;
        let settings = self.simulation.settings(Settings::default(), self.extra.extras());
        let simulations: Vec<_> = progress::showing(&settings.progress, || {
            cases
                .par_iter()
                .map(|case| Experiment::new(&case.model, &case.name, &settings)?.run())
                .collect()
        });
        let simulations = cases.iter().zip(simulations).map(|(case, simulation)| {
            Ok((case, simulation.map_err(|error| file.in_case(&case.name, error))?))
        });
        let simulations = simulations.collect::<Result<Vec<_>>>()?;
        if let Some(path) = &self.per_replication {
            output::write(Some(path), &report::replications(&simulations).csv())?;
        }
        let answers = simulations.iter().map(|(case, simulation)| {
            output::warn(&case.name, &simulation.warnings, simulation.precise);
            (case.name.clone(), Answer::of_simulation(&case.model, simulation, settings.confidence))
        });
        output.write(&Answers::new(&file, answers.collect(), Some(settings.clone())))?;
        output.report_seed(settings.seed);
        Ok(if simulations.iter().all(|(_, simulation)| simulation.precise) {
            Status::Done
        } else {
            Status::Imprecise
        })
    }
}
