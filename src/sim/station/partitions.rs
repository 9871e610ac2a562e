//! Partitions that each hold one job, after Agrawala and Larsen.

use std::{collections::VecDeque, sync::Arc};

use super::{Outcome, Station};
use crate::{
    model::Partition,
    sim::{
        agenda::Agenda,
        floor::{Floor, JobId, NOBODY},
        random,
        sampler::Sampler,
    },
};

#[derive(Clone)]
pub(super) struct Partitions {
    /// The service time and the weight of each.
    partitions: Arc<[(Sampler, f64)]>,
    occupants: Vec<JobId>,
    waiting: VecDeque<JobId>,
    serving: Agenda,
}

impl Partitions {
    pub fn new(partitions: &[Partition]) -> Self {
        Partitions {
            partitions: partitions
                .iter()
                .map(|partition| (Sampler::new(&partition.service), partition.weight))
                .collect(),
            occupants: vec![NOBODY; partitions.len()],
            waiting: VecDeque::new(),
            serving: Agenda::default(),
        }
    }

    fn place(&mut self, job: JobId, floor: &mut Floor<'_>) {
        let free = (0..self.occupants.len()).filter(|&index| self.occupants[index] == NOBODY);
        match random::weighted(
            free.map(|index| (index, self.partitions[index].1)),
            &mut floor.stream,
        ) {
            Some(index) => {
                self.occupants[index] = job;
                floor.begin_service(job);
                self.serving
                    .add(floor.now + self.partitions[index].0.sample(&mut floor.stream), job);
            }
            None => self.waiting.push_back(job),
        }
    }
}

impl Station for Partitions {
    fn arrive(&mut self, job: JobId, floor: &mut Floor<'_>) {
        self.place(job, floor);
    }

    fn ring(&mut self, floor: &mut Floor<'_>) -> Outcome {
        let (_, job) = self.serving.take();
        floor.credit_service(job, 1.0);
        Outcome::Served(job)
    }

    fn release(&mut self, job: JobId, floor: &mut Floor<'_>) {
        self.occupants
            .iter_mut()
            .filter(|occupant| **occupant == job)
            .for_each(|occupant| *occupant = NOBODY);
        if let Some(next) = self.waiting.pop_front() {
            self.place(next, floor);
        }
    }

    fn next_event(&self) -> f64 {
        self.serving.earliest()
    }

    fn settle(&mut self, floor: &mut Floor<'_>) {
        self.serving.iter().for_each(|(_, job)| floor.credit_service(job, 1.0));
    }
}
