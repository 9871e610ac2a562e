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
    pub fn tags(&self, scope: Scope, state: &State, class: u16) -> bool {
        let Some(timing) = self.timing.filter(|timing| timing.scope == scope) else { return false };
        let class = usize::from(class);
        let group = if scope == Scope::System { self.layout.model.chain_of(class) } else { class };
        timing.tagging == Some(group) && !state.has_tag()
    }

    /// Counts the end of the tagged job's span, and takes its tag away.
    pub fn finish(&mut self, job: &mut Job, rate: f64) {
        if let Some(timing) = self.timing.as_mut().filter(|_| job.is_tagged) {
            timing.finished += rate;
            job.is_tagged = false;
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

    /// Several jobs may arrive at one instant, so each is followed both with the tag and without.
    pub fn arrive_tagged_or_not(&mut self, state: State, index: usize, rate: f64) {
        let job = state.groups[index].job;
        let scope = Scope::Station(self.layout.site(job.site).index);
        if job.stage == (Stage::Arriving { any_copy: false }) && self.tags(scope, &state, job.class)
        {
            let mut tagged = state.clone();
            tagged.change(index, 0, Job { is_tagged: true, ..job });
            self.arrive(tagged, index, rate);
        }
        self.arrive(state, index, rate);
    }
}
