use statrs::distribution::{ContinuousCDF, Exp, Gamma, LogNormal, Pareto, Uniform, Weibull};

use crate::model::{Distribution, ModelFile};

const NAMES: [&str; 7] = ["mean", "stddev", "scv", "p50", "p90", "p95", "p99"];

fn read(keys: &str) -> Result<Distribution, String> {
    let text = format!("class.jobs.population = 1\nstation.a.service = {{ {keys} }}");
    let model = ModelFile::parse(&text).and_then(|file| file.model("default"));
    let model = model.map_err(|error| error.to_string())?;
    Ok(model.stations[0].service(0).unwrap().clone())
}

/// The statistics in `NAMES`, from the moments and a distribution function of the library's.
fn statistics(mean: f64, variance: f64, cdf: impl Fn(f64) -> f64) -> Vec<f64> {
    let quantile = |share: f64| {
        let halve = |(low, high): (f64, f64), _| match low.midpoint(high) {
            middle if cdf(middle) < share => (middle, high),
            middle => (low, middle),
        };
        (0..80).fold((0.0, 1e4), halve).1
    };
    [&[mean, variance.sqrt(), variance / mean.powi(2)], &[0.5, 0.9, 0.95, 0.99].map(quantile)[..]]
        .concat()
}

fn of_library<D>(distribution: D) -> Vec<f64>
where
    D: ContinuousCDF<f64, f64> + statrs::statistics::Distribution<f64>,
{
    let (mean, variance) = (distribution.mean().unwrap(), distribution.variance().unwrap());
    statistics(mean, variance, |time| distribution.cdf(time))
}

#[test]
fn any_two_statistics_give_back_the_member_that_they_came_from() {
    // Phases with probabilities 0.7 and 0.3, which each carry half of a mean of 4.2.
    let [fast, slow] = [3.0, 7.0].map(|mean| Exp::new(1.0 / mean).unwrap());
    let variance = 2.0 * (0.7 * 9.0 + 0.3 * 49.0) - 4.2 * 4.2;
    let mixed = statistics(4.2, variance, |time| 0.7 * fast.cdf(time) + 0.3 * slow.cdf(time));
    for (family, expected) in [
        ("lognormal", of_library(LogNormal::new(-1.0, 0.8).unwrap())),
        ("gamma", of_library(Gamma::new(2.5, 0.5).unwrap())),
        ("gamma", of_library(Gamma::new(0.6, 3.0).unwrap())),
        ("weibull", of_library(Weibull::new(0.8, 2.0).unwrap())),
        ("pareto", of_library(Pareto::new(2.0, 4.5).unwrap())),
        ("uniform", of_library(Uniform::new(1.0, 4.0).unwrap())),
        ("uniform", of_library(Uniform::new(0.0, 4.0).unwrap())),
        ("hyperexp", mixed),
    ] {
        for (one, other) in (0..7).flat_map(|one| (0..one).map(move |other| (one, other))) {
            let [first, second] =
                [one, other].map(|at| format!("{} = {}", NAMES[at], expected[at]));
            let keys = format!("dist = '{family}', {first}, {second}");
            if (family, NAMES[one], NAMES[other]) == ("uniform", "p50", "mean") {
                assert!(read(&keys).unwrap_err().contains("do not single out"));
                continue;
            }
            let member = read(&keys).unwrap_or_else(|error| panic!("{error}"));
            let cdf = |time| member.split_at(time).unwrap().below;
            let found = statistics(member.mean(), member.variance(), cdf);
            let close = |at: usize| (found[at] / expected[at] - 1.0).abs() < 1e-6;
            // A percentile and a moment may fit a second, less variable member.
            let is_other = one > 2 && other < 2 && found[2] < expected[2];
            let fits = close(one) && close(other) && (is_other || (0..7).all(close));
            assert!(fits, "{keys}: {found:?}, {expected:?}");
        }
    }
}

#[test]
fn of_two_members_that_fit_the_less_variable_is_taken() {
    // For a lognormal, ln(p99 / mean) = z σ - σ² / 2, which is the same at σ and at 2z - σ.
    let z = 2.326_347_874_040_841;
    for sigma in [3.5, z + 0.01] {
        let p99 = f64::exp(z * sigma - sigma * sigma / 2.0);
        let member = read(&format!("dist = 'lognormal', mean = 1, p99 = {p99}")).unwrap();
        let Distribution::Lognormal { sigma: found, .. } = member else { panic!("{member:?}") };
        assert!((found - (2.0 * z - sigma)).abs() < 1e-6, "{found}");
    }
}

#[test]
fn percentiles_reach_a_pareto_without_a_variance_and_a_constant() {
    // Its percentiles are in the ratio 50^(1 / shape).
    let pareto = read(&format!("dist = 'pareto', p50 = 1, p99 = {}", 50_f64.powf(1.0 / 1.5)));
    assert!(matches!(pareto, Ok(Distribution::Pareto { shape, .. }) if (shape - 1.5).abs() < 1e-9));
    for keys in ["p50 = 2, p99 = 2", "stddev = 0, p90 = 2", "scv = 0, p95 = 2", "mean = 2, p99 = 2"]
    {
        assert_eq!(read(&format!("dist = 'gamma', {keys}")), Ok(Distribution::Constant(2.0)));
    }
}

#[test]
fn statistics_that_no_member_has_are_refused() {
    for (keys, cause) in [
        // exp(z² / 2), at σ = z.
        ("'lognormal', mean = 1, p99 = 20", "can be at most 14.968 times"),
        ("'lognormal', mean = 1, p50 = 2", "`p50` is 2.0 times `mean`"),
        ("'weibull', p50 = 2, p99 = 1", "`p99` is below `p50`"),
        ("'uniform', p50 = 1, p90 = 2", "at most 1.8 times"),
        ("'uniform', mean = 1, stddev = 1", "at most 1/3"),
        // ln 100 / ln 2, for an exponential.
        ("'hyperexp', p50 = 1, p99 = 3", "at least 6.6439 times"),
        ("'hyperexp', mean = 2, stddev = 1", "1 or more"),
        ("'pareto', p50 = 1, p99 = 60", "at most 50.0 times"),
        ("'gamma', scv = 1e9, p50 = 1", "too large"),
        ("'gamma', scv = 1e-50, p50 = 1", "at least 1e-10"),
        ("'gamma', scv = 0, stddev = 1", "do not single out"),
        ("'gamma', p99 = 1", "give any two of"),
        ("'gamma', mean = 1, p50 = 1, p99 = 2", "give only two of"),
        ("'gamma', shape = 2, p99 = 2", "`p99` has no meaning beside `shape`"),
    ] {
        let message = read(&format!("dist = {keys}")).unwrap_err();
        assert!(message.contains(cause), "{message}");
    }
}
