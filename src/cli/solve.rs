//! `qsim solve`.

use std::{path::PathBuf, sync::Arc};

use super::{
    Status,
    arguments::{ExtraResults, Selection},
    interrupt,
    output::{self, PictureFlags},
};
use crate::{answer::Answer, error::Result, report::Answers};

/// Give the analytic answer, by the best method that applies
#[derive(clap::Args)]
#[command(after_help = "Example:\n  qsim solve configs/pdp10.toml --method fixed-point --case 3")]
pub(super) struct Solve {
    /// The model file
    model: PathBuf,

    /// Use this method; `qsim check` lists them
    #[arg(long, value_name = "NAME")]
    method: Option<String>,

    /// Solve the queues alone with this many jobs among them, interpolating between whole numbers
    #[arg(long, value_name = "JOBS", conflicts_with = "method")]
    degree: Option<f64>,

    #[command(flatten)]
    selection: Selection,
    #[command(flatten)]
    extra: ExtraResults,
    #[command(flatten)]
    output: PictureFlags,
}

impl Solve {
    pub fn run(self) -> Result<Status> {
        let (file, cases) = self.selection.load(&self.model)?;
        let output = self.output.prepare(&file.inputs(&cases))?;
        cases
            .iter()
            .filter(|_| self.method.is_none() && self.degree.is_none())
            .for_each(super::progress::warn_of_long_wait);
        let (extras, source) = (self.extra.extras(), file.clone());
        let answers = cases.into_iter().map(move |case| {
            let answer = match self.degree {
                Some(degree) => Answer::at_degree(&case.model, degree, &extras),
                None => Answer::by_theory(&case.model, self.method.as_deref(), &extras),
            };
            let answer = answer.map_err(|error| source.in_case(&case.name, error))?;
            Ok((case, answer))
        });
        let progress = Arc::default();
        interrupt::watch(&progress);
        let answers = interrupt::collect(&progress, answers)?;
        answers.iter().for_each(|(case, answer)| output::warn(&case.name, &answer.warnings, true));
        output.write(&Answers::new(&file, answers, None))?;
        Ok(interrupt::or(&progress, Status::Done))
    }
}
