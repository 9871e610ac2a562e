//! The event calendar: one clock for each copy of a station and each source of arrivals.
//!
//! A station with many jobs in service keeps them in an [`Agenda`](super::agenda::Agenda) of its own
//! and shows only the earliest here, so a crowd of thinking users costs the servers nothing.
//!
//! Times are never negative, so their bit patterns order as integers do. Of clocks that show the same
//! time, the one with the lowest slot rings first.

use std::hint::select_unpredictable;

use super::NEVER;

pub(super) trait Calendar {
    fn new(slots: usize) -> Self;
    fn set(&mut self, slot: usize, time: f64);
    /// The earliest clock's time and slot.
    fn earliest(&self) -> (f64, usize);
}

/// For a few clocks: look at them all, without a branch. `SLOTS` is two or a multiple of four.
pub(super) struct Scan<const SLOTS: usize>([u64; SLOTS]);

impl<const SLOTS: usize> Calendar for Scan<SLOTS> {
    fn new(slots: usize) -> Self {
        assert!(slots <= SLOTS);
        Scan([NEVER.to_bits(); SLOTS])
    }

    #[inline(always)]
    fn set(&mut self, slot: usize, time: f64) {
        self.0[slot] = time.to_bits();
    }

    #[inline(always)]
    fn earliest(&self) -> (f64, usize) {
        type Clock = (u64, usize);
        let earlier =
            |first: Clock, second: Clock| select_unpredictable(second.0 < first.0, second, first);
        let pair = |slot: usize| earlier((self.0[slot], slot), (self.0[slot + 1], slot + 1));
        // In fours, so that few comparisons wait for each other.
        let four = |index: usize| earlier(pair(4 * index), pair(4 * index + 2));
        let (time, slot) =
            if SLOTS == 2 { pair(0) } else { (1..SLOTS / 4).map(four).fold(four(0), earlier) };
        (f64::from_bits(time), slot)
    }
}

/// For many clocks: a binary tree in which each entry is the earlier of the two below it. An entry
/// is a time above a slot, and the leaves are the second half.
pub(super) struct Tournament(Vec<u128>);

impl Calendar for Tournament {
    fn new(slots: usize) -> Self {
        Tournament(vec![u128::from(NEVER.to_bits()) << 64; 2 * slots.next_power_of_two()])
    }

    #[inline(always)]
    fn set(&mut self, slot: usize, time: f64) {
        let mut winner = u128::from(time.to_bits()) << 64 | slot as u128;
        let mut index = self.0.len() / 2 + slot;
        while index > 1 {
            self.0[index] = winner;
            let rival = self.0[index ^ 1];
            winner = select_unpredictable(rival < winner, rival, winner);
            index /= 2;
        }
        self.0[1] = winner;
    }

    #[inline(always)]
    fn earliest(&self) -> (f64, usize) {
        (f64::from_bits((self.0[1] >> 64) as u64), self.0[1] as u32 as usize)
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::sim::random::Seed;

    fn rings_in_order<C: Calendar>(slots: usize) {
        let (mut calendar, mut clocks) = (C::new(slots), vec![NEVER; slots]);
        let mut stream = Seed::new(0).stream();
        for _ in 0..2000 {
            // Few distinct times, so that ties are common.
            let (slot, time) =
                (stream.random_range(0..slots), f64::from(stream.random_range(0..5)));
            calendar.set(slot, time);
            clocks[slot] = time;
            let least = clocks.iter().copied().fold(NEVER, f64::min);
            assert_eq!(
                calendar.earliest(),
                (least, clocks.iter().position(|&time| time == least).unwrap())
            );
        }
    }

    #[test]
    fn the_earliest_clock_rings_and_the_lowest_slot_wins_a_tie() {
        rings_in_order::<Scan<2>>(2);
        rings_in_order::<Scan<4>>(1);
        rings_in_order::<Scan<8>>(7);
        rings_in_order::<Scan<12>>(12);
        for slots in [1, 17, 100] {
            rings_in_order::<Tournament>(slots);
        }
    }
}
