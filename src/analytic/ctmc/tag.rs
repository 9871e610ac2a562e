//! One job that is followed through the chain, to time its wait or its stay.

use super::{
    state::{Job, Stage, State},
    transitions::Stepper,
};
use crate::{analytic::absorption::Span, metric::Scope};

impl Stepper<'_> {
    pub fn is_timing(&self, span: Span) -> bool {
        self.timing.is_some_and(|timing| timing.span == span)
    }

    /// Whether a job of this class is to be tagged as it enters the scope.
    pub fn tags(&self, scope: Scope, class: u16) -> bool {
        let Some(timing) = self.timing.filter(|timing| timing.scope == scope) else { return false };
        let class = usize::from(class);
        let group = if scope == Scope::System { self.layout.model.chain_of(class) } else { class };
        timing.tagging == Some(group) && !self.has_tagged
    }

    /// Follows a job with the tag. Several may come at one instant, so the caller follows it without
    /// the tag too.
    pub fn with_tag<T>(&mut self, job: Job, follow: impl FnOnce(&mut Self, Job) -> T) -> T {
        self.has_tagged = true;
        let outcome = follow(self, Job { is_tagged: true, ..job });
        self.has_tagged = false;
        outcome
    }

    /// Counts the end of the tagged job's span, and takes its tag away.
    pub fn finish(&mut self, job: &mut Job, rate: f64) {
        if std::mem::take(&mut job.is_tagged) {
            *if job.has_failed { &mut self.ends.failed } else { &mut self.ends.finished } += rate;
            self.ends.attempts += rate * f64::from(job.attempts);
        }
    }

    pub fn times_system(&self) -> bool {
        self.timing.is_some_and(|timing| timing.scope == Scope::System)
    }

    /// Whether a job is at the reference of its closed chain, and if so whether it is idle there.
    pub fn at_reference(&self, job: &Job) -> Option<bool> {
        let model = self.layout.model;
        let chain = model.chain_of(job.class.into());
        (model.chains[chain].closed?.reference == self.layout.site(job.site).index)
            .then(|| model.idle_station(chain).is_some())
    }

    pub fn arrive_tagged_or_not(&mut self, state: State, index: usize, rate: f64) {
        let job = state.groups[index].job;
        let scope = Scope::Station(self.layout.site(job.site).index);
        if job.stage == (Stage::Arriving { any_copy: false }) && self.tags(scope, job.class) {
            self.with_tag(job, |stepper, job| {
                let mut tagged = state.clone();
                tagged.change(index, 0, job);
                stepper.arrive(tagged, index, rate);
            });
        }
        self.arrive(state, index, rate);
    }
}
