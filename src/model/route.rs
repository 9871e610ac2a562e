//! Where a job goes next.

use super::{Distribution, Step, expression::Expression};
use crate::error::{Place, Result};

/// How far probabilities may miss their bounds or their sum by rounding alone.
pub(super) const ROUNDING: f64 = 1e-9;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Target {
    /// A station, and the class that the job has there.
    Station {
        station: usize,
        class: usize,
    },
    Exit,
    /// Out of the system, as a job that was lost. An attempt fails.
    Reject,
    /// Ends an attempt, and answers its call.
    Reply,
    /// Ends an attempt, a task, an open job or a closed job's cycle, as a failure.
    Fail,
}

/// The routes of a station other than the one that follows service, named as their keys are.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Side {
    /// Where the attempts of a call start.
    To,
    /// Where a job goes from a call when no attempt is left.
    OnFailure,
    OnAbandon,
    OnDrop,
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Route {
    pub place: Place,
    /// Each is named once, except by a fork. Some may have probability zero.
    pub targets: Vec<Target>,
    pub rule: Rule,
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Rule {
    /// The probability of each target.
    Fixed(Vec<f64>),
    /// The share of each target, as a function of the jobs at some stations, of time, or of both.
    StateDependent(Vec<Share>),
    /// A choice among all the copies of the targets, which are all stations.
    Policy(Policy),
    /// The same by counts that are copied at time 0, and then after each such time.
    StalePolicy(Policy, Distribution),
    /// One task to each target.
    Fork,
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Share {
    Formula(Expression, Place),
    Rest,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Policy {
    /// The fewest jobs beyond the number of servers; ties are broken at random.
    ShortestQueue,
    RoundRobin,
    /// The shortest of this many different queues, drawn at random.
    BestOf(usize),
    /// The fewest jobs, the one that is being routed left out.
    FewestJobs,
    /// The least mean response time that the job can expect from the jobs there.
    LeastResponse,
    /// The least mean service time for the job's class.
    FastestService,
    /// The fewest jobs for each server.
    LeastUtilized,
}

impl Share {
    pub(super) fn varies(&self) -> bool {
        matches!(self, Share::Formula(formula, _) if formula.constant().is_none())
    }
}

impl Target {
    pub(super) const ENDS: [(&str, Target); 4] = [
        ("exit", Target::Exit),
        ("reject", Target::Reject),
        ("reply", Target::Reply),
        ("fail", Target::Fail),
    ];

    pub fn station(self) -> Option<usize> {
        match self {
            Target::Station { station, .. } => Some(station),
            Target::Exit | Target::Reject | Target::Reply | Target::Fail => None,
        }
    }

    /// The name of a target that is no station.
    pub fn end(self) -> Option<&'static str> {
        Target::ENDS.iter().find(|end| end.1 == self).map(|end| end.0)
    }
}

impl Route {
    pub fn fixed(place: Place, branches: impl IntoIterator<Item = (Target, f64)>) -> Self {
        let (targets, probabilities) = branches.into_iter().unzip();
        Route { place, targets, rule: Rule::Fixed(probabilities) }
    }

    pub fn is_state_dependent(&self) -> bool {
        matches!(self.rule, Rule::StateDependent(_))
    }

    pub fn is_scheduled(&self) -> bool {
        self.formulas().any(Expression::is_scheduled)
    }

    pub(super) fn formulas(&self) -> impl Iterator<Item = &Expression> {
        let shares = if let Rule::StateDependent(shares) = &self.rule { &shares[..] } else { &[] };
        shares.iter().filter_map(|share| match share {
            Share::Formula(formula, _) => Some(formula),
            Share::Rest => None,
        })
    }

    /// The stations whose `jobs(...)` it reads, in order.
    pub fn watched_stations(&self) -> Vec<usize> {
        let mut watched = Vec::new();
        self.formulas().for_each(|formula| formula.variables(&mut watched));
        watched.sort_unstable();
        watched.dedup();
        watched
    }

    /// The probability of the target at `index`, if it is the same in every state.
    pub fn constant_probability(&self, index: usize) -> Option<f64> {
        match &self.rule {
            Rule::Fixed(probabilities) => Some(probabilities[index]),
            Rule::StateDependent(shares) => match &shares[index] {
                Share::Formula(formula, _) => formula.constant(),
                Share::Rest => None,
            },
            Rule::Policy(_) | Rule::StalePolicy(..) | Rule::Fork => None,
        }
    }

    /// The possible targets, with equal probabilities.
    pub(super) fn even_branches(&self) -> Vec<(Target, f64)> {
        let share = 1.0 / self.possible_targets().count() as f64;
        self.possible_targets().map(|target| (target, share)).collect()
    }

    /// The targets that a job may take in some state.
    pub fn possible_targets(&self) -> impl Iterator<Item = Target> + '_ {
        (0..self.targets.len())
            .filter(move |&index| self.constant_probability(index) != Some(0.0))
            .map(|index| self.targets[index])
    }

    pub fn can_lead_to(&self, target: Target) -> bool {
        self.possible_targets().any(|possible| possible == target)
    }

    /// The possible targets that are stations.
    pub fn steps(&self) -> impl Iterator<Item = Step> + '_ {
        self.possible_targets().filter_map(|target| match target {
            Target::Station { station, class } => Some((station, class)),
            _ => None,
        })
    }

    /// The name of a possible target that is no station.
    pub(super) fn way_out(&self) -> Option<&'static str> {
        self.possible_targets().find_map(Target::end)
    }

    pub fn policy(&self) -> Option<Policy> {
        match self.rule {
            Rule::Policy(policy) | Rule::StalePolicy(policy, _) => Some(policy),
            _ => None,
        }
    }
}

/// Appends the probability of each share, or says which is not a probability.
pub(super) fn evaluate(
    shares: &[Share],
    route: &Place,
    time: f64,
    jobs: &impl Fn(usize) -> f64,
    probabilities: &mut Vec<f64>,
) -> Result<()> {
    let mut rest = None;
    for share in shares {
        probabilities.push(match share {
            Share::Formula(formula, place) => probability(formula.evaluate_at(time, jobs), place)?,
            Share::Rest => {
                rest = Some(probabilities.len());
                0.0
            }
        });
    }
    let sum: f64 = probabilities.iter().sum();
    let shown = (sum * 1e12).round() / 1e12;
    match rest {
        Some(_) if sum > 1.0 + ROUNDING => {
            return Err(
                route.fault(format!("the probabilities beside `rest` sum to {shown}, more than 1"))
            );
        }
        // A remainder that is only rounding does not make `rest` a possible target.
        Some(rest) if 1.0 - sum > 4.0 * f64::EPSILON => probabilities[rest] = 1.0 - sum,
        None if (sum - 1.0).abs() > ROUNDING => {
            return Err(route.fault(format!("the probabilities sum to {shown}, not 1")));
        }
        _ => normalise(probabilities),
    }
    Ok(())
}

pub(super) fn probability(value: f64, place: &Place) -> Result<f64> {
    if (-ROUNDING..=1.0 + ROUNDING).contains(&value) {
        Ok(value.clamp(0.0, 1.0))
    } else {
        Err(place.fault(format!("the probability is {value}, outside [0, 1]")))
    }
}

pub(super) fn normalise(weights: &mut [f64]) {
    let sum: f64 = weights.iter().sum();
    weights.iter_mut().for_each(|weight| *weight /= sum);
}
