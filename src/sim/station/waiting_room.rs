//! The jobs that wait at a queue, and which of them is next.

use rand::RngExt;

use super::order::Order;
use crate::{
    model::Discipline,
    sim::{
        job::{JobId, JobList},
        priority_queue::{PriorityQueue, Rank},
        state::State,
    },
};

/// Each job's `position` says where it is in here, so any can be removed without a search.
#[derive(Clone)]
pub(super) enum WaitingRoom {
    Fifo(JobList),
    /// A line for each rank of class, with a bit in `occupied` for each that has jobs.
    ByClass {
        ranks: Box<[u8]>,
        lines: Box<[JobList]>,
        occupied: u64,
    },
    Random(Vec<JobId>),
    Ranked(PriorityQueue),
}

impl WaitingRoom {
    /// Without `steady_servers`, a job may come back to wait ahead of later ones.
    pub fn new(order: &Order, steady_servers: bool) -> Self {
        let classes = order.outranked_by.len();
        match order.discipline {
            Discipline::Priority | Discipline::ShortestMeanFirst | Discipline::LongestMeanFirst
                if steady_servers && classes <= u64::BITS as usize =>
            {
                let ranks = order.outranked_by.iter().map(|&rank| rank as u8).collect();
                WaitingRoom::ByClass {
                    ranks,
                    lines: vec![JobList::default(); classes].into(),
                    occupied: 0,
                }
            }
            Discipline::Fcfs | Discipline::RoundRobin { .. } => {
                WaitingRoom::Fifo(JobList::default())
            }
            Discipline::Random => WaitingRoom::Random(Vec::new()),
            _ => WaitingRoom::Ranked(PriorityQueue::default()),
        }
    }

    #[inline(always)]
    pub fn add(
        &mut self,
        job: JobId,
        state: &mut State<'_>,
        rank: impl FnOnce(&mut State<'_>) -> Rank,
    ) {
        match self {
            WaitingRoom::Fifo(list) => list.push(job, state.jobs.records()),
            WaitingRoom::ByClass { ranks, lines, occupied } => {
                let rank = ranks[state.station_class_of(job).class as usize];
                lines[usize::from(rank)].push(job, state.jobs.records());
                *occupied |= 1 << rank;
            }
            WaitingRoom::Random(jobs) => {
                state.jobs[job].position = jobs.len() as u32;
                jobs.push(job);
            }
            WaitingRoom::Ranked(queue) => state.jobs[job].position = queue.insert(rank(state), job),
        }
    }

    #[inline(always)]
    pub fn take(&mut self, state: &mut State<'_>) -> Option<JobId> {
        let job = match self {
            WaitingRoom::Fifo(list) => return list.pop(&state.jobs),
            WaitingRoom::ByClass { lines, occupied, .. } => {
                let rank = occupied.trailing_zeros();
                let line = lines.get_mut(rank as usize)?;
                let job = line.pop(&state.jobs);
                *occupied ^= u64::from(line.is_empty()) << rank;
                return job;
            }
            WaitingRoom::Ranked(queue) => return (queue.len() > 0).then(|| queue.pop()),
            WaitingRoom::Random(jobs) if jobs.is_empty() => return None,
            WaitingRoom::Random(jobs) => jobs[state.stream.random_range(0..jobs.len())],
        };
        self.remove(job, state);
        Some(job)
    }

    pub fn remove(&mut self, job: JobId, state: &mut State<'_>) {
        let position = state.jobs[job].position;
        match self {
            WaitingRoom::Fifo(list) => list.remove(job, &mut state.jobs),
            WaitingRoom::ByClass { ranks, lines, occupied } => {
                let rank = ranks[state.station_class_of(job).class as usize];
                lines[usize::from(rank)].remove(job, &mut state.jobs);
                *occupied ^= u64::from(lines[usize::from(rank)].is_empty()) << rank;
            }
            WaitingRoom::Random(jobs) => {
                jobs.swap_remove(position as usize);
                if let Some(&moved) = jobs.get(position as usize) {
                    state.jobs[moved].position = position;
                }
            }
            WaitingRoom::Ranked(queue) => queue.remove(job, position),
        }
    }
}
