//! Numerical tools that know nothing of queues.

mod bisection;

pub(crate) use bisection::bisect;
