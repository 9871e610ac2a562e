//! `qsim sweep`.

use std::path::PathBuf;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use super::{
    Status,
    arguments::{ExtraResults, Selection, SimulationFlags, assignment, fraction},
    interrupt,
    output::{self, Output, OutputFlags},
};
use crate::{
    error::Result,
    report::Format,
    sim::Settings,
    sweep::{self, Mode, Plan, Request, Runner},
    validate,
};

/// Solve, simulate or validate over ranges, lists or a grid of parameters
#[derive(clap::Args)]
#[command(after_help = "Examples:
  qsim sweep configs/pdp10.toml --case 1 --vary users=10..100:10")]
pub(super) struct Sweep {
    /// The model file
    model: PathBuf,

    /// A parameter and its values, as users=10..100:10, think=1s..5s:500ms, cpus=1..64:x2 or
    /// disks=1,2,6. Repeat it for a grid, of at most 10000 points
    #[arg(long, required = true, value_name = "NAME=VALUES", value_parser = assignment)]
    vary: Vec<(String, String)>,

    /// Simulate each point, instead of solving it
    #[arg(long, conflicts_with_all = ["validate", "method"])]
    simulate: bool,

    /// Check the methods against the simulation at each point
    #[arg(long)]
    validate: bool,

    /// Use this method; with --validate, check only this one (repeatable)
    #[arg(long, value_name = "NAME")]
    method: Vec<String>,

    /// With --validate, fail if an approximation's relative error is beyond this
    #[arg(long, value_name = "FRACTION", value_parser = fraction, requires = "validate")]
    tolerance: Option<f64>,

    /// With --simulate, report plain means, without the correction for luck
    #[arg(long, requires = "simulate")]
    no_control_variates: bool,

    #[command(flatten)]
    selection: Selection,
    #[command(flatten)]
    extra: ExtraResults,
    #[command(flatten)]
    simulation: SimulationFlags,
    #[command(flatten)]
    layout: Layout,
}

/// How a sweep's results are written.
#[derive(clap::Args)]
pub(super) struct Layout {
    #[command(flatten)]
    flags: OutputFlags,

    /// A row for each point and a column for each result, as CSV unless JSON is asked for
    #[arg(long)]
    wide: bool,
}

impl Sweep {
    pub fn run(self) -> Result<Status> {
        let request = self.request()?;
        let progress = request.settings.progress.clone();
        let plan = Plan::new(request)?;
        let output = self.layout.prepare(&plan.inputs())?;
        interrupt::watch(&progress);
        let mut runner = Runner::new(&plan, progress_bar());
        runner.finish(0..plan.count())?;
        self.layout.write(&output, plan.sweep(runner.finished.into_values().collect()))
    }

    fn request(&self) -> Result<Request> {
        let file = self.selection.open(&self.model)?;
        let defaults = match self.validate {
            true => validate::default_settings(),
            false => {
                Settings { control_variates: !self.no_control_variates, ..Settings::default() }
            }
        };
        let settings = self.simulation.settings(defaults, self.extra.extras());
        let Settings { seed, confidence, .. } = settings;
        let mode = match (self.simulate, self.validate) {
            (true, _) => Mode::Simulate { seed, confidence },
            (_, true) => Mode::Validate { seed, confidence, tolerance: self.tolerance },
            _ => Mode::Solve,
        };
        Ok(Request {
            cases: self.selection.case_names(&file).into_iter().map(str::to_owned).collect(),
            file,
            set: self.selection.set.clone(),
            vary: self.vary.clone(),
            mode,
            methods: self.method.clone(),
            settings,
        })
    }
}

/// It draws only on a terminal.
fn progress_bar() -> ProgressBar {
    let style = ProgressStyle::with_template("sweeping {bar:30} {pos}/{len} points, {elapsed}");
    let bar = ProgressBar::new(0)
        .with_style(style.expect("the template is right"))
        .with_finish(ProgressFinish::AndClear);
    if !bar.is_hidden() {
        bar.enable_steady_tick(std::time::Duration::from_millis(200));
    }
    bar
}

impl Layout {
    pub fn prepare(&self, inputs: &[PathBuf]) -> Result<Output> {
        let mut output = self.flags.prepare(inputs)?;
        if self.wide && output.format == Format::Table {
            output.format = Format::Csv;
        }
        Ok(output)
    }

    pub fn write(&self, output: &Output, mut sweep: sweep::Sweep) -> Result<Status> {
        sweep.wide = self.wide;
        warn(&sweep);
        output.write(&sweep)?;
        sweep.mode.seed().into_iter().for_each(|seed| output.report_seed(seed));
        Ok(status(&sweep))
    }
}

/// Says each thing once, however many points it is true of.
fn warn(sweep: &sweep::Sweep) {
    const MOST_WARNINGS: usize = 10;
    let mut warnings: Vec<(&str, &sweep::Point, usize)> = Vec::new();
    let mut unshown = 0;
    for point in &sweep.points {
        let outcome = &point.outcome;
        let failure = outcome.failure().map(|failure| failure.cause.as_str());
        let imprecise = (!outcome.reached_precision()).then_some(output::IMPRECISE);
        for text in outcome.warnings().iter().map(String::as_str).chain(failure).chain(imprecise) {
            match warnings.iter().position(|warning| warning.0 == text) {
                Some(known) => warnings[known].2 += 1,
                None if warnings.len() < MOST_WARNINGS => warnings.push((text, point, 0)),
                None => unshown += 1,
            }
        }
    }
    for (text, first, others) in warnings {
        let others = if others > 0 { format!(" and {others} more") } else { String::new() };
        output::note(format_args!("warning: at {}{others}: {text}", sweep.label(first)));
    }
    if unshown > 0 {
        output::note(format_args!("warning: and {unshown} more, which --format json lists"));
    }
}

fn status(sweep: &sweep::Sweep) -> Status {
    let outcomes = || sweep.points.iter().map(|point| &point.outcome);
    if outcomes().all(|outcome| outcome.failure().is_some()) {
        output::note(format_args!("error: no point has an answer"));
        Status::NoAnswer
    } else if sweep.findings().any(|finding| sweep.fails(finding)) {
        Status::CheckFailed
    } else if outcomes().all(sweep::Outcome::reached_precision) {
        Status::Done
    } else {
        Status::Imprecise
    }
}
