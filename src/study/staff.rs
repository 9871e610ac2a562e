//! The fewest servers in each interval of time that meet a goal.
//!
//! Every trial follows the whole model from time 0, so the queue that one interval leaves is the next
//! one's to serve. The search raises the intervals that miss the goal until none does, and then lowers
//! each for as long as none misses.

use super::{
    answer::Answer,
    cases::Cases,
    estimates::{Span, spans},
    limit::{self, Limit, Standing},
    options::{Metrics, SimulationOptions},
    outcome::{Outcome, Status},
};
use crate::{
    error::{Error, Result, unknown},
    metric::{Horizon, Key, Metric},
    model::Model,
    progress::{Progress, Work},
    sim::Settings,
};

/// The most that an interval can get, unless the station has less room.
const MOST_SERVERS: usize = 10_000;
/// Intervals this far apart are lowered in the same trial, since they seldom affect each other.
const STRIDE: usize = 3;

/// Asks how many servers a station needs in each interval of time.
///
/// ```
/// use qsim::study::{Cases, Staff};
///
/// let file = qsim::ModelFile::parse(
///     "schedule.calls = { at = ['0h', '1h'], values = ['100/h', '300/h'] }
///      class.calls = { arrivals = 'calls', enter = 'agents' }
///      station.agents = { service = '4min', capacity = 70, route = 'exit' }",
/// )?;
/// let mut request = Staff::new(Cases::all(file)?, "agents", ["agents.wait_within >= 80%"]);
/// request.metrics.within = Some("20s".into());
/// request.metrics.until = Some("3h".into());
/// request.metrics.every = Some("1h".into());
///
/// assert_eq!(request.run(&qsim::Progress::default())?.servers[2], 25);
/// # Ok::<(), qsim::Error>(())
/// ```
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Staff {
    cases: Cases,
    station: String,
    goal: Vec<String>,
    /// `every` is the length of an interval. `until` is the period of the schedules by default, and
    /// the goal must then hold in a first period and in the next.
    pub metrics: Metrics,
    /// Simulates the trials even where an exact method applies.
    pub simulate: bool,
    /// For the trials that are simulated.
    pub simulation: SimulationOptions,
}

/// The servers for each interval of time.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Staffing {
    /// The start and the end of each interval, in the model's unit.
    pub spans: Vec<(f64, f64)>,
    /// For each interval, in each copy of the station.
    pub servers: Vec<usize>,
    /// The results with those servers.
    pub answer: Answer,
    pub(crate) cases: Cases,
    pub(crate) station: String,
    pub(crate) limits: Vec<Limit>,
    /// If the servers are to repeat.
    pub(crate) period: Option<f64>,
    pub(crate) seed: u64,
    cancelled: bool,
}

/// Evaluates the model with other servers.
struct Trials<'a> {
    model: &'a Model,
    station: usize,
    limits: &'a [Limit],
    settings: Settings,
    /// The intervals to staff. Later intervals of the horizon repeat them.
    count: usize,
    simulate: bool,
}

impl Staff {
    /// For one case, one of its queues, and limits that must all hold in every interval.
    pub fn new(
        cases: Cases,
        station: &str,
        goal: impl IntoIterator<Item = impl Into<String>>,
    ) -> Self {
        let (metrics, simulate, simulation) = Default::default();
        let goal = goal.into_iter().map(Into::into).collect();
        Staff { cases, station: station.to_owned(), goal, metrics, simulate, simulation }
    }

