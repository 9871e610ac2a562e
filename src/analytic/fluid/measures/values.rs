//! The results of each interval, from its sums.

use super::{Flows, Measures, Network};
use crate::{
    error::Result,
    metric::{Horizon, Key, Metric, Scope, Values},
    model::{Feature, Model, PerClass},
};

impl Measures {
    pub fn values(&self, network: &Network<'_>, horizon: Horizon) -> Result<Vec<Values>> {
        let (model, features) = (network.model, network.model.features());
        // A time in the system is the sum over visits, if all jobs make theirs as the routes say.
        let loses = [Feature::Patience, Feature::Reject, Feature::StateDependentRoute];
        let has_times = !loses.into_iter().any(|feature| features.has(feature));
        let varies =
            features.has(Feature::ScheduledRoute) || model.chains.len() < model.classes.len();
        let fixed = (has_times && !varies).then(|| visits_per_job(model)).flatten();
        let of_interval = |index| {
            let (start, end) = horizon.span(index);
            let snapshot =
                (has_times && varies).then(|| model.at(start.midpoint(end))).transpose()?;
            let own = snapshot.as_ref().and_then(visits_per_job);
            Ok(self.interval(network, index, end - start, own.as_ref().or(fixed.as_ref())))
        };
        (0..self.intervals.len()).map(of_interval).collect()
    }

    fn interval(
        &self,
        network: &Network<'_>,
        index: usize,
        length: f64,
        counts: Option<&Vec<PerClass<f64>>>,
    ) -> Values {
        let (model, (sums, at_end)) = (network.model, &self.intervals[index]);
        let mut stations = vec![Row::default(); model.stations.len()];
        let mut chains = vec![Row::default(); model.chains.len()];
        let mut cycle_times = vec![0.0; model.chains.len()];
        let mut values = Vec::new();
        let mut write = |scope, class, row: Row| {
            row.write(model, (scope, class), length, &sums.on_duty, &mut values)
        };
        for (at, visit) in network.visits.iter().enumerate() {
            let (mut flows, wait) = (sums.visits[at], self.total_wait(at, index));
            let returned = flows.arrivals;
            if index == 0 {
                flows.arrivals += self.initial[at];
                let queue = model.stations[visit.station].queue();
                let speed = queue.map_or(1.0, |queue| queue.speed.at(1).unwrap_or(f64::NAN));
                flows.work += self.initial[at] * visit.service / speed;
            }
            let abandoned = wait * network.cells[visit.cells.start].impatience;
            let row = Row { flows, at_end: at_end[at], wait, abandoned };
            stations[visit.station].add(row);
            if model.classes.len() > 1 {
                write(Scope::Station(visit.station), Some(visit.class), row);
            }
            let (chain, is_idle) =
                (&mut chains[visit.chain], model.idle_station(visit.chain) == Some(visit.station));
            if let Some(closed) =
                model.chains[visit.chain].closed.filter(|closed| closed.reference == visit.station)
            {
                let (ended, begun) =
                    (if is_idle { returned } else { flows.departures }, flows.departures);
                chain.flows.departures += ended / closed.reference_visits;
                chain.flows.arrivals += begun / closed.reference_visits;
            }
            if !is_idle {
                (chain.flows.jobs, chain.at_end) =
                    (chain.flows.jobs + flows.jobs, chain.at_end + at_end[at]);
                let count = counts.map_or(f64::NAN, |counts| counts[visit.station][visit.class]);
                if count != 0.0 {
                    cycle_times[visit.chain] += count * (flows.work + wait) / flows.arrivals;
                }
            }
        }
        stations.into_iter().enumerate().for_each(|(at, row)| write(Scope::Station(at), None, row));
        let mut system = Row::default();
        for (at, mut row) in chains.into_iter().enumerate() {
            row.flows.arrivals += sums.boundary[at].0;
            row.flows.departures += sums.boundary[at].1;
            row.flows.work =
                if row.flows.arrivals > 0.0 { row.flows.arrivals * cycle_times[at] } else { 0.0 };
            system.add(row);
            if model.classes.len() > 1 {
                write(Scope::System, Some(model.chains[at].classes[0]), row);
            }
        }
        write(Scope::System, None, system);
        values.into_iter().collect()
    }
}

/// For each station and class, the visits in a cycle or by an open job.
fn visits_per_job(model: &Model) -> Option<Vec<PerClass<f64>>> {
    let mut visits = model.visits().ok()?;
    for chain in model.chains.iter().filter(|chain| chain.closed.is_none()) {
        let rate = model.arrival_rate(chain);
        for of_station in &mut visits {
            chain.classes.iter().for_each(|&class| of_station[class] /= rate);
        }
    }
    Some(visits)
}

/// The sums behind the results for one part of the model in one interval.
#[derive(Clone, Copy, Default)]
struct Row {
    flows: Flows,
    at_end: f64,
    wait: f64,
    abandoned: f64,
}

impl Row {
    fn add(&mut self, other: Row) {
        self.flows = self.flows.combine(other.flows, |one, other| one + other);
        self.at_end += other.at_end;
        self.wait += other.wait;
        self.abandoned += other.abandoned;
    }

    /// Leaves out whatever is not defined, such as a time in an interval without arrivals.
    fn write(
        self,
        model: &Model,
        (scope, class): (Scope, Option<usize>),
        length: f64,
        on_duty: &[f64],
        values: &mut Vec<(Key, f64)>,
    ) {
        let Row { flows, at_end, wait, abandoned } = self;
        let mut put = |metric, value: f64| {
            values.extend(
                value.is_finite().then_some((Key { scope, class, metric }, value.max(0.0))),
            );
        };
        let per_arrival =
            |sum: f64| if flows.arrivals > 1e-9 { sum / flows.arrivals } else { f64::NAN };
        put(Metric::Jobs, flows.jobs / length);
        put(Metric::JobsAtEnd, at_end);
        put(Metric::Throughput, flows.departures / length);
        let Scope::Station(index) = scope else {
            return put(Metric::ResponseTime, per_arrival(flows.work));
        };
        let station = &model.stations[index];
        if station.queue().is_some() && on_duty[index] > 0.0 {
            put(Metric::Utilization, (flows.busy / on_duty[index]).min(1.0));
        }
        if station.queue().is_some() && class.is_none() {
            put(Metric::Servers, on_duty[index] / length);
        }
        // The wait is of all who came, and the times in results are of those who were served.
        if station.has_patience() {
            return put(Metric::AbandonProbability, per_arrival(abandoned).clamp(0.0, 1.0));
        }
        put(Metric::ResponseTime, per_arrival(flows.work + wait));
        if station.has_wait_time() {
            put(Metric::WaitTime, per_arrival(wait));
        }
    }
}
