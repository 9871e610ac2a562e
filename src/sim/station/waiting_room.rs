//! The jobs that wait at a queue, and which of them is next.

use rand::RngExt;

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
    Random(Vec<JobId>),
    Ranked(PriorityQueue),
}

impl WaitingRoom {
    pub fn new(discipline: Discipline) -> Self {
        match discipline {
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
