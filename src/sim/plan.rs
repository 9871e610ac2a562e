//! The model compiled to dense tables, once for all its runs.

use std::ops::Range;

use super::{
    floor::Role,
    router::{Lookup, Router, Way},
    sampler::Sampler,
    station::{self, Station},
};
use crate::{
    metric::Scope,
    model::{Arrivals, Distribution, Model, Route, Rule, Target},
};

pub(super) struct Plan<'m> {
    pub model: &'m Model,
    /// For each station, the idle copy that its nodes start as; `None` for a plain FCFS server, which
    /// the engine runs itself.
    pub prototypes: Vec<Option<Box<dyn Station>>>,
    /// Where each station's copies begin among all nodes, and then where the last one's end.
    first_nodes: Vec<u32>,
    pub stops: Vec<StopPlan>,
    /// By place, then class.
    stop_numbers: Vec<Vec<Option<u32>>>,
    pub sources: Vec<SourcePlan<'m>>,
    pub router: Router,
}

pub(super) struct StopPlan {
    pub place: usize,
    pub class: usize,
    pub chain: usize,
    pub role: Role,
    pub route: Lookup,
    pub times: Sampler,
    pub patience: Option<Sampler>,
}

pub(super) struct SourcePlan<'m> {
    pub class: usize,
    pub chain: usize,
    pub arrivals: &'m Arrivals,
    pub gaps: Sampler,
    pub enter: &'m Route,
    pub route: Lookup,
}

impl<'m> Plan<'m> {
    pub fn new(model: &'m Model) -> Self {
        let ends = model.stations.iter().scan(0, |end, station| {
            *end += station.copies as u32;
            Some(*end)
        });
        let mut plan = Plan {
            model,
            prototypes: model
                .stations
                .iter()
                .map(|station| station::prototype(station, model))
                .collect(),
            first_nodes: std::iter::once(0).chain(ends).collect(),
            stops: Vec::new(),
            stop_numbers: vec![
                vec![None; model.classes.len()];
                model.stations.len() + model.regions.len()
            ],
            sources: Vec::new(),
            router: Router::new(),
        };
        plan.add_stops();
        for stop in 0..plan.stops.len() {
            if let Some(route) = plan.route_of(stop) {
                plan.stops[stop].route = plan.compile(route);
            }
        }
        plan.add_sources();
        plan
    }

    fn add_stops(&mut self) {
        let model = self.model;
        for (place, station) in model.stations.iter().enumerate() {
            for class in station.classes() {
                let patience = station.queue().and_then(|queue| queue.patience[class].as_ref());
                self.add_stop(
                    place,
                    class,
                    station.service(class).unwrap_or(&Distribution::ZERO),
                    patience,
                );
            }
        }
        for (index, region) in model.regions.iter().enumerate() {
            for class in model.classes_in(region) {
                self.add_stop(model.stations.len() + index, class, &region.size[class], None);
            }
        }
    }

    fn add_stop(
        &mut self,
        place: usize,
        class: usize,
        times: &Distribution,
        patience: Option<&Distribution>,
    ) {
        let chain = self.model.chain_of(class);
        let role = match self.model.chains[chain].closed {
            _ if self.model.idle_station(chain) == Some(place) => Role::IdleReference,
            Some(closed) if closed.reference == place => Role::Reference,
            _ => Role::Ordinary,
        };
        self.stop_numbers[place][class] = Some(self.stops.len() as u32);
        let (times, patience) = (Sampler::new(times), patience.map(Sampler::new));
        self.stops.push(StopPlan {
            place,
            class,
            chain,
            role,
            route: Lookup::UNTABLED,
            times,
            patience,
        });
    }

    fn add_sources(&mut self) {
        let model = self.model;
        for (class, of_class) in model.classes.iter().enumerate() {
            if let (Some(arrivals), Some(enter)) = (of_class.arrivals(), of_class.enter()) {
                let gaps = Sampler::new(if let Arrivals::Renewal(gap) = arrivals {
                    gap
                } else {
                    &Distribution::ZERO
                });
                let route = self.compile(enter);
                self.sources.push(SourcePlan {
                    class,
                    chain: model.chain_of(class),
                    arrivals,
                    gaps,
                    enter,
                    route,
                });
            }
        }
    }

    fn compile(&mut self, route: &Route) -> Lookup {
        let model = self.model;
        let (watched, rows) = match (&route.rule, &route.watched_stations()[..]) {
            (Rule::Fixed(_), _) => (0, 1),
            (Rule::StateDependent(_), &[station])
                if !model.has_open_chain() && !model.has_fork() =>
            {
                (station, model.population() + 1)
            }
            _ => return Lookup::UNTABLED,
        };
        let copies: Vec<usize> =
            route.targets.iter().map(|&target| self.ways(target).len()).collect();
        let ways: Vec<Way> = route.targets.iter().flat_map(|&target| self.ways(target)).collect();
        self.router.add(&ways, watched, rows, |count| {
            let mut probabilities = Vec::new();
            route.probabilities(&model.stations, &|_| count as f64, &mut probabilities).ok()?;
            let shares = probabilities
                .iter()
                .zip(&copies)
                .flat_map(|(whole, &copies)| std::iter::repeat_n(whole / copies as f64, copies));
            Some(shares.collect())
        })
    }

    /// One way to each copy of a target.
    pub fn ways(&self, target: Target) -> impl ExactSizeIterator<Item = Way> + Clone + use<> {
        let (nodes, stop) = match target {
            Target::Station { station, class } => {
                (self.nodes_of(station), self.stop(station, class))
            }
            Target::Exit | Target::Reject => (0..1, None),
        };
        nodes.map(move |node| stop.map_or(Way::EXIT, |stop| Way { node, stop }))
    }

    /// The route that leaves a stop; an admission queue has none.
    pub fn route_of(&self, stop: usize) -> Option<&'m Route> {
        let stop = &self.stops[stop];
        self.model.stations.get(stop.place)?.routes[stop.class].as_ref()
    }

    /// The route of each stop, then of each source.
    pub fn routes(&self) -> impl Iterator<Item = Option<&'m Route>> {
        (0..self.stops.len())
            .map(|stop| self.route_of(stop))
            .chain(self.sources.iter().map(|source| Some(source.enter)))
    }

    /// Whether a job can do anything but go straight from a service to the target that it drew.
    pub fn diverts_jobs(&self) -> bool {
        let model = self.model;
        !model.regions.is_empty()
            || model.has_fork()
            || model
                .stations
                .iter()
                .any(|station| station.capacity().is_some() || station.has_patience())
    }

    pub fn stop(&self, place: usize, class: usize) -> Option<u32> {
        self.stop_numbers[place][class]
    }

    pub fn nodes_of(&self, station: usize) -> Range<u32> {
        self.first_nodes[station]..self.first_nodes[station + 1]
    }

    pub fn nodes(&self) -> usize {
        self.first_nodes[self.model.stations.len()] as usize
    }

    pub fn station_of(&self, node: u32) -> usize {
        self.first_nodes.partition_point(|&first| first <= node) - 1
    }

    /// The stations, then the regions.
    pub fn places(&self) -> usize {
        self.stop_numbers.len()
    }

    pub fn scope(&self, place: usize) -> Scope {
        place.checked_sub(self.model.stations.len()).map_or(Scope::Station(place), Scope::Region)
    }
}
