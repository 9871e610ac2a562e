//! Jobs in order of a time or a rank. Any of them can be removed in logarithmic time, so this also
//! serves for timers that can be cancelled.

use rand::RngExt;

use super::{
    NEVER,
    job::JobId,
    random::Stream,
    tournament::{Entry, Tournament},
};

/// Where a job is in a queue, from its insertion until its removal.
pub(super) type Handle = u32;

/// The limits on jobs keep their numbers, and their handles, within this many bits.
const NAME_BITS: u32 = 26;
/// The handle of every job in the list, which is short enough to be searched.
const IN_LIST: Handle = (1 << NAME_BITS) - 1;
const LONGEST_LIST: usize = 32;
const EMPTY: Entry = Entry { key: NEVER.to_bits(), tie: u64::MAX };

/// The least goes first: by `key`, and then by `order`.
#[derive(Debug, Clone, Copy, PartialEq, PartialOrd)]
pub(super) struct Rank {
    /// A number that is not negative.
    pub key: f64,
    /// At most [`Rank::LAST`].
    pub order: u64,
}

impl Rank {
    pub const LAST: u64 = u64::MAX >> NAME_BITS;

    /// A rank that sorts the other way round.
    pub fn reversed(self) -> Rank {
        let key = f64::from_bits(NEVER.to_bits() - self.key.to_bits());
        Rank { key, order: Rank::LAST - self.order }
    }
}

/// A few jobs are quickest in a sorted list, and many in a tree. A newcomer joins the list if the
/// tree is empty and the list has room, so a queue that stays short or long uses one of them alone.
///
/// The bits of a float that is not negative sort as an integer does. An entry's `tie` is its order
/// above its job in the list, or above its handle in the tree.
#[derive(Clone)]
pub(super) struct PriorityQueue {
    /// In falling order, after an `EMPTY` that stops every search.
    list: Vec<Entry>,
    in_tree: u32,
    scheduled: u64,
    tree: Option<Box<Tree>>,
}

#[derive(Clone)]
struct Tree {
    entries: Tournament,
    /// By handle: the job, or for a handle that is not in use, the next such handle.
    jobs: Vec<JobId>,
    unused: Handle,
}

impl Default for PriorityQueue {
    fn default() -> Self {
        PriorityQueue { list: vec![EMPTY], in_tree: 0, scheduled: 0, tree: None }
    }
}

impl PriorityQueue {
    /// The most memory that each job takes, which is while the tree doubles.
    pub const BYTES_EACH: usize = 48;

    #[inline(always)]
    pub fn insert(&mut self, rank: Rank, job: JobId) -> Handle {
        debug_assert!(rank.key.is_sign_positive() && rank.order <= Rank::LAST && job < IN_LIST);
        if self.in_tree > 0 || self.list.len() == self.list.capacity() {
            return self.insert_slowly(rank, job);
        }
        let entry = entry(rank, job);
        self.list.push(entry);
        let list = &mut self.list[..];
        let mut index = list.len() - 1;
        while list[index - 1].is_before(entry) {
            list[index] = list[index - 1];
            index -= 1;
        }
        list[index] = entry;
        IN_LIST
    }

    /// Makes room in the list, or else inserts in the tree.
    #[inline(never)]
    fn insert_slowly(&mut self, rank: Rank, job: JobId) -> Handle {
        if self.in_tree == 0 && self.list.len() < LONGEST_LIST {
            self.list.reserve(1);
            return self.insert(rank, job);
        }
        let tree = self.tree.get_or_insert_with(|| {
            Box::new(Tree { entries: Tournament::new(1, EMPTY), jobs: vec![1], unused: 0 })
        });
        let handle = tree.unused;
        if handle as usize >= tree.jobs.len() {
            tree.entries.double(EMPTY);
            tree.jobs.extend(handle + 1..=tree.entries.leaves() as Handle);
        }
        tree.unused = std::mem::replace(&mut tree.jobs[handle as usize], job);
        tree.entries.decrease(handle as usize, entry(rank, handle));
        self.in_tree += 1;
        handle
    }

    /// Inserts a job by a time. Of jobs with the same time, the one scheduled first goes first.
    #[inline(always)]
    pub fn schedule(&mut self, time: f64, job: JobId) -> Handle {
        self.scheduled += 1;
        self.insert(Rank { key: time, order: self.scheduled }, job)
    }

