//! What limits a model's throughput.
//!
//! Each station and region has a most that it can pass. The bottleneck is the one whose throughput is
//! nearest to that. For most stations that share is the utilization.

use std::collections::BTreeSet;

use crate::{
    metric::{Key, Metric, Scope},
    model::{Batch, Model, Queue, StationKind},
};

/// The length of queue at which the speed of an unlimited station is taken.
const LONG_QUEUE: usize = 1000;

/// The bottleneck, and then those that tie with it. `result` gives what is known of the model.
pub(crate) fn bottlenecks(model: &Model, result: impl Fn(Key) -> Option<f64>) -> Vec<Scope> {
    let stations = (0..model.stations.len())
        .filter_map(|index| Some((Scope::Station(index), station_load(model, index, &result)?)));
    let regions = (0..model.regions.len())
        .filter_map(|index| Some((Scope::Region(index), region_load(model, index, &result)?)));
    let loads: Vec<_> = stations.chain(regions).collect();
    let most = loads.iter().map(|load| load.1).fold(0.0, f64::max);
    loads.into_iter().filter(|load| load.1 > most - 1e-9).map(|load| load.0).collect()
}

/// A batch server, or one that gets faster with its queue, may be always busy and still have room.
fn station_load(model: &Model, index: usize, result: &impl Fn(Key) -> Option<f64>) -> Option<f64> {
    let station = &model.stations[index];
    let utilization = result(Key::station(index, Metric::Utilization))?;
    let throughput = |class| result(Key { class, ..Key::station(index, Metric::Throughput) });
    let at_best = match &station.kind {
        StationKind::Batch(Batch { service, servers, .. }) => throughput(None)
            .zip(service.last())
            .map(|(throughput, full)| throughput * full.mean() / (servers * service.len()) as f64),
        StationKind::Queue(queue) if queue.speed.constant().is_none() => {
            let work = station.classes().map(|class| {
                let own = throughput(Some(class).filter(|_| model.classes.len() > 1))?;
                Some(own * queue.service[class].mean())
            });
            work.sum::<Option<f64>>()
                .zip(crowded_rate(model, queue))
                .map(|(work, rate)| work / rate)
        }
        StationKind::Call(_) => {
            let share = share_in_service(model, &stations_behind(model, index), result);
            return Some(utilization * share.unwrap_or(1.0));
        }
        _ => None,
    };
    Some(at_best.map_or(utilization, |load| utilization.min(load / station.copies as f64)))
}

fn crowded_rate(model: &Model, queue: &Queue) -> Option<f64> {
    let jobs = if model.has_open_chain() { LONG_QUEUE } else { model.population() };
    queue.work_rate(queue.capacity.map_or(jobs, |capacity| capacity.jobs.min(jobs))).ok()
}

/// A region or a pool fills up behind a slow station too. Only the places of jobs in service count
/// against it: it passes at most its places over the sum of the demands inside.
fn region_load(model: &Model, index: usize, result: &impl Fn(Key) -> Option<f64>) -> Option<f64> {
    let in_use = Key { scope: Scope::Region(index), class: None, metric: Metric::Utilization };
    Some(result(in_use)? * share_in_service(model, &model.regions[index].stations, result)?)
}

/// Those that the attempts of a call come to, at any depth.
fn stations_behind(model: &Model, call: usize) -> Vec<usize> {
    let mut steps = BTreeSet::new();
    for caller in model.callers() {
        if caller.step.0 == call || steps.contains(&caller.step) {
            steps.extend(caller.inside);
        }
    }
    Vec::from_iter(steps.into_iter().map(|step| step.0).collect::<BTreeSet<_>>())
}

/// Of the jobs at some stations.
fn share_in_service(
    model: &Model,
    stations: &[usize],
    result: &impl Fn(Key) -> Option<f64>,
) -> Option<f64> {
    let (mut inside, mut in_service) = (0.0, 0.0);
    for &index in stations {
        let (station, get) = (&model.stations[index], |metric| result(Key::station(index, metric)));
        if matches!(station.kind, StationKind::Fork | StationKind::Join { .. }) {
            continue;
        }
        let jobs = get(Metric::Jobs)?;
        let waiting = get(Metric::Throughput).zip(get(Metric::WaitTime));
        // A job whose call is under way is counted where its attempt is, if that is among these.
        if station.call().is_some()
            && stations_behind(model, index).iter().all(|at| stations.contains(at))
        {
            inside += waiting.map_or(0.0, |(throughput, wait)| throughput * wait);
            continue;
        }
        inside += jobs;
        in_service += match (waiting, station.total_servers()) {
            (Some((throughput, wait)), _) => jobs - throughput * wait,
            (None, Some(servers)) => servers as f64 * get(Metric::Utilization)?,
            (None, None) => jobs,
        };
    }
    (inside > 0.0).then(|| in_service / inside)
}
