//! A Poisson stream of tasks, of which at most `c` are processed at once.
//!
//! "Bulk Queue Model for Computer System Analysis" (1974), whose equation numbers these are. Its chain
//! is exact for a `batch` station. It approximates `c` servers whose speed depends on how many are
//! busy, and a memory region around a closed network.

mod birth_death;
mod chain;
mod network;
mod roots;
#[cfg(test)]
mod tests;
mod times;
mod transform;

use self::{
    chain::Chain,
    network::Network,
    times::{Span, Times},
};
use super::{
    Accuracy, Method, Solution, assumptions::Check, counts::Counts, shape, solution::Means,
};
use crate::{
    error::{Error, Result},
    metric::{Dimension, Extras, Key, Metric, Scope},
    model::{Discipline, Distribution, Model, Speed, Station, StationKind},
};

pub(super) const METHOD: Method = Method { name: "bulk", applies, solve };

/// The largest `c`.
const MOST_AT_ONCE: usize = 256;

enum System<'a> {
    Batch(Tasks),
    Servers(Tasks),
    Region(Network<'a>),
}

struct Tasks {
    rate: f64,
    /// The processing time of 1, 2 and so on up to `c` tasks at once: the paper's `H_i`.
    times: Vec<Time>,
}

struct Time {
    work: Distribution,
    speed: f64,
}

/// How many of the `c` places are taken.
struct Occupancy {
    /// The probabilities of 0 to `c`.
    busy: Vec<f64>,
    /// The mean number of tasks that have none.
    waiting: f64,
}

impl Time {
    fn mean(&self) -> f64 {
        self.work.mean() / self.speed
    }

    fn second_moment(&self) -> f64 {
        self.work.variance() / self.speed.powi(2) + self.mean().powi(2)
    }
}

impl Tasks {
    /// The paper's `c`.
    fn limit(&self) -> usize {
        self.times.len()
    }

    /// Of the service that follows when so many are left behind. After none, one arrives.
    fn time(&self, left: usize) -> &Time {
        &self.times[left.clamp(1, self.limit()) - 1]
    }

    /// The mean number that arrive during that service.
    fn arrivals(&self, left: usize) -> f64 {
        self.rate * self.time(left).mean()
    }

    fn counts(&self, left: usize, length: usize) -> Counts {
        let time = self.time(left);
        Counts::during(&time.work, self.rate / time.speed, length)
    }

    fn load(&self) -> f64 {
        self.arrivals(self.limit()) / self.limit() as f64
    }

    /// By how many a long queue shrinks during a service.
    fn slack(&self) -> f64 {
        self.limit() as f64 - self.arrivals(self.limit())
    }

    fn are_exponential(&self) -> bool {
        self.times.iter().all(|time| time.work.is_exponential())
    }
}

impl<'a> System<'a> {
    fn of(model: &'a Model) -> Check<Self> {
        if !model.regions.is_empty() {
            let network = Network::of(model)?;
            return check_limit(network.limit).map(|()| System::Region(network));
        }
        let rate = shape::lone_station(model)?;
        let station = &model.stations[0];
        shape::one_copy(station)?;
        if station.distributions().iter().any(|time| time.variance().is_infinite()) {
            return Err(format!("service at {} has infinite variance", station.name));
        }
        let StationKind::Batch(services) = &station.kind else {
            return Ok(System::Servers(Tasks { rate, times: server_times(station)? }));
        };
        check_limit(services.len())?;
        let times = services.iter().map(|work| Time { work: work.clone(), speed: 1.0 });
        Ok(System::Batch(Tasks { rate, times: times.collect() }))
    }
}

fn check_limit(limit: usize) -> Check {
    match limit {
        ..=MOST_AT_ONCE => Ok(()),
        _ => Err(format!("it takes up to {MOST_AT_ONCE} tasks at once, not {limit}")),
    }
}

fn server_times(station: &Station) -> Check<Vec<Time>> {
    let (queue, name) = (shape::like_fcfs(station)?, &station.name);
    check_limit(queue.servers)?;
    if queue.servers == 1 {
        return Err(format!("{name} serves one job at a time"));
    }
    if queue.capacity.is_some() {
        return Err(format!("{name} has a capacity"));
    }
    let speed = |jobs: usize| {
        queue.speed.at(jobs).map_err(|_| format!("{name} has a speed that is not positive"))
    };
    // A formula is tried as far as a queue is ever listed, and far beyond.
    let last = if let Speed::Listed(speeds) = &queue.speed { speeds.len() } else { 1 << 14 };
    for jobs in (queue.servers..=last).chain([1 << 30]) {
        if speed(jobs)? != speed(queue.servers)? {
            return Err(format!("the speed of {name} still changes when all its servers are busy"));
        }
    }
    let time = |busy| Ok(Time { work: queue.service[0].clone(), speed: speed(busy)? });
    (1..=queue.servers).map(time).collect()
}

