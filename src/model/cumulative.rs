//! The distribution functions of times.

use std::f64::consts::SQRT_2;

use statrs::function::{
    erf::erfc,
    gamma::{gamma_lr, gamma_ur, ln_gamma},
};

use super::Distribution;

/// The probabilities on either side of a time. Each keeps its precision where it is tiny.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Split {
    /// Of that time or less.
    pub below: f64,
    pub above: f64,
}

impl Split {
    fn below(below: f64) -> Self {
        Split { below, above: 1.0 - below }
    }

    fn above(above: f64) -> Self {
        Split { below: 1.0 - above, above }
    }

    fn of_hazard(cumulative: f64) -> Self {
        Split { below: -(-cumulative).exp_m1(), above: (-cumulative).exp() }
    }

    /// The probability between this time and a later one.
    pub fn until(self, later: Split) -> f64 {
        if self.below < 0.5 { later.below - self.below } else { self.above - later.above }
    }
}

impl Distribution {
    /// `None` where there is no closed form: a Coxian of over two phases, and any sum but that of a
    /// constant and one other.
    pub fn split_at(&self, time: f64) -> Option<Split> {
        Some(match *self {
            _ if time < 0.0 => Split::below(0.0),
            Distribution::Exponential { mean } => Split::of_hazard(time / mean),
            Distribution::Constant(value) => Split::below(f64::from(time >= value)),
            Distribution::Erlang { stages, mean } => {
                gamma(stages as f64, time * stages as f64 / mean)
            }
            Distribution::Hyperexponential(ref phases) => {
                phases.iter().fold(Split { below: 0.0, above: 0.0 }, |sum, phase| {
                    let own = Split::of_hazard(time / phase.mean);
                    Split {
                        below: sum.below + phase.probability * own.below,
                        above: sum.above + phase.probability * own.above,
                    }
                })
            }
            Distribution::Coxian(ref phases) => {
                let [first, second] = phases[..] else { return None };
                let (one, two) = (time / first.mean, time / second.mean);
                let apart = (one - two).abs();
                let spread = if apart > 0.0 { -(-apart).exp_m1() / apart } else { 1.0 };
                let in_second = first.probability * one * (-one.min(two)).exp() * spread;
                let Split { below, above } = Split::of_hazard(one);
                Split { below: below - in_second, above: above + in_second }
            }
            Distribution::Gamma { shape, scale } => gamma(shape, time / scale),
            Distribution::Lognormal { mu, sigma } => match (time.ln() - mu) / (sigma * SQRT_2) {
                score @ ..0.0 => Split::below(erfc(-score) / 2.0),
                score => Split::above(erfc(score) / 2.0),
            },
            Distribution::Weibull { shape, scale } => Split::of_hazard((time / scale).powf(shape)),
            Distribution::Pareto { shape, scale } => {
                Split::of_hazard(shape * (time / scale).ln().max(0.0))
            }
            Distribution::Uniform { min, max } => {
                Split::below(((time - min) / (max - min)).clamp(0.0, 1.0))
            }
            Distribution::Normal { mu, sigma } => {
                let above = |time: f64| erfc((time - mu) / (sigma * SQRT_2));
                Split::above(above(time) / above(0.0))
            }
            Distribution::PhaseType { ref phases, .. } => Split::above(phases.survival(time)),
            Distribution::Discrete(ref atoms) => {
                Split::below(atoms.iter().filter(|atom| atom.0 <= time).map(|atom| atom.1).sum())
            }
            Distribution::Sum(ref parts) => match &parts[..] {
                [Distribution::Constant(shift), rest] => rest.split_at(time - shift)?,
                _ => return None,
            },
        })
    }

    /// The least time that has at least this share of the distribution at or below it. `None` as
    /// for [`Distribution::split_at`].
    pub fn quantile(&self, share: f64) -> Option<f64> {
        // Positive floats are in the same order as their bits, so 63 halvings cover every magnitude.
        let (mut low, mut high) = (0, f64::MAX.to_bits());
        while low < high {
            let middle = low.midpoint(high);
            if self.split_at(f64::from_bits(middle))?.below < share {
                low = middle + 1;
            } else {
                high = middle;
            }
        }
        Some(f64::from_bits(low))
    }
}

fn gamma(shape: f64, scaled: f64) -> Split {
    match scaled {
        // The series has come down to its first term, which the library would round to zero.
        ..1e-14 => Split::below((shape * scaled.ln() - ln_gamma(shape + 1.0)).exp()),
        f64::INFINITY => Split::above(0.0),
        _ if scaled < shape => Split::below(gamma_lr(shape, scaled)),
        _ => Split::above(gamma_ur(shape, scaled)),
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;
    use crate::model::{Phase, PhaseType};

    #[test]
    fn the_area_above_each_function_gives_its_moments() {
        let phases = |pairs: [(f64, f64); 2]| {
            pairs.map(|(mean, probability)| Phase { mean, probability }).to_vec()
        };
        let next = vec![vec![(1, 0.5)], vec![(0, 0.25)]];
        let looping = PhaseType { start: vec![(0, 0.4), (1, 0.6)], rates: vec![1.0, 3.0], next };
        let (mean, variance) = looping.mean_and_variance().unwrap();
        for distribution in [
            Distribution::exponential(2.0),
            Distribution::Erlang { stages: 3, mean: 2.0 },
            Distribution::Hyperexponential(phases([(0.5, 0.7), (3.0, 0.3)])),
            Distribution::Coxian(phases([(0.5, 0.7), (3.0, 0.0)])),
            Distribution::Coxian(phases([(1.0, 1.0), (1.0, 0.0)])),
            Distribution::Gamma { shape: 0.7, scale: 2.0 },
            Distribution::Lognormal { mu: 0.3, sigma: 0.5 },
            Distribution::Weibull { shape: 1.5, scale: 2.0 },
            Distribution::Pareto { shape: 6.0, scale: 2.0 },
            Distribution::Uniform { min: 1.0, max: 4.0 },
            Distribution::Normal { mu: 1.0, sigma: 2.0 },
            Distribution::PhaseType { phases: Arc::new(looping), mean, variance },
            Distribution::Discrete([(1.0, 0.25), (3.0, 0.75)].into()),
            Distribution::Sum(vec![Distribution::Constant(1.0), Distribution::exponential(2.0)]),
        ] {
            let step = 0.002;
            let (mut first, mut second) = (0.0, 0.0);
            for time in (0..50_000).map(|index| (f64::from(index) + 0.5) * step) {
                let split = distribution.split_at(time).unwrap();
                assert!((split.below + split.above - 1.0).abs() < 1e-12);
                first += split.above * step;
                second += 2.0 * time * split.above * step;
            }
            assert!((first - distribution.mean()).abs() < 1e-4, "{distribution:?}");
            let variance = second - first * first;
            assert!((variance - distribution.variance()).abs() < 1e-4, "{distribution:?}");
        }
    }
}
