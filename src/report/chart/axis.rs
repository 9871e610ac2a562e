//! An axis as it is asked for, and as it is fitted to the data.

use std::ops::Range;

use plotters::coord::{
    ranged1d::{KeyPointHint, NoDefaultFormatting, Ranged, ValueFormatter},
    types::RangedCoordf64,
};

use crate::report::{layout, svg, units};

/// Beyond these, the arithmetic of an axis would overflow or lose its digits.
const LARGEST: f64 = 1e100;
const SMALLEST: f64 = 1e-100;
const LONGEST_NAME: usize = 28;

#[derive(Debug, Clone)]
pub struct Axis {
    pub(super) label: String,
    kind: Kind,
    included: Vec<f64>,
    /// From the values to the numbers on the ticks.
    factor: f64,
}

#[derive(Debug, Clone, PartialEq)]
enum Kind {
    Linear,
    Percent,
    Log,
    Names(Vec<String>),
}

impl Axis {
    fn new(label: impl Into<String>, kind: Kind) -> Self {
        Axis { label: label.into(), kind, included: Vec::new(), factor: 1.0 }
    }

    pub fn linear(label: impl Into<String>) -> Self {
        Axis::new(label, Kind::Linear)
    }

    /// Shows 0.05 as 5%.
    pub fn percent(label: impl Into<String>) -> Self {
        Axis::new(label, Kind::Percent)
    }

    pub fn log(label: impl Into<String>) -> Self {
        Axis::new(label, Kind::Log)
    }

    pub fn names(names: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        let names = names.into_iter().map(|name| svg::shortened(name.as_ref(), LONGEST_NAME));
        Axis::new("", Kind::Names(names.collect()))
    }

    /// For values in this unit, which may be empty. The label gets it as a person says it.
    pub(in crate::report) fn in_unit(self, unit: &str) -> Self {
        let scale = if self.kind == Kind::Log { ", log scale" } else { "" };
        Axis {
            label: units::titled(&self.label, unit) + scale,
            factor: units::spoken(1.0, unit),
            ..self
        }
    }

    /// Reaches this value, whatever the data.
    pub fn including(mut self, value: f64) -> Self {
        self.included.push(value);
        self
    }

    pub(super) fn name_count(&self) -> Option<usize> {
        if let Kind::Names(names) = &self.kind { Some(names.len()) } else { None }
    }

    pub(super) fn shows(&self, value: f64) -> bool {
        value.abs() < LARGEST && (self.kind != Kind::Log || value > SMALLEST)
    }

    /// With about `ticks` ticks. `whole` keeps them to whole numbers.
    pub(super) fn fit(
        &self,
        values: impl Iterator<Item = f64>,
        ticks: usize,
        whole: bool,
    ) -> Scale {
        let log = self.kind == Kind::Log;
        if let Kind::Names(names) = &self.kind {
            let ticks = names.iter().enumerate().map(|(index, name)| (index as f64, name.clone()));
            return Scale { log, from: names.len() as f64 - 0.5, to: -0.5, ticks: ticks.collect() };
        }
        let values = values.chain(self.included.iter().copied()).filter(|&value| self.shows(value));
        let (from, to) = span(values.map(|value| if log { value.log10() } else { value }), log);
        let values = if log { log_ticks(from, to, ticks) } else { even_ticks(from, to, ticks) };
        let values = values.into_iter().filter(|value| !whole || value.fract() == 0.0);
        Scale { log, from, to, ticks: values.map(|value| (value, self.tick(value))).collect() }
    }

    fn tick(&self, value: f64) -> String {
        let value = tidy(self.factor * value);
        match value.abs() {
            _ if self.kind == Kind::Percent => layout::percent(value),
            0.0 | 1e-4..1e6 => value.to_string(),
            _ => format!("{value:e}"),
        }
    }
}

