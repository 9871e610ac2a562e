//! What a model uses, so that each method can say what it handles.
//!
//! Every struct and enum of the model is taken apart here without `..` or `_ =>`. So a new key or
//! kind does not compile until someone has decided whether it is a feature.

use super::{
    Arrivals, Capacity, Chain, Class, ClassSchedule, Closed, Discipline, Disk, DiskOrder,
    Distribution, Drum, Interrupted, Model, Origin, Partition, Queue, Region, Route, Rule,
    Staffing, Station, StationKind, Target, WhenFull,
};

/// Something beyond FCFS servers of constant speed and delays, joined by fixed routes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Feature {
    OpenClass,
    ClosedClass,
    /// Independent times between arrivals that are not exponential.
    RenewalArrivals,
    ModulatedArrivals,
    TraceArrivals,
    Drum,
    FcfsDisk,
    /// A disk that takes its requests out of order.
    ScheduledDisk,
    Partitions,
    Batch,
    Fork,
    VaryingSpeed,
    /// One that a job can find full.
    Capacity,
    Patience,
    Lcfs,
    PreemptiveLcfs,
    ProcessorSharing,
    RoundRobin,
    RandomOrder,
    Priority,
    PreemptivePriority,
    ShortestJobFirst,
    ShortestRemainingTime,
    Region,
    /// Of the jobs in a region.
    VaryingSize,
    StateDependentRoute,
    Policy,
    Reject,
    ScheduledArrivals,
    ScheduledPopulation,
    ScheduledServers,
    ScheduledSpeed,
    ScheduledRoute,
    /// A schedule whose shape is linear, in a rate, a speed or a route.
    Ramp,
    TraceOnce,
    Failures,
    /// Of a job whose server goes; otherwise it resumes.
    Restart,
    /// A server that is to go finishes its job first.
    Finish,
    Setup,
    /// Above 0.
    KeepAlive,
    Autoscale,
}

/// Each feature of a model, with the name of the first class, station or region that uses it.
#[derive(Debug, Default)]
pub(crate) struct Features<'m>(Vec<(Feature, &'m str)>);

impl Model {
    pub(crate) fn features(&self) -> Features<'_> {
        let Model { time_unit: _, classes, chains, stations, regions, notes: _ } = self;
        let mut features = Features::default();
        for Chain { classes: members, closed } in chains {
            let feature = match closed {
                Some(Closed { population: _, reference: _, reference_visits: _ }) => {
                    Feature::ClosedClass
                }
                None => Feature::OpenClass,
            };
            features.add(feature, &classes[members[0]].name);
        }
        classes.iter().for_each(|class| features.add_class(class));
        stations.iter().for_each(|station| features.add_station(self, station));
        for Region { name, place: _, stations: _, limit: _, size } in regions {
            features.add(Feature::Region, name);
            if size.iter().any(|size| !matches!(size, Distribution::Constant(_))) {
                features.add(Feature::VaryingSize, name);
            }
        }
        if self.schedules().has_ramps() {
            features.add(Feature::Ramp, "");
        }
        features
    }

    /// The most jobs that can come to a station, whatever its capacity; `None` if open jobs do.
    pub(crate) fn most_jobs(&self, station: &Station) -> Option<usize> {
        let comes = |class: &usize| station.routes[*class].is_some();
        let visitors = self.chains.iter().filter(|chain| chain.classes.iter().any(comes));
        visitors.map(|chain| Some(chain.closed?.population)).sum()
    }
}

impl<'m> Features<'m> {
    pub fn has(&self, feature: Feature) -> bool {
        self.0.iter().any(|used| used.0 == feature)
    }

    /// The first that is in none of the lists, as a clause such as "jobs abandon desk".
    pub fn beyond(&self, lists: &[&[Feature]]) -> Option<String> {
        let is_listed = |feature| lists.iter().any(|list| list.contains(feature));
        let (feature, user) = self.0.iter().find(|used| !is_listed(&used.0))?;
        Some(feature.clause(user))
    }

    fn add(&mut self, feature: Feature, user: &'m str) {
        if !self.has(feature) {
            self.0.push((feature, user));
        }
    }

