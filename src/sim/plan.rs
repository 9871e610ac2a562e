//! The model compiled to dense tables, once for all its runs.
//!
//! A *place* is a station or the admission queue of a region, and a *node* is one copy of a station.

use std::ops::Range;

use super::{
    router::{Location, Router, Table},
    sampler::Sampler,
    state::{RecordedSampler, Role},
    station::{self, Station},
};
use crate::{
    metric::Scope,
    model::{
        self, Arrivals, ClassSchedule, Discipline, Distribution, Model, Route, Rule, StationKind,
        Target,
    },
};

pub(super) struct Plan<'m> {
    pub model: &'m Model,
    /// For each station, the idle copy that its nodes start as; `None` for a single FCFS server,
    /// which the engine runs itself.
    pub prototypes: Vec<Option<Box<dyn Station>>>,
    /// Where each station's copies begin among all nodes, and then where the last one's end.
    first_nodes: Vec<u32>,
    /// By place, then class.
    pub station_classes: Vec<StationClassPlan>,
    /// Where each place's classes begin among those, and then where the last one's end.
    first_classes: Vec<usize>,
    pub sources: Vec<SourcePlan<'m>>,
    pub router: Router,
    /// Every distribution that a run draws from: that of each station class, then of each source,
    /// then the others.
    pub random_times: Vec<RandomTime<'m>>,
}

pub(super) struct StationClassPlan {
    pub place: usize,
    pub class: usize,
    pub chain: usize,
    pub role: Role,
    pub route: Table,
    pub times: Sampler,
    pub patience: Option<RecordedSampler>,
}

pub(super) struct SourcePlan<'m> {
    pub class: usize,
    pub chain: usize,
    pub arrivals: &'m Arrivals,
    pub gaps: Sampler,
    pub enter: &'m Route,
    pub route: Table,
}

#[derive(Clone, Copy)]
pub(super) struct RandomTime<'m> {
    pub purpose: Purpose,
    pub distribution: &'m Distribution,
}

impl RandomTime<'_> {
    /// A patience is cut short by service, so its variance does no harm.
    pub fn has_infinite_variance(&self) -> bool {
        self.distribution.variance().is_infinite()
            && !matches!(self.purpose, Purpose::Patience { .. })
    }
}

/// What a distribution is drawn for.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Purpose {
    Service {
        station: usize,
    },
    Patience {
        station: usize,
    },
    /// Their failures, repairs and setups.
    Servers {
        station: usize,
    },
    Gap {
        class: usize,
    },
    Size,
}

impl<'m> Plan<'m> {
    pub fn new(model: &'m Model) -> Self {
        let ends = model.stations.iter().scan(0, |end, station| {
            *end += station.copies as u32;
            Some(*end)
        });
        let mut plan = Plan {
            model,
            prototypes: Vec::new(),
            first_nodes: std::iter::once(0).chain(ends).collect(),
            station_classes: Vec::new(),
            first_classes: vec![0],
            sources: Vec::new(),
            router: Router::new(),
            random_times: Vec::new(),
        };
        plan.add_station_classes();
        for index in 0..plan.station_classes.len() {
            if let Some(route) = plan.route_of(index) {
                plan.station_classes[index].route = plan.compile(route);
            }
        }
        plan.add_sources();
        plan.add_stations();
        plan
    }

    fn add_station_classes(&mut self) {
        let model = self.model;
        for (place, station) in model.stations.iter().enumerate() {
            let purpose = Purpose::Service { station: place };
            let service = |class| (class, station.service(class).unwrap_or(&Distribution::ZERO));
            self.add_place(purpose, station.classes().map(service));
        }
        for region in &model.regions {
            let sizes = model.classes_in(region).map(|class| (class, &region.size[class]));
            self.add_place(Purpose::Size, sizes);
        }
    }