/// From the least value to the greatest, with a margin except at zero.
fn span(values: impl Iterator<Item = f64>, log: bool) -> (f64, f64) {
    let ends = values.map(|value| (value, value));
    let (low, high) =
        ends.reduce(|one, next| (one.0.min(next.0), one.1.max(next.1))).unwrap_or((0.0, 1.0));
    let size = low.abs().max(high.abs());
    let margin = match high - low {
        width if width > 1e-6 * size.max(if log { 1.0 } else { SMALLEST }) => 0.03 * width,
        _ if log || size < SMALLEST => 1.0,
        _ => 0.1 * size,
    };
    (if low == 0.0 && !log { low } else { low - margin }, high + margin)
}

fn even_ticks(from: f64, to: f64, most: usize) -> Vec<f64> {
    // The library's ticks need a range near 1.
    let unit = 10f64.powf((to - from).log10().floor());
    let ticks = RangedCoordf64::from(from / unit..to / unit).key_points(most);
    ticks.into_iter().map(|tick| if tick.abs() < 1e-9 { 0.0 } else { tidy(tick * unit) }).collect()
}

/// The ends are logarithms.
fn log_ticks(from: f64, to: f64, most: usize) -> Vec<f64> {
    if to - from < 1.0 {
        return even_ticks(10f64.powf(from), 10f64.powf(to), most);
    }
    let multiples: &[f64] =
        if 3.0 * (to - from) <= most as f64 { &[1.0, 2.0, 5.0] } else { &[1.0] };
    let stride = ((to - from) / most as f64).ceil() as i32;
    (from.floor() as i32..=to.ceil() as i32)
        .filter(|power| power % stride == 0)
        .flat_map(|power| multiples.iter().map(move |multiple| tidy(multiple * 10f64.powi(power))))
        .filter(|tick| (from..=to).contains(&tick.log10()))
        .collect()
}

/// 0.30000000000000004 is 0.3.
fn tidy(value: f64) -> f64 {
    format!("{value:.10e}").parse().unwrap_or(value)
}

#[derive(Clone)]
pub(super) struct Scale {
    log: bool,
    /// Logarithms, on a log scale.
    from: f64,
    to: f64,
    ticks: Vec<(f64, String)>,
}

impl Scale {
    pub fn widest_tick(&self) -> f64 {
        self.ticks.iter().map(|tick| svg::width(&tick.1)).fold(0.0, f64::max)
    }
}

impl Ranged for Scale {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    /// What lies beyond an end is drawn at it.
    fn map(&self, &value: &f64, (first, last): (i32, i32)) -> i32 {
        let value = if self.log { value.max(SMALLEST).log10() } else { value };
        let share = ((value - self.from) / (self.to - self.from)).clamp(0.0, 1.0);
        first + (share * f64::from(last - first)).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        self.ticks.iter().map(|tick| tick.0).filter(|_| hint.max_num_points() > 0).collect()
    }

    fn range(&self) -> Range<f64> {
        if self.log { 10f64.powf(self.from)..10f64.powf(self.to) } else { self.from..self.to }
    }
}

impl ValueFormatter<f64> for Scale {
    fn format_ext(&self, value: &f64) -> String {
        self.ticks.iter().filter(|tick| tick.0 == *value).map(|tick| tick.1.as_str()).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn ticks(axis: Axis, values: [f64; 2], whole: bool) -> String {
        let ticks = axis.fit(values.into_iter(), 7, whole).ticks;
        ticks.into_iter().map(|tick| tick.1).collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn ticks_are_round_numbers() {
        assert_eq!(ticks(Axis::linear(""), [0.0, 0.4], false), "0 0.1 0.2 0.3 0.4");
        assert_eq!(ticks(Axis::linear(""), [1.0, 3.0], true), "1 2 3");
        assert_eq!(ticks(Axis::percent(""), [-0.2, 0.2], false), "-20% -10% 0% 10% 20%");
        assert_eq!(ticks(Axis::log(""), [1.0, 20.0], false), "1 2 5 10 20");
        assert_eq!(ticks(Axis::log(""), [1e-9, 1.0], false), "1e-8 1e-6 0.0001 0.01 1");
    }
}
