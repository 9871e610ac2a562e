//! What does not change from state to state: the sites, their phases, and the counters.

use std::{collections::BTreeMap, ops::Range};

use super::sources::{self, Source};
use crate::{
    analytic::{call_graph, ranks},
    model::{
        Budget, Chain, Discipline, Distribution, Feature, Interrupted, Model, PerClass, PhaseType,
        Policy, Queue, Route, Rule, Staffing, Station, StationKind, Step,
    },
};

pub(super) struct Layout<'m> {
    pub model: &'m Model,
    /// One for each copy of each station.
    pub sites: Vec<Site<'m>>,
    /// By station.
    pub copies: Vec<Range<u16>>,
    /// By station, then by class, partition or size of batch.
    pub services: Vec<Vec<Option<PhaseType>>>,
    /// Each keeps its phase in the counter with its own index.
    pub sources: Vec<Source>,
    /// The routes that remember something, with their counters: a turn, or the rank of each copy.
    pub memories: Vec<(&'m Route, Range<usize>)>,
    /// The stations whose copies nothing tells apart.
    pub lumped: Vec<usize>,
    /// Every claim that a job can make on memory.
    pub claims: Vec<Claim>,
    /// By fork.
    pub needed_tasks: BTreeMap<Step, usize>,
    /// Whether any job awaits attempts or tasks.
    pub has_parents: bool,
    pub has_scheduled_population: bool,
    pub counters: usize,
    /// With this many open jobs, unawaited attempts and stragglers present, no more are added.
    pub cut: Option<usize>,
}

/// One copy of a station.
pub(super) struct Site<'m> {
    pub index: usize,
    pub station: &'m Station,
    pub region: Option<usize>,
    /// FCFS for partitions and batches, processor sharing wherever no job waits, and priority for
    /// any order by class.
    pub discipline: Discipline,
    /// 0 for the class that goes first.
    pub ranks: PerClass<u16>,
    /// How many jobs can be in service at once.
    pub servers: usize,
    /// The most that it ever has, which is what a policy goes by.
    pub most_servers: Option<usize>,
    pub supply: Supply,
    /// Whether a job in service may lose its server, or else keeps one that is due to go.
    pub may_interrupt: bool,
    pub finishes: bool,
    /// The counter of whether the batch that is filling has waited long enough.
    pub overdue: Option<usize>,
    /// The counter of the parts of a token that a budget lacks, and the parts in a token.
    pub spent: Option<(usize, f64)>,
    /// The first of a breaker's two counters.
    pub breaker: Option<usize>,
}

/// How a site's servers come and go by themselves. The numbers name counters, and the rest are rates.
#[derive(Clone, Copy)]
pub(super) enum Supply {
    Steady,
    Failing { down: usize, failure: f64, repair: f64 },
    Cold { warm: usize, warming: usize, setup: f64 },
}

pub(super) struct Claim {
    pub region: usize,
    pub class: usize,
    pub size: f64,
    pub probability: f64,
}

impl<'m> Layout<'m> {
    /// For a model that `coverage::check` has passed, which keeps every index within its type.
    pub fn new(model: &'m Model) -> Self {
        Layout::at(model, model, None)
    }

    /// For `model`, which is the `whole` at one time. Its states are written alike at all times.
    pub fn at(whole: &Model, model: &'m Model, cut: Option<usize>) -> Self {
        let sources = sources::all(model);
        let (mut sites, mut copies, mut lumped) = (Vec::new(), Vec::new(), Vec::new());
        let (mut memories, mut counters) = (Vec::new(), sources.len());
        for route in model.routes() {
            let stations = route.targets.iter().filter_map(|target| target.station());
            let needed = match route.rule {
                Rule::Policy(Policy::RoundRobin) => 1,
                Rule::StalePolicy(..) => stations.map(|at| model.stations[at].copies).sum(),
                _ => continue,
            };
            memories.push((route, counters..counters + needed));
            counters += needed;
        }
        for (index, station) in model.stations.iter().enumerate() {
            let before = counters;
            copies.push(sites.len() as u16..(sites.len() + station.copies) as u16);
            sites
                .extend((0..station.copies).map(|_| Site::new(whole, model, index, &mut counters)));
            let mut remembered = memories.iter().flat_map(|memory| &memory.0.targets);
            let differ = counters > before || remembered.any(|to| to.station() == Some(index));
            lumped.extend((station.copies > 1 && !differ).then_some(index));
        }
        Layout {
            model,
            sites,
            lumped,
            copies,
            services: model.stations.iter().map(services).collect(),
            sources,
            memories,
            claims: claims(model),
            needed_tasks: call_graph::needed_tasks(model),
            has_parents: model.has_fork() || model.has_call(),
            has_scheduled_population: whole.features().has(Feature::ScheduledPopulation),
            counters,
            cut,
        }
    }

    pub fn truncated(model: &'m Model, cut: usize) -> Self {
        Layout::at(model, model, Some(cut))
    }

    pub fn site(&self, site: u16) -> &Site<'m> {
        &self.sites[usize::from(site)]
    }

    pub fn chain(&self, class: u16) -> &'m Chain {
        &self.model.chains[self.model.chain_of(class.into())]
    }

    /// `variant` is the class, the partition, or the size of the batch less one.
    pub fn service(&self, station: usize, variant: usize) -> &PhaseType {
        self.services[station][variant].as_ref().expect("every service is of phase type")
    }

    /// The first counter of one of the `memories`.
    pub fn memory_of(&self, route: &Route) -> usize {
        let memory = self.memories.iter().find(|other| std::ptr::eq(other.0, route));
        memory.expect("the route is one of the model's").1.start
    }

    /// Where a closed job begins, and goes when it abandons or fails.
    pub fn home(&self, class: usize) -> Option<Step> {
        let chain = self.chain(class as u16);
        let reference = chain.closed?.reference;
        let keeps_class = self.model.stations[reference].routes[class].is_some();
        Some((reference, if keeps_class { class } else { chain.classes[0] }))
    }
}

