//! Where a condition stops holding.

/// The first point from `low` to `high` that is not `below` the one sought, to a relative
/// `tolerance`. No point is below after one that is not.
pub(crate) fn bisect(
    (mut low, mut high): (f64, f64),
    tolerance: f64,
    mut is_below: impl FnMut(f64) -> bool,
) -> f64 {
    // No relative tolerance is ever met on the way to 0.
    for _ in 0..200 {
        if high - low <= tolerance * high {
            break;
        }
        let middle = low.midpoint(high);
        *if is_below(middle) { &mut low } else { &mut high } = middle;
    }
    high
}
