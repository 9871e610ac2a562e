//! What does not change from state to state: the sites, their phases, and the counters.

use std::ops::Range;

use crate::model::{
    Arrivals, Discipline, Distribution, Model, PerClass, PhaseType, Policy, Queue, Route, Rule,
    Staffing, Station, StationKind, Target,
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
    pub sources: Vec<Source<'m>>,
    /// The round-robin routes, whose turns are the counters after those of the sources.
    pub rotations: Vec<&'m Route>,
    /// The stations whose copies nothing tells apart.
    pub lumped: Vec<usize>,
    /// Every claim that a job can make on memory.
    pub claims: Vec<Claim>,
    /// 0 for the highest priority.
    pub ranks: PerClass<u16>,
    pub has_fork: bool,
    /// Those of the sources, the rotations and the servers.
    pub counters: usize,
    /// With this many open jobs present, no more arrive.
    pub cut: Option<usize>,
}

/// One copy of a station.
pub(super) struct Site<'m> {
    pub index: usize,
    pub station: &'m Station,
    pub region: Option<usize>,
    /// FCFS for partitions and batches, and processor sharing for a delay.
    pub discipline: Discipline,
    /// How many jobs can be in service at once.
    pub servers: usize,
    pub supply: Supply,
    /// Whether a job in service may lose its server, the latest first.
    pub may_interrupt: bool,
}

/// How a site's servers come and go by themselves. The numbers name counters, and the rest are rates.
#[derive(Clone, Copy)]
pub(super) enum Supply {
    Steady,
    Failing { down: usize, failure: f64, repair: f64 },
    Cold { warm: usize, warming: usize, setup: f64 },
}

/// Arrivals as a Markovian arrival process.
pub(super) struct Source<'m> {
    pub class: usize,
    pub enter: &'m Route,
    /// By phase.
    pub steps: Vec<Vec<SourceStep>>,
}

pub(super) struct SourceStep {
    pub phase: usize,
    pub rate: f64,
    pub brings_job: bool,
}

pub(super) struct Claim {
    pub region: usize,
    pub class: usize,
    pub size: f64,
    pub probability: f64,
}

impl<'m> Layout<'m> {
    /// For a model that `coverage::check` has passed, which keeps every index within 16 bits.
    pub fn new(model: &'m Model) -> Self {
        Layout::at(model, model, None)
    }

