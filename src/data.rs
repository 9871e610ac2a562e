//! Columns of measurements in CSV files.

use std::path::Path;

use crate::{
    error::{Error, Result, unknown},
    text,
};

const MOST_MEGABYTES: u64 = 256;

/// Reads one column of times: finite numbers, none negative. A file with one column needs no name.
pub(crate) fn read_times(path: &Path, column: Option<&str>) -> Result<Vec<f64>> {
    let text = text::read(path, MOST_MEGABYTES)?;
    let fault = |cause: String| Error::usage(format!("{}: {cause}", path.display()));
    let mut reader = csv::ReaderBuilder::new().trim(csv::Trim::All).from_reader(text.as_bytes());
    let header = reader.headers().map_err(|error| fault(error.to_string()))?.clone();
    let mut times = Vec::new();
    let index = match column {
        Some(name) => header
            .iter()
            .position(|title| title == name)
            .ok_or_else(|| fault(unknown("column", name, &header)))?,
        None if header.len() == 1 => {
            // A first line that is a number is data, not a header.
            times.extend(time(&header[0]));
            0
        }
        None => return Err(fault(format!("it has {} columns, so name one", header.len()))),
    };
    for record in reader.records() {
        let record = record.map_err(|error| fault(error.to_string()))?;
        times.push(time(&record[index]).ok_or_else(|| {
            let line = record.position().map_or(0, csv::Position::line);
            fault(format!("line {line}: `{}` is not a number of 0 or more", &record[index]))
        })?);
    }
    Ok(times)
}

fn time(cell: &str) -> Option<f64> {
    cell.parse().ok().filter(|time: &f64| time.is_finite() && *time >= 0.0)
}
