//! Reads distributions and arrival processes.

use super::{Fields, Node, scope::Numbers, times};
use crate::{
    bisection::bisect,
    error::Result,
    model::{
        Arrivals, Distribution, Phase,
        route::{ROUNDING, normalise},
    },
};

const MOST_STAGES: usize = 100_000;

type Reader<T> = fn(Numbers<'_>, &Fields<'_>) -> Result<T>;
/// The keys of a family, and its reader.
type Family<T> = (&'static [&'static str], Reader<T>);

const FAMILIES: &[(&str, Family<Distribution>)] = &[
    ("exp", (&["dist", "mean", "rate"], exponential)),
    ("det", (&["dist", "mean"], constant)),
    ("erlang", (&["dist", "k", "mean"], erlang)),
    ("hyperexp", (&["dist", "probs", "means", "mean", "scv"], hyperexponential)),
    ("coxian", (&["dist", "means", "continue"], coxian)),
    ("gamma", (&["dist", "mean", "scv", "shape", "scale", "rate"], gamma)),
    ("lognormal", (&["dist", "mean", "scv", "mu", "sigma"], lognormal)),
    ("weibull", (&["dist", "mean", "scv", "shape", "scale"], weibull)),
    ("pareto", (&["dist", "mean", "scv", "shape", "scale"], pareto)),
    ("uniform", (&["dist", "min", "max"], uniform)),
    ("empirical", (times::KEYS, empirical)),
    ("sum", (&["dist", "of"], sum)),
];

const PROCESSES: &[(&str, Family<Arrivals>)] =
    &[("mmpp", (&["dist", "rates", "durations"], modulated)), ("trace", (times::KEYS, trace))];

/// A table, or a bare time: exponential with that mean.
pub(super) fn read(numbers: Numbers<'_>, node: &Node) -> Result<Distribution> {
    if !node.is_table() {
        return numbers.not_negative(node).map(Distribution::exponential);
    }
    let name = node.get("dist").ok_or_else(|| node.fault("`dist` is missing"))?;
    let (keys, read) = name.keyword("distribution", FAMILIES)?;
    let distribution = read(numbers, &node.fields(keys)?)?;
    if !distribution.mean().is_finite() {
        return Err(node.fault("the mean of this distribution is too large to compute with"));
    }
    Ok(distribution)
}

/// A table, or a bare number that does not vary.
pub(super) fn read_or_constant(numbers: Numbers<'_>, node: &Node) -> Result<Distribution> {
    if node.is_table() {
        read(numbers, node)
    } else {
        numbers.not_negative(node).map(Distribution::Constant)
    }
}

pub(super) fn arrivals(numbers: Numbers<'_>, node: &Node) -> Result<Arrivals> {
    let arrivals = match node.get("dist").and_then(|name| name.keyword("process", PROCESSES).ok()) {
        Some((keys, read)) => read(numbers, &node.fields(keys)?)?,
        None => Arrivals::Renewal(read(numbers, node)?),
    };
    match arrivals.rate() {
        rate if rate > 0.0 && rate.is_finite() => Ok(arrivals),
        rate => {
            Err(node
                .fault(format!("the rate of arrivals is {rate}; it must be finite and above 0")))
        }
    }
}

fn exponential(numbers: Numbers<'_>, fields: &Fields<'_>) -> Result<Distribution> {
    Ok(Distribution::exponential(match (fields.get("mean"), fields.get("rate")) {
        (Some(mean), None) => numbers.not_negative(mean)?,
        (None, Some(rate)) => 1.0 / numbers.positive(rate)?,
        _ => return Err(fields.fault("give either `mean` or `rate`")),
    }))
}

fn constant(numbers: Numbers<'_>, fields: &Fields<'_>) -> Result<Distribution> {
    numbers.not_negative(fields.require("mean")?).map(Distribution::Constant)
}

fn erlang(numbers: Numbers<'_>, fields: &Fields<'_>) -> Result<Distribution> {
    let stages = numbers.count(fields.require("k")?, 1..=MOST_STAGES)?;
    Ok(staged(stages, numbers.not_negative(fields.require("mean")?)?))
}

fn staged(stages: usize, mean: f64) -> Distribution {
    if stages == 1 || mean == 0.0 {
        Distribution::exponential(mean)
    } else {
        Distribution::Erlang { stages, mean }
    }
}

