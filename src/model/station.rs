//! The kinds of station.

use super::{
    Distribution, Failures, Interrupted, PerClass, Route, Setup, Staffing, expression::Expression,
};
use crate::error::{Place, Result};

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Station {
    pub name: String,
    pub place: Place,
    /// Separate, identical stations, each chosen with equal probability.
    pub copies: usize,
    pub kind: StationKind,
    /// Where each class goes next; `None` for a class that never comes here.
    pub routes: PerClass<Option<Route>>,
}

/// A class that never comes to a station has the service time zero there.
#[derive(Debug, Clone, PartialEq)]
#[expect(clippy::large_enum_variant, reason = "most stations are queues, the large variant")]
pub(crate) enum StationKind {
    Queue(Queue),
    Delay(PerClass<Distribution>),
    Drum(Drum),
    Disk(Disk),
    /// Each holds one job. Jobs that find none free wait in order of arrival.
    Partitions(Vec<Partition>),
    /// The service time of a batch of 1, 2 and so on, up to the largest.
    Batch(Vec<Distribution>),
    /// Sends a task along every branch of its route, at once.
    Fork,
    /// Holds each task until its siblings have come, then sends on their job.
    Join,
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Queue {
    pub service: PerClass<Distribution>,
    /// In each copy. Unless the staffing is fixed, the most that there ever are.
    pub servers: usize,
    pub staffing: Staffing,
    pub failures: Option<Failures>,
    pub interrupted: Interrupted,
    pub setup: Option<Setup>,
    pub discipline: Discipline,
    pub speed: Speed,
    pub capacity: Option<Capacity>,
    /// How long a job will wait for its service to begin; `None` is for ever.
    pub patience: PerClass<Option<Distribution>>,
    /// The jobs of each class at all the copies at time 0, or empty if there are none. Closed jobs
    /// are part of their class's population.
    pub initial_jobs: Vec<usize>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Discipline {
    Fcfs,
    Lcfs,
    PreemptiveLcfs,
    ProcessorSharing,
    RoundRobin { quantum: f64, overhead: f64 },
    Random,
    Priority,
    PreemptivePriority,
    ShortestJobFirst,
    ShortestRemainingTime,
}

/// The most jobs at one copy, those in service and those blocked included.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Capacity {
    pub jobs: usize,
    pub when_full: WhenFull,
}

/// An arrival from outside that can go nowhere is lost, whichever this is.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum WhenFull {
    Drop,
    /// The job stays where it was served, and keeps its server idle, until there is room.
    Block,
    /// The job draws again among the targets of its route that have room, or blocks if none has.
    Reroute,
}

/// The speed of each busy server, by the number of jobs at its copy of the station.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Speed {
    /// For 1, 2 and so on; the last value repeats, and differs from the one before it.
    Listed(Vec<f64>),
    /// In `n`, in schedules, or in both.
    Formula(Expression, Place),
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Drum {
    pub sectors: usize,
    pub rotation: f64,
}

/// A request is for a uniformly random cylinder and angle.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Disk {
    /// The time to move over 0, 1 and so on cylinders: one entry for each cylinder.
    pub seek: Vec<f64>,
    pub rotation: f64,
    pub transfer: Distribution,
    pub order: DiskOrder,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum DiskOrder {
    Fcfs,
    ShortestSeek,
    Scan,
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Partition {
    pub service: Distribution,
    pub weight: f64,
}

impl Station {
    pub fn queue(&self) -> Option<&Queue> {
        match &self.kind {
            StationKind::Queue(queue) => Some(queue),
            _ => None,
        }
    }

    pub fn capacity(&self) -> Option<Capacity> {
        self.queue()?.capacity
    }

    pub fn has_patience(&self) -> bool {
        self.queue().is_some_and(|queue| queue.patience.iter().any(Option::is_some))
    }

    /// The classes that come here.
    pub fn classes(&self) -> impl Iterator<Item = usize> + '_ {
        (0..self.routes.len()).filter(|&class| self.routes[class].is_some())
    }

    /// The service time of a class at a `queue` or `delay`.
    pub fn service(&self, class: usize) -> Option<&Distribution> {
        match &self.kind {
            StationKind::Queue(Queue { service, .. }) | StationKind::Delay(service) => {
                Some(&service[class])
            }
            _ => None,
        }
    }

    /// Every distribution of a time that jobs are served for.
    pub fn distributions(&self) -> Vec<&Distribution> {
        match &self.kind {
            StationKind::Queue(_) | StationKind::Delay(_) => {
                self.classes().filter_map(|class| self.service(class)).collect()
            }
            StationKind::Disk(disk) => vec![&disk.transfer],
            StationKind::Partitions(partitions) => {
                partitions.iter().map(|one| &one.service).collect()
            }
            StationKind::Batch(service) => service.iter().collect(),
            StationKind::Drum(_) | StationKind::Fork | StationKind::Join => Vec::new(),
        }
    }

    /// The servers of all copies, of which utilization is a fraction; `None` if jobs never wait for one.
    pub fn total_servers(&self) -> Option<usize> {
        let servers = match &self.kind {
            StationKind::Queue(queue) => queue.servers,
            StationKind::Partitions(partitions) => partitions.len(),
            StationKind::Drum(_) | StationKind::Disk(_) | StationKind::Batch(_) => 1,
            StationKind::Delay(_) | StationKind::Fork | StationKind::Join => return None,
        };
        Some(servers * self.copies)
    }

    /// Whether time at the station divides into waiting and being served.
    pub fn has_wait_time(&self) -> bool {
        self.total_servers().is_some()
            && self.queue().is_none_or(|queue| queue.discipline != Discipline::ProcessorSharing)
    }
}

