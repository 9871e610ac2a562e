//! JMT's distributions, as the model file spells them.

use super::Parameter;
use crate::{
    error::Result,
    import::draft::{number, ratio},
    text::excerpt,
};

/// JMT's class, its parameters, and the keys that say the same.
type Family = (&'static str, &'static [&'static str], fn(&[f64]) -> (&'static str, String));

const FAMILIES: &[Family] = &[
    ("Exponential", &["lambda"], |given| ("exp", keys(&["rate"], given))),
    ("DeterministicDistr", &["t"], |given| ("det", keys(&["mean"], given))),
    ("Uniform", &["min", "max"], |given| ("uniform", keys(&["min", "max"], given))),
    ("GammaDistr", &["alpha", "beta"], |given| ("gamma", keys(&["shape", "scale"], given))),
    ("Pareto", &["alpha", "k"], |given| ("pareto", keys(&["shape", "scale"], given))),
    ("Weibull", &["r", "alpha"], |given| ("weibull", keys(&["shape", "scale"], given))),
    ("Lognormal", &["mu", "sigma"], |given| ("lognormal", keys(&["mu", "sigma"], given))),
    // `alpha` is the rate of each stage.
    ("Erlang", &["r", "alpha"], |given| {
        ("erlang", format!("k = {}, mean = {}", number(given[0]), ratio(given[0], given[1])))
    }),
    ("HyperExp", &["p", "lambda1", "lambda2"], |given| {
        let probabilities = format!("[{}, {}]", number(given[0]), complement(given[0]));
        ("hyperexp", format!("probs = {probabilities}, means = {}", means(&given[1..])))
    }),
    // `phi0` is the probability of ending after the first phase.
    ("CoxianDistr", &["lambda0", "lambda1", "phi0"], |given| {
        ("coxian", format!("means = {}, continue = [{}]", means(given), complement(given[2])))
    }),
    ("MMPP2Distr", &["lambda0", "lambda1", "sigma0", "sigma1"], |given| {
        let rates = format!("[{}, {}]", number(given[0]), number(given[1]));
        ("mmpp", format!("rates = {rates}, durations = {}", means(&given[2..])))
    }),
];

/// `None` if the class has no service, or no arrivals, at this node.
pub(super) fn read(strategy: Parameter<'_>) -> Result<Option<String>> {
    let parts: Vec<_> = strategy.parts().collect();
    let (family, parameters) = match (strategy.kind(), &parts[..]) {
        ("ZeroServiceTimeStrategy", []) => return Ok(Some("0".to_owned())),
        ("DisabledServiceTimeStrategy" | "ServiceTimeStrategy", []) => return Ok(None),
        ("ServiceTimeStrategy", &[family, parameters]) => (family.kind(), parameters),
        (other, _) => return Err(strategy.0.refuse(format!("the service `{}`", excerpt(other)))),
    };
    let Some((_, names, write)) = FAMILIES.iter().find(|known| known.0 == family) else {
        return Err(strategy.0.refuse(format!("the distribution `{}`", excerpt(family))));
    };
    parameters.only(names)?;
    let given = names.iter().map(|name| parameters.number_of(name)).collect::<Result<Vec<_>>>()?;
    let (name, keys) = write(&given);
    Ok(Some(format!("{{ dist = \"{name}\", {keys} }}")))
}

fn keys(names: &[&str], values: &[f64]) -> String {
    let pairs =
        names.iter().zip(values).map(|(name, &value)| format!("{name} = {}", number(value)));
    pairs.collect::<Vec<_>>().join(", ")
}

/// The means that go with the first two rates, as a list.
fn means(rates: &[f64]) -> String {
    format!("[{}, {}]", ratio(1.0, rates[0]), ratio(1.0, rates[1]))
}

fn complement(probability: f64) -> String {
    let forms = [number(1.0 - probability), format!("\"1 - {}\"", number(probability))];
    let [value, difference] = forms;
    std::cmp::min_by_key(value, difference, String::len)
}