fn applies(model: &Model) -> Check<Accuracy> {
    Ok(match System::of(model)? {
        System::Batch(_) => Accuracy::Exact,
        System::Servers(tasks) if tasks.are_exponential() => Accuracy::Exact,
        System::Servers(_) | System::Region(_) => Accuracy::Approximate,
    })
}

fn solve(model: &Model, extras: &Extras) -> Result<Solution> {
    match System::of(model).map_err(Error::usage)? {
        System::Batch(tasks) => solve_batch(model, &tasks, extras),
        System::Servers(tasks) => solve_servers(model, &tasks, extras),
        System::Region(network) => solve_region(model, &network, extras),
    }
}

/// Time averages by renewal and reward, over the time from one completion to the next.
fn solve_batch(model: &Model, tasks: &Tasks, extras: &Extras) -> Result<Solution> {
    let (chain, rate) = (Chain::solve(tasks)?, tasks.rate);
    let serving = chain.mean(|taken| tasks.time(taken).mean());
    let cycle = chain.boundary[0] / rate + serving;
    let in_service = chain.mean(|taken| taken.max(1) as f64 * tasks.time(taken).mean());
    let waiting = chain.passed_over() * tasks.time(tasks.limit()).mean()
        + chain.mean(|taken| rate * tasks.time(taken).second_moment() / 2.0);
    let means = Means {
        throughput: rate,
        jobs: (in_service + waiting) / cycle,
        busy: serving / cycle,
        waiting: Some(waiting / cycle),
    };
    let mut solution = Solution::from_means(model, &[vec![means]], &[], &[rate]);
    if extras.distributions {
        let gaps = gaps_at_each_level(&chain);
        solution
            .set_distribution(0, &Vec::from_iter(gaps.iter().map(|gaps| gaps / (rate * cycle))));
    }
    describe(&chain, Scope::Station(0), extras, &mut solution);
    Ok(solution)
}

/// The time in a cycle with each number of jobs present, in mean gaps between arrivals.
fn gaps_at_each_level(chain: &Chain<'_>) -> Vec<f64> {
    let tasks = chain.tasks;
    let length = chain.distribution().len() + tasks.limit();
    let tails: Vec<_> =
        (1..=tasks.limit()).map(|size| tasks.counts(size, length).tails()).collect();
    let mut gaps = vec![0.0; length];
    gaps[0] = chain.boundary[0];
    for (left, weight) in chain.probabilities(length).iter().enumerate() {
        let tails = &tails[left.clamp(1, tasks.limit()) - 1];
        gaps[left.max(1)..].iter_mut().zip(tails).for_each(|(gaps, tail)| *gaps += weight * tail);
    }
    gaps
}

fn solve_servers(model: &Model, tasks: &Tasks, extras: &Extras) -> Result<Solution> {
    let is_fcfs =
        model.stations[0].queue().is_some_and(|queue| queue.discipline == Discipline::Fcfs);
    let percentiles = if is_fcfs { extras.percentiles.clone() } else { Vec::new() };
    let extras = Extras { percentiles, ..extras.clone() };
    concurrent(tasks, Scope::Station(0), &extras, |_, busy, waiting| {
        let means =
            Means { throughput: tasks.rate, jobs: busy + waiting, busy, waiting: Some(waiting) };
        Solution::from_means(model, &[vec![means]], &[], &[tasks.rate])
    })
}

