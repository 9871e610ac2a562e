//! Reads measured times, listed in the model or in a CSV file.

use serde_json::json;

use crate::{
    data::{self, DateOrder, Decimal, Request},
    error::Result,
    model::{
        Arrivals, ClassSchedule, Distribution,
        read::{
            key::{Fields, Key, Keys},
            node::{Node, Value},
            number::{Flag, Number, TIME},
            scope::Context,
            types::{Custom, Keyword, List, Text, UnitName},
        },
    },
};

const VALUES: Key<List<Number>> = Key::new("values", List(TIME), "The times, in place of a file");
const TIMESTAMPS: Key<Flag> =
    Key::new("timestamps", Flag, "Whether the values are instants, whose gaps are the times")
        .default("0");
pub(in crate::model::read) const FILE: Key<Text> =
    Key::new("file", Text, "A CSV file, relative to the model file");
const COLUMN: Key<Custom> = Key::new(
    "column",
    || json!({ "type": ["string", "integer"] }),
    "The name of the column, or its position from 1",
);
pub(in crate::model::read) const UNIT: Key<UnitName> =
    Key::new("unit", UnitName, "The unit of the file's bare numbers");
pub(in crate::model::read) const DECIMAL: Key<Keyword<Decimal>> = Key::new(
    "decimal",
    Keyword {
        what: "decimal mark",
        choices: &[("point", Decimal::Point), ("comma", Decimal::Comma)],
    },
    "The file's decimal mark",
);
pub(in crate::model::read) const ORDER: Key<Keyword<DateOrder>> = Key::new(
    "order",
    Keyword { what: "order", choices: &[("dmy", DateOrder::Dmy), ("mdy", DateOrder::Mdy)] },
    "Whether the day or the month comes first in the file's dates",
);

const FILE_KEYS: Keys<'_> = &[&FILE, &COLUMN, &UNIT, &DECIMAL, &ORDER];
pub(super) const KEYS: &[Keys<'_>] = &[&[&VALUES, &TIMESTAMPS], FILE_KEYS];

const REPEAT: Key<Flag> =
    Key::new("repeat", Flag, "Whether the trace starts again when it ends").default("1");
pub(super) const TRACE_KEYS: &[Keys<'_>] = &[KEYS[0], KEYS[1], &[&REPEAT]];

pub(super) fn empirical(context: Context<'_>, fields: &Fields<'_>) -> Result<Distribution> {
    let mut values = times(context, fields)?;
    values.sort_by(f64::total_cmp);
    let runs = values.chunk_by(|one, next| one == next);
    Ok(Distribution::Discrete(
        runs.map(|run| (run[0], run.len() as f64 / values.len() as f64)).collect(),
    ))
}

pub(super) fn trace(
    context: Context<'_>,
    fields: &Fields<'_>,
) -> Result<(Arrivals, Option<ClassSchedule>)> {
    let (mut gaps, repeats) = (times(context, fields)?, fields.value(context, &REPEAT)?);
    match (fields.value(context, &TIMESTAMPS)?, repeats) {
        // When the trace starts again, a mean gap separates its last arrival from its first.
        (true, true) => gaps.push(gaps.iter().sum::<f64>() / gaps.len() as f64),
        // The first timestamp is time 0.
        (true, false) => gaps.insert(0, 0.0),
        (false, _) => {}
    }
    Ok((Arrivals::Trace(gaps.into()), (!repeats).then_some(ClassSchedule::TraceOnce)))
}

/// One or more times, in the model's unit.
fn times(context: Context<'_>, fields: &Fields<'_>) -> Result<Vec<f64>> {
    let timestamps = fields.value(context, &TIMESTAMPS)?;
    if !fields.has(&VALUES) {
        return from_file(context, fields, timestamps);
    }
    fields.forbid(FILE_KEYS, "beside `values`")?;
    let times = fields.value(context, &VALUES)?;
    match timestamps {
        false => Ok(times),
        true if times.len() < 2 || !times.is_sorted() => {
            Err(fields.fault("timestamps are two or more, in order of time"))
        }
        true => Ok(times.windows(2).map(|pair| pair[1] - pair[0]).collect()),
    }
}

/// The name of a column, or its position.
pub(in crate::model::read) fn column_name(node: &Node) -> Result<String> {
    match node.value {
        Value::Number(position) => Ok(position.to_string()),
        _ => node.text().map(str::to_owned),
    }
}

fn from_file(context: Context<'_>, fields: &Fields<'_>, timestamps: bool) -> Result<Vec<f64>> {
    let file = fields.node(&FILE).ok_or_else(|| fields.fault("give either `values` or `file`"))?;
    let request = Request {
        column: fields.node(&COLUMN).map(column_name).transpose()?,
        unit: fields.optional(context, &UNIT)?,
        timestamps,
        decimal: fields.optional(context, &DECIMAL)?,
        date_order: fields.optional(context, &ORDER)?,
    };
    let path = context.scope.data_file(file.text()?);
    let column = data::read(&path, &request).map_err(|error| file.fault(error.to_string()))?;
    if let Some(flaw) = column.flaws.first() {
        return Err(file.fault(format!("{}: {flaw}; mend or delete such rows", path.display())));
    }
    if column.gaps && !timestamps {
        return Err(file.fault("the column holds dates; `timestamps = true` takes their gaps"));
    }
    let to = context.scope.time_unit;
    let from = column.unit.unwrap_or(to);
    Ok(column.times.into_iter().map(|time| from.convert(time, to)).collect())
}
