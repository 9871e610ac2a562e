//! Processor sharing by the weights of the classes.
//!
//! The jobs of one class all go at one rate, so each class has a virtual time of its own. An event costs
//! the number of classes, and the logarithm of the number of jobs.

use std::hint::select_unpredictable;

use super::{
    interface::{Outcome, Resizable, Station},
    virtual_time::TimePerWork,
};
use crate::{
    model::{self, Discipline, Queue},
    sim::{NEVER, earlier, job::JobId, priority_queue::PriorityQueue, state::State},
};

#[derive(Clone)]
pub(super) struct WeightedSharing {
    /// Those that come here, and for each class of the model, where it is among them.
    classes: Vec<Class>,
    indices: Vec<u8>,
    /// Whether a weight is that of a whole class, and not of each of its jobs.
    is_divided: bool,
    servers: usize,
    time_per_work: TimePerWork,
    /// Blocked jobs too.
    present: usize,
    /// The time up to which the classes' clocks have been brought, and the speed since.
    changed: f64,
    speed: f64,
    /// When the next job finishes, and its class.
    next: (f64, usize),
}

#[derive(Clone, Default)]
struct Class {
    weight: f64,
    /// The share of a server that each job has.
    share: f64,
    /// The work and the server time that a job would have had if it had always been here. A job's `since`
    /// is a reading of the second.
    work: f64,
    server_time: f64,
    /// By the `work` at which each finishes.
    serving: PriorityQueue,
}

impl WeightedSharing {
    pub fn new(queue: &Queue, station: &model::Station) -> Self {
        let mut indices = vec![0; queue.weights.len()];
        station.classes().zip(0..=u8::MAX).for_each(|(class, index)| indices[class] = index);
        let class = |class: usize| Class { weight: queue.weights[class], ..Class::default() };
        WeightedSharing {
            classes: station.classes().map(class).collect(),
            indices,
            is_divided: queue.discipline == Discipline::GeneralizedSharing,
            servers: queue.servers,
            time_per_work: TimePerWork::new(&queue.speed),
            present: 0,
            changed: 0.0,
            speed: 1.0,
            next: (NEVER, 0),
        }
    }

    #[inline(always)]
    fn class_of(&mut self, job: JobId, state: &mut State<'_>) -> &mut Class {
        &mut self.classes[usize::from(self.indices[state.station_class_of(job).class as usize])]
    }

    #[inline(always)]
    fn advance(&mut self, now: f64) {
        let elapsed = now - std::mem::replace(&mut self.changed, now);
        for class in &mut self.classes {
            class.server_time += class.share * elapsed;
            class.work += class.share * elapsed * self.speed;
        }
    }

    /// Divides the servers, and returns the share of a job for each unit of its weight. Jobs whose share
    /// would be over one server get one, and the others divide what is left by the same rule.
    #[inline(always)]
    fn divide(&mut self) -> f64 {
        let (mut servers, mut weights) = (f64::from(self.servers as u32), 0.0);
        for class in &mut self.classes {
            // For now the share is the weight of one job.
            let jobs = f64::from(class.serving.len());
            class.share =
                if self.is_divided && jobs > 1.0 { class.weight / jobs } else { class.weight };
            weights += jobs * class.share;
        }
        let mut per_weight = servers / weights;
        while servers > 1.0 && weights > 0.0 {
            (servers, weights) = (f64::from(self.servers as u32), 0.0);
            for class in &self.classes {
                match f64::from(class.serving.len()) {
                    jobs if class.share * per_weight >= 1.0 => servers -= jobs,
                    jobs => weights += jobs * class.share,
                }
            }
            if weights == 0.0 || servers / weights <= per_weight {
                break;
            }
            per_weight = servers / weights;
        }
        per_weight
    }

    /// The clocks must have been advanced.
    fn reschedule(&mut self, state: &mut State<'_>) {
        let per_weight = self.divide();
        let time_per_work = self.time_per_work.at(self.present, state);
        let mut next = (NEVER, 0);
        for (index, class) in self.classes.iter_mut().enumerate() {
            class.share = earlier(class.share * per_weight, 1.0);
            // Rounding may leave a job less than no work, which must not end it while there is no server.
            let left = class.serving.earliest() - class.work;
            let time = if left > 0.0 { left } else { 0.0 } / class.share;
            next = select_unpredictable(time < next.0, (time, index), next);
        }
        (self.speed, self.next) =
            (1.0 / time_per_work, (state.now + next.0 * time_per_work, next.1));
    }

    /// The clocks must have been advanced.
    #[inline(always)]
    fn credit(&mut self, job: JobId, state: &mut State<'_>) {
        let server_time = self.class_of(job, state).server_time;
        let since = std::mem::replace(&mut state.jobs[job].since, server_time);
        state.credit_share(job, server_time - since);
    }
}

impl Station for WeightedSharing {
    fn arrive(&mut self, job: JobId, state: &mut State<'_>) {
        self.advance(state.now);
        self.present += 1;
        let (class, record) = (self.class_of(job, state), &mut state.jobs[job]);
        record.since = class.server_time;
        record.position = class.serving.schedule(class.work + record.work, job);
        self.reschedule(state);
    }

    fn handle_event(&mut self, state: &mut State<'_>) -> Outcome {
        self.advance(state.now);
        let class = &mut self.classes[self.next.1];
        // This corrects the rounding, so that jobs which finish together do.
        class.work = class.serving.earliest();
        let job = class.serving.pop();
        self.credit(job, state);
        self.reschedule(state);
        Outcome::Served(job)
    }

    fn release(&mut self, _: JobId, state: &mut State<'_>) {
        self.present -= 1;
        if self.time_per_work.varies() {
            self.advance(state.now);
            self.reschedule(state);
        }
    }

    fn withdraw(&mut self, job: JobId, state: &mut State<'_>) {
        self.settle_one(job, state);
        self.class_of(job, state).serving.remove(job, state.jobs[job].position);
        self.present -= 1;
        self.reschedule(state);
    }

    fn next_event(&self) -> f64 {
        self.next.0
    }

    fn settle(&mut self, state: &mut State<'_>) {
        let jobs: Vec<JobId> = self.classes.iter().flat_map(|class| class.serving.jobs()).collect();
        jobs.into_iter().for_each(|job| self.settle_one(job, state));
    }

    fn settle_one(&mut self, job: JobId, state: &mut State<'_>) {
        self.advance(state.now);
        self.credit(job, state);
    }
}

/// No job has a server of its own, so none is ever interrupted.
impl Resizable for WeightedSharing {
    fn present(&self) -> usize {
        self.present
    }

    fn occupied(&self) -> usize {
        self.servers.min(self.classes.iter().map(|class| class.serving.len() as usize).sum())
    }

    fn set_servers(&mut self, servers: usize, state: &mut State<'_>) {
        self.advance(state.now);
        self.servers = servers;
        self.reschedule(state);
    }

    fn set_time(&mut self, time: f64, state: &mut State<'_>) {
        self.advance(state.now);
        self.time_per_work.set_time(time);
        self.reschedule(state);
    }
}
