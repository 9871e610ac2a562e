//! Answers by discrete-event simulation.
//!
//! A [`Plan`](plan::Plan) is the model compiled to tables, an [`Engine`](engine::Engine) is one run
//! of it, and an [`Experiment`] decides how long and how many the runs are.

mod agenda;
mod calendar;
mod draws;
mod engine;
mod experiment;
mod floor;
mod measures;
mod pilot;
mod plan;
mod random;
mod router;
mod sample;
mod sampler;
mod station;

pub(crate) use engine::{Event, EventKind};
pub(crate) use experiment::{Effort, Experiment, Progress, Settings, Simulation, event_log};
pub(crate) use sample::Sample;

/// The time of an event that is not scheduled.
const NEVER: f64 = f64::INFINITY;
