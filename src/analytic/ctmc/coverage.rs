//! Which models have a finite chain that this method can build.

use crate::model::{
    Arrivals, Class, Discipline, Distribution, Interrupted, Model, Region, Route, Rule, Staffing,
    Station, StationKind, Target, WhenFull,
};

const MOST_COPIES: usize = 500;
const MOST_CLASSES: usize = 100;
/// Of one station's service, all its partitions or batch sizes together, or of one class's arrivals.
const MOST_PHASES: usize = 10_000;
const MOST_SIZES: usize = 100;

/// Names the first thing in the model that the chain cannot hold.
pub(super) fn check(model: &Model) -> Result<(), String> {
    if model.stations.iter().map(|station| station.copies).sum::<usize>() > MOST_COPIES {
        return Err(format!("it has more than {MOST_COPIES} stations, counting copies"));
    }
    if model.classes.len() > MOST_CLASSES {
        return Err(format!("it has more than {MOST_CLASSES} classes"));
    }
    for class in &model.classes {
        let subject = format!("the arrivals of {} have", class.name);
        match class.arrivals() {
            Some(Arrivals::Renewal(gap)) => check_phases([gap], &subject)?,
            Some(Arrivals::Modulated { rates, .. }) if rates.len() > MOST_PHASES => {
                return Err(format!("{subject} more than {MOST_PHASES} phases"));
            }
            _ => {}
        }
    }
    for (index, station) in model.stations.iter().enumerate() {
        check_kind(model, index)?;
        check_phases(station.distributions(), &format!("{} has", station.name))?;
        check_patience(model, index)?;
        check_servers(model, station)?;
    }
    model.regions.iter().try_for_each(|region| check_region(model, region))
}

/// Where open jobs can gather without limit, if anywhere.
pub(super) fn unlimited_room(model: &Model) -> Option<String> {
    let is_open = |class: usize| model.chains[model.chain_of(class)].closed.is_none();
    let stations = model.stations.iter().filter(|station| {
        station.capacity().is_none()
            && station.kind != StationKind::Fork
            && station.classes().any(is_open)
    });
    let regions = model.regions.iter().filter(|region| model.classes_in(region).any(is_open));
    let mut places = (stations.map(|station| station.name.clone()))
        .chain(regions.map(|region| format!("the admission queue of {}", region.name)));
    places
        .next()
        .map(|place| format!("{place} can hold any number of open jobs, so its chain has no end"))
}

fn check_phases<'a>(
    times: impl IntoIterator<Item = &'a Distribution>,
    subject: &str,
) -> Result<(), String> {
    let mut phases = 0;
    for time in times {
        phases += match time.phase_type() {
            Some(time) => time.rates.len(),
            None if time.mean() == 0.0 => return Err(format!("{subject} a time of 0")),
            None => return Err(format!("{subject} times that are not of phase type")),
        };
        if phases > MOST_PHASES {
            return Err(format!("{subject} more than {MOST_PHASES} phases"));
        }
    }
    Ok(())
}

fn check_kind(model: &Model, index: usize) -> Result<(), String> {
    let station = &model.stations[index];
    let can_fill = |next: usize| model.stations[next].capacity().is_some();
    let cause = match &station.kind {
        StationKind::Batch(_) if onward(station).any(|next| next == index || can_fill(next)) => {
            "sends its batches to itself or to a station with a capacity".to_owned()
        }
        StationKind::Fork if onward(station).any(can_fill) => {
            "sends its tasks to a station with a capacity".to_owned()
        }
        StationKind::Fork if forks_again(model, station) => "has a fork inside it".to_owned(),
        _ => return Ok(()),
    };
    Err(format!("{} {cause}", station.name))
}

/// Whether a job that is served there may have to stay, for want of room further on.
pub(super) fn may_be_blocked(model: &Model, station: &Station) -> bool {
    onward(station)
        .filter_map(|next| model.stations[next].capacity())
        .any(|room| room.when_full != WhenFull::Drop)
}

