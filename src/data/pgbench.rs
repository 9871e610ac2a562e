//! The log that `pgbench --log` writes, as a table.

use std::io::BufRead;

use super::{
    row::{Row, is_blank, lines},
    table::{ROWS_EXAMINED, Syntax, Table},
    values::epoch_unit,
};

/// The log's own seven, and three that follow from them. All times are in microseconds.
const NAMES: [&str; 10] = [
    "client",
    "transaction",
    "latency",
    "script",
    "epoch",
    "micros",
    "lag",
    "service_time",
    "start",
    "outcome",
];

pub(super) fn wrote(head: &str) -> Result<bool, String> {
    let top = || {
        let lines = head.lines().filter(|line| !is_blank(line)).take(ROWS_EXAMINED);
        lines.map(|line| line.split_whitespace().collect::<Vec<_>>())
    };
    // A table with tabs is not pgbench's, whatever its numbers.
    if head.lines().take(ROWS_EXAMINED).any(|line| line.trim().contains('\t')) {
        return Ok(false);
    }
    let is_whole = |field: &&str| field.parse::<u64>().is_ok();
    let is_epoch = |field: &str| epoch_unit(field).is_some_and(|unit| unit.symbol == "s");
    let is_interval =
        |fields: Vec<&str>| fields.len() >= 6 && is_epoch(fields[0]) && fields.iter().all(is_whole);
    if top().count() > 0 && top().all(is_interval) {
        return Err("each line sums up an interval, and a distribution needs single times; run \
                    pgbench without --aggregate-interval"
            .to_owned());
    }
    let is_transaction = |fields: &Vec<&str>| {
        (6..=8).contains(&fields.len())
            && is_epoch(fields[4])
            && fields.iter().enumerate().all(|(at, field)| at == 2 || is_whole(field))
    };
    // The last line may be cut off.
    let good = top().take_while(is_transaction).count();
    Ok(good > 0 && good + 1 >= top().count())
}

pub(super) fn open<'a>(text: impl BufRead + 'a) -> Result<Table<'a>, String> {
    let rows = lines(text).map(|line| {
        let (text, line) = line?;
        let fields: Vec<&str> = text.split_whitespace().collect();
        let number =
            |at: usize| fields.get(at).and_then(|field| field.parse::<u64>().ok().map(i128::from));
        // In place of its time, a transaction may be `skipped` or `failed`.
        let latency = number(2).filter(|_| fields.len() >= 6);
        let outcome = if latency.is_some() { "done" } else { "failed" };
        let end = number(4).zip(number(5)).map(|(seconds, micros)| seconds * 1_000_000 + micros);
        // With --rate, the latency counts from the moment at which the transaction was due.
        let service = latency.map(|latency| (latency - number(6).unwrap_or(0)).max(0));
        let start = end.map(|end| end - latency.or(number(6)).unwrap_or(0));
        let numbers = [
            number(0),
            number(1),
            latency,
            number(3),
            number(4),
            number(5),
            number(6),
            service,
            start,
        ];
        let cells = numbers.map(|number| number.map_or(String::new(), |number| number.to_string()));
        Ok(Row::new(cells.iter().map(String::as_str).chain([outcome]), line))
    });
    Table::named(Syntax::Pgbench, NAMES, Box::new(rows))
}