    fn add_class(&mut self, Class { name, place: _, priority: _, origin, schedule }: &'m Class) {
        match schedule {
            Some(ClassSchedule::Rate(_)) => self.add(Feature::ScheduledArrivals, name),
            Some(ClassSchedule::Population(_)) => self.add(Feature::ScheduledPopulation, name),
            Some(ClassSchedule::TraceOnce) => self.add(Feature::TraceOnce, name),
            None => {}
        }
        let (arrivals, enter) = match origin {
            Origin::Arrivals { arrivals, enter } => (arrivals, enter),
            Origin::Population(_) | Origin::SwitchOnly => return,
        };
        match arrivals {
            Arrivals::Renewal(_) if arrivals.is_poisson() => {}
            Arrivals::Renewal(_) => self.add(Feature::RenewalArrivals, name),
            Arrivals::Modulated { rates: _, durations: _ } => {
                self.add(Feature::ModulatedArrivals, name);
            }
            Arrivals::Trace(_) => self.add(Feature::TraceArrivals, name),
        }
        self.add_route(enter, name);
    }

    fn add_station(&mut self, model: &Model, station: &'m Station) {
        let Station { name, place: _, copies: _, kind, routes } = station;
        match kind {
            StationKind::Queue(queue) => self.add_queue(model, station, queue),
            StationKind::Delay(_) => {}
            StationKind::Drum(Drum { sectors: _, rotation: _ }) => self.add(Feature::Drum, name),
            StationKind::Disk(Disk { seek: _, rotation: _, transfer: _, order }) => match order {
                DiskOrder::Fcfs => self.add(Feature::FcfsDisk, name),
                DiskOrder::ShortestSeek | DiskOrder::Scan => self.add(Feature::ScheduledDisk, name),
            },
            StationKind::Partitions(partitions) => {
                for Partition { service: _, weight: _ } in partitions {
                    self.add(Feature::Partitions, name);
                }
            }
            StationKind::Batch(_) => self.add(Feature::Batch, name),
            StationKind::Fork | StationKind::Join => self.add(Feature::Fork, name),
        }
        routes.iter().flatten().for_each(|route| self.add_route(route, name));
    }

    fn add_queue(&mut self, model: &Model, station: &'m Station, queue: &Queue) {
        // The long run does not depend on `initial_jobs`, and every method for time starts from them.
        let Queue {
            service: _,
            servers: _,
            staffing,
            failures,
            interrupted,
            setup,
            discipline,
            speed,
            capacity,
            patience,
            initial_jobs: _,
        } = queue;
        let staffed = match staffing {
            Staffing::Fixed => None,
            Staffing::Scheduled(_) => Some(Feature::ScheduledServers),
            Staffing::Autoscaled(_) => Some(Feature::Autoscale),
        };
        let on_interruption = match interrupted {
            Interrupted::Resume => None,
            Interrupted::Restart => Some(Feature::Restart),
            Interrupted::Finish => Some(Feature::Finish),
        };
        let order = match discipline {
            Discipline::Fcfs => None,
            Discipline::Lcfs => Some(Feature::Lcfs),
            Discipline::PreemptiveLcfs => Some(Feature::PreemptiveLcfs),
            Discipline::ProcessorSharing => Some(Feature::ProcessorSharing),
            Discipline::RoundRobin { quantum: _, overhead: _ } => Some(Feature::RoundRobin),
            Discipline::Random => Some(Feature::RandomOrder),
            Discipline::Priority => Some(Feature::Priority),
            Discipline::PreemptivePriority => Some(Feature::PreemptivePriority),
            Discipline::ShortestJobFirst => Some(Feature::ShortestJobFirst),
            Discipline::ShortestRemainingTime => Some(Feature::ShortestRemainingTime),
        };
        let can_fill = capacity.is_some_and(|Capacity { jobs, when_full }| match when_full {
            WhenFull::Drop | WhenFull::Block | WhenFull::Reroute => {
                model.most_jobs(station).is_none_or(|most| most > jobs)
            }
        });
        let others = [
            staffed,
            failures.as_ref().map(|_| Feature::Failures),
            on_interruption.filter(|_| staffed.is_some() || failures.is_some()),
            setup.as_ref().map(|_| Feature::Setup),
            setup.as_ref().filter(|setup| setup.keep_alive > 0.0).map(|_| Feature::KeepAlive),
            speed.is_scheduled().then_some(Feature::ScheduledSpeed),
            speed.depends_on_jobs().then_some(Feature::VaryingSpeed),
            can_fill.then_some(Feature::Capacity),
            patience.iter().any(Option::is_some).then_some(Feature::Patience),
        ];
        for feature in others.into_iter().flatten().chain(order) {
            self.add(feature, &station.name);
        }
    }

