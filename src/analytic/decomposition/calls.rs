//! What a call makes of the times inside it: timeouts, hedges, retries, its budget and its breaker.

use std::{cell::RefCell, rc::Rc};

use statrs::function::{beta::beta_reg, factorial::ln_binomial};

use super::{
    atoms::{self, Atoms, Table},
    discipline::is_insensitive,
    dispersion::Dispersion,
    estimate::Estimate,
    levels::between,
    passage::{ByMoments, Clock},
    records::Rounds,
    times,
};
use crate::{
    analytic::{
        attempts::{Ended, mean_pause},
        call_graph,
        linear::{Moments, Weight},
        time_grid::{Grid, gamma_with},
        token_bucket::Bucket,
    },
    model::{Breaker, Budget, Call, Distribution},
    numeric::bisect,
};

/// Sets the records and the visit of a call. If the waits inside are `given`, as they are at one length
/// of a queue, a slow attempt says nothing about the next.
pub(super) fn update(estimate: &mut Estimate<'_>, step: usize, call: &Call, given: bool) {
    let attempt = Clock::new(estimate, ByMoments).attempt(step);
    let mut rounds = Rounds { passed: 1.0, granted: 1.0, ..Rounds::default() };
    let (mut round, mut repeats) = (attempt, 0.0);
    if call_graph::gives_up(call) {
        let whole = attempt[0].plus(&attempt[1]);
        let shared = |gap| if given { 0.0 } else { share_met_again(estimate, step, whole, gap) };
        let (mut table, hedges) = tabulate(estimate, step, call, whole.mean(), shared(0.0));
        let times = [std::mem::take(&mut table[0]), std::mem::take(&mut table[1])];
        round = times.each_ref().map(|atoms| atoms::moments(atoms));
        (rounds.hedges, rounds.patience) = (hedges, patience(call, &table[2], hedges));
        if let Some(timeout) = call.timeout.as_ref().filter(|_| call.retries > 0) {
            let late = (1.0 - attempt[1].probability / round[1].probability.max(1e-300)).max(0.0);
            repeats = late * shared(timeout.mean() + mean_pause(call.backoff.as_ref(), 0));
        }
        estimate.steps[step].times = Some(Rc::new(times));
    }
    let replied = round[0].probability.clamp(0.0, 1.0);
    (rounds.replied, rounds.chances) = (replied, [replied, replied * (1.0 - repeats)]);
    // Withdrawals keep a queue short, so there the first attempts gain what the retries lose.
    for _ in (0..20).filter(|_| call.cancel && repeats > 0.0) {
        let (made, succeeded) = totals(&rounds, call);
        let first = (rounds.chances[0] * replied * made / succeeded.max(1e-300)).min(1.0);
        rounds.chances = [first, first * (1.0 - repeats)];
    }
    if let Some(budget) = call.budget {
        rounds.granted = granted(&rounds, call, budget);
    }
    if let Some(breaker) = &call.breaker {
        let node = estimate.network.steps[step].node;
        let rate = estimate.node_rate(node) / estimate.network.model.stations[node].copies as f64;
        let (attempts, successes) = totals(&rounds, call);
        let [refused, passed] =
            cycle(breaker, rate, (attempts, successes), round[0].first + round[1].first);
        rounds.passed = passed / (passed + refused);
        // A breaker relieves the queues that trip it, and in full steps it would overshoot.
        if let Some(before) =
            estimate.steps[step].rounds.as_deref().filter(|_| call.timeout.is_some() && !given)
        {
            rounds.passed = before.passed + (rounds.passed - before.passed) / 5.0;
        }
        let fading = rate / refused + rate / passed;
        // One that timeouts trip cuts the bursts short instead.
        rounds.bursts[1] = (
            rate * attempts * (1.0 - rounds.passed) / fading * f64::from(call.timeout.is_none()),
            fading,
        );
    }
    if let Some(timeout) = call.timeout.as_ref().filter(|_| repeats > 0.0) {
        let pairs: f64 = (0..)
            .zip(rounds.each(call.retries))
            .map(|(earlier, round)| f64::from(2 * earlier) * round.0)
            .sum();
        let late = (1.0 - attempt[1].probability / round[1].probability.max(1e-300)).max(0.0);
        rounds.bursts[0] =
            (2.0 * late * pairs / totals(&rounds, call).0.max(1e-300), 2.0 / timeout.mean());
    }
    let mut start = 0.0;
    for (retry, (made, _)) in rounds.clone().each(call.retries).enumerate() {
        rounds.starts.push((start, made));
        start += round[1].mean() + mean_pause(call.backoff.as_ref(), retry);
    }
    // A job that is withdrawn makes no more rounds.
    let deadline = &estimate.steps[step].deadlines[0].on_arrival;
    let is_there = |start: f64| {
        1.0 - deadline.iter().filter(|left| left.0 < start).map(|left| left.1).sum::<f64>()
    };
    let wait = estimate.visits[step].wait;
    let made: f64 = rounds.starts.iter().map(|&(start, made)| made * is_there(wait + start)).sum();
    let attempts = made * (1.0 + rounds.hedges);
    estimate.steps[step].rounds = Some(Rc::new(rounds));
    let ends = Clock::new(estimate, ByMoments).call(step);
    let (hold, visit) = (ends[0].plus(&ends[1]), &mut estimate.visits[step]);
    (visit.ending.attempts, visit.ending.fails) = (attempts, ends[1].probability.clamp(0.0, 1.0));
    if call.pool.is_none() || estimate.sweeps == 0 {
        visit.service = hold.mean();
    }
    // The waits inside a pool show in its throughput, and not a second time in its variability.
    let node = estimate.network.steps[step].node;
    let index = estimate.network.nodes[node].steps.iter().position(|&own| own == step);
    let when_full = estimate.nodes[node].pool.as_ref().zip(index).map(|(pool, at)| pool.scvs[at]);
    let time = gamma_with(hold.mean(), when_full.unwrap_or(hold.scv()).min(1e3));
    estimate.steps[step].service = Some(Rc::new(Dispersion::of_times(time)));
}

