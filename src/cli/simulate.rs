//! `qsim simulate`.

use std::path::PathBuf;

use super::{
    arguments::{Assertions, ExtraResults, Selection, SimulationFlags},
    files,
    output::PictureFlags,
    progress::Display,
};
use crate::{
    error::{Error, Result},
    report::{self, Charts},
    study::{self, Status},
};

/// Estimate the results by simulation, with confidence intervals
#[derive(clap::Args)]
#[command(after_help = "Examples:
  qsim simulate configs/pdp10.toml --case 3 --percentiles
  qsim simulate configs/web-service.toml --case normal --assert 'response_time_p99<1s'
  qsim simulate configs/pdp10.toml --replications 10 --events 1e6 --warmup 1e5")]
pub(super) struct Simulate {
    /// The model file, or - for standard input
    model: PathBuf,

    /// Also write what each replication measured to this CSV file
    #[arg(long, value_name = "FILE", conflicts_with = "until")]
    per_replication: Option<PathBuf>,

    /// Report plain means, without the correction for luck in the sampled times and routes
    #[arg(long)]
    no_control_variates: bool,

    #[command(flatten)]
    selection: Selection,
    #[command(flatten)]
    extra: ExtraResults,
    #[command(flatten)]
    assertions: Assertions,
    #[command(flatten)]
    simulation: SimulationFlags,
    #[command(flatten)]
    output: PictureFlags,
}

impl Simulate {
    pub fn run(self) -> Result<Status> {
        let cases = self.selection.load(&self.model)?;
        let output = self
            .output
            .prepare_for(Charts::Answers.or_over_time(self.extra.is_over_time()), &[&cases])?;
        if let Some(path) = &self.per_replication {
            files::check_writable(path, &cases.inputs())?;
            // A device takes one after the other.
            if self.output.file().is_some_and(|file| files::is_same_place(file, path))
                && !path.metadata().is_ok_and(|metadata| !metadata.is_file())
            {
                return Err(Error::usage("--per-replication and --output need a file each"));
            }
        }
        let mut request = study::Simulate::new(cases);
        (request.metrics, request.assertions) = (self.extra.metrics(), self.assertions.limits);
        self.simulation.apply(&mut request.simulation);
        request.simulation.control_variates = !self.no_control_variates;
        request.keep_replications = self.per_replication.is_some();
        let display = Display::start();
        let answers = request.run(&display.progress)?;
        if let Some(path) = &self.per_replication {
            files::write(Some(path), &report::replications(&answers).csv(output.style.dialect()))?;
        }
        output.finish(answers, display)
    }
}
