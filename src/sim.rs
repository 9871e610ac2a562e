//! Answers by discrete-event simulation.
//!
//! A [`Plan`](plan::Plan) is the model compiled to tables, an [`Engine`](engine::Engine) is one run
//! of it, and an [`Experiment`] decides how long and how many the runs are.

mod agenda;
mod calendar;
mod controls;
mod draws;
mod engine;
mod experiment;
mod floor;
mod goal;
mod measures;
mod pilot;
mod plan;
mod random;
mod router;
mod sample;
mod sampler;
mod settings;
mod station;

pub(crate) use engine::{Event, EventKind};
pub(crate) use experiment::{Experiment, Simulation, event_log};
pub(crate) use sample::Sample;
pub(crate) use settings::{Effort, Settings};

/// The time of an event that is not scheduled.
const NEVER: f64 = f64::INFINITY;
