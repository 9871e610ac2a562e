//! The search for the largest or smallest value of the last parameter that meets a goal.
//!
//! It tries values across the whole range, and then halves the gaps on either side of those that it
//! cannot decide. What it tries depends on the results alone, and so not on the number of threads.

use std::{collections::BTreeMap, ops::Range};

use super::{
    End, Goal, Limit, Mode, Plan, Point, Runner, Standing, Sweep, goal::ROUNDING, plan::spread,
};
use crate::error::{Error, Result};

pub(crate) struct Search {
    pub goal: Goal,
    /// One for each case and each value of the other parameters.
    pub conclusions: Vec<Conclusion>,
}

/// "Beyond" is towards the end that the goal asks for.
pub(crate) struct Conclusion {
    /// The points of the sweep that were tried for it.
    pub points: Range<usize>,
    /// The furthest value that surely meets the goal.
    pub met: Option<f64>,
    /// The nearest value that surely misses it, as does all that was tried beyond.
    pub missed: Option<f64>,
    /// The least and the most of the values tried between those two, if any is undecided.
    pub undecided: Option<(f64, f64)>,
    /// False if a limited result surely both rises and falls, or the goal is met on both sides of a miss.
    pub monotone: bool,
    /// Whether every value was tried.
    pub exhaustive: bool,
}

/// The values of a first look across the range, and of a closer one if a result is not monotone.
fn scans(mode: Mode) -> (u64, u64) {
    if mode == Mode::Solve { (33, 1025) } else { (9, 33) }
}

/// The most values that one search of `count` tries.
pub(super) fn most_tries(mode: Mode, count: u64) -> u64 {
    count.min(scans(mode).1 + 4 * u64::from(count.ilog2() + 1))
}

/// One search. A value's rank counts from the end that the goal does not ask for.
struct Line<'a> {
    goal: &'a Goal,
    indices: Range<u64>,
    tried: BTreeMap<u64, Point>,
}

pub(crate) fn search(plan: &Plan, goal: &Goal, runner: &mut Runner<'_>) -> Result<Sweep> {
    let count = plan.searched().count();
    let mut lines: Vec<Line<'_>> = (0..plan.count() / count)
        .map(|line| Line {
            goal,
            indices: line * count..(line + 1) * count,
            tried: BTreeMap::new(),
        })
        .collect();
    loop {
        let wanted: Vec<_> = lines.iter().map(|line| line.wanted(plan.request.mode)).collect();
        if wanted.iter().all(Vec::is_empty) {
            break;
        }
        let indices = lines
            .iter()
            .zip(&wanted)
            .flat_map(|(line, ranks)| ranks.iter().map(|&rank| line.index(rank)));
        runner.finish(indices)?;
        for (line, ranks) in lines.iter_mut().zip(wanted) {
            for rank in ranks {
                let point = runner.finished.remove(&line.index(rank));
                line.tried.extend(point.map(|point| (rank, point)));
            }
        }
        goal.limits.iter().try_for_each(|limit| check_given(limit, &lines))?;
    }
    let (mut points, mut conclusions) = (Vec::new(), Vec::new());
    for line in lines {
        conclusions.push(line.conclusion(points.len()));
        match goal.end {
            End::Largest => points.extend(line.tried.into_values()),
            End::Smallest => points.extend(line.tried.into_values().rev()),
        }
    }
    Ok(Sweep { search: Some(Search { goal: goal.clone(), conclusions }), ..plan.sweep(points) })
}

