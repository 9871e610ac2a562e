//! A mean from independent replications, and its confidence interval.

use std::{iter::Sum, ops::Add};

use statrs::distribution::{ContinuousCDF, StudentsT};

/// One replication's measurement: a total, and the count or time that it is averaged over.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct Ratio {
    pub numerator: f64,
    pub denominator: f64,
}

impl Ratio {
    pub fn new(numerator: f64, denominator: f64) -> Self {
        Ratio { numerator, denominator }
    }

    pub fn value(self) -> Option<f64> {
        (self.denominator > 0.0).then(|| self.numerator / self.denominator)
    }
}

impl Add for Ratio {
    type Output = Ratio;

    fn add(self, other: Ratio) -> Ratio {
        Ratio::new(self.numerator + other.numerator, self.denominator + other.denominator)
    }
}

impl Sum for Ratio {
    fn sum<I: Iterator<Item = Ratio>>(ratios: I) -> Ratio {
        ratios.fold(Ratio::default(), Add::add)
    }
}

/// An estimate of a quantity that cannot be negative.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Estimate {
    pub value: f64,
    pub replications: usize,
    /// 0 for a single replication.
    pub standard_error: f64,
    /// The least half-width: an error that every replication could share.
    pub resolution: f64,
    /// What one more cluster of a rare event would add to the value.
    pub cluster: f64,
    /// The most that the quantity can be.
    pub ceiling: f64,
    /// Whether some replication measured exactly zero, and whether one measured the ceiling.
    touches: (bool, bool),
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Interval {
    pub low: f64,
    pub high: f64,
}

impl Interval {
    pub fn half_width(self) -> f64 {
        (self.high - self.low) / 2.0
    }
}

/// The point of Student's t that leaves `1 - confidence` in the two tails.
pub(crate) fn critical_value(confidence: f64, replications: usize) -> f64 {
    let student = StudentsT::new(0.0, 1.0, replications as f64 - 1.0)
        .expect("there are two replications or more");
    -student.inverse_cdf((1.0 - confidence) / 2.0)
}

impl Estimate {
    /// The ratio of the sums, with its standard error by the delta method; `None` if nothing was
    /// counted. A mean of the ratios would keep each replication's bias, however many there were.
    pub fn of_ratios(ratios: &[Ratio], ceiling: f64) -> Option<Self> {
        let total: Ratio = ratios.iter().copied().sum();
        let (value, count) = (total.value()?, ratios.len() as f64);
        let residuals = ratios
            .iter()
            .map(|ratio| (ratio.numerator - value * ratio.denominator) / total.denominator);
        let variance = residuals.map(|residual| residual * residual).sum::<f64>() * count
            / (count - 1.0).max(1.0);
        let values = || ratios.iter().filter_map(|ratio| ratio.value());
        Some(Estimate {
            value: value.clamp(0.0, ceiling) + 0.0,
            replications: ratios.len(),
            standard_error: variance.sqrt(),
            resolution: 0.0,
            cluster: 0.0,
            ceiling,
            touches: (
                values().any(|value| value <= 0.0),
                values().any(|value| value >= ceiling * (1.0 - 1e-9)),
            ),
        })
    }

    /// `None` for a single replication.
    pub fn interval(&self, confidence: f64) -> Option<Interval> {
        (self.replications > 1)
            .then(|| self.interval_with(critical_value(confidence, self.replications), confidence))
    }

    /// As `interval`, given the [`critical_value`], which is slow to find.
    pub fn interval_with(&self, critical: f64, confidence: f64) -> Interval {
        let half_width = (critical * self.standard_error).max(self.resolution);
        // Near a bound, the value rests on rare events: its distribution has a long tail away from the
        // bound, and the replications may show no variance at all. That side is widened by as many
        // clusters as could have gone unseen.
        let unseen = -self.cluster * (1.0 - confidence).ln();
        let reach = |to_bound: f64, touches: bool| {
            if touches || half_width > to_bound / 2.0 {
                2.0 * half_width + unseen
            } else {
                half_width
            }
        };
        Interval {
            low: (self.value - reach(self.ceiling - self.value, self.touches.1)).max(0.0),
            high: (self.value + reach(self.value, self.touches.0)).min(self.ceiling),
        }
    }
}

#[cfg(test)]
mod tests {
    use approx::assert_relative_eq;

    use super::*;

    fn estimate(values: &[f64], ceiling: f64) -> Estimate {
        Estimate::of_ratios(
            &values.iter().map(|&value| Ratio::new(value, 1.0)).collect::<Vec<_>>(),
            ceiling,
        )
        .unwrap()
    }

    #[test]
    fn critical_values_match_the_printed_tables() {
        for (confidence, replications, printed) in [
            (0.95, 2, 12.706),
            (0.95, 11, 2.228),
            (0.99, 31, 2.750),
            (0.999, 61, 3.460),
            (0.95, 100_000, 1.960),
        ] {
            assert_relative_eq!(critical_value(confidence, replications), printed, epsilon = 5e-4);
        }
    }

    #[test]
    fn equal_denominators_give_the_ordinary_t_interval() {
        // Mean 100, variance 2.5, and t = 2.776 with four degrees of freedom.
        let interval =
            estimate(&[98.0, 99.0, 100.0, 101.0, 102.0], f64::INFINITY).interval(0.95).unwrap();
        assert_relative_eq!(interval.low, 100.0 - 2.776 * 0.5_f64.sqrt(), epsilon = 1e-3);
        assert_relative_eq!(interval.high, 100.0 + 2.776 * 0.5_f64.sqrt(), epsilon = 1e-3);
    }

    #[test]
    fn unequal_denominators_are_pooled() {
        // 12 / 4 = 3, with residuals -2 and 2 over a total of 4.
        let estimate =
            Estimate::of_ratios(&[Ratio::new(1.0, 1.0), Ratio::new(11.0, 3.0)], f64::INFINITY)
                .unwrap();
        assert_eq!((estimate.value, estimate.standard_error), (3.0, 1.0));
        assert_eq!(Estimate::of_ratios(&[Ratio::default(); 3], 1.0), None);
    }

    #[test]
    fn an_event_never_seen_is_not_ruled_out() {
        // The rule of three: -ln(0.05) = 2.996.
        let never = Estimate { cluster: 1e-3, ..estimate(&[0.0; 5], 1.0) }.interval(0.95).unwrap();
        assert_eq!(never.low, 0.0);
        assert_relative_eq!(never.high, 2.996e-3, epsilon = 1e-6);
        let always = Estimate { cluster: 1e-3, ..estimate(&[1.0; 5], 1.0) }.interval(0.95).unwrap();
        assert_eq!(always.high, 1.0);
        assert_relative_eq!(always.low, 1.0 - 2.996e-3, epsilon = 1e-6);
    }

    #[test]
    fn no_variance_leaves_the_resolution_and_one_replication_no_interval() {
        let interval =
            Estimate { resolution: 0.5, ..estimate(&[4.0; 3], f64::INFINITY) }.interval(0.95);
        assert_eq!(interval, Some(Interval { low: 3.5, high: 4.5 }));
        assert_eq!(estimate(&[4.0], f64::INFINITY).interval(0.95), None);
    }
}
