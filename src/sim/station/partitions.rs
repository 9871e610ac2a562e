//! Partitions that each hold one job, after Agrawala and Larsen.

use std::sync::Arc;

use super::interface::{Outcome, Station};
use crate::sim::{
    job::{JobId, JobList},
    priority_queue::PriorityQueue,
    random,
    state::{RecordedSampler, State},
};

#[derive(Clone)]
pub(super) struct Partitions {
    /// The service time and the weight of each.
    partitions: Arc<[(RecordedSampler, f64)]>,
    occupied: Vec<bool>,
    waiting: JobList,
    /// The `position` of each of these jobs is its partition.
    serving: PriorityQueue,
}

impl Partitions {
    pub fn new(partitions: Arc<[(RecordedSampler, f64)]>) -> Self {
        let (occupied, waiting) = (vec![false; partitions.len()], JobList::default());
        Partitions { partitions, occupied, waiting, serving: PriorityQueue::default() }
    }

    fn free(&self) -> impl Iterator<Item = (usize, f64)> + Clone {
        let free = (0..self.occupied.len()).filter(|&index| !self.occupied[index]);
        free.map(|index| (index, self.partitions[index].1))
    }
}

impl Station for Partitions {
    fn arrive(&mut self, job: JobId, state: &mut State<'_>) {
        let Some(index) = random::weighted(self.free(), &mut state.stream) else {
            return self.waiting.push(job, state.jobs.records());
        };
        (self.occupied[index], state.jobs[job].position) = (true, index as u32);
        state.begin_service(job);
        let finish = state.now + state.draw(&self.partitions[index].0);
        state.jobs.details(job).handle = Some(self.serving.schedule(finish, job));
    }

    fn handle_event(&mut self, state: &mut State<'_>) -> Outcome {
        let job = self.serving.pop();
        state.jobs.details(job).handle = None;
        state.credit_service(job, 1.0);
        Outcome::Served(job)
    }

    fn release(&mut self, job: JobId, state: &mut State<'_>) {
        self.occupied[state.jobs[job].position as usize] = false;
        if let Some(next) = self.waiting.pop(&state.jobs) {
            self.arrive(next, state);
        }
    }

    fn withdraw(&mut self, job: JobId, state: &mut State<'_>) {
        let Some(handle) = state.jobs.details(job).handle.take() else {
            return self.waiting.remove(job, &mut state.jobs);
        };
        self.serving.remove(job, handle);
        state.credit_service(job, 1.0);
        self.release(job, state);
    }

    fn next_event(&self) -> f64 {
        self.serving.earliest()
    }

    fn is_busy(&self, _: f64) -> bool {
        self.free().all(|(_, weight)| weight == 0.0)
    }

    fn settle(&mut self, state: &mut State<'_>) {
        self.serving.jobs().for_each(|job| state.credit_service(job, 1.0));
    }
}
