//! Replications, in parallel, until the precision is reached or the budget ends.
//!
//! Replication `i` depends only on the seed, the stream's name and `i`, and the result is the shortest
//! run of replications from the first that meets the goal. Threads may run a few more, which are
//! thrown away, so their number never shows in the result.

use rayon::prelude::*;

use super::{
    Effort, Event, Sample, Settings,
    controls::ControlPlan,
    engine::{self, Run},
    goal::Goal,
    measures::{Measures, Symptom},
    pilot,
    plan::Plan,
    random::Seed,
};
use crate::{
    error::{Error, Result},
    metric::{Doubt, Extras},
    model::Model,
    progress::Work,
    stats::Confidence,
};

/// Sequential stopping gives up here, whatever the budget; each replication's figures are kept.
const MOST_REPLICATIONS: usize = 10_000;

pub(crate) struct Simulation {
    pub sample: Sample,
    pub effort: Effort,
    /// False if the budget ended before the precision was reached.
    pub precise: bool,
    pub warnings: Vec<String>,
    pub doubts: Vec<Doubt>,
    /// The replications that started crowded, if they did not meet those that started empty.
    pub crowded: Option<Sample>,
}

pub(crate) struct Experiment<'a> {
    plan: Plan<'a>,
    controls: ControlPlan,
    seed: Seed,
    settings: &'a Settings,
}

/// How to run, and whether the pilot that says so had settled.
#[derive(Clone, Copy)]
struct Design {
    effort: Effort,
    settled: bool,
}

impl<'a> Experiment<'a> {
    /// Experiments with the same seed and `stream` use common random numbers.
    pub fn new(model: &'a Model, stream: &str, settings: &'a Settings) -> Result<Self> {
        model.check_stable()?;
        let plan = Plan::new(model);
        let controls = if settings.control_variates {
            ControlPlan::new(&plan)
        } else {
            ControlPlan::default()
        };
        Ok(Experiment { plan, controls, seed: Seed::new(settings.seed).named(stream), settings })
    }

    pub fn run(&self) -> Result<Simulation> {
        let design = self.design()?;
        Ok(self.conclude(self.replicate_to_goal(design.effort)?, design))
    }

