//! The jobs that wait at a queue, and which of them is next.

use std::{
    cmp::Reverse,
    collections::{BinaryHeap, VecDeque},
};

use rand::RngExt;

use crate::{
    model::Discipline,
    sim::{floor::JobId, random::Stream},
};

/// A job's standing under a discipline that sorts: the least goes first.
pub(super) type Rank = (u64, u64);

#[derive(Clone)]
pub(super) enum WaitingRoom {
    Line(VecDeque<JobId>),
    Lottery(Vec<JobId>),
    Ranked(BinaryHeap<Reverse<(Rank, JobId)>>),
}

impl WaitingRoom {
    pub fn new(discipline: Discipline) -> Self {
        match discipline {
            Discipline::Fcfs | Discipline::RoundRobin { .. } => WaitingRoom::Line(VecDeque::new()),
            Discipline::Random => WaitingRoom::Lottery(Vec::new()),
            _ => WaitingRoom::Ranked(BinaryHeap::new()),
        }
    }

    pub fn add(&mut self, job: JobId, rank: impl FnOnce() -> Rank) {
        match self {
            WaitingRoom::Line(line) => line.push_back(job),
            WaitingRoom::Lottery(jobs) => jobs.push(job),
            WaitingRoom::Ranked(heap) => heap.push(Reverse((rank(), job))),
        }
    }

    pub fn take(&mut self, stream: &mut Stream) -> Option<JobId> {
        match self {
            WaitingRoom::Line(line) => line.pop_front(),
            WaitingRoom::Lottery(jobs) if jobs.is_empty() => None,
            WaitingRoom::Lottery(jobs) => {
                Some(jobs.swap_remove(stream.random_range(0..jobs.len())))
            }
            WaitingRoom::Ranked(heap) => heap.pop().map(|Reverse((_, job))| job),
        }
    }

    pub fn remove(&mut self, job: JobId) {
        match self {
            WaitingRoom::Line(line) => {
                if let Some(position) = line.iter().position(|&other| other == job) {
                    line.remove(position);
                }
            }
            WaitingRoom::Lottery(jobs) => jobs.retain(|&other| other != job),
            WaitingRoom::Ranked(heap) => heap.retain(|&Reverse((_, other))| other != job),
        }
    }
}
