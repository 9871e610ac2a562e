//! Single servers beside one multiserver that holds the jobs that are outside the system.
//!
//! Pooch and Warner, "An Extension of the Central Server Model", whose equation numbers these are.

mod levels;
#[cfg(test)]
mod tests;

use self::levels::Levels;
use super::{
    Accuracy, Method, Solution,
    assumptions::{self, Check, affordable, require},
    product_form::{self, Network, Occupancy, Presence},
    wide::Wide,
};
use crate::{
    error::{Error, Result},
    metric::{Dimension, Extras, Key, Metric, Scope},
    model::{Distribution, Model, Partition, StationKind},
};

pub(super) const METHOD: Method = Method { name: "central-server", applies, solve };

const MOST_JOBS: usize = 1_000_000;

struct System {
    /// With its partitions, if it has any, merged into a delay.
    merged: Model,
    network: Network,
    multiserver: Option<usize>,
    accuracy: Accuracy,
}

impl System {
    fn of(model: &Model) -> Check<Self> {
        let population = assumptions::one_closed_chain(model)?.population;
        let (mut merged, mut accuracy) = (model.clone(), Accuracy::Exact);
        for station in &mut merged.stations {
            if let StationKind::Partitions(partitions) = &station.kind {
                require(partitions.len() >= population, || {
                    format!("{} has fewer partitions than there are jobs", station.name)
                })?;
                let idle = Distribution::exponential(weighted_mean(partitions));
                station.kind = StationKind::Delay(vec![idle; model.classes.len()]);
                accuracy = Accuracy::Approximate;
            }
        }
        product_form::check(&merged)?;
        let network = Network::new(&merged).map_err(|error| error.to_string())?;
        let mut multiserver = None;
        for (index, (station, centre)) in merged.stations.iter().zip(&network.centres).enumerate() {
            let is_delay = matches!(station.kind, StationKind::Delay(_));
            // With one job, a single server never has a queue either.
            let is_single = station
                .queue()
                .is_some_and(|queue| queue.servers == 1 && queue.speed.constant().is_some());
            require(is_delay || is_single, || {
                format!("{} is not one server of constant speed", station.name)
            })?;
            if is_delay && centre.demands[0] > 0.0 && multiserver.replace(index).is_some() {
                return Err("there are several delays".to_owned());
            }
        }
        let system = System { merged, network, multiserver, accuracy };
        require(system.loads().iter().any(|load| load.0 > 0.0), || "no queue has work".to_owned())?;
        Ok(system)
    }

    /// The paper's `x_i` at each station, 0 for a delay, and how many servers have it.
    fn loads(&self) -> Vec<(f64, usize)> {
        let stations = self.merged.stations.iter().zip(&self.network.centres);
        let loads = stations.map(|(station, centre)| match station.queue() {
            Some(_) => (centre.demands[0] / centre.rates.at(1), centre.copies),
            None => (0.0, centre.copies),
        });
        loads.collect()
    }

    fn check_size(&self, jobs: usize) -> Check {
        require(jobs <= MOST_JOBS, || format!("it takes up to {MOST_JOBS} jobs"))?;
        affordable(20.0 * jobs as f64 * self.network.centres.len() as f64)
    }

    /// The means when the numbers of jobs among the single servers have these probabilities.
    fn mixture(&self, levels: &Levels, inside: &[f64]) -> Solution {
        let (throughput, mut presences) = levels.mean(inside);
        if let Some(index) = self.multiserver {
            presences[index].busy = throughput * self.network.centres[index].demands[0];
        }
        let alone = |closed| Occupancy { closed: vec![closed], open: Presence::default() };
        let occupancies: Vec<_> = presences.into_iter().map(alone).collect();
        self.network.solution(&self.merged, &[throughput], &occupancies)
    }
}

fn weighted_mean(partitions: &[Partition]) -> f64 {
    let time: f64 = partitions.iter().map(|one| one.weight * one.service.mean()).sum();
    time / partitions.iter().map(|one| one.weight).sum::<f64>()
}

fn applies(model: &Model) -> Check<Accuracy> {
    let system = System::of(model)?;
    require(system.multiserver.is_some(), || "there is no delay or partitions".to_owned())?;
    system.check_size(model.population())?;
    Ok(system.accuracy)
}

fn solve(model: &Model, extras: &Extras) -> Result<Solution> {
    let system = System::of(model).map_err(Error::usage)?;
    let multiserver = system.multiserver.expect("the method applies");
    let (centre, population) = (&system.network.centres[multiserver], model.population());
    let idle = centre.demands[0] * centre.copies as f64;
    let levels = Levels::new(system.loads(), population);
    // The terms of (6), by the number n of jobs inside: h(n) idle^(N − n) / (N − n)!.
    let mut terms = vec![Wide::ONE];
    for (fewer, throughput) in levels.throughputs[1..].iter().enumerate() {
        terms.push(terms[fewer] * ((population - fewer) as f64 / (idle * throughput)));
    }
    let constant: Wide = terms.iter().copied().sum();
    let mut inside: Vec<f64> = terms.iter().map(|term| term.over(constant)).collect();
    let mut solution = system.mixture(&levels, &inside);
    let scope = Scope::Station(multiserver);
    // (7) and (10)
    solution.add_detail(
        scope,
        "busy_probability",
        inside[..population].iter().sum(),
        Dimension::Fraction,
    );
    let degree = super::counts::mean_above(0, &inside);
    solution.add_detail(Scope::System, "degree_of_multiprogramming", degree, Dimension::Number);
    if extras.distributions {
        inside.reverse();
        solution.set_distribution(multiserver, &inside);
    }
    if let Some(partitions) = model.stations[multiserver].total_servers() {
        let utilization =
            solution.values[&Key::station(multiserver, Metric::Jobs)] / partitions as f64;
        solution.values.insert(Key::station(multiserver, Metric::Utilization), utilization);
        solution.simplified = Some(system.merged);
    }
    Ok(solution)
}

/// Buzen's plain central server: the model's queues alone, interpolated between the whole numbers
/// of jobs on either side of `degree`.
pub(crate) fn at_degree(model: &Model, degree: f64) -> Result<Solution> {
    let refuse = |reason| Error::usage(format!("--degree does not apply to this model: {reason}"));
    if degree.is_nan() || degree <= 0.0 {
        return Err(Error::usage("the degree of multiprogramming must be above 0"));
    }
    let (system, above) = (System::of(model).map_err(refuse)?, degree.ceil() as usize);
    system.check_size(above).map_err(refuse)?;
    let mut inside = vec![0.0; above + 1];
    inside[above - 1] = above as f64 - degree;
    inside[above] = degree - (above - 1) as f64;
    let outside = system.multiserver.map(Scope::Station);
    let system = System { multiserver: None, ..system };
    let mut solution = system.mixture(&Levels::new(system.loads(), above), &inside);
    solution.values.retain(|key, _| Some(key.scope) != outside);
    Ok(solution)
}
