//! The sums that give the first two moments of some values.

use std::ops::{Add, AddAssign, Sub};

#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct Moments {
    pub count: f64,
    pub sum: f64,
    pub squares: f64,
}

impl Moments {
    #[inline(always)]
    pub fn of(values: &[f64]) -> Self {
        // In four parts, so that the additions do not wait for each other.
        let (fours, rest) = values.as_chunks::<4>();
        let total = |term: fn(f64) -> f64| {
            let parts = fours.iter().fold([0.0; 4], |sums, four| {
                std::array::from_fn(|part| sums[part] + term(four[part]))
            });
            rest.iter().fold(parts.iter().sum(), |sum: f64, &value| sum + term(value))
        };
        Moments {
            count: values.len() as f64,
            sum: total(|value| value),
            squares: total(|value| value * value),
        }
    }
}

impl Add for Moments {
    type Output = Moments;

    #[inline(always)]
    fn add(self, other: Moments) -> Moments {
        Moments {
            count: self.count + other.count,
            sum: self.sum + other.sum,
            squares: self.squares + other.squares,
        }
    }
}

impl AddAssign for Moments {
    #[inline(always)]
    fn add_assign(&mut self, other: Moments) {
        *self = *self + other;
    }
}

impl Sub for Moments {
    type Output = Moments;

    fn sub(self, other: Moments) -> Moments {
        self + Moments { count: -other.count, sum: -other.sum, squares: -other.squares }
    }
}
