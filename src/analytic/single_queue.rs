//! One queue that Poisson arrivals visit once.

mod birth_death;
#[cfg(test)]
mod tests;
mod times;

use super::{
    Fit, Method, Solution,
    assumptions::{self, Check, require},
    erlang::erlang_c,
    jackson, product_form,
    solution::Means,
};
use crate::{
    error::Result,
    metric::Extras,
    model::{Discipline, Feature, Model, Queue, Target},
    progress::Progress,
};

pub(super) const METHOD: Method = Method {
    name: "single-queue",
    handles: &[
        &[Feature::OpenClass, Feature::VaryingSpeed, Feature::Capacity, Feature::Patience],
        product_form::QUEUES,
    ],
    applies: |model| form(model).map(|_| Fit::EXACT),
    solve,
};

enum Form {
    /// M/M/c, and M/G/1 under processor sharing or preemptive LCFS.
    Product,
    /// M/M/c with a capacity or patience.
    BirthDeath,
    /// M/G/1 and the priority queues, by the work that an arrival finds.
    Residual,
}

fn form(model: &Model) -> Check<(Form, &Queue)> {
    let [station] = &model.stations[..] else {
        return Err(format!("there are {} stations", model.stations.len()));
    };
    let name = &station.name;
    let queue = station.queue().filter(|_| station.copies == 1);
    let queue = queue.ok_or_else(|| format!("{name} is not one queue"))?;
    let mut onward = station.routes.iter().flatten().flat_map(|route| route.possible_targets());
    require(onward.all(|to| to == Target::Exit), || format!("jobs return to {name}"))?;
    let mut entries = model.classes.iter().filter_map(|class| class.enter());
    require(entries.all(|enter| enter.possible_targets().all(|to| to != Target::Exit)), || {
        format!("some jobs pass {name} by")
    })?;
    if queue.capacity.is_some() || station.has_patience() {
        return birth_death::check(model, queue).map(|()| (Form::BirthDeath, queue));
    }
    let Err(no_product_form) = product_form::check(model) else {
        return Ok((Form::Product, queue));
    };
    assumptions::constant_speeds(model)?;
    assumptions::finite_variance(station)?;
    let services = station.distributions();
    let alike = services.iter().all(|&one| one.is_exponential() && one == services[0]);
    match (queue.discipline, queue.servers) {
        (Discipline::Fcfs | Discipline::Lcfs | Discipline::Random, 1)
        | (Discipline::Priority | Discipline::PreemptivePriority, 1) => Ok((Form::Residual, queue)),
        (Discipline::Priority, _) if alike => Ok((Form::Residual, queue)),
        _ => Err(no_product_form),
    }
}

fn solve(model: &Model, extras: &Extras, progress: &Progress) -> Result<Solution> {
    match form(model).map_err(crate::Error::Numerical)? {
        (Form::BirthDeath, queue) => birth_death::solve(model, queue, extras, progress),
        (Form::Residual, queue) => {
            let mut solution = by_residual_work(model, queue)?;
            times::add_general(&mut solution, model, queue, extras)?;
            Ok(solution)
        }
        (Form::Product, queue) => {
            let mut solution = (jackson::METHOD.solve)(model, extras, progress)?;
            times::add_unlimited(&mut solution, model, queue, extras);
            Ok(solution)
        }
    }
}

/// Cobham's formula, which with one level of priority is that of Pollaczek and Khinchine.
fn by_residual_work(model: &Model, queue: &Queue) -> Result<Solution> {
    let (rates, speed) = (model.visits()?.swap_remove(0), queue.speed.at(1)?);
    let (servers, classes) = (queue.servers as f64, 0..model.classes.len());
    let preempts = queue.discipline == Discipline::PreemptivePriority;
    let ranked = preempts || queue.discipline == Discipline::Priority;
    let rank = |class: usize| if ranked { model.classes[class].priority } else { 0.0 };
    let busy = |class: usize| rates[class] * queue.service[class].mean() / speed;
    let offered: f64 = classes.clone().map(busy).sum();
    let residual = |class: usize| {
        let service = &queue.service[class];
        rates[class] * (service.variance() + service.mean().powi(2)) / (2.0 * speed * speed)
    };
    // The mean time until a server is free, as a multiple of that with one server.
    let scale =
        if queue.servers > 1 { erlang_c(queue.servers, offered) / offered / servers } else { 1.0 };
    let means = classes.clone().map(|class| {
        let others = || classes.clone();
        let above =
            others().filter(|&other| rank(other) > rank(class)).map(busy).sum::<f64>() / servers;
        let level =
            others().filter(|&other| rank(other) >= rank(class)).map(busy).sum::<f64>() / servers;
        let found: f64 =
            others().filter(|&other| !preempts || rank(other) >= rank(class)).map(residual).sum();
        let displaced = if preempts { busy(class) * above / (1.0 - above) } else { 0.0 };
        let waiting = rates[class] * scale * found / ((1.0 - above) * (1.0 - level)) + displaced;
        let (throughput, busy) = (rates[class], busy(class));
        Means { throughput, jobs: busy + waiting, busy, waiting: Some(waiting) }
    });
    let throughputs: Vec<f64> =
        model.chains.iter().map(|chain| model.arrival_rate(chain)).collect();
    let mut solution = Solution::from_means(model, &[means.collect()], &[], &throughputs);
    let all_busy = erlang_c(queue.servers, offered);
    solution.set_wait_probability(model, 0, |class| (rates[class] * all_busy, rates[class]));
    Ok(solution)
}
