//! The jobs in service at one station, by the time at which they will finish.

use std::{cmp::Reverse, collections::BinaryHeap};

use super::{NEVER, floor::JobId};

const JOB_BITS: u32 = 26;

/// Of jobs that finish together, the one that was added first goes first.
#[derive(Clone, Default)]
pub(super) struct Agenda {
    /// The time, the order of adding and the job, packed so that one comparison orders them.
    entries: BinaryHeap<Reverse<u128>>,
    added: u64,
}

impl Agenda {
    #[inline]
    pub fn add(&mut self, time: f64, job: JobId) {
        debug_assert!(job >> JOB_BITS == 0 && time.is_sign_positive());
        self.added += 1;
        self.entries.push(Reverse(
            u128::from(time.to_bits()) << 64 | u128::from(self.added << JOB_BITS | u64::from(job)),
        ));
    }

    #[inline]
    pub fn earliest(&self) -> f64 {
        self.entries.peek().map_or(NEVER, |entry| unpack(entry).0)
    }

    /// Takes the earliest job, which there must be.
    #[inline]
    pub fn take(&mut self) -> (f64, JobId) {
        unpack(&self.entries.pop().expect("a clock rings only for a job"))
    }

    pub fn remove(&mut self, job: JobId) {
        self.entries.retain(|entry| unpack(entry).1 != job);
    }

    pub fn len(&self) -> usize {
        self.entries.len()
    }

    pub fn iter(&self) -> impl Iterator<Item = (f64, JobId)> + '_ {
        self.entries.iter().map(unpack)
    }
}

fn unpack(&Reverse(entry): &Reverse<u128>) -> (f64, JobId) {
    (f64::from_bits((entry >> 64) as u64), entry as JobId & ((1 << JOB_BITS) - 1))
}
