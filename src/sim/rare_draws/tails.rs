//! How long the tail of a distribution is, by its moments of any order.

use std::f64::consts::{PI, SQRT_2};

use nalgebra::DVector;
use statrs::function::gamma::{checked_gamma_lr, ln_gamma};

use crate::model::{Distribution, PhaseType};

/// About the most by which the mean of so many draws of X^`order` misses its own.
///
/// For any r from 1 to 2, the error of a mean of n draws of Y is of the size of (E Y^r / n^(r-1))^(1/r),
/// by the inequality of von Bahr and Esseen. At 2 that is the usual standard error.
pub(super) fn mean_error(distribution: &Distribution, order: f64, draws: f64) -> f64 {
    let sizes = (1..=20).map(|step| 1.0 + f64::from(step) / 20.0);
    let sizes =
        sizes.map(|r| norm(distribution, order * r).powf(order) * draws.powf(1.0 / r - 1.0));
    2.0 * sizes.fold(f64::INFINITY, f64::min)
}

/// The root of that order of E X^`order`. For a sum, a Coxian, a normal or a phase-type
/// distribution it is an upper bound.
pub(super) fn norm(distribution: &Distribution, order: f64) -> f64 {
    let of_gamma = |shape: f64| ((ln_gamma(shape + order) - ln_gamma(shape)) / order).exp();
    let of_mixture = |parts: &mut dyn Iterator<Item = (f64, f64)>| {
        let mean = distribution.mean().max(f64::MIN_POSITIVE);
        let moment: f64 = parts.map(|(norm, share)| share * (norm / mean).powf(order)).sum();
        mean * moment.powf(1.0 / order)
    };
    match *distribution {
        Distribution::Exponential { mean } => mean * of_gamma(1.0),
        Distribution::Constant(max) | Distribution::Uniform { max, .. } => max,
        Distribution::Erlang { stages, mean } => mean / stages as f64 * of_gamma(stages as f64),
        Distribution::Gamma { shape, scale } => scale * of_gamma(shape),
        Distribution::Lognormal { mu, sigma } => (mu + order * sigma * sigma / 2.0).exp(),
        Distribution::Weibull { shape, scale } => {
            scale * (ln_gamma(1.0 + order / shape) / order).exp()
        }
        Distribution::Pareto { shape, scale } if order < shape => {
            scale * (shape / (shape - order)).powf(1.0 / order)
        }
        Distribution::Pareto { .. } => f64::INFINITY,
        Distribution::Discrete(ref atoms) => of_mixture(&mut atoms.iter().copied()),
        Distribution::Hyperexponential(ref phases) => {
            of_gamma(1.0) * of_mixture(&mut phases.iter().map(|one| (one.mean, one.probability)))
        }
        Distribution::Coxian(ref phases) => {
            let mut endings = phases.iter().scan((0.0, 1.0), |(mean, reached), phase| {
                let ends = *reached * (1.0 - phase.probability);
                (*mean, *reached) = (*mean + phase.mean, *reached * phase.probability);
                Some((*mean, ends))
            });
            of_gamma(1.0) * of_mixture(&mut endings)
        }
        Distribution::Normal { mu, sigma } => {
            // The cut at most doubles the density, and so the moment of the distance from `mu`.
            let spread = (ln_gamma((order + 1.0) / 2.0) + (2.0 / PI.sqrt()).ln()) / order;
            mu + sigma * SQRT_2 * spread.exp()
        }
        Distribution::PhaseType { ref phases, mean, .. } => of_phases(phases, mean, order),
        Distribution::Sum(ref parts) => parts.iter().map(|part| norm(part, order)).sum(),
    }
}

/// E X^k is k! α (−T)^−k 1. Between whole orders, the logarithm of a moment is below the straight line.
fn of_phases(phases: &PhaseType, mean: f64, order: f64) -> f64 {
    let factors = (phases.generator() * -mean).lu();
    let (mut by_phase, mut logarithms) = (DVector::repeat(phases.rates.len(), 1.0), [0.0; 2]);
    for whole in 1..=order.ceil() as u32 {
        by_phase *= f64::from(whole);
        factors.solve_mut(&mut by_phase);
        let moment: f64 = phases.start.iter().map(|&(phase, share)| share * by_phase[phase]).sum();
        logarithms = [logarithms[1], moment.ln()];
    }
    let logarithm = logarithms[1] - (order.ceil() - order) * (logarithms[1] - logarithms[0]);
    mean * (logarithm / order).exp()
}

/// About the share of the draws that are below a time: that of a gamma with the same two moments.
pub(super) fn share_below(distribution: &Distribution, time: f64) -> f64 {
    let (mean, variance) = (distribution.mean(), distribution.variance());
    match time {
        _ if time <= distribution.minimum() || variance.is_infinite() => 0.0,
        _ if time >= distribution.maximum() => 1.0,
        _ => checked_gamma_lr(mean * mean / variance, time * mean / variance).unwrap_or(0.0),
    }
}

#[cfg(test)]
mod tests {
    use approx::assert_relative_eq;

    use super::*;
    use crate::model::Phase;

    #[test]
    fn the_norm_of_order_two_gives_the_variance() {
        let phases =
            vec![Phase { mean: 0.5, probability: 0.7 }, Phase { mean: 3.0, probability: 0.3 }];
        let network = Distribution::Coxian(phases.clone()).phase_type().unwrap().into();
        for distribution in [
            Distribution::PhaseType { phases: network, mean: 2.6, variance: 8.44 },
            Distribution::exponential(2.0),
            Distribution::Erlang { stages: 3, mean: 2.0 },
            Distribution::Hyperexponential(phases),
            Distribution::Gamma { shape: 0.7, scale: 2.0 },
            Distribution::Lognormal { mu: 0.3, sigma: 0.5 },
            Distribution::Weibull { shape: 0.5, scale: 2.0 },
            Distribution::Pareto { shape: 2.5, scale: 2.0 },
            Distribution::Discrete([(1.0, 0.25), (3.0, 0.75)].into()),
        ] {
            let second = distribution.variance() + distribution.mean().powi(2);
            assert_relative_eq!(norm(&distribution, 2.0).powi(2), second, max_relative = 1e-9);
        }
    }
}
