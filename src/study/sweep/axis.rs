//! The values that one parameter takes: `10..100:10`, `1s..5s:500ms`, `1..64:x2`, `1,2,5`.

use super::point::Parameter;
use crate::{
    metric::Dimension,
    model::{Quantity, TimeUnit},
};

/// Of one sweep, all its cases together.
pub(crate) const MOST_POINTS: u64 = 10_000;
/// A goal search tries few of its values, so it can have far more.
const MOST_SEARCHED: f64 = 1e9;
/// A search of real values cuts its range into at least this many steps.
const REAL_STEPS: f64 = 10_000.0;

pub(super) struct Axis {
    pub parameter: Parameter,
    values: Values,
}

enum Values {
    Listed(Vec<f64>),
    Spaced(Range),
}

struct Range {
    first: f64,
    step: Step,
    count: u64,
    /// What no value may pass.
    end: f64,
}

#[derive(Clone, Copy)]
enum Step {
    Add(f64),
    Multiply(f64),
}

/// A value as the user wrote it. A time or a rate is in the model's unit.
fn quantity(text: &str, unit: TimeUnit) -> Result<Quantity, String> {
    let Quantity { value, dimension } = Quantity::parse(text, unit)?;
    let value = if dimension.is_some() { rounded(value, value) } else { value + 0.0 };
    Ok(Quantity { value, dimension })
}

/// To the 15 digits of `scale`, which gives back the decimal number that the arithmetic stood for.
fn rounded(value: f64, scale: f64) -> f64 {
    let decimals = (14.0 - scale.abs().log10().floor()).clamp(0.0, 340.0) as usize;
    format!("{value:.decimals$}").parse().unwrap_or(value) + 0.0
}

impl Range {
    /// `text` is `FIRST..LAST` or `FIRST..LAST:STEP`. Also gives their dimension.
    fn parse(
        text: &str,
        unit: TimeUnit,
        searched: bool,
    ) -> Result<(Self, Option<Dimension>), String> {
        let (ends, step) =
            text.split_once(':').map_or((text, None), |(ends, step)| (ends, Some(step.trim())));
        let (first, last) = ends
            .split_once("..")
            .filter(|(_, last)| !last.starts_with('.'))
            .ok_or("a range is FIRST..LAST or FIRST..LAST:STEP")?;
        let mut parts = vec![quantity(first, unit)?, quantity(last.trim_start_matches('='), unit)?];
        let (start, end) = (parts[0].value, parts[1].value);
        let is_whole = |text: &str, part: Quantity| {
            !text.contains('.') && part.dimension.is_none() && part.value.fract() == 0.0
        };
        let mut reaches_end = false;
        let step = match step.map(|step| (step, step.strip_prefix(['x', '*']))) {
            Some((_, Some(factor))) => Step::multiply(factor, start, end)?,
            Some((step, None)) => {
                parts.push(quantity(step, unit)?);
                Step::add(parts[2].value, start, end)?
            }
            None if start == end || (is_whole(first, parts[0]) && is_whole(last, parts[1])) => {
                Step::add(1.0, start, end)?
            }
            None if searched => {
                reaches_end = true;
                let exponent = ((end - start).abs() / REAL_STEPS).log10().floor();
                Step::add(10_f64.powf(exponent), start, end)?
            }
            None => return Err("this range needs a step, as in 1s..5s:500ms".to_owned()),
        };
        let dimension = dimension_of(&parts)?;
        let steps = match step {
            Step::Add(step) => (end - start) / step,
            Step::Multiply(factor) => (end / start).ln() / factor.ln(),
        };
        if steps >= MOST_SEARCHED {
            return Err(too_many(steps + 1.0, searched));
        }
        // A last step that rounding has carried a hair past the end still counts.
        let steps = if reaches_end { (steps - 1e-6).ceil() } else { (steps + 1e-6).floor() };
        Ok((Range { first: start, step, count: steps as u64 + 1, end }, dimension))
    }

    /// Each value is reckoned from the first, so that no error builds up.
    fn value(&self, index: u64) -> f64 {
        let value = match self.step {
            Step::Add(step) => {
                let distance = index as f64 * step;
                rounded(self.first + distance, self.first.abs().max(distance.abs()))
            }
            Step::Multiply(factor) => {
                let value = self.first * factor.powf(index as f64);
                rounded(value, value * 10.0)
            }
        };
        value.clamp(self.first.min(self.end), self.first.max(self.end))
    }
}

impl Step {
    fn add(step: f64, start: f64, end: f64) -> Result<Self, String> {
        if step == 0.0 || (step < 0.0 && start < end) {
            return Err("the step does not lead to the end of the range".to_owned());
        }
        if step.abs() < 1e-13 * start.abs().max(end.abs()) {
            return Err("the step is too small to tell the values apart".to_owned());
        }
        Ok(Step::Add(step.copysign(end - start)))
    }

    fn multiply(factor: &str, start: f64, end: f64) -> Result<Self, String> {
        match factor.trim().parse() {
            Ok(factor @ 1.000_001..1e100) if start > 0.0 && end >= start => {
                Ok(Step::Multiply(factor))
            }
            _ => Err(
                "a range that multiplies rises from above 0 by a factor above 1, as in 1..64:x2"
                    .to_owned(),
            ),
        }
    }
}