/// The mean rounds that a job makes, and its chance of success.
fn totals(rounds: &Rounds, call: &Call) -> (f64, f64) {
    rounds
        .each(call.retries)
        .fold((0.0, 0.0), |sums, (made, chance)| (sums.0 + made, sums.1 + made * chance))
}

/// The times at which a round gets a reply and fails, and a lone attempt gets a reply; and the hedges in a round.
/// With the probability `futile`, a hedge waits behind whatever holds up the first attempt.
fn tabulate(
    estimate: &Estimate<'_>,
    step: usize,
    call: &Call,
    mean: f64,
    futile: f64,
) -> (Vec<Atoms>, f64) {
    // The times of the hedge that no grid has reached yet, and the chance of a hedge at the others.
    let sent = RefCell::new((call.hedge.as_ref().map_or(Vec::new(), atoms::of), 0.0));
    let by = |grid: Grid| {
        let ends = Clock::new(estimate, grid).attempt(step).map(|time| grid.invert(time));
        let lasts =
            call.timeout.as_ref().map_or(vec![1.0; grid.points], |time| grid.tails(time, 1.0));
        let (mut lone, mut all, mut replied) = (Vec::new(), 0.0, 0.0);
        for point in 0..grid.points {
            replied += ends[0][point]
                * lasts[point].midpoint(if point > 0 { lasts[point - 1] } else { 1.0 });
            all += ends[0][point] + ends[1][point];
            lone.push(Ended { replied, failed: 1.0 - replied - (1.0 - all) * lasts[point] });
        }
        let (mut round, awaited) =
            (lone.clone(), Vec::from_iter(lone.iter().map(|at| at.awaited())));
        let (times, chance) = &mut *sent.borrow_mut();
        for (time, mass) in
            times.extract_if(.., |own| own.0 < 0.75 * grid.points as f64 * grid.step)
        {
            *chance += mass * between(&awaited, (time / grid.step - 0.5).max(0.0));
        }
        let hedges =
            call.hedge.iter().flat_map(|time| grid.masses(time, 1.0).into_iter().enumerate());
        for (start, mass) in hedges.filter(|hedge| hedge.1 > 1e-9) {
            let around = [lone[start], if start > 0 { lone[start - 1] } else { Ended::default() }];

            for point in start..grid.points {
                let both = lone[point]
                    .hedged(around[0].failed.midpoint(around[1].failed), lone[point - start]);
                round[point].replied +=
                    mass * (1.0 - futile) * (both.replied - lone[point].replied);
                round[point].failed += mass * (1.0 - futile) * (both.failed - lone[point].failed);
            }
        }
        let read = |ends: &[Ended], of: fn(&Ended) -> f64| ends.iter().map(of).collect::<Vec<_>>();
        vec![
            read(&round, |at| at.replied),
            read(&round, |at| at.failed),
            read(&lone, |at| at.replied),
        ]
    };
    let timeout = call.timeout.as_ref();
    let limit = timeout.map_or(f64::INFINITY, Distribution::maximum)
        + call.hedge.as_ref().map_or(0.0, Distribution::maximum);
    let typical = mean.min(timeout.map_or(f64::INFINITY, Distribution::mean)).max(1e-100);
    // Under a heavy load, the attempts that are not withdrawn end within a service or so of their timeout.
    let network = estimate.network;
    let intervals = network
        .below(step)
        .into_iter()
        .map(|at| estimate.congestion[network.steps[at].node].interval);
    let finest = intervals
        .filter(|&time| time > 0.0 && call.cancel && call.hedge.is_none())
        .fold(0.0, f64::max);
    let points = if finest > 0.0 && mean > 0.2 * limit {
        (8.0 * limit / finest).clamp(256.0, 4096.0)
    } else {
        256.0
    };
    let table =
        Table { typical, limit, points: (points as usize).next_power_of_two(), tolerance: 1e-9 }
            .atoms(&by);
    (table, f64::clamp(sent.into_inner().1, 0.0, 1.0))
}

