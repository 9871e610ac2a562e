//! The state of a run at time zero.

use super::{
    ChainTally, Engine, Node, Source, choice::Chooser, observer::Observer, traffic::Traffic,
    watchdog::Watchdog,
};
use crate::{
    error::Result,
    model::{Origin, Target},
    sim::{
        calendar::Calendar,
        draws::Draws,
        floor::{Floor, Jobs, Stop, Tally},
        plan::{Plan, SourcePlan, StopPlan},
        random::Seed,
        sampler::Process,
        station::line::Line,
    },
};

impl<'p, C: Calendar, const GENERAL: bool> Engine<'p, C, GENERAL> {
    pub(super) fn new(plan: &'p Plan<'p>, seed: Seed, observer: Observer) -> Result<Self> {
        let model = plan.model;
        let copies =
            plan.prototypes.iter().zip(&model.stations).flat_map(|(prototype, station)| {
                (0..station.copies).map(|_| Node {
                    line: Line::EMPTY,
                    station: prototype.as_ref().map(|idle| idle.duplicate()),
                    jobs: 0,
                })
            });
        let mut engine = Engine {
            plan,
            floor: Floor {
                now: 0.0,
                jobs: Jobs::with_capacity(model.population()),
                stops: plan.stops.iter().map(|planned| stop(plan, planned, seed)).collect(),
                stream: seed.named("stations").stream(),
                fault: None,
            },
            calendar: C::new(plan.nodes() + plan.sources.len()),
            nodes: copies.collect(),
            sources: plan.sources.iter().map(|planned| source(plan, planned, seed)).collect(),
            present: vec![0; plan.places()],
            chains: vec![ChainTally::default(); model.chains.len()],
            window_began: 0.0,
            watchdog: Watchdog::default(),
            chooser: Chooser::new(plan),
            traffic: Traffic::new(plan),
            observer,
        };
        for (index, source) in engine.sources.iter_mut().enumerate() {
            engine.calendar.set(plan.nodes() + index, source.draws.draw().0);
        }
        for (class, of_class) in model.classes.iter().enumerate() {
            if let Origin::Population(jobs) = of_class.origin {
                engine.populate(class, jobs)?;
            }
        }
        // Being put at the reference is not the end of a cycle.
        engine.chains.fill(ChainTally::default());
        engine.observer.forget_responses();
        Ok(engine)
    }

    /// Spreads jobs over the copies of the reference, and those that do not fit over other stations.
    fn populate(&mut self, class: usize, mut jobs: usize) -> Result<()> {
        let (plan, model) = (self.plan, self.plan.model);
        let chain = model.chain_of(class);
        let reference = model.chains[chain].closed.map_or(0, |closed| closed.reference);
        let mut stations = vec![reference];
        if model.stations[reference].capacity().is_some() && !model.has_fork() {
            let visits = model.visits()?;
            stations
                .extend((0..model.stations.len()).filter(|&station| visits[station][class] > 0.0));
        }
        for station in stations {
            for way in plan.ways(Target::Station { station, class }).cycle().take(jobs) {
                if GENERAL && self.is_full(way.node) {
                    break;
                }
                jobs -= 1;
                let job = self.floor.jobs.create(0.0);
                if GENERAL {
                    self.place_at_start(job, way, class)?
                } else {
                    self.enter(job, way, chain)
                }
            }
        }
        let class = &model.classes[class];
        if jobs > 0 {
            return Err(class.place.fault(format!(
                "there is no room for {jobs} of the jobs of class `{}` at the start",
                class.name
            )));
        }
        Ok(())
    }
}

// Every use of randomness has a stream of its own, found by name. Two variants of a model then see
// the same service times and choices wherever they are alike.

fn stop<'p>(plan: &'p Plan<'_>, planned: &'p StopPlan, seed: Seed) -> Stop<'p> {
    let seed = seed
        .named(plan.model.scope_name(plan.scope(planned.place)))
        .named(&plan.model.classes[planned.class].name);
    Stop {
        place: planned.place as u32,
        chain: planned.chain as u32,
        class: planned.class as u32,
        role: planned.role,
        tally: Tally::default(),
        draws: Draws::new(Process::Independent(&planned.times), &plan.router, planned.route, seed),
        patience: planned
            .patience
            .as_ref()
            .map(|patience| (patience, seed.named("patience").stream())),
    }
}

fn source<'p>(plan: &'p Plan<'_>, planned: &'p SourcePlan<'_>, seed: Seed) -> Source<'p> {
    let seed = seed.named("").named(&plan.model.classes[planned.class].name);
    let process =
        Process::of_arrivals(planned.arrivals, &planned.gaps, &mut seed.named("phase").stream());
    Source {
        chain: planned.chain,
        arrivals: 0,
        draws: Draws::new(process, &plan.router, planned.route, seed),
    }
}
