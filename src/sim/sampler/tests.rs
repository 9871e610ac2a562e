//! Each sampler against its distribution function, by Kolmogorov and Smirnov's test.

use statrs::distribution::{self as known, ContinuousCDF};

use super::*;
use crate::{
    model::{Phase, PhaseType},
    sim::random::Seed,
};

const DRAWS: usize = 200_000;

fn draws(distribution: &Distribution) -> Vec<f64> {
    let mut times = vec![0.0; DRAWS];
    Sampler::new(distribution).fill(&mut times, &mut Seed::new(1).stream());
    times
}

/// Whether the largest gap between the two distribution functions is below the one that chance exceeds
/// once in 10,000 times.
fn follows(distribution: &Distribution, function: impl Fn(f64) -> f64) -> bool {
    let mut times = draws(distribution);
    times.sort_by(f64::total_cmp);
    let gaps = times
        .iter()
        .zip(1..)
        .map(|(&time, rank)| (function(time) - f64::from(rank) / DRAWS as f64).abs());
    gaps.fold(0.0, f64::max) * (DRAWS as f64).sqrt() < 2.23
}

fn exponential_function(time: f64, mean: f64) -> f64 {
    1.0 - (-time / mean).exp()
}

/// The sum of exponentials with means 1 and 3.
fn two_stage_function(time: f64) -> f64 {
    1.5 * exponential_function(time, 3.0) - 0.5 * exponential_function(time, 1.0)
}

#[test]
fn the_standard_families_follow_their_functions() {
    let families: [(Distribution, &dyn ContinuousCDF<f64, f64>); 8] = [
        (Distribution::Exponential { mean: 4.0 }, &known::Exp::new(0.25).unwrap()),
        (Distribution::Erlang { stages: 3, mean: 6.0 }, &known::Erlang::new(3, 0.5).unwrap()),
        (Distribution::Gamma { shape: 0.4, scale: 2.0 }, &known::Gamma::new(0.4, 0.5).unwrap()),
        (Distribution::Gamma { shape: 7.5, scale: 0.1 }, &known::Gamma::new(7.5, 10.0).unwrap()),
        (
            Distribution::Lognormal { mu: -1.0, sigma: 1.5 },
            &known::LogNormal::new(-1.0, 1.5).unwrap(),
        ),
        (Distribution::Weibull { shape: 0.6, scale: 3.0 }, &known::Weibull::new(0.6, 3.0).unwrap()),
        (Distribution::Pareto { shape: 2.5, scale: 2.0 }, &known::Pareto::new(2.0, 2.5).unwrap()),
        (Distribution::Uniform { min: 1.0, max: 4.0 }, &known::Uniform::new(1.0, 4.0).unwrap()),
    ];
    for (distribution, known) in families {
        assert!(follows(&distribution, |time| known.cdf(time)), "{distribution:?}");
    }
}

#[test]
fn mixtures_and_sums_follow_their_functions() {
    let phases = |first, second| {
        vec![Phase { mean: 1.0, probability: first }, Phase { mean: 3.0, probability: second }]
    };
    let mixed =
        |time| 0.8 * exponential_function(time, 1.0) + 0.2 * exponential_function(time, 3.0);
    assert!(follows(&Distribution::Hyperexponential(phases(0.8, 0.2)), mixed));
    assert!(follows(&Distribution::Coxian(phases(0.3, 0.0)), |time| 0.7
        * exponential_function(time, 1.0)
        + 0.3 * two_stage_function(time)));
    assert!(follows(
        &Distribution::Sum([1.0, 3.0].map(Distribution::exponential).to_vec()),
        two_stage_function
    ));
}

#[test]
fn a_normal_is_cut_at_zero() {
    let whole = known::Normal::new(1.0, 2.0).unwrap();
    let cut = |time| (whole.cdf(time) - whole.cdf(0.0)) / whole.sf(0.0);
    assert!(follows(&Distribution::Normal { mu: 1.0, sigma: 2.0 }, cut));
}

#[test]
fn a_phase_may_come_round_again() {
    // Each pass through the second phase is the last with probability 1/4, so together they take an
    // exponential time with the mean 3.
    let (start, next) = (vec![(0, 0.3), (1, 0.7)], vec![vec![(1, 1.0)], vec![(1, 0.75)]]);
    let phases = PhaseType { start, rates: vec![1.0, 4.0 / 3.0], next }.into();
    let function = |time| 0.3 * two_stage_function(time) + 0.7 * exponential_function(time, 3.0);
    assert!(follows(&Distribution::PhaseType { phases, mean: 3.3, variance: 9.51 }, function));
}

#[test]
fn the_test_sees_a_mean_that_is_three_per_cent_off() {
    assert!(!follows(&Distribution::exponential(1.03), |time| exponential_function(time, 1.0)));
}

#[test]
fn discrete_values_come_with_their_probabilities() {
    let atoms = [(0.5, 0.7), (2.0, 0.0), (3.0, 0.3)];
    let times = draws(&Distribution::Discrete(atoms.into()));
    for (value, probability) in atoms {
        let share = times.iter().filter(|&&time| time == value).count() as f64 / DRAWS as f64;
        assert!(
            (share - probability).abs()
                <= 4.0 * (probability * (1.0 - probability) / DRAWS as f64).sqrt()
        );
    }
}
