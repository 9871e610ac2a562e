//! What the tests of the methods share.

use super::{Solution, choice};
use crate::{
    error::Result,
    metric::{Extras, Key, Metric},
    model::{Distribution, Model},
    progress::Progress,
};

/// One of each kind that a model file can spell, with a mean of 1.
pub(super) const DISTRIBUTIONS: [&str; 14] = [
    "1",
    "{ dist = 'det', mean = 1 }",
    "{ dist = 'erlang', k = 3, mean = 1 }",
    "{ dist = 'hyperexp', mean = 1, scv = 4 }",
    "{ dist = 'coxian', means = [0.5, 2], continue = [0.25] }",
    "{ dist = 'gamma', mean = 1, scv = 2.5 }",
    "{ dist = 'lognormal', mean = 1, scv = 2 }",
    "{ dist = 'weibull', mean = 1, scv = 2 }",
    "{ dist = 'pareto', mean = 1, scv = 0.1 }",
    "{ dist = 'uniform', min = 0.5, max = 1.5 }",
    "{ dist = 'empirical', values = [0, 0.5, 2.5] }",
    "{ dist = 'sum', of = [0.5, { dist = 'det', mean = 0.5 }] }",
    "{ dist = 'normal', mean = 1, stddev = 0.1 }",
    "{ dist = 'phase_type', start = [1, 0], rates = [[-3, 1.5], [3, -3]] }",
];

pub(super) fn distribution(text: &str) -> Distribution {
    let model = Model::from_text(&format!(
        "class.jobs = {{ arrivals = 100, enter = 'only' }}
         station.only = {{ service = {text}, route = 'exit' }}"
    ));
    model.stations[0].distributions()[0].clone()
}

/// The answer of a method, with distributions.
#[track_caller]
pub(super) fn solved(method: &str, text: &str) -> Solution {
    solved_with(method, text, &Extras { distributions: true, ..Extras::default() })
}

#[track_caller]
pub(super) fn solved_with(method: &str, text: &str, extras: &Extras) -> Solution {
    let model = Model::from_text(text);
    choice::solve(&model, Some(method), extras, &Progress::default()).unwrap().solution
}

/// The means, by the named method or the default.
pub(super) fn solve_by(method: Option<&str>, model: &Model) -> Result<Solution> {
    Ok(choice::solve(model, method, &Extras::default(), &Progress::default())?.solution)
}

/// Why a method does not apply.
#[track_caller]
pub(super) fn refusal(method: &str, text: &str) -> String {
    let Err(error) = choice::by_name(&Model::from_text(text), method) else {
        panic!("{method} applies to\n{text}")
    };
    error.to_string()
}

/// Asserts that a value rounds to a printed one.
#[track_caller]
pub(super) fn assert_digits(value: f64, printed: &str) {
    let (mantissa, exponent) = printed.split_once('e').unwrap_or((printed, "0"));
    let decimals = mantissa.split_once('.').map_or(0, |parts| parts.1.len() as i32);
    let unit = 10_f64.powi(exponent.parse::<i32>().unwrap() - decimals);
    let error = (value - printed.parse::<f64>().unwrap()).abs();
    assert!(error <= 0.5001 * unit, "{value} does not round to {printed}");
}

impl Solution {
    #[track_caller]
    pub(super) fn at(&self, station: usize, metric: Metric) -> f64 {
        self.values[&Key::station(station, metric)]
    }

    #[track_caller]
    pub(super) fn named(&self, detail: &str) -> f64 {
        self.details.iter().find(|one| one.name == detail).expect("there is such a detail").value
    }
}
