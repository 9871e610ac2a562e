//! `qsim fit`.

use std::path::PathBuf;

use super::output::PictureFlags;
use crate::{
    error::Result,
    model::TimeUnit,
    progress::Progress,
    report::Charts,
    study::{self, DateOrder, Decimal, Status},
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
        let output = self.output.prepare(&[&self.data], Charts::Fit, [])?;
        let mut request = study::Fit::new(self.data);
        (request.column, request.timestamps) = (self.column, self.timestamps);
        request.unit = self.unit.map(|unit| unit.symbol.to_owned());
        (request.decimal, request.order) = (self.decimal, self.order);
        output.write(&request.run(&Progress::default())?)
    }
}
