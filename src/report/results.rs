//! One view of answers, findings and given figures, so that each chart is written once.

use crate::{
    metric::{Key, Metric, Scope},
    model::Case,
    study::Answer,
    study::validate::{Check, Finding},
};

/// A value, and perhaps its interval.
pub(super) type Figure = (f64, Option<(f64, f64)>);

/// What is known of one case, or one point of a sweep.
#[derive(Clone, Copy, Default)]
pub(super) struct Results<'a> {
    pub answer: Option<&'a Answer>,
    pub findings: &'a [Finding],
    /// Queue-length distributions from work of their own.
    pub distributions: &'a [Answer],
    /// Whose measured and published figures are of this very model.
    pub given: Option<&'a Case>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Source<'a> {
    Method(&'a str),
    Simulation,
    Measured,
    Published(Option<&'a str>),
}

#[derive(Clone, Copy)]
pub(super) struct Reading<'a> {
    pub source: Source<'a>,
    pub key: Key,
    pub span: Option<(f64, f64)>,
    pub station: &'a str,
    pub figure: Figure,
    /// Of an approximation, relative to the simulation.
    pub error: Option<Figure>,
}

impl<'a> Results<'a> {
    pub fn of(answer: &'a Answer) -> Self {
        Results { answer: Some(answer), ..Results::default() }
    }

    pub fn is_over_time(&self) -> bool {
        self.answer.is_some_and(Answer::is_over_time)
            || self.findings.iter().any(|one| one.span.is_some())
    }

    /// The best analytic method.
    pub fn method(&self) -> Option<&'a str> {
        let solved = self.answer.filter(|answer| !answer.is_simulated());
        let checked = self.findings.first().map(|finding| finding.method.as_str());
        solved.map(|answer| answer.method.as_str()).or(checked)
    }

    /// What was computed of the wanted quantities, in their order; of each, the simulation first.
    pub fn computed(&self, wanted: impl Fn(Key) -> bool) -> Vec<Reading<'a>> {
        let source = self.method().map_or(Source::Simulation, Source::Method);
        let rows = self.answer.into_iter().flat_map(|answer| &answer.rows).filter_map(|row| {
            let (key, figure) = (row.key.filter(|&key| wanted(key))?, (row.value, row.interval));
            Some(Reading {
                source,
                key,
                span: row.span,
                station: &row.station,
                figure,
                error: None,
            })
        });
        let mut readings: Vec<Reading<'a>> = rows.collect();
        let mut findings: Vec<&Finding> = (self.findings.iter())
            .filter(|finding| finding.check != Check::Solver && wanted(finding.key))
            .collect();
        findings.sort_by_key(|finding| (finding.key, finding.span.map(|span| span.0.to_bits())));
        for same in findings.chunk_by(|one, next| (one.key, one.span) == (next.key, next.span)) {
            let figure = (same[0].simulated, same[0].interval);
            readings.push(Reading {
                source: Source::Simulation,
                figure,
                error: None,
                ..claim(same[0])
            });
            // Exact methods would lie on each other, so the first speaks for those that match it.
            let exact = same.iter().position(|finding| finding.check == Check::Exact);
            let is_echo = |index: usize| {
                exact.is_some_and(|first| {
                    let gap = (same[index].analytic - same[first].analytic).abs();
                    index > first
                        && same[index].check == Check::Exact
                        && gap <= 1e-9 + 1e-4 * same[first].analytic
                })
            };
            readings.extend(
                (0..same.len()).filter(|&index| !is_echo(index)).map(|index| claim(same[index])),
            );
        }
        readings
    }

    pub fn keys(&self, wanted: impl Fn(Key) -> bool) -> Vec<Key> {
        let mut keys: Vec<Key> = self.computed(wanted).iter().map(|reading| reading.key).collect();
        keys.dedup();
        keys
    }

    /// Every reading of one quantity, the measured and published ones too.
    pub fn at(&self, key: Key) -> Vec<Reading<'a>> {
        let given = self.given.into_iter().flat_map(|case| {
            let published = (case.published.iter())
                .map(|figures| (Source::Published(figures.source.as_deref()), &figures.values));
            [(Source::Measured, &case.measured)].into_iter().chain(published).filter_map(
                move |(source, values)| {
                    let (figure, station) =
                        ((*values.get(&key)?, None), case.model.scope_name(key.scope));
                    Some(Reading { source, key, span: None, station, figure, error: None })
                },
            )
        });
        self.computed(|other| other == key).into_iter().chain(given).collect()
    }

    /// One reading of the metric for each station and region, the largest first.
    pub fn largest(&self, metric: Metric) -> Vec<Reading<'a>> {
        let mut readings = self.computed(|key| {
            key.metric == metric && key.class.is_none() && key.scope != Scope::System
        });
        readings.dedup_by_key(|reading| reading.key);
        // Those that only rounding tells apart keep their order.
        let rounded = |reading: &Reading<'_>| (reading.figure.0 * 1e9).round();
        readings.sort_by(|one, other| rounded(other).total_cmp(&rounded(one)));
        readings
    }
}

fn claim(finding: &Finding) -> Reading<'_> {
    let error_at = |truth: f64| finding.analytic / truth - 1.0;
    // An interval that reaches towards zero bounds no error, and would flatten the whole chart.
    let most = |low: f64| if low > finding.simulated / 2.0 { error_at(low) } else { f64::INFINITY };
    let interval = finding.interval.map(|(low, high)| (error_at(high), most(low)));
    let error = finding.relative_error.filter(|_| finding.check == Check::Approximation);
    Reading {
        source: Source::Method(&finding.method),
        key: finding.key,
        span: finding.span,
        station: &finding.station,
        figure: (finding.analytic, None),
        error: error.map(|error| (error, interval)),
    }
}
