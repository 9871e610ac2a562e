//! JMT's distributions, as the model file spells them.

mod markov;

use std::path::{Path, PathBuf};

use statrs::function::gamma::gamma;

use super::{network::Network, parameter::Parameter};
use crate::{
    error::Result,
    import::draft::{inline, list, number, probability, ratio, rounded},
    text::{excerpt, quoted},
};

/// What the times are for. Only arrivals can depend on those before them.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Purpose {
    Arrivals,
    Service,
}

/// A distribution of times, or a process of arrivals.
pub(super) enum Times {
    Member(&'static Family, Vec<f64>),
    /// TOML, for what JMT cannot give another mean.
    Written(String),
}

type Keys = Vec<(&'static str, String)>;
/// Writes the time that is the quotient of two numbers.
type Time<'a> = &'a dyn Fn(f64, f64) -> String;

pub(super) struct Family {
    /// JMT's Java classes.
    kinds: &'static [&'static str],
    /// In the order in which JMT's engine takes them.
    parameters: &'static [&'static str],
    name: &'static str,
    mean: fn(&[f64]) -> f64,
    keys: fn(&[f64], Time<'_>) -> Keys,
}

const FAMILIES: &[Family] = &[
    Family {
        kinds: &["Exponential"],
        parameters: &["lambda"],
        name: "exp",
        mean: |given| 1.0 / given[0],
        keys: |given, _| vec![("rate", number(given[0]))],
    },
    Family {
        kinds: &["DeterministicDistr", "ConstantDistr"],
        parameters: &["t"],
        name: "det",
        mean: |given| given[0],
        keys: |given, time| vec![("mean", time(given[0], 1.0))],
    },
    // JMT draws again after a negative time.
    Family {
        kinds: &["Uniform"],
        parameters: &["min", "max"],
        name: "uniform",
        mean: |given| (given[0].max(0.0) + given[1]) / 2.0,
        keys: |given, time| {
            vec![("min", time(given[0].max(0.0), 1.0)), ("max", time(given[1], 1.0))]
        },
    },
    Family {
        kinds: &["Normal"],
        parameters: &["mean", "standardDeviation"],
        name: "normal",
        mean: |given| given[0],
        keys: |given, time| vec![("mean", time(given[0], 1.0)), ("stddev", time(given[1], 1.0))],
    },
    Family {
        kinds: &["GammaDistr"],
        parameters: &["alpha", "beta"],
        name: "gamma",
        mean: |given| given[0] * given[1],
        keys: |given, time| vec![("shape", number(given[0])), ("scale", time(given[1], 1.0))],
    },
    Family {
        kinds: &["Pareto"],
        parameters: &["alpha", "k"],
        name: "pareto",
        mean: |given| given[0] * given[1] / (given[0] - 1.0),
        keys: |given, time| vec![("shape", number(given[0])), ("scale", time(given[1], 1.0))],
    },
    Family {
        kinds: &["Weibull"],
        parameters: &["alpha", "r"],
        name: "weibull",
        mean: |given| given[0] * gamma(1.0 + 1.0 / given[1]),
        keys: |given, time| vec![("shape", number(given[1])), ("scale", time(given[0], 1.0))],
    },
    Family {
        kinds: &["Lognormal"],
        parameters: &["mu", "sigma"],
        name: "lognormal",
        mean: |given| (given[0] + given[1].powi(2) / 2.0).exp(),
        keys: |given, time| {
            let mean = time((given[0] + given[1].powi(2) / 2.0).exp(), 1.0);
            vec![("mean", mean), ("scv", number(given[1].powi(2).exp_m1()))]
        },
    },
    // `alpha` is the rate of each stage.
    Family {
        kinds: &["Erlang"],
        parameters: &["alpha", "r"],
        name: "erlang",
        mean: |given| given[1] / given[0],
        keys: |given, time| vec![("k", number(given[1])), ("mean", time(given[1], given[0]))],
    },
    Family {
        kinds: &["HyperExp"],
        parameters: &["p", "lambda1", "lambda2"],
        name: "hyperexp",
        mean: |given| given[0] / given[1] + (1.0 - given[0]) / given[2],
        keys: |given, time| {
            let shares = list([given[0], 1.0 - given[0]].map(probability));
            vec![("probs", shares), ("means", list([time(1.0, given[1]), time(1.0, given[2])]))]
        },
    },
    // `phi0` is the probability of ending after the first phase.
    Family {
        kinds: &["CoxianDistr"],
        parameters: &["lambda0", "lambda1", "phi0"],
        name: "coxian",
        mean: |given| 1.0 / given[0] + (1.0 - given[2]) / given[1],
        keys: |given, time| {
            let means = list([time(1.0, given[0]), time(1.0, given[1])]);
            vec![("means", means), ("continue", list([probability(1.0 - given[2])]))]
        },
    },
];

impl Times {
    pub fn zero() -> Times {
        Times::Written("0".to_owned())
    }

