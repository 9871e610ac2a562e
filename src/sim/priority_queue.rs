//! Jobs in order of a time or a rank. Any of them can be removed in logarithmic time, so this also
//! serves for timers that can be cancelled.

use super::{NEVER, job::JobId, tournament::Tournament};

/// Names an entry, from its insertion until its removal.
pub(super) type Handle = u32;

const HANDLE_BITS: u32 = 26;
const EMPTY: u128 = (NEVER.to_bits() as u128) << 64 | u64::MAX as u128;

/// The least goes first: by `key`, and then by `order`.
#[derive(Debug, Clone, Copy, PartialEq, PartialOrd)]
pub(super) struct Rank {
    /// A number that is not negative.
    pub key: f64,
    /// At most [`Rank::LAST`].
    pub order: u64,
}

impl Rank {
    pub const LAST: u64 = u64::MAX >> HANDLE_BITS;

    /// A rank that sorts the other way round.
    pub fn reversed(self) -> Rank {
        let key = f64::from_bits(NEVER.to_bits() - self.key.to_bits());
        Rank { key, order: Rank::LAST - self.order }
    }
}

#[derive(Clone)]
pub(super) struct PriorityQueue {
    /// Each leaf has a rank and its own handle, packed so that one comparison orders them. The bits
    /// of a float that is not negative sort as an integer does.
    tree: Tournament,
    /// By handle: the job, or for a handle that is not in use, the next such handle.
    jobs: Vec<JobId>,
    unused: Handle,
    len: u32,
    scheduled: u64,
}

impl Default for PriorityQueue {
    fn default() -> Self {
        let tree = Tournament::new(1, EMPTY);
        PriorityQueue { tree, jobs: vec![1], unused: 0, len: 0, scheduled: 0 }
    }
}

impl PriorityQueue {
    /// The most memory that each entry takes, which is while the tree doubles.
    pub const BYTES_EACH: usize = 56;

    #[inline(always)]
    pub fn insert(&mut self, rank: Rank, job: JobId) -> Handle {
        debug_assert!(rank.key.is_sign_positive() && rank.order <= Rank::LAST);
        let handle = self.unused;
        if handle as usize >= self.jobs.len() {
            self.grow();
        }
        self.unused = std::mem::replace(&mut self.jobs[handle as usize], job);
        self.len += 1;
        let low = rank.order << HANDLE_BITS | u64::from(handle);
        self.tree.decrease(handle as usize, u128::from(rank.key.to_bits()) << 64 | u128::from(low));
        handle
    }

    /// Inserts a job by a time. Of jobs with the same time, the one scheduled first goes first.
    #[inline(always)]
    pub fn schedule(&mut self, time: f64, job: JobId) -> Handle {
        self.scheduled += 1;
        self.insert(Rank { key: time, order: self.scheduled }, job)
    }

    #[cold]
    fn grow(&mut self) {
        self.tree.double(EMPTY);
        assert!(self.tree.leaves() <= 1 << HANDLE_BITS, "the limit on jobs is lower than this");
        self.jobs.extend(self.jobs.len() as Handle + 1..=self.tree.leaves() as Handle);
    }

    #[inline(always)]
    pub fn remove(&mut self, handle: Handle) -> JobId {
        self.tree.set(handle as usize, EMPTY);
        self.len -= 1;
        let next_unused = std::mem::replace(&mut self.unused, handle);
        std::mem::replace(&mut self.jobs[handle as usize], next_unused)
    }

    /// The least key, or [`NEVER`] if there are no jobs.
    #[inline(always)]
    pub fn earliest(&self) -> f64 {
        key_of(self.tree.least())
    }

    pub fn first(&self) -> Option<JobId> {
        (self.len > 0).then(|| self.jobs[handle_of(self.tree.least()) as usize])
    }

    /// Removes the first job, which there must be.
    #[inline(always)]
    pub fn pop(&mut self) -> JobId {
        self.remove(handle_of(self.tree.least()))
    }

    /// Whether this is the job's handle here. Any number may be asked about.
    pub fn holds(&self, handle: Handle, job: JobId) -> bool {
        self.jobs.get(handle as usize) == Some(&job) && self.tree.get(handle as usize) != EMPTY
    }

    pub fn key(&self, handle: Handle) -> f64 {
        key_of(self.tree.get(handle as usize))
    }

    #[inline(always)]
    pub fn len(&self) -> u32 {
        self.len
    }

    /// In no particular order.
    pub fn jobs(&self) -> impl Iterator<Item = JobId> + '_ {
        let used = (0..self.jobs.len()).filter(|&handle| self.tree.get(handle) != EMPTY);
        used.map(|handle| self.jobs[handle])
    }
}

#[inline(always)]
fn key_of(entry: u128) -> f64 {
    f64::from_bits((entry >> 64) as u64)
}

#[inline(always)]
fn handle_of(entry: u128) -> Handle {
    entry as Handle & ((1 << HANDLE_BITS) - 1)
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::sim::random::Seed;

    #[test]
    fn jobs_come_out_as_from_a_sorted_list_whichever_are_cancelled() {
        let (mut queue, mut stream) = (PriorityQueue::default(), Seed::new(0).stream());
        let mut sorted: Vec<(u32, JobId, Handle)> = Vec::new();
        for job in 0..5000 {
            // It grows to some hundreds of jobs. There are few distinct times, so ties are common.
            match stream.random_range(0..9) {
                0..2 if !sorted.is_empty() => assert_eq!(queue.pop(), sorted.remove(0).1),
                2..4 if !sorted.is_empty() => {
                    let (time, job, handle) = sorted.remove(stream.random_range(0..sorted.len()));
                    assert_eq!((queue.key(handle), queue.remove(handle)), (f64::from(time), job));
                }
                _ => {
                    let time = stream.random_range(0..20);
                    sorted.push((time, job, queue.schedule(f64::from(time), job)));
                    sorted.sort_unstable();
                }
            }
            assert_eq!(queue.first(), sorted.first().map(|entry| entry.1));
            assert_eq!(queue.earliest(), sorted.first().map_or(NEVER, |entry| f64::from(entry.0)));
        }
        assert!(sorted.len() > 200 && queue.jobs().count() == sorted.len());
    }
}
