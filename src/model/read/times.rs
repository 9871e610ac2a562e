//! Reads measured times, listed in the model or in a CSV file.

use super::{Fields, Node, node::Value, scope::Numbers};
use crate::{
    data::{self, DateOrder, Decimal, Request},
    error::Result,
    model::TimeUnit,
};

pub(super) const KEYS: &[&str] =
    &["dist", "values", "timestamps", "file", "column", "unit", "decimal", "order"];
const DECIMALS: &[(&str, Decimal)] = &[("point", Decimal::Point), ("comma", Decimal::Comma)];
const ORDERS: &[(&str, DateOrder)] = &[("dmy", DateOrder::Dmy), ("mdy", DateOrder::Mdy)];

/// One or more times in the model's unit, and whether they are the gaps between timestamps.
pub(super) fn read(numbers: Numbers<'_>, fields: &Fields<'_>) -> Result<(Vec<f64>, bool)> {
    let timestamps = fields.optional("timestamps", |flag| numbers.count(flag, 0..=1))? == Some(1);
    let Some(values) = fields.get("values") else { return from_file(numbers, fields, timestamps) };
    fields.forbid(&["file", "column", "unit", "decimal", "order"], "beside `values`")?;
    let times = numbers.list(values, Numbers::not_negative)?;
    match timestamps {
        false => Ok((times, false)),
        true if times.len() < 2 || !times.is_sorted() => {
            Err(fields.fault("timestamps are two or more, in order of time"))
        }
        true => Ok((times.windows(2).map(|pair| pair[1] - pair[0]).collect(), true)),
    }
}

fn from_file(
    numbers: Numbers<'_>,
    fields: &Fields<'_>,
    timestamps: bool,
) -> Result<(Vec<f64>, bool)> {
    let file = fields.get("file").ok_or_else(|| fields.fault("give either `values` or `file`"))?;
    let name_or_position = |node: &Node| match node.value {
        Value::Number(position) => Ok(position.to_string()),
        _ => node.text().map(str::to_owned),
    };
    let unit = |node: &Node| TimeUnit::parse(node.text()?).map_err(|cause| node.fault(cause));
    let request = Request {
        column: fields.optional("column", name_or_position)?,
        unit: fields.optional("unit", unit)?,
        timestamps,
        decimal: fields.optional("decimal", |node| node.keyword("decimal mark", DECIMALS))?,
        date_order: fields.optional("order", |node| node.keyword("order", ORDERS))?,
    };
    let path = numbers.scope.folder.join(file.text()?);
    numbers.scope.data_files.borrow_mut().push(path.clone());
    let column = data::read(&path, &request).map_err(|error| file.fault(error.to_string()))?;
    if let Some(flaw) = column.flaws.first() {
        return Err(file.fault(format!("{}: {flaw}; mend or delete such rows", path.display())));
    }
    if column.gaps && !timestamps {
        return Err(file.fault("the column holds dates; `timestamps = true` takes their gaps"));
    }
    let to = numbers.scope.time_unit;
    let from = column.unit.unwrap_or(to);
    Ok((column.times.into_iter().map(|time| from.convert(time, to)).collect(), timestamps))
}
