//! The forms in which a result is written.

use serde::{Serialize, Serializer};
use serde_json::Value;

use super::{Dialect, Page, Records};
use crate::{
    error::{Error, Result},
    study::{Answers, Calibration, Differences, Fitted, Points, Staffing, Survey, Validation},
};

/// What a result is written as.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[non_exhaustive]
pub enum Format {
    /// Text for a person
    #[default]
    Table,
    /// One value a row
    Csv,
    /// The same rows, with the seed and the warnings
    Json,
    /// A page with pictures, in one file
    Html,
    /// One chart of that page
    Svg,
}

/// A format and its settings. A [`Format`] converts to one with the defaults.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Style {
    /// What to write.
    pub format: Format,
    /// Shows the rows that a table otherwise leaves out.
    pub verbose: bool,
    /// CSV with `;` between cells and `,` in numbers.
    pub decimal_comma: bool,
    /// For a sweep, a row for each point instead of one for each value.
    pub wide: bool,
    /// The chart to write as SVG. By default, the first of the page.
    pub chart: Option<String>,
}

impl Format {
    pub(crate) fn has_pictures(self) -> bool {
        matches!(self, Format::Html | Format::Svg)
    }
}

impl From<Format> for Style {
    fn from(format: Format) -> Self {
        Style { format, ..Style::default() }
    }
}

impl Style {
    pub(crate) fn dialect(&self) -> Dialect {
        Dialect::of(self.decimal_comma)
    }

    /// Whether what is written may show a queue-length distribution, or a curve through measured cases.
    pub(crate) fn draws_distributions(&self) -> bool {
        let is_named = self.chart.as_ref().is_some_and(|chart| {
            chart.starts_with("distribution") || chart.starts_with("measured")
        });
        self.format == Format::Html || is_named
    }
}

/// The parts from which every format is made.
pub(crate) trait Report {
    /// For a person. `verbose` asks for the rows that are otherwise left out.
    fn table(&self, verbose: bool) -> String;

    /// One value a row, unless they are to be `wide`.
    fn records(&self, wide: bool) -> Records;

    /// What the JSON form says besides its `rows`.
    fn circumstances(&self) -> Value;

    /// With pictures, if the result has any. `chart` names one that it must not leave out.
    fn page(&self, _verbose: bool, _chart: Option<&str>) -> Option<Page> {
        None
    }

    /// What a reader must know, and CSV and SVG have no place for.
    fn notes(&self) -> Vec<String> {
        Vec::new()
    }

    fn csv(&self, style: &Style) -> String {
        self.records(style.wide).csv(style.dialect())
    }

    fn json(&self, wide: bool) -> Value {
        self.records(wide).json(self.circumstances())
    }

    fn text(&self, style: &Style) -> Result<String> {
        let chart = style.chart.as_deref();
        let page = || self.page(style.verbose, chart).ok_or_else(no_pictures);
        match style.format {
            Format::Table => Ok(self.table(style.verbose)),
            Format::Csv => Ok(self.csv(style)),
            Format::Json => Ok(format!("{:#}\n", self.json(style.wide))),
            Format::Html => Ok(page()?.html()),
            Format::Svg => page()?.svg(chart),
        }
    }
}

pub(crate) fn no_pictures() -> Error {
    Error::usage("this command draws no pictures; its formats are table, csv and json")
}

/// Offers a result's [`Report`] to users, without making that trait public.
macro_rules! offer {
    ($($result:ty),*) => {$(
        impl $result {
            /// What the command writes in this format or style.
            pub fn render(&self, style: impl Into<Style>) -> Result<String> {
                self.text(&style.into())
            }
        }

        impl Serialize for $result {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                self.json(false).serialize(serializer)
            }
        }
    )*};
}

offer!(Answers, Calibration, Validation, Differences, Points, Staffing, Survey, Fitted);
