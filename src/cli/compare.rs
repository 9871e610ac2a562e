//! `qsim compare`.

use std::path::PathBuf;

use super::{
    arguments::{ExtraResults, Selection, SimulationFlags, assignment},
    output::PictureFlags,
    progress::Display,
};
use crate::{
    error::Result,
    report::Charts,
    study::{self, Status},
};

/// Simulate cases, settings or files with common random numbers, and give intervals for their differences
#[derive(clap::Args)]
#[command(after_help = "Examples:
  qsim compare configs/pdp10.toml --case 3 --case 5
  qsim compare configs/pdp10.toml --case 1 --with swap_time=54ms
  qsim compare before.toml after.toml -o change.html")]
pub(super) struct Compare {
    /// The model file. The first of its cases, or of those chosen, is the baseline
    model: PathBuf,

    /// Another model file, whose cases are variants too
    other: Option<PathBuf>,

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
    output: PictureFlags,
}

impl Compare {
    pub fn run(self) -> Result<Status> {
        let cases = self.selection.load(&self.model)?;
        let others = self.other.map(|path| self.selection.load(&path)).transpose()?;
        let charts = Charts::Differences.or_over_time(self.extra.is_over_time());
        let output = self
            .output
            .prepare_for(charts, &Vec::from_iter([&cases].into_iter().chain(&others)))?;
        let mut request = study::Compare::new(cases);
        request.others = others;
        (request.with, request.metrics) = (self.with, self.extra.metrics());
        self.simulation.apply(&mut request.simulation);
        let display = Display::start();
        output.finish(request.run(&display.progress)?, display)
    }
}
