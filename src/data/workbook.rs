//! A sheet of an `.xlsx` workbook, as text with tabs between its cells.

use std::io::{self, Cursor, Read};

use calamine::{DataRef, ExcelDateTime, Reader, Xlsx};
use zip::ZipArchive;

use super::number::unambiguous;
use crate::text::excerpt;

/// The first sheet that holds anything, and a note if there are others. Each row is on the line with
/// its number.
pub(super) fn first_sheet(
    bytes: &[u8],
    most_megabytes: u64,
) -> Result<(Vec<u8>, Vec<String>), String> {
    let not_xlsx = |error: &dyn std::error::Error| {
        format!(
            "the file is a zip archive, but not a sound .xlsx workbook ({error}); save it as CSV"
        )
    };
    let too_large = || format!("the workbook expands past the limit of {most_megabytes} MB");
    let most = most_megabytes << 20;
    if expanded_size(bytes, most).map_err(|error| not_xlsx(&error))? > most {
        return Err(too_large());
    }
    let mut workbook = Xlsx::new(Cursor::new(bytes)).map_err(|error| not_xlsx(&error))?;
    let names = workbook.sheet_names();
    for name in &names {
        // A sheet may be a chart.
        let Ok(mut cells) = workbook.worksheet_cells_reader(name) else { continue };
        let (mut text, mut at) = (Vec::new(), (0, 0));
        while let Some(cell) = cells.next_cell().map_err(|error| not_xlsx(&error))? {
            let ((row, column), value) = (cell.get_position(), written(cell.get_value()));
            if value.is_empty() {
                continue;
            }
            if (row, column) < at || (row, column) == at && !text.is_empty() {
                return Err("the cells of the workbook are out of order; save it as CSV".to_owned());
            }
            let tabs = if row == at.0 { column - at.1 } else { column };
            let gap = u64::from(row - at.0) + u64::from(tabs);
            if (text.len() + value.len()) as u64 + gap > most {
                return Err(too_large());
            }
            text.extend(std::iter::repeat_n(b'\n', (row - at.0) as usize));
            text.extend(std::iter::repeat_n(b'\t', tabs as usize));
            text.extend(value.bytes());
            at = (row, column);
        }
        if !text.is_empty() {
            let others =
                format!("of the {} sheets, only `{}` was read", names.len(), excerpt(name));
            return Ok((text, Vec::from_iter((names.len() > 1).then_some(others))));
        }
    }
    Err("the workbook is empty".to_owned())
}

/// Stops soon after `most`. The sizes that an archive declares may be false.
fn expanded_size(bytes: &[u8], most: u64) -> io::Result<u64> {
    let (mut archive, mut size) = (ZipArchive::new(Cursor::new(bytes))?, 0);
    for index in 0..archive.len() {
        let part = archive.by_index(index)?;
        size += match part.size() {
            declared if declared > most => most + 1,
            _ => io::copy(&mut part.take(most + 1), &mut io::sink())?,
        };
        if size > most {
            break;
        }
    }
    Ok(size)
}

fn written(value: &DataRef<'_>) -> String {
    let plain = |text: &str| text.replace(|c: char| c.is_control() || c == '"', " ");
    match value {
        DataRef::Empty => String::new(),
        DataRef::Int(number) => number.to_string(),
        DataRef::Float(number) => unambiguous(*number),
        DataRef::Bool(flag) => flag.to_string(),
        DataRef::SharedString(text) => plain(text),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
            plain(text)
        }
        DataRef::DateTime(time) => written_time(time),
        DataRef::Error(error) => error.to_string(),
    }
}

/// A workbook counts days. Less than one is a time of day, or a duration.
fn written_time(time: &ExcelDateTime) -> String {
    const LAST_DAY: f64 = 2_958_465.0;
    let days = time.as_f64();
    if !(0.0..LAST_DAY).contains(&days) {
        return format!("{days} days");
    }
    if time.is_duration() || days < 1.0 {
        let micros = (days * 86_400e6).round() as u64;
        let (seconds, micros) = (micros / 1_000_000, micros % 1_000_000);
        return format!(
            "{}:{:02}:{:02}.{micros:06}",
            seconds / 3600,
            seconds / 60 % 60,
            seconds % 60
        );
    }
    let (year, month, day, hour, minute, second, milli) = time.to_ymd_hms_milli();
    format!("{year:04}-{month:02}-{day:02} {hour:02}:{minute:02}:{second:02}.{milli:03}")
}
