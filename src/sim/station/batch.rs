//! One server that takes all who wait, up to a limit, whenever it is free.

use std::{collections::VecDeque, sync::Arc};

use super::{Outcome, Station};
use crate::{
    model::Distribution,
    sim::{
        NEVER,
        floor::{Floor, JobId},
        sampler::Sampler,
    },
};

#[derive(Clone)]
pub(super) struct Batch {
    /// By the size of the batch, from 1.
    service: Arc<[Sampler]>,
    waiting: VecDeque<JobId>,
    /// The jobs of the batch that the engine has not yet been handed.
    serving: VecDeque<JobId>,
    size: usize,
    /// The jobs of the batch that have not left. The server is free when there are none.
    remaining: usize,
    until: f64,
}

impl Batch {
    pub fn new(service: &[Distribution]) -> Self {
        let service = service.iter().map(Sampler::new).collect();
        Batch {
            service,
            waiting: VecDeque::new(),
            serving: VecDeque::new(),
            size: 0,
            remaining: 0,
            until: NEVER,
        }
    }

    fn start_if_free(&mut self, floor: &mut Floor<'_>) {
        if self.remaining == 0 && !self.waiting.is_empty() {
            self.size = self.waiting.len().min(self.service.len());
            self.remaining = self.size;
            self.serving
                .extend(self.waiting.drain(..self.size).inspect(|&job| floor.begin_service(job)));
            self.until = floor.now + self.service[self.size - 1].sample(&mut floor.stream);
        }
    }
}

impl Station for Batch {
    fn arrive(&mut self, job: JobId, floor: &mut Floor<'_>) {
        self.waiting.push_back(job);
        self.start_if_free(floor);
    }

    fn ring(&mut self, floor: &mut Floor<'_>) -> Outcome {
        let job = self.serving.pop_front().expect("the clock runs only during a service");
        floor.credit_service(job, 1.0 / self.size as f64);
        Outcome::Served(job)
    }

    fn release(&mut self, _: JobId, floor: &mut Floor<'_>) {
        self.remaining -= 1;
        self.start_if_free(floor);
    }

    fn next_event(&self) -> f64 {
        if self.serving.is_empty() { NEVER } else { self.until }
    }

    fn settle(&mut self, floor: &mut Floor<'_>) {
        self.serving.iter().for_each(|&job| floor.credit_service(job, 1.0 / self.size as f64));
    }
}
