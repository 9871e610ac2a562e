//! A tournament tree: the least of some keys, any of which can be changed in logarithmic time.

use std::hint::select_unpredictable;

/// Position 1 is the root, the children of `p` are `2p` and `2p + 1`, and the leaves are the second
/// half. Each position holds the lesser of its children. Siblings are stored as a pair.
#[derive(Clone)]
pub(super) struct Tournament(Vec<[u128; 2]>);

impl Tournament {
    /// In a tree with more leaves, it is worth a mispredicted branch to stop short of the root.
    const SHALLOW: usize = 32;

    /// With at least this many leaves, all holding `key`.
    pub fn new(leaves: usize, key: u128) -> Self {
        Tournament(vec![[key; 2]; leaves.next_power_of_two()])
    }

    pub fn leaves(&self) -> usize {
        self.0.len()
    }

    #[inline(always)]
    pub fn least(&self) -> u128 {
        self.0[0][1]
    }

    pub fn get(&self, leaf: usize) -> u128 {
        let position = self.leaves() + leaf;
        self.0[position / 2][position % 2]
    }

    #[inline(always)]
    pub fn set(&mut self, leaf: usize, key: u128) {
        let pairs = &mut self.0[..];
        let (mut position, mut winner) = (pairs.len() + leaf, key);
        while position > 1 {
            let pair = &mut pairs[position / 2];
            let rival = pair[!position % 2];
            pair[position % 2] = winner;
            winner = select_unpredictable(rival < winner, rival, winner);
            position /= 2;
        }
        pairs[0][1] = winner;
    }

    /// As [`set`](Self::set), for a key that is no greater than the leaf's last.
    #[inline(always)]
    pub fn decrease(&mut self, leaf: usize, key: u128) {
        if self.leaves() <= Tournament::SHALLOW {
            return self.set(leaf, key);
        }
        let pairs = &mut self.0[..];
        let mut position = pairs.len() + leaf;
        while position > 0 && key < pairs[position / 2][position % 2] {
            pairs[position / 2][position % 2] = key;
            position /= 2;
        }
    }

    /// Adds as many leaves again, which hold `key`. No key in the tree may be greater.
    pub fn double(&mut self, key: u128) {
        let mut larger = Tournament::new(2 * self.leaves(), key);
        // The old tree becomes the left half of the new one, level by level.
        for position in 1..2 * self.leaves() {
            let moved = position + (1 << position.ilog2());
            larger.0[moved / 2][moved % 2] = self.0[position / 2][position % 2];
        }
        larger.0[0][1] = self.least();
        *self = larger;
    }
}
