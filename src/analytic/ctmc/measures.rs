//! The metrics, from the probabilities of the states and the rates of what happens in them.

use super::{
    flows::{Flows, StationFlows},
    layout::Layout,
    space::count_state,
    state::{Group, Stage, State},
    transitions::Stepper,
};
use crate::{
    analytic::{Solution, solution::Means},
    error::Result,
    metric::{Extras, Key, Metric, Scope},
    model::{Discipline, Feature, Model, PerClass, StationKind},
    progress::Progress,
};

pub(super) struct Measured {
    pub solution: Solution,
    pub flows: Flows,
    /// Where a job may wait for ever, and no times are given.
    pub starved: Vec<Scope>,
}

pub(super) fn measure<'s>(
    layout: &Layout<'_>,
    states: impl Iterator<Item = (&'s State, f64)>,
    extras: &Extras,
    progress: &Progress,
) -> Result<Measured> {
    let model = layout.model;
    let none = vec![Means { waiting: Some(0.0), ..Means::default() }; model.classes.len()];
    let mut means = vec![none.clone(); model.stations.len()];
    let mut admission = vec![none; model.regions.len()];
    let mut distributions = vec![Vec::new(); if extras.distributions { means.len() } else { 0 }];
    // The moves are followed a second time, since storing what each counts would take more room
    // than the chain itself.
    let mut stepper = Stepper::new(layout);
    let mut line_ends = vec![false; model.stations.len()];
    for (index, (state, probability)) in states.enumerate() {
        count_state(index, progress)?;
        for (ends, copies) in line_ends.iter_mut().zip(&layout.copies) {
            let mut lines =
                layout.at_servers(state).filter(|entry| copies.contains(&entry.1.job.site));
            *ends = *ends
                || (probability > 0.0
                    && lines.all(|(_, group, at_server)| at_server == group.count));
        }
        for (distribution, copies) in distributions.iter_mut().zip(&layout.copies) {
            let jobs = state.count(|job| job.is_present() && copies.contains(&job.site));
            distribution.resize(distribution.len().max(jobs + 1), 0.0);
            distribution[jobs] += probability;
        }
        if probability > 0.0 {
            add_stations(layout, state, probability, &mut means);
            add_regions(layout, state, probability, &mut admission);
            stepper.successors(state, probability)?;
        }
    }
    let flows = stepper.flows;
    for (means, flows) in means.iter_mut().flatten().zip(flows.stations.iter().flatten()) {
        means.throughput = flows.served;
    }
    for (means, &admitted) in admission.iter_mut().flatten().zip(flows.admitted.iter().flatten()) {
        means.throughput = admitted;
    }
    let throughputs: Vec<f64> = model.chains.iter().map(|chain| flows.throughput(chain)).collect();
    let mut solution = Solution::from_means(model, &means, &admission, &throughputs);
    add_station_losses(model, &flows, &mut solution);
    correct_system(model, &flows, &means, &mut solution);
    let mut starved = Vec::new();
    for (station, line_ends) in line_ends.into_iter().enumerate() {
        if may_starve(layout, station, line_ends, &means[station]) {
            starved.extend([Scope::System, Scope::Station(station)]);
        }
        solution.set_wait_probability(model, station, |class| {
            let own = flows.stations[station][class];
            (own.delayed + own.lost, own.arrivals())
        });
    }
    solution.values.retain(|key, _| {
        !matches!(key.metric, Metric::ResponseTime | Metric::WaitTime)
            || !starved.contains(&key.scope)
    });
    for (station, distribution) in distributions.iter().enumerate() {
        solution.set_distribution(station, distribution);
    }
    Ok(Measured { solution, flows, starved })
}

/// Whether a job may wait for ever, so that Little's law does not give the times of those served.
fn may_starve(layout: &Layout<'_>, station: usize, line_ends: bool, means: &[Means]) -> bool {
    let discipline = layout.site(layout.copies[station].start).discipline;
    (matches!(discipline, Discipline::Lcfs | Discipline::PreemptiveLcfs) && !line_ends)
        || means.iter().any(|class| class.jobs > 0.0 && class.throughput == 0.0)
}

