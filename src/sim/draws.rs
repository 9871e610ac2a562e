//! Times and ways drawn a block ahead.
//!
//! The event loop is then the same for every distribution, and a departing job has its way in hand:
//! working it out there was the longest chain of dependent steps in an event.

use super::{
    random::{Seed, Stream},
    router::{Lookup, Router, Way},
    sampler::Process,
};

use crate::stats::Ratio;

const BLOCK: usize = 32;

/// For one stop, each job's service time and where it goes after; for a source, each gap and where the
/// job goes.
#[repr(C)] // The counter stays beside its owner's other hot fields.
pub(super) struct Draws<'p> {
    /// The next draw, taken from the block early: it is then one load away, not two.
    ready: (f64, Way),
    used: usize,
    times: [f64; BLOCK],
    ways: [Way; BLOCK],
    /// The sum and the number of the times drawn, for a control variate.
    pub drawn: Ratio,
    process: Process<'p>,
    time_stream: Stream,
    router: &'p Router,
    pub route: Lookup,
    pub route_stream: Stream,
}

impl<'p> Draws<'p> {
    pub fn new(process: Process<'p>, router: &'p Router, route: Lookup, seed: Seed) -> Self {
        let (time_stream, route_stream) =
            (seed.named("times").stream(), seed.named("ways").stream());
        let ways = [router.only_way(route).unwrap_or(Way::UNDECIDED); BLOCK];
        let mut draws = Draws {
            ready: (0.0, Way::UNDECIDED),
            used: BLOCK,
            times: [0.0; BLOCK],
            ways,
            drawn: Ratio::default(),
            process,
            time_stream,
            router,
            route,
            route_stream,
        };
        draws.draw();
        draws
    }

    /// The way is [`Way::UNDECIDED`] if it depends on the state.
    #[inline(always)]
    pub fn draw(&mut self) -> (f64, Way) {
        if self.used >= BLOCK {
            self.refill();
        }
        let index = self.used % BLOCK;
        self.used += 1;
        std::mem::replace(&mut self.ready, (self.times[index], self.ways[index]))
    }

    #[cold]
    #[inline(never)]
    fn refill(&mut self) {
        self.process.fill(&mut self.times, &mut self.time_stream);
        self.router.fill(self.route, &mut self.ways, &mut self.route_stream);
        // In four parts, so that the additions do not wait for each other.
        let parts = self
            .times
            .as_chunks::<4>()
            .0
            .iter()
            .fold([0.0; 4], |sums, four| std::array::from_fn(|part| sums[part] + four[part]));
        self.drawn = self.drawn + Ratio::new(parts.iter().sum(), BLOCK as f64);
        self.used = 0;
    }
}
