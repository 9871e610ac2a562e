//! Times that are yet to be put in their histograms. A histogram is large, so it is quicker to visit it
//! once for many of them.

use super::Times;

const BLOCK: usize = 64;

/// For one station class.
#[derive(Clone)]
pub(super) struct Pending {
    used: usize,
    stays: [f64; BLOCK],
    waits: [f64; BLOCK],
}

impl Pending {
    pub const EMPTY: Pending = Pending { used: 0, stays: [0.0; BLOCK], waits: [0.0; BLOCK] };

    /// Returns whether it is now full.
    #[inline(always)]
    pub fn add(&mut self, stay: f64, wait: f64) -> bool {
        let index = self.used % BLOCK;
        (self.stays[index], self.waits[index], self.used) = (stay, wait, index + 1);
        self.used == BLOCK
    }

    #[inline(never)]
    pub fn flush(&mut self, stays: &mut Times, waits: &mut Times) {
        let used = std::mem::take(&mut self.used);
        for (times, values) in [(stays, &self.stays), (waits, &self.waits)] {
            times.sketch.iter_mut().for_each(|sketch| sketch.add_all(&values[..used]));
        }
    }
}
