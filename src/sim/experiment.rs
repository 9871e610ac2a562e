//! Replications, in parallel, until the precision is reached or the budget ends.
//!
//! Replication `i` depends only on the seed, the stream's name and `i`, and the result is the shortest
//! run of replications from the first that meets the goal. Threads may run a few more, which are
//! thrown away, so their number never shows in the result.

use std::sync::{
    Arc,
    atomic::{AtomicU64, Ordering},
};

use rayon::prelude::*;

use super::{
    Event, Sample,
    engine::{self, Run},
    measures::Measures,
    pilot,
    plan::Plan,
    random::Seed,
};
use crate::{
    error::Result,
    metric::{Extras, Key, Metric, Scope},
    model::Model,
    stats::critical_value,
};

/// Sequential stopping gives up here, whatever the budget; each replication's figures are kept.
const MOST_REPLICATIONS: usize = 10_000;
/// To bring every row within `resolution`, a run goes on to at most this many times its length.
const MOST_EXTENSION: f64 = 3.0;

#[derive(Debug, Clone)]
pub(crate) struct Settings {
    pub seed: u64,
    /// Of each interval.
    pub confidence: f64,
    /// The relative half-width to reach on the system's response time and throughput.
    pub precision: Option<f64>,
    /// A relative half-width that the other means should reach too, if that costs little more.
    pub resolution: Option<f64>,
    /// What is not given is chosen from the data.
    pub replications: Option<usize>,
    pub events: Option<u64>,
    pub warmup: Option<u64>,
    /// The budget, in service completions, where `replications` is not given.
    pub most_events: u64,
    pub extras: Extras,
    pub progress: Arc<Progress>,
}

impl Default for Settings {
    fn default() -> Self {
        Settings {
            seed: 1,
            confidence: 0.95,
            precision: Some(0.01),
            resolution: None,
            replications: None,
            events: None,
            warmup: None,
            most_events: 10_000_000_000,
            extras: Extras::default(),
            progress: Arc::default(),
        }
    }
}

/// Counts of service completions, for another thread to show.
#[derive(Debug, Default)]
pub(crate) struct Progress {
    pub planned: AtomicU64,
    pub done: AtomicU64,
}

/// How much was simulated, in service completions.
#[derive(Debug, Clone, Copy, serde::Serialize)]
pub(crate) struct Effort {
    pub replications: usize,
    pub events: u64,
    pub warmup: u64,
    pub pilot: u64,
}

impl Effort {
    pub fn total(&self) -> u64 {
        self.pilot + self.replications as u64 * (self.events + self.warmup)
    }
}

pub(crate) struct Simulation {
    pub sample: Sample,
    pub effort: Effort,
    /// False if the budget ended before the precision was reached.
    pub precise: bool,
    pub warnings: Vec<String>,
}

pub(crate) struct Experiment<'a> {
    plan: Plan<'a>,
    seed: Seed,
    settings: &'a Settings,
}

impl<'a> Experiment<'a> {
    /// Experiments with the same seed and `stream` use common random numbers.
    pub fn new(model: &'a Model, stream: &str, settings: &'a Settings) -> Result<Self> {
        model.check_stable()?;
        Ok(Experiment {
            plan: Plan::new(model),
            seed: Seed::new(settings.seed).named(stream),
            settings,
        })
    }

    pub fn run(&self) -> Result<Simulation> {
        let settings = self.settings;
        let mut warnings = infinite_variance_warnings(self.plan.model);
        let (mut effort, settled) = self.design()?;
        if !settled {
            warnings.push(format!("the model had not settled after a pilot run of {} events, so the results may be biased by its start", effort.pilot));
        }
        let sample = match settings.replications {
            Some(replications) => {
                self.replicate_until(&effort, replications, replications, |_| 0)?
            }
            None => {
                let affordable = settings.most_events.saturating_sub(effort.pilot)
                    / (effort.events + effort.warmup);
                let most = (affordable as usize).clamp(2, MOST_REPLICATIONS);
                let mut precise_at = None;
                self.replicate_until(
                    &effort,
                    (self.planned_replications() * 3 / 5).min(most),
                    most,
                    |sample| self.replications_needed(sample, &mut precise_at),
                )?
            }
        };
        effort.replications = sample.replications();
        let precise = settings.precision.is_none_or(|precision| {
            settled && self.widest(&sample, is_headline, f64::INFINITY) <= precision
        });
        Ok(Simulation { sample, effort, precise, warnings })
    }

