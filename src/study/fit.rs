//! A distribution for measured times.

use std::path::PathBuf;

use super::outcome::{Outcome, Status};
use crate::{
    data::{self, Column, DateOrder, Decimal, Request},
    error::{Error, Result},
    fit::{self, Caution},
    model::TimeUnit,
    progress::Progress,
};

/// Asks which distribution fits a column of times in a CSV file.
///
/// ```
/// let mut request = qsim::study::Fit::new("configs/tutorial-timings.csv");
/// request.column = Some("cpu_ms".into());
/// let fitted = request.run(&qsim::Progress::default())?;
///
/// assert!(fitted.line().starts_with(r#"service = { dist = "lognormal""#));
/// # Ok::<(), qsim::Error>(())
/// ```
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Fit {
    path: PathBuf,
    /// Its name, or its position from 1. By default, the only column of numbers or dates.
    pub column: Option<String>,
    /// Of bare numbers, such as `ms`. By default, what the column's name ends with.
    pub unit: Option<String>,
    /// The numbers are times of arrival, so the gaps between them are fitted. Dates always are.
    pub timestamps: bool,
    /// The decimal mark, where the values do not show it.
    pub decimal: Option<Decimal>,
    /// Of the day and the month, where the dates do not show it.
    pub order: Option<DateOrder>,
}

/// The distributions that were fitted, the best first.
pub struct Fitted {
    pub(crate) file: String,
    pub(crate) request: Request,
    pub(crate) column: Column,
    pub(crate) fit: fit::Fit,
}

impl Fit {
    /// For the file at this path.
    pub fn new(path: impl Into<PathBuf>) -> Self {
        let (column, unit, timestamps, decimal, order) = Default::default();
        Fit { path: path.into(), column, unit, timestamps, decimal, order }
    }

    /// Reads the column, and fits every family to it.
    pub fn run(&self, progress: &Progress) -> Result<Fitted> {
        let Fit { path, column, unit, timestamps, decimal, order } = self.clone();
        let unit = unit.as_deref().map(TimeUnit::parse).transpose().map_err(Error::usage)?;
        let request = Request { column, unit, timestamps, decimal, date_order: order };
        let (file, column) = (path.display().to_string(), data::read(&path, &request)?);
        let fit = fit::Fit::with_progress(&column.times, progress);
        let fit = fit.map_err(|error| error.during(&format!("in {file}")))?;
        Ok(Fitted { file, request, column, fit })
    }
}

impl Fitted {
    fn explain(&self, caution: Caution) -> String {
        let (sample, best) = (&self.fit.sample, self.fit.best());
        match caution {
            Caution::FewValues => format!(
                "{} times say little about a shape; even their mean has a standard error of {:.0}%",
                sample.len(),
                100.0 * (sample.scv / sample.len() as f64).sqrt()
            ),
            Caution::Rising => {
                "the values keep rising; if they are times of arrival, give --timestamps".to_owned()
            }
            Caution::Correlated => format!(
                "successive times are correlated (autocorrelation {:.2}), and a model's draws are \
                 independent, so it may misjudge the waits{}",
                self.fit.autocorrelation,
                if self.column.gaps { "; a trace keeps their order" } else { "" }
            ),
            Caution::Zeros(share) => format!(
                "{:.1}% of the times are 0, and were taken as too short for the clock to measure",
                100.0 * share
            ),
            Caution::PoorFit => format!(
                "no family fits well: the best is off by {:.1}% of the values; use the data itself",
                100.0 * best.distance
            ),
            Caution::OtherVariance => format!(
                "the best fit's scv is {:.3} and the data's is {:.3}; waits depend on it, so compare with \
                 a model that uses the data itself",
                best.scv(),
                sample.scv
            ),
        }
    }
}

impl Outcome for Fitted {
    fn status(&self) -> Status {
        Status::Done
    }

    fn warnings(&self) -> Vec<String> {
        let Column { notes, flaws, unit, .. } = &self.column;
        let unitless = "nothing gives the unit of these times, so the line is right only in a model \
                        whose time_unit is theirs; give --unit to have it written in";
        let cautions = self.fit.cautions().into_iter().map(|caution| self.explain(caution));
        let unitless = unit.is_none().then(|| unitless.to_owned());
        notes.iter().chain(flaws).cloned().chain(unitless).chain(cautions).collect()
    }
}
