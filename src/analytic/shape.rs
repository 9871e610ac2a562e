//! Tests of a model's shape that the methods for particular devices share.

use super::assumptions::{self, Check, require};
use crate::model::{Discipline, Model, Queue, Route, Station, Target};

/// The rate of the one class, if it is open.
pub(super) fn arrival_rate(model: &Model) -> Check<f64> {
    assumptions::one_class(model)?;
    require(model.has_open_chain(), || format!("class {} is closed", model.classes[0].name))?;
    Ok(model.arrival_rate(&model.chains[0]))
}

/// The arrival rate, if the model is one stream that passes once through one station.
pub(super) fn lone_station(model: &Model) -> Check<f64> {
    let rate = arrival_rate(model)?;
    let [station] = &model.stations[..] else {
        return Err("there are several stations".to_owned());
    };
    let enters = model.classes[0].enter().is_some_and(|enter| !may_exit(enter));
    let leaves = model.route(0, 0).possible_targets().all(|target| target == Target::Exit);
    require(enters && leaves, || format!("jobs do not each visit {} once", station.name))?;
    Ok(rate)
}

pub(super) fn may_exit(route: &Route) -> bool {
    route.possible_targets().any(|target| target == Target::Exit)
}

/// The station's queue, if the number of jobs there moves as it would under FCFS. Jobs are of
/// one class.
pub(super) fn like_fcfs(station: &Station) -> Check<&Queue> {
    let name = &station.name;
    let queue = station.queue().ok_or_else(|| format!("{name} is a {}", station.kind.name()))?;
    let is_alike = match queue.discipline {
        Discipline::Fcfs
        | Discipline::Lcfs
        | Discipline::Random
        | Discipline::Priority
        | Discipline::PreemptivePriority => true,
        Discipline::ProcessorSharing | Discipline::PreemptiveLcfs => {
            queue.service[0].is_exponential()
        }
        _ => false,
    };
    require(is_alike, || format!("{name} serves by {}", queue.discipline.name()))?;
    Ok(queue)
}

pub(super) fn one_copy(station: &Station) -> Check {
    require(station.copies == 1, || format!("{} has copies", station.name))
}
