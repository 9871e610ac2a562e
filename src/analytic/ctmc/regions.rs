//! Admission to memory regions.

use super::{
    layout::{Claim, Layout},
    state::{Group, Job, Stage, State},
    transitions::Stepper,
};
use crate::model::Discipline;

/// Lets sizes such as 0.1 add up to a limit.
const ROUNDING: f64 = 1e-9;

impl Layout<'_> {
    pub fn claim_of(&self, job: &Job) -> Option<&Claim> {
        Some(&self.claims[usize::from(job.claim?)])
    }

    /// 0 for a job that goes first in its admission queue.
    pub fn rank_for_admission(&self, job: &Job) -> u16 {
        let (model, region) = (self.model, self.site(job.site).region);
        let own = model.classes[usize::from(job.class)].priority;
        match region.map(|region| model.regions[region].discipline) {
            Some(Discipline::Priority) => {
                model.classes.iter().filter(|other| other.priority > own).count() as u16
            }
            _ => 0,
        }
    }

    /// A job in an admission queue that may enter.
    pub fn next_to_admit(&self, state: &State) -> Option<usize> {
        self.model.regions.iter().enumerate().find_map(|(index, region)| {
            let claim = |job: &Job| self.claim_of(job).filter(|claim| claim.region == index);
            let used = |class: Option<usize>| -> f64 {
                let inside =
                    state.groups.iter().filter(|group| group.job.stage != Stage::Unadmitted);
                let claims = inside.filter_map(|group| Some((claim(&group.job)?, group.count)));
                let own = claims.filter(|(claim, _)| class.is_none_or(|own| own == claim.class));
                own.map(|(claim, count)| claim.size * f64::from(count)).sum()
            };
            let mut held_back = Vec::new();
            for (place, Group { job, .. }) in state.groups.iter().enumerate() {
                let Some(&Claim { class, size, .. }) = claim(job) else { continue };
                let fits = |used: f64, limit: f64| used + size <= limit * (1.0 + ROUNDING);
                if job.stage != Stage::Unadmitted || !region.overtake && held_back.contains(&class)
                {
                    continue;
                } else if !fits(used(Some(class)), region.class_limits[class]) {
                    held_back.push(class);
                } else if fits(used(None), region.limit) {
                    return Some(place);
                } else if !region.overtake {
                    break;
                }
            }
            None
        })
    }

    /// A job in an admission queue that may not wait there.
    pub fn next_to_turn_away(&self, state: &State) -> Option<usize> {
        let drops = |claim: &Claim| self.model.regions[claim.region].drops[claim.class];
        state.find(|job| job.stage == Stage::Unadmitted && self.claim_of(job).is_some_and(drops))
    }
}

impl Stepper<'_> {
    /// Puts a job in the admission queue of a region, with each size that it may draw.
    pub fn ask_to_enter(&mut self, state: &State, job: Job, region: usize, rate: f64) {
        let layout = self.layout;
        // The copy is drawn on admission instead, which comes to the same and needs fewer states.
        let site = layout.copies[layout.site(job.site).index].start;
        let is_first = layout.model.regions[region].discipline == Discipline::Lcfs;
        for (index, claim) in layout.claims.iter().enumerate() {
            if claim.region == region && claim.class == usize::from(job.class) {
                let job = Job { site, stage: Stage::Unadmitted, claim: Some(index as u8), ..job };
                let mut next = state.clone();
                let place = if is_first { 0 } else { next.groups.len() };
                next.groups.insert(place, Group { job, count: 1 });
                self.branch(next, rate * claim.probability);
            }
        }
    }

    pub fn admit(&mut self, mut state: State, index: usize, rate: f64) {
        let job = state.take(index);
        self.flows.admissions(self.layout, &job).served += rate;
        state.push(Job { stage: Stage::Arriving { any_copy: true }, ..job });
        self.branch(state, rate);
    }
}
