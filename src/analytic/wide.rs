//! Numbers that are not negative, with the digits of an `f64` and a far greater range.

use std::{
    iter::Sum,
    ops::{Add, Div, Mul},
};

/// 2^128. Scaling by a power of two never rounds.
const HALF_STEP: f64 = (1u128 << 64) as f64 * (1u128 << 64) as f64;
const STEP: f64 = HALF_STEP * HALF_STEP;

/// `mantissa × STEP^exponent`, with a mantissa of 0 or within `HALF_STEP` times of 1.
#[derive(Debug, Clone, Copy)]
pub(super) struct Wide {
    mantissa: f64,
    exponent: i32,
}

impl Wide {
    pub const ZERO: Wide = Wide { mantissa: 0.0, exponent: i32::MIN / 4 };
    pub const ONE: Wide = Wide { mantissa: 1.0, exponent: 0 };

    #[inline]
    fn new(mut mantissa: f64, mut exponent: i32) -> Self {
        while mantissa >= HALF_STEP && mantissa.is_finite() {
            (mantissa, exponent) = (mantissa / STEP, exponent + 1);
        }
        while mantissa.abs() < 1.0 / HALF_STEP {
            if mantissa == 0.0 {
                return Wide::ZERO;
            }
            (mantissa, exponent) = (mantissa * STEP, exponent - 1);
        }
        Wide { mantissa, exponent }
    }

    /// `self / other` as an ordinary number: 0 or infinite beyond its range.
    pub fn over(self, other: Wide) -> f64 {
        let Wide { mantissa, exponent } = self / other;
        let step = if exponent < 0 { 1.0 / STEP } else { STEP };
        (0..exponent.unsigned_abs().min(6)).fold(mantissa, |value, _| value * step)
    }
}

impl From<f64> for Wide {
    fn from(value: f64) -> Self {
        Wide::new(value, 0)
    }
}

impl Add for Wide {
    type Output = Wide;

    #[inline]
    fn add(self, other: Wide) -> Wide {
        let (large, small) =
            if self.exponent >= other.exponent { (self, other) } else { (other, self) };
        match large.exponent - small.exponent {
            0 => Wide::new(large.mantissa + small.mantissa, large.exponent),
            1 => Wide::new(large.mantissa + small.mantissa / STEP, large.exponent),
            _ => large,
        }
    }
}

impl<Factor: Into<Wide>> Mul<Factor> for Wide {
    type Output = Wide;

    #[inline]
    fn mul(self, factor: Factor) -> Wide {
        let factor = factor.into();
        Wide::new(self.mantissa * factor.mantissa, self.exponent + factor.exponent)
    }
}

impl Div for Wide {
    type Output = Wide;

    fn div(self, divisor: Wide) -> Wide {
        Wide::new(self.mantissa / divisor.mantissa, self.exponent - divisor.exponent)
    }
}

impl Sum for Wide {
    fn sum<Terms: Iterator<Item = Wide>>(terms: Terms) -> Wide {
        terms.fold(Wide::ZERO, Wide::add)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keeps_its_digits_far_outside_the_range_of_a_double() {
        for base in [1e-300, 0.3, 7.0, 1e300] {
            let power = (0..5000).fold(Wide::ONE, |power, _| power * base);
            approx::assert_relative_eq!((power * 0.5 + power + Wide::ZERO).over(power), 1.5);
            assert_eq!(power.over(Wide::ONE), if base < 1.0 { 0.0 } else { f64::INFINITY });
            assert_eq!((power * 0.0).over(power), 0.0);
        }
    }
}
