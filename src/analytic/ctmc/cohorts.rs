//! The times of the jobs that arrive in each interval, from a tagged job that is followed to its end.
//!
//! The jobs that arrive in a short stretch set out together from its middle. That is exact while
//! nothing that they depend on changes, and otherwise good to the square of the stretch.

use super::{
    timeline::{Stretch, Timeline, Weights},
    transitions::{Stepper, Timing},
};
use crate::{
    analytic::absorption::Span,
    error::{Error, Result},
    metric::Scope,
    model::{Discipline, Feature, Model, Target},
};

/// Jobs, added up over an interval.
#[derive(Clone, Copy, Default)]
pub(super) struct Outcome {
    pub began: f64,
    pub finished: f64,
    /// Of those that finished: their times added up, and how many took no longer than the limit.
    pub time: f64,
    pub in_time: f64,
}

pub(super) struct Cohorts<'m> {
    pub scope: Scope,
    pub span: Span,
    timeline: Timeline<'m>,
    within: Option<f64>,
    /// For the current interval.
    pub outcome: Outcome,
}

/// Whether the model is one FCFS queue at which a job's fate does not depend on later arrivals.
pub(super) fn is_lone_line(model: &Model) -> bool {
    let [station] = &model.stations[..] else { return false };
    let Some(queue) = station.queue() else { return false };
    let mut onward = station.routes.iter().flatten().flat_map(|route| route.possible_targets());
    let mut entries = model.classes.iter().filter_map(|class| class.enter());
    queue.discipline == Discipline::Fcfs
        && !queue.speed.depends_on_jobs()
        && (queue.setup.is_none() || queue.servers == 1)
        && model.regions.is_empty()
        && onward.all(|target| target == Target::Exit)
        && entries.all(|enter| enter.possible_targets().all(|target| target.station().is_some()))
}

/// Whether the time at which a job arrives can matter to it, beyond the state that it finds.
pub(super) fn feel_changes(model: &Model) -> bool {
    let features = model.features();
    !is_lone_line(model)
        || features.has(Feature::ScheduledServers)
        || features.has(Feature::ScheduledSpeed)
}

impl<'m> Cohorts<'m> {
    pub fn new(timeline: &Timeline<'m>, scope: Scope, span: Span, within: Option<f64>) -> Self {
        // With a cut of 0, no more jobs arrive.
        let cut = if is_lone_line(timeline.model) { Some(0) } else { timeline.cut() };
        let timeline = timeline.tagged(Timing { scope, span, tagging: None, finished: 0.0 }, cut);
        Cohorts { scope, span, timeline, within, outcome: Outcome::default() }
    }

    /// Follows the jobs that begin their span in a stretch.
    pub fn follow(&mut self, stretch: &Stretch<'_>) -> Result<()> {
        /// Each round of the following is twice as long as the last.
        const MOST_ROUNDS: usize = 40;
        let (mut weights, at_once) = self.setting_out(stretch)?;
        let left = |weights: &Weights| weights.iter().map(|state| state.1).sum::<f64>();
        let (start, began) = (stretch.start.midpoint(stretch.end), left(&weights) + at_once);
        let (mut finished, mut time, mut now) = (at_once, 0.0, start);
        let mut length = self.within.unwrap_or_else(|| typical_service(self.timeline.model));
        for round in 0..MOST_ROUNDS {
            weights = self.timeline.advance(weights, (now, now + length), |passed| {
                finished += passed.finished.0;
                time += passed.finished.1 - start * passed.finished.0;
                Ok(())
            })?;
            self.outcome.in_time += if round == 0 { finished } else { 0.0 };
            // Of a wait, only the share within the limit is wanted.
            if self.span == Span::Wait || left(&weights) <= 1e-10 * began {
                let Outcome { began: all, finished: ended, time: total, .. } = &mut self.outcome;
                (*all, *ended, *total) = (*all + began, *ended + finished, *total + time);
                return Ok(());
            }
            (now, length) =
                (now + length, (now + length - start).max(typical_service(self.timeline.model)));
        }
        Err(Error::Numerical("some jobs are never served".to_owned()))
    }

    /// The states just after a job is tagged, weighted by how often that happens in the stretch, and
    /// the weight of the jobs that finish at once.
    fn setting_out(&self, stretch: &Stretch<'_>) -> Result<(Weights, f64)> {
        let (model, (scope, span)) = (self.timeline.model, (self.scope, self.span));
        let groups = if scope == Scope::System { model.chains.len() } else { model.classes.len() };
        let (mut weights, mut at_once) = (Vec::new(), 0.0);
        for group in 0..groups {
            let timing = Timing { scope, span, tagging: Some(group), finished: 0.0 };
            let mut stepper = Stepper::timing(stretch.layout, timing);
            let least = 1e-15 * (stretch.end - stretch.start);
            for (state, &time) in
                stretch.states.iter().zip(stretch.times).filter(|at| *at.1 > least)
            {
                weights.extend(stepper.successors(state, time)?.filter(|next| next.0.has_tag()));
            }
            at_once += stepper.take_finished();
        }
        Ok((weights, at_once))
    }
}

/// The longest mean service at a queue, or 1 if there is none.
fn typical_service(model: &Model) -> f64 {
    let queues = model.stations.iter().filter(|station| station.queue().is_some());
    queues
        .flat_map(|station| station.distributions())
        .map(|time| time.mean())
        .reduce(f64::max)
        .unwrap_or(1.0)
}