    /// If it is cancelled, the result meets the goal, but perhaps with servers to spare.
    pub fn run(&self, progress: &Progress) -> Result<Staffing> {
        let [case] = &self.cases.cases[..] else {
            return Err(Error::usage("staffing is for one case; choose it with --case"));
        };
        let (model, station) = (&case.model, self.find_station(&case.model)?);
        let period = if self.metrics.until.is_none() { Some(period_of(model)?) } else { None };
        let until = self.metrics.until.clone().or(period.map(|period| period.to_string()));
        let mut extras = Metrics { until, ..self.metrics.clone() }.extras(model)?;
        let limits = limit::read("--goal", &self.goal, model, &mut extras)?;
        let own: Vec<Span> = spans(&extras).into_iter().flatten().collect();
        extras.horizon = extras.horizon.map(|horizon| repeated(horizon, period)).transpose()?;
        let settings = self.simulation.settings(extras, progress)?;
        let settings =
            Settings { asserted: limits.iter().map(Limit::threshold).collect(), ..settings };
        let (count, simulate) = (own.len(), self.simulate);
        let mut trials = Trials { model, station, limits: &limits, settings, count, simulate };
        let (mut servers, mut answer) = trials.enough(&own)?;
        let cancelled = match trials.lower(&mut servers, &mut answer) {
            Err(Error::Interrupted) => true,
            ending => ending.map(|()| false)?,
        };
        Ok(Staffing {
            spans: own,
            servers,
            answer,
            cases: self.cases.clone(),
            station: self.station.clone(),
            limits,
            period,
            seed: self.simulation.seed,
            cancelled,
        })
    }

    fn find_station(&self, model: &Model) -> Result<usize> {
        if self.goal.is_empty() {
            return Err(Error::usage("staffing needs a goal"));
        }
        let names = || model.stations.iter().map(|station| station.name.as_str());
        let index = names().position(|name| name == self.station);
        let index =
            index.ok_or_else(|| Error::usage(unknown("station", &self.station, names())))?;
        let station = &model.stations[index];
        station.queue_or_pool().map(|_| index).ok_or_else(|| {
            let kind = station.kind.name();
            Error::usage(format!(
                "`{}` is a {kind}, and only a queue or a pool has servers to set",
                station.name
            ))
        })
    }
}

fn period_of(model: &Model) -> Result<f64> {
    model
        .schedules()
        .period()
        .ok_or_else(|| Error::usage("the model has no schedule that repeats, so give --until"))
}

/// A second period starts with the queue that the first one leaves.
fn repeated(horizon: Horizon, period: Option<f64>) -> Result<Horizon> {
    let Some(period) = period else { return Ok(horizon) };
    if (horizon.intervals() as f64 * horizon.every / period - 1.0).abs() > 1e-9 {
        return Err(Error::usage(
            "--every must divide the period of the schedules; or give --until",
        ));
    }
    Ok(Horizon { until: 2.0 * period, ..horizon })
}

