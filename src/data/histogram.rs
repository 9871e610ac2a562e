//! Times of which only the mean and the counts in some intervals are known.

use crate::numeric::bisect;

/// Each interval is stood for by so many values.
const VALUES_IN_BIN: u32 = 40;

#[derive(Debug, Clone)]
pub(crate) struct Histogram {
    /// The upper end of each interval, in rising order, and its count. The last end may be infinite.
    pub bins: Vec<(f64, f64)>,
    /// The lower end of the first.
    pub least: f64,
    pub mean: f64,
}

impl Histogram {
    /// From the counts up to each end. An error says what is wrong with them.
    pub(super) fn of_cumulative(
        ends: &[(f64, f64)],
        least: f64,
        mean: f64,
    ) -> Result<Self, String> {
        let mut before = (f64::NEG_INFINITY, 0.0);
        let mut bins = Vec::new();
        for &(end, count) in ends {
            let is_sound = end > before.0 && end >= least && (before.1..1e18).contains(&count);
            if !is_sound || end.is_finite() && end > 1e100 {
                return Err(format!("the count up to {end} is out of order with the others"));
            }
            bins.push((end, count - std::mem::replace(&mut before, (end, count)).1));
        }
        match before.1 {
            0.0 => Ok(Histogram { bins, least, mean: 0.0 }),
            _ if (1e-100..1e100).contains(&mean) && least >= 0.0 => {
                Ok(Histogram { bins, least, mean })
            }
            _ => Err(format!("the mean is {mean}, and must be above 0")),
        }
    }

    pub fn count(&self) -> f64 {
        self.bins.iter().map(|bin| bin.1).sum()
    }

    /// Values in rising order with their shares, which have these counts and this mean.
    ///
    /// The middle of each interval would not do: most times may lie at the very start of a wide one.
    /// Of all densities with the counts and the mean, the one of greatest entropy is proportional to
    /// exp(-decay × time) inside every interval, so `decay` is chosen to give the mean.
    pub fn values(&self) -> Vec<(f64, f64)> {
        let mean =
            |values: &[(f64, f64)]| values.iter().map(|(value, share)| value * share).sum::<f64>();
        let is_open = self.bins.last().is_some_and(|last| last.0.is_infinite() && last.1 > 0.0);
        // Runs over many magnitudes, and through 0 only if every interval has an end.
        let decay =
            |at: f64| if is_open { (at - 30.0).exp() } else { (at - 30.0).sinh() } / self.mean;
        let at = bisect((0.0, 60.0), 1e-12, |at| mean(&self.spread(decay(at))) > self.mean);
        let mut values = self.spread(decay(at));
        // Rounded ends may rule the mean out.
        let scale = self.mean / mean(&values).max(f64::MIN_POSITIVE);
        values.iter_mut().for_each(|value| value.0 *= scale);
        values
    }

    fn spread(&self, decay: f64) -> Vec<(f64, f64)> {
        let (total, mut start, mut values) = (self.count(), self.least, Vec::new());
        for &(end, count) in &self.bins {
            let (low, width) = (start, end - std::mem::replace(&mut start, end));
            // The quantiles of an exponential that is cut off at the width.
            let offset = |share: f64, rate: f64| -(share * (-rate * width).exp_m1()).ln_1p() / rate;
            for step in (0..VALUES_IN_BIN).filter(|_| count > 0.0) {
                let share = (f64::from(step) + 0.5) / f64::from(VALUES_IN_BIN);
                let value = match decay {
                    0.0 => low + share * width,
                    ..0.0 => end - offset(1.0 - share, -decay),
                    _ => low + offset(share, decay),
                };
                values.push((value, count / total / f64::from(VALUES_IN_BIN)));
            }
        }
        values
    }
}
