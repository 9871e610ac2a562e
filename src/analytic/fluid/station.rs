//! What leaves one station, given the jobs that are there.

use std::{ops::Range, rc::Rc};

use super::closure::Servers;
use crate::model::{Discipline, Distribution, Station};

/// A constant time at a delay passes through this many exponential stages.
const MOST_STAGES: f64 = 32.0;

/// The jobs of one class at a station; at a delay, those in one phase of their time there.
pub(super) struct Cell {
    /// The index of its station and class among all such pairs.
    pub visit: usize,
    /// The share of the visit's arrivals that begin here.
    pub start: f64,
    /// Whether its jobs leave the station, and do not go on to the next cell.
    pub is_last: bool,
    mean: f64,
    scv: f64,
    /// The rate at which a waiting job abandons.
    pub impatience: f64,
}

/// The equations of a station: one for each cell, and for a queue one more for its variance.
pub(super) struct Node {
    pub cells: Range<usize>,
    pub copies: f64,
    pub is_queue: bool,
    shares_servers: bool,
    /// `None` while there are none.
    pub servers: Option<Rc<Servers>>,
    pub speed: f64,
}

/// What leaves a cell in a unit of time, and the servers that it keeps busy.
#[derive(Clone, Copy, Default)]
pub(super) struct Outflow {
    pub served: f64,
    pub abandoned: f64,
    pub busy: f64,
}

/// The variance of the jobs at one copy changes at `drift`, plus `noise` for each arrival there.
#[derive(Clone, Copy, Default)]
pub(super) struct Spread {
    pub drift: f64,
    pub noise: f64,
}

impl Cell {
    /// The cells of a class at a station. A time of 0 is taken to be `instant`.
    pub fn all(station: &Station, class: usize, visit: usize, instant: f64) -> Vec<Cell> {
        let service = station.service(class).expect("a queue or a delay has a service time");
        let mean = service.mean().max(instant);
        let scv = (service.variance() / (mean * mean)).min(1e6);
        let cell =
            |start, is_last, mean| Cell { visit, start, is_last, mean, scv, impatience: 0.0 };
        if let Some(queue) = station.queue() {
            let patience = queue.patience[class].as_ref().map(Distribution::mean);
            return vec![Cell {
                impatience: patience.map_or(0.0, f64::recip),
                ..cell(1.0, true, mean)
            }];
        }
        if scv > 1.0 + 1e-9 {
            // Two phases, each of which carries half of the mean.
            let rare = (1.0 - ((scv - 1.0) / (scv + 1.0)).sqrt()) / 2.0;
            return [1.0 - rare, rare].map(|share| cell(share, true, mean / (2.0 * share))).into();
        }
        let stages = if mean > instant { scv.recip().round().min(MOST_STAGES) } else { 1.0 };
        let stage = |at| cell(f64::from(at == 1), f64::from(at) == stages, mean / stages);
        (1..=stages as u32).map(stage).collect()
    }
}

impl Node {
    pub fn new(station: &Station, cells: Range<usize>) -> Self {
        let queue = station.queue();
        Node {
            cells,
            copies: station.copies as f64,
            is_queue: queue.is_some(),
            shares_servers: queue
                .is_some_and(|queue| queue.discipline == Discipline::ProcessorSharing),
            servers: None,
            speed: 1.0,
        }
    }