impl Trials<'_> {
    /// Once an exact method has failed to give the goal's results, every trial is simulated.
    fn answer(&mut self, servers: &[usize]) -> Result<Answer> {
        let Settings { extras, progress, .. } = &self.settings;
        let starts: Vec<f64> = spans(extras).into_iter().flatten().map(|span| span.0).collect();
        let values: Vec<usize> = servers.iter().cycle().take(starts.len()).copied().collect();
        let model = self.model.with_servers(self.station, &starts, &values)?;
        progress.plan(Work::Points, 1);
        let solved = (!self.simulate).then(|| Answer::by_theory(&model, None, extras, progress));
        let serves = |answer: &Answer| {
            answer.is_exact() && self.limits.iter().all(|limit| limit.figure(answer).is_some())
        };
        let answer = match solved.and_then(Result::ok).filter(serves) {
            Some(answer) => answer,
            None => {
                self.simulate = true;
                Answer::by_simulation(&model, &self.settings)?
            }
        };
        progress.advance(Work::Points, 1).map(|()| answer)
    }

    fn most(&self) -> usize {
        let capacity = self.model.stations[self.station].capacity();
        capacity.map_or(MOST_SERVERS, |capacity| capacity.jobs.min(MOST_SERVERS))
    }

    /// The intervals in which the goal is not known to be met.
    fn misses(&self, answer: &Answer) -> Vec<usize> {
        let rows = self.limits.iter().flat_map(|limit| {
            answer.rows_of(limit.key).filter(|row| limit.standing_of(row, answer) != Standing::Met)
        });
        let mut misses: Vec<usize> = rows.filter_map(|row| self.interval_of(row.span?)).collect();
        misses.sort_unstable();
        misses.dedup();
        misses
    }

    fn interval_of(&self, (start, _): Span) -> Option<usize> {
        Some((start / self.settings.extras.horizon?.every).round() as usize % self.count)
    }

    /// Servers that meet the goal, starting from the offered load and its square root.
    fn enough(&mut self, own: &[Span]) -> Result<(Vec<usize>, Answer)> {
        let (simulate, most) = (self.simulate, self.most());
        // With so many that no job waits, the servers at work are the offered load.
        let ample = self.answer(&vec![most; self.count])?;
        self.simulate = simulate;
        let hopeless = self.limits.iter().flat_map(|limit| {
            let rows = ample.rows_of(limit.key);
            rows.filter(|row| limit.standing_of(row, &ample) == Standing::Missed)
        });
        if let Some(index) = hopeless.filter_map(|row| self.interval_of(row.span?)).min() {
            return Err(self.unreachable(own[index], &ample));
        }
        let mut servers = vec![1; self.count];
        for row in ample.rows_of(Key::station(self.station, Metric::Utilization)) {
            let (load, index) =
                (row.value * most as f64, row.span.and_then(|span| self.interval_of(span)));
            let needed = ((load + load.sqrt()).ceil() as usize).min(most);
            index.into_iter().for_each(|index| servers[index] = servers[index].max(needed));
        }
        let mut steps = vec![1; self.count];
        loop {
            let answer = self.answer(&servers)?;
            let misses = self.misses(&answer);
            if let Some(&stuck) = misses.iter().find(|&&index| servers[index] == most) {
                return Err(self.unreachable(own[stuck], &answer));
            } else if misses.is_empty() {
                return Ok((servers, answer));
            }
            for index in misses {
                servers[index] = (servers[index] + steps[index]).min(most);
                steps[index] *= 2;
            }
        }
    }

    fn unreachable(&self, (start, end): Span, answer: &Answer) -> Error {
        let (unit, most) = (self.model.time_unit.symbol, self.most());
        let cause = answer.doubts.first().map(|doubt| format!(": {}", doubt.reason));
        Error::usage(format!(
            "not even {most} servers surely meet the goal from {start} to {end} {unit}{}",
            cause.unwrap_or_default()
        ))
    }

    /// Each interval takes steps down, and halves its step when that makes some interval miss.
    fn lower(&mut self, servers: &mut Vec<usize>, answer: &mut Answer) -> Result<()> {
        let mut steps: Vec<usize> =
            servers.iter().map(|servers| (servers.isqrt() / 2).max(1)).collect();
        for first in (0..STRIDE).cycle() {
            steps
                .iter_mut()
                .zip(&*servers)
                .for_each(|(step, servers)| *step = (servers - 1).min(*step));
            if steps.iter().all(|&step| step == 0) {
                break;
            }
            let lowered = (first..self.count).step_by(STRIDE).filter(|&index| steps[index] > 0);
            self.try_lower(lowered.collect(), &mut steps, servers, answer)?;
        }
        Ok(())
    }

    /// Lowers those of some intervals that can be, together.
    fn try_lower(
        &mut self,
        mut lowered: Vec<usize>,
        steps: &mut [usize],
        servers: &mut Vec<usize>,
        answer: &mut Answer,
    ) -> Result<()> {
        while !lowered.is_empty() {
            let mut fewer = servers.clone();
            lowered.iter().for_each(|&index| fewer[index] -= steps[index]);
            let trial = self.answer(&fewer)?;
            let misses = self.misses(&trial);
            if misses.is_empty() {
                (*servers, *answer) = (fewer, trial);
                break;
            }
            // Jobs wait into the next interval, so a miss is put down to that one or the latest before.
            let cause = |miss: usize| {
                let earlier = lowered.iter().rfind(|&&index| index <= miss + 1);
                earlier.or(lowered.last()).copied()
            };
            let mut causes: Vec<usize> = misses.into_iter().filter_map(cause).collect();
            causes.sort_unstable();
            causes.dedup();
            causes.iter().for_each(|&index| steps[index] /= 2);
            lowered.retain(|index| !causes.contains(index));
        }
        Ok(())
    }
}

impl Outcome for Staffing {
    fn status(&self) -> Status {
        Status::of(self.cancelled, false, !self.answer.is_reliable())
    }

    fn warnings(&self) -> Vec<String> {
        let losses = self.limits.iter().find_map(|limit| limit.losses(&self.answer));
        let losses = losses
            .map(|losses| format!("the goal is met, but {losses}, and the time leaves them out"));
        let own = self.answer.cautions().map(str::to_owned).chain(losses);
        self.cases.warnings().into_iter().chain(own).collect()
    }
}
