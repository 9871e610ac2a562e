//! A server that takes its tasks in batches, for which the chain is exact.

use super::{Tasks, chain::Chain, details::describe};
use crate::{
    analytic::{Solution, solution::Means},
    error::Result,
    metric::{Extras, Scope},
    model::Model,
};

/// Time averages by renewal and reward, over the time from one completion to the next.
pub(super) fn solve(model: &Model, tasks: &Tasks, extras: &Extras) -> Result<Solution> {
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
        wasted: 0.0,
        waiting: Some(waiting / cycle),
    };
    let mut solution = Solution::from_means(model, &[vec![means]], &[], &[rate]);
    solution.set_wait_probability(model, 0, |_| (serving, cycle));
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
