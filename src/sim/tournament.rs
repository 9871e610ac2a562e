//! A tournament tree: the least of some entries, any of which can be changed in logarithmic time.

use std::hint::select_unpredictable;

/// Entries are ordered by `key`, and then by `tie`. A key is below `u64::MAX`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Entry {
    pub key: u64,
    pub tie: u64,
}

impl Entry {
    /// In the end this is one comparison, so a choice that depends on it needs no branch.
    #[inline(always)]
    pub fn is_before(self, other: Entry) -> bool {
        self.key < other.key + u64::from(self.tie < other.tie)
    }
}

/// Position 1 is the root, the children of `p` are `2p` and `2p + 1`, and the leaves are the second
/// half. Each position holds the lesser of its children.
#[derive(Clone)]
pub(super) struct Tournament {
    keys: Vec<u64>,
    ties: Vec<u64>,
}

impl Tournament {
    /// With at least this many leaves, all holding `entry`.
    pub fn new(leaves: usize, entry: Entry) -> Self {
        let positions = 2 * leaves.next_power_of_two();
        Tournament { keys: vec![entry.key; positions], ties: vec![entry.tie; positions] }
    }

    #[inline(always)]
    pub fn leaves(&self) -> usize {
        self.keys.len() / 2
    }

    #[inline(always)]
    fn at(&self, position: usize) -> Entry {
        Entry { key: self.keys[position], tie: self.ties[position] }
    }

    #[inline(always)]
    pub fn least(&self) -> Entry {
        self.at(1)
    }

    #[inline(always)]
    pub fn get(&self, leaf: usize) -> Entry {
        self.at(self.leaves() + leaf)
    }

    #[inline(always)]
    pub fn set(&mut self, leaf: usize, mut winner: Entry) {
        let mut position = self.leaves() + leaf;
        let (ties, keys) = (&mut self.ties[..self.keys.len()], &mut self.keys[..]);
        while position > 1 {
            (keys[position], ties[position]) = (winner.key, winner.tie);
            let rival = Entry { key: keys[position ^ 1], tie: ties[position ^ 1] };
            // The halves are chosen one by one: a choice between pairs compiles to a branch.
            let loses = rival.is_before(winner);
            winner.key = select_unpredictable(loses, rival.key, winner.key);
            winner.tie = select_unpredictable(loses, rival.tie, winner.tie);
            position /= 2;
        }
        (keys[1], ties[1]) = (winner.key, winner.tie);
    }

    /// As [`set`](Self::set), for an entry that is not after the leaf's last. It stops where it loses.
    #[inline(always)]
    pub fn decrease(&mut self, leaf: usize, entry: Entry) {
        let mut position = self.leaves() + leaf;
        let (ties, keys) = (&mut self.ties[..self.keys.len()], &mut self.keys[..]);
        while position > 0 && entry.is_before(Entry { key: keys[position], tie: ties[position] }) {
            (keys[position], ties[position]) = (entry.key, entry.tie);
            position /= 2;
        }
    }

    /// Adds as many leaves again, which hold `entry`. No entry in the tree may be after it.
    pub fn double(&mut self, entry: Entry) {
        for (half, blank) in [(&mut self.keys, entry.key), (&mut self.ties, entry.tie)] {
            let mut larger = vec![blank; 2 * half.len()];
            larger[1] = half[1];
            // The old tree becomes the left half of the new one, level by level.
            for level in (0..half.len().ilog2()).map(|level| 1 << level) {
                larger[2 * level..3 * level].copy_from_slice(&half[level..2 * level]);
            }
            *half = larger;
        }
    }
}
