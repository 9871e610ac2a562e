//! A disk with a moving arm.

use std::{collections::BTreeMap, sync::Arc};

use rand::RngExt;

use super::{Outcome, Station};
use crate::{
    model::{self, DiskOrder},
    sim::{
        NEVER,
        floor::{Floor, JobId},
        sampler::Sampler,
    },
};

/// A cylinder (always 0 under FCFS), then the order of arrival.
type Position = (usize, u64);

#[derive(Clone)]
pub(super) struct Disk {
    device: Arc<(model::Disk, Sampler)>,
    arm: usize,
    rising: bool,
    arrivals: u64,
    /// Each request's job and cylinder.
    waiting: BTreeMap<Position, (JobId, usize)>,
    state: State,
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    Idle,
    Serving { job: JobId, until: f64 },
    Held,
}

impl Disk {
    pub fn new(disk: &model::Disk) -> Self {
        let device = Arc::new((disk.clone(), Sampler::new(&disk.transfer)));
        Disk {
            device,
            arm: 0,
            rising: true,
            arrivals: 0,
            waiting: BTreeMap::new(),
            state: State::Idle,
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

    fn serve_next(&mut self, floor: &mut Floor<'_>) {
        let Some((job, cylinder)) =
            self.choose().and_then(|position| self.waiting.remove(&position))
        else {
            self.state = State::Idle;
            return;
        };
        let (disk, transfer) = &*self.device;
        let latency = disk.rotation * floor.stream.random::<f64>();
        let service =
            disk.seek[cylinder.abs_diff(self.arm)] + latency + transfer.sample(&mut floor.stream);
        if cylinder != self.arm {
            (self.rising, self.arm) = (cylinder > self.arm, cylinder);
        }
        floor.begin_service(job);
        self.state = State::Serving { job, until: floor.now + service };
    }
}

impl Station for Disk {
    fn arrive(&mut self, job: JobId, floor: &mut Floor<'_>) {
        let disk = &self.device.0;
        let cylinder = floor.stream.random_range(0..disk.seek.len());
        self.arrivals += 1;
        let position = (if disk.order == DiskOrder::Fcfs { 0 } else { cylinder }, self.arrivals);
        self.waiting.insert(position, (job, cylinder));
        if self.state == State::Idle {
            self.serve_next(floor);
        }
    }

    fn ring(&mut self, floor: &mut Floor<'_>) -> Outcome {
        self.settle(floor);
        match std::mem::replace(&mut self.state, State::Held) {
            State::Serving { job, .. } => Outcome::Served(job),
            _ => unreachable!("the clock runs only during a service"),
        }
    }

    fn release(&mut self, _: JobId, floor: &mut Floor<'_>) {
        self.serve_next(floor);
    }

    fn next_event(&self) -> f64 {
        if let State::Serving { until, .. } = self.state { until } else { NEVER }
    }

    fn settle(&mut self, floor: &mut Floor<'_>) {
        if let State::Serving { job, .. } = self.state {
            floor.credit_service(job, 1.0);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::Distribution;

    /// The cylinders in the order served, from an arm at 53 that is going down. The requests and both
    /// orders are the usual textbook example of disk scheduling.
    fn served(order: DiskOrder) -> Vec<usize> {
        let mut disk = Disk::new(&model::Disk {
            seek: vec![0.0; 200],
            rotation: 1.0,
            transfer: Distribution::ZERO,
            order,
        });
        (disk.arm, disk.rising) = (53, false);
        let requests = [98, 183, 37, 122, 14, 124, 65, 67].into_iter().zip(0..);
        disk.waiting
            .extend(requests.map(|(cylinder, arrival)| ((cylinder, arrival), (1, cylinder))));
        let mut floor = Floor::for_tests();
        let mut next = || {
            disk.serve_next(&mut floor);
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