    fn add_route(&mut self, route: &Route, owner: &'m str) {
        let Route { place: _, targets: _, rule } = route;
        match rule {
            Rule::Fixed(_) => {}
            Rule::StateDependent(_) => {
                if route.is_scheduled() {
                    self.add(Feature::ScheduledRoute, owner);
                }
                if route.formulas().any(|formula| formula.has_variable()) {
                    self.add(Feature::StateDependentRoute, owner);
                }
            }
            Rule::Policy(_) => self.add(Feature::Policy, owner),
            Rule::Fork => self.add(Feature::Fork, owner),
        }
        for target in route.possible_targets() {
            match target {
                Target::Station { station: _, class: _ } | Target::Exit => {}
                Target::Reject => self.add(Feature::Reject, owner),
            }
        }
    }
}

impl Feature {
    fn clause(self, name: &str) -> String {
        let serves_by = |discipline: Discipline| format!("{name} is {}", discipline.name());
        match self {
            Feature::OpenClass => format!("class {name} is open"),
            Feature::ClosedClass => format!("class {name} is closed"),
            Feature::RenewalArrivals | Feature::ModulatedArrivals => {
                format!("the arrivals of class {name} are not Poisson")
            }
            Feature::TraceArrivals => format!("class {name} arrives by a trace"),
            Feature::Drum => format!("{name} is a drum"),
            Feature::FcfsDisk => format!("{name} is a disk"),
            Feature::ScheduledDisk => format!("{name} is a disk that is not FCFS"),
            Feature::Partitions => format!("{name} is a station of partitions"),
            Feature::Batch => format!("{name} serves in batches"),
            Feature::Fork => format!("{name} is a fork or a join"),
            Feature::VaryingSpeed => format!("the speed of {name} depends on its load"),
            Feature::Capacity => format!("{name} has a finite capacity"),
            Feature::Patience => format!("jobs abandon {name}"),
            Feature::Lcfs => serves_by(Discipline::Lcfs),
            Feature::PreemptiveLcfs => serves_by(Discipline::PreemptiveLcfs),
            Feature::ProcessorSharing => serves_by(Discipline::ProcessorSharing),
            Feature::RoundRobin => format!("{name} is round robin"),
            Feature::RandomOrder => format!("{name} serves in random order"),
            Feature::Priority | Feature::PreemptivePriority => {
                format!("{name} serves classes by priority")
            }
            Feature::ShortestJobFirst => serves_by(Discipline::ShortestJobFirst),
            Feature::ShortestRemainingTime => serves_by(Discipline::ShortestRemainingTime),
            Feature::Region => format!("{name} is a memory region"),
            Feature::VaryingSize => format!("the jobs in {name} vary in size"),
            Feature::StateDependentRoute => format!("the route of {name} depends on the state"),
            Feature::Policy => format!("the route of {name} follows a policy"),
            Feature::Reject => format!("the route of {name} rejects jobs"),
            Feature::ScheduledArrivals => format!("the arrivals of class {name} follow a schedule"),
            Feature::ScheduledPopulation => format!("the population of {name} follows a schedule"),
            Feature::ScheduledServers => format!("the servers of {name} follow a schedule"),
            Feature::ScheduledSpeed => format!("the speed of {name} follows a schedule"),
            Feature::ScheduledRoute => format!("the route of {name} follows a schedule"),
            Feature::Ramp => "a schedule is linear".to_owned(),
            Feature::TraceOnce => format!("the trace of class {name} is replayed once"),
            Feature::Failures => format!("the servers of {name} fail"),
            Feature::Restart => format!("interrupted jobs restart at {name}"),
            Feature::Finish => format!("the servers of {name} finish their jobs before they go"),
            Feature::Setup => format!("the servers of {name} need setting up"),
            Feature::KeepAlive => format!("idle servers of {name} are kept alive for a time"),
            Feature::Autoscale => format!("{name} has an autoscaler"),
        }
    }
}
