//! A circuit breaker.

use std::collections::VecDeque;

use crate::model;

#[derive(Default)]
pub(super) struct Breaker {
    position: Position,
    /// Whether each of the last attempts failed, and how many did.
    outcomes: VecDeque<bool>,
    failed: usize,
    openings: Openings,
}

/// How often a breaker had opened when an attempt began.
pub(super) type Openings = u32;

#[derive(Clone, Copy, Default, PartialEq)]
enum Position {
    #[default]
    Closed,
    Open {
        until: f64,
    },
    /// The one attempt that has begun since it opened is under way.
    Trial,
}

impl Breaker {
    #[inline]
    pub fn is_open(&self, now: f64) -> bool {
        match self.position {
            Position::Closed => false,
            Position::Open { until } => now < until,
            Position::Trial => true,
        }
    }

    /// An attempt begins, while it is not open.
    #[inline]
    pub fn begin(&mut self) -> Openings {
        if self.position != Position::Closed {
            self.position = Position::Trial;
        }
        self.openings
    }

    /// An attempt has succeeded or failed. `until` gives the end of an opening that begins now.
    pub fn record(
        &mut self,
        began: Openings,
        failed: bool,
        rules: &model::Breaker,
        until: impl FnOnce() -> f64,
    ) {
        if began != self.openings {
            return;
        }
        let opens = if self.position == Position::Trial {
            self.position = Position::Closed;
            failed
        } else {
            if self.outcomes.len() == rules.window {
                self.failed -= usize::from(self.outcomes.pop_front() == Some(true));
            }
            self.outcomes.push_back(failed);
            self.failed += usize::from(failed);
            self.outcomes.len() == rules.window && self.failed >= rules.failures
        };
        if opens {
            self.outcomes.clear();
            (self.position, self.failed) = (Position::Open { until: until() }, 0);
            self.openings = self.openings.wrapping_add(1);
        }
    }

    /// An attempt will neither succeed nor fail.
    pub fn withdraw(&mut self, began: Openings) {
        if began == self.openings && self.position == Position::Trial {
            self.position = Position::Open { until: 0.0 };
        }
    }
}
