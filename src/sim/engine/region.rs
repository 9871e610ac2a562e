//! Memory regions and their admission queues.

use std::collections::VecDeque;

use super::{
    Engine, EventKind,
    traffic::{Position, Vacancy},
};
use crate::{
    error::Result,
    model::Region,
    sim::{calendar::Calendar, floor::JobId, router::Way},
};

pub(super) struct Memory {
    /// A little over the model's limit, so that sizes such as 0.1 add up to it in spite of rounding.
    limit: f64,
    inside: usize,
    /// By the class that each job had when it was admitted: the memory in use, and since when.
    used: Vec<(f64, f64)>,
    waiting: VecDeque<JobId>,
}

impl Memory {
    pub fn new(region: &Region, classes: usize) -> Self {
        Memory {
            limit: region.limit * (1.0 + 1e-9),
            inside: 0,
            used: vec![(0.0, 0.0); classes],
            waiting: VecDeque::new(),
        }
    }

    fn fits(&self, size: f64) -> bool {
        self.inside == 0 || self.used.iter().map(|used| used.0).sum::<f64>() + size <= self.limit
    }
}

impl<C: Calendar, const GENERAL: bool> Engine<'_, C, GENERAL> {
    pub(super) fn region_holding(&self, job: JobId) -> Option<usize> {
        self.traffic.travellers[job as usize].admitted_by.map(|stop| self.region_of_stop(stop))
    }

    fn region_of_stop(&self, stop: u32) -> usize {
        self.plan.stops[stop as usize].place - self.plan.model.stations.len()
    }

    pub(super) fn queue_for_admission(&mut self, job: JobId, way: Way, region: usize) {
        let (place, class) =
            (self.plan.model.stations.len() + region, self.plan.stops[way.stop as usize].class);
        let stop = self
            .plan
            .stop(place, class)
            .expect("a class that comes to a station comes to its region");
        let size = self.floor.stops[stop as usize].draws.draw().0;
        let traveller = self.traveller(job);
        (traveller.position, traveller.way, traveller.size, traveller.class) =
            (Position::AdmissionQueue, way, size, class);
        (self.floor.jobs[job].stop, self.floor.jobs[job].arrived) = (stop, self.floor.now);
        self.present[place] += 1;
        self.note(job, EventKind::Arrive);
        self.traffic.memories[region].waiting.push_back(job);
        self.traffic.vacancies.push_back(Vacancy::Region(region));
    }

    /// Lets in jobs from the head of the admission queue, while they fit.
    pub(super) fn admit(&mut self, region: usize) -> Result<()> {
        while let Some(&job) = self.traffic.memories[region].waiting.front() {
            let (traveller, stop) = (*self.traveller(job), self.floor.jobs[job].stop);
            let memory = &mut self.traffic.memories[region];
            if !memory.fits(traveller.size) {
                break;
            }
            memory.waiting.pop_front();
            memory.inside += 1;
            self.use_memory(stop, traveller.size);
            self.traveller(job).admitted_by = Some(stop);
            self.send(job, traveller.way, None)?;
        }
        Ok(())
    }

    pub(super) fn free_memory(&mut self, job: JobId) {
        let Some(stop) = self.traveller(job).admitted_by.take() else { return };
        let (region, size) = (self.region_of_stop(stop), self.traveller(job).size);
        self.use_memory(stop, -size);
        let memory = &mut self.traffic.memories[region];
        memory.inside -= 1;
        if memory.inside == 0 {
            // Rounding must not pile up over a long run.
            memory.used.iter_mut().for_each(|used| used.0 = 0.0);
        }
        self.traffic.vacancies.push_back(Vacancy::Region(region));
    }

    /// Credits a region's stop with its use of memory up to now, and changes that use.
    pub(super) fn use_memory(&mut self, stop: u32, change: f64) {
        let region = self.region_of_stop(stop);
        let (stop, now) = (&mut self.floor.stops[stop as usize], self.floor.now);
        let (used, since) = &mut self.traffic.memories[region].used[stop.class as usize];
        stop.tally.busy += *used * (now - *since);
        (*used, *since) = (*used + change, now);
    }
}
