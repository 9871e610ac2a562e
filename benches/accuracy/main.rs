//! How far the default `solve` is from simulation, on everyday models.

fn main() {}