    /// Runs experiments with replications of one length and number, so that they can be paired.
    pub fn run_alike(experiments: &[Experiment<'_>]) -> Result<Vec<Simulation>> {
        let designs: Vec<_> = experiments.par_iter().map(Experiment::design).collect();
        let mut designs = designs.into_iter().collect::<Result<Vec<_>>>()?;
        let longest = |of: fn(&Effort) -> u64| {
            designs.iter().map(|design| of(&design.effort)).max().unwrap_or(0)
        };
        let (events, warmup) = (longest(|effort| effort.events), longest(|effort| effort.warmup));
        designs
            .iter_mut()
            .for_each(|design| design.effort = Effort { events, warmup, ..design.effort });
        let samples = experiments
            .iter()
            .zip(&designs)
            .map(|(experiment, design)| experiment.replicate_to_goal(design.effort));
        let samples = samples.collect::<Result<Vec<_>>>()?;
        let most = samples.iter().map(Sample::replications).max().unwrap_or(0);
        let simulations =
            experiments.iter().zip(designs).zip(samples).map(|((experiment, design), sample)| {
                Ok(experiment.conclude(
                    experiment.replicate_until(sample, design.effort, most..=most, |_| 0)?,
                    design,
                ))
            });
        simulations.collect()
    }

    fn conclude(&self, sample: Sample, Design { effort, settled }: Design) -> Simulation {
        let model = self.plan.model;
        let wild = model.stations.iter().filter(|station| {
            station.distributions().iter().any(|service| service.variance().is_infinite())
        });
        let mut warnings: Vec<String> = wild
            .map(|station| format!("the service time at `{}` has infinite variance, so the intervals cannot be trusted and a mean wait may be infinite", station.name))
            .collect();
        if !settled {
            warnings.push(format!("the model had not settled after a pilot run of {} events, so the results may be biased by its start", effort.pilot));
        }
        warnings.extend(sample.symptoms.iter().map(|&(scope, symptom)| {
            let name = model.scope_name(scope);
            match symptom {
                Symptom::Growing => format!("the queue at `{name}` grew through every replication: it is unstable, or the warm-up is too short"),
                Symptom::Starving => format!("some jobs stayed at `{name}` through a whole replication, each time; the response times leave them out"),
            }
        }));
        let precise = self.settings.precision.is_none()
            || (settled && Goal::new(self.settings).is_precise(&sample));
        Simulation {
            effort: Effort { replications: sample.replications(), ..effort },
            sample,
            precise,
            warnings,
            doubts: Vec::new(),
            crowded: None,
        }
    }

    /// The multiple of the standard error that the half-width will be with so many replications.
    fn critical(&self, replications: usize) -> f64 {
        Confidence::new(self.settings.confidence, replications - 1)
            .map_or(0.0, |confidence| confidence.critical)
    }

    /// Chooses the warm-up and the length of a replication.
    ///
    /// Precision comes from longer replications, not from more of them: each has the same bias, which
    /// their number would not shrink.
    fn design(&self) -> Result<Design> {
        let settings = self.settings;
        // Enough that Student's t is not much wider than the normal, even far out in its tails.
        let replications =
            settings.replications.unwrap_or((5.0 * self.critical(1000).powi(2)).max(48.0) as usize);
        if let (Some(events), Some(warmup)) = (settings.events, settings.warmup) {
            return Ok(Design {
                effort: Effort { replications, events, warmup, pilot: 0 },
                settled: true,
            });
        }
        let budget = match (settings.replications, settings.events) {
            (Some(replications), Some(events)) => {
                events.saturating_mul(replications as u64).max(4_000_000)
            }
            _ => settings.most_events,
        };
        let mut run =
            engine::start(&self.plan, self.seed.named("pilot"), &Extras::default(), false)?;
        let findings = pilot::run(&self.plan, &self.controls, budget / 4, |events| {
            settings.progress.plan(Work::Events, events);
            self.advance(run.as_mut(), events).map(|()| run.take_window())
        })?;
        let for_precision = settings.precision.map_or(0.0, |precision| {
            let for_noise = findings.noise * (self.critical(replications) / precision).powi(2)
                / replications as f64;
            for_noise.max(findings.events_per_cycle * 8.0 / precision)
        });
        // Where the budget is short, it is shared among fewer replications rather than shorter ones.
        let affordable =
            budget.saturating_sub(findings.events) / settings.replications.unwrap_or(12) as u64;
        let warmup = findings.warmup.min(affordable / 2);
        let events = settings.events.unwrap_or(
            (for_precision as u64).max(findings.least_length).min(affordable - warmup).max(1),
        );
        let warmup = settings.warmup.unwrap_or(warmup.max(events / 32));
        let effort = Effort { replications, events, warmup, pilot: findings.events };
        Ok(Design { effort, settled: findings.settled || settings.warmup.is_some() })
    }

    fn replicate_to_goal(&self, effort: Effort) -> Result<Sample> {
        let settings = self.settings;
        let affordable =
            settings.most_events.saturating_sub(effort.pilot) / (effort.events + effort.warmup);
        let most =
            settings.replications.unwrap_or((affordable as usize).clamp(2, MOST_REPLICATIONS));
        let least = settings.replications.unwrap_or((effort.replications * 2 / 3).min(most));
        let mut goal = Goal::new(settings);
        self.replicate_until(Sample::default(), effort, least..=most, |sample| {
            goal.replications_needed(sample)
        })
    }

    /// Adds replications until their number is in `range`, and no less than the number `needed`, which
    /// is guessed from those so far. An interrupt ends it early, if there is anything to show.
    fn replicate_until(
        &self,
        mut sample: Sample,
        effort: Effort,
        range: std::ops::RangeInclusive<usize>,
        mut needed: impl FnMut(&Sample) -> usize,
    ) -> Result<Sample> {
        let ((least, most), threads) = (range.into_inner(), rayon::current_num_threads());
        let mut round = least.saturating_sub(sample.replications());
        let mut announced = sample.replications();
        while round > 0 {
            let first = sample.replications();
            // Rounds are bounded so that few results wait in memory.
            let end = (first + round.min(16 * threads).next_multiple_of(threads)).min(most);
            let expected = end.max(least);
            self.settings.progress.plan(
                Work::Events,
                (expected - announced) as u64 * (effort.events + effort.warmup),
            );
            announced = expected;
            let results: Vec<_> = (first..end)
                .into_par_iter()
                .with_max_len(1)
                .map(|index| self.replicate(index, effort))
                .collect();
            for measures in
                results.into_iter().filter(|result| !matches!(result, Err(Error::Interrupted)))
            {
                sample.add(measures?, &self.settings.extras.percentiles);
                let done = sample.replications();
                round = if done < least {
                    least - done
                } else {
                    needed(&sample).min(most).saturating_sub(done).div_ceil(2)
                };
                if round == 0 {
                    break;
                }
            }
            if round > 0 && self.settings.progress.is_cancelled() {
                return if sample.replications() > 0 {
                    Ok(sample)
                } else {
                    Err(Error::Interrupted)
                };
            }
        }
        Ok(sample)
    }

    fn replicate(&self, index: usize, effort: Effort) -> Result<Measures> {
        self.settings.progress.check()?;
        let mut run = engine::start(
            &self.plan,
            self.seed.branch(index as u64),
            &self.settings.extras,
            false,
        )?;
        self.advance(run.as_mut(), effort.warmup)?;
        run.take_window();
        self.advance(run.as_mut(), effort.events)?;
        Ok(Measures::new(&self.plan, &self.controls, &run.take_window()))
    }

    fn advance(&self, run: &mut dyn Run, mut events: u64) -> Result<()> {
        while events > 0 {
            let step = events.min(1 << 19);
            run.advance(step)?;
            self.settings.progress.advance(Work::Events, step)?;
            events -= step;
        }
        Ok(())
    }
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
