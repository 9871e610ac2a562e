//! The quantities that solvers, the simulator and measurements have in common.

use std::{collections::BTreeMap, fmt, str::FromStr};

use crate::error::unknown;

/// Numbers by what they measure, in the order of reports.
pub(crate) type Values = BTreeMap<Key, f64>;

/// One quantity of one model.
#[derive(
    Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, serde::Serialize, serde::Deserialize,
)]
pub(crate) struct Key {
    pub scope: Scope,
    /// `None` is all classes together. For the system, a class stands for its whole chain.
    pub class: Option<usize>,
    pub metric: Metric,
}

impl Key {
    pub const fn system(metric: Metric) -> Self {
        Key { scope: Scope::System, class: None, metric }
    }

    pub const fn station(station: usize, metric: Metric) -> Self {
        Key { scope: Scope::Station(station), class: None, metric }
    }
}

/// The part of the model that a quantity describes.
#[derive(
    Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, serde::Serialize, serde::Deserialize,
)]
pub(crate) enum Scope {
    System,
    /// All the copies of a station together.
    Station(usize),
    /// The admission queue of a memory region.
    Region(usize),
}

#[derive(
    Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, serde::Serialize, serde::Deserialize,
)]
pub(crate) enum Metric {
    Utilization,
    Throughput,
    Jobs,
    ResponseTime,
    WaitTime,
    LossProbability,
    AbandonProbability,
    ResponsePercentile(Percentile),
    /// The probability of exactly this many jobs at the station.
    JobsProbability(usize),
}

impl Metric {
    const NAMED: [(Metric, &str); 7] = [
        (Metric::Utilization, "utilization"),
        (Metric::Throughput, "throughput"),
        (Metric::Jobs, "jobs"),
        (Metric::ResponseTime, "response_time"),
        (Metric::WaitTime, "wait_time"),
        (Metric::LossProbability, "loss_probability"),
        (Metric::AbandonProbability, "abandon_probability"),
    ];

    pub fn dimension(self) -> Dimension {
        match self {
            Metric::Throughput => Dimension::Rate,
            Metric::Jobs => Dimension::Number,
            Metric::ResponseTime | Metric::WaitTime | Metric::ResponsePercentile(_) => {
                Dimension::Time
            }
            Metric::Utilization
            | Metric::LossProbability
            | Metric::AbandonProbability
            | Metric::JobsProbability(_) => Dimension::Fraction,
        }
    }
}

impl fmt::Display for Metric {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Metric::ResponsePercentile(percentile) => {
                write!(formatter, "response_time_p{percentile}")
            }
            Metric::JobsProbability(jobs) => write!(formatter, "probability_jobs_{jobs}"),
            _ => Metric::NAMED
                .iter()
                .filter(|(metric, _)| metric == self)
                .try_for_each(|(_, name)| formatter.write_str(name)),
        }
    }
}

impl FromStr for Metric {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        let lowered = name.to_lowercase();
        if let Some(percent) = lowered.strip_prefix("response_time_p") {
            return percent.parse().map(Metric::ResponsePercentile);
        }
        let jobs = lowered.strip_prefix("probability_jobs_").and_then(|jobs| jobs.parse().ok());
        jobs.map(Metric::JobsProbability)
            .or_else(|| Metric::NAMED.iter().find(|named| named.1 == lowered).map(|named| named.0))
            .ok_or_else(|| unknown("metric", name, Metric::NAMED.map(|named| named.1)))
    }
}

/// A percentile strictly between 0 and 100, in thousandths of a per cent.
#[derive(
    Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, serde::Serialize, serde::Deserialize,
)]
pub(crate) struct Percentile(u32);

impl Percentile {
    pub fn fraction(self) -> f64 {
        f64::from(self.0) / 100_000.0
    }
}

impl fmt::Display for Percentile {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        (f64::from(self.0) / 1000.0).fmt(formatter)
    }
}

impl FromStr for Percentile {
    type Err = String;

    fn from_str(percent: &str) -> Result<Self, String> {
        match percent.trim().parse::<f64>() {
            Ok(percent @ 0.001..=99.999) => Ok(Percentile((percent * 1000.0).round() as u32)),
            _ => Err(format!("a percentile is a number from 0.001 to 99.999, not `{percent}`")),
        }
    }
}

/// What kind of unit a quantity has.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Dimension {
    Time,
    Rate,
    Number,
    /// A number from 0 to 1.
    Fraction,
}

/// What is computed only on request, beyond the means.
#[derive(Debug, Clone, Default)]
pub(crate) struct Extras {
    /// Of the response time, at each station and for the system.
    pub percentiles: Vec<Percentile>,
    /// The distribution of the number of jobs at each station.
    pub distributions: bool,
}

impl Extras {
    /// The names of those that were asked for and are nowhere among the values.
    pub fn missing_from(&self, values: &Values) -> impl Iterator<Item = &'static str> + use<> {
        let lacks = |is: fn(&Metric) -> bool| !values.keys().any(|key| is(&key.metric));
        let percentiles = !self.percentiles.is_empty()
            && lacks(|metric| matches!(metric, Metric::ResponsePercentile(_)));
        let distributions =
            self.distributions && lacks(|metric| matches!(metric, Metric::JobsProbability(_)));
        percentiles
            .then_some("percentiles")
            .into_iter()
            .chain(distributions.then_some("distributions"))
    }
}
