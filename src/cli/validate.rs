//! `qsim validate`.

use std::path::PathBuf;

use rayon::prelude::*;

use super::{
    Status,
    arguments::{ExtraResults, Selection, SimulationFlags, fraction},
    output::{self, PictureFlags},
    progress,
};
use crate::{
    error::Result,
    validate::{self, Subject, Validation},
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
        progress::showing(|progress| self.run_with(progress)).0
    }

    fn run_with(self, progress: &crate::Progress) -> Result<Status> {
        let loaded =
            self.models.iter().map(|path| self.selection.load(path)).collect::<Result<Vec<_>>>()?;
        let output = self.output.prepare(
            &loaded.iter().flat_map(|(file, cases)| file.inputs(cases)).collect::<Vec<_>>(),
        )?;
        let mut settings =
            self.simulation.settings(validate::default_settings(), self.extra.extras());
        settings.progress = progress.clone();
        let cases: Vec<_> = loaded
            .iter()
            .flat_map(|(file, cases)| cases.iter().map(move |case| (file, case)))
            .collect();
        let several = cases.len() > 1;
        let subjects: Vec<_> = (cases.into_par_iter())
            .map(|(file, case)| {
                let subject =
                    Subject::new(file, case.clone(), &self.method, &settings.extras, progress);
                subject.map_err(|error| {
                    if several {
                        error.during(&format!("in case {} of {}", case.name, file.name()))
                    } else {
                        error
                    }
                })
            })
            .collect();
        let subjects = subjects.into_iter().collect::<Result<_>>()?;
        let validation = Validation::run(subjects, &settings, self.tolerance)?;
        for judged in &validation.cases {
            let subject = &judged.subject;
            let file =
                if loaded.len() > 1 { format!(" of {}", subject.file) } else { String::new() };
            output::warn(
                &format!("{}{file}", subject.case.name),
                &subject.warnings,
                judged.precise,
            );
        }
        output.write(&validation)?;
        output.report_seed(settings.seed);
        Ok(progress::unless_cancelled(&settings.progress, status(&validation)))
    }
}

pub(super) fn status(validation: &Validation) -> Status {
    match (validation.failed(), validation.reached_precision()) {
        (true, _) => Status::CheckFailed,
        (false, false) => Status::Imprecise,
        (false, true) => Status::Done,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{
        ModelFile,
        metric::{Extras, Key, Metric},
        report::Report,
    };

    fn validate_with_response_time_scaled_by(factor: f64) -> Validation {
        let file =
            ModelFile::parse(include_str!("../../benches/models/w2-central-server.toml")).unwrap();
        let mut subject = Subject::new(
            &file,
            file.case("default").unwrap(),
            &["convolution".to_owned()],
            &Extras::default(),
            &Default::default(),
        )
        .unwrap();
        *subject.claims[0].solution.values.get_mut(&Key::system(Metric::ResponseTime)).unwrap() *=
            factor;
        Validation::run(vec![subject], &validate::default_settings(), None).unwrap()
    }

    #[test]
    fn a_deliberately_wrong_value_gets_disagree_and_exit_code_1() {
        assert_eq!(status(&validate_with_response_time_scaled_by(1.0)) as u8, 0);
        let wrong = validate_with_response_time_scaled_by(1.05);
        assert_eq!(status(&wrong) as u8, 1);
        let failures: Vec<_> = wrong
            .comparisons()
            .filter(|row| row.verdict.name() == "disagree")
            .map(|row| row.key)
            .collect();
        assert_eq!(failures, [Key::system(Metric::ResponseTime)]);
        let table = wrong.table(false);
        assert!(table.contains("Failed checks") && table.contains("1 check FAILED."), "{table}");
    }
}
