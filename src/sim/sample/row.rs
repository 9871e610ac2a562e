//! What the replications measured of one quantity.

use crate::stats::{Controls, Estimate, Ratio, Sums};

pub(super) enum Row {
    Each(Vec<Ratio>),
    /// This takes no more memory as the replications grow, but cannot use control variates. It also has
    /// the least and the greatest value of any replication.
    Summed(Sums<2>, [f64; 2]),
}

impl Row {
    pub fn push(&mut self, ratio: Ratio) {
        match self {
            Row::Each(ratios) => ratios.push(ratio),
            Row::Summed(sums, [least, most]) => {
                sums.add([ratio.numerator, ratio.denominator], 1.0);
                if let Some(value) = ratio.value() {
                    (*least, *most) = (least.min(value), most.max(value));
                }
            }
        }
    }

    /// Keeps only the sums from now on.
    pub fn sum_up(&mut self) {
        if let Row::Each(ratios) = self {
            let ratios = std::mem::take(ratios);
            *self = Row::Summed(Sums::default(), [f64::INFINITY, 0.0]);
            ratios.into_iter().for_each(|ratio| self.push(ratio));
        }
    }

    pub fn total(&self) -> Ratio {
        match self {
            Row::Each(ratios) => ratios.iter().copied().sum(),
            Row::Summed(sums, _) => sums.total(),
        }
    }

    pub fn estimate(&self, controls: &Controls, ceiling: f64) -> Option<Estimate> {
        match self {
            Row::Each(ratios) => Estimate::of_ratios(ratios, controls, ceiling),
            Row::Summed(sums, [least, most]) => {
                let (value, error) = sums.ratio()?;
                Some(Estimate::new(
                    value,
                    error,
                    ceiling,
                    (*least <= 0.0, *most >= ceiling * (1.0 - 1e-9)),
                ))
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use approx::assert_relative_eq;

    use super::*;
    use crate::stats::Confidence;

    #[test]
    fn sums_give_the_interval_that_the_replications_give() {
        let ratios = [(0.0, 2.0), (3.0, 4.0), (1.0, 5.0), (2.0, 3.0)]
            .map(|(total, over)| Ratio::new(total, over));
        let mut summed = Row::Each(ratios[..2].to_vec());
        summed.sum_up();
        ratios[2..].iter().for_each(|&ratio| summed.push(ratio));
        let [each, summed] = [Row::Each(ratios.to_vec()), summed].map(|row| {
            row.estimate(&Controls::default(), 9.0)
                .unwrap()
                .interval(Confidence::new(0.5, 3).unwrap())
        });
        assert_relative_eq!(each.low, summed.low, max_relative = 1e-12);
        assert_relative_eq!(each.high, summed.high, max_relative = 1e-12);
    }
}
