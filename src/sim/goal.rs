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