    /// The job must be here, with this handle.
    #[inline]
    pub fn remove(&mut self, job: JobId, handle: Handle) {
        if handle == IN_LIST {
            // The entries after it move up as it is looked for.
            let mut carried = self.list.pop().expect("the job is in the queue");
            let mut earlier = self.list.iter_mut().rev();
            while name_in(carried) != job {
                std::mem::swap(&mut carried, earlier.next().expect("the job is in the queue"));
            }
        } else {
            self.remove_from_tree(handle);
        }
    }

    fn index_in_list(&self, job: JobId) -> Option<usize> {
        self.list.iter().rposition(|&entry| name_in(entry) == job)
    }

    #[inline(never)]
    fn remove_from_tree(&mut self, handle: Handle) -> JobId {
        let tree = self.tree.as_mut().expect("a handle is of the tree");
        tree.entries.set(handle as usize, EMPTY);
        self.in_tree -= 1;
        let next_unused = std::mem::replace(&mut tree.unused, handle);
        std::mem::replace(&mut tree.jobs[handle as usize], next_unused)
    }

    /// The first entry, and the tree if it is there.
    #[inline(always)]
    fn least(&self) -> (Entry, Option<&Tree>) {
        let listed = self.list[self.list.len() - 1];
        if self.in_tree > 0
            && let Some(tree) = &self.tree
            && tree.entries.least().is_before(listed)
        {
            return (tree.entries.least(), Some(tree));
        }
        (listed, None)
    }

    /// The least key, or [`NEVER`] if there are no jobs.
    #[inline(always)]
    pub fn earliest(&self) -> f64 {
        f64::from_bits(self.least().0.key)
    }

    #[inline]
    pub fn first(&self) -> Option<JobId> {
        let (entry, tree) = self.least();
        let name = name_in(entry);
        (entry != EMPTY).then(|| tree.map_or(name, |tree| tree.jobs[name as usize]))
    }

    /// Removes the first job, which there must be.
    #[inline(always)]
    pub fn pop(&mut self) -> JobId {
        let (entry, tree) = self.least();
        debug_assert!(entry != EMPTY);
        if tree.is_some() {
            return self.remove_from_tree(name_in(entry));
        }
        self.list.pop();
        name_in(entry)
    }

    /// The job's key, if it is here with this handle. Any number may be given as the handle.
    pub fn key_of(&self, job: JobId, handle: Handle) -> Option<f64> {
        let entry = if handle == IN_LIST {
            self.list[self.index_in_list(job)?]
        } else {
            let tree = self.tree.as_ref()?;
            (tree.jobs.get(handle as usize) == Some(&job))
                .then(|| tree.entries.get(handle as usize))?
        };
        (entry != EMPTY).then(|| f64::from_bits(entry.key))
    }

    #[inline(always)]
    pub fn len(&self) -> u32 {
        self.list.len() as u32 - 1 + self.in_tree
    }

    /// One of the jobs, uniformly, if `index` is uniform among their number.
    pub fn any(&self, index: usize, stream: &mut Stream) -> JobId {
        match (self.list.get(index + 1), &self.tree) {
            (None, Some(tree)) => loop {
                // This takes as many guesses as the tree has been times fuller than it is.
                let handle = stream.random_range(0..tree.jobs.len());
                if tree.entries.get(handle) != EMPTY {
                    return tree.jobs[handle];
                }
            },
            (entry, _) => name_in(*entry.expect("so many jobs are here")),
        }
    }

    /// In no particular order.
    pub fn jobs(&self) -> impl Iterator<Item = JobId> + '_ {
        let in_tree = self.tree.iter().flat_map(|tree| {
            let used = (0..tree.jobs.len()).filter(|&handle| tree.entries.get(handle) != EMPTY);
            used.map(|handle| tree.jobs[handle])
        });
        self.list[1..].iter().map(|&entry| name_in(entry)).chain(in_tree)
    }
}

/// `name` is a job or a handle.
#[inline(always)]
fn entry(rank: Rank, name: u32) -> Entry {
    Entry { key: rank.key.to_bits(), tie: rank.order << NAME_BITS | u64::from(name) }
}

#[inline(always)]
fn name_in(entry: Entry) -> u32 {
    entry.tie as u32 & IN_LIST
}

#[cfg(test)]
mod tests {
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
                    assert_eq!(queue.key_of(job, handle), Some(f64::from(time)));
                    queue.remove(job, handle);
                    assert_eq!(queue.key_of(job, handle), None);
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