fn hyperexponential(numbers: Numbers<'_>, fields: &Fields<'_>) -> Result<Distribution> {
    let phases = match moments(numbers, fields, &["probs", "means"])? {
        Some((_, scv)) if scv < 1.0 => {
            return Err(fields
                .require("scv")?
                .fault("a hyperexponential's scv is 1 or more; use \"gamma\" below that"));
        }
        Some((mean, scv)) => {
            // Two phases with balanced means: each carries half of the mean.
            let rare = 1.0 / ((scv + 1.0) * (1.0 + ((scv - 1.0) / (scv + 1.0)).sqrt()));
            [1.0 - rare, rare]
                .map(|probability| Phase { mean: mean / (2.0 * probability), probability })
                .to_vec()
        }
        None => {
            let node = fields.require("probs")?;
            let mut probabilities = numbers.list(node, Numbers::probability)?;
            let sum: f64 = probabilities.iter().sum();
            if (sum - 1.0).abs() > ROUNDING {
                return Err(node.fault(format!("the probabilities sum to {sum}, not 1")));
            }
            normalise(&mut probabilities);
            let means = numbers.list(fields.require("means")?, Numbers::positive)?;
            if means.len() != probabilities.len() {
                return Err(
                    node.fault(format!("`probs` needs {} values, one for each mean", means.len()))
                );
            }
            phases(means, probabilities).filter(|phase| phase.probability > 0.0).collect()
        }
    };
    Ok(match phases[0].mean {
        mean if phases.iter().all(|phase| phase.mean == mean) => Distribution::exponential(mean),
        _ => Distribution::Hyperexponential(phases),
    })
}

fn coxian(numbers: Numbers<'_>, fields: &Fields<'_>) -> Result<Distribution> {
    let means = numbers.list(fields.require("means")?, Numbers::positive)?;
    let listed = fields.get("continue").filter(|node| !node.is_list() || node.list().is_ok());
    let mut continues =
        listed.map_or(Ok(Vec::new()), |node| numbers.list(node, Numbers::probability))?;
    if continues.len() + 1 != means.len() {
        return Err(fields.fault(format!(
            "`continue` needs {} value(s), one fewer than `means`",
            means.len() - 1
        )));
    }
    continues.push(0.0);
    Ok(if continues[0] == 0.0 {
        Distribution::exponential(means[0])
    } else {
        Distribution::Coxian(phases(means, continues).collect())
    })
}

fn phases(means: Vec<f64>, probabilities: Vec<f64>) -> impl Iterator<Item = Phase> {
    means.into_iter().zip(probabilities).map(|(mean, probability)| Phase { mean, probability })
}

fn gamma(numbers: Numbers<'_>, fields: &Fields<'_>) -> Result<Distribution> {
    let (shape, mean) = match moments(numbers, fields, &["shape", "scale", "rate"])? {
        Some((mean, 0.0)) => return Ok(Distribution::Constant(mean)),
        Some((mean, scv)) => (1.0 / scv, mean),
        None => {
            let shape = numbers.positive(fields.require("shape")?)?;
            match (fields.get("scale"), fields.get("rate")) {
                (Some(scale), None) => (shape, shape * numbers.positive(scale)?),
                (None, Some(rate)) => (shape, shape / numbers.positive(rate)?),
                _ => return Err(fields.fault("give either `scale` or `rate`")),
            }
        }
    };
    let whole = shape.fract() == 0.0 && shape <= MOST_STAGES as f64;
    Ok(if whole {
        staged(shape as usize, mean)
    } else {
        Distribution::Gamma { shape, scale: mean / shape }
    })
}

fn lognormal(numbers: Numbers<'_>, fields: &Fields<'_>) -> Result<Distribution> {
    Ok(match moments(numbers, fields, &["mu", "sigma"])? {
        Some((mean, 0.0)) => Distribution::Constant(mean),
        Some((mean, scv)) => {
            Distribution::Lognormal { mu: mean.ln() - scv.ln_1p() / 2.0, sigma: scv.ln_1p().sqrt() }
        }
        None => Distribution::Lognormal {
            mu: numbers.any(fields.require("mu")?)?,
            sigma: numbers.positive(fields.require("sigma")?)?,
        },
    })
}