    /// Enough that Student's t is not much wider than the normal, even far out in its tails.
    fn planned_replications(&self) -> usize {
        let normal = critical_value(self.settings.confidence, 1000);
        self.settings.replications.unwrap_or((5.0 * normal * normal).max(40.0) as usize)
    }

    /// Chooses the warm-up and the length of a replication, and says whether the pilot settled.
    ///
    /// Precision comes from longer replications, not from more of them: each has the same bias, which
    /// their number would not shrink.
    fn design(&self) -> Result<(Effort, bool)> {
        let (settings, replications) = (self.settings, self.planned_replications());
        if let (Some(events), Some(warmup)) = (settings.events, settings.warmup) {
            return Ok((Effort { replications, events, warmup, pilot: 0 }, true));
        }
        let budget = match (settings.replications, settings.events) {
            (Some(replications), Some(events)) => {
                events.saturating_mul(replications as u64).max(4_000_000)
            }
            _ => settings.most_events,
        };
        let mut run =
            engine::start(&self.plan, self.seed.named("pilot"), &Extras::default(), false)?;
        let findings = pilot::run(&self.plan, run.as_mut(), budget / 4, &|events| {
            settings.progress.planned.fetch_add(events, Ordering::Relaxed);
            settings.progress.done.fetch_add(events, Ordering::Relaxed);
        })?;
        let for_precision = settings.precision.map_or(0.0, |precision| {
            let critical = critical_value(settings.confidence, replications.max(2));
            (findings.noise * (critical / precision).powi(2) / replications as f64)
                .max(findings.events_per_cycle * 8.0 / precision)
        });
        // Where the budget is short, it is shared among fewer replications rather than shorter ones.
        let affordable =
            budget.saturating_sub(findings.events) / settings.replications.unwrap_or(12) as u64;
        let warmup = findings.warmup.min(affordable / 2);
        let events = settings.events.unwrap_or(
            (for_precision as u64).max(findings.least_length).min(affordable - warmup).max(1),
        );
        let warmup = settings.warmup.unwrap_or(warmup.max(events / 32));
        Ok((
            Effort { replications, events, warmup, pilot: findings.events },
            findings.settled || settings.warmup.is_some(),
        ))
    }

    /// Runs from `least` to `most` replications. `needed` guesses the number from those so far.
    fn replicate_until(
        &self,
        effort: &Effort,
        least: usize,
        most: usize,
        mut needed: impl FnMut(&Sample) -> usize,
    ) -> Result<Sample> {
        let (mut sample, threads) = (Sample::default(), rayon::current_num_threads());
        let (mut round, mut announced) = (least, 0);
        loop {
            let first = sample.replications();
            // Rounds are bounded so that few results wait in memory.
            let end = (first + round.min(16 * threads).next_multiple_of(threads)).min(most);
            let planned = end.max(effort.replications.min(most)).max(announced);
            self.settings.progress.planned.fetch_add(
                (planned - announced) as u64 * (effort.events + effort.warmup),
                Ordering::Relaxed,
            );
            announced = planned;
            let results: Vec<_> = (first..end)
                .into_par_iter()
                .with_max_len(1)
                .map(|index| self.replicate(index, effort))
                .collect();
            for measures in results {
                sample.add(measures?, &self.settings.extras.percentiles);
                let done = sample.replications();
                round = if done < least {
                    least - done
                } else {
                    needed(&sample).min(most).saturating_sub(done).div_ceil(2)
                };
                if round == 0 {
                    let unused = (announced - end) as u64 * (effort.events + effort.warmup);
                    self.settings.progress.planned.fetch_sub(unused, Ordering::Relaxed);
                    return Ok(sample);
                }
            }
        }
    }

