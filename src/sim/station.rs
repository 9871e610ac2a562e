//! The kinds of station: a file for each, registered in [`prototype`].

mod batch;
mod deadlines;
mod delay;
mod disk;
mod drum;
pub(super) mod line;
mod partitions;
mod servers;
mod sharing;
mod waiting_room;
mod work_clock;

use super::floor::{Floor, JobId};
use crate::model::{self, Discipline, Model, StationKind, WhenFull};

/// One copy of a station. It has one clock in the calendar, which the engine sets from
/// [`next_event`](Station::next_event) after every change.
pub(super) trait Station: Duplicate + Send + Sync {
    /// A job has come, with its `work` drawn if this is a queue or a delay.
    fn arrive(&mut self, job: JobId, floor: &mut Floor<'_>);

    /// The clock has rung.
    fn ring(&mut self, floor: &mut Floor<'_>) -> Outcome;

    /// A job that was served has left: at once, unless it was blocked. Its server is free.
    fn release(&mut self, _job: JobId, _floor: &mut Floor<'_>) {}

    fn next_event(&self) -> f64;

    /// Credits the service of unfinished jobs up to now.
    fn settle(&mut self, floor: &mut Floor<'_>);

    /// `arrive`, then `next_event`, in one dynamic call.
    fn arrive_and_schedule(&mut self, job: JobId, floor: &mut Floor<'_>) -> f64 {
        self.arrive(job, floor);
        self.next_event()
    }

    /// `release`, then `next_event`, in one dynamic call.
    fn release_and_schedule(&mut self, job: JobId, floor: &mut Floor<'_>) -> f64 {
        self.release(job, floor);
        self.next_event()
    }
}

pub(super) enum Outcome {
    /// The job keeps its server until it is released.
    Served(JobId),
    /// The station has already forgotten the job.
    Abandoned(JobId),
    /// No job has finished.
    Continuing,
}

pub(super) trait Duplicate {
    fn duplicate(&self) -> Box<dyn Station>;
}

impl<S: Station + Clone + 'static> Duplicate for S {
    fn duplicate(&self) -> Box<dyn Station> {
        Box::new(self.clone())
    }
}

/// An idle copy of a station, or `None` where a [`line::Line`] does the same faster.
pub(super) fn prototype(station: &model::Station, model: &Model) -> Option<Box<dyn Station>> {
    Some(match &station.kind {
        StationKind::Queue(queue) if queue.discipline == Discipline::ProcessorSharing => {
            Box::new(sharing::Sharing::new(queue))
        }
        StationKind::Queue(queue) => {
            let plain = queue.discipline == Discipline::Fcfs
                && queue.servers == 1
                && queue.speed.constant() == Some(1.0);
            let mut capacities = model.stations.iter().filter_map(model::Station::capacity);
            if plain
                && !station.has_patience()
                && capacities.all(|capacity| capacity.when_full == WhenFull::Drop)
            {
                return None;
            }
            Box::new(servers::Servers::new(queue, model))
        }
        // A fork or a join is a delay of no time, whose departures the engine treats specially.
        StationKind::Delay(_) | StationKind::Fork | StationKind::Join => {
            Box::new(delay::Delay::default())
        }
        StationKind::Drum(drum) => Box::new(drum::Drum::new(drum)),
        StationKind::Disk(disk) => Box::new(disk::Disk::new(disk)),
        StationKind::Partitions(partitions) => Box::new(partitions::Partitions::new(partitions)),
        StationKind::Batch(service) => Box::new(batch::Batch::new(service)),
    })
}
