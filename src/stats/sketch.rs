//! Quantiles of a stream of values, in bounded memory.

use sketches_ddsketch::{Config, DDSketch};

#[derive(Clone)]
pub(crate) struct Sketch(DDSketch);

impl Default for Sketch {
    fn default() -> Self {
        // The bins span a factor of e^32. Beyond that the lowest are merged.
        Sketch(DDSketch::new(Config::new(Sketch::RELATIVE_ERROR, 1 << 16, 1e-30)))
    }
}

impl Sketch {
    /// The most by which a quantile differs from that of the values themselves.
    pub const RELATIVE_ERROR: f64 = 2.5e-4;

    pub fn add(&mut self, value: f64) {
        self.0.add(value);
    }

    pub fn merge(&mut self, other: &Sketch) {
        self.0.merge(&other.0).expect("all sketches have one configuration");
    }

    /// `None` if there are no values.
    pub fn quantile(&self, fraction: f64) -> Option<f64> {
        Some(self.0.quantile(fraction).ok()??.clamp(self.0.min()?, self.0.max()?))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn merged_sketches_give_the_quantiles_of_all_their_values() {
        let (mut low, mut high) = (Sketch::default(), Sketch::default());
        assert_eq!(low.quantile(0.5), None);
        (0..=50_000).for_each(|value| low.add(f64::from(value)));
        (50_001..=100_000).for_each(|value| high.add(f64::from(value)));
        low.merge(&high);
        for fraction in [0.25, 0.5, 0.99] {
            let error = low.quantile(fraction).unwrap() / (1e5 * fraction) - 1.0;
            assert!(error.abs() <= Sketch::RELATIVE_ERROR, "{error}");
        }
    }
}
