//! Stations that serve in batches. The jobs of a batch have the same `slot`, and stand together.

use super::{
    layout::Layout,
    state::{Group, Job, Stage, State},
    transitions::Stepper,
};
use crate::model::{Batch, StationKind};

impl<'m> Layout<'m> {
    pub fn batch_at(&self, site: u16) -> Option<&'m Batch> {
        match &self.site(site).station.kind {
            StationKind::Batch(batch) => Some(batch),
            _ => None,
        }
    }

    /// The numbers of the batches that hold a server.
    pub fn batches(&self, state: &State, site: u16) -> Vec<u16> {
        let holds =
            |job: &&Job| job.site == site && job.is_present() && job.stage != Stage::Waiting;
        let jobs = state.groups.iter().map(|group| &group.job).filter(holds);
        let mut slots: Vec<u16> = jobs.map(|job| job.slot).collect();
        slots.dedup();
        slots
    }

    pub fn can_start_batch(&self, state: &State, site: u16, batch: &Batch) -> bool {
        let is_due = self.site(site).overdue.is_none_or(|overdue| state.counters[overdue] > 0);
        self.batches(state, site).len() < batch.servers
            && (is_due || state.waiting_at(site) >= batch.service.len())
    }

    /// Numbers each site's batches from 0, in the order in which they began.
    pub fn number_batches(&self, state: &mut State) {
        let (mut last, mut number) = (None::<(u16, u16)>, 0);
        for Group { job, .. } in &mut state.groups {
            if job.has_begun() && self.batch_at(job.site).is_some() {
                number = match last.replace((job.site, job.slot)) {
                    Some((site, slot)) if site == job.site => number + u16::from(slot != job.slot),
                    _ => 0,
                };
                job.slot = number;
            }
        }
    }

    /// Only the last of the waiting batches can be short, so only its jobs' waits matter. When it is
    /// full or gone, the next one starts afresh.
    pub fn forget_overdue(&self, state: &mut State, site: u16) {
        if let (Some(overdue), Some(batch)) = (self.site(site).overdue, self.batch_at(site))
            && state.waiting_at(site).is_multiple_of(batch.service.len())
        {
            state.counters[overdue] = 0;
        }
    }
}

impl Stepper<'_> {
    /// With the waiting jobs from the group `first` on.
    pub fn start_batch(&mut self, state: &State, first: usize, batch: &Batch, rate: f64) {
        let (layout, site) = (self.layout, state.groups[first].job.site);
        let size = state.waiting_at(site).min(batch.service.len());
        let slot = layout.batches(state, site).into_iter().max().map_or(0, |last| last + 1);
        for &(phase, probability) in &layout.service(layout.site(site).index, size - 1).start {
            let mut next = state.clone();
            for index in first..first + size {
                let job = Job { stage: Stage::Begun(phase as u16), slot, ..next.groups[index].job };
                next.change(index, 0, job);
            }
            layout.forget_overdue(&mut next, site);
            self.branch(next, rate * probability);
        }
    }

    /// The jobs of a batch go through the phases together, and its first group speaks for them all.
    pub fn end_batch_phase(&mut self, state: &State, index: usize, phase: u16, weight: f64) {
        let Job { site, slot, .. } = state.groups[index].job;
        let in_batch = |job: &Job| job.site == site && job.has_begun() && job.slot == slot;
        if state.find(in_batch) != Some(index) {
            return;
        }
        let service = self.layout.service(self.layout.site(site).index, state.count(in_batch) - 1);
        let phase = usize::from(phase);
        let onward = service.next[phase].iter().map(|next| (Stage::Begun(next.0 as u16), next.1));
        for (stage, probability) in onward.chain([(Stage::Served, service.ends_after(phase))]) {
            let mut next = state.clone();
            let batch = next.groups.iter_mut().filter(|group| in_batch(&group.job));
            batch.for_each(|group| group.job.stage = stage);
            self.branch(next, weight * service.rates[phase] * probability);
        }
    }

    /// The `max_wait` of a job in a batch that is still filling ends.
    pub fn end_batch_waits(&mut self, state: &State, weight: f64) {
        for (index, site) in (0..).zip(&self.layout.sites) {
            if let (Some(overdue), Some(batch)) = (site.overdue, self.layout.batch_at(index))
                && let Some(wait) = batch.max_wait.as_ref().filter(|_| state.counters[overdue] == 0)
            {
                let (filling, mut next) =
                    (state.waiting_at(index) % batch.service.len(), state.clone());
                next.counters[overdue] = 1;
                self.branch(next, weight * filling as f64 / wait.mean());
            }
        }
    }
}