fn add_stations(
    layout: &Layout<'_>,
    state: &State,
    probability: f64,
    means: &mut [PerClass<Means>],
) {
    for Group { job, count } in state.groups.iter().filter(|group| group.job.is_present()) {
        means[layout.site(job.site).index][usize::from(job.class)].jobs +=
            probability * f64::from(*count);
    }
    for (_, Group { job, count }, at_server) in layout.at_servers(state) {
        let site = layout.site(job.site);
        let in_service = if job.stage == Stage::Waiting { 0 } else { at_server };
        let sharing = || {
            state.count(|other| other.site == job.site && matches!(other.stage, Stage::Begun(_)))
                as f64
        };
        let servers_each = match &site.station.kind {
            _ if in_service == 0 => 0.0,
            StationKind::Batch(_) => 1.0 / sharing(),
            StationKind::Queue(queue) if queue.discipline == Discipline::ProcessorSharing => {
                (queue.servers as f64 / sharing()).min(1.0)
            }
            _ => 1.0,
        };
        let means = &mut means[site.index][usize::from(job.class)];
        means.busy += probability * servers_each * f64::from(in_service);
        *means.waiting.get_or_insert(0.0) += probability * f64::from(count - in_service);
    }
}

fn add_regions(
    layout: &Layout<'_>,
    state: &State,
    probability: f64,
    means: &mut [PerClass<Means>],
) {
    for Group { job, count } in &state.groups {
        let Some(claim) = job.claim.map(|claim| &layout.claims[usize::from(claim)]) else {
            continue;
        };
        let (means, jobs) =
            (&mut means[claim.region][claim.class], probability * f64::from(*count));
        match job.stage {
            Stage::Unadmitted => means.jobs += jobs,
            _ => means.busy += jobs * claim.size,
        }
    }
}

fn add_station_losses(model: &Model, flows: &Flows, solution: &mut Solution) {
    for (index, station) in model.stations.iter().enumerate() {
        let each = station.classes().filter(|_| model.classes.len() > 1);
        let rows = each.map(|class| (Some(class), vec![class]));
        for (class, classes) in rows.chain([(None, station.classes().collect())]) {
            let key = |metric| Key { scope: Scope::Station(index), class, metric };
            let StationFlows { served, abandoned, lost, .. } = flows.total([index], &classes);
            let got_in = served + abandoned;
            if station.capacity().is_some() && got_in + lost > 0.0 {
                solution.values.insert(key(Metric::LossProbability), lost / (got_in + lost));
            }
            if station.has_patience() && got_in > 0.0 {
                solution.values.insert(key(Metric::AbandonProbability), abandoned / got_in);
            }
            // Little's law would mix in the times of the jobs that gave up.
            if abandoned > 0.0 {
                solution.values.remove(&key(Metric::ResponseTime));
                solution.values.remove(&key(Metric::WaitTime));
            }
        }
    }
}

/// Adds the system's losses, and mends its response time where `jobs / throughput` is not that.
fn correct_system(
    model: &Model,
    flows: &Flows,
    means: &[PerClass<Means>],
    solution: &mut Solution,
) {
    let each = (0..model.chains.len()).filter(|_| model.classes.len() > 1);
    let rows = each.map(|chain| (Some(model.chains[chain].classes[0]), vec![chain]));
    for (class, indices) in rows.chain([(None, (0..model.chains.len()).collect())]) {
        let key = |metric| Key { scope: Scope::System, class, metric };
        let chains = || indices.iter().map(|&chain| &model.chains[chain]);
        let open = chains().filter(|chain| chain.closed.is_none());
        let open: Vec<usize> = open.flat_map(|chain| chain.classes.iter().copied()).collect();
        let arrivals: f64 = chains().map(|chain| model.arrival_rate(chain)).sum();
        let gone = flows.total(0..model.stations.len(), &open);
        let rejected: f64 = open.iter().map(|&class| flows.rejected[class]).sum();
        let has_capacity = model.stations.iter().any(|station| station.capacity().is_some());
        if !open.is_empty() && (has_capacity || model.features().has(Feature::Reject)) {
            solution.values.insert(key(Metric::LossProbability), (gone.lost + rejected) / arrivals);
        }
        if !open.is_empty() && model.stations.iter().any(|station| station.has_patience()) {
            solution.values.insert(key(Metric::AbandonProbability), gone.abandoned / arrivals);
        }
        let leave_early =
            gone.abandoned > 0.0 || open.iter().any(|&class| flows.lost_midway[class] > 0.0);
        if leave_early || (model.has_fork() && !open.is_empty()) {
            solution.values.remove(&key(Metric::ResponseTime));
        } else if model.has_fork() {
            // The stations count tasks, so the jobs in the system are those that are not idle.
            let active = indices.iter().zip(chains()).map(|(&index, chain)| {
                let idle = model.idle_station(index).into_iter();
                let idle = idle
                    .flat_map(|at| chain.classes.iter().map(move |&class| means[at][class].jobs));
                chain.closed.map_or(0.0, |closed| closed.population as f64) - idle.sum::<f64>()
            });
            let cycles: f64 = chains().map(|chain| flows.throughput(chain)).sum();
            solution.values.insert(key(Metric::ResponseTime), active.sum::<f64>() / cycles);
        }
    }
}