fn check_servers(model: &Model, station: &Station) -> Result<(), String> {
    let Some(queue) = station.queue().filter(|queue| !queue.has_steady_servers()) else {
        return Ok(());
    };
    let is_scheduled = queue.staffing != Staffing::Fixed;
    let failures = queue.failures.iter().flat_map(|failures| [&failures.up, &failures.down]);
    let mut times = failures.chain(queue.setup.iter().map(|setup| &setup.time));
    let ways = [is_scheduled, queue.failures.is_some(), queue.setup.is_some()];
    let cause = if ways.into_iter().filter(|&way| way).count() > 1 {
        "come and go in more than one way"
    } else if !times.all(Distribution::is_exponential) {
        "come and go after times that are not exponential"
    } else if queue.discipline != Discipline::Fcfs
        && !(is_scheduled && queue.discipline == Discipline::ProcessorSharing)
    {
        "come and go, and do not serve FCFS"
    } else if queue.interrupted == Interrupted::Restart
        && !station.distributions().iter().all(|time| time.is_exponential())
    {
        "restart services that are not exponential"
    } else if may_be_blocked(model, station) {
        "come and go, and may be blocked"
    } else if !is_scheduled && queue.servers > usize::from(u16::MAX) {
        "are too many to count"
    } else {
        return Ok(());
    };
    Err(format!("the servers of {} {cause}", station.name))
}

/// The jobs of time 0 must have one place to begin, with room for them.
pub(super) fn check_start(model: &Model) -> Result<(), String> {
    for (index, station) in model.stations.iter().enumerate() {
        let is_home = model
            .chains
            .iter()
            .filter_map(|chain| chain.closed)
            .any(|closed| closed.reference == index);
        let has_initial = station.queue().is_some_and(|queue| !queue.initial_jobs.is_empty());
        if (is_home || has_initial) && station.copies > 1 || is_home && station.capacity().is_some()
        {
            return Err(format!("jobs begin at {}, which has copies or a capacity", station.name));
        }
    }
    Ok(())
}

fn onward(station: &Station) -> impl Iterator<Item = usize> + '_ {
    station.routes.iter().flatten().flat_map(Route::possible_targets).filter_map(Target::station)
}

fn forks_again(model: &Model, fork: &Station) -> bool {
    let mut reached: Vec<Target> =
        fork.routes.iter().flatten().flat_map(Route::possible_targets).collect();
    let mut visited = 0;
    while let Some(&Target::Station { station, class }) = reached.get(visited) {
        visited += 1;
        match model.stations[station].kind {
            StationKind::Fork => return true,
            StationKind::Join { .. } => continue,
            _ => {}
        }
        for target in model.route(station, class).possible_targets() {
            if !reached.contains(&target) {
                reached.push(target);
            }
        }
    }
    false
}

fn check_patience(model: &Model, index: usize) -> Result<(), String> {
    let station = &model.stations[index];
    let Some(queue) = station.queue() else { return Ok(()) };
    for class in station.classes() {
        let Some(patience) = &queue.patience[class] else { continue };
        if !patience.is_exponential() {
            return Err(format!("{} has a patience that is not exponential", station.name));
        }
        if let Some(closed) = model.chains[model.chain_of(class)].closed
            && (closed.reference == index || model.stations[closed.reference].capacity().is_some())
        {
            return Err(format!(
                "jobs that abandon {} go back to it, or to a reference with a capacity",
                station.name
            ));
        }
    }
    Ok(())
}

fn check_region(model: &Model, region: &Region) -> Result<(), String> {
    let mut sizes = 0;
    for class in model.classes_in(region) {
        sizes += match &region.size[class] {
            Distribution::Constant(_) => 1,
            Distribution::Discrete(atoms) => atoms.len(),
            _ => usize::MAX / 2 / MOST_CLASSES,
        };
    }
    if sizes > MOST_SIZES {
        return Err(format!("jobs in {} have more than {MOST_SIZES} sizes", region.name));
    }
    let is_inside = |station: &usize| region.stations.contains(station);
    let outside = (0..model.stations.len()).filter(|station| !is_inside(station));
    let routes = outside.flat_map(|station| model.stations[station].routes.iter().flatten());
    let entries = model.classes.iter().filter_map(Class::enter);
    for route in routes.chain(entries) {
        for door in route.possible_targets().filter_map(Target::station).filter(is_inside) {
            if matches!(route.rule, Rule::Policy(_)) || model.stations[door].capacity().is_some() {
                return Err(format!(
                    "jobs enter {} at {}, which has a capacity or is chosen by a policy",
                    region.name, model.stations[door].name
                ));
            }
        }
    }
    Ok(())
}
