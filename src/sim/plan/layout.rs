//! How places, nodes, station classes and the calendar's clocks are numbered.

use std::ops::Range;

use super::{Nesting, Plan};
use crate::{
    metric::Scope,
    model::{ClassSchedule, Rule, Target},
    sim::router::Location,
};

/// The slots of the calendar that follow those of the nodes, in the order in which ties go.
#[derive(Clone, Copy, Default)]
pub(in crate::sim) struct Clocks {
    /// The timers of all the calls.
    pub calls: Option<usize>,
    /// The next time at which a policy copies its counts.
    pub refresh: Option<usize>,
    pub first_source: usize,
    pub populations: Option<usize>,
    pub count: usize,
}

impl Clocks {
    pub(super) fn new(plan: &Plan<'_>) -> Self {
        let (model, mut count) = (plan.model, plan.nodes());
        let mut take = |slots: usize| {
            count += slots;
            count - slots
        };
        let is_stale = model.routes().any(|route| matches!(route.rule, Rule::StalePolicy(..)));
        let mut schedules = model.classes.iter().map(|class| &class.schedule);
        let varies = schedules.any(|one| matches!(one, Some(ClassSchedule::Population(_))));
        Clocks {
            calls: model.has_call().then(|| take(1)),
            refresh: is_stale.then(|| take(1)),
            first_source: take(plan.sources.len()),
            populations: varies.then(|| take(1)),
            count,
        }
    }
}

impl<'m> Plan<'m> {
    /// Each copy of a target.
    pub fn locations(
        &self,
        target: Target,
    ) -> impl ExactSizeIterator<Item = Location> + Clone + use<> {
        let end = |end: Location| (end, 1);
        let (first, copies) = match target {
            Target::Station { station, class } => {
                let nodes = self.nodes_of(station);
                // A target of probability zero may be a station that the class never comes to.
                let found = self.station_class(station, class);
                let first =
                    found.map(|station_class| Location { node: nodes.start, station_class });
                (first.unwrap_or(Location::EXIT), nodes.end - nodes.start)
            }
            Target::Exit => end(Location::EXIT),
            Target::Reject => end(Location::REJECT),
            Target::Reply => end(Location::REPLY),
            Target::Fail => end(Location::FAIL),
        };
        (0..copies).map(move |copy| Location { node: first.node.saturating_add(copy), ..first })
    }

    /// The station classes of a place.
    pub fn classes_at(&self, place: usize) -> Range<usize> {
        self.first_classes[place]..self.first_classes[place + 1]
    }

    pub fn station_class(&self, station: usize, class: usize) -> Option<u32> {
        let range = self.classes_at(station);
        let found =
            self.station_classes[range.clone()].binary_search_by_key(&class, |each| each.class);
        found.ok().map(|offset| (range.start + offset) as u32)
    }

    /// Of all the classes at a place together.
    pub fn nesting_at(&self, place: usize) -> Nesting {
        let each = self.station_classes[self.classes_at(place)].iter().map(|each| each.nesting);
        each.reduce(Nesting::or).unwrap_or(Nesting::OUTSIDE)
    }

    /// Whether the jobs of the system come to a place, and not only their attempts.
    pub fn holds_jobs(&self, place: usize) -> bool {
        self.classes_at(place).any(|index| !self.station_classes[index].nesting.is_attempt())
    }

    pub fn nodes_of(&self, station: usize) -> Range<u32> {
        self.first_nodes[station]..self.first_nodes[station + 1]
    }

    pub fn nodes(&self) -> usize {
        self.first_nodes[self.model.stations.len()] as usize
    }

    pub fn station_of(&self, node: u32) -> usize {
        self.first_nodes.partition_point(|&first| first <= node) - 1
    }

    /// The stations, then the regions.
    pub fn places(&self) -> usize {
        self.first_classes.len() - 1
    }

    pub fn scope(&self, place: usize) -> Scope {
        place.checked_sub(self.model.stations.len()).map_or(Scope::Station(place), Scope::Region)
    }

    pub fn name_of(&self, place: usize) -> &'m str {
        self.model.scope_name(self.scope(place))
    }

    /// That of its station, and which copy it is if there are several.
    pub fn name_of_node(&self, node: u32) -> String {
        let index = self.station_of(node);
        match &self.model.stations[index] {
            station if station.copies == 1 => station.name.clone(),
            station => format!("{} (copy {})", station.name, node - self.nodes_of(index).start + 1),
        }
    }
}
