//! A mean from independent replications, and its confidence interval.

use std::{iter::Sum, ops::Add};

use statrs::distribution::{ContinuousCDF, StudentsT};

use super::Controls;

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
    /// 0 for a single replication.
    pub standard_error: f64,
    /// The least half-width: an error that every replication could share.
    pub resolution: f64,
    /// What one more cluster of a rare event would add to the value.
    pub cluster: f64,
    /// The most that the quantity can be.
    ceiling: f64,
    /// Whether some replication measured exactly zero, and whether one measured the ceiling.
    touches: (bool, bool),
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Interval {
    pub low: f64,
    pub high: f64,
}

impl Interval {
    /// For the share of so many independent trials, by Wilson's method.
    pub fn of_share(share: f64, trials: f64, confidence: Confidence) -> Self {
        let weight = confidence.critical.powi(2) / trials;
        let centre = (share + weight / 2.0) / (1.0 + weight);
        let reach = (weight * (share * (1.0 - share) + weight / 4.0)).sqrt() / (1.0 + weight);
        Interval {
            low: (centre - reach).clamp(0.0, share),
            high: (centre + reach).clamp(share, 1.0),
        }
    }

    pub fn half_width(self) -> f64 {
        (self.high - self.low) / 2.0
    }
}

/// A level of confidence, with the point of Student's t that leaves the rest in its two tails.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Confidence {
    level: f64,
    pub critical: f64,
}

impl Confidence {
    /// `None` without a degree of freedom.
    pub fn new(level: f64, degrees_of_freedom: usize) -> Option<Self> {
        let student = StudentsT::new(0.0, 1.0, degrees_of_freedom as f64).ok()?;
        Some(Confidence { level, critical: -student.inverse_cdf((1.0 - level) / 2.0) })
    }

    /// How often an event may be expected to happen that never has: the rule of three, at 95%.
    pub fn unseen(self) -> f64 {
        -(1.0 - self.level).ln()
    }
}

/// The ratio of the sums, and what each replication adds to its error, by the delta method. A mean of
/// the ratios would keep each replication's bias, however many there were.
fn pooled(ratios: &[Ratio]) -> Option<(f64, Vec<f64>)> {
    let total: Ratio = ratios.iter().copied().sum();
    let (value, mean_denominator) = (total.value()?, total.denominator / ratios.len() as f64);
    Some((
        value,
        ratios
            .iter()
            .map(|ratio| (ratio.numerator - value * ratio.denominator) / mean_denominator)
            .collect(),
    ))
}

fn standard_error(residuals: &[f64], controls: &Controls) -> f64 {
    let freedom = (residuals.len() - 1 - controls.len()).max(1);
    let variance =
        residuals.iter().map(|residual| residual * residual).sum::<f64>() / freedom as f64;
    (variance * (1.0 / residuals.len() as f64 + controls.uncertainty())).sqrt()
}

/// The second less the first, from replications that go in pairs, with its standard error.
pub(crate) fn paired_difference(first: &[Ratio], second: &[Ratio]) -> Option<(f64, f64)> {
    let ((first, from_first), (second, from_second)) = (pooled(first)?, pooled(second)?);
    let residuals: Vec<f64> =
        from_second.iter().zip(from_first).map(|(second, first)| second - first).collect();
    Some((second - first, standard_error(&residuals, &Controls::default())))
}

impl Estimate {
    /// `touches` says whether the value rests on rare departures from zero, and from the ceiling.
    pub fn new(value: f64, standard_error: f64, ceiling: f64, touches: (bool, bool)) -> Self {
        let value = value.clamp(0.0, ceiling) + 0.0;
        Estimate { value, standard_error, resolution: 0.0, cluster: 0.0, ceiling, touches }
    }

    /// `None` if nothing was counted.
    pub fn of_ratios(ratios: &[Ratio], controls: &Controls, ceiling: f64) -> Option<Self> {
        let (value, mut residuals) = pooled(ratios)?;
        let values = || ratios.iter().filter_map(|ratio| ratio.value());
        let touches = (
            values().any(|value| value <= 0.0),
            values().any(|value| value >= ceiling * (1.0 - 1e-9)),
        );
        // A straight line is a poor fit to what is often at its bound.
        let controls = if touches.0 || touches.1 { &Controls::default() } else { controls };
        let value = value - controls.remove_from(&mut residuals);
        Some(Estimate::new(value, standard_error(&residuals, controls), ceiling, touches))
    }

