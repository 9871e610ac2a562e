//! A disk with a moving arm.

use std::{collections::BTreeMap, sync::Arc};

use rand::RngExt;

use super::interface::{Outcome, Station};
use crate::{
    model::{self, DiskOrder},
    sim::{
        NEVER,
        job::JobId,
        state::{RecordedSampler, State},
    },
};

/// A cylinder (always 0 under FCFS), then the order of arrival.
type Position = (usize, u64);

#[derive(Clone)]
pub(super) struct Disk {
    device: Arc<(model::Disk, RecordedSampler)>,
    arm: usize,
    rising: bool,
    arrivals: u64,
    /// Each request's job and cylinder.
    waiting: BTreeMap<Position, (JobId, usize)>,
    activity: Activity,
}

#[derive(Clone, Copy, PartialEq)]
enum Activity {
    Idle,
    Serving { job: JobId, until: f64 },
    Held,
}

impl Disk {
    pub fn new(disk: &model::Disk, transfer: RecordedSampler) -> Self {
        let device = Arc::new((disk.clone(), transfer));
        Disk {
            device,
            arm: 0,
            rising: true,
            arrivals: 0,
            waiting: BTreeMap::new(),
            activity: Activity::Idle,
        }
    }

    /// The earliest request for the lowest cylinder from this one up.
    fn first_from(&self, cylinder: usize) -> Option<Position> {
        self.waiting.range((cylinder, 0)..).next().map(|request| *request.0)
    }

    fn choose(&self) -> Option<Position> {
        let order = self.device.0.order;
        if order == DiskOrder::Fcfs {
            return self.first_from(0);
        }
        let above = self.first_from(self.arm);
        let below = self
            .waiting
            .range(..=(self.arm, u64::MAX))
            .next_back()
            .and_then(|(position, _)| self.first_from(position.0));
        match order {
            DiskOrder::Scan if self.rising => above.or(below),
            DiskOrder::Scan => below.or(above),
            _ => above
                .into_iter()
                .chain(below)
                .min_by_key(|&(cylinder, arrival)| (cylinder.abs_diff(self.arm), arrival)),
        }
    }

    fn serve_next(&mut self, state: &mut State<'_>) {
        let Some((job, cylinder)) =
            self.choose().and_then(|position| self.waiting.remove(&position))
        else {
            self.activity = Activity::Idle;
            return;
        };
        let (disk, transfer) = &*self.device;
        let latency = disk.rotation * state.stream.random::<f64>();
        let service = disk.seek[cylinder.abs_diff(self.arm)] + latency + state.draw(transfer);
        if cylinder != self.arm {
            (self.rising, self.arm) = (cylinder > self.arm, cylinder);
        }
        state.begin_service(job);
        self.activity = Activity::Serving { job, until: state.now + service };
    }
}

impl Station for Disk {
    fn arrive(&mut self, job: JobId, state: &mut State<'_>) {
        let disk = &self.device.0;
        let cylinder = state.stream.random_range(0..disk.seek.len());
        self.arrivals += 1;
        let position = (if disk.order == DiskOrder::Fcfs { 0 } else { cylinder }, self.arrivals);
        self.waiting.insert(position, (job, cylinder));
        (state.jobs[job].position, state.jobs.details(job).order) = (position.0 as u32, position.1);
        if self.activity == Activity::Idle {
            self.serve_next(state);
        }
    }

    fn handle_event(&mut self, state: &mut State<'_>) -> Outcome {
        self.settle(state);
        match std::mem::replace(&mut self.activity, Activity::Held) {
            Activity::Serving { job, .. } => Outcome::Served(job),
            _ => unreachable!("the clock runs only during a service"),
        }
    }

    fn release(&mut self, _: JobId, state: &mut State<'_>) {
        self.serve_next(state);
    }

    fn withdraw(&mut self, job: JobId, state: &mut State<'_>) {
        let position = (state.jobs[job].position as usize, state.jobs.details(job).order);
        if self.waiting.remove(&position).is_none() {
            self.settle(state);
            self.serve_next(state);
        }
    }

    fn is_busy(&self, _: f64) -> bool {
        self.activity != Activity::Idle
    }

    fn next_event(&self) -> f64 {
        if let Activity::Serving { until, .. } = self.activity { until } else { NEVER }
    }

    fn settle(&mut self, state: &mut State<'_>) {
        if let Activity::Serving { job, .. } = self.activity {
            state.credit_service(job, 1.0);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{model::Distribution, sim::sampler::Sampler};

    /// The cylinders in the order served, from an arm at 53 that is going down. The requests and both
    /// orders are the usual textbook example of disk scheduling.
    fn served(order: DiskOrder) -> Vec<usize> {
        let transfer = RecordedSampler { sampler: Sampler::new(&Distribution::ZERO), index: 0 };
        let mut disk = Disk::new(
            &model::Disk {
                seek: vec![0.0; 200],
                rotation: 1.0,
                transfer: Distribution::ZERO,
                order,
            },
            transfer,
        );
        (disk.arm, disk.rising) = (53, false);
        let requests = [98, 183, 37, 122, 14, 124, 65, 67].into_iter().zip(0..);
        disk.waiting
            .extend(requests.map(|(cylinder, arrival)| ((cylinder, arrival), (1, cylinder))));
        let mut state = State::for_tests();
        let mut next = || {
            disk.serve_next(&mut state);
            disk.arm
        };
        (0..8).map(|_| next()).collect()
    }

    #[test]
    fn the_arm_follows_its_discipline() {
        assert_eq!(served(DiskOrder::ShortestSeek), [65, 67, 37, 14, 98, 122, 124, 183]);
        assert_eq!(served(DiskOrder::Scan), [37, 14, 65, 67, 98, 122, 124, 183]);
    }
}
