//! Which queues can grow without bound, and what to say of one that does.

use super::Plan;
use crate::{
    error::Error,
    model::{Discipline, Limiter, Rule, Station, StationKind, Target},
};

impl Plan<'_> {
    /// Whether a job can do anything but go straight from a service to the target that it drew.
    pub fn diverts_jobs(&self) -> bool {
        let model = self.model;
        let diverts = |at: &Station| at.capacity().is_some() || at.drops() || at.has_patience();
        !model.regions.is_empty()
            || model.has_fork()
            || self.can_fail
            || model.stations.iter().any(diverts)
    }

    /// False if the populations bound the jobs present. They do not bound attempts that nobody awaits,
    /// nor the tasks that a join does not wait for.
    pub fn has_unbounded_jobs(&self) -> bool {
        let model = self.model;
        let is_quorum = |at: &Station| matches!(at.kind, StationKind::Join { needs: Some(_) });
        model.has_open_chain()
            || self.station_classes.iter().any(|each| each.nesting.may_be_wasted)
            || model.stations.iter().any(is_quorum)
            || model.has_fork() && self.can_fail
    }

    /// False if the queue at a place is sure to stay finite: it has a limit of its own, or the
    /// traffic equations, which the model has passed, decide the stability of the whole network.
    pub fn may_grow_for_ever(&self, place: usize) -> bool {
        let model = self.model;
        let is_limited = model.stations.get(place).is_some_and(|station| {
            let impatient = |class: usize| self.station_classes[class].patience.is_some();
            let waits = matches!(station.kind, StationKind::Limiter(Limiter { waits: true, .. }));
            station.total_servers().is_none() && !waits
                || station.capacity().is_some()
                || self.classes_at(place).all(impatient)
        });
        let keeps_its_pace = |station: &Station| match &station.kind {
            StationKind::Queue(queue) => {
                queue.speed.constant().is_some()
                    && queue.has_steady_servers()
                    && !matches!(queue.discipline, Discipline::RoundRobin { .. })
            }
            kind => matches!(kind, StationKind::Delay(_)),
        };
        // Networks of several classes can be unstable with every load below 1.
        let equations_decide = model.classes.len() == 1
            && !self.diverts_jobs()
            && model.stations.iter().all(keeps_its_pace)
            && model.routes().all(|route| matches!(route.rule, Rule::Fixed(_)));
        self.has_unbounded_jobs() && !is_limited && !equations_decide
    }

    /// Whether open jobs can be dropped or rejected.
    pub fn loses_jobs(&self) -> bool {
        let model = self.model;
        model.stations.iter().any(|station| station.capacity().is_some() || station.drops())
            || model.regions.iter().any(|region| region.drops.contains(&true))
            || model.routes().any(|route| route.targets.contains(&Target::Reject))
    }

    /// The storm that a queue which runs away at a place is, in words; `None` if it is none.
    pub fn storm_at(&self, place: usize) -> Option<String> {
        let nesting = self.nesting_at(place);
        let call = nesting.repeated_by.filter(|_| nesting.may_be_wasted)?;
        Some(format!(
            "a retry storm: attempts at `{}` take so long that `{}` sends more, while those that \
             nobody awaits still take up the servers",
            self.name_of(place),
            self.name_of(call)
        ))
    }

    /// For a queue that a run has seen grow without bound, at this load.
    pub fn overload(&self, place: usize, load: f64) -> Error {
        let Some(storm) = self.storm_at(place) else {
            return Error::unstable(self.name_of(place), load);
        };
        let reason = format!(
            "the run fell into {storm}. The queue grows without bound; `cancel`, a `budget`, a \
             `breaker` or a `capacity` may end it, and `--until` follows it over time"
        );
        Error::unstable_because(self.name_of(place), load, reason)
    }
}
