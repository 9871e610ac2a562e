//! One file of traces: its visits, its rate and its latencies.

use std::collections::HashMap;

use super::{
    moments::Moments,
    shape::{Shapes, without_identifiers},
    visits::{self, MOST_DEPTH, Oddities, Visit},
};
use crate::{
    data::spans::{Forest, Span},
    error::{Error, Result},
    text::excerpt,
};

/// So many requests give a rate and a mean, and so many a 99th percentile.
pub(super) const ENOUGH_FOR_RATE: usize = 20;
pub(super) const ENOUGH_FOR_TAIL: usize = 100;

pub(super) const SECOND: f64 = 1e9;

pub(super) struct Load {
    pub name: String,
    pub visits: Vec<Visit>,
    /// The first visit of each, in order of time.
    pub requests: Vec<usize>,
    /// Between requests, in seconds.
    pub gaps: Moments,
    /// The share of requests that were traced, if the spans say.
    pub sampling: Option<f64>,
}

impl Load {
    pub fn new(
        name: String,
        forest: Forest,
        shapes: &mut Shapes,
        warnings: &mut Vec<String>,
    ) -> Result<Load> {
        let (mut visits, mut requests, mut oddities) =
            (Vec::new(), Vec::new(), Oddities::default());
        let mut known = HashMap::new();
        let mut endpoint = |shapes: &mut Shapes, span: &Span| {
            *known.entry((span.service, span.operation)).or_insert_with(|| {
                let operation = without_identifiers(&forest.names[span.operation as usize]);
                (
                    shapes.add_name(forest.names[span.service as usize].clone()),
                    shapes.add_name(operation),
                )
            })
        };
        for request in &forest.requests {
            if visits::add(
                (&forest, request.clone()),
                &mut endpoint,
                shapes,
                &mut visits,
                &mut oddities,
            ) {
                requests.push(visits.len() - 1);
            }
        }
        if requests.is_empty() {
            return Err(Error::usage(format!(
                "{name}: calls between services nest at most {MOST_DEPTH} deep"
            )));
        }
        let gaps = requests
            .windows(2)
            .map(|pair| (visits[pair[1]].start - visits[pair[0]].start) as f64 / SECOND);
        let load = Load { gaps: gaps.collect(), name, visits, requests, sampling: forest.sampling };
        let too_deep = forest.requests.len() - load.requests.len();
        let all = forest.warnings.iter().cloned().chain(load.warnings(&oddities, too_deep));
        warnings.extend(all.map(|warning| format!("{}: {warning}.", excerpt(&load.name))));
        Ok(load)
    }

    fn warnings(&self, oddities: &Oddities, too_deep: usize) -> Vec<String> {
        let (calls, count) = (self.visits.len() - self.requests.len(), self.requests.len());
        let mut warnings = Vec::new();
        let mut warn = |holds: bool, warning: String| warnings.extend(holds.then_some(warning));
        warn(
            too_deep > 0,
            format!("requests that nest over {MOST_DEPTH} deep are left out: {too_deep}"),
        );
        warn(
            oddities.skewed > 0,
            format!(
                "{} of {calls} calls lie outside their parent span, by clock skew, and were moved into it",
                oddities.skewed
            ),
        );
        warn(
            oddities.outlasting > 0,
            format!(
                "{} of {calls} calls go on after their caller has ended, unless that is clock skew; \
                 the model does not wait for them",
                oddities.outlasting
            ),
        );
        warn(
            self.gaps.mean() == 0.0,
            "its requests give no rate, so one a second is assumed".to_owned(),
        );
        warn(
            count < ENOUGH_FOR_TAIL,
            format!(
                "so few requests ({count}) say little about the times, and nothing about their 99th percentile"
            ),
        );
        warn(
            count >= ENOUGH_FOR_RATE && self.gaps.scv() > 2.0,
            format!(
                "the requests come in bursts or at an unsteady rate (the scv of their gaps is {:.1}), \
                 and the model's come at a steady one, so it understates waiting",
                self.gaps.scv()
            ),
        );
        warnings
    }

    /// Of the requests that were traced, per second.
    pub fn rate(&self) -> f64 {
        if self.gaps.mean() > 0.0 { 1.0 / self.gaps.mean() } else { 1.0 }
    }

    /// In seconds, in the order of the requests.
    pub fn latencies(&self) -> impl Iterator<Item = f64> {
        self.requests.iter().map(|&root| self.visits[root].duration as f64 / SECOND)
    }
}

/// The share of requests that were traced.
pub(super) fn sampling(loads: &[Load]) -> f64 {
    loads.iter().find_map(|load| load.sampling).unwrap_or(1.0)
}

/// The scv of the gaps between requests: 1, unless a load generator plainly spaced them evenly.
pub(super) fn gap_scv(loads: &[Load]) -> f64 {
    let long = loads.iter().filter(|load| load.requests.len() >= ENOUGH_FOR_RATE);
    let scv = long.map(|load| load.gaps.scv()).reduce(f64::max);
    scv.filter(|&scv| scv < 0.5).unwrap_or(1.0)
}