/// Fails if there are answers, and none has the result that is limited.
fn check_given(limit: &Limit, lines: &[Line<'_>]) -> Result<()> {
    let points = || lines.iter().flat_map(|line| line.tried.values());
    let answers = || points().filter_map(|point| point.outcome.answer());
    match answers().next() {
        Some(first) if answers().all(|answer| limit.row(answer).is_none()) => {
            let advice = match limit.metric {
                crate::metric::Metric::ResponsePercentile(_) if first.method != "simulation" => {
                    "; --simulate does"
                }
                _ => "",
            };
            Err(Error::usage(format!(
                "{} gives no {} for `{}` in this model{advice}",
                first.method, limit.metric, limit.station
            )))
        }
        _ => Ok(()),
    }
}

impl Line<'_> {
    fn count(&self) -> u64 {
        self.indices.end - self.indices.start
    }

    fn index(&self, rank: u64) -> u64 {
        match self.goal.end {
            End::Largest => self.indices.start + rank,
            End::Smallest => self.indices.end - 1 - rank,
        }
    }

    fn standings(&self) -> impl DoubleEndedIterator<Item = (u64, Standing)> {
        self.tried.iter().map(|(&rank, point)| (rank, self.goal.standing(&point.outcome)))
    }

    /// The ranks of the conclusion's `met` and `missed`.
    fn bracket(&self) -> (Option<u64>, Option<u64>) {
        let met = self.standings().rfind(|tried| tried.1 == Standing::Met);
        let missed = self.standings().rev().take_while(|tried| tried.1 == Standing::Missed).last();
        (met.map(|tried| tried.0), missed.map(|tried| tried.0))
    }

    /// The ranks to try next; none when the search is over.
    fn wanted(&self, mode: Mode) -> Vec<u64> {
        let (first, closer) = scans(mode);
        let scan = spread(self.count(), if self.is_monotone() { first } else { closer });
        let untried: Vec<u64> = scan.filter(|rank| !self.tried.contains_key(rank)).collect();
        if !untried.is_empty() {
            return untried;
        }
        let (met, missed) = self.bracket();
        let after = met.and_then(|met| Some((met, *self.tried.range(met + 1..).next()?.0)));
        let before =
            missed.and_then(|missed| Some((*self.tried.range(..missed).next_back()?.0, missed)));
        // The edges of a band that noise leaves undecided are not worth finding exactly.
        let band = match (after, before) {
            (Some(after), Some(before)) if mode != Mode::Solve => before.0.saturating_sub(after.1),
            _ => 0,
        };
        let gaps =
            after.into_iter().chain(before).filter(|(low, high)| high - low > 1.max(band / 4));
        let mut middles: Vec<u64> = gaps.map(|(low, high)| low.midpoint(high)).collect();
        middles.dedup();
        middles
    }

    fn is_monotone(&self) -> bool {
        let turns = |limit: &Limit| {
            let answers = self.tried.values().filter_map(|point| point.outcome.answer());
            rises_and_falls(answers.filter_map(|answer| limit.span(answer)))
        };
        let missed = self.standings().find(|tried| tried.1 == Standing::Missed);
        let met_on_both_sides = missed.is_some_and(|(missed, _)| {
            let met = || self.standings().filter(|tried| tried.1 == Standing::Met);
            met().any(|met| met.0 < missed) && met().any(|met| met.0 > missed)
        });
        !met_on_both_sides && !self.goal.limits.iter().any(turns)
    }

    fn conclusion(&self, first_point: usize) -> Conclusion {
        let value = |rank: u64| *self.tried[&rank].values.last().expect("a parameter is searched");
        let (met, missed) = self.bracket();
        let undecided = self
            .standings()
            .filter(|&(rank, standing)| Some(rank) > met && standing == Standing::Undecided)
            .map(|(rank, _)| (value(rank), value(rank)));
        Conclusion {
            points: first_point..first_point + self.tried.len(),
            met: met.map(value),
            missed: missed.map(value),
            undecided: undecided.reduce(|all, next| (all.0.min(next.0), all.1.max(next.1))),
            monotone: self.is_monotone(),
            exhaustive: self.tried.len() as u64 == self.count(),
        }
    }
}

/// Whether some interval is wholly above an earlier one, and some wholly below.
fn rises_and_falls(spans: impl Iterator<Item = (f64, f64)>) -> bool {
    // Iterative solvers stop well short of the last digit.
    let above = |one: f64, other: f64| one > other * (1.0 + 1000.0 * ROUNDING) + f64::EPSILON;
    let (mut least_high, mut most_low) = (f64::INFINITY, 0.0);
    let (mut rises, mut falls) = (false, false);
    for (low, high) in spans {
        rises |= above(low, least_high);
        falls |= above(most_low, high);
        (least_high, most_low) = (least_high.min(high), low.max(most_low));
    }
    rises && falls
}

impl Conclusion {
    /// One word for scripts.
    pub fn status(&self) -> &'static str {
        match (self.met, self.undecided, self.missed) {
            (_, Some(_), _) => "undecided",
            (Some(_), None, Some(_)) => "found",
            (Some(_), None, None) => "end_of_range",
            (None, None, _) => "never",
        }
    }
}
