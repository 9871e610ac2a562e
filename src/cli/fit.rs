//! `qsim fit`.

use std::path::PathBuf;

use super::{
    Status,
    output::{PictureFlags, note},
};
use crate::{
    data::{self, DateOrder, Decimal, Request},
    error::Result,
    fit,
    model::TimeUnit,
    report::Fitting,
};

/// Choose a distribution for measured times, and print it ready to paste into a model
#[derive(clap::Args)]
#[command(after_help = "Examples:
  qsim fit timings.csv --column latency --unit ms
  qsim fit requests.csv --column started --timestamps -o arrivals.html")]
pub(super) struct Fit {
    /// A CSV file with a column of durations, or of the times of arrivals
    data: PathBuf,

    /// Its name, or its position from 1 [default: the only column of numbers or dates]
    #[arg(long, value_name = "NAME")]
    column: Option<String>,

    /// Of bare numbers: ns, us, ms, s, min or h [default: what the column's name ends with]
    #[arg(long, value_parser = TimeUnit::parse)]
    unit: Option<TimeUnit>,

    /// The numbers are times of arrival, so fit the gaps between them; dates always are
    #[arg(long)]
    timestamps: bool,

    /// The decimal mark, where the values do not show it
    #[arg(long, value_enum, ignore_case = true, value_name = "MARK")]
    decimal: Option<Decimal>,

    /// Of the day and the month, where the dates do not show it
    #[arg(long, value_enum, ignore_case = true)]
    order: Option<DateOrder>,

    #[command(flatten)]
    output: PictureFlags,
}

impl Fit {
    pub fn run(self) -> Result<Status> {
        let Fit { data, column, unit, timestamps, decimal, order, output } = self;
        let output = output.prepare(&[&data])?;
        let request = Request { column, unit, timestamps, decimal, date_order: order };
        let (file, column) = (data.display().to_string(), data::read(&data, &request)?);
        let fit =
            fit::Fit::new(&column.times).map_err(|error| error.during(&format!("in {file}")))?;
        let report = Fitting { file: &file, request: &request, column: &column, fit: &fit };
        output.write(&report)?;
        report.warnings().iter().for_each(|warning| note(format_args!("warning: {warning}")));
        Ok(Status::Done)
    }
}
