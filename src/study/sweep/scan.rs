//! Which values of a range are looked at, when not all can be.

use super::point::Mode;

/// The values of a first look across the range, and of a closer one if a result is not monotone.
pub(super) fn scans(mode: Mode) -> (u64, u64) {
    if mode == Mode::Solve { (33, 1025) } else { (9, 33) }
}

/// The most values that one search of `count` tries.
pub(super) fn most_tries(mode: Mode, count: u64) -> u64 {
    count.min(scans(mode).1 + 4 * u64::from(count.ilog2() + 1))
}

/// At most `most` of the numbers below `count`, evenly spaced from the first to the last.
pub(crate) fn spread(count: u64, most: u64) -> impl Iterator<Item = u64> {
    let taken = count.min(most);
    (0..taken).map(move |place| place * (count - 1) / (taken - 1).max(1))
}
