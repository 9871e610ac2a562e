//! Percentiles of the response time in M/M/c and M/M/c/K under FCFS.

use statrs::distribution::{Discrete, Poisson};

use super::erlang_c;
use crate::{
    analytic::Solution,
    bisection::bisect,
    metric::{Extras, Key, Metric, Scope},
    model::{Discipline, Model, Queue},
};

/// Beyond this, the sum for a finite queue has too many terms.
const MOST_SERVERS: usize = 100_000;

/// The rate of one server, if the queue has the shape that these formulas need.
fn service_rate(model: &Model, queue: &Queue, extras: &Extras) -> Option<f64> {
    let service = model.stations[0].distributions()[0];
    let fits = queue.discipline == Discipline::Fcfs
        && service.is_exponential()
        && !model.stations[0].has_patience();
    queue
        .speed
        .constant()
        .filter(|_| fits && !extras.percentiles.is_empty())
        .map(|speed| speed / service.mean())
}

/// An exponential service, after an exponential wait for those who wait.
pub(super) fn add_unlimited(
    solution: &mut Solution,
    model: &Model,
    queue: &Queue,
    extras: &Extras,
) {
    let Some(rate) = service_rate(model, queue, extras) else { return };
    let offered = model.chains.iter().map(|chain| model.arrival_rate(chain)).sum::<f64>() / rate;
    let (waits, drain) = (erlang_c(queue.servers, offered), queue.servers as f64 - offered);
    add(solution, model, extras, rate, |time| {
        let gap = (drain - 1.0).abs();
        let spread = if gap > 0.0 { -(-gap * time).exp_m1() / gap } else { time };
        (-time).exp() + waits * (-drain.min(1.0) * time).exp() * spread
    });
}

/// By uniformization at the rate of all the servers: a job that gets in moves up one place at each
/// step, and once in service ends with probability 1 / c. `probabilities` are of 0 to K jobs.
pub(super) fn add_limited(
    solution: &mut Solution,
    model: &Model,
    queue: &Queue,
    extras: &Extras,
    probabilities: &[f64],
) {
    let Some(rate) = service_rate(model, queue, extras).filter(|_| queue.servers <= MOST_SERVERS)
    else {
        return;
    };
    let (servers, admitted) = (queue.servers as f64, &probabilities[..probabilities.len() - 1]);
    let (at_once, behind) = admitted.split_at(queue.servers);
    let total: f64 = admitted.iter().sum();
    let (mut serving, mut present) = (at_once.iter().sum::<f64>() / total, 1.0);
    let mut present_after = Vec::new();
    for step in 0..behind.len() + 40 * queue.servers {
        present_after.push(present);
        present -= serving / servers;
        serving +=
            behind.get(step).map_or(0.0, |probability| probability / total) - serving / servers;
    }
    add(solution, model, extras, rate, |time| {
        let (mean, reach) = (servers * time, 10.0 * (servers * time).sqrt() + 40.0);
        let Ok(steps) = Poisson::new(mean) else { return 1.0 };
        let likely = (mean - reach) as usize..present_after.len().min((mean + reach) as usize);
        likely.map(|step| steps.pmf(step as u64) * present_after[step]).sum()
    });
}

/// `longer_than` is the probability of a response above a time, in mean services.
fn add(
    solution: &mut Solution,
    model: &Model,
    extras: &Extras,
    rate: f64,
    longer_than: impl Fn(f64) -> f64,
) {
    for &percentile in &extras.percentiles {
        let is_below = |time| longer_than(time) > 1.0 - percentile.fraction();
        let mut most = 1.0;
        while is_below(most) {
            most *= 2.0;
        }
        let time = bisect((0.0, most), f64::EPSILON, is_below) / rate;
        let own = model.stations[0].classes().filter(|_| model.classes.len() > 1);
        let metric = Metric::ResponsePercentile(percentile);
        let keys = own.map(|class| Key { scope: Scope::Station(0), class: Some(class), metric });
        let keys = keys.chain([Key::station(0, metric), Key::system(metric)]);
        solution.values.extend(keys.map(|key| (key, time)));
    }
}