    /// For `model`, which is the `whole` at one time. Its states are written alike at all times.
    pub fn at(whole: &Model, model: &'m Model, cut: Option<usize>) -> Self {
        let (mut sites, mut copies) = (Vec::new(), Vec::new());
        for (index, station) in model.stations.iter().enumerate() {
            copies.push(sites.len() as u16..(sites.len() + station.copies) as u16);
            sites.extend((0..station.copies).map(|_| Site::new(model, index)));
        }
        let sources = model.classes.iter().enumerate().filter_map(|(index, class)| {
            Some(Source { class: index, enter: class.enter()?, steps: steps(class.arrivals()?) })
        });
        let rotations: Vec<&Route> =
            model.routes().filter(|route| route.rule == Rule::Policy(Policy::RoundRobin)).collect();
        let in_rotation = |station| {
            let mut targets = rotations.iter().flat_map(|route| &route.targets);
            targets.any(|target| target.station() == Some(station))
        };
        let sources: Vec<_> = sources.collect();
        let mut counters = sources.len() + rotations.len();
        let mut counter = || {
            counters += 1;
            counters - 1
        };
        for site in &mut sites {
            let Some(queue) = whole.stations[site.index].queue() else { continue };
            site.may_interrupt = can_interrupt(queue);
            if let Some(failures) = &queue.failures {
                let [failure, repair] =
                    [&failures.up, &failures.down].map(|time| 1.0 / time.mean());
                site.supply = Supply::Failing { down: counter(), failure, repair };
            } else if let Some(setup) = &queue.setup {
                site.supply = Supply::Cold {
                    warm: counter(),
                    warming: counter(),
                    setup: 1.0 / setup.time.mean(),
                };
            }
        }
        let is_steady =
            |at: usize| matches!(sites[usize::from(copies[at].start)].supply, Supply::Steady);
        let lumped = (0..copies.len())
            .filter(|&at| copies[at].len() > 1 && !in_rotation(at) && is_steady(at));
        let lumped = lumped.collect();
        let rank = |priority| model.classes.iter().filter(|one| one.priority > priority).count();
        Layout {
            model,
            sites,
            lumped,
            copies,
            services: model.stations.iter().map(services).collect(),
            sources,
            rotations,
            claims: claims(model),
            ranks: model.classes.iter().map(|class| rank(class.priority) as u16).collect(),
            has_fork: model.has_fork(),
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

    /// `variant` is the class, the partition, or the size of the batch less one.
    pub fn service(&self, station: usize, variant: usize) -> &PhaseType {
        self.services[station][variant].as_ref().expect("every service is of phase type")
    }

    /// The counter that holds the turn of a round-robin route.
    pub fn turn_of(&self, route: &Route) -> usize {
        let index = self.rotations.iter().position(|other| std::ptr::eq(*other, route));
        self.sources.len() + index.expect("the route is one of the model's")
    }

    /// Where a closed job goes when it abandons; the exit for an open one.
    pub fn home(&self, class: usize) -> Target {
        let chain = &self.model.chains[self.model.chain_of(class)];
        chain.closed.map_or(Target::Exit, |closed| {
            let keeps_class = self.model.stations[closed.reference].routes[class].is_some();
            let class = if keeps_class { class } else { chain.classes[0] };
            Target::Station { station: closed.reference, class }
        })
    }
}

impl<'m> Site<'m> {
    fn new(model: &'m Model, index: usize) -> Self {
        let station = &model.stations[index];
        let (discipline, servers) = match &station.kind {
            StationKind::Queue(queue) if queue.discipline != Discipline::ProcessorSharing => {
                (queue.discipline, queue.servers)
            }
            StationKind::Queue(_) | StationKind::Delay(_) => {
                (Discipline::ProcessorSharing, usize::MAX)
            }
            StationKind::Partitions(partitions) => (Discipline::Fcfs, partitions.len()),
            StationKind::Batch(batch) => (Discipline::Fcfs, batch.service.len()),
            // Tasks wait at a join in no order, and are never served.
            _ => (Discipline::Random, 0),
        };
        Site {
            index,
            station,
            region: model.region_of(index),
            discipline,
            servers,
            supply: Supply::Steady,
            may_interrupt: false,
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
        Some(1.0 / self.station.queue()?.patience[usize::from(class)].as_ref()?.mean())
    }
}

/// Whether a job in service may lose its server to a failure or a schedule.
pub(super) fn can_interrupt(queue: &Queue) -> bool {
    let loses_servers = queue.failures.is_some() || queue.staffing != Staffing::Fixed;
    loses_servers && queue.discipline != Discipline::ProcessorSharing
}

fn services(station: &Station) -> Vec<Option<PhaseType>> {
    match &station.kind {
        StationKind::Queue(_) | StationKind::Delay(_) => (0..station.routes.len())
            .map(|class| station.routes[class].as_ref().and(station.service(class))?.phase_type())
            .collect(),
        _ => station.distributions().into_iter().map(Distribution::phase_type).collect(),
    }
}

fn steps(arrivals: &Arrivals) -> Vec<Vec<SourceStep>> {
    let step = |phase, rate, brings_job| SourceStep { phase, rate, brings_job };
    match arrivals {
        Arrivals::Renewal(gap) => {
            let gap = gap.phase_type().expect("the gaps are of phase type");
            let from = |(phase, &rate): (usize, &f64)| {
                let ends = rate * gap.ends_after(phase);
                let goes_on = gap.next[phase].iter().map(|next| step(next.0, rate * next.1, false));
                goes_on
                    .chain(gap.start.iter().map(|next| step(next.0, ends * next.1, true)))
                    .collect()
            };
            gap.rates.iter().enumerate().map(from).collect()
        }
        Arrivals::Modulated { rates, durations } => (0..rates.len())
            .map(|phase| {
                let next = (phase + 1) % rates.len();
                vec![step(phase, rates[phase], true), step(next, 1.0 / durations[phase], false)]
            })
            .collect(),
        Arrivals::Markovian(_) => todo!(),
        Arrivals::Trace(_) => unreachable!("a trace has no chain"),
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
