//! `qsim compare`.

use std::path::PathBuf;

use super::{
    Status,
    arguments::{ExtraResults, Selection, SimulationFlags, assignment},
    output::{self, OutputFlags},
    progress,
};
use crate::{
    difference,
    error::{Error, Result},
    model::Case,
    report::Differences,
    sim::Settings,
};

/// Simulate cases or settings with common random numbers, and give intervals for their differences
#[derive(clap::Args)]
#[command(after_help = "Examples:
  qsim compare configs/pdp10.toml --case 3 --case 5
  qsim compare configs/pdp10.toml --case 1 --with swap_time=54ms")]
pub(super) struct Compare {
    /// The model file. The first of its cases, or of those chosen, is the baseline
    model: PathBuf,

    /// Compare one case with itself after this change of a parameter (repeatable; all apply together)
    #[arg(long, value_name = "NAME=VALUE", value_parser = assignment)]
    with: Vec<(String, String)>,

    #[command(flatten)]
    selection: Selection,
    #[command(flatten)]
    extra: ExtraResults,
    #[command(flatten)]
    simulation: SimulationFlags,
    #[command(flatten)]
    output: OutputFlags,
}

impl Compare {
    pub fn run(self) -> Result<Status> {
        let (mut file, mut cases) = self.selection.load(&self.model)?;
        match (&cases[..], self.with.is_empty()) {
            ([_], true) => {
                return Err(Error::usage(
                    "there is nothing to compare: choose two cases, or give --with NAME=VALUE",
                ));
            }
            ([baseline], false) => {
                self.with.iter().try_for_each(|(parameter, value)| file.set(parameter, value))?;
                let changes: Vec<_> = self
                    .with
                    .iter()
                    .map(|(parameter, value)| format!("{parameter}={value}"))
                    .collect();
                cases.push(Case { name: changes.join(" "), ..file.case(&baseline.name)? });
            }
            (_, false) => {
                return Err(Error::usage("--with changes one case; choose it with --case"));
            }
            (_, true) => {}
        }
        let output = self.output.prepare(&file.inputs(&cases))?;
        let mut settings = self.simulation.settings(
            Settings { control_variates: false, ..Settings::default() },
            self.extra.extras(),
        );
        let (simulations, variants) = progress::showing(|progress| {
            settings.progress = progress.clone();
            difference::against_first(&cases, &settings)
        })
        .0?;
        for (case, simulation) in cases.iter().zip(&simulations) {
            output::warn(&case.name, &simulation.warnings, simulation.precise);
        }
        output.write(&Differences {
            file: &file,
            baseline: &cases[0].name,
            variants,
            effort: simulations[0].effort,
            settings: &settings,
        })?;
        output.report_seed(settings.seed);
        Ok(if simulations.iter().all(|simulation| simulation.precise) {
            Status::Done
        } else {
            Status::Imprecise
        })
    }
}
