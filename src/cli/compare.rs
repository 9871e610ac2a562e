//! `qsim compare`.

use std::path::PathBuf;

use super::{
    arguments::{ExtraResults, Selection, SimulationFlags, assignment},
    output::OutputFlags,
    progress::Display,
};
use crate::{
    error::Result,
    study::{self, Status},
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
        let cases = self.selection.load(&self.model)?;
        let output = self.output.prepare(&cases.inputs())?;
        let mut request = study::Compare::new(cases);
        (request.with, request.metrics) = (self.with, self.extra.metrics());
        self.simulation.apply(&mut request.simulation);
        let display = Display::start();
        output.finish(request.run(&display.progress)?, display)
    }
}
