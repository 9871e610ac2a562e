//! The number of jobs in an M/G/1 queue, by a recursion that never subtracts.

use crate::{
    analytic::mixed_poisson::{MixedPoisson, all_but, support},
    model::Distribution,
};

/// The probability that an unlimited queue's distribution leaves out.
const REST: f64 = 1e-10;

/// Where it stops anyway.
const LONGEST: usize = 1 << 14;

/// The probabilities of 0 to `room` jobs.
pub(super) fn limited(service: &Distribution, rate: f64, room: usize) -> Vec<f64> {
    let counts = MixedPoisson::during(service, rate, room);
    // Arrivals that get in see what departures leave, and the others see a full queue. So the
    // weight of `room` is the mean number lost during a service.
    let mut weights = left_behind(&counts);
    let excesses = counts.excesses();
    let lost =
        weights.iter().enumerate().map(|(left, weight)| weight * excesses[room - left.max(1)]);
    weights.push(lost.sum());
    let total: f64 = weights.iter().sum();
    weights.iter().map(|weight| weight / total).collect()
}

/// The probabilities of 0, 1 and so on jobs, while they matter. The load is below 1.
pub(in crate::analytic) fn unlimited(service: &Distribution, rate: f64) -> Vec<f64> {
    let idle = 1.0 - rate * service.mean();
    let mut length = 64;
    loop {
        let weights = left_behind(&MixedPoisson::during(service, rate, length));
        let probabilities: Vec<f64> =
            weights.iter().map(|weight| idle * weight / weights[0]).collect();
        match all_but(REST, &probabilities) {
            Some(enough) => return enough.to_vec(),
            None if length >= LONGEST => return probabilities,
            None => length *= 4,
        }
    }
}

/// Weights of the number that a departure leaves behind. The chain crosses each level downwards,
/// by a service without arrivals, as often as it crosses it upwards.
fn left_behind(counts: &MixedPoisson) -> Vec<f64> {
    let (none, all_tails) = (counts.exactly[0], counts.tails());
    let tails = support(&all_tails).get(1..).unwrap_or_default();
    let mut weights = vec![1.0];
    for from_idle in &all_tails[..all_tails.len() - 1] {
        let from_busy = weights[1..].iter().rev().zip(tails).map(|(weight, tail)| weight * tail);
        let upwards = weights[0] * from_idle + from_busy.sum::<f64>();
        if upwards > 1e30 * none {
            // Above a load of 1 the weights grow without bound.
            weights.iter_mut().for_each(|weight| *weight *= none / upwards);
            weights.push(1.0);
        } else {
            weights.push(if upwards > f64::MIN_POSITIVE { upwards / none } else { 0.0 });
        }
    }
    weights
}