impl<'m> Site<'m> {
    /// It takes the counters that it needs from `counters` on.
    fn new(whole: &Model, model: &'m Model, index: usize, counters: &mut usize) -> Self {
        let station = &model.stations[index];
        let (discipline, servers) = match (&station.kind, station.queue_or_pool()) {
            (_, Some(queue)) if ranks::goes_by_mean(queue) => (Discipline::Priority, queue.servers),
            (_, Some(queue)) if !queue.discipline.shares() => (queue.discipline, queue.servers),
            (StationKind::Partitions(partitions), _) => (Discipline::Fcfs, partitions.len()),
            (StationKind::Batch(batch), _) => {
                (Discipline::Fcfs, batch.servers * batch.service.len())
            }
            // Tasks wait at a join in no order, and are never served.
            (StationKind::Join { .. } | StationKind::Fork, _) => (Discipline::Random, 0),
            _ => (Discipline::ProcessorSharing, usize::MAX),
        };
        let mut take = |count: usize| {
            *counters += count;
            *counters - count
        };
        let queue = whole.stations[index].queue_or_pool();
        let rate = |time: &Distribution| 1.0 / time.mean();
        let supply = match queue.map(|queue| (&queue.failures, &queue.setup)) {
            Some((Some(times), _)) => Supply::Failing {
                down: take(1),
                failure: rate(&times.up),
                repair: rate(&times.down),
            },
            Some((_, Some(setup))) => {
                Supply::Cold { warm: take(1), warming: take(1), setup: rate(&setup.time) }
            }
            _ => Supply::Steady,
        };
        let priority = |class: usize| match queue {
            Some(queue) => ranks::priority(model, queue, class),
            None => 0.0,
        };
        let classes = 0..model.classes.len();
        let rank = |own| classes.clone().filter(|&other| priority(other) > priority(own)).count();
        let fills = matches!(&station.kind, StationKind::Batch(batch) if batch.max_wait.is_some());
        let parts = station.call().and_then(|call| parts_of_token(call.budget?));
        Site {
            index,
            station,
            region: model.region_of(index),
            discipline,
            ranks: classes.clone().map(|class| rank(class) as u16).collect(),
            servers,
            most_servers: whole.stations[index].total_servers().map(|all| all / station.copies),
            supply,
            may_interrupt: queue.is_some_and(can_interrupt),
            finishes: queue.is_some_and(|queue| loses_servers(queue) && !can_interrupt(queue)),
            overdue: fills.then(|| take(1)),
            spent: parts.map(|parts| (take(1), parts)),
            breaker: station.call().and_then(|call| call.breaker.as_ref()).map(|_| take(2)),
        }
    }

    /// Whether the order of the jobs in service matters: for preemption, or as a batch leaves.
    pub fn keeps_service_order(&self) -> bool {
        matches!(self.discipline, Discipline::PreemptiveLcfs | Discipline::PreemptivePriority)
            || matches!(self.station.kind, StationKind::Batch(_))
            || self.may_interrupt
    }

    /// The rate at which a waiting job of the class gives up.
    pub fn impatience(&self, class: u16) -> Option<f64> {
        Some(1.0 / self.station.patience(class.into())?.mean())
    }
}

fn loses_servers(queue: &Queue) -> bool {
    (queue.failures.is_some() || queue.staffing != Staffing::Fixed) && !queue.discipline.shares()
}

/// Whether a job in service may lose its server to a failure or a schedule.
pub(super) fn can_interrupt(queue: &Queue) -> bool {
    loses_servers(queue) && queue.interrupted != Interrupted::Finish
}

/// The fewest parts of a token of which the whole budget and a refill are whole numbers, if a counter
/// can hold them.
pub(super) fn parts_of_token(Budget { tokens, refill }: Budget) -> Option<f64> {
    let is_whole = |parts: f64| (parts - parts.round()).abs() < 1e-9;
    let mut parts = (1..=1000).map(f64::from).take_while(|parts| parts * tokens < 65_000.0);
    parts.find(|parts| is_whole(parts * tokens) && is_whole(parts * refill))
}

fn services(station: &Station) -> Vec<Option<PhaseType>> {
    match &station.kind {
        StationKind::Queue(_) | StationKind::Delay(_) => (0..station.routes.len())
            .map(|class| station.routes[class].as_ref().and(station.service(class))?.phase_type())
            .collect(),
        _ => station.distributions().into_iter().map(Distribution::phase_type).collect(),
    }
}

fn claims(model: &Model) -> Vec<Claim> {
    let mut claims = Vec::new();
    for (index, region) in model.regions.iter().enumerate() {
        for class in model.classes_in(region) {
            let atoms = match &region.size[class] {
                Distribution::Discrete(atoms) => atoms.to_vec(),
                constant => vec![(constant.mean(), 1.0)],
            };
            let claim = |(size, probability)| Claim { region: index, class, size, probability };
            claims.extend(atoms.into_iter().map(claim));
        }
    }
    claims
}
