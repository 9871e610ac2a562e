//! Estimates, intervals and the analysis of a run's series. Nothing here knows of queues.

mod controls;
mod estimate;
mod moments;
mod percentiles;
mod running;
mod series;
mod sketch;

pub(crate) use controls::Controls;
pub(crate) use estimate::{Confidence, Estimate, Interval, Ratio, paired_difference};
pub(crate) use moments::Moments;
pub(crate) use percentiles::Percentiles;
pub(crate) use running::Sums;
pub(crate) use series::{lag_one_autocorrelation, shift, truncation_point};
pub(crate) use sketch::Sketch;
