//! Means over time, from differential equations for the mean and the variance of each queue.

mod closure;
mod measures;
mod network;
mod rosenbrock;
mod sparse;
mod station;
#[cfg(test)]
mod tests;

use measures::Measures;
use network::Network;
use rosenbrock::Integrator;

use super::{
    Fit, Method, Solution,
    assumptions::{ANY_CLASS, Check, finite_variance, require},
};
use crate::{
    error::{Error, Result},
    metric::Extras,
    model::{Discipline, Distribution, Feature, Model},
    progress::Progress,
};

pub(super) const METHOD: Method = Method {
    name: "fluid",
    handles: &[
        ANY_CLASS,
        &[
            Feature::ProcessorSharing,
            Feature::Patience,
            Feature::Reject,
            Feature::StateDependentRoute,
            Feature::ScheduledArrivals,
            Feature::ScheduledPopulation,
            Feature::ScheduledServers,
            Feature::ScheduledSpeed,
            Feature::ScheduledRoute,
            Feature::Ramp,
        ],
    ],
    applies,
    solve,
};

const MOST_VISITS: usize = 5000;
/// Of the mean service times at a FCFS queue. Beyond it, the steps become very short.
const MOST_RATIO: f64 = 10_000.0;
/// Steps times equations, with some for the cost of a step itself: some tens of seconds.
const MOST_WORK: usize = 60_000_000;
/// The steps after the horizon in which the jobs that are waiting then must begin.
const MOST_STEPS_AFTER: usize = 20_000;

fn applies(model: &Model) -> Check<Fit> {
    for station in &model.stations {
        let Some(queue) = station.queue() else { continue };
        finite_variance(station)?;
        let means = || station.distributions().into_iter().map(Distribution::mean);
        let are_alike =
            means().fold(0.0, f64::max) <= MOST_RATIO * means().fold(f64::MAX, f64::min);
        require(are_alike || queue.discipline == Discipline::ProcessorSharing, || {
            format!("the classes' service times at {} differ over {MOST_RATIO} times", station.name)
        })?;
        require(queue.patience.iter().flatten().all(Distribution::is_exponential), || {
            format!("the patience at {} is not exponential", station.name)
        })?;
    }
    let visits: usize = model.stations.iter().map(|station| station.classes().count()).sum();
    require(visits <= MOST_VISITS, || {
        format!("it has over {MOST_VISITS} pairs of a station and a class")
    })?;
    let by_name = model.features().has(Feature::StateDependentRoute);
    let by_name =
        by_name.then(|| "it takes a route at the mean jobs, and misses thresholds".to_owned());
    Ok(Fit { steps: 2e6 * visits as f64, by_name, ..Fit::APPROXIMATE })
}

fn solve(model: &Model, extras: &Extras, progress: &Progress) -> Result<Solution> {
    let horizon = extras.horizon.ok_or_else(|| Error::usage("fluid needs --until"))?;
    let network = Network::new(model, horizon.every);
    let (integrator, measures) = (Integrator::new(&network)?, Measures::new(&network));
    let mut run =
        Run { state: network.initial_state(), network, integrator, measures, time: 0.0, steps: 0 };
    for interval in 0..horizon.intervals() {
        run.advance(horizon.span(interval).1, progress, |_| false)?;
        run.measures.end_interval();
    }
    let last_step = run.steps + MOST_STEPS_AFTER;
    let is_over = |run: &Run<'_>| run.measures.all_began() || run.steps > last_step;
    run.advance(1e6 * horizon.until, progress, is_over)?;

    let mut solution = Solution::default();
    if !run.measures.all_began() {
        solution
            .warnings
            .push("some jobs never seem to be served, and their times are left out".into());
    }
    solution.intervals = run.measures.values(&run.network, horizon)?;
    Ok(solution)
}

struct Run<'m> {
    network: Network<'m>,
    integrator: Integrator,
    measures: Measures,
    state: Vec<f64>,
    time: f64,
    steps: usize,
}

impl Run<'_> {
    /// Goes on to a time, unless it `is_over` before. No step crosses a change of a schedule.
    fn advance(
        &mut self,
        to: f64,
        progress: &Progress,
        is_over: impl Fn(&Self) -> bool,
    ) -> Result<()> {
        while self.time < to && !is_over(self) {
            let end = self.network.begin_piece(self.time, to, &mut self.state);
            self.network.evaluate(self.time, &self.state)?;
            self.measures.record(&self.network, &self.state, 0.0);
            while self.time < end && !is_over(self) {
                progress.check()?;
                self.steps += 1;
                if self.steps * (self.state.len() + 20) > MOST_WORK {
                    return Err(Error::Numerical(format!(
                        "the equations took too many steps, and got only to time {}",
                        self.time
                    )));
                }
                let before = self.time;
                self.time =
                    self.integrator.step(&mut self.network, &mut self.state, before, end)?;
                self.measures.record(&self.network, &self.state, self.time - before);
            }
        }
        Ok(())
    }
}
