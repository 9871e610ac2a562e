//! Limits on results, and whether a point meets them.

use std::fmt;

use super::{FailureKind, Outcome, axis::Quantity};
use crate::{
    answer::{Answer, Row},
    error::{Error, Result, unknown},
    metric::{Dimension, Extras, Metric},
    model::{Model, TimeUnit},
};

/// Relative differences below this are a solver's rounding.
pub(super) const ROUNDING: f64 = 1e-9;

#[derive(Debug, Clone)]
pub(crate) struct Goal {
    pub end: End,
    /// All must hold.
    pub limits: Vec<Limit>,
}

/// Which of the values that meet the limits is wanted.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum End {
    Largest,
    Smallest,
}

#[derive(Debug, Clone)]
pub(crate) struct Limit {
    /// The result, as the user named it.
    pub name: String,
    pub station: String,
    pub class: String,
    pub metric: Metric,
    /// One of `<`, `<=`, `>` and `>=`.
    relation: &'static str,
    pub bound: f64,
    pub unit: String,
}

/// From the best news to the worst.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Standing {
    Met,
    Undecided,
    Missed,
}

impl Goal {
    pub fn parse(end: End, limits: &[String], unit: TimeUnit) -> Result<Self> {
        let limits = limits.iter().map(|text| {
            Limit::parse(text, unit)
                .map_err(|cause| Error::usage(format!("--{} '{text}': {cause}", end.name())))
        });
        Ok(Goal { end, limits: limits.collect::<Result<_>>()? })
    }

    /// Adds what the limits need beyond the means.
    pub fn ask_for_results(&self, extras: &mut Extras) {
        for limit in &self.limits {
            match limit.metric {
                Metric::ResponsePercentile(percentile)
                    if !extras.percentiles.contains(&percentile) =>
                {
                    extras.percentiles.push(percentile)
                }
                Metric::JobsProbability(_) => extras.distributions = true,
                _ => {}
            }
        }
    }

    pub(super) fn check_names(&self, model: &Model) -> Result<()> {
        let stations = model.stations.iter().map(|station| station.name.as_str());
        let regions = model.regions.iter().map(|region| region.name.as_str());
        let stations: Vec<&str> = stations.chain(regions).chain(["system"]).collect();
        let classes = model.classes.iter().map(|class| class.name.as_str());
        let classes: Vec<&str> =
            classes.filter(|_| model.classes.len() > 1).chain(["all"]).collect();
        for limit in &self.limits {
            for (what, name, known) in
                [("station", &limit.station, &stations), ("class", &limit.class, &classes)]
            {
                if !known.contains(&name.as_str()) {
                    return Err(Error::usage(unknown(what, name, known.iter().copied())));
                }
            }
        }
        Ok(())
    }

    pub fn standing(&self, outcome: &Outcome) -> Standing {
        match (outcome.answer(), outcome.failure().map(|failure| failure.kind)) {
            (Some(answer), _) => {
                let standings = self.limits.iter().map(|limit| limit.standing(answer));
                standings.max().unwrap_or(Standing::Met)
            }
            (_, Some(FailureKind::Unstable | FailureKind::Deadlocked)) => Standing::Missed,
            _ => Standing::Undecided,
        }
    }
}

impl Limit {
    /// `[STATION[:CLASS].]METRIC`, a relation, and a number.
    fn parse(text: &str, unit: TimeUnit) -> Result<Self, String> {
        let (relation, (name, bound)) = ["<=", ">=", "<", ">"]
            .into_iter()
            .find_map(|relation| Some((relation, text.rsplit_once(relation)?)))
            .ok_or(
                "expected a limit such as 'response_time<2s' or 'cpu.utilization<=0.8', in quotes",
            )?;
        let name = name.trim();
        // A station's name may hold a dot, and so may a percentile.
        let splits = name.match_indices('.').map(|(dot, _)| (&name[..dot], &name[dot + 1..]));
        let splits: Vec<_> = [("system", name)].into_iter().chain(splits).collect();
        let known = splits.iter().find(|(_, metric)| metric.parse::<Metric>().is_ok());
        let (owner, metric) = known.unwrap_or(&splits[splits.len() - 1]);
        let metric: Metric = metric.parse()?;
        let (station, class) = owner.split_once(':').unwrap_or((owner, "all"));
        Ok(Limit {
            name: name.to_owned(),
            station: station.to_owned(),
            class: class.to_owned(),
            metric,
            relation,
            bound: parse_bound(bound.trim(), metric, unit)?,
            unit: unit.of(metric.dimension()),
        })
    }

