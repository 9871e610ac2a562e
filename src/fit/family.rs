//! The families that are tried, each as a distribution with a given mean and a shape to choose.

use std::ops::Range;

use super::{Sample, search::maximum};
use crate::model::{Distribution, Phase};

/// More stages are of no use to an exact method, and the gamma distribution covers them.
const MOST_STAGES: f64 = 50.0;

pub(super) struct Family {
    pub name: &'static str,
    /// Those that vary continuously, the mean included.
    pub parameters: u8,
    /// The likeliest member with this mean.
    pub fit: fn(&Sample, f64) -> Distribution,
}

pub(super) const FAMILIES: &[Family] = &[
    Family { name: "exp", parameters: 1, fit: |_, mean| Distribution::exponential(mean) },
    Family { name: "erlang", parameters: 1, fit: erlang },
    Family { name: "gamma", parameters: 2, fit: gamma },
    Family { name: "lognormal", parameters: 2, fit: lognormal },
    Family { name: "weibull", parameters: 2, fit: weibull },
    Family { name: "pareto", parameters: 2, fit: pareto },
    Family { name: "uniform", parameters: 2, fit: uniform },
    Family { name: "coxian", parameters: 2, fit: two_stages },
    Family { name: "hyperexp", parameters: 3, fit: hyperexponential },
    Family { name: "det+exp", parameters: 2, fit: shifted_exponential },
    Family { name: "det+lognormal", parameters: 3, fit: shifted_lognormal },
];

/// The most likely member, over a positive parameter that is searched on a logarithmic scale.
fn likeliest(
    sample: &Sample,
    range: Range<f64>,
    member: impl Fn(f64) -> Distribution,
) -> Distribution {
    let logarithms = range.start.ln()..range.end.ln();
    member(maximum(logarithms, |at| sample.log_likelihood(&member(at.exp()))).0.exp())
}

fn erlang(sample: &Sample, mean: f64) -> Distribution {
    let shape = (mean.powi(2) / gamma(sample, mean).variance()).clamp(2.0, MOST_STAGES);
    let [fewer, more] = [shape.floor(), shape.ceil()]
        .map(|stages| Distribution::Erlang { stages: stages as usize, mean });
    if sample.log_likelihood(&fewer) >= sample.log_likelihood(&more) { fewer } else { more }
}

fn gamma(sample: &Sample, mean: f64) -> Distribution {
    likeliest(sample, 1e-3..10.0 + 10.0 / sample.scv, |shape| Distribution::Gamma {
        shape,
        scale: mean / shape,
    })
}

fn lognormal(sample: &Sample, mean: f64) -> Distribution {
    likeliest(sample, 1e-4..6.0, |sigma| lognormal_with(mean, sigma))
}

fn lognormal_with(mean: f64, sigma: f64) -> Distribution {
    Distribution::Lognormal { mu: mean.ln() - sigma * sigma / 2.0, sigma }
}

fn weibull(sample: &Sample, mean: f64) -> Distribution {
    likeliest(sample, 0.1..1000.0, |shape| {
        let scale = mean / Distribution::Weibull { shape, scale: 1.0 }.mean();
        Distribution::Weibull { shape, scale }
    })
}

fn pareto(sample: &Sample, mean: f64) -> Distribution {
    likeliest(sample, 0.01..0.9999, |share| Distribution::Pareto {
        shape: 1.0 / (1.0 - share),
        scale: share * mean,
    })
}

fn uniform(sample: &Sample, mean: f64) -> Distribution {
    likeliest(sample, 1e-4..1.0, |reach| Distribution::Uniform {
        min: mean * (1.0 - reach).max(0.0),
        max: mean * (1.0 + reach),
    })
}

/// The other Coxians of two phases are hyperexponentials, or lie between these and them.
fn two_stages(sample: &Sample, mean: f64) -> Distribution {
    likeliest(sample, 1e-4..0.5, |share| {
        Distribution::Coxian(vec![
            Phase { mean: share * mean, probability: 1.0 },
            Phase { mean: (1.0 - share) * mean, probability: 0.0 },
        ])
    })
}

fn hyperexponential(sample: &Sample, mean: f64) -> Distribution {
    // By the odds of the slow phase, and how many times slower it is.
    let member = |odds: f64, slower: f64| {
        let slow = odds / (1.0 + odds);
        let mean = mean / (1.0 - slow + slow * slower);
        Distribution::Hyperexponential(vec![
            Phase { mean, probability: 1.0 - slow },
            Phase { mean: mean * slower, probability: slow },
        ])
    };
    likeliest(sample, 1e-5..100.0, |odds| {
        likeliest(sample, 1.01..1e6, |slower| member(odds, slower))
    })
}

/// A constant, and then a time with the mean that is left.
fn shifted(mean: f64, rest: impl Fn(f64) -> Distribution, shift: f64) -> Distribution {
    Distribution::Sum(vec![Distribution::Constant(shift), rest(mean - shift)])
}

fn shifted_exponential(sample: &Sample, mean: f64) -> Distribution {
    likeliest(sample, 1e-6..0.9999, |share| shifted(mean, Distribution::exponential, share * mean))
}

fn shifted_lognormal(sample: &Sample, mean: f64) -> Distribution {
    // The shift stays short of the least value, where the likelihood has a spurious peak.
    likeliest(sample, 1e-3..1.0, |short| {
        let shift = (1.0 - short).max(0.0) * sample.quantile(0.0);
        likeliest(sample, 1e-4..6.0, |sigma| {
            shifted(mean, |mean| lognormal_with(mean, sigma), shift)
        })
    })
}
