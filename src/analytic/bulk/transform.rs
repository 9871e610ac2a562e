//! Laplace transforms of times, right of the imaginary axis, and their numerical inversion.

use std::f64::consts::PI;

use nalgebra::{DMatrix, DVector};
use num_complex::Complex64;
use statrs::function::factorial::binomial;

use crate::model::Distribution;

/// `E exp(−s T)`, where it has a closed form.
pub(super) fn laplace(time: &Distribution, s: Complex64) -> Option<Complex64> {
    match *time {
        Distribution::Coxian(ref phases) => {
            Some(phases.iter().rfold(Complex64::ONE, |later, phase| {
                (1.0 - phase.probability + phase.probability * later) / (1.0 + s * phase.mean)
            }))
        }
        Distribution::PhaseType { ref phases, .. } => {
            // α (sI − T)⁻¹ t, with the real and the imaginary parts as one real system.
            let (size, mut shifted) = (phases.rates.len(), -phases.generator());
            shifted += DMatrix::identity(size, size) * s.re;
            let both = DMatrix::from_fn(2 * size, 2 * size, |row, column| {
                match (row < size, column < size) {
                    (true, true) | (false, false) => shifted[(row % size, column % size)],
                    _ if row % size != column % size => 0.0,
                    (is_real, _) => {
                        if is_real {
                            -s.im
                        } else {
                            s.im
                        }
                    }
                }
            });
            let ending =
                |at: usize| if at < size { phases.rates[at] * phases.ends_after(at) } else { 0.0 };
            let parts = both.lu().solve(&DVector::from_fn(2 * size, |at, _| ending(at)))?;
            let from =
                |&(at, share): &(usize, f64)| share * Complex64::new(parts[at], parts[size + at]);
            Some(phases.start.iter().map(from).sum())
        }
        Distribution::Uniform { min, max } => {
            let half = s * (max - min) / 2.0;
            Some(match half.norm() < 1e-3 {
                true => (-s * min.midpoint(max)).exp() * (1.0 + half * half / 6.0),
                false => ((-s * min).exp() - (-s * max).exp()) / (2.0 * half),
            })
        }
        Distribution::Sum(ref parts) => parts.iter().map(|part| laplace(part, s)).product(),
        _ => logarithm(time, s).map(Complex64::exp),
    }
}

/// The continuous logarithm of the transform, for the infinitely divisible times that have one.
pub(super) fn logarithm(time: &Distribution, s: Complex64) -> Option<Complex64> {
    let gamma = |shape: f64, scale: f64| Some(-shape * (1.0 + s * scale).ln());
    match *time {
        Distribution::Constant(value) => Some(-s * value),
        Distribution::Exponential { mean } => gamma(1.0, mean),
        Distribution::Erlang { stages, mean } => gamma(stages as f64, mean / stages as f64),
        Distribution::Gamma { shape, scale } => gamma(shape, scale),
        // Every term has a positive real part, so the principal branch is the right one.
        Distribution::Hyperexponential(ref phases) => {
            let terms = phases.iter().map(|phase| phase.probability / (1.0 + s * phase.mean));
            Some(terms.sum::<Complex64>().ln())
        }
        Distribution::Sum(ref parts) => parts.iter().map(|part| logarithm(part, s)).sum(),
        _ => None,
    }
}

/// The mass up to `time` of the measure with this transform, by the Euler method of Abate and Whitt,
/// from so many `terms` of the Fourier series.
pub(super) fn invert(
    transform: impl Fn(Complex64) -> Option<Complex64>,
    time: f64,
    terms: u64,
) -> Option<f64> {
    /// Aliasing adds about `exp(−DAMPING)`.
    const DAMPING: f64 = 18.4;
    /// The partial sums that are averaged, less one.
    const AVERAGED: u64 = 15;
    if time <= 0.0 {
        return Some(0.0);
    }
    let (mut partial, mut average) = (0.0, 0.0);
    for index in 0..=terms + AVERAGED {
        let s = Complex64::new(DAMPING / 2.0, PI * index as f64) / time;
        let weight = if index == 0 { 0.5 } else { (-1_f64).powi(index as i32) };
        partial += weight * (transform(s)? / s).re;
        if index >= terms {
            average += binomial(AVERAGED, index - terms) * partial / 2_f64.powi(AVERAGED as i32);
        }
    }
    Some(average * (DAMPING / 2.0).exp() / time)
}

#[cfg(test)]
mod tests {
    use approx::assert_relative_eq;

    use super::*;
    use crate::analytic::testing::{DISTRIBUTIONS, distribution};

    #[test]
    fn each_transform_has_the_moments_of_its_time() {
        let more = [
            "{ dist = 'uniform', min = 2, max = 7 }",
            "{ dist = 'sum', of = [3, { dist = 'det', mean = 2 }] }",
            "{ dist = 'sum', of = [3, { dist = 'uniform', min = 1, max = 2 }] }",
            "{ dist = 'det', mean = 3 }",
        ];
        let times = DISTRIBUTIONS.into_iter().chain(more).map(distribution);
        let times: Vec<_> = times.filter(|time| laplace(time, Complex64::ONE).is_some()).collect();
        assert_eq!(times.len(), 13);
        for time in times {
            // On the imaginary axis it is 1 − i h E T − h² E T² / 2, and so on.
            for step in [3e-4, 3e-3] {
                let value = laplace(&time, Complex64::new(0.0, step)).unwrap();
                let square = time.variance() + time.mean().powi(2);
                assert_relative_eq!(-value.im / step, time.mean(), max_relative = 1e-3);
                assert_relative_eq!(
                    2.0 * (1.0 - value.re) / (step * step),
                    square,
                    max_relative = 1e-3
                );
            }
        }
    }
}