    pub fn row<'a>(&self, answer: &'a Answer) -> Option<&'a Row> {
        answer.rows.iter().find(|row| {
            row.key.is_some_and(|key| key.metric == self.metric)
                && (&row.station, &row.class) == (&self.station, &self.class)
        })
    }

    /// The least and the most that the result can be. One replication does not say.
    pub(super) fn span(&self, answer: &Answer) -> Option<(f64, f64)> {
        let row = self.row(answer)?;
        row.interval.or((!is_simulated(answer)).then_some((row.value, row.value)))
    }

    fn standing(&self, answer: &Answer) -> Standing {
        // The simulator warns where an interval may be too low, as in a queue that is still growing.
        let doubtful = is_simulated(answer) && !answer.warnings.is_empty();
        match self.span(answer).map(|(low, high)| (self.allows(low), self.allows(high))) {
            Some((true, true)) if !doubtful => Standing::Met,
            Some((false, false)) => Standing::Missed,
            _ => Standing::Undecided,
        }
    }

    fn allows(&self, value: f64) -> bool {
        if (value - self.bound).abs() <= ROUNDING * self.bound {
            self.relation.ends_with('=')
        } else {
            (value < self.bound) == self.relation.starts_with('<')
        }
    }
}

fn is_simulated(answer: &Answer) -> bool {
    matches!(answer.basis, crate::answer::Basis::Simulation { .. })
}

/// `2s` for a time, `100/s` for a rate, `80%` for a fraction, or a bare number for any.
fn parse_bound(text: &str, metric: Metric, unit: TimeUnit) -> Result<f64, String> {
    let dimension = metric.dimension();
    let (amount, divisor) = match (dimension, text.split_once('/'), text.strip_suffix('%')) {
        (Dimension::Rate, Some((amount, per)), _) => {
            (amount, TimeUnit::parse(per)?.convert(1.0, unit))
        }
        (Dimension::Fraction, _, Some(percent)) => (percent, 100.0),
        _ => (text, 1.0),
    };
    let Quantity { value, is_time } = Quantity::parse(amount, unit)?;
    match value / divisor {
        _ if is_time && dimension != Dimension::Time => Err(format!("{metric} is not a time")),
        bound if bound < 0.0 => Err(format!("{metric} is never negative")),
        bound if bound > 1.0 && dimension == Dimension::Fraction => {
            Err(format!("{metric} is a fraction, such as 0.8 or 80%"))
        }
        bound => Ok(bound),
    }
}

impl fmt::Display for Limit {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Limit { name, relation, bound, unit, .. } = self;
        write!(formatter, "{name} {relation} {bound}{}", unit.trim_start_matches('1'))
    }
}

impl End {
    pub fn name(self) -> &'static str {
        match self {
            End::Largest => "largest",
            End::Smallest => "smallest",
        }
    }
}

impl Standing {
    pub fn name(self) -> &'static str {
        match self {
            Standing::Met => "met",
            Standing::Undecided => "undecided",
            Standing::Missed => "missed",
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn limits_name_a_result_and_convert_their_bound() {
        for (text, station, class, metric, bound) in [
            ("response_time<2s", "system", "all", "response_time", 2.0),
            ("response_time_p99.9 <= 500ms", "system", "all", "response_time_p99.9", 0.5),
            ("db.1:batch.utilization<80%", "db.1", "batch", "utilization", 0.8),
            ("throughput>=120/min", "system", "all", "throughput", 2.0),
        ] {
            let limit = Limit::parse(text, TimeUnit::SECOND).unwrap();
            let found = (&*limit.station, &*limit.class, &*limit.metric.to_string(), limit.bound);
            assert_eq!(found, (station, class, metric, bound));
        }
    }
}
