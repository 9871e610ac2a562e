//! The state of a run at time zero.

use super::{
    network::{Network, Node, RegionNumber, Source},
    observer::Observer,
    traffic::Traffic,
};
use crate::{
    error::{Error, Result},
    model::Target,
    sim::{
        calendar::{ANY_SIZE, Calendar},
        draws::Draws,
        job::{Details, Job, Jobs},
        plan::{Plan, SourcePlan, StationClassPlan},
        priority_queue::PriorityQueue,
        process::Process,
        random::Seed,
        state::{ChainTally, State, StationClass, Tally},
        station::SingleServer,
    },
    stats::Moments,
};

/// Fails if the system will not give the memory for the closed jobs of so many runs at once. To
/// run out of it later would abort the program.
pub(in crate::sim) fn check_memory(plan: &Plan<'_>, runs: usize) -> Result<()> {
    let queues = plan.model.stations.iter().filter_map(|station| station.queue());
    let jobs =
        plan.model.population() + queues.flat_map(|queue| &queue.initial_jobs).sum::<usize>();
    let each = jobs * (size_of::<Job>() + size_of::<Details>())
        + jobs.next_power_of_two() * PriorityQueue::BYTES_EACH;
    // Each run asks by itself, since one request for all may be refused where the parts are not.
    let mut trial = vec![Vec::<u8>::new(); runs];
    if trial.iter_mut().all(|run| run.try_reserve_exact(each).is_ok()) {
        std::hint::black_box(&trial);
        return Ok(());
    }
    let advice = if runs > 1 { "; fewer threads need less" } else { "" };
    Err(Error::usage(format!(
        "there is not enough memory to simulate {jobs} jobs, which takes up to {} MB on each thread{advice}",
        each / 1_000_000
    )))
}

/// With no jobs, and the first arrival of each open class scheduled.
pub(super) fn empty_network<'p>(plan: &'p Plan<'p>, seed: Seed) -> Network<'p> {
    let model = plan.model;
    let nodes = plan.prototypes.iter().enumerate().flat_map(|(station, prototype)| {
        let region = model.region_of(station).and_then(|index| RegionNumber::new(index as u32 + 1));
        plan.nodes_of(station).map(move |_| Node {
            single: SingleServer::default(),
            station: prototype.as_ref().map(|idle| idle.duplicate()),
            jobs: 0,
            direct_below: u32::MAX,
            region,
        })
    });
    let station_classes = plan.station_classes.iter().map(|each| station_class(plan, each, seed));
    let mut network = Network {
        plan,
        state: State {
            now: 0.0,
            jobs: Jobs::with_capacity(model.population()),
            station_classes: station_classes.collect(),
            stream: seed.named("stations").stream(),
            moments: vec![Moments::default(); plan.random_times.len()],
            on_duty_time: vec![0.0; model.stations.len()],
            fault: None,
        },
        calendar: Calendar::new(
            plan.nodes() + plan.sources.len() + usize::from(plan.has_scheduled_population()),
        ),
        nodes: nodes.collect(),
        sources: plan.sources.iter().map(|planned| source(plan, planned, seed)).collect(),
        chains: vec![ChainTally::default(); model.chains.len()],
        observer: Observer::default(),
        exit_is_direct: true,
    };
    for (index, source) in network.sources.iter_mut().enumerate() {
        network.calendar.set::<ANY_SIZE>(plan.nodes() + index, source.draws.draw().0);
    }
    for slot in 0..network.nodes.len() {
        if let Some(station) = &mut network.nodes[slot].station {
            station.begin(&mut network.state);
            network.reset_clock(slot);
        }
    }
    network
}

/// Adds the `initial_jobs`, and then the other jobs of the closed classes.
pub(super) fn populate(network: &mut Network<'_>, traffic: &mut Traffic) -> Result<()> {
    let (plan, model) = (network.plan, network.plan.model);
    let mut placed = vec![0; model.classes.len()];
    for (station, queue) in model.stations.iter().map(|at| at.queue()).enumerate() {
        for (class, &jobs) in queue.iter().flat_map(|queue| &queue.initial_jobs).enumerate() {
            for copy in plan.locations(Target::Station { station, class }).cycle().take(jobs) {
                let job = network.state.jobs.create(0.0);
                traffic.introduce(job, class, copy, None, network)?;
            }
            placed[class] += jobs;
        }
    }
    for (class, of_class) in model.classes.iter().enumerate() {
        if let jobs @ 1.. = of_class.population_at(0.0).saturating_sub(placed[class]) {
            add_jobs(class, jobs, network, traffic)?;
        }
    }
    // Being put at the reference is not the end of a cycle.
    network.chains.fill(ChainTally::default());
    Ok(())
}

/// Spreads jobs over the copies of the reference, and those that do not fit over other stations.
fn add_jobs(
    class: usize,
    mut jobs: usize,
    network: &mut Network<'_>,
    traffic: &mut Traffic,
) -> Result<()> {
    let (plan, model) = (network.plan, network.plan.model);
    let chain = model.chain_of(class);
    let reference = model.chains[chain].closed.map_or(0, |closed| closed.reference);
    let mut stations = vec![reference];
    if model.stations[reference].capacity().is_some() && !model.has_fork() {
        let visits = model.visits()?;
        stations.extend((0..model.stations.len()).filter(|&station| visits[station][class] > 0.0));
    }
    for station in stations {
        for copy in plan.locations(Target::Station { station, class }).cycle().take(jobs) {
            if traffic.is_full(copy.node, network) {
                break;
            }
            jobs -= 1;
            let job = network.state.jobs.create(0.0);
            if network.is_open_to(None, copy) {
                network.enter::<ANY_SIZE, true>(job, copy, chain);
            } else {
                traffic.introduce(job, class, copy, None, network)?;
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

// Every use of randomness has a stream of its own, found by name. Two variants of a model then see
// the same service times and choices wherever they are alike.

fn station_class<'p>(
    plan: &'p Plan<'_>,
    planned: &'p StationClassPlan,
    seed: Seed,
) -> StationClass<'p> {
    let seed =
        seed.named(plan.name_of(planned.place)).named(&plan.model.classes[planned.class].name);
    StationClass {
        place: planned.place as u32,
        chain: planned.chain as u32,
        class: planned.class as u32,
        role: planned.role,
        present: 0,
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
    let process = Process::of_arrivals(
        planned.arrivals,
        plan.model.classes[planned.class].schedule.as_ref(),
        &planned.gaps,
        &mut seed.named("phase").stream(),
    );
    Source {
        chain: planned.chain,
        arrivals: 0,
        draws: Draws::new(process, &plan.router, planned.route, seed),
    }
}