fn solve_region(model: &Model, network: &Network<'_>, extras: &Extras) -> Result<Solution> {
    let ((tasks, levels), arrivals) = (network.solve()?, model.visits()?);
    if tasks.load() >= 1.0 {
        return Err(Error::Unstable { station: model.regions[0].name.clone(), load: tasks.load() });
    }
    let mut solution = concurrent(&tasks, Scope::Region(0), extras, |shares, inside, waiting| {
        // The stations share the tasks inside as they do in the closed networks.
        let mean = |station: usize, of: fn(&Means) -> f64| -> f64 {
            shares[1..].iter().zip(&levels).map(|(share, level)| share * of(&level[station])).sum()
        };
        let all: f64 = (0..arrivals.len()).map(|station| mean(station, |means| means.jobs)).sum();
        let station = |(index, arrivals): (usize, &Vec<f64>)| {
            let scale = arrivals[0] / mean(index, |means| means.throughput).max(f64::MIN_POSITIVE);
            let jobs = mean(index, |means| means.jobs) * inside / all;
            let busy = mean(index, |means| means.busy) * scale;
            vec![Means { throughput: arrivals[0], jobs, busy, waiting: None }]
        };
        let stations: Vec<_> = arrivals.iter().enumerate().map(station).collect();
        let admission = Means {
            throughput: tasks.rate,
            jobs: waiting,
            busy: inside * network.size,
            waiting: None,
        };
        Solution::from_means(model, &stations, &[vec![admission]], &[tasks.rate])
    })?;
    solution.add_detail(
        Scope::Region(0),
        "erlang_stages",
        network.stages() as f64,
        Dimension::Number,
    );
    for (inside, time) in (1..).zip(&tasks.times) {
        solution.add_detail(
            Scope::Region(0),
            format!("processing_time_{inside}"),
            time.mean(),
            Dimension::Time,
        );
    }
    Ok(solution)
}

/// Tasks that are processed side by side: by (1) to (3) if their times are exponential, and by the
/// chain if not. `means` makes the mean values from the probabilities of 0 to `c` in process, the
/// mean number in process and the mean number waiting.
fn concurrent(
    tasks: &Tasks,
    scope: Scope,
    extras: &Extras,
    means: impl Fn(&[f64], f64, f64) -> Solution,
) -> Result<Solution> {
    let exponential = birth_death::solve(tasks);
    let in_process = super::counts::mean_above(0, &exponential.busy);
    let wants_distribution = extras.distributions && scope == Scope::Station(0);
    if tasks.are_exponential() {
        let mut solution = means(&exponential.busy, in_process, exponential.waiting);
        if wants_distribution {
            solution.set_distribution(0, &birth_death::distribution(tasks, &exponential));
        }
        return Ok(solution);
    }
    let chain = Chain::solve(tasks)?;
    let busy = [&chain.boundary[..], &[chain.full]].concat();
    let mut solution = means(&busy, chain.mean(|taken| tasks.arrivals(taken)), chain.passed_over());
    if wants_distribution {
        solution.set_distribution(0, &chain.distribution());
    }
    for (metric, time) in describe(&chain, scope, extras, &mut solution) {
        solution.values.insert(Key::system(metric), time);
        if let Scope::Station(station) = scope {
            solution.values.insert(Key::station(station, metric), time);
        }
    }
    let response = (in_process + exponential.waiting) / tasks.rate;
    solution.add_detail(scope, "birth_death_response_time", response, Dimension::Time);
    Ok(solution)
}

/// Adds the paper's own quantities as details, and returns the percentiles of its queueing time.
fn describe(
    chain: &Chain<'_>,
    scope: Scope,
    extras: &Extras,
    solution: &mut Solution,
) -> Vec<(Metric, f64)> {
    let wait = chain.passed_over() / chain.tasks.rate;
    solution.add_detail(scope, "queueing_time", chain.queueing_time(), Dimension::Time);
    solution.add_detail(scope, "waiting_time", wait, Dimension::Time);
    // Below this, both the wait and its probability are mostly rounding.
    if chain.full > 1e-8 {
        solution.add_detail(scope, "waiting_time_if_waiting", wait / chain.full, Dimension::Time);
    }
    let left = if extras.distributions { chain.distribution() } else { chain.boundary.clone() };
    for (left, &probability) in left.iter().enumerate() {
        solution.add_detail(scope, format!("left_behind_{left}"), probability, Dimension::Fraction);
    }
    for (number, root) in (1..).zip(&chain.roots) {
        let s = chain.tasks.rate * (1.0 - root);
        solution.add_detail(scope, format!("root_{number}_real"), s.re, Dimension::Rate);
        solution.add_detail(scope, format!("root_{number}_imaginary"), s.im + 0.0, Dimension::Rate);
    }
    let mut queueing = Vec::new();
    let times = (!extras.percentiles.is_empty()).then(|| Times::new(chain));
    for &percentile in &extras.percentiles {
        for (span, name) in [(Span::Queueing, "queueing_time"), (Span::Waiting, "waiting_time")] {
            let name = format!("{name}_p{percentile}");
            let Some(time) =
                times.as_ref().and_then(|times| times.percentile(span, percentile.fraction()))
            else {
                solution
                    .warnings
                    .push(format!("{name} is left out: its transform cannot be inverted reliably"));
                continue;
            };
            solution.add_detail(scope, name, time, Dimension::Time);
            if let Span::Queueing = span {
                queueing.push((Metric::ResponsePercentile(percentile), time));
            }
        }
    }
    queueing
}