fn weibull(numbers: Numbers<'_>, fields: &Fields<'_>) -> Result<Distribution> {
    let unscaled = |shape| Distribution::Weibull { shape, scale: 1.0 };
    let (shape, scale) = match moments(numbers, fields, &["shape", "scale"])? {
        Some((mean, 0.0)) => return Ok(Distribution::Constant(mean)),
        Some((mean, 1.0)) => (1.0, mean),
        Some((mean, scv @ 1e-6..=1e9)) => {
            // The scv falls as the shape grows.
            let shape = bisect((0.02, 2000.0), f64::EPSILON, |shape| {
                unscaled(shape).variance() > scv * unscaled(shape).mean().powi(2)
            });
            (shape, mean / unscaled(shape).mean())
        }
        Some(_) => return Err(fields.require("scv")?.fault("a Weibull's scv is from 1e-6 to 1e9")),
        None => (
            numbers.positive(fields.require("shape")?)?,
            numbers.positive(fields.require("scale")?)?,
        ),
    };
    Ok(if shape == 1.0 {
        Distribution::exponential(scale)
    } else {
        Distribution::Weibull { shape, scale }
    })
}

fn pareto(numbers: Numbers<'_>, fields: &Fields<'_>) -> Result<Distribution> {
    Ok(match moments(numbers, fields, &["shape", "scale"])? {
        Some((mean, 0.0)) => Distribution::Constant(mean),
        Some((mean, scv)) => {
            let shape = 1.0 + (1.0 + 1.0 / scv).sqrt();
            Distribution::Pareto { shape, scale: mean * (shape - 1.0) / shape }
        }
        None => Distribution::Pareto {
            shape: numbers.such_that(
                fields.require("shape")?,
                "above 1, or the mean is infinite",
                |shape| shape > 1.0,
            )?,
            scale: numbers.positive(fields.require("scale")?)?,
        },
    })
}

/// The mean and the squared coefficient of variation, or `None` if the usual parameters are given.
fn moments(
    numbers: Numbers<'_>,
    fields: &Fields<'_>,
    usual: &[&str],
) -> Result<Option<(f64, f64)>> {
    if usual.iter().any(|key| fields.get(key).is_some()) {
        let because =
            format!("beside `{}` and `{}`; give those, or `mean` and `scv`", usual[0], usual[1]);
        return fields.forbid(&["mean", "scv"], &because).map(|()| None);
    }
    Ok(Some((
        numbers.positive(fields.require("mean")?)?,
        numbers.not_negative(fields.require("scv")?)?,
    )))
}

fn uniform(numbers: Numbers<'_>, fields: &Fields<'_>) -> Result<Distribution> {
    let min = numbers.not_negative(fields.require("min")?)?;
    let max =
        numbers.such_that(fields.require("max")?, &format!("at least `min`, {min}"), |max| {
            max >= min
        })?;
    Ok(if min == max { Distribution::Constant(min) } else { Distribution::Uniform { min, max } })
}

fn empirical(numbers: Numbers<'_>, fields: &Fields<'_>) -> Result<Distribution> {
    let (mut values, _) = times::read(numbers, fields)?;
    values.sort_by(f64::total_cmp);
    let runs = values.chunk_by(|one, next| one == next);
    Ok(Distribution::Discrete(
        runs.map(|run| (run[0], run.len() as f64 / values.len() as f64)).collect(),
    ))
}

fn sum(numbers: Numbers<'_>, fields: &Fields<'_>) -> Result<Distribution> {
    let parts = fields.require("of")?.list()?.iter().map(|part| read(numbers, part));
    let mut parts = parts.collect::<Result<Vec<_>>>()?;
    parts.retain(|part| *part != Distribution::ZERO);
    Ok(if parts.len() > 1 {
        Distribution::Sum(parts)
    } else {
        parts.pop().unwrap_or(Distribution::ZERO)
    })
}

fn modulated(numbers: Numbers<'_>, fields: &Fields<'_>) -> Result<Arrivals> {
    let rates = numbers.list(fields.require("rates")?, Numbers::not_negative)?;
    let durations = numbers.list(fields.require("durations")?, Numbers::positive)?;
    if rates.len() != durations.len() {
        return Err(
            fields.fault(format!("`durations` needs {} values, one for each rate", rates.len()))
        );
    }
    let arrivals = Arrivals::Modulated { rates, durations: durations.clone() };
    // The simulator steps through every change of phase between two arrivals.
    if arrivals.rate() * durations.iter().sum::<f64>() < 1e-3 {
        return Err(fields.fault(
            "fewer than 0.001 jobs arrive in a round of the phases; use \"exp\" with the mean rate",
        ));
    }
    Ok(arrivals)
}

fn trace(numbers: Numbers<'_>, fields: &Fields<'_>) -> Result<Arrivals> {
    let (mut gaps, from_timestamps) = times::read(numbers, fields)?;
    if from_timestamps {
        // When the trace starts again, a mean gap separates its last arrival from its first.
        gaps.push(gaps.iter().sum::<f64>() / gaps.len() as f64);
    }
    Ok(Arrivals::Trace(gaps.into()))
}
