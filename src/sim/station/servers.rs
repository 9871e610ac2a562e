//! A queue before any number of servers, under any discipline that gives a job a server of its own.

use std::sync::Arc;

use super::{
    Outcome, Station,
    deadlines::Deadlines,
    waiting_room::{Rank, WaitingRoom},
    work_clock::{Slowness, WorkClock},
};
use crate::{
    model::{Discipline, Model, Queue},
    sim::{
        NEVER,
        agenda::Agenda,
        floor::{Floor, JobId},
    },
};

struct Rules {
    discipline: Discipline,
    slowness: Slowness,
    /// For each class, how many classes have a higher priority.
    outranked_by: Vec<u64>,
}

#[derive(Clone)]
pub(super) struct Servers {
    rules: Arc<Rules>,
    /// Neither at work nor held by a job that has not left.
    free: usize,
    present: usize,
    arrivals: u64,
    waiting: WaitingRoom,
    /// By the reading of `clock` at which each finishes.
    serving: Agenda,
    clock: WorkClock,
    deadlines: Deadlines,
    next_finish: f64,
}

impl Rules {
    fn rank(&self, job: JobId, work_left: f64, floor: &Floor<'_>) -> Rank {
        let order = floor.jobs[job].order;
        match self.discipline {
            Discipline::Lcfs | Discipline::PreemptiveLcfs => (0, !order),
            Discipline::Priority | Discipline::PreemptivePriority => {
                (self.outranked_by[floor.class_of(job)], order)
            }
            Discipline::ShortestJobFirst | Discipline::ShortestRemainingTime => {
                (work_left.to_bits(), order)
            }
            _ => (0, order),
        }
    }

    fn preempts(&self) -> bool {
        matches!(
            self.discipline,
            Discipline::PreemptiveLcfs
                | Discipline::PreemptivePriority
                | Discipline::ShortestRemainingTime
        )
    }
}

impl Servers {
    pub fn new(queue: &Queue, model: &Model) -> Self {
        let higher = |priority: f64| {
            model.classes.iter().filter(|other| other.priority > priority).count() as u64
        };
        let outranked_by = model.classes.iter().map(|class| higher(class.priority)).collect();
        Servers {
            rules: Arc::new(Rules {
                discipline: queue.discipline,
                slowness: Slowness::new(&queue.speed),
                outranked_by,
            }),
            free: queue.servers,
            present: 0,
            arrivals: 0,
            waiting: WaitingRoom::new(queue.discipline),
            serving: Agenda::default(),
            clock: WorkClock::START,
            deadlines: Deadlines::default(),
            next_finish: NEVER,
        }
    }

    fn start(&mut self, job: JobId, floor: &mut Floor<'_>) {
        self.free -= 1;
        self.deadlines.cancel(job);
        floor.begin_service(job);
        let record = &mut floor.jobs[job];
        let (slice, overhead) = match self.rules.discipline {
            // Rounding must not leave a crumb of work for another quantum.
            Discipline::RoundRobin { quantum, overhead }
                if record.work > quantum * (1.0 + 1e-9) =>
            {
                (quantum, overhead)
            }
            Discipline::RoundRobin { overhead, .. } => (record.work, overhead),
            _ => (record.work, 0.0),
        };
        record.work -= slice;
        self.serving.add(self.clock.read(floor.now) + overhead + slice, job);
    }

    fn wait(&mut self, job: JobId, floor: &Floor<'_>) {
        self.waiting.add(job, || self.rules.rank(job, floor.jobs[job].work, floor));
    }

    fn free_server(&mut self, floor: &mut Floor<'_>) {
        self.free += 1;
        if let Some(job) = self.waiting.take(&mut floor.stream) {
            self.start(job, floor);
        }
    }

    /// Frees the server of the job that ranks last, if the newcomer outranks it.
    fn displace_for(&mut self, newcomer: JobId, floor: &mut Floor<'_>) {
        let reading = self.clock.read(floor.now);
        // A job that finishes at this very instant is left to do so.
        let unfinished = self.serving.iter().filter(|&(finish, _)| finish > reading);
        let last = unfinished
            .map(|(finish, job)| (self.rules.rank(job, finish - reading, floor), job, finish))
            .max_by_key(|entry| entry.0);
        if let Some((rank, job, finish)) = last
            && self.rules.rank(newcomer, floor.jobs[newcomer].work, floor) < rank
        {
            self.serving.remove(job);
            floor.credit_service(job, 1.0);
            floor.jobs[job].work = finish - reading;
            self.wait(job, floor);
            self.free += 1;
        }
    }

    fn set_deadline(&mut self, job: JobId, floor: &mut Floor<'_>) {
        let record = &floor.jobs[job];
        if let Some((patience, stream)) = &mut floor.stops[record.stop as usize].patience {
            self.deadlines.set(job, floor.now + patience.sample(stream), record.order);
        }
    }

    #[inline(always)]
    fn reschedule(&mut self, floor: &mut Floor<'_>) {
        // At unit speed the clock is left to show real time exactly, so that ties stay ties.
        if !matches!(self.rules.slowness, Slowness::Constant(1.0)) {
            self.clock.set_slowness(floor.now, self.rules.slowness.at(self.present, floor));
        }
        self.next_finish = self.clock.when(self.serving.earliest(), floor.now);
    }

    fn finish(&mut self, floor: &mut Floor<'_>) -> Outcome {
        let (finish, job) = self.serving.take();
        if self.rules.slowness.varies() {
            self.clock.set(floor.now, finish);
        }
        floor.credit_service(job, 1.0);
        if floor.jobs[job].work == 0.0 {
            return Outcome::Served(job);
        }
        self.wait(job, floor);
        self.free_server(floor);
        Outcome::Continuing
    }
}

impl Station for Servers {
    fn arrive(&mut self, job: JobId, floor: &mut Floor<'_>) {
        self.present += 1;
        self.arrivals += 1;
        floor.jobs[job].order = self.arrivals;
        if self.free == 0 && self.rules.preempts() {
            self.displace_for(job, floor);
        }
        if self.free > 0 {
            self.start(job, floor);
        } else {
            self.wait(job, floor);
            self.set_deadline(job, floor);
        }
        self.reschedule(floor);
    }

    fn ring(&mut self, floor: &mut Floor<'_>) -> Outcome {
        // A service that ends goes before a patience that ends at the same instant.
        let outcome = if let Some(job) = self.deadlines.take_before(self.next_finish) {
            self.waiting.remove(job);
            self.present -= 1;
            Outcome::Abandoned(job)
        } else {
            self.finish(floor)
        };
        self.reschedule(floor);
        outcome
    }

    fn release(&mut self, _: JobId, floor: &mut Floor<'_>) {
        self.present -= 1;
        self.free_server(floor);
        self.reschedule(floor);
    }

    fn next_event(&self) -> f64 {
        self.next_finish.min(self.deadlines.earliest())
    }

    fn settle(&mut self, floor: &mut Floor<'_>) {
        self.serving.iter().for_each(|(_, job)| floor.credit_service(job, 1.0));
    }
}
