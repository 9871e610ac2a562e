//! Open networks with general arrivals and service, by the rate and the variability of each flow
//! (after Whitt's Queueing Network Analyzer).

use super::{
    Fit, Method, Solution,
    assumptions::{self, Check, require},
    erlang::erlang_c,
    solution::Means,
};
use crate::{
    error::{Error, Result},
    metric::Extras,
    model::{Arrivals, Discipline, Feature, Model, Route, Station},
    progress::Progress,
};

pub(super) const METHOD: Method = Method {
    name: "two-moment",
    handles: &[&[
        Feature::OpenClass,
        Feature::RenewalArrivals,
        Feature::Lcfs,
        Feature::RandomOrder,
    ]],
    applies,
    solve,
};

fn applies(model: &Model) -> Check<Fit> {
    for class in &model.classes {
        require(class.arrivals().is_none_or(|arrivals| variability(arrivals).is_some()), || {
            format!("the arrivals of class {} are not independent with finite variance", class.name)
        })?;
    }
    for station in &model.stations {
        let Some(queue) = station.queue() else { continue };
        assumptions::finite_variance(station)?;
        let plain =
            matches!(queue.discipline, Discipline::Fcfs | Discipline::Lcfs | Discipline::Random);
        require(plain, || format!("{} is {}", station.name, queue.discipline.name()))?;
    }
    Ok(Fit::APPROXIMATE)
}

/// "Variability" is always a squared coefficient of variation.
fn variability(arrivals: &Arrivals) -> Option<f64> {
    let Arrivals::Renewal(gap) = arrivals else { return None };
    Some(gap.variance() / gap.mean().powi(2)).filter(|variability| variability.is_finite())
}

/// A station with its classes merged. A delay has no load, and passes its flow on as it came.
#[derive(Default)]
struct Node {
    rate: f64,
    servers: usize,
    service: f64,
    load: f64,
    variability: f64,
}

impl Node {
    fn new(station: &Station, rates: &[f64]) -> Result<Node> {
        let rate: f64 = rates.iter().sum();
        let idle = Node { rate, servers: 1, ..Node::default() };
        let Some(queue) = station.queue() else { return Ok(idle) };
        let (mut first, mut second) = (0.0, 0.0);
        for (own, service) in rates.iter().zip(&queue.service).filter(|class| *class.0 > 0.0) {
            first += own / rate * service.mean();
            second += own / rate * (service.variance() + service.mean().powi(2));
        }
        if first == 0.0 {
            return Ok(idle);
        }
        let service = first / queue.speed.at(1)?;
        let load = rate * service / (queue.servers * station.copies) as f64;
        let variability = (second / (first * first) - 1.0).max(0.0);
        Ok(Node { rate, servers: queue.servers, service, load, variability })
    }

    fn departures(&self, arrivals: f64) -> f64 {
        let served = 1.0 + (self.variability - 1.0) / (self.servers as f64).sqrt();
        (1.0 - self.load.powi(2)) * arrivals + self.load.powi(2) * served
    }

    /// That of M/M/c, scaled; for one server, with Krämer and Langenbach-Belz's correction.
    fn wait(&self, arrivals: f64) -> f64 {
        let (both, servers, spare) =
            (arrivals + self.variability, self.servers as f64, 1.0 - self.load);
        if self.load == 0.0 || both < 1e-12 || spare <= 0.0 {
            return 0.0;
        }
        let smooth = if self.servers == 1 { (1.0 - arrivals).max(0.0) } else { 0.0 };
        let correction = (-2.0 * spare * smooth * smooth / (3.0 * self.load * both)).exp();
        correction * both / 2.0 * erlang_c(self.servers, self.load * servers) * self.service
            / (servers * spare)
    }
}

fn solve(model: &Model, _: &Extras, _: &Progress) -> Result<Solution> {
    let rates = model.visits()?;
    let nodes = model.stations.iter().zip(&rates).map(|(station, rates)| Node::new(station, rates));
    let nodes = nodes.collect::<Result<Vec<_>>>()?;
    let arrivals = arrival_variabilities(model, &rates, &nodes)?;
    let mut means = Vec::new();
    for (index, station) in model.stations.iter().enumerate() {
        let wait = nodes[index].wait(arrivals[index]);
        let speed = station.queue().map_or(Ok(1.0), |queue| queue.speed.at(1))?;
        let of_class = |(class, &throughput): (usize, &f64)| {
            let busy = throughput * station.service(class).map_or(0.0, |time| time.mean()) / speed;
            Means {
                throughput,
                jobs: busy + throughput * wait,
                busy,
                waiting: Some(throughput * wait),
            }
        };
        means.push(rates[index].iter().enumerate().map(of_class).collect());
    }
    let throughputs: Vec<f64> =
        model.chains.iter().map(|chain| model.arrival_rate(chain)).collect();
    Ok(Solution::from_means(model, &means, &[], &throughputs))
}

