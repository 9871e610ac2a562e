//! Times and destinations, drawn a block ahead.
//!
//! The event loop is then the same for every distribution, and a departure needs no sampling.

use super::{
    process::Process,
    random::{Seed, Stream},
    router::{Location, Router, Table},
};
use crate::stats::Moments;

const BLOCK: usize = 32;

/// For one class at one station, each job's service time and where it goes after. For a source, each
/// gap and where the job goes.
#[repr(C)] // The counter stays beside its owner's other hot fields.
pub(super) struct Draws<'p> {
    /// The next draw, taken from the block early: it is then one load away, not two.
    ready: (f64, Location),
    used: usize,
    times: [f64; BLOCK],
    destinations: [Location; BLOCK],
    /// Of the times drawn since the last [`take_moments`](Self::take_moments), and of those that
    /// were still unused then.
    drawn: Moments,
    left_over: Moments,
    process: Process<'p>,
    time_stream: Stream,
    router: &'p Router,
    pub route: Table,
    pub route_stream: Stream,
}

impl<'p> Draws<'p> {
    pub fn new(process: Process<'p>, router: &'p Router, route: Table, seed: Seed) -> Self {
        // These names fix the random numbers of every seed.
        let (time_stream, route_stream) =
            (seed.named("times").stream(), seed.named("ways").stream());
        let mut draws = Draws {
            ready: (0.0, Location::UNDECIDED),
            used: BLOCK,
            times: [0.0; BLOCK],
            destinations: [router.only_destination(route).unwrap_or(Location::UNDECIDED); BLOCK],
            drawn: Moments::default(),
            left_over: Moments::default(),
            process,
            time_stream,
            router,
            route,
            route_stream,
        };
        draws.draw();
        draws
    }

    /// The destination is [`Location::UNDECIDED`] if it depends on the state.
    #[inline(always)]
    pub fn draw(&mut self) -> (f64, Location) {
        let mut index = self.used;
        if index >= BLOCK {
            self.refill();
            index = 0;
        }
        self.used = index + 1;
        std::mem::replace(&mut self.ready, (self.times[index], self.destinations[index]))
    }

    #[cold]
    #[inline(never)]
    fn refill(&mut self) {
        self.process.fill(&mut self.times, &mut self.time_stream);
        self.router.fill(self.route, &mut self.destinations, &mut self.route_stream);
        self.drawn += Moments::of(&self.times);
    }

    /// The moments of the times that were drawn since the last call, and of those that were used.
    pub fn take_moments(&mut self) -> (Moments, Moments) {
        let drawn = std::mem::take(&mut self.drawn);
        let unused = Moments::of(&self.times[self.used..]) + Moments::of(&[self.ready.0]);
        (drawn, drawn + std::mem::replace(&mut self.left_over, unused) - unused)
    }
}
