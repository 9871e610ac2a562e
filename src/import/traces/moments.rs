//! The mean and the variability of some times.

#[derive(Clone, Copy, Default)]
pub(super) struct Moments {
    pub count: f64,
    sum: f64,
    squares: f64,
}

impl Moments {
    pub fn add(&mut self, value: f64) {
        *self = Moments {
            count: self.count + 1.0,
            sum: self.sum + value,
            squares: self.squares + value * value,
        };
    }

    /// Never below 0.
    pub fn mean(&self) -> f64 {
        (self.sum / self.count.max(1.0)).max(0.0)
    }

    /// The squared coefficient of variation.
    pub fn scv(&self) -> f64 {
        match self.mean() {
            0.0 => 0.0,
            mean => (self.squares / self.count / (mean * mean) - 1.0).max(0.0),
        }
    }
}

impl FromIterator<f64> for Moments {
    fn from_iter<I: IntoIterator<Item = f64>>(values: I) -> Self {
        let mut moments = Moments::default();
        values.into_iter().for_each(|value| moments.add(value));
        moments
    }
}