    /// Sets the `outflows` of its `cells`, which hold these `jobs`.
    pub fn serve(
        &self,
        cells: &[Cell],
        jobs: &[f64],
        variance: f64,
        outflows: &mut [Outflow],
    ) -> Spread {
        let total: f64 = jobs.iter().map(|jobs| jobs.max(0.0)).sum();
        // A step may leave a cell a little below 0. Its flow is then negative too, which brings it back.
        if !self.is_queue || total == 0.0 && self.servers.is_some() {
            for ((cell, &jobs), outflow) in cells.iter().zip(jobs).zip(outflows) {
                *outflow =
                    Outflow { served: jobs * self.speed / cell.mean, abandoned: 0.0, busy: jobs };
            }
            return Spread { drift: 0.0, noise: f64::from(self.is_queue) };
        }
        let (mut covariance, mut noise) = (0.0, 1.0);
        outflows.fill(Outflow::default());
        if let Some(servers) = &self.servers {
            let close = |variability| servers.close(total / self.copies, variance, variability);
            let variability = match cells {
                _ if self.shares_servers => 1.0,
                [only] => (1.0 + only.scv) / 2.0,
                _ => {
                    self.divide(cells, jobs, close(1.0).busy * self.copies, outflows);
                    mixed_variability(cells, outflows)
                }
            };
            let closure = close(variability);
            self.divide(cells, jobs, closure.busy * self.copies, outflows);
            covariance = closure.covariance;
            noise += (variability - 1.0) * closure.delay;
        }
        let (mut served, mut abandoned, mut busy) = (0.0, 0.0, 0.0);
        for ((cell, jobs), outflow) in cells.iter().zip(jobs).zip(outflows) {
            outflow.abandoned = cell.impatience * (jobs - outflow.busy).max(0.0);
            (served, abandoned) = (served + outflow.served, abandoned + outflow.abandoned);
            busy += outflow.busy;
        }
        // Each flow adds its rate to the variance, and takes away twice its covariance with the jobs.
        let per = |flow: f64, jobs: f64| if jobs > 0.0 { flow / jobs } else { 0.0 };
        let by_service = served / self.copies - 2.0 * per(served, busy) * covariance;
        let with_waiting = (variance - covariance).max(0.0);
        let by_patience =
            abandoned / self.copies - 2.0 * per(abandoned, total - busy) * with_waiting;
        Spread { drift: noise * by_service + by_patience, noise }
    }

    /// Divides the `busy` servers among the cells.
    fn divide(&self, cells: &[Cell], jobs: &[f64], busy: f64, outflows: &mut [Outflow]) {
        let held = || cells.iter().zip(jobs).map(|(cell, jobs)| (cell.mean, jobs.max(0.0)));
        let total: f64 = held().map(|cell| cell.1).sum();
        // Under FCFS all classes wait equally long. Newton's method finds that wait from below.
        let mut wait = 0.0;
        if !self.shares_servers && cells.len() > 1 && busy > 0.0 {
            for _ in 0..100 {
                let in_service = |(mean, jobs): (f64, f64)| jobs * mean / (mean + wait);
                let excess = held().map(in_service).sum::<f64>() - busy;
                if excess <= 1e-13 * busy {
                    break;
                }
                let slope: f64 = held().map(|cell| in_service(cell) / (cell.0 + wait)).sum();
                // The step is for the reciprocal, which is linear if all the means are equal.
                wait += excess / slope * (1.0 + excess / busy);
            }
        }
        for ((&Cell { mean, .. }, jobs), outflow) in cells.iter().zip(jobs).zip(outflows) {
            outflow.busy =
                if wait > 0.0 { jobs * mean / (mean + wait) } else { busy * jobs / total };
            outflow.served = outflow.busy * self.speed / mean;
        }
    }
}

/// (1 + scv) / 2 for the service times of all classes, mixed as they are served.
fn mixed_variability(cells: &[Cell], outflows: &[Outflow]) -> f64 {
    let sum = |of: fn(&Cell) -> f64| -> f64 {
        cells.iter().zip(outflows).map(|(cell, outflow)| outflow.served.max(0.0) * of(cell)).sum()
    };
    let second = sum(|cell| cell.mean * cell.mean * (1.0 + cell.scv));
    let variability = sum(|_| 1.0) / sum(|cell| cell.mean) * second / sum(|cell| cell.mean) / 2.0;
    if variability.is_finite() { variability } else { 1.0 }
}
