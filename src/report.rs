//! Results as text for people and for programs. No numerics.

mod answers;
#[doc(hidden)]
pub(crate) mod chart;
mod description;
mod diagram;
mod differences;
mod fitting;
mod layout;
mod page;
mod pictures;
mod raw;
mod records;
mod svg;
mod sweep;
mod verdicts;

pub(crate) use answers::Answers;
pub(crate) use chart::Chart;
pub(crate) use description::Descriptions;
pub(crate) use differences::Differences;
pub(crate) use fitting::Fitting;
pub(crate) use page::Page;
pub(crate) use raw::{events, replications};
pub(crate) use records::{Cell, Dialect, Records};

use crate::error::{Error, Result};

#[derive(Debug, Clone, Copy, PartialEq, clap::ValueEnum)]
pub(crate) enum Format {
    Table,
    Csv,
    Json,
    Html,
    Svg,
}

impl Format {
    pub fn has_pictures(self) -> bool {
        matches!(self, Format::Html | Format::Svg)
    }
}

/// What a command found.
pub(crate) trait Report {
    /// For a person. `verbose` asks for the rows that are otherwise left out.
    fn table(&self, verbose: bool) -> String;

    /// One value a row.
    fn records(&self) -> Records;

    /// What the JSON form says besides its `rows`.
    fn circumstances(&self) -> serde_json::Value;

    /// With pictures, if the command has any. `chart` names one that it must not leave out for
    /// lack of room.
    fn page(&self, _verbose: bool, _chart: Option<&str>) -> Option<Page> {
        None
    }

    fn render(
        &self,
        format: Format,
        dialect: Dialect,
        verbose: bool,
        chart: Option<&str>,
    ) -> Result<String> {
        let page = || self.page(verbose, chart).ok_or_else(no_pictures);
        match format {
            Format::Table => Ok(self.table(verbose)),
            Format::Csv => Ok(self.records().csv(dialect)),
            Format::Json => Ok(self.records().json(self.circumstances())),
            Format::Html => Ok(page()?.html()),
            Format::Svg => page()?.svg(chart),
        }
    }
}

pub(crate) fn no_pictures() -> Error {
    Error::usage("this command draws no pictures; its formats are table, csv and json")
}
