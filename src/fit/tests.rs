use rand::{RngExt, SeedableRng};
use rand_distr::{Exp, Gamma, LogNormal, Pareto, Uniform, Weibull};
use rand_pcg::Pcg64;

use super::*;

fn fit_of(times: &[f64]) -> Result<Fit> {
    Fit::of_times(times, &[], &Progress::default())
}

const COUNT: usize = 20_000;

fn draws(from: impl rand_distr::Distribution<f64>) -> Vec<f64> {
    from.sample_iter(Pcg64::seed_from_u64(1)).take(COUNT).collect()
}

fn mapped(times: Vec<f64>, change: impl FnMut(f64) -> f64) -> Vec<f64> {
    times.into_iter().map(change).collect()
}

fn exponential(mean: f64) -> Vec<f64> {
    draws(Exp::new(1.0 / mean).unwrap())
}

fn parameters(distribution: &Distribution) -> Vec<f64> {
    match *distribution {
        Distribution::Erlang { stages, mean } => vec![stages as f64, mean],
        Distribution::Gamma { shape, scale }
        | Distribution::Weibull { shape, scale }
        | Distribution::Pareto { shape, scale } => vec![shape, scale],
        Distribution::Lognormal { mu, sigma } => vec![mu, sigma],
        Distribution::Uniform { min, max } => vec![min, max],
        Distribution::Hyperexponential(ref phases) => {
            vec![phases[0].probability, phases[0].mean, phases[1].mean]
        }
        Distribution::Coxian(ref phases) => phases.iter().map(|phase| phase.mean).collect(),
        Distribution::Sum(ref parts) => parts.iter().flat_map(parameters).collect(),
        _ => vec![distribution.mean()],
    }
}

/// The least certain parameter, a phase's mean, has a standard error near 2% at this count.
#[track_caller]
fn recovers(times: &[f64], family: &str, expected: &[f64]) -> Fit {
    let fit = fit_of(times).unwrap();
    let found = parameters(&fit.best().distribution);
    assert_eq!(fit.best().family, family, "{found:?}");
    for (found, expected) in found.iter().zip(expected) {
        assert!((found / expected - 1.0).abs() < 0.06, "{family}: {found} for {expected}");
    }
    for candidate in &fit.candidates {
        assert!((candidate.distribution.mean() / fit.sample.mean - 1.0).abs() < 1e-9);
    }
    fit
}

#[test]
fn every_family_is_recovered_with_its_parameters() {
    let mut random = Pcg64::seed_from_u64(2);
    let mixed =
        mapped(exponential(1.0), |time| time * if random.random_bool(0.8) { 1.0 } else { 20.0 });
    let staged = mapped(exponential(4.0), |time| time + random.sample(Exp::new(1.0).unwrap()));
    let lognormal = draws(LogNormal::new(2.0, 0.8).unwrap());
    for (times, family, expected) in [
        (exponential(3e-6), "exp", &[3e-6][..]),
        (draws(Gamma::new(3.0, 2.0).unwrap()), "erlang", &[3.0, 6.0]),
        (draws(Gamma::new(0.4, 5e6).unwrap()), "gamma", &[0.4, 5e6]),
        (lognormal.clone(), "lognormal", &[2.0, 0.8]),
        (draws(Weibull::new(7.0, 1.7).unwrap()), "weibull", &[1.7, 7.0]),
        (draws(Pareto::new(2.0, 4.5).unwrap()), "pareto", &[4.5, 2.0]),
        (draws(Uniform::new(3.0, 8.0).unwrap()), "uniform", &[3.0, 8.0]),
        (mixed, "hyperexp", &[0.8, 1.0, 20.0]),
        (staged, "coxian", &[1.0, 4.0]),
        (mapped(exponential(2.0), |time| time + 5.0), "det+exp", &[5.0, 2.0]),
        (mapped(lognormal, |time| time + 30.0), "det+lognormal", &[30.0, 2.0, 0.8]),
    ] {
        assert_eq!(recovers(&times, family, expected).cautions(), [], "{family}");
    }
}

#[test]
fn rounding_to_zeros_and_ties_does_not_mislead() {
    let fit = recovers(&mapped(exponential(5.0), f64::round), "exp", &[5.0]);
    assert!(matches!(fit.cautions()[..], [Caution::Zeros(_)]) && fit.sample.resolution == 1.0);
    let ticks =
        mapped(draws(LogNormal::new(4.0, 0.6).unwrap()), |time| (time / 15.625).round() * 15.625);
    assert!(recovers(&ticks, "lognormal", &[4.0, 0.6]).best().distance < 0.01);
}

#[test]
fn the_distance_is_kolmogorovs() {
    // Against the uniform distribution on (0, 1), the gap is widest just after the third value.
    let sample = Sample::new(&[0.1, 0.2, 0.3, 0.7, 0.9].map(|time| time + 1e-3 / 3.0), &[]);
    let distance = sample.distance(&Distribution::Uniform { min: 0.0, max: 1.0 });
    assert!((distance - (0.3 - 1e-3 / 3.0)).abs() < 1e-6, "{distance}");
}

#[test]
fn data_that_no_family_describes_is_flagged() {
    let cautions = |times: &[f64]| fit_of(times).unwrap().cautions();
    let mut random = Pcg64::seed_from_u64(2);
    let two_values = mapped(vec![0.0; 500], |_| if random.random() { 1.0 } else { 100.0 });
    assert_eq!(cautions(&two_values), [Caution::PoorFit]);
    let mut wait = 0.0;
    let waits = mapped(exponential(1.0), |time| {
        wait = 0.5 * wait + time;
        wait
    });
    assert!(cautions(&waits).contains(&Caution::Correlated));
    let clock = mapped(exponential(1.0), |time| {
        wait += time;
        wait
    });
    assert!(cautions(&clock).contains(&Caution::Rising));
}

#[test]
fn constant_tiny_and_extreme_samples() {
    assert_eq!(fit_of(&[0.25; 60]).unwrap().best().distribution, Distribution::Constant(0.25));
    assert!(fit_of(&[0.0; 60]).is_err() && fit_of(&[1.0, 2.0]).is_err());
    for times in
        [[0.0, 0.0, 0.0, 0.0, 1.0], [1e-90, 1.0, 1e90, 3.0, 0.0], [5.0, 5.0, 5.0, 5.1, 5.0]]
    {
        let fit = fit_of(&times).unwrap();
        assert!(fit.cautions().contains(&Caution::FewValues));
        for candidate in &fit.candidates {
            assert!(candidate.excess_bic.is_finite() && candidate.distance <= 1.0, "{times:?}");
        }
    }
}

#[test]
fn a_cancelled_fit_stops() {
    let progress = Progress::default();
    progress.cancel();
    let fit = Fit::of_times(&[1.0, 2.0, 3.0, 5.0, 8.0], &[], &progress);
    assert!(matches!(fit, Err(Error::Interrupted)));
}
