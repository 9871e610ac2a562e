//! Results as text for people and for programs. No numerics.

mod answers;
mod description;
mod differences;
mod layout;
mod raw;
mod records;
mod verdicts;

pub(crate) use answers::Answers;
pub(crate) use description::Descriptions;
pub(crate) use differences::Differences;
pub(crate) use raw::{events, replications};
pub(crate) use records::{Cell, Records};

#[derive(Debug, Clone, Copy, PartialEq, clap::ValueEnum)]
pub(crate) enum Format {
    Table,
    Csv,
    Json,
}

/// What a command found.
pub(crate) trait Report {
    /// For a person. `verbose` asks for the rows that are otherwise left out.
    fn table(&self, verbose: bool) -> String;

    /// One value a row.
    fn records(&self) -> Records;

    /// What the JSON form says besides its `rows`.
    fn circumstances(&self) -> serde_json::Value;

    fn render(&self, format: Format, verbose: bool) -> String {
        match format {
            Format::Table => self.table(verbose),
            Format::Csv => self.records().csv(),
            Format::Json => self.records().json(self.circumstances()),
        }
    }
}