impl StationKind {
    /// As the model file spells it.
    pub fn name(&self) -> &'static str {
        match self {
            StationKind::Queue(_) => "queue",
            StationKind::Delay(_) => "delay",
            StationKind::Drum(_) => "drum",
            StationKind::Disk(_) => "disk",
            StationKind::Partitions(_) => "partitions",
            StationKind::Batch(_) => "batch",
            StationKind::Fork => "fork",
            StationKind::Join => "join",
        }
    }
}

impl Queue {
    /// One FCFS server of unit speed with unlimited room.
    pub fn plain(service: PerClass<Distribution>) -> Self {
        let patience = vec![None; service.len()];
        let (discipline, speed) = (Discipline::Fcfs, Speed::Listed(vec![1.0]));
        Queue {
            service,
            servers: 1,
            staffing: Staffing::Fixed,
            failures: None,
            interrupted: Interrupted::Resume,
            setup: None,
            discipline,
            speed,
            capacity: None,
            patience,
            initial_jobs: Vec::new(),
        }
    }

    /// The servers in each copy that the staffing gives at a time; for an autoscaler, at time 0.
    pub fn servers_at(&self, time: f64) -> usize {
        match &self.staffing {
            Staffing::Fixed => self.servers,
            Staffing::Scheduled(servers) => servers.count(time),
            Staffing::Autoscaled(autoscale) => autoscale.initial,
        }
    }

    /// Whether all its servers are ready at all times.
    pub fn has_steady_servers(&self) -> bool {
        self.staffing == Staffing::Fixed && self.failures.is_none() && self.setup.is_none()
    }

    /// The work that one copy does in a unit of time with `jobs` present and none blocked.
    pub fn work_rate(&self, jobs: usize) -> Result<f64> {
        Ok(jobs.min(self.servers) as f64 * self.speed.at(jobs.max(1))?)
    }
}

impl Discipline {
    /// In the words of the trade, for messages.
    pub fn name(self) -> &'static str {
        match self {
            Discipline::Fcfs => "FCFS",
            Discipline::Lcfs => "LCFS",
            Discipline::PreemptiveLcfs => "preemptive LCFS",
            Discipline::ProcessorSharing => "processor sharing",
            Discipline::RoundRobin { .. } => "round robin",
            Discipline::Random => "random order",
            Discipline::Priority => "priority",
            Discipline::PreemptivePriority => "preemptive priority",
            Discipline::ShortestJobFirst => "shortest job first",
            Discipline::ShortestRemainingTime => "SRPT",
        }
    }
}

impl Speed {
    /// As [`Speed::at_time`] 0.
    pub fn at(&self, jobs: usize) -> Result<f64> {
        self.at_time(jobs, 0.0)
    }

    pub fn depends_on_jobs(&self) -> bool {
        match self {
            Speed::Listed(speeds) => speeds.len() > 1,
            Speed::Formula(formula, _) => formula.has_variable(),
        }
    }

    pub fn is_scheduled(&self) -> bool {
        matches!(self, Speed::Formula(formula, _) if formula.is_scheduled())
    }

    /// The speed with `jobs` present, 1 or more. A formula fails where it is not positive.
    pub fn at_time(&self, jobs: usize, time: f64) -> Result<f64> {
        match self {
            Speed::Listed(speeds) => Ok(speeds[jobs.min(speeds.len()) - 1]),
            Speed::Formula(formula, place) => match formula.evaluate_at(time, &|_| jobs as f64) {
                speed if speed > 0.0 && speed.is_finite() => Ok(speed),
                speed => Err(place
                    .fault(format!("the speed is {speed} when n = {jobs}; it must be above 0"))),
            },
        }
    }

    pub fn constant(&self) -> Option<f64> {
        match self {
            Speed::Listed(speeds) if speeds.len() == 1 => Some(speeds[0]),
            _ => None,
        }
    }
}

impl Drum {
    /// The time for one sector to pass the heads.
    pub fn transfer(&self) -> f64 {
        self.rotation / self.sectors as f64
    }
}

impl Disk {
    /// The seek time between two independent, uniformly random cylinders.
    pub fn random_seek(&self) -> Distribution {
        let cylinders = self.seek.len() as f64;
        let pairs =
            |distance| if distance == 0 { cylinders } else { 2.0 * (cylinders - distance as f64) };
        let atoms = self.seek.iter().enumerate();
        Distribution::Discrete(
            atoms.map(|(distance, &time)| (time, pairs(distance) / cylinders.powi(2))).collect(),
        )
    }
}
