//! The kinds of station: a file for each, registered in [`prototype`].

mod autoscaler;
mod batch;
mod delay;
mod disk;
mod drum;
mod interface;
mod partitions;
mod servers;
mod sharing;
mod single_server;
mod staffed;
mod virtual_time;
mod waiting_room;

pub(super) use interface::{Outcome, Station};
pub(super) use servers::interrupts;
pub(super) use single_server::SingleServer;

use staffed::{Rules, Staffed};

use super::state::RecordedSampler;
use crate::model::{self, Discipline, Distribution, Model, StationKind};

/// An idle copy of a station, or `None` where a [`SingleServer`] does the same faster. `sampler`
/// provides for the times that a station draws by itself.
pub(super) fn prototype<'m>(
    index: usize,
    model: &'m Model,
    mut sampler: impl FnMut(&'m Distribution) -> RecordedSampler,
) -> Option<Box<dyn Station>> {
    let station = &model.stations[index];
    Some(match &station.kind {
        StationKind::Queue(queue) if !queue.has_steady_servers() || queue.speed.is_scheduled() => {
            let rules = Rules::new(index, queue, sampler);
            match effective_discipline(station, queue.discipline, model) {
                Discipline::ProcessorSharing => {
                    Box::new(Staffed::new(sharing::resizable(queue), rules))
                }
                order => Box::new(Staffed::new(servers::resizable(queue, order, model), rules)),
            }
        }
        StationKind::Queue(queue) => match effective_discipline(station, queue.discipline, model) {
            Discipline::ProcessorSharing => sharing::new(queue),
            Discipline::Fcfs
                if queue.servers == 1 && servers::is_plain(queue, Discipline::Fcfs) =>
            {
                return None;
            }
            discipline => servers::new(queue, discipline, model),
        },
        // A fork or a join is a delay of no time, whose departures the engine treats specially.
        StationKind::Delay(_) | StationKind::Fork | StationKind::Join { .. } => {
            Box::new(delay::Delay::default())
        }
        StationKind::Drum(drum) => Box::new(drum::Drum::new(drum)),
        StationKind::Disk(disk) => Box::new(disk::Disk::new(disk, sampler(&disk.transfer))),
        StationKind::Partitions(partitions) => Box::new(partitions::Partitions::new(
            partitions.iter().map(|one| (sampler(&one.service), one.weight)).collect(),
        )),
        StationKind::Call(_) | StationKind::Limiter(_) => todo!(),
        StationKind::Batch(batch) => {
            Box::new(batch::Batch::new(batch.service.iter().map(sampler).collect()))
        }
    })
}

/// Priorities that are all equal leave FCFS, which is faster.
fn effective_discipline(station: &model::Station, given: Discipline, model: &Model) -> Discipline {
    let mut priorities = station.classes().map(|class| model.classes[class].priority);
    let first = priorities.next();
    let by_priority = matches!(given, Discipline::Priority | Discipline::PreemptivePriority);
    if by_priority && priorities.all(|other| Some(other) == first) {
        Discipline::Fcfs
    } else {
        given
    }
}
