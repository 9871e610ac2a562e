//! Whether a model has product form.

use crate::{
    analytic::assumptions::{self, Check, never_queues, require},
    model::{Discipline, Feature, Model, Queue, Station},
};

/// What a product-form network may use, on the conditions of [`check`].
pub(in crate::analytic) const FEATURES: &[&[Feature]] = &[
    assumptions::ANY_CLASS,
    assumptions::BLIND_DISCIPLINES,
    assumptions::OTHER_DISCIPLINES,
    &[Feature::VaryingSpeed],
];

/// Passes if the means of every class, and the distribution of jobs, are those of the product form.
pub(in crate::analytic) fn check(model: &Model) -> Check {
    model.features().beyond(FEATURES).map_or(Ok(()), Err)?;
    check_jobs_mix(model)?;
    let mut jobs_meet = false;
    for station in &model.stations {
        if let Some(queue) = station.queue() {
            check_queue(model, station, queue)?;
            jobs_meet |= !never_queues(model, station, queue) || queue.speed.constant().is_none();
        }
    }
    // Such jobs can stay in step for ever, so the long run depends on how they start.
    let mut services = model.stations.iter().flat_map(Station::distributions);
    let clockwork = !model.has_open_chain() && services.all(|service| service.variance() == 0.0);
    require(!(clockwork && jobs_meet && model.population() > 1), || {
        "every service time is constant, so the jobs can move in step".to_owned()
    })
}

/// The product form sums over every order of the jobs at a station. Closed jobs that never leave one
/// stack, or only pass between two preemptive ones, keep the order in which they start.
fn check_jobs_mix(model: &Model) -> Check {
    let is = |station: &Station, disciplines: &[Discipline]| {
        station.queue().is_some_and(|queue| {
            disciplines.contains(&queue.discipline) && !never_queues(model, station, queue)
        })
    };
    if model.classes.len() == 1
        || !model
            .stations
            .iter()
            .any(|station| is(station, &[Discipline::Lcfs, Discipline::PreemptiveLcfs]))
    {
        return Ok(());
    }
    let mut shuttling = 0;
    for chain in model.chains.iter().filter(|chain| chain.closed.is_some()) {
        let comes = |at: &&Station| chain.classes.iter().any(|&class| at.routes[class].is_some());
        let stations: Vec<&Station> = model.stations.iter().filter(comes).take(3).collect();
        let keeps_order = match stations[..] {
            [only] => {
                is(only, &[Discipline::Lcfs, Discipline::PreemptiveLcfs])
                    && only.classes().count() > 1
            }
            [first, second]
                if [first, second]
                    .iter()
                    .all(|station| is(station, &[Discipline::PreemptiveLcfs])) =>
            {
                shuttling += chain.classes.len();
                shuttling > 1
            }
            _ => false,
        };
        require(!keeps_order, || {
            format!(
                "jobs of different classes keep their order in the stack at {}",
                stations[0].name
            )
        })?;
    }
    Ok(())
}

fn check_queue(model: &Model, station: &Station, queue: &Queue) -> Check {
    let unfit = |what: &str| format!("{} is {} with {what}", station.name, queue.discipline.name());
    let classes: Vec<usize> = station.classes().collect();
    let alike = |value: &dyn Fn(usize) -> f64| {
        classes.iter().all(|&class| {
            (value(class) - value(classes[0])).abs() <= 4.0 * f64::EPSILON * value(class).abs()
        })
    };
    let mean = |class: usize| queue.service[class].mean();
    match queue.discipline {
        Discipline::RoundRobin { overhead, .. } if overhead > 0.0 => return Err(unfit("overhead")),
        _ if never_queues(model, station, queue) => return Ok(()),
        _ if classes.iter().all(|&class| mean(class) == 0.0) => return Ok(()),
        // Kelly's symmetric queues. Preemptive LCFS is one only with a single server.
        Discipline::ProcessorSharing => return Ok(()),
        Discipline::PreemptiveLcfs if queue.servers == 1 => return Ok(()),
        Discipline::ShortestMeanFirst
        | Discipline::LongestMeanFirst
        | Discipline::DiscriminatorySharing
        | Discipline::GeneralizedSharing => {
            return Err(format!("{} tells classes apart", station.name));
        }
        Discipline::ShortestJobFirst
        | Discipline::ShortestRemainingTime
        | Discipline::LongestJobFirst => {
            return Err(format!("{} orders jobs by their size", station.name));
        }
        Discipline::Priority | Discipline::PreemptivePriority => {
            require(alike(&|class| model.classes[class].priority), || {
                format!("{} serves classes by priority", station.name)
            })?;
        }
        Discipline::RoundRobin { .. } => require(classes.len() == 1, || unfit("several classes"))?,
        Discipline::Fcfs | Discipline::Lcfs | Discipline::Random | Discipline::PreemptiveLcfs => {}
    }
    require(classes.iter().all(|&class| queue.service[class].is_exponential()), || {
        unfit("non-exponential service")
    })?;
    require(alike(&mean), || unfit("service times that differ by class"))
}
