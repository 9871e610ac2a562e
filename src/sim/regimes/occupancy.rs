//! The long-run distribution of the jobs at a station, from runs that started anywhere.
//!
//! In the long run the number rises past each value as often as it falls back. Runs that start from a
//! crowd fall more often than they rise, so what they saw at each value is weighted until the two
//! balance. That is exact for a birth-death process, and a guide to the order of size for any other.

use crate::sim::engine::Level;

#[derive(Default)]
pub(super) struct Occupancy(Vec<Level>);

/// The episodes in which a station's number of jobs is beyond a border, away from its usual number.
#[derive(Debug, Clone, Copy)]
pub(in crate::sim) struct Excursion {
    /// It lies between this number and the next.
    pub border: u32,
    /// What they add to the mean jobs or take from it, relative to the usual jobs in the system. For a
    /// second regime, with its relative effect on the throughput added.
    pub share: f64,
    /// The mean time between two of them, and the mean length of one.
    pub stays: [f64; 2],
    /// Whether this is the border between two regimes: the number crosses it far less often than
    /// some on either side.
    pub is_regime: bool,
}

impl Occupancy {
    /// Adds what one run saw at numbers of jobs below `end`.
    pub fn add(&mut self, levels: &[Level], end: usize) {
        let levels = &levels[..end.min(levels.len())];
        self.0.resize(self.0.len().max(levels.len()), Level::default());
        for (own, other) in self.0.iter_mut().zip(levels) {
            own.time += other.time;
            own.rises += other.rises;
            own.falls += other.falls;
        }
    }

    /// The mean over the runs as they were.
    pub fn mean_seen(&self) -> f64 {
        let total = |of: fn(f64, f64) -> f64| -> f64 {
            self.0.iter().zip(0_u32..).map(|(level, jobs)| of(level.time, f64::from(jobs))).sum()
        };
        total(|time, jobs| time * jobs) / total(|time, _| time).max(f64::MIN_POSITIVE)
    }

    /// For each number of jobs, the logarithms of the time spent with it and of the rises past it, in
    /// some long run. Half a crossing is added to each count, since none may have been seen.
    fn balanced(&self) -> Vec<(f64, f64)> {
        let balanced = self.0.iter().scan(0.0, |weight: &mut f64, level| {
            let rises = *weight + (level.rises as f64 + 0.5).ln();
            let time = *weight + level.time.ln();
            *weight = rises - (level.falls as f64 + 0.5).ln();
            Some((time, rises))
        });
        balanced.collect()
    }

    /// One for each border that was crossed.
    pub fn excursions(&self, usual: f64, jobs_in_system: f64) -> Vec<Excursion> {
        let balanced = self.balanced();
        let most = balanced.iter().map(|level| level.0).fold(f64::MIN, f64::max);
        let times: Vec<f64> = balanced.iter().map(|level| (level.0 - most).exp()).collect();
        let running =
            |values: &mut dyn Iterator<Item = f64>, start: f64, step: fn(f64, f64) -> f64| {
                let sums = values
                    .scan(start, |sum, value| Some(std::mem::replace(sum, step(*sum, value))));
                sums.collect::<Vec<f64>>()
            };
        // Each list has, for every index, the sum or the greatest of the values before it or from it on.
        let both = |values: Vec<f64>, start: f64, step: fn(f64, f64) -> f64| {
            let below = running(&mut values.iter().copied().chain([start]), start, step);
            let mut above = running(&mut values.iter().rev().copied().chain([start]), start, step);
            above.reverse();
            [below, above]
        };
        let excess = times.iter().zip(0_u32..).map(|(time, jobs)| time * (f64::from(jobs) - usual));
        let excess = both(excess.collect(), 0.0, |sum, value| sum + value);
        let time = both(times, 0.0, |sum, value| sum + value);
        let flow = balanced.iter().zip(&self.0).map(|(balanced, seen)| match seen.rises {
            0 => 0.0,
            _ => (balanced.1 - most).exp(),
        });
        let flow = both(flow.collect(), 0.0, |sum, value| sum + value);
        let busiest = both(balanced.iter().map(|level| level.1).collect(), f64::MIN, f64::max);
        let crossed = self.0.iter().enumerate().filter(|(_, level)| level.rises + level.falls > 0);
        let mut deepest = (0.0_f64, None);
        let excursions = crossed.map(|(border, level)| {
            let (far, rises) = (usize::from(border as f64 + 0.5 > usual), balanced[border].1);
            // The counts are noisier where fewer runs passed through.
            let passes = level.rises.abs_diff(level.falls).max(1) as f64;
            let depth = busiest[0][border + 1].min(busiest[1][border]) - rises;
            if depth > deepest.0.max(0.3 + 3.0 / passes.sqrt()) {
                deepest = (depth, Some(border as u32));
            }
            Excursion {
                border: border as u32,
                share: excess[far][border + 1].abs() / time[1][0] / jobs_in_system,
                stays: [1 - far, far]
                    .map(|side| (time[side][border + 1].ln() + most - rises).exp()),
                is_regime: false,
            }
        });
        let mut excursions: Vec<Excursion> = excursions.collect();
        for one in excursions.iter_mut().filter(|one| Some(one.border) == deepest.1) {
            // Another regime has another throughput too, and the response time feels both.
            let beyond = one.border as usize + 1;
            let [of_rises, of_time] = [&flow, &time].map(|sums| sums[1][beyond] / sums[1][0]);
            (one.is_regime, one.share) = (true, one.share + (of_rises - of_time).abs());
        }
        excursions
    }
}

#[cfg(test)]
mod tests {
    use approx::assert_relative_eq;

    use super::*;

    /// What a million runs from the top down to 0 see, on average, of a birth-death process in which
    /// every fall has the rate 1.
    fn descents(birth_rates: &[f64]) -> Occupancy {
        let runs = 1e6;
        let (mut levels, mut falls_from_here) = (Vec::new(), 0.0);
        for (jobs, &birth) in birth_rates.iter().enumerate() {
            // A run ends as it reaches 0, so that number is seen by runs that start there.
            let time = if jobs == 0 { runs } else { falls_from_here };
            let rises = birth * time;
            falls_from_here = if birth > 0.0 { rises + runs } else { 0.0 };
            levels.push(Level { time, rises: rises as u64, falls: falls_from_here as u64 });
        }
        Occupancy(levels)
    }

    #[test]
    fn descents_give_the_stationary_distribution_and_its_second_regime() {
        // The weights are 1, 0.1, 0.01, 0.005 and 1.
        let found = descents(&[0.1, 0.1, 0.5, 200.0, 0.0]).excursions(0.0, 1.0);
        let regimes: Vec<_> = found.iter().filter(|one| one.is_regime).collect();
        let [Excursion { border: 2, share, stays, .. }] = regimes[..] else { panic!("{found:?}") };
        // The rises from each number are 0.1, 0.01, 0.005, 1 and 0.
        let of_throughput = 1.0 / 1.115 - 1.005 / 2.115;
        assert_relative_eq!(*share, (0.015 + 4.0) / 2.115 + of_throughput, max_relative = 1e-4);
        assert_relative_eq!(stays[0], 1.11 / 0.005, max_relative = 1e-4);
        assert_relative_eq!(stays[1], 1.005 / 0.005, max_relative = 1e-4);
    }

    #[test]
    fn a_plain_queue_has_one_regime() {
        let found = descents(&[0.9, 0.9, 0.9, 0.9, 0.0]).excursions(0.0, 1.0);
        assert!(found.len() == 4 && found.iter().all(|one| !one.is_regime));
    }
}
