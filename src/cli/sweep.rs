//! `qsim sweep`.

mod journal;

use std::path::{Path, PathBuf};

use super::{
    Status,
    arguments::{ExtraResults, Selection, SimulationFlags, assignment, fraction},
    output::{self, Output, PictureFlags},
    progress,
};
use crate::{
    error::{Error, Result},
    model::ModelFile,
    report::Format,
    sim::Settings,
    sweep::{self, End, Goal, Header, Mode, Plan, Request, Runner, Shard},
    validate,
};

/// Solve, simulate or validate over ranges, lists or a grid of parameters
#[derive(clap::Args)]
#[command(after_help = "Examples:
  qsim sweep configs/pdp10.toml --case 1 --vary users=10..100:10
  qsim sweep configs/pdp10.toml --case 1 --vary users=20,40 --vary think=5s..9s:2s --simulate
  qsim sweep configs/pdp10.toml --case 1 --vary users=1..200 --largest 'response_time<2s'
  qsim sweep configs/pdp10.toml --vary users=10..60 --validate --shard 3/8 -o 3.shard")]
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

    /// Find the largest value of the last --vary that meets a limit, such as 'response_time_p95<2s'
    /// or 'cpu.utilization<=80%' (repeatable: all must hold)
    #[arg(long, value_name = "LIMIT", conflicts_with_all = ["smallest", "validate", "shard"])]
    largest: Vec<String>,

    /// Find the smallest such value
    #[arg(long, value_name = "LIMIT", conflicts_with_all = ["validate", "shard"])]
    smallest: Vec<String>,

    /// Run only the I-th of N shares of the points, and write a shard for `qsim merge`
    #[arg(long, value_name = "I/N", conflicts_with_all = ["format", "wide", "verbose", "chart"])]
    shard: Option<Shard>,

    /// Keep finished points in this file, and resume from it [default: with -o FILE, FILE.journal
    /// until the sweep ends]
    #[arg(long, value_name = "FILE")]
    journal: Option<PathBuf>,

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
    flags: PictureFlags,

    /// A row for each point and a column for each result, as CSV unless JSON is asked for
    #[arg(long)]
    wide: bool,
}

impl Sweep {
    pub fn run(self) -> Result<Status> {
        progress::showing(|progress| self.run_with(progress)).0
    }

    fn run_with(self, progress: &crate::Progress) -> Result<Status> {
        if !(self.simulate || self.validate || self.simulation.are_default()) {
            output::note(format_args!(
                "warning: the simulation flags have no effect without --simulate or --validate"
            ));
        }
        let mut request = self.request()?;
        request.settings.progress = progress.clone();
        let plan = Plan::new(request)?;
        let (inputs, file) = (plan.inputs(), self.layout.file());
        let output = match self.shard {
            Some(_) => file
                .iter()
                .try_for_each(|file| output::check_writable(file, &inputs))
                .map(|()| None)?,
            None => Some(self.layout.prepare(&inputs)?),
        };
        let header = Header::new(&plan, self.shard.unwrap_or(Shard::WHOLE))?;
        let journal = journal::Place::choose(self.journal.as_deref(), file, &inputs)?;
        let mut runner = Runner::new(&plan);
        // A shard that is already there is not run again, so that a whole job array can be.
        if let Some(file) = file.filter(|file| self.shard.is_some() && file.is_file()) {
            runner.finished = header.recover(file).unwrap_or_default();
        }
        journal.iter().try_for_each(|journal| journal.resume(&header, &mut runner))?;
        let status = match output {
            Some(output) => self.run_whole(&plan, runner, &output, journal.is_some()),
            None => self.run_shard(&plan, runner, &header),
        };
        journal.iter().for_each(|journal| journal.close(&status));
        status
    }

    fn run_whole(
        &self,
        plan: &Plan,
        mut runner: Runner<'_>,
        output: &Output,
        resumable: bool,
    ) -> Result<Status> {
        if let Some(goal) = plan.goal() {
            let sweep = sweep::search(plan, goal, &mut runner)?;
            drop(runner);
            return self.layout.write(output, sweep);
        }
        let ended = runner.finish(0..plan.count());
        let sweep = plan.sweep(runner.into_points().into_values().collect());
        match ended {
            Err(Error::Interrupted) if !resumable && !sweep.points.is_empty() => {
                self.layout.write(output, sweep)?;
                output::note(format_args!(
                    "interrupted: these are the points that had finished; with -o or --journal, a sweep can resume"
                ));
                Ok(Status::Interrupted)
            }
            ended => ended.and_then(|()| self.layout.write(output, sweep)),
        }
    }

    /// What the points say is for the merge to report.
    fn run_shard(&self, plan: &Plan, mut runner: Runner<'_>, header: &Header) -> Result<Status> {
        runner.finish(self.shard.unwrap_or(Shard::WHOLE).indices(plan.count()))?;
        output::write(self.layout.file(), &header.text_with(&runner.into_points()))?;
        Ok(Status::Done)
    }

    fn goal(&self, file: &ModelFile) -> Result<Option<Goal>> {
        let ends = [(End::Largest, &self.largest), (End::Smallest, &self.smallest)];
        let asked = ends.into_iter().find(|(_, limits)| !limits.is_empty());
        asked.map(|(end, limits)| Goal::parse(end, limits, file.time_unit()?)).transpose()
    }

    fn request(&self) -> Result<Request> {
        let file = self.selection.open(&self.model)?;
        let defaults = match self.validate {
            true => validate::default_settings(),
            false => {
                Settings { control_variates: !self.no_control_variates, ..Settings::default() }
            }
        };
        let (goal, mut extras) = (self.goal(&file)?, self.extra.extras());
        goal.iter().for_each(|goal| goal.ask_for_results(&mut extras));
        let settings = self.simulation.settings(defaults, extras);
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
            goal,
        })
    }
}

impl Layout {
    fn file(&self) -> Option<&Path> {
        self.flags.file()
    }

    pub fn prepare(&self, inputs: &[PathBuf]) -> Result<Output> {
        let mut output = self.flags.prepare(inputs)?;
        if self.wide && output.format == Format::Table {
            output.format = Format::Csv;
        }
        Ok(output)
    }

    pub fn write(&self, output: &Output, mut sweep: sweep::Sweep) -> Result<Status> {
        sweep.wide = self.wide;
        sweep
            .warnings()
            .iter()
            .for_each(|warning| output::note(format_args!("warning: {warning}")));
        output.write(&sweep)?;
        sweep.mode.seed().into_iter().for_each(|seed| output.report_seed(seed));
        Ok(status(&sweep))
    }
}

fn status(sweep: &sweep::Sweep) -> Status {
    let outcomes = || sweep.points.iter().map(|point| &point.outcome);
    if outcomes().all(|outcome| outcome.failure().is_some()) {
        output::note(format_args!("error: no point has an answer"));
        Status::NoAnswer
    } else if let Some(search) = &sweep.search {
        let unmet = search.conclusions.iter().any(|conclusion| conclusion.met.is_none());
        if unmet { Status::CheckFailed } else { Status::Done }
    } else if sweep.findings().any(|finding| sweep.fails(finding)) {
        Status::CheckFailed
    } else if outcomes().all(sweep::Outcome::reached_precision) {
        Status::Done
    } else {
        Status::Imprecise
    }
}