/// At one copy of each station. A share p of a flow has p times its excess of variability over 1,
/// and merged flows have their mean by rate.
fn arrival_variabilities(model: &Model, rates: &[Vec<f64>], nodes: &[Node]) -> Result<Vec<f64>> {
    let spread = |flows: &mut [f64], route: &Route, rate: f64| {
        for (index, target) in route.targets.iter().enumerate() {
            if let (Some(to), Some(share)) = (target.station(), route.constant_probability(index)) {
                flows[to] += rate * share;
            }
        }
    };
    let weights = |flows: Vec<f64>, rate: f64| -> Vec<(usize, f64)> {
        let weight = |to: usize, flow: f64| {
            flow / nodes[to].rate * flow / rate / model.stations[to].copies as f64
        };
        let flows = flows.into_iter().enumerate().filter(|flow| flow.1 > 0.0);
        flows.map(|(to, flow)| (to, weight(to, flow))).collect()
    };
    let mut outside = vec![1.0; nodes.len()];
    for (arrivals, enter) in
        model.classes.iter().filter_map(|class| class.arrivals().zip(class.enter()))
    {
        let mut flows = vec![0.0; nodes.len()];
        spread(&mut flows, enter, arrivals.rate());
        for (to, weight) in weights(flows, arrivals.rate()) {
            outside[to] += weight * (variability(arrivals).unwrap_or(1.0) - 1.0);
        }
    }
    let onward = model.stations.iter().enumerate().map(|(from, station)| {
        let mut flows = vec![0.0; nodes.len()];
        station
            .classes()
            .for_each(|class| spread(&mut flows, model.route(from, class), rates[from][class]));
        weights(flows, nodes[from].rate)
    });
    let onward: Vec<_> = onward.collect();
    let mut arrivals = outside.clone();
    for _ in 0..100_000 {
        let mut next = outside.clone();
        for ((node, &arrivals), onward) in nodes.iter().zip(&arrivals).zip(&onward) {
            let excess = node.departures(arrivals) - 1.0;
            onward.iter().for_each(|&(to, weight)| next[to] += weight * excess);
        }
        if next
            .iter()
            .zip(&arrivals)
            .all(|(next, last)| (next - last).abs() <= 1e-12 * next.max(1.0))
        {
            return Ok(next);
        }
        arrivals = next;
    }
    Err(Error::Numerical("the variability of the flows does not converge".to_owned()))
}

#[cfg(test)]
mod tests {
    use crate::{Model, solve};

    #[test]
    fn it_is_exact_for_poisson_arrivals_to_a_general_server() {
        let model = Model::from_text(
            "class.a = { arrivals = 1, enter = 'front' }
            station.front = { service = 1, servers = 2, route = 'back' }
            station.back = { service = { dist = 'det', mean = 0.5 }, route = 'exit' }",
        );
        let jobs = solve(&model, Some("two-moment")).unwrap().get("system", "jobs").unwrap().value;
        approx::assert_relative_eq!(jobs, 4.0 / 3.0 + 0.75, max_relative = 1e-12);
    }

    #[test]
    fn split_and_merged_flows_by_hand() {
        let model = Model::from_text(
            "class.a = { arrivals = { dist = 'erlang', k = 2, mean = 1 }, enter = 'front' }
            class.b = { arrivals = { dist = 'hyperexp', mean = 2, scv = 3 }, enter = 'middle' }
            station.pause = { kind = 'delay', service = 7, route = 'back' }
            station.back = { service = 1, copies = 2, route = 'exit' }

            [station.front]
            service = { dist = 'gamma', mean = 1.5, scv = 2 }
            speed = 3
            route = { middle = 0.5, exit = 0.5 }

            [station.middle]
            servers = 2
            service = { dist = 'det', mean = 1 }
            class.b.service = { dist = 'det', mean = 2 }
            route = 'pause'",
        );
        // Load 1/2, with a = 1/2 and s = 2. M/M/1 waits 1/2.
        let front = 1.25 * 0.5 * (-1.0_f64 / 15.0).exp();
        // Half of d = 7/8 meets class b. Load 3/4, with s = 1/9. M/M/2 waits 27/14.
        let merged = (15.0 / 16.0 + 3.0) / 2.0;
        let middle = (merged + 1.0 / 9.0) / 2.0 * 27.0 / 14.0;
        // Each copy gets half of the flow. M/M/1 waits 1.
        let departures = 7.0 / 16.0 * merged + 9.0 / 16.0 * (1.0 - 8.0 / 9.0 / 2_f64.sqrt());
        let back = ((departures + 1.0) / 2.0 + 1.0) / 2.0;
        let answer = solve(&model, Some("two-moment")).unwrap();
        for (station, wait, service) in
            [("front", front, 0.5), ("middle", middle, 1.5), ("back", back, 1.0)]
        {
            let value = |metric| answer.get(station, metric).unwrap().value;
            approx::assert_relative_eq!(value("wait_time"), wait, max_relative = 1e-9);
            approx::assert_relative_eq!(
                value("response_time"),
                wait + service,
                max_relative = 1e-9
            );
        }
    }
}