    fn add_place(
        &mut self,
        purpose: Purpose,
        classes: impl Iterator<Item = (usize, &'m Distribution)>,
    ) {
        let place = self.places();
        for (class, times) in classes {
            let chain = self.model.chain_of(class);
            let role = match self.model.chains[chain].closed {
                _ if self.model.idle_station(chain) == Some(place) => Role::IdleReference,
                Some(closed) if closed.reference == place => Role::Reference,
                _ => Role::Ordinary,
            };
            let (route, times) = (Table::NONE, self.sampler(purpose, times).sampler);
            let planned =
                StationClassPlan { place, class, chain, role, route, times, patience: None };
            self.station_classes.push(planned);
        }
        self.first_classes.push(self.station_classes.len());
    }

    fn add_sources(&mut self) {
        let model = self.model;
        for (class, of_class) in model.classes.iter().enumerate() {
            if let (Some(arrivals), Some(enter)) = (of_class.arrivals(), of_class.enter()) {
                let gap = match arrivals {
                    Arrivals::Renewal(gap) => gap,
                    _ => &Distribution::ZERO,
                };
                let gaps = self.sampler(Purpose::Gap { class }, gap).sampler;
                let (chain, route) = (model.chain_of(class), self.compile(enter));
                self.sources.push(SourcePlan { class, chain, arrivals, gaps, enter, route });
            }
        }
    }

    fn add_stations(&mut self) {
        let model = self.model;
        for (index, station) in model.stations.iter().enumerate() {
            let prototype = station::prototype(index, model, |times| {
                // A queue's service times are drawn by the engine.
                let purpose = match station.queue() {
                    Some(_) => Purpose::Servers { station: index },
                    None => Purpose::Service { station: index },
                };
                self.sampler(purpose, times)
            });
            self.prototypes.push(prototype);
            for station_class in self.classes_at(index) {
                let class = self.station_classes[station_class].class;
                let patience = station.queue().and_then(|queue| queue.patience[class].as_ref());
                self.station_classes[station_class].patience =
                    patience.map(|times| self.sampler(Purpose::Patience { station: index }, times));
            }
        }
    }

    fn sampler(&mut self, purpose: Purpose, distribution: &'m Distribution) -> RecordedSampler {
        self.random_times.push(RandomTime { purpose, distribution });
        RecordedSampler { sampler: Sampler::new(distribution), index: self.random_times.len() - 1 }
    }

    fn compile(&mut self, route: &Route) -> Table {
        let model = self.model;
        let (watched, rows) = match (&route.rule, &route.watched_stations()[..]) {
            (Rule::Fixed(_), _) => (0..0, 1),
            (Rule::StateDependent(_), &[station])
                if !model.has_open_chain() && !model.has_fork() && !route.is_scheduled() =>
            {
                (self.classes_at(station), model.population() + 1)
            }
            _ => return Table::NONE,
        };
        let locations = || route.targets.iter().map(|&target| self.locations(target));
        let copies: Vec<usize> = locations().map(|locations| locations.len()).collect();
        let destinations: Vec<Location> = locations().flatten().collect();
        self.router.add(&destinations, watched, rows, |count| {
            let mut probabilities = Vec::new();
            route.probabilities(&model.stations, &|_| count as f64, &mut probabilities).ok()?;
            let shares = probabilities
                .iter()
                .zip(&copies)
                .flat_map(|(whole, &copies)| std::iter::repeat_n(whole / copies as f64, copies));
            Some(shares.collect())
        })
    }

    /// Each copy of a target.
    pub fn locations(
        &self,
        target: Target,
    ) -> impl ExactSizeIterator<Item = Location> + Clone + use<> {
        let (nodes, station_class) = match target {
            Target::Station { station, class } => {
                (self.nodes_of(station), self.station_class(station, class))
            }
            Target::Exit | Target::Reject => (0..1, None),
            Target::Reply | Target::Fail => todo!(),
        };
        let outside = if target == Target::Reject { Location::REJECT } else { Location::EXIT };
        nodes.map(move |node| {
            station_class.map_or(outside, |station_class| Location { node, station_class })
        })
    }

    /// The route of a class from a station; an admission queue has none.
    pub fn route_of(&self, station_class: usize) -> Option<&'m Route> {
        let StationClassPlan { place, class, .. } = self.station_classes[station_class];
        self.model.stations.get(place)?.routes[class].as_ref()
    }

    /// The route of each station class, then of each source.
    pub fn routes(&self) -> impl Iterator<Item = Option<&'m Route>> {
        (0..self.station_classes.len())
            .map(|index| self.route_of(index))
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

    /// False if the queue at a place is sure to stay finite: it has a limit of its own, or the
    /// traffic equations, which the model has passed, decide the stability of the whole network.
    pub fn may_grow_for_ever(&self, place: usize) -> bool {
        let model = self.model;
        let is_limited = model.stations.get(place).is_some_and(|station| {
            let impatient = |class: usize| self.station_classes[class].patience.is_some();
            station.total_servers().is_none()
                || station.capacity().is_some()
                || self.classes_at(place).all(impatient)
        });
        let keeps_its_pace = |station: &model::Station| match &station.kind {
            StationKind::Queue(queue) => {
                queue.speed.constant().is_some()
                    && queue.has_steady_servers()
                    && !matches!(queue.discipline, Discipline::RoundRobin { .. })
            }
            kind => matches!(kind, StationKind::Delay(_)),
        };
        // Networks of several classes can be unstable with every load below 1.
        let equations_decide = model.classes.len() == 1
            && !self.diverts_jobs()
            && model.stations.iter().all(keeps_its_pace)
            && model.routes().all(|route| matches!(route.rule, Rule::Fixed(_)));
        model.has_open_chain() && !is_limited && !equations_decide
    }

    pub fn has_scheduled_population(&self) -> bool {
        let mut classes = self.model.classes.iter();
        classes.any(|class| matches!(class.schedule, Some(ClassSchedule::Population(_))))
    }

    /// The station classes of a place.
    pub fn classes_at(&self, place: usize) -> Range<usize> {
        self.first_classes[place]..self.first_classes[place + 1]
    }

    pub fn station_class(&self, place: usize, class: usize) -> Option<u32> {
        let range = self.classes_at(place);
        let found =
            self.station_classes[range.clone()].binary_search_by_key(&class, |each| each.class);
        found.ok().map(|offset| (range.start + offset) as u32)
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
        self.first_classes.len() - 1
    }

    pub fn scope(&self, place: usize) -> Scope {
        place.checked_sub(self.model.stations.len()).map_or(Scope::Station(place), Scope::Region)
    }

    pub fn name_of(&self, place: usize) -> &'m str {
        self.model.scope_name(self.scope(place))
    }
}
