//! Memory regions and their admission queues.

use super::network::Network;
use crate::{
    model::Model,
    sim::{
        job::{JobId, JobList},
        router::Location,
        state::State,
    },
};

pub(super) struct Regions {
    regions: Vec<Region>,
    /// The place of the first region.
    first_place: usize,
}

struct Region {
    /// A little over the model's limit, so that sizes such as 0.1 add up to it in spite of rounding.
    limit: f64,
    inside: usize,
    /// By the class that each job had when it was admitted: the memory in use, and since when.
    used: Vec<(f64, f64)>,
    waiting: JobList,
}

impl Regions {
    pub fn new(model: &Model) -> Self {
        let regions = model.regions.iter().map(|region| Region {
            limit: region.limit * (1.0 + 1e-9),
            inside: 0,
            used: vec![(0.0, 0.0); model.classes.len()],
            waiting: JobList::default(),
        });
        Regions { regions: regions.collect(), first_place: model.stations.len() }
    }

    /// The region whose memory a job holds.
    #[inline]
    pub fn holding(&self, job: JobId, state: &mut State<'_>) -> Option<usize> {
        if self.regions.is_empty() {
            return None;
        }
        let queue = state.jobs.details(job).admitted_by?;
        Some(state.station_classes[queue as usize].place as usize - self.first_place)
    }

    /// Puts a job in the admission queue of the region that its destination is in.
    pub fn enqueue(&mut self, job: JobId, region: usize, network: &mut Network<'_>) {
        let state = &mut network.state;
        let class = state.station_classes[state.jobs[job].destination.station_class as usize].class;
        let station_class = (network.plan)
            .station_class(self.first_place + region, class as usize)
            .expect("a class that comes to a station comes to its region");
        let queue = &mut state.station_classes[station_class as usize];
        queue.present += 1;
        state.jobs.details(job).size = queue.draws.draw().0;
        let record = &mut state.jobs[job];
        record.location = Location { node: Location::ADMISSION_QUEUE, station_class };
        record.arrived = state.now;
        self.regions[region].waiting.push(job, state.jobs.records());
    }

    /// Gives its memory to the job at the head of the admission queue, if it fits.
    pub fn admit(&mut self, region: usize, state: &mut State<'_>) -> Option<JobId> {
        let Region { limit, inside, used, waiting } = &mut self.regions[region];
        if waiting.is_empty() {
            return None;
        }
        let size = state.jobs.details(waiting.first()).size;
        if *inside > 0 && used.iter().map(|used| used.0).sum::<f64>() + size > *limit {
            return None;
        }
        *inside += 1;
        let job = waiting.pop(&state.jobs)?;
        let queue = state.jobs[job].location.station_class;
        state.jobs.details(job).admitted_by = Some(queue);
        self.change_use(queue as usize, size, state);
        Some(job)
    }

    /// Takes back any memory that a job holds. Returns its region.
    #[inline]
    pub fn free(&mut self, job: JobId, state: &mut State<'_>) -> Option<usize> {
        let index = self.holding(job, state)?;
        let details = state.jobs.details(job);
        let (queue, size) = (details.admitted_by.take()?, details.size);
        self.change_use(queue as usize, -size, state);
        let region = &mut self.regions[index];
        region.inside -= 1;
        if region.inside == 0 {
            // Rounding must not pile up over a long run.
            region.used.iter_mut().for_each(|used| used.0 = 0.0);
        }
        Some(index)
    }

    /// Credits all use of memory up to now.
    pub fn settle(&mut self, state: &mut State<'_>) {
        for queue in 0..state.station_classes.len() {
            if state.station_classes[queue].place as usize >= self.first_place {
                self.change_use(queue, 0.0, state);
            }
        }
    }

    /// Credits one class's use of a region's memory up to now, and changes that use.
    fn change_use(&mut self, queue: usize, change: f64, state: &mut State<'_>) {
        let (queue, now) = (&mut state.station_classes[queue], state.now);
        let region = &mut self.regions[queue.place as usize - self.first_place];
        let (used, since) = &mut region.used[queue.class as usize];
        queue.tally.busy += *used * (now - *since);
        (*used, *since) = (*used + change, now);
    }
}
