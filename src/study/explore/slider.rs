//! The range over which a parameter is worth moving.

use crate::{
    metric::Dimension,
    model::{Case, Quantity},
};

#[derive(Debug, Clone)]
pub(crate) struct Slider {
    pub name: String,
    /// The file's own.
    pub start: Quantity,
    range: (f64, f64),
    pub is_whole: bool,
}

impl Slider {
    pub(super) fn new(name: &str, start: Quantity, greatest: f64, is_whole: bool) -> Self {
        let is_share = start.dimension == Some(Dimension::Fraction)
            || (start.dimension.is_none() && !is_whole && (0.0..1.0).contains(&greatest));
        let range = match greatest {
            value if is_share && value <= 1.0 => (0.0, (4.0 * value).clamp(0.1, 1.0)),
            value if is_whole => (start.value.min(1.0), (3.0 * value).max(8.0)),
            0.0 => (0.0, 1.0),
            value => ((3.0 * value).min(0.0), (3.0 * value).max(0.0)),
        };
        Slider { name: name.to_owned(), start, range, is_whole }
    }

    /// Its range, stretched to a value that was typed beyond it.
    pub fn range_in(&self, case: &Case) -> (f64, f64) {
        match case.parameter(&self.name).unwrap_or(self.start).value {
            value if value > self.range.1 * (1.0 + 1e-9) => {
                (self.range.0, self.range.1 * (value / self.range.1).log2().ceil().exp2().min(1e9))
            }
            _ => self.range,
        }
    }

    /// About so many, as a sweep takes them.
    pub(super) fn values(&self, count: f64, case: &Case) -> String {
        let (least, most) = self.range_in(case);
        let values = (0..=count as usize).map(|step| least + (most - least) * step as f64 / count);
        let mut values: Vec<f64> =
            values.map(|value| if self.is_whole { value.round() } else { value }).collect();
        values.dedup();
        let texts = values
            .into_iter()
            .map(|value| Quantity { value, ..self.start }.text(case.model.time_unit));
        texts.collect::<Vec<_>>().join(",")
    }
}
