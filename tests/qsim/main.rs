//! The program and the library as their users see them: a file for each behaviour.

mod bad_models;
mod compare;
mod exact;
mod features;
mod mechanics;
mod output;
mod pdp10;
mod project;
mod random_models;
mod stopping;
mod support;
