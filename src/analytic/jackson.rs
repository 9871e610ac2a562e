//! Open networks with product form: each station behaves as if alone, with Poisson arrivals.

use super::{
    Accuracy, Method, Solution,
    assumptions::{self, Check, affordable},
    product_form::{self, Centre, Lattice, Network},
};
use crate::{error::Result, metric::Extras, model::Model};

pub(super) const METHOD: Method = Method { name: "jackson", applies, solve };

fn applies(model: &Model) -> Check<Accuracy> {
    assumptions::open(model)?;
    product_form::check(model)?;
    Ok(Accuracy::Exact)
}

fn solve(model: &Model, extras: &Extras) -> Result<Solution> {
    let (network, no_jobs) = (Network::new(model)?, Lattice::new(&[]));
    let occupancy = |centre: &Centre| match centre.levels() {
        0 => centre.occupancy_on_arrival(&[], &[]),
        _ => centre.occupancy(&no_jobs, &[1.0]),
    };
    let occupancies: Vec<_> = network.centres.iter().map(occupancy).collect();
    let mut solution = network.solution(model, &[], &occupancies);
    for (station, centre) in network.centres.iter().enumerate().filter(|_| extras.distributions) {
        match distribution(centre) {
            Some(probabilities) => solution.set_distribution(station, &probabilities),
            None => solution.warnings.push(format!(
                "the distribution at {} is too long, and is left out",
                model.stations[station].name
            )),
        }
    }
    Ok(solution)
}

/// Of the jobs at all the copies, which are independent.
fn distribution(centre: &Centre) -> Option<Vec<f64>> {
    let one = centre.open_distribution()?;
    affordable((one.len() as f64).powi(2) * (centre.copies * (centre.copies - 1)) as f64).ok()?;
    let mut all = one.clone();
    for _ in 1..centre.copies {
        let mut sum = vec![0.0; all.len() + one.len() - 1];
        for (jobs, weight) in one.iter().enumerate() {
            sum[jobs..].iter_mut().zip(&all).for_each(|(sum, other)| *sum += weight * other);
        }
        all = sum;
    }
    all.truncate(all.iter().rposition(|&probability| probability > 1e-16)? + 1);
    Some(all)
}
