//! Estimates, intervals and the analysis of a run's series. Nothing here knows of queues.

mod estimate;
mod series;
mod sketch;

pub(crate) use estimate::{Estimate, Interval, Ratio, critical_value};
pub(crate) use series::{lag_one_autocorrelation, truncation_point};
pub(crate) use sketch::Sketch;
