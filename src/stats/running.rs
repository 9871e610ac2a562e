//! Ratios over any number of replications, from sums whose size does not grow.

use super::estimate::Ratio;

/// The sums of some numbers from each replication, and of their products.
#[derive(Clone)]
pub(crate) struct Sums<const N: usize> {
    count: f64,
    totals: [f64; N],
    products: [[f64; N]; N],
}

impl<const N: usize> Default for Sums<N> {
    fn default() -> Self {
        Sums { count: 0.0, totals: [0.0; N], products: [[0.0; N]; N] }
    }
}

impl<const N: usize> Sums<N> {
    pub fn count(&self) -> f64 {
        self.count
    }

    /// Adds so many replications that all gave these numbers.
    pub fn add(&mut self, values: [f64; N], times: f64) {
        self.count += times;
        for (row, first) in values.into_iter().enumerate() {
            self.totals[row] += times * first;
            self.products[row]
                .iter_mut()
                .zip(values)
                .for_each(|(sum, other)| *sum += times * first * other);
        }
    }

    /// The ratio of the total at `index` to the next, and the weights of the two in a replication's
    /// part of its error, by the delta method.
    fn linearised(&self, index: usize) -> Option<(f64, [f64; 2])> {
        let total = Ratio::new(self.totals[index], self.totals[index + 1]);
        total.value().map(|value| (value, [1.0 / total.denominator, -value / total.denominator]))
    }

    /// Of a weighted sum of the totals that is zero.
    fn standard_error(&self, weights: [f64; N]) -> f64 {
        let rows = self.products.iter().zip(weights);
        let terms = rows.flat_map(|(row, first)| {
            row.iter().zip(weights).map(move |(sum, other)| first * other * sum)
        });
        (terms.sum::<f64>().max(0.0) * self.count / (self.count - 1.0).max(1.0)).sqrt()
    }
}

impl Sums<2> {
    pub fn total(&self) -> Ratio {
        Ratio::new(self.totals[0], self.totals[1])
    }

    /// The first total over the second, and its standard error.
    pub fn ratio(&self) -> Option<(f64, f64)> {
        self.linearised(0).map(|(value, weights)| (value, self.standard_error(weights)))
    }
}

impl Sums<4> {
    /// The ratio of the last two totals less that of the first two, and its standard error.
    pub fn difference(&self) -> Option<(f64, f64)> {
        let ((first, less), (second, more)) = (self.linearised(0)?, self.linearised(2)?);
        Some((second - first, self.standard_error([-less[0], -less[1], more[0], more[1]])))
    }
}

#[cfg(test)]
mod tests {
    use approx::assert_relative_eq;

    use super::*;
    use crate::stats::{Controls, Estimate, paired_difference};

    #[test]
    fn sums_give_what_the_lists_of_replications_give() {
        let rows = [
            [1.0, 1.0, 3.0, 2.0],
            [11.0, 3.0, 9.0, 2.0],
            [0.0, 0.0, 1.0, 1.0],
            [7.0, 2.0, 20.0, 5.0],
        ];
        let (mut one, mut both) = (Sums::default(), Sums::default());
        for row in rows {
            one.add([row[0], row[1]], 1.0);
            both.add(row, 1.0);
        }
        let [first, second] = [0, 2].map(|at| rows.map(|row| Ratio::new(row[at], row[at + 1])));
        let listed = Estimate::of_ratios(&first, &Controls::default(), f64::INFINITY).unwrap();
        for (found, expected) in [
            (one.ratio(), (listed.value, listed.standard_error)),
            (both.difference(), paired_difference(&first, &second).unwrap()),
        ] {
            assert_relative_eq!(found.unwrap().0, expected.0, max_relative = 1e-12);
            assert_relative_eq!(found.unwrap().1, expected.1, max_relative = 1e-12);
        }
    }
}
