//! `qsim validate`.

use std::path::PathBuf;

use super::{
    arguments::{ExtraResults, Selection, SimulationFlags, fraction},
    output::PictureFlags,
    progress::Display,
};
use crate::{
    error::Result,
    report::Charts,
    study::{self, Status},
};

/// Check every applicable method against the simulation
#[derive(clap::Args)]
#[command(after_help = "Examples:
  qsim validate configs/pdp10.toml
  qsim validate configs/*.toml -o verdicts.csv")]
pub(super) struct Validate {
    /// The model files
    #[arg(required = true, value_name = "MODEL")]
    models: Vec<PathBuf>,

    /// Check only this method (repeatable)
    #[arg(long, value_name = "NAME")]
    method: Vec<String>,

    /// Fail if an approximation's relative error is beyond this. Without it, errors are judged
    /// against 0.05 and fail nothing
    #[arg(long, value_name = "FRACTION", value_parser = fraction)]
    tolerance: Option<f64>,

    #[command(flatten)]
    selection: Selection,
    #[command(flatten)]
    extra: ExtraResults,
    #[command(flatten)]
    simulation: SimulationFlags,
    #[command(flatten)]
    output: PictureFlags,
}

impl Validate {
    pub fn run(self) -> Result<Status> {
        let models = self.models.iter().map(|path| self.selection.load(path));
        let models = models.collect::<Result<Vec<_>>>()?;
        let output = self.output.prepare_for(
            Charts::Validation.or_over_time(self.extra.is_over_time()),
            &Vec::from_iter(&models),
        )?;
        let mut request = study::Validate::new(models);
        (request.methods, request.tolerance) = (self.method, self.tolerance);
        request.metrics = self.extra.metrics();
        self.simulation.apply(&mut request.simulation);
        let display = Display::start();
        output.finish(request.run(&display.progress)?, display)
    }
}