    pub fn interval(&self, confidence: Confidence) -> Interval {
        let half_width = (confidence.critical * self.standard_error).max(self.resolution);
        // Near a bound, the value rests on rare events: its distribution has a long tail away from the
        // bound, and the replications may show no variance at all. That side is widened by as many
        // clusters as could have gone unseen.
        let unseen = self.cluster * confidence.unseen();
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

    fn ratios(values: &[f64]) -> Vec<Ratio> {
        values.iter().map(|&value| Ratio::new(value, 1.0)).collect()
    }

    fn estimate(values: &[f64], ceiling: f64) -> Estimate {
        Estimate::of_ratios(&ratios(values), &Controls::default(), ceiling).unwrap()
    }

    /// 95% with four degrees of freedom: t is 2.776.
    fn of_five() -> Confidence {
        Confidence::new(0.95, 4).unwrap()
    }

    #[test]
    fn critical_values_match_the_printed_tables() {
        for (level, freedom, printed) in [
            (0.95, 1, 12.706),
            (0.95, 10, 2.228),
            (0.99, 30, 2.750),
            (0.999, 60, 3.460),
            (0.95, 10_000, 1.960),
        ] {
            assert_relative_eq!(
                Confidence::new(level, freedom).unwrap().critical,
                printed,
                epsilon = 5e-4
            );
        }
        assert!(Confidence::new(0.95, 0).is_none());
    }

    #[test]
    fn equal_denominators_give_the_ordinary_t_interval() {
        // Mean 100, variance 2.5.
        let interval =
            estimate(&[98.0, 99.0, 100.0, 101.0, 102.0], f64::INFINITY).interval(of_five());
        assert_relative_eq!(interval.low, 100.0 - 2.776 * 0.5_f64.sqrt(), epsilon = 1e-3);
        assert_relative_eq!(interval.half_width(), 2.776 * 0.5_f64.sqrt(), epsilon = 1e-3);
    }

    #[test]
    fn unequal_denominators_are_pooled() {
        // 12 / 4 = 3, with residuals -2 and 2 over a total of 4.
        let of =
            |ratios: &[Ratio]| Estimate::of_ratios(ratios, &Controls::default(), f64::INFINITY);
        let estimate = of(&[Ratio::new(1.0, 1.0), Ratio::new(11.0, 3.0)]).unwrap();
        assert_eq!((estimate.value, estimate.standard_error), (3.0, 1.0));
        assert_eq!(of(&[Ratio::default(); 3]), None);
    }

    #[test]
    fn an_event_never_seen_is_not_ruled_out() {
        // The rule of three: -ln(0.05) = 2.996.
        let never = Estimate { cluster: 1e-3, ..estimate(&[0.0; 5], 1.0) }.interval(of_five());
        assert_eq!(never.low, 0.0);
        assert_relative_eq!(never.high, 2.996e-3, epsilon = 1e-6);
        let always = Estimate { cluster: 1e-3, ..estimate(&[1.0; 5], 1.0) }.interval(of_five());
        assert_eq!(always.high, 1.0);
        assert_relative_eq!(always.low, 1.0 - 2.996e-3, epsilon = 1e-6);
    }

    #[test]
    fn an_interval_that_nears_a_bound_is_doubled_on_its_far_side() {
        // A half-width of 1.963 about 3, and then about 5.
        let near = estimate(&[1.0, 2.0, 3.0, 4.0, 5.0], f64::INFINITY).interval(of_five());
        assert_relative_eq!(near.low, 3.0 - 1.963, epsilon = 1e-3);
        assert_relative_eq!(near.high, 3.0 + 2.0 * 1.963, epsilon = 1e-3);
        let clear = estimate(&[3.0, 4.0, 5.0, 6.0, 7.0], f64::INFINITY).interval(of_five());
        assert_relative_eq!(clear.high, 5.0 + 1.963, epsilon = 1e-3);
        let full = estimate(&[95.0, 96.0, 97.0, 98.0, 99.0], 100.0).interval(of_five());
        assert_relative_eq!(full.low, 97.0 - 2.0 * 1.963, epsilon = 1e-3);
        let roomy = estimate(&[93.0, 94.0, 95.0, 96.0, 97.0], 100.0).interval(of_five());
        assert_relative_eq!(roomy.low, 95.0 - 1.963, epsilon = 1e-3);
    }

    #[test]
    fn no_variance_leaves_the_resolution() {
        let interval =
            Estimate { resolution: 0.5, ..estimate(&[4.0; 5], f64::INFINITY) }.interval(of_five());
        assert_eq!(interval, Interval { low: 3.5, high: 4.5 });
    }

    #[test]
    fn a_paired_difference_has_the_error_of_the_differences() {
        // The differences are 1, 2 and 3.
        let (difference, error) =
            paired_difference(&ratios(&[10.0, 50.0, 30.0]), &ratios(&[11.0, 52.0, 33.0])).unwrap();
        assert_relative_eq!(difference, 2.0);
        assert_relative_eq!(error, (1.0_f64 / 3.0).sqrt());
    }
}
