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
    /// The part of the utilization that is work on attempts that nobody awaits.
    WastedUtilization,
    Throughput,
    Jobs,
    /// At the end of an interval of time.
    JobsAtEnd,
    ResponseTime,
    WaitTime,
    WaitProbability,
    LossProbability,
    AbandonProbability,
    FailureProbability,
    /// For each job at a call.
    Attempts,
    ResponsePercentile(Percentile),
    WaitPercentile(Percentile),
    /// The share of all who came that began their service within [`Extras::within`].
    WaitWithin,
    /// The share of all who came that finished within [`Extras::within`].
    ResponseWithin,
    /// The probability of exactly this many jobs at the station.
    JobsProbability(usize),
    /// The mean number on duty, at all the copies of a station.
    Servers,
    /// The share of runs in which [`Extras::chance`] holds over an interval of time.
    Chance,
}

impl Metric {
    const NAMED: [(Metric, &str); 16] = [
        (Metric::Utilization, "utilization"),
        (Metric::Throughput, "throughput"),
        (Metric::Jobs, "jobs"),
        (Metric::JobsAtEnd, "jobs_at_end"),
        (Metric::Servers, "servers"),
        (Metric::Chance, "chance"),
        (Metric::ResponseTime, "response_time"),
        (Metric::WaitTime, "wait_time"),
        (Metric::WaitProbability, "wait_probability"),
        (Metric::WaitWithin, "wait_within"),
        (Metric::ResponseWithin, "response_within"),
        (Metric::LossProbability, "loss_probability"),
        (Metric::AbandonProbability, "abandon_probability"),
        (Metric::FailureProbability, "failure_probability"),
        (Metric::Attempts, "attempts"),
        (Metric::WastedUtilization, "wasted_utilization"),
    ];

    pub fn dimension(self) -> Dimension {
        match self {
            Metric::Throughput => Dimension::Rate,
            Metric::Jobs | Metric::JobsAtEnd | Metric::Servers | Metric::Attempts => {
                Dimension::Number
            }
            Metric::ResponseTime
            | Metric::WaitTime
            | Metric::ResponsePercentile(_)
            | Metric::WaitPercentile(_) => Dimension::Time,
            Metric::Utilization
            | Metric::WastedUtilization
            | Metric::FailureProbability
            | Metric::Chance
            | Metric::WaitProbability
            | Metric::WaitWithin
            | Metric::ResponseWithin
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
            Metric::WaitPercentile(percentile) => write!(formatter, "wait_time_p{percentile}"),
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
        if let Some(percent) = lowered.strip_prefix("wait_time_p") {
            return percent.parse().map(Metric::WaitPercentile);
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
    /// Of the response time and the wait at each station, and of the system's response time.
    pub percentiles: Vec<Percentile>,
    /// The time, in the model's unit, for `wait_within` and `response_within`.
    pub within: Option<f64>,
    /// The distribution of the number of jobs at each station.
    pub distributions: bool,
    /// Asks for results over time, instead of in the steady state.
    pub horizon: Option<Horizon>,
    /// Over time: limits that a run keeps in an interval if it keeps them all.
    pub chance: Vec<Threshold>,
}

/// The time from 0 to `until`, cut into intervals. The last may be shorter than the others.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Horizon {
    pub until: f64,
    pub every: f64,
}

impl Horizon {
    pub fn intervals(self) -> usize {
        // Rounding must not add an interval of next to no length.
        (self.until / self.every - 1e-9).ceil().max(1.0) as usize
    }

    /// The start and the end of an interval.
    pub fn span(self, index: usize) -> (f64, f64) {
        let is_last = index + 1 == self.intervals();
        let end = if is_last { self.until } else { (index + 1) as f64 * self.every };
        (index as f64 * self.every, end)
    }
}

impl Extras {
    /// The names of those that were asked for and are nowhere among the values.
    pub fn missing_from(&self, values: &Values) -> impl Iterator<Item = &'static str> + use<> {
        let lacks = |is: fn(&Metric) -> bool| !values.keys().any(|key| is(&key.metric));
        let percentiles = !self.percentiles.is_empty()
            && lacks(|metric| matches!(metric, Metric::ResponsePercentile(_)));
        let distributions =
            self.distributions && lacks(|metric| matches!(metric, Metric::JobsProbability(_)));
        let within = self.within.is_some()
            && lacks(|metric| matches!(metric, Metric::WaitWithin | Metric::ResponseWithin));
        percentiles
            .then_some("percentiles")
            .into_iter()
            .chain(
                (!self.chance.is_empty() && lacks(|metric| *metric == Metric::Chance))
                    .then_some("chance"),
            )
            .chain(within.then_some("shares within a time"))
            .chain(distributions.then_some("distributions"))
    }
}

/// Why some numbers cannot be vouched for. They are still shown, with the reason and exit code 3.
#[derive(Debug, Clone, PartialEq, serde::Serialize, serde::Deserialize)]
pub(crate) struct Doubt {
    pub reason: String,
    /// The numbers in doubt; `None` is all of them.
    pub keys: Option<Vec<Key>>,
}

impl Doubt {
    pub fn of_all(reason: impl Into<String>) -> Self {
        Doubt { reason: reason.into(), keys: None }
    }

    pub fn covers(&self, key: Key) -> bool {
        self.keys.as_ref().is_none_or(|keys| keys.contains(&key))
    }
}

/// A bound that one result should keep.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Threshold {
    pub key: Key,
    pub bound: f64,
    /// Whether the result should be below the bound, and not above it.
    pub upper: bool,
}

impl Threshold {
    pub fn allows(self, value: f64) -> bool {
        if self.upper { value < self.bound } else { value > self.bound }
    }
}
