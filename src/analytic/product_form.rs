//! Networks with product form (Baskett, Chandy, Muntz and Palacios), as demands and rates.

mod centre;
mod conditions;
mod lattice;
mod rates;
#[cfg(test)]
mod tests;

pub(super) use centre::{Centre, Found, Occupancy, Presence};
pub(super) use conditions::{FEATURES, check};
pub(super) use lattice::Lattice;
pub(super) use rates::{Rates, levels};

use super::{Solution, solution::Means};
use crate::{
    error::Result,
    model::{Model, PerClass, Station},
    progress::Progress,
};

/// What the product form keeps of a model. "Chain" here means a closed one, in the model's order.
#[derive(Debug, Clone)]
pub(super) struct Network {
    /// One for each station.
    pub centres: Vec<Centre>,
    pub populations: Vec<usize>,
    visits: Vec<PerClass<f64>>,
    /// The chain of each class; `None` for an open class.
    chains: PerClass<Option<usize>>,
}

impl Network {
    /// Reduces a model of queues and delays. It is for [`check`] to say whether that loses nothing.
    pub fn new(model: &Model, progress: &Progress) -> Result<Self> {
        let (mut populations, mut chains) = (Vec::new(), vec![None; model.classes.len()]);
        for chain in &model.chains {
            if let Some(closed) = chain.closed {
                chain.classes.iter().for_each(|&class| chains[class] = Some(populations.len()));
                populations.push(closed.population);
            }
        }
        let mut network =
            Network { centres: Vec::new(), populations, visits: model.visits()?, chains };
        for (index, station) in model.stations.iter().enumerate() {
            progress.check()?;
            let (mut demands, mut open_load) = (vec![0.0; network.populations.len()], 0.0);
            for class in station.classes() {
                *network.chains[class].map_or(&mut open_load, |chain| &mut demands[chain]) +=
                    network.work(station, index, class);
            }
            network.centres.push(Centre::new(model, station, demands, open_load)?);
        }
        Ok(network)
    }

    /// The work that a class brings to all the copies, per cycle or per unit time.
    fn work(&self, station: &Station, index: usize, class: usize) -> f64 {
        self.visits[index][class] * station.service(class).map_or(0.0, |service| service.mean())
    }

    /// Adds `wait_probability`, which only exact occupancies have.
    pub fn add_wait_probabilities(
        &self,
        solution: &mut Solution,
        model: &Model,
        throughputs: &[f64],
        occupancies: &[Occupancy],
    ) {
        for (index, (centre, occupancy)) in self.centres.iter().zip(occupancies).enumerate() {
            solution.set_wait_probability(model, index, |class| {
                let (rate, demand, presence) = match self.chains[class] {
                    Some(chain) => {
                        (throughputs[chain], centre.demands[chain], occupancy.closed[chain])
                    }
                    None => (1.0, centre.open_load, occupancy.open),
                };
                let visits = self.visits[index][class];
                (if demand > 0.0 { visits * presence.delayed / demand } else { 0.0 }, rate * visits)
            });
        }
    }

    /// Every mean, from each chain's throughput and the occupancy of one copy of each centre.
    pub fn solution(
        &self,
        model: &Model,
        throughputs: &[f64],
        occupancies: &[Occupancy],
    ) -> Solution {
        let means_at = |(index, station): (usize, &Station)| {
            let (centre, occupancy) = (&self.centres[index], &occupancies[index]);
            let of_class = |class: usize| {
                let (rate, demand, presence) = match self.chains[class] {
                    Some(chain) => {
                        (throughputs[chain], centre.demands[chain], occupancy.closed[chain])
                    }
                    None => (1.0, centre.open_load, occupancy.open),
                };
                // The classes of a chain are present in proportion to the work that they bring.
                let share =
                    if demand > 0.0 { self.work(station, index, class) / demand } else { 0.0 };
                Means {
                    throughput: rate * self.visits[index][class],
                    jobs: share * (presence.busy + presence.waiting),
                    busy: share * presence.busy,
                    wasted: 0.0,
                    waiting: Some(share * presence.waiting),
                }
            };
            (0..model.classes.len()).map(of_class).collect()
        };
        let means: Vec<_> = model.stations.iter().enumerate().map(means_at).collect();
        let throughputs = model.chains.iter().map(|chain| {
            self.chains[chain.classes[0]]
                .map_or_else(|| model.arrival_rate(chain), |chain| throughputs[chain])
        });
        Solution::from_means(model, &means, &[], &throughputs.collect::<Vec<_>>())
    }
}

/// Calls `visit` with each of `items` and the `state` to which all the others have been added.
/// Halving makes that `n log n` additions, and nothing is ever taken away.
pub(super) fn leave_each_out<State: Clone>(
    items: &[usize],
    state: State,
    add: &impl Fn(&mut State, usize) -> Result<()>,
    visit: &mut impl FnMut(usize, State) -> Result<()>,
) -> Result<()> {
    match *items {
        [] => Ok(()),
        [item] => visit(item, state),
        _ => {
            let (left, right) = items.split_at(items.len() / 2);
            for (kept, added, mut state) in [(left, right, state.clone()), (right, left, state)] {
                added.iter().try_for_each(|&item| add(&mut state, item))?;
                leave_each_out(kept, state, add, visit)?;
            }
            Ok(())
        }
    }
}

/// The population of each closed chain.
pub(super) fn populations(model: &Model) -> Vec<usize> {
    model.chains.iter().filter_map(|chain| Some(chain.closed?.population)).collect()
}
