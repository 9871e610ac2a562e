//! A model's results beside the figures that were measured.

use super::answer::{Answer, Row};
use crate::{
    metric::{Extras, Metric, Values},
    model::{Case, ModelFile, Quantity},
    progress::Progress,
};

/// The points of a predicted curve.
const POINTS: u32 = 40;
/// It goes this far beyond the highest measured value, since that is what people want to know.
const BEYOND: f64 = 1.5;

/// What theory predicts along the one parameter in which some measured cases differ.
#[derive(Debug, Clone)]
pub(crate) struct Curve {
    pub parameter: String,
    /// Empty for a pure number.
    pub unit: String,
    /// Empty if no method applies.
    pub points: Vec<(f64, Answer)>,
}

/// Adds what it takes to give the figures that were measured.
pub(super) fn ask_for_figures<'a>(cases: impl IntoIterator<Item = &'a Case>, extras: &mut Extras) {
    for key in cases.into_iter().flat_map(|case| case.measured.keys()) {
        if let Metric::ResponsePercentile(percentile) | Metric::WaitPercentile(percentile) =
            key.metric
            && extras.horizon.is_none()
            && !extras.percentiles.contains(&percentile)
        {
            extras.percentiles.push(percentile);
        }
    }
}

/// The rows that were measured or published too, each with that figure.
pub(crate) fn given_rows<'a>(figures: &Values, answer: &'a Answer) -> Vec<(&'a Row, f64)> {
    let steady = answer.rows.iter().filter(|row| row.span.is_none());
    steady.filter_map(|row| Some((row, *figures.get(&row.key?)?))).collect()
}

/// Of a result, relative to the measured figure.
pub(crate) fn relative_error(value: f64, measured: f64) -> Option<f64> {
    (measured > 0.0).then(|| value / measured - 1.0)
}

/// The one plain parameter whose value differs among some cases.
pub(crate) fn varied_parameter<'a>(cases: &[&'a Case]) -> Option<&'a str> {
    let mut varied = cases.first()?.parameters.iter().filter(|own| {
        own.is_plain && cases.iter().any(|case| case.parameter(&own.name) != Some(own.value))
    });
    varied.next().filter(|_| varied.next().is_none()).map(|own| own.name.as_str())
}

impl Curve {
    /// `None` unless several of the cases were measured, at different values of one parameter.
    pub(super) fn through<'a>(
        file: &ModelFile,
        cases: impl IntoIterator<Item = &'a Case>,
        progress: &Progress,
    ) -> Option<Curve> {
        let cases: Vec<&Case> =
            cases.into_iter().filter(|case| !case.measured.is_empty()).collect();
        let (parameter, unit) = (varied_parameter(&cases)?, cases[0].model.time_unit);
        let dimension = cases[0].parameter(parameter)?.dimension;
        let values = || cases.iter().filter_map(|case| Some(case.parameter(parameter)?.value));
        let (least, most) =
            (values().fold(f64::MAX, f64::min), BEYOND * values().fold(0.0, f64::max));
        let is_whole = dimension.is_none() && values().all(|value| value.fract() == 0.0);
        let mut along: Vec<f64> = (0..=POINTS)
            .map(|step| least + (most - least) * f64::from(step) / f64::from(POINTS))
            .map(|value| if is_whole { value.round() } else { value })
            .collect();
        along.dedup();
        let mut extras = Extras::default();
        ask_for_figures(cases.iter().copied(), &mut extras);
        let points = along.into_iter().filter_map(|value| {
            let mut file = file.clone();
            file.set(parameter, &Quantity { value, dimension }.text(unit)).ok()?;
            let model = file.model(&cases[0].name).ok()?;
            Some((value, Answer::by_theory(&model, None, &extras, progress).ok()?))
        });
        Some(Curve {
            parameter: parameter.to_owned(),
            unit: dimension.map(|dimension| unit.of(dimension)).unwrap_or_default(),
            points: points.collect(),
        })
    }
}
