//! The highest point of a function of one variable.

use std::ops::Range;

const GRID: u32 = 12;
const REFINEMENTS: u32 = 26;

/// The place and the height: the best of a grid, refined between its neighbours by golden section.
pub(super) fn maximum(range: Range<f64>, height: impl Fn(f64) -> f64) -> (f64, f64) {
    let probe = |at: f64| (at, height(at));
    let step = (range.end - range.start) / f64::from(GRID);
    let grid = (0..=GRID).map(|index| probe(range.start + step * f64::from(index)));
    let mut best =
        grid.max_by(|one, other| one.1.total_cmp(&other.1)).expect("the grid has points");
    let (mut low, mut high) = ((best.0 - step).max(range.start), (best.0 + step).min(range.end));
    for _ in 0..REFINEMENTS {
        let far = if best.0 - low > high - best.0 { low } else { high };
        let mut other = probe(best.0 + 0.382 * (far - best.0));
        if other.1 > best.1 {
            std::mem::swap(&mut best, &mut other);
        }
        *if other.0 < best.0 { &mut low } else { &mut high } = other.0;
    }
    best
}
