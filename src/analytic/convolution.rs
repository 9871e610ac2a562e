//! Buzen's convolution, for any number of closed chains beside open ones. No term is negative, and
//! the constants have extended range.

use super::{
    Accuracy, Method, Solution,
    assumptions::{self, Check, affordable},
    product_form::{self, Centre, Lattice, Network, Occupancy, Rates, leave_each_out},
    wide::Wide,
};
use crate::{error::Result, metric::Extras, model::Model};

pub(super) const METHOD: Method = Method { name: "convolution", applies, solve };

fn applies(model: &Model) -> Check<Accuracy> {
    assumptions::some_closed(model)?;
    product_form::check(model)?;
    Network::assess(model, |network| {
        let halvings = (network.centres.len() as f64).log2() + 1.0;
        affordable(steps_for_constants(network)? * halvings)
    })?;
    Ok(Accuracy::Exact)
}

fn steps_for_constants(network: &Network) -> Check<f64> {
    let levels: usize = network.centres.iter().map(|one| one.copies * one.levels() + 1).sum();
    Ok(Lattice::size(&network.populations)? * (levels * network.populations.len()) as f64)
}

fn solve(model: &Model, extras: &Extras) -> Result<Solution> {
    let network = Network::new(model)?;
    let lattice = Lattice::new(&network.populations);
    let (throughputs, occupancies) = means(&network, &lattice);
    let mut solution = network.solution(model, &throughputs, &occupancies);
    if extras.distributions {
        add_distributions(&mut solution, &network, &lattice, |station| {
            let others = network.centres.iter().enumerate().filter(|other| other.0 != station);
            constants(&lattice, others.map(|other| other.1))
        });
    }
    Ok(solution)
}

/// Each chain's throughput and each centre's occupancy at the lattice's whole population, which
/// may be less than the network's.
pub(super) fn means(network: &Network, lattice: &Lattice) -> (Vec<f64>, Vec<Occupancy>) {
    let centres = &network.centres;
    let all = constants(lattice, centres);
    let mut throughputs = vec![0.0; lattice.populations.len()];
    for (chain, fewer) in lattice.before(lattice.last()) {
        throughputs[chain] = all[fewer].over(all[lattice.last()]);
    }
    let nobody = vec![0.0; throughputs.len()];
    let mut occupancies: Vec<_> =
        centres.iter().map(|centre| centre.occupancy_on_arrival(&throughputs, &nobody)).collect();
    let (queues, delays): (Vec<usize>, Vec<usize>) =
        (0..centres.len()).partition(|&index| centres[index].levels() > 0);
    leave_each_out(
        &queues,
        constants(lattice, delays.iter().map(|&index| &centres[index])),
        &|constants, index| add_copies(lattice, constants, &centres[index], centres[index].copies),
        &mut |index, mut rest| {
            let centre = &centres[index];
            add_copies(lattice, &mut rest, centre, centre.copies - 1);
            let probabilities = marginal(&factor(lattice, centre), &rest);
            occupancies[index] = centre.occupancy(lattice, &probabilities);
        },
    );
    (throughputs, occupancies)
}

/// The normalising constant of some centres, with all their copies, at every point of the lattice.
/// For one chain that is G(0) to G(N), and the throughput with n jobs is `G(n - 1).over(G(n))`.
pub(super) fn constants<'a>(
    lattice: &Lattice,
    centres: impl IntoIterator<Item = &'a Centre>,
) -> Vec<Wide> {
    let (mut delay, mut queues) = (vec![0.0; lattice.populations.len()], Vec::new());
    for centre in centres {
        match centre.rates {
            Rates::Delay(speed) => {
                delay.iter_mut().zip(&centre.demands).for_each(|(sum, demand)| {
                    *sum += centre.copies as f64 * demand / speed;
                })
            }
            Rates::Queue(_) => queues.push(centre),
        }
    }
    let mut constants = weights(lattice, &delay, &Rates::Delay(1.0));
    queues.iter().for_each(|centre| add_copies(lattice, &mut constants, centre, centre.copies));
    constants
}

/// The factor f(n) of one copy in the product form, at every point of the lattice.
pub(super) fn factor(lattice: &Lattice, centre: &Centre) -> Vec<Wide> {
    weights(lattice, &centre.demands, &centre.rates)
}

fn weights(lattice: &Lattice, demands: &[f64], rates: &Rates) -> Vec<Wide> {
    let mut weights = vec![Wide::ONE];
    for point in 1..=lattice.last() {
        let rate = rates.at(lattice.total(point));
        let terms =
            lattice.before(point).map(|(chain, fewer)| weights[fewer] * (demands[chain] / rate));
        weights.push(terms.sum());
    }
    weights
}

/// The probability of each point being in a part of the network, from its constants and the rest's.
pub(super) fn marginal(part: &[Wide], rest: &[Wide]) -> Vec<f64> {
    let weights = || part.iter().zip(rest.iter().rev()).map(|(&part, &rest)| part * rest);
    let sum = weights().sum();
    weights().map(|weight| weight.over(sum)).collect()
}

/// Convolves with a queue's factor by Horner's rule. Where the rate has stopped changing, the
/// series is geometric and takes one pass.
fn add_copies(lattice: &Lattice, constants: &mut [Wide], centre: &Centre, copies: usize) {
    let over_rate = |level| -> Vec<Wide> {
        centre.demands.iter().map(|demand| (demand / centre.rates.at(level)).into()).collect()
    };
    let shifted = |sums: &[Wide], times: &[Wide], point| -> Wide {
        lattice.before(point).map(|(chain, fewer)| sums[fewer] * times[chain]).sum()
    };
    for _ in 0..copies {
        let without = if centre.levels() > 1 { constants.to_vec() } else { Vec::new() };
        let times = over_rate(centre.levels());
        for point in 1..=lattice.last() {
            constants[point] = constants[point] + shifted(constants, &times, point);
        }
        for times in (1..centre.levels()).rev().map(over_rate) {
            for point in (1..=lattice.last()).rev() {
                constants[point] = without[point] + shifted(constants, &times, point);
            }
        }
    }
}

/// Sets the distribution of jobs at each station that no open job uses, given the constants of the
/// network `without` it.
pub(super) fn add_distributions(
    solution: &mut Solution,
    network: &Network,
    lattice: &Lattice,
    without: impl Fn(usize) -> Vec<Wide>,
) {
    let stations = network.centres.len() as f64;
    if let Err(why) = steps_for_constants(network).and_then(|steps| affordable(steps * stations)) {
        return solution.warnings.push(format!("the distributions are left out: {why}"));
    }
    for (station, centre) in network.centres.iter().enumerate().filter(|one| one.1.open_load == 0.0)
    {
        let mut by_total = vec![0.0; lattice.total(lattice.last()) + 1];
        let probabilities = marginal(&constants(lattice, [centre]), &without(station));
        for (point, probability) in probabilities.into_iter().enumerate() {
            by_total[lattice.total(point)] += probability;
        }
        solution.set_distribution(station, &by_total);
    }
}
