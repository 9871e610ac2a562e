//! An open model: the region is one load-dependent station in a Jackson network.

use super::{
    Cut, branches,
    part::{Part, add_level, completion_rate},
};
use crate::{
    analytic::{Solution, solution::Means},
    error::{Error, Result},
    model::{Model, Station},
};

/// The longest queue that is summed over at a station whose rate never settles.
const MOST_JOBS: usize = 20_000_000;

pub(super) fn solve(model: &Model, cut: Cut) -> Result<Solution> {
    let (region, slots) = (&model.regions[0], cut.slots(model));
    let visits: Vec<f64> = model.visits()?.iter().map(|visits| visits[0]).collect();
    // The visits are rates, so at a pace of 1 the region just keeps up with its arrivals.
    let part = Part::new(model, &region.stations, &visits, slots)?;
    let load = 1.0 / part.pace(slots);
    if load > 1.0 - 1e-12 {
        return Err(Error::Unstable { station: region.name.clone(), load });
    }
    let (inside, queued) = birth_and_death((1..=slots).map(|jobs| 1.0 / part.pace(jobs)), load);
    let mut means = vec![vec![Means::default()]; visits.len()];
    part.add_means(model, &inside, &mut means);
    let mut admission = Means { jobs: queued, ..Means::default() };
    for (index, station) in model.stations.iter().enumerate().filter(|entry| visits[entry.0] > 0.0)
    {
        if cut.is_inside(model, index) {
            let leaving = branches(model, model.route(index, 0), 0)?.into_iter();
            let leaving = leaving.filter(|branch| {
                !branch.0.station().is_some_and(|next| cut.is_inside(model, next))
            });
            admission.throughput += visits[index] * leaving.map(|branch| branch.1).sum::<f64>();
            admission.busy += means[index][0].jobs * region.size[0].mean();
        } else {
            means[index][0] = alone(station, visits[index])?;
        }
    }
    let exits = model.arrival_rate(&model.chains[0]);
    Ok(Solution::from_means(model, &means, &[vec![admission]], &[exits]))
}

/// For a queue with these `loads` at 1, 2 and so on jobs and the `last_load` ever after: the
/// probability of each number, the last meaning that many or more, and the mean number beyond it.
fn birth_and_death(loads: impl Iterator<Item = f64>, last_load: f64) -> (Vec<f64>, f64) {
    let mut logarithms = vec![0.0];
    loads.for_each(|load| logarithms.push(logarithms[logarithms.len() - 1] + load.ln()));
    let last = logarithms.len() - 1;
    logarithms[last] -= (-last_load).ln_1p();
    let largest = logarithms.iter().copied().fold(0.0, f64::max);
    let total: f64 = logarithms.iter().map(|logarithm| (logarithm - largest).exp()).sum();
    let shares: Vec<f64> =
        logarithms.iter().map(|logarithm| (logarithm - largest).exp() / total).collect();
    let beyond = shares[last] * last_load / (1.0 - last_load);
    (shares, beyond)
}

/// A station outside the region, under Poisson arrivals.
fn alone(station: &Station, throughput: f64) -> Result<Means> {
    let copies = station.copies as f64;
    let Some(queue) = station.queue() else {
        let jobs = throughput / completion_rate(station, 1)?;
        return Ok(Means { throughput, jobs, busy: jobs, waiting: Some(0.0) });
    };
    let (mut loads, mut height) = (Vec::new(), 0.0);
    // Stops where the rate is constant, or the probability is 1e-40 of the greatest.
    while height > -92.0 && (loads.len() < queue.servers || queue.speed.constant().is_none()) {
        if loads.len() == MOST_JOBS {
            return Err(Error::Numerical(format!(
                "the queue at {} is too long to sum",
                station.name
            )));
        }
        let load = throughput / copies / completion_rate(station, loads.len() + 1)?;
        height = f64::min(0.0, height + load.ln());
        loads.push(load);
    }
    let (shares, beyond) = birth_and_death(loads.iter().copied(), loads[loads.len() - 1]);
    let beyond = copies * beyond;
    let mut means = Means { throughput, jobs: beyond, busy: 0.0, waiting: Some(beyond) };
    for (jobs, share) in shares.into_iter().enumerate() {
        add_level(&mut means, jobs, queue.servers, copies * share);
    }
    Ok(means)
}