/// In `100..500ms`, the 100 would be in the model's unit, which is seldom what is meant.
fn dimension_of(quantities: &[Quantity]) -> Result<Option<Dimension>, String> {
    let first = quantities.iter().find_map(|quantity| quantity.dimension);
    let differs = |other: &Quantity| {
        other.dimension != first && (other.value != 0.0 || other.dimension.is_some())
    };
    match (first, quantities.iter().any(differs)) {
        (_, false) => Ok(first),
        (Some(Dimension::Time), true) => Err("give a unit to every time, or to none".to_owned()),
        (Some(Dimension::Rate), true) => Err("give a unit to every rate, or to none".to_owned()),
        _ => Err("write every value as a percentage, or none".to_owned()),
    }
}

pub(super) fn too_many(count: f64, searched: bool) -> String {
    let count = if count < 1e15 { format!("{}", count.floor()) } else { format!("{count:.0e}") };
    if searched {
        format!("{count} values are more than the {MOST_SEARCHED} of a search; take a longer step")
    } else {
        format!("{count} points are more than the {MOST_POINTS} of a sweep; take longer steps")
    }
}

impl Axis {
    /// A `searched` axis is in order of size, and may be a range of real values without a step.
    pub fn parse(name: &str, text: &str, unit: TimeUnit, searched: bool) -> Result<Self, String> {
        let axis = |values, dimension: Option<Dimension>| {
            let unit = dimension.map(|dimension| unit.of(dimension)).unwrap_or_default();
            Axis { parameter: Parameter { name: name.to_owned(), unit }, values }
        };
        let mut listed = Vec::new();
        for item in text.split(',') {
            if !item.contains("..") && !item.contains(':') {
                listed.push(quantity(item, unit)?);
                continue;
            }
            let (range, dimension) = Range::parse(item, unit, searched)?;
            if searched && item == text {
                return Ok(axis(Values::Spaced(range), dimension));
            }
            let count = listed.len() as u64 + range.count;
            if count > MOST_POINTS {
                return Err(too_many(count as f64, false));
            }
            listed.extend(
                (0..range.count).map(|index| Quantity { value: range.value(index), dimension }),
            );
        }
        let values: Vec<f64> = listed.iter().map(|quantity| quantity.value).collect();
        let mut sorted = values.clone();
        sorted.sort_by(f64::total_cmp);
        if let Some(pair) = sorted.windows(2).find(|pair| pair[0] == pair[1]) {
            return Err(format!("the value {} comes twice", pair[0]));
        }
        Ok(axis(Values::Listed(if searched { sorted } else { values }), dimension_of(&listed)?))
    }

    pub fn count(&self) -> u64 {
        match &self.values {
            Values::Listed(values) => values.len() as u64,
            Values::Spaced(range) => range.count,
        }
    }

    pub fn value(&self, index: u64) -> f64 {
        match &self.values {
            Values::Listed(values) => values[index as usize],
            Values::Spaced(range) if range.first > range.end => {
                range.value(range.count - 1 - index)
            }
            Values::Spaced(range) => range.value(index),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn values(text: &str, searched: bool) -> Vec<f64> {
        let axis = Axis::parse("x", text, TimeUnit::SECOND, searched).unwrap();
        (0..axis.count()).map(|index| axis.value(index)).collect()
    }

    #[test]
    fn ranges_hold_both_ends_and_the_decimals_between() {
        for (text, expected) in [
            ("1..3", &[1.0, 2.0, 3.0][..]),
            ("0.1..0.7:0.2", &[0.1, 0.3, 0.5, 0.7]),
            ("-0.3..0.1:0.1", &[-0.3, -0.2, -0.1, 0.0, 0.1]),
            ("1..10:4", &[1.0, 5.0, 9.0]),
            ("30..10:10", &[30.0, 20.0, 10.0]),
            ("1s..2s:500ms", &[1.0, 1.5, 2.0]),
            ("0..1min:30s", &[0.0, 30.0, 60.0]),
            ("0.001..1:x10", &[0.001, 0.01, 0.1, 1.0]),
            ("7, 1..2, 1e3", &[7.0, 1.0, 2.0, 1000.0]),
            ("28.14ms", &[0.02814]),
            ("60/min..180/min:60/min", &[1.0, 2.0, 3.0]),
            ("10%..30%:10%", &[0.1, 0.2, 0.3]),
        ] {
            assert_eq!(values(text, false), expected, "{text}");
        }
    }

    #[test]
    fn a_long_range_does_not_drift() {
        let expected: Vec<f64> = (1..=9999).map(|index| f64::from(index) / 1000.0).collect();
        assert_eq!(values("0.001..9.999:0.001", false), expected);
        assert_eq!(values("1ms..9999ms:1ms", false), expected);
    }

    #[test]
    fn a_searched_axis_rises_and_reaches_its_end() {
        assert_eq!(values("5,1,3", true), [1.0, 3.0, 5.0]);
        assert_eq!(values("3..1", true), [1.0, 2.0, 3.0]);
        let real = values("1.0..2.00005", true);
        assert_eq!((real[0], real[1], real[10_001], real.len()), (1.0, 1.0001, 2.00005, 10_002));
    }
}