    fn replicate(&self, index: usize, effort: &Effort) -> Result<Measures> {
        let mut run = engine::start(
            &self.plan,
            self.seed.branch(index as u64),
            &self.settings.extras,
            false,
        )?;
        self.advance(run.as_mut(), effort.warmup)?;
        run.take_window();
        self.advance(run.as_mut(), effort.events)?;
        Ok(Measures::new(&self.plan, &run.take_window()))
    }

    fn advance(&self, run: &mut dyn Run, mut events: u64) -> Result<()> {
        while events > 0 {
            let step = events.min(1 << 20);
            run.advance(step)?;
            self.settings.progress.done.fetch_add(step, Ordering::Relaxed);
            events -= step;
        }
        Ok(())
    }

    /// No more than the sample has, if it meets the goal.
    fn replications_needed(&self, sample: &Sample, precise_at: &mut Option<usize>) -> usize {
        let done = sample.replications() as f64;
        let to_reach = |goal: f64, width: f64| {
            if width > goal { (done * (width / goal).powi(2)).max(done + 1.0) as usize } else { 0 }
        };
        let headline = self.settings.precision.map_or(0, |precision| {
            to_reach(precision, self.widest(sample, is_headline, f64::INFINITY))
        });
        let Some(resolution) = self.settings.resolution.filter(|_| headline == 0) else {
            return headline;
        };
        let most = MOST_EXTENSION * *precise_at.get_or_insert(sample.replications()) as f64;
        let is_mean = |key: Key| {
            !matches!(key.metric, Metric::JobsProbability(_) | Metric::ResponsePercentile(_))
        };
        to_reach(resolution, self.widest(sample, is_mean, resolution * (most / done).sqrt()))
    }

    /// The largest relative half-width among some rows, leaving out those beyond `hopeless`.
    fn widest(&self, sample: &Sample, rows: impl Fn(Key) -> bool, hopeless: f64) -> f64 {
        if sample.replications() < 2 {
            return f64::INFINITY;
        }
        let confidence = self.settings.confidence;
        let critical = critical_value(confidence, sample.replications());
        let widths = sample.keys().filter(|&key| rows(key)).map(|key| match sample.estimate(key) {
            Some(estimate) => match estimate.interval_with(critical, confidence).half_width() {
                0.0 => 0.0,
                half_width => half_width / estimate.value,
            },
            None => f64::INFINITY,
        });
        widths.filter(|&width| width <= hopeless).fold(0.0, f64::max)
    }
}

fn is_headline(key: Key) -> bool {
    key.scope == Scope::System && matches!(key.metric, Metric::ResponseTime | Metric::Throughput)
}

fn infinite_variance_warnings(model: &Model) -> Vec<String> {
    let wild = model.stations.iter().filter(|station| {
        station.distributions().iter().any(|service| service.variance().is_infinite())
    });
    wild.map(|station| format!("the service time at `{}` has infinite variance, so the intervals cannot be trusted and a mean wait may be infinite", station.name)).collect()
}

/// What happens in the first replication, from time zero until `completions` services have ended.
pub(crate) fn event_log(
    model: &Model,
    stream: &str,
    seed: u64,
    completions: u64,
) -> (Vec<Event>, Result<()>) {
    let plan = Plan::new(model);
    match engine::start(&plan, Seed::new(seed).named(stream).branch(0), &Extras::default(), true) {
        Ok(mut run) => {
            let outcome = run.advance(completions);
            (run.take_window().seen.events, outcome)
        }
        Err(error) => (Vec::new(), Err(error)),
    }
}
