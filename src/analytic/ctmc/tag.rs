//! One job that is followed through the chain, to time its wait or its stay.

use crate::{analytic::absorption::Span, metric::Scope};

/// What the tagged job is timed over.
#[derive(Clone, Copy)]
pub(super) struct Timing {
    /// A station, or the system.
    pub scope: Scope,
    pub span: Span,
    /// While the states in which the span begins are being found: the class that is tagged there,
    /// or for the system its chain.
    pub tagging: Option<usize>,
    /// The summed rate at which the tagged job has come to the end of the span.
    pub finished: f64,
}
