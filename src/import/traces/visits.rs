//! Turns the spans of a request into visits. A visit is a span, and all below it in the same service.

use std::ops::Range;

use super::shape::{Call, Endpoint, Shape, Shapes};
use crate::data::spans::{Forest, Kind, Span};

/// Each level is two calls in the model, which nest at most 100 deep.
pub(super) const MOST_DEPTH: usize = 48;

/// All times are in nanoseconds.
#[derive(Clone)]
pub(super) struct Visit {
    pub shape: u32,
    pub is_awaited: bool,
    /// By the clock of its own service.
    pub start: i64,
    pub duration: i64,
    /// By the clock of its caller, and with the time on the way there and back if the caller recorded it.
    pub sent: i64,
    pub round_trip: i64,
    /// Positions among the visits of its file, in the order of its shape's calls.
    pub calls: Range<u32>,
}

/// How many calls were not as they should be.
#[derive(Default)]
pub(super) struct Oddities {
    pub skewed: usize,
    pub outlasting: usize,
}

/// A visit whose shape is not yet known.
struct Draft {
    visit: Visit,
    span: usize,
    depth: usize,
    /// Other drafts.
    calls: Vec<usize>,
}

/// Adds the visits of a request, its root last, unless they nest too deeply.
pub(super) fn add(
    (forest, request): (&Forest, Range<usize>),
    endpoint: &mut dyn FnMut(&mut Shapes, &Span) -> Endpoint,
    shapes: &mut Shapes,
    visits: &mut Vec<Visit>,
    oddities: &mut Oddities,
) -> bool {
    let Some(mut drafts) = drafts(forest, request.clone(), oddities) else { return false };
    let kind = endpoint(shapes, &forest.spans[request.start]);
    // Every visit comes after its caller, so this meets each after those that it calls.
    for index in (0..drafts.len()).rev() {
        let mut called: Vec<Visit> =
            drafts[index].calls.iter().map(|&own| drafts[own].visit.clone()).collect();
        called.sort_by_key(|visit| (visit.shape, visit.is_awaited, visit.sent));
        let calls = called
            .iter()
            .map(|own| Call { shape: own.shape, is_awaited: own.is_awaited })
            .collect();
        let endpoint = endpoint(shapes, &forest.spans[drafts[index].span]);
        let (first, visit) = (visits.len() as u32, &mut drafts[index].visit);
        visit.shape = shapes.number(Shape { kind, is_root: index == 0, endpoint, calls });
        visits.extend(called);
        visit.calls = first..visits.len() as u32;
    }
    visits.push(drafts.swap_remove(0).visit);
    true
}

fn drafts(forest: &Forest, request: Range<usize>, oddities: &mut Oddities) -> Option<Vec<Draft>> {
    let (spans, first) = (&forest.spans, request.start);
    let mut children = vec![0_u32; request.len()];
    request
        .clone()
        .filter_map(|span| forest.parent(span))
        .for_each(|parent| children[parent - first] += 1);
    // The draft that each span is part of.
    let (mut drafts, mut owners): (Vec<Draft>, Vec<usize>) = (Vec::new(), Vec::new());
    for index in request {
        let (span, parent) = (&spans[index], forest.parent(index));
        if let Some(parent) = parent.filter(|&parent| spans[parent].service == span.service) {
            owners.push(owners[parent - first]);
            continue;
        }
        let Span { start, duration, .. } = *span;
        let visit = Visit {
            shape: 0,
            is_awaited: true,
            start,
            duration,
            sent: start,
            round_trip: duration,
            calls: 0..0,
        };
        let mut draft = Draft { visit, span: index, depth: 1, calls: Vec::new() };
        if let Some(parent) = parent {
            let (number, caller) = (drafts.len(), &mut drafts[owners[parent - first]]);
            // The caller's own record of this one call.
            let is_client = parent != caller.span
                && children[parent - first] == 1
                && matches!(spans[parent].kind, Kind::Client | Kind::Unknown);
            place(
                &mut draft.visit,
                (span, &spans[parent], &spans[caller.span]),
                is_client,
                oddities,
            );
            caller.calls.push(number);
            draft.depth = Some(caller.depth + 1).filter(|&depth| depth <= MOST_DEPTH)?;
        }
        owners.push(drafts.len());
        drafts.push(draft);
    }
    Some(drafts)
}

/// Says when a call was made, and whether its caller waited. Only durations can be compared between
/// two machines, since their clocks may differ.
fn place(
    visit: &mut Visit,
    (span, parent, caller): (&Span, &Span, &Span),
    is_client: bool,
    oddities: &mut Oddities,
) {
    const ROUNDING: i64 = 100_000;
    let slack = ROUNDING + span.duration / 10;
    let is_marked = span.follows || span.kind == Kind::Consumer || parent.kind == Kind::Producer;
    let outlasts = match is_client {
        true => span.duration > parent.duration + slack || parent.end() > caller.end() + slack,
        false => {
            span.duration > caller.duration + slack
                || span.kind != Kind::Server
                    && span.end() > caller.end() + slack.max(span.duration / 2)
        }
    };
    visit.is_awaited = !is_marked && !outlasts;
    oddities.outlasting += usize::from(outlasts && !is_marked);
    if !visit.is_awaited {
        return;
    }
    let is_outside = span.start < parent.start - ROUNDING || span.end() > parent.end() + slack;
    oddities.skewed += usize::from(is_outside);
    (visit.sent, visit.round_trip) = match is_client {
        true => (parent.start, parent.duration.max(span.duration)),
        false => (span.start.min(caller.end() - span.duration).max(parent.start), span.duration),
    };
}

impl Visit {
    pub fn calls<'a>(&self, all: &'a [Visit]) -> &'a [Visit] {
        &all[self.calls.start as usize..self.calls.end as usize]
    }

    /// Its duration, less the time in which it awaited some call.
    pub fn own_time(&self, all: &[Visit]) -> i64 {
        let awaited = self.calls(all).iter().filter(|call| call.is_awaited);
        let mut calls: Vec<(i64, i64)> =
            awaited.map(|call| (call.sent, call.sent + call.round_trip)).collect();
        calls.sort_unstable();
        let (mut reached, mut own) = (i64::MIN, self.duration);
        for (sent, back) in calls {
            own = (own - (back - sent.max(reached)).max(0)).max(0);
            reached = reached.max(back);
        }
        own
    }
}
