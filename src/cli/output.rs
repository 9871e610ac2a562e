//! Where results go, and in what form.

use std::path::{Path, PathBuf};

use clap::{Args, ValueEnum};

use super::{
    files,
    messages::{note, warn},
    progress::Display,
};
use crate::{
    error::{Error, Result},
    model::Model,
    report::{self, Charts, Dialect, Format, Report, Style},
    study::{Cases, Outcome, Status},
};

#[derive(Args)]
#[command(next_help_heading = "Output")]
pub(super) struct OutputFlags {
    /// [default: from the extension of the output file, or else table]
    #[arg(long, value_enum, ignore_case = true)]
    format: Option<Format>,

    /// Write to this file instead of standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,

    #[command(flatten)]
    dialect: DialectFlag,

    /// Show every row in a table
    #[arg(short, long)]
    verbose: bool,
}

#[derive(Args)]
pub(super) struct DialectFlag {
    /// Write CSV with `;` between cells and `,` in numbers, as many spreadsheets expect
    #[arg(long)]
    decimal_comma: bool,
}

impl DialectFlag {
    pub fn get(&self) -> Dialect {
        Dialect::of(self.decimal_comma)
    }
}

/// The output flags of a command whose report has a page.
#[derive(Args)]
pub(super) struct PictureFlags {
    #[command(flatten)]
    output: OutputFlags,

    /// The chart to write as SVG, such as network, utilization, response_time, error or
    /// distribution:STATION [default: the first of the HTML page]
    #[arg(long, value_name = "NAME", help_heading = "Output")]
    chart: Option<String>,
}

/// A destination that has been checked, before the work whose results go there.
pub(super) struct Output {
    pub style: Style,
    file: Option<PathBuf>,
}

impl PictureFlags {
    /// The output file, if it is to hold a model. The report then goes to standard output.
    pub fn take_toml_file(&mut self) -> Option<PathBuf> {
        self.output.output.take_if(|file| is_toml(file))
    }

    pub fn file(&self) -> Option<&Path> {
        self.output.file()
    }

    pub fn prepare<'a>(
        &self,
        inputs: &[impl AsRef<Path>],
        charts: Charts,
        models: impl IntoIterator<Item = &'a Model>,
    ) -> Result<Output> {
        let mut output = self.output.destination(inputs)?;
        if let Some(chart) = &self.chart {
            if output.style.format != Format::Svg {
                return Err(Error::usage("--chart needs SVG output, such as -o chart.svg"));
            }
            charts.check(chart, models)?;
        }
        output.style.chart = self.chart.clone();
        Ok(output)
    }

    pub fn prepare_for(&self, charts: Charts, files: &[&Cases]) -> Result<Output> {
        let inputs: Vec<_> = files.iter().flat_map(|cases| cases.inputs()).collect();
        let models = files.iter().flat_map(|cases| &cases.cases).map(|case| &case.model);
        self.prepare(&inputs, charts, models)
    }
}

fn is_toml(file: &Path) -> bool {
    file.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("toml"))
}

impl OutputFlags {
    /// For a command whose table is TOML.
    pub fn allowing_toml(self) -> Self {
        let is_toml = self.file().is_some_and(is_toml);
        OutputFlags { format: self.format.or(is_toml.then_some(Format::Table)), ..self }
    }

    pub fn file(&self) -> Option<&Path> {
        self.output.as_deref()
    }

    pub fn prepare(&self, inputs: &[impl AsRef<Path>]) -> Result<Output> {
        let output = self.destination(inputs)?;
        if output.style.format.has_pictures() { Err(report::no_pictures()) } else { Ok(output) }
    }

    fn destination(&self, inputs: &[impl AsRef<Path>]) -> Result<Output> {
        self.output.iter().try_for_each(|file| files::check_writable(file, inputs))?;
        let extension =
            self.output.as_ref().and_then(|file| Some((file, file.extension()?.to_string_lossy())));
        let format = match (self.format, extension) {
            (Some(format), _) => format,
            (None, Some((file, extension))) if !extension.eq_ignore_ascii_case("txt") => Format::from_str(&extension, true)
                .map_err(|_| Error::usage(format!("{}: `.{extension}` names no format; use .csv, .json, .html, .svg or .txt, or give --format", file.display())))?,
            (None, _) => Format::Table,
        };
        let (verbose, decimal_comma) = (self.verbose, self.dialect.decimal_comma);
        let style = Style { verbose, decimal_comma, ..format.into() };
        Ok(Output { style, file: self.output.clone() })
    }
}

impl Output {
    pub fn is_file(&self) -> bool {
        self.file.is_some()
    }

    /// Writes the result of work that was shown on `display`.
    pub fn finish(&self, mut result: impl Outcome + Report, display: Display) -> Result<Status> {
        if self.style.draws_distributions() {
            result.add_distributions(&display.progress);
        }
        drop(display);
        self.write(&result)
    }

    /// Writes a result and its warnings.
    pub fn write(&self, result: &(impl Outcome + Report)) -> Result<Status> {
        let text = result.text(&self.style);
        let written = text.and_then(|text| files::write(self.file.as_deref(), &text));
        // They come last, where a long table does not push them out of sight.
        warn(result.warnings());
        written?;
        if matches!(self.style.format, Format::Csv | Format::Svg) {
            result.notes().iter().for_each(|line| note(format_args!("{line}")));
        }
        match result.status() {
            Status::NoAnswer => note(format_args!("error: no point has an answer")),
            Status::Cancelled => {
                note(format_args!("interrupted: these are the results that had finished"))
            }
            _ => {}
        }
        Ok(result.status())
    }
}
