//! Units as people say them. CSV and JSON keep the model's own.

use super::layout;
use crate::{
    study::Row,
    unit::{TimeUnit, as_spoken},
};

/// The unit of a value that is `spoken`, such as `/s` for `1/ms`.
pub(super) fn label(unit: &str) -> &str {
    as_spoken(unit).1
}

pub(super) fn spoken(value: f64, unit: &str) -> f64 {
    value * as_spoken(unit).0
}

/// A value and its interval, to stand beside the unit's `label`.
pub(super) fn estimate(value: f64, interval: Option<(f64, f64)>, unit: &str) -> String {
    let (factor, _) = as_spoken(unit);
    layout::estimate(factor * value, interval.map(|(low, high)| (factor * low, factor * high)))
}

pub(super) fn of_row(row: &Row) -> String {
    estimate(row.value, row.interval, &row.unit)
}

/// Such as "throughput (/s)".
pub(super) fn titled(name: &str, unit: &str) -> String {
    if unit.is_empty() { name.to_owned() } else { format!("{name} ({})", label(unit)) }
}

/// The unit that suits one value, and the factor to it.
pub(super) fn handy(value: f64, unit: &str) -> (f64, String) {
    match (TimeUnit::parse(unit), unit.strip_prefix("1/").map(TimeUnit::parse)) {
        (Ok(own), _) => {
            let handy = own.suiting(value);
            (own.convert(1.0, handy), handy.symbol.to_owned())
        }
        (_, Some(Ok(own))) => {
            let handy = own.suiting_rate(value);
            (handy.convert(1.0, own), format!("/{}", handy.symbol))
        }
        _ => (1.0, unit.to_owned()),
    }
}

/// One value in a sentence, such as "26.7 ms" or "27/s".
pub(super) fn said(value: f64, unit: &str) -> String {
    let (factor, unit) = handy(value, unit);
    let space = if unit.is_empty() || unit.starts_with('/') { "" } else { " " };
    let digits = layout::rough(factor * value);
    let digits = if digits.contains('.') && !digits.contains('e') {
        digits.trim_end_matches('0').trim_end_matches('.')
    } else {
        &digits
    };
    format!("{digits}{space}{unit}")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rates_and_times_read_as_people_say_them() {
        assert_eq!(estimate(0.0267, None, "1/ms") + label("1/ms"), "26.700/s");
        assert_eq!(titled("throughput", "1/min"), "throughput (/min)");
        let said = [(0.027, "1/ms"), (0.05, "1/s"), (0.0267, "s"), (5400.0, "ms"), (0.5, "")]
            .map(|(value, unit)| said(value, unit));
        assert_eq!(said, ["27/s", "3/min", "26.7 ms", "5.4 s", "0.5"]);
    }
}