    /// `None` if the strategy is disabled.
    pub fn of_strategy(
        network: &Network<'_>,
        strategy: Parameter<'_>,
        purpose: Purpose,
    ) -> Result<Option<Times>> {
        match (strategy.kind(), &strategy.parts().collect::<Vec<_>>()[..]) {
            ("ZeroServiceTimeStrategy", []) => Ok(Some(Times::zero())),
            ("DisabledServiceTimeStrategy" | "ServiceTimeStrategy", []) => Ok(None),
            ("ServiceTimeStrategy" | "Reneging", &[family, parameters]) => {
                Times::read(network, family, parameters, purpose).map(Some)
            }
            (other, _) => Err(strategy.refuse("the service", other)),
        }
    }

    pub fn read(
        network: &Network<'_>,
        family: Parameter<'_>,
        parameters: Parameter<'_>,
        purpose: Purpose,
    ) -> Result<Times> {
        let kind = family.kind();
        if let Some(family) = FAMILIES.iter().find(|known| known.kinds.contains(&kind)) {
            return Ok(Times::Member(family, numbers(parameters, family.parameters)?));
        }
        let process = match kind {
            "Replayer" => return replayed(network, parameters, purpose).map(Times::Written),
            "PhaseTypeDistr" => return markov::phase_type(parameters).map(Times::Written),
            "MAPDistr" => markov::Process::of_matrices(parameters)?,
            "MMPP2Distr" => {
                let given = numbers(parameters, &["lambda0", "lambda1", "sigma0", "sigma1"])?;
                markov::Process::Modulated([given[0], given[1]], [given[2], given[3]])
            }
            "Burst" => markov::Process::of_bursts(family, parameters)?,
            _ => return Err(family.refuse("the distribution", kind)),
        };
        if purpose == Purpose::Arrivals {
            return Ok(Times::Written(process.arrivals()));
        }
        network.findings.warn(format!(
            "{}JMT's `{kind}` times are correlated. Here they have the same distribution and are \
             independent, so waits are likely to be shorter.",
            family.0.owner()
        ));
        let times = process.independent().map(Times::Written);
        times.ok_or_else(|| parameters.0.fault("these rates make no process of events"))
    }

    /// `None` where a what-if analysis cannot change it.
    pub fn mean(&self) -> Option<f64> {
        match self {
            Times::Member(family, given) => Some((family.mean)(given)),
            Times::Written(_) => None,
        }
    }

    pub fn is_constant(&self) -> bool {
        matches!(self, Times::Member(Family { name: "det", .. }, _))
    }

    pub fn written(&self) -> String {
        match self {
            Times::Member(family, given) => family.written(given, &ratio),
            Times::Written(text) => text.clone(),
        }
    }

    /// With the same shape, and the mean that an expression gives.
    pub fn with_mean(&self, mean: &str) -> String {
        match self {
            Times::Member(Family { name: "exp", .. }, _) => {
                table("exp", vec![("mean", quoted(mean))])
            }
            Times::Member(family, given) => family.written(given, &|above, below| match rounded(
                above / below / (family.mean)(given),
                14,
            )
            .as_str()
            {
                "1" => quoted(mean),
                share => quoted(&format!("{share} * {mean}")),
            }),
            Times::Written(text) => text.clone(),
        }
    }

    /// With the same shape, and the rate that an expression gives.
    pub fn with_rate(&self, rate: &str) -> String {
        match self {
            Times::Member(Family { name: "exp", .. }, _) => {
                table("exp", vec![("rate", quoted(rate))])
            }
            _ => self.with_mean(&format!("1 / ({rate})")),
        }
    }
}

impl Family {
    fn written(&self, given: &[f64], time: Time<'_>) -> String {
        table(self.name, (self.keys)(given, time))
    }
}

fn table(name: &str, keys: Keys) -> String {
    inline([("dist", quoted(name))].into_iter().chain(keys))
}

/// By name, or else by position, since the names have changed between versions.
fn numbers(parameters: Parameter<'_>, names: &[&str]) -> Result<Vec<f64>> {
    if parameters.parts().count() == names.len() && parameters.only(names).is_err() {
        return parameters.parts().map(Parameter::number).collect();
    }
    parameters.only(names)?;
    names.iter().map(|name| parameters.number_of(name)).collect()
}

/// JMT replays a file of times in their order.
fn replayed(network: &Network<'_>, parameters: Parameter<'_>, purpose: Purpose) -> Result<String> {
    let named = parameters.only(&["fileName"])?.part("fileName")?.value()?;
    let Some(path) = network.folder.and_then(|folder| find(folder, named.trim())) else {
        let name = excerpt(last_part(&named));
        let cause = format!("its times are in the file `{name}`; put that beside this file");
        return Err(parameters.0.fault(cause));
    };
    if purpose == Purpose::Service {
        network.findings.warn(format!(
            "{}JMT replays recorded times in their order. Here they are drawn at random, so waits \
             are shorter if long times came together.",
            parameters.0.owner()
        ));
    }
    let name = if purpose == Purpose::Arrivals { "trace" } else { "empirical" };
    Ok(table(name, vec![("file", quoted(&path.to_string_lossy()))]))
}

/// The path is usually one on its author's machine, so only the name of the file counts.
fn find(folder: &Path, named: &str) -> Option<PathBuf> {
    folder.join(last_part(named)).canonicalize().ok().filter(|path| path.is_file())
}

fn last_part(path: &str) -> &str {
    path.rsplit(['/', '\\']).next().unwrap_or(path)
}
