//! `qsim solve`.

use std::path::PathBuf;

use super::{
    Status,
    arguments::{ExtraResults, Selection},
    output::{self, PictureFlags},
    progress,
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
        let extras = self.extra.extras();
        let (answers, progress) = progress::showing(|progress| {
            crate::error::finished(cases.into_iter().map(|case| {
                let answer = match self.degree {
                    Some(degree) => Answer::at_degree(&case.model, degree, &extras),
                    None => {
                        Answer::by_theory(&case.model, self.method.as_deref(), &extras, progress)
                    }
                };
                let answer = answer.map_err(|error| file.in_case(&case.name, error))?;
                Ok((case, answer))
            }))
        });
        let answers = answers?;
        answers.iter().for_each(|(case, answer)| output::warn(&case.name, &answer.warnings, true));
        output.write(&Answers::new(&file, answers, None))?;
        Ok(progress::unless_cancelled(&progress, Status::Done))
    }
}
