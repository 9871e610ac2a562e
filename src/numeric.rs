//! Numerical tools that know nothing of queues.

pub(crate) mod bisection;

pub(crate) use bisection::bisect;
