//! Weights of numbers of places, kept as their logarithms.

/// Stands for the logarithm of 0.
const NEVER: f64 = -1e200;

pub(super) fn running_sums(terms: impl Iterator<Item = f64>) -> Vec<f64> {
    let mut sums = vec![0.0];
    terms.for_each(|term| sums.push(sums[sums.len() - 1] + term));
    sums
}

/// The logarithm of a sum, from those of its terms.
pub(super) fn sum(terms: impl Iterator<Item = f64> + Clone) -> f64 {
    let largest = terms.clone().fold(NEVER, f64::max);
    largest
        + terms
            .filter(|term| *term > largest - 37.0)
            .map(|term| (term - largest).exp())
            .sum::<f64>()
            .max(1.0)
            .ln()
}

pub(super) fn convolve(one: &[f64], other: &[f64]) -> Vec<f64> {
    match other.get(1) {
        Some(&weight) if weight <= NEVER => one.to_vec(),
        _ => (0..one.len())
            .map(|all| sum((0..=all).map(|own| one[own] + other[all - own])))
            .collect(),
    }
}

pub(super) fn power(weights: &[f64], count: usize) -> Vec<f64> {
    if count == 0 {
        return (0..weights.len()).map(|held| if held == 0 { 0.0 } else { NEVER }).collect();
    }
    let half = power(weights, count / 2);
    let even = convolve(&half, &half);
    if count % 2 == 1 { convolve(weights, &even) } else { even }
}