/// The time after which an attempt is given up: at its timeout, or at its twin's reply.
fn patience(call: &Call, replies: &[(f64, f64)], hedges: f64) -> Atoms {
    let timeout = call.timeout.as_ref().map_or(Vec::new(), atoms::of);
    let Some(hedge) = call.hedge.as_ref().map(Distribution::mean) else { return timeout };
    let of_first = replies.iter().map(|&(time, mass)| (hedge + time, mass));
    let of_second =
        replies.iter().filter(|reply| reply.0 > hedge).map(|&(time, mass)| (time - hedge, mass));
    // The rare slow twins would make every grid coarse.
    let longest = 4.0 * hedge + 6.0 * atoms::moments(replies).mean();
    let by_twin =
        of_first.chain(of_second).map(|(time, mass)| (time.min(longest), mass / (1.0 + hedges)));
    atoms::earlier(&atoms::fewer(by_twin.collect()), &timeout)
}

/// The share of the variance of an attempt's time that is due to queues which another attempt would find
/// no shorter, if it set out so much later.
fn share_met_again(estimate: &Estimate<'_>, step: usize, whole: Moments, gap: f64) -> f64 {
    let network = estimate.network;
    let counts = estimate.counts_from(network.steps[step].entries(), &|_| 1.0);
    let of_step = |(at, count): (usize, f64)| {
        let node = network.steps[at].node;
        let (queue, congestion) =
            (network.queue(node).filter(|_| count > 0.0)?, &estimate.congestion[node]);
        // Large deviations give the exponent for a long wait. The root makes it fit M/M/1 for short ones.
        let load = congestion.pressure.max(1e-3);
        let exponent = gap * (1.0 - load).powi(2)
            / (4.0 * load * congestion.interval * congestion.factor.max(0.1));
        let lasts = if gap > 0.0 { (-exponent.sqrt() - exponent / 2.0).exp() } else { 1.0 };
        let waiting = times::wait_moments(estimate, at);
        // Under sharing a slow job is mostly a long one.
        let weight = if is_insensitive(queue.discipline) { 0.5 } else { 1.0 }
            / network.station(node)?.copies as f64;
        Some(count * weight * lasts * (waiting.second - waiting.first.powi(2)))
            .filter(|variance| *variance > 0.0)
    };
    let variance: f64 = counts.into_iter().enumerate().filter_map(of_step).sum();
    (variance / (whole.second - whole.first.powi(2)).max(1e-300)).min(1.0)
}

/// The share of retries that get a token. The successes bring tokens about as evenly as a limiter's.
fn granted(rounds: &Rounds, call: &Call, Budget { tokens, refill }: Budget) -> f64 {
    // A retry that fails asks for the next token at once.
    let burst = 1.0 + (tokens - 1.0) / (2.0 - rounds.chances[1]);
    let accepted = |granted: f64| {
        let own = Rounds { granted, chances: rounds.chances, passed: 1.0, ..Rounds::default() };
        let wanted: f64 =
            own.each(call.retries - 1).map(|(made, chance)| made * (1.0 - chance)).sum();
        match refill * totals(&own, call).1 {
            _ if wanted <= 0.0 => 1.0,
            ..=0.0 => 0.0,
            supply => Bucket::new((wanted / supply).max(1e-12), burst.min(1e3), 0.0).accepted(),
        }
    };
    bisect((0.0, 1.0), 1e-11, |granted| granted <= 1e-12 || granted < accepted(granted))
}

/// The jobs that a breaker refuses, and lets pass, from one closing to the next. They come at a `rate`, and
/// would each make so many attempts, of this mean `time`, for so many successes.
fn cycle(breaker: &Breaker, rate: f64, (attempts, successes): (f64, f64), time: f64) -> [f64; 2] {
    let (window, needed) = (breaker.window as f64, breaker.failures as f64);
    let fails = (1.0 - successes / attempts).clamp(1e-15, 1.0 - 1e-9);
    // How often the failures in the window rise to that number, less the rises that closely follow another.
    let ways = ln_binomial(breaker.window as u64 - 1, breaker.failures as u64 - 1);
    let rises = (ways + needed * fails.ln() + (window - needed + 1.0) * (-fails).ln_1p()).exp();
    let apart =
        (1.0 - fails * (window - needed) / ((1.0 - fails) * needed)).max(window.sqrt().recip());
    let below = beta_reg(window - needed + 1.0, needed, 1.0 - fails);
    let until_open = window + below * below / (rises * apart).max(1e-300);
    let trials = 1.0 / (1.0 - fails);
    [
        (trials * rate * (breaker.open.mean() + time)).max(1e-100),
        trials + until_open.min(1e100) / attempts,
    ]
}
