//! Pictures of the best fits against the data.

use crate::{
    fit::Candidate,
    report::{
        Chart,
        chart::{Axis, Ink, Mark, Series},
    },
    study::FittedGroup,
};

const SHOWN: usize = 3;
const STEPS: u32 = 200;

impl FittedGroup {
    pub(super) fn distribution_plot(&self) -> Chart {
        let sample = &self.fit.sample;
        let (start, end) = (sample.quantile(0.0), sample.quantile(0.99));
        let data = self.observed().filter(|point| point.0 <= end);
        let curves = self.curves(|candidate, along| {
            let time = start + along * (end - start);
            (time, 1.0 - candidate.share_above(time))
        });
        let (x, y) = (Axis::linear(self.label("time")), Axis::percent("share at or below"));
        Chart::new("Distribution, up to the 99th percentile", x, y, with_data(data, curves))
    }

    pub(super) fn tail_plot(&self) -> Chart {
        let sample = &self.fit.sample;
        // Nothing is above the largest value, which would have no place on this axis.
        let least = 0.5 / sample.len() as f64;
        let data = self.observed().map(|(time, share)| (time, (1.0 - share).max(least)));
        let data: Vec<_> = data.filter(|&(time, share)| time > 0.0 && share < 0.9).collect();
        let end = sample.quantile(1.0);
        let start = data.first().map_or(sample.mean, |first| first.0).min(end);
        let curves = self.curves(|candidate, along| {
            let time = start * (end / start).powf(along);
            let share = candidate.share_above(time);
            // A curve stops where the data has nothing more to say.
            (time, if share * sample.len() as f64 > 0.1 { share } else { f64::NAN })
        });
        let (x, y) = (Axis::log(self.label("time")), Axis::log("share above"));
        Chart::new("Tail", x, y, with_data(data, curves))
    }

    /// Values of the data, each where its rounding ends, with the share at or below it.
    fn observed(&self) -> impl Iterator<Item = (f64, f64)> {
        let sample = &self.fit.sample;
        let point = |value: f64| (value + sample.resolution / 2.0, sample.share_up_to(value));
        sample.landmarks().into_iter().map(point)
    }

    /// `point` is that of a candidate, from 0 to 1 of the way along its curve.
    fn curves(&self, point: impl Fn(&Candidate, f64) -> (f64, f64)) -> Vec<Series> {
        let curve = |(rank, candidate): (usize, &Candidate)| {
            let points =
                (0..=STEPS).map(|step| point(candidate, f64::from(step) / f64::from(STEPS)));
            Series::new(candidate.family, Mark::Line, Ink::Hue(rank), points)
        };
        self.fit.candidates.iter().take(SHOWN).enumerate().map(curve).collect()
    }

    fn label(&self, name: &str) -> String {
        self.column.unit.map_or(name.to_owned(), |unit| format!("{name} ({})", unit.symbol))
    }
}

fn with_data(data: impl IntoIterator<Item = (f64, f64)>, curves: Vec<Series>) -> Vec<Series> {
    [curves, vec![Series::new("data", Mark::Points, Ink::Plain, data)]].concat()
}
