//! Mean value analysis at a cost that does not grow with the lattice of populations: Schweitzer's
//! estimate of the jobs that an arrival finds, and Chandy and Neuse's Linearizer.
//!
//! Several servers are one fast server and a delay for the rest of the service (Seidmann).

use super::{
    Accuracy, Method, Solution,
    assumptions::{self, Check, affordable},
    product_form::{self, Network, Occupancy, Presence, Rates},
};
use crate::{
    error::{Error, Result},
    model::Model,
};

pub(super) const SCHWEITZER: Method =
    Method { name: "schweitzer", applies, solve: |model, _| solve(model, 0) };
pub(super) const LINEARIZER: Method =
    Method { name: "linearizer", applies, solve: |model, _| solve(model, 3) };

/// By chain, then centre.
type Table = Vec<Vec<f64>>;

fn applies(model: &Model) -> Check<Accuracy> {
    assumptions::closed(model)?;
    product_form::check(model)?;
    assumptions::constant_speeds(model)?;
    affordable(300.0 * (model.chains.len() as f64).powi(3) * model.stations.len() as f64)?;
    Ok(Accuracy::Approximate)
}

struct Demands {
    /// The time in service at one copy, per cycle.
    service: Table,
    /// The same at the one fast server; 0 at a delay.
    queueing: Table,
    copies: Vec<f64>,
}

struct Estimate {
    throughputs: Vec<f64>,
    /// The fraction of each chain at each fast server.
    fractions: Table,
    found: Table,
}

fn solve(model: &Model, refinements: usize) -> Result<Solution> {
    let network = Network::new(model)?;
    let chains = network.populations.len();
    let table = |time: &dyn Fn(&product_form::Centre) -> f64| -> Table {
        let row = |chain: usize| {
            network.centres.iter().map(|one| one.demands[chain] * time(one)).collect()
        };
        (0..chains).map(row).collect()
    };
    let demands = Demands {
        service: table(&|centre| 1.0 / centre.rates.at(1)),
        queueing: table(&|centre| match centre.rates {
            Rates::Delay(_) => 0.0,
            Rates::Queue(_) => 1.0 / centre.rates.at(centre.servers),
        }),
        copies: network.centres.iter().map(|centre| centre.copies as f64).collect(),
    };
    let populations: Vec<f64> = network.populations.iter().map(|&jobs| jobs as f64).collect();
    // How each fraction changes when a job of each chain is taken away.
    let mut shifts = vec![table(&|_| 0.0); chains];
    let mut whole = demands.estimate(&populations, &shifts, table(&|_| 0.0))?;
    for _ in 0..refinements {
        let shift_without = |absent: usize| -> Result<Table> {
            let mut fewer = populations.clone();
            fewer[absent] -= 1.0;
            let mut shift = demands.estimate(&fewer, &shifts, whole.fractions.clone())?.fractions;
            let pairs = shift.iter_mut().flatten().zip(whole.fractions.iter().flatten());
            pairs.for_each(|(shift, fraction)| *shift -= fraction);
            Ok(shift)
        };
        shifts = (0..chains).map(shift_without).collect::<Result<_>>()?;
        whole = demands.estimate(&populations, &shifts, whole.fractions)?;
    }
    let occupancy = |centre: usize| {
        let presence = |chain: usize| Presence {
            busy: whole.throughputs[chain] * demands.service[chain][centre],
            waiting: whole.throughputs[chain]
                * demands.queueing[chain][centre]
                * whole.found[chain][centre],
        };
        Occupancy { closed: (0..chains).map(presence).collect(), open: Presence::default() }
    };
    let occupancies: Vec<_> = (0..network.centres.len()).map(occupancy).collect();
    Ok(network.solution(model, &whole.throughputs, &occupancies))
}

impl Demands {
    fn estimate(
        &self,
        populations: &[f64],
        shifts: &[Table],
        fractions: Table,
    ) -> Result<Estimate> {
        const MOST_STEPS: usize = 300_000_000;
        let (chains, centres) = (populations.len(), self.copies.len());
        let mut estimate =
            Estimate { throughputs: vec![0.0; chains], found: fractions.clone(), fractions };
        for _ in 0..MOST_STEPS / (chains * chains * centres + 10) {
            let mut change: f64 = 0.0;
            for chain in (0..chains).filter(|&chain| populations[chain] > 0.0) {
                let mut cycle = 0.0;
                for (centre, copies) in self.copies.iter().enumerate() {
                    let others = (0..chains).map(|other| {
                        (populations[other] - f64::from(u8::from(other == chain)))
                            * (estimate.fractions[other][centre] + shifts[chain][other][centre])
                    });
                    let found = others.sum::<f64>().max(0.0);
                    estimate.found[chain][centre] = found;
                    cycle += copies
                        * (self.service[chain][centre] + self.queueing[chain][centre] * found);
                }
                estimate.throughputs[chain] = populations[chain] / cycle;
                for (centre, fraction) in estimate.fractions[chain].iter_mut().enumerate() {
                    let next = self.queueing[chain][centre] * (1.0 + estimate.found[chain][centre])
                        / cycle;
                    change = change.max((next - *fraction).abs() / next.max(f64::MIN_POSITIVE));
                    *fraction = next;
                }
            }
            if change < 1e-12 {
                return Ok(estimate);
            }
        }
        Err(Error::Numerical("the iteration does not converge".to_owned()))
    }
}

#[cfg(test)]
mod tests {
    use crate::{Model, solve};

    #[test]
    fn linearizer_is_nearer_to_the_exact_answer() {
        let model = Model::from_text(
            "class.a = { population = 8, reference = 'think' }
            class.b = { population = 5, reference = 'think' }
            station.think = { kind = 'delay', service = 5 }
            station.cpu = { discipline = 'ps', service = 0.3, class.b.service = 0.8 }
            station.disk = { service = 0.7, copies = 2 }",
        );
        let rate = |method| {
            solve(&model, Some(method)).unwrap().get("system", "throughput").unwrap().value
        };
        let error = |method| (rate(method) / rate("mva") - 1.0).abs();
        assert!(error("schweitzer") < 0.05 && error("linearizer") < error("schweitzer").min(0.01));
    }

    #[test]
    fn schweitzers_equations_by_hand() {
        let cycle = |jobs: f64, stations: &str| {
            let model = Model::from_text(&format!("class.a.population = {jobs}\n{stations}"));
            jobs / solve(&model, Some("schweitzer"))
                .unwrap()
                .get("system", "throughput")
                .unwrap()
                .value
        };
        // A queue of demand D holds 2 D / (C - D) jobs, so C² - 6 C + 6 = 0.
        let single =
            cycle(2.0, "station.cpu.service = 1\nstation.disk = { service = 6, speed = 3 }");
        approx::assert_relative_eq!(single, 3.0 + 3_f64.sqrt(), max_relative = 1e-9);
        // A fast server of demand 1 and a delay of 1, so C = 2 + 2 / (C - 2).
        let double = cycle(3.0, "station.cpu = { service = 6, speed = 3, servers = 2 }");
        approx::assert_relative_eq!(double, 2.0 + 2_f64.sqrt(), max_relative = 1e-9);
    }
}
