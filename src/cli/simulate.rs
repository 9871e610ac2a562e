//! `qsim simulate`.

use std::path::PathBuf;

use rayon::prelude::*;

use super::{
    Status,
    arguments::{ExtraResults, Selection, SimulationFlags},
    output::{self, PictureFlags},
    progress,
};
use crate::{
    answer::Answer,
    error::{self, Error, Result},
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

    /// Report plain means, without the correction for luck in the sampled times and routes
    #[arg(long)]
    no_control_variates: bool,

    #[command(flatten)]
    selection: Selection,
    #[command(flatten)]
    extra: ExtraResults,
    #[command(flatten)]
    simulation: SimulationFlags,
    #[command(flatten)]
    output: PictureFlags,
}

impl Simulate {
    pub fn run(self) -> Result<Status> {
        let (file, cases) = self.selection.load(&self.model)?;
        let output = self.output.prepare(&file.inputs(&cases))?;
        if let Some(path) = &self.per_replication {
            output::check_writable(path, &file.inputs(&cases))?;
            // A device takes one after the other.
            if self.output.file().is_some_and(|file| output::is_same_place(file, path))
                && !path.metadata().is_ok_and(|metadata| !metadata.is_file())
            {
                return Err(Error::usage("--per-replication and --output need a file each"));
            }
        }
        let defaults =
            Settings { control_variates: !self.no_control_variates, ..Settings::default() };
        let mut settings = self.simulation.settings(defaults, self.extra.extras());
        let (simulations, _): (Vec<_>, _) = progress::showing(|progress| {
            settings.progress = progress.clone();
            cases
                .par_iter()
                .map(|case| Experiment::new(&case.model, &case.name, &settings)?.run())
                .collect()
        });
        let simulations = cases.iter().zip(simulations).map(|(case, simulation)| {
            Ok((case, simulation.map_err(|error| file.in_case(&case.name, error))?))
        });
        let simulations = error::finished(simulations)?;
        if let Some(path) = &self.per_replication {
            output::write(Some(path), &report::replications(&simulations).csv(output.dialect))?;
        }
        let answers = simulations.iter().map(|(case, simulation)| {
            output::warn(
                &case.name,
                &simulation.doubts.iter().map(|doubt| doubt.reason.clone()).collect::<Vec<_>>(),
                true,
            );
            output::warn(&case.name, &simulation.warnings, simulation.precise);
            ((*case).clone(), Answer::of_simulation(&case.model, simulation, settings.confidence))
        });
        output.write(&Answers::new(&file, answers.collect(), Some(settings.clone())))?;
        output.report_seed(settings.seed);
        let precise = simulations
            .iter()
            .all(|(_, simulation)| simulation.precise && simulation.doubts.is_empty());
        Ok(progress::unless_cancelled(
            &settings.progress,
            if precise { Status::Done } else { Status::Imprecise },
        ))
    }
}
