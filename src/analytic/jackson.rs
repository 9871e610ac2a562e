//! Open networks with product form: each station behaves as if alone, with Poisson arrivals.

use super::{
    Fit, Method, Solution,
    assumptions::{self, Check},
    copies::sum_of_copies,
    product_form::{self, Centre, Network},
};
use crate::{
    error::Result,
    metric::Extras,
    model::{Feature, Model},
    progress::Progress,
};

pub(super) const METHOD: Method = Method {
    name: "jackson",
    handles: &[
        &[Feature::OpenClass, Feature::VaryingSpeed],
        assumptions::BLIND_DISCIPLINES,
        assumptions::OTHER_DISCIPLINES,
    ],
    applies,
    solve,
};

fn applies(model: &Model) -> Check<Fit> {
    product_form::check(model).map(|()| Fit::EXACT)
}

fn solve(model: &Model, extras: &Extras, progress: &Progress) -> Result<Solution> {
    let network = Network::new(model, progress)?;
    let occupancies: Vec<_> = network.centres.iter().map(Centre::open_occupancy).collect();
    let mut solution = network.solution(model, &[], &occupancies);
    network.add_wait_probabilities(&mut solution, model, &[], &occupancies);
    for (station, centre) in network.centres.iter().enumerate().filter(|_| extras.distributions) {
        progress.check()?;
        let all = centre.open_distribution().and_then(|one| sum_of_copies(&one, centre.copies));
        solution.set_distribution_or_warn(model, station, all);
    }
    Ok(solution)
}
