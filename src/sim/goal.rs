//! Whether the replications so far are enough.

use super::{Sample, Settings, sample::Estimates};
use crate::metric::{Key, Metric, Scope};

/// To bring every mean within the resolution, a run goes on to at most this many times its length.
const MOST_EXTENSION: f64 = 3.0;

pub(super) struct Goal<'a> {
    settings: &'a Settings,
    /// The replications at which the precision was first reached.
    precise_at: Option<usize>,
}

impl<'a> Goal<'a> {
    pub fn new(settings: &'a Settings) -> Self {
        Goal { settings, precise_at: None }
    }

    pub fn is_precise(&self, sample: &Sample) -> bool {
        let estimates = sample.estimates(self.settings.confidence);
        self.settings
            .precision
            .is_none_or(|precision| widest(&estimates, is_headline, f64::INFINITY) <= precision)
    }

    /// A guess at how many it takes; 0 if the sample meets the goal.
    pub fn replications_needed(&mut self, sample: &Sample) -> usize {
        let (done, estimates) =
            (sample.replications() as f64, sample.estimates(self.settings.confidence));
        let to_reach = |goal: f64, width: f64| {
            if width > goal { (done * (width / goal).powi(2)).max(done + 1.0) as usize } else { 0 }
        };
        let headline = self.settings.precision.map_or(0, |precision| {
            to_reach(precision, widest(&estimates, is_headline, f64::INFINITY))
        });
        let Some(resolution) = self.settings.resolution.filter(|_| headline == 0) else {
            return headline;
        };
        let most = MOST_EXTENSION * *self.precise_at.get_or_insert(sample.replications()) as f64;
        let is_mean = |key: Key| {
            !matches!(key.metric, Metric::JobsProbability(_) | Metric::ResponsePercentile(_))
        };
        to_reach(resolution, widest(&estimates, is_mean, resolution * (most / done).sqrt()))
    }
}

fn is_headline(key: Key) -> bool {
    key.scope == Scope::System && matches!(key.metric, Metric::ResponseTime | Metric::Throughput)
}

/// The largest relative half-width among some rows, leaving out those beyond `hopeless`.
fn widest(estimates: &Estimates<'_>, rows: impl Fn(Key) -> bool, hopeless: f64) -> f64 {
    // No number of replications narrows a time that leaves out starved jobs.
    let widths =
        estimates.sample.keys().filter(|&key| rows(key) && !estimates.sample.is_censored(key)).map(
            |key| match estimates.get(key) {
                Some((_, Some(interval))) if interval.half_width() == 0.0 => 0.0,
                Some((value, Some(interval))) => interval.half_width() / value,
                _ => f64::INFINITY,
            },
        );
    widths.filter(|&width| width <= hopeless).fold(0.0, f64::max)
}

#[cfg(test)]
mod tests {
    use super::*;

    const RESPONSE: Key = Key::system(Metric::ResponseTime);

    #[test]
    fn the_replications_needed_grow_as_the_square_of_the_width() {
        let needed = |precision, spread: f64, key: Key| {
            let settings = Settings {
                precision: Some(precision),
                resolution: Some(0.05),
                ..Settings::default()
            };
            // With ten replications, t is 2.262 and the half-width 0.754 of the spread.
            let sample = Sample::of_ten(&[(RESPONSE, 0.01), (key, spread)], 1_000_000);
            Goal::new(&settings).replications_needed(&sample)
        };
        let other = Key::station(0, Metric::ResponseTime);
        assert_eq!(needed(0.002, 0.05, other), 142);
        assert_eq!(needed(0.01, 0.05, other), 0);
        // Another mean is worth three times the run and no more, and a probability none.
        assert_eq!(needed(0.01, 0.11, other), 27);
        assert_eq!(needed(0.01, 0.12, other), 0);
        assert_eq!(needed(0.01, 0.11, Key::station(0, Metric::JobsProbability(0))), 0);
    }
}
