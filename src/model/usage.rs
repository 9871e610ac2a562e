//! What a model uses, so that each method can say what it handles.
//!
//! Every struct and enum of the model is taken apart here without `..` or `_ =>`. So a new key or
//! kind does not compile until someone has decided whether it is a feature.

use super::{
    Arrivals, Batch, Call, Capacity, Chain, Class, ClassSchedule, Closed, Discipline, Disk,
    DiskOrder, Distribution, Drum, Feature, Interrupted, Limiter, Model, Origin, Partition, Policy,
    Queue, Region, Route, Rule, Side, Staffing, Station, StationKind, Target, WhenFull,
};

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
        regions.iter().for_each(|region| features.add_region(region));
        if self.schedules().has_ramps() {
            features.add(Feature::Ramp, "");
        }
        features
    }

    /// The most jobs that can come to a station, whatever its capacity; `None` if open jobs do.
    pub(crate) fn most_jobs(&self, station: &Station) -> Option<usize> {
        let comes = |class: &usize| station.routes[*class].is_some();
        // Attempts that nobody awaits and stragglers stay behind their jobs.
        let leaves_some = |station: &Station| match &station.kind {
            StationKind::Call(call) => {
                call.hedge.is_some() || call.timeout.is_some() && !call.cancel
            }
            kind => matches!(kind, StationKind::Join { needs: Some(_) }),
        };
        if station.capacity().is_some() && self.stations.iter().any(leaves_some) {
            return None;
        }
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

    fn add_if<const N: usize>(&mut self, user: &'m str, features: [(bool, Feature); N]) {
        features.into_iter().filter(|used| used.0).for_each(|used| self.add(used.1, user));
    }

    fn add_region(&mut self, region: &'m Region) {
        let Region {
            name,
            place: _,
            stations: _,
            limit: _,
            size,
            class_limits,
            drops,
            discipline,
            overtake,
        } = region;
        let varies = size.iter().any(|size| !matches!(size, Distribution::Constant(_)));
        self.add_if(
            name,
            [
                (true, Feature::Region),
                (varies, Feature::VaryingSize),
                (class_limits.iter().any(|limit| limit.is_finite()), Feature::ClassLimit),
                (drops.contains(&true), Feature::RegionDrop),
                (*discipline != Discipline::Fcfs, Feature::AdmissionOrder),
                (
                    *overtake && (varies || size.iter().any(|one| *one != size[0])),
                    Feature::Overtaking,
                ),
            ],
        );
    }

    fn add_class(&mut self, class: &'m Class) {
        let Class { name, place: _, priority: _, origin, schedule, batch_size } = class;
        self.add_if(name, [(batch_size.is_some(), Feature::BatchArrivals)]);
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
            Arrivals::Markovian(_) => self.add(Feature::MapArrivals, name),
            Arrivals::Trace(_) => self.add(Feature::TraceArrivals, name),
        }
        self.add_route(enter, name);
    }

    fn add_station(&mut self, model: &Model, station: &'m Station) {
        let Station { name, place: _, copies: _, kind, routes, side_routes } = station;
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
            StationKind::Batch(Batch { service: _, servers, max_wait }) => self.add_if(
                name,
                [
                    (true, Feature::Batch),
                    (*servers > 1, Feature::SeveralBatchServers),
                    (max_wait.is_some(), Feature::MaxWait),
                ],
            ),
            StationKind::Fork => self.add(Feature::Fork, name),
            StationKind::Join { needs } => {
                self.add_if(name, [(true, Feature::Fork), (needs.is_some(), Feature::Quorum)]);
            }
            StationKind::Call(call) => self.add_call(model, station, call),
            StationKind::Limiter(Limiter { rate: _, burst: _, waits: _ }) => {
                self.add(Feature::Limiter, name);
            }
        }
        routes.iter().flatten().for_each(|route| self.add_route(route, name));
        for (&(side, _), route) in side_routes {
            match side {
                Side::OnFailure if route.targets == [Target::Fail] => continue,
                Side::To | Side::OnFailure => {}
                Side::OnAbandon => self.add(Feature::OnAbandon, name),
                Side::OnDrop => self.add(Feature::OnDrop, name),
            }
            self.add_route(route, name);
        }
    }

    fn add_call(&mut self, model: &Model, station: &'m Station, call: &Call) {
        let Call { pool, timeout, retries, backoff, hedge, cancel, budget, breaker } = call;
        self.add_if(
            &station.name,
            [
                (true, Feature::Call),
                (pool.is_some(), Feature::Pool),
                (timeout.is_some(), Feature::Timeout),
                (*retries > 0, Feature::Retries),
                (backoff.is_some(), Feature::Backoff),
                (hedge.is_some(), Feature::Hedge),
                (*cancel && (timeout.is_some() || hedge.is_some()), Feature::Cancel),
                (budget.is_some(), Feature::Budget),
                (breaker.is_some(), Feature::Breaker),
            ],
        );
        if let Some(pool) = pool {
            self.add_queue(model, station, pool);
        }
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
            weights: _,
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
            Discipline::LongestJobFirst => Some(Feature::LongestJobFirst),
            Discipline::ShortestMeanFirst | Discipline::LongestMeanFirst => {
                Some(Feature::OrderByMean)
            }
            Discipline::DiscriminatorySharing | Discipline::GeneralizedSharing => {
                Some(Feature::WeightedSharing)
            }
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
            Rule::Policy(policy) | Rule::StalePolicy(policy, _) => {
                let weighs = match policy {
                    Policy::ShortestQueue | Policy::RoundRobin | Policy::BestOf(_) => false,
                    Policy::FewestJobs
                    | Policy::LeastResponse
                    | Policy::FastestService
                    | Policy::LeastUtilized => true,
                };
                self.add_if(
                    owner,
                    [
                        (true, Feature::Policy),
                        (weighs, Feature::WeighingPolicy),
                        (matches!(rule, Rule::StalePolicy(..)), Feature::StaleCounts),
                    ],
                );
            }
            Rule::Fork => self.add(Feature::Fork, owner),
        }
        for target in route.possible_targets() {
            match target {
                Target::Station { station: _, class: _ } | Target::Exit | Target::Reply => {}
                Target::Fail => self.add(Feature::Fail, owner),
                Target::Reject => self.add(Feature::Reject, owner),
            }
        }
    }
}
