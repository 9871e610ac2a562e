//! The metrics, from the probabilities of the states and the rates of what happens in them.

use super::{
    flows::{Flows, StationFlows},
    layout::{Layout, Supply},
    space::count_state,
    state::{Group, Stage, State},
    transitions::Stepper,
};
use crate::{
    analytic::{Solution, solution::Means},
    error::Result,
    metric::{Extras, Key, Metric, Scope},
    model::{Discipline, Feature, Model, PerClass, Station, StationKind},
    progress::Progress,
};

pub(super) struct Measured {
    pub solution: Solution,
    pub flows: Flows,
    /// Where a job may wait for ever, and no times are given.
    pub starved: Vec<Scope>,
}

/// What the states add up to, each weighted by its share of the time.
#[derive(Clone)]
pub(super) struct Sums {
    means: Vec<PerClass<Means>>,
    admission: Vec<PerClass<Means>>,
    pub flows: Flows,
    /// Each of these is by station.
    pub on_duty: Vec<f64>,
    distributions: Vec<Vec<f64>>,
    line_ends: Vec<bool>,
}

impl Sums {
    pub fn new(model: &Model) -> Self {
        let none = vec![Means { waiting: Some(0.0), ..Means::default() }; model.classes.len()];
        let stations = model.stations.len();
        Sums {
            means: vec![none.clone(); stations],
            admission: vec![none; model.regions.len()],
            flows: Flows::new(model),
            on_duty: vec![0.0; stations],
            distributions: vec![Vec::new(); stations],
            line_ends: vec![false; stations],
        }
    }

    /// Only where the jobs are, and not what happens to them.
    pub fn add_jobs<'s>(
        &mut self,
        layout: &Layout<'_>,
        states: impl IntoIterator<Item = (&'s State, f64)>,
    ) {
        for (state, probability) in states {
            add_stations(layout, state, probability, &mut self.means);
            add_regions(layout, state, probability, &mut self.admission);
            for (number, site) in (0..).zip(&layout.sites) {
                let on_duty = match site.supply {
                    Supply::Failing { .. } => layout.ready(state, number),
                    _ => site.station.total_servers().unwrap_or(0) / site.station.copies,
                };
                self.on_duty[site.index] += probability * on_duty as f64;
            }
        }
    }

    pub fn add<'s>(
        &mut self,
        layout: &Layout<'_>,
        states: impl Iterator<Item = (&'s State, f64)>,
        extras: &Extras,
        progress: &Progress,
    ) -> Result<()> {
        // The moves are followed a second time, since storing what each counts would take more room
        // than the chain itself.
        let mut stepper = Stepper::new(layout);
        std::mem::swap(&mut stepper.flows, &mut self.flows);
        for (index, (state, probability)) in states.enumerate() {
            count_state(index, progress)?;
            for (ends, copies) in self.line_ends.iter_mut().zip(&layout.copies) {
                let mut lines =
                    layout.at_servers(state).filter(|entry| copies.contains(&entry.1.job.site));
                *ends = *ends
                    || (probability > 0.0
                        && lines.all(|(_, group, at_server)| at_server == group.count));
            }
            for (distribution, copies) in
                self.distributions.iter_mut().zip(&layout.copies).filter(|_| extras.distributions)
            {
                let jobs = state.count(|job| job.is_present() && copies.contains(&job.site));
                distribution.resize(distribution.len().max(jobs + 1), 0.0);
                distribution[jobs] += probability;
            }
            if probability > 0.0 {
                self.add_jobs(layout, [(state, probability)]);
                stepper.successors(state, probability)?;
            }
        }
        self.flows = stepper.flows;
        Ok(())
    }

    pub fn measured(self, model: &Model) -> Measured {
        let Sums { mut means, mut admission, flows, on_duty, distributions, line_ends } = self;
        for (means, flows) in means.iter_mut().flatten().zip(flows.stations.iter().flatten()) {
            means.throughput = flows.served;
        }
        for (means, &admitted) in
            admission.iter_mut().flatten().zip(flows.admitted.iter().flatten())
        {
            means.throughput = admitted;
        }
        let throughputs: Vec<f64> =
            model.chains.iter().map(|chain| flows.throughput(chain)).collect();
        let mut solution = Solution::from_means(model, &means, &admission, &throughputs);
        add_station_losses(model, &flows, &mut solution);
        correct_system(model, &flows, &means, &mut solution);
        let mut starved = Vec::new();
        for (index, station) in model.stations.iter().enumerate() {
            if may_starve(station, line_ends[index], &means[index]) {
                starved.extend([Scope::System, Scope::Station(index)]);
            }
            solution.set_wait_probability(model, index, |class| {
                let own = flows.stations[index][class];
                (own.delayed + own.lost, own.arrivals())
            });
            solution.set_distribution(index, &distributions[index]);
            if station.queue().is_some_and(|queue| !queue.has_steady_servers()) {
                solution.set_on_duty(model, index, on_duty[index]);
            }
        }
        solution.values.retain(|key, _| {
            !matches!(key.metric, Metric::ResponseTime | Metric::WaitTime)
                || !starved.contains(&key.scope)
        });
        Measured { solution, flows, starved }
    }
}

/// Whether a job may wait for ever, so that Little's law does not give the times of those served.
fn may_starve(station: &Station, line_ends: bool, means: &[Means]) -> bool {
    let discipline = station.queue().map(|queue| queue.discipline);
    (matches!(discipline, Some(Discipline::Lcfs | Discipline::PreemptiveLcfs)) && !line_ends)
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
            let StationFlows { entered: got_in, abandoned, lost, .. } =
                flows.total([index], &classes);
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
