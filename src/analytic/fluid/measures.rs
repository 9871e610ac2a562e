//! Adds up the flows at each step over each interval.
//!
//! The jobs that arrive in an interval wait, in all, the area under the queue in it, plus what those
//! waiting at its end still wait, less what those waiting at its start still wait. What is still to
//! wait follows from the order of arrival.

mod values;

use std::collections::VecDeque;

use super::network::Network;

/// The values at one moment, or their integrals over time, for a station and a class.
#[derive(Clone, Copy, Default)]
struct Flows {
    jobs: f64,
    waiting: f64,
    busy: f64,
    arrivals: f64,
    departures: f64,
    /// The service time that the arrivals bring.
    work: f64,
}

/// For all visits, stations or chains, as in [`Network`].
#[derive(Clone)]
struct Totals {
    visits: Vec<Flows>,
    on_duty: Vec<f64>,
    boundary: Vec<(f64, f64)>,
}

pub(super) struct Measures {
    now: Totals,
    sums: Totals,
    zero: Totals,
    /// The jobs of each visit at time 0, which count as arriving then.
    initial: Vec<f64>,
    /// The sums of each finished interval, and each visit's jobs at its end.
    intervals: Vec<(Totals, Vec<f64>)>,
    /// For each visit and boundary between intervals: what the jobs waiting there went on to wait.
    residuals: Vec<Vec<f64>>,
    /// For each visit: the boundaries, from the earliest, whose jobs have not all begun.
    pending: Vec<VecDeque<Pending>>,
}

struct Pending {
    boundary: usize,
    jobs: f64,
    /// So few jobs that they count as none.
    negligible: f64,
}

impl Measures {
    pub fn new(network: &Network<'_>) -> Self {
        let visits = network.visits.len();
        let zero = Totals {
            visits: vec![Flows::default(); visits],
            on_duty: vec![0.0; network.nodes.len()],
            boundary: vec![(0.0, 0.0); network.boundary.len()],
        };
        Measures {
            now: zero.clone(),
            sums: zero.clone(),
            zero,
            intervals: Vec::new(),
            initial: Vec::new(),
            residuals: vec![vec![0.0]; visits],
            pending: (0..visits).map(|_| VecDeque::new()).collect(),
        }
    }

    /// Takes in a step of this `length`, by the trapezoid rule. The network was evaluated at its end.
    pub fn record(&mut self, network: &Network<'_>, state: &[f64], length: f64) {
        let area = |before: f64, after: f64| length * before.midpoint(after);
        for (index, visit) in network.visits.iter().enumerate() {
            let jobs = state[visit.cells.clone()].iter().sum::<f64>().max(0.0);
            let busy: f64 = network.outflows[visit.cells.clone()].iter().map(|out| out.busy).sum();
            let arrivals = network.arrivals[index].max(0.0);
            let speed = network.nodes[visit.station].speed;
            let new = Flows {
                jobs,
                waiting: (jobs - busy).max(0.0),
                busy: busy.max(0.0),
                arrivals,
                departures: network.departures(index).max(0.0),
                work: arrivals * visit.service / speed,
            };
            let old = std::mem::replace(&mut self.now.visits[index], new);
            let step = old.combine(new, area);
            self.sums.visits[index] = self.sums.visits[index].combine(step, |sum, more| sum + more);
            self.begin_service(index, step.arrivals + old.waiting - new.waiting, length);
        }
        for (sum, on_duty) in self.sums.on_duty.iter_mut().zip(&network.on_duty) {
            *sum += length * on_duty;
        }
        let chains = self.sums.boundary.iter_mut().zip(&mut self.now.boundary);
        for ((sum, old), &new) in chains.zip(&network.boundary) {
            *sum = (sum.0 + area(old.0, new.0), sum.1 + area(old.1, new.1));
            *old = new;
        }
        if self.initial.is_empty() {
            self.initial = self.now.visits.iter().map(|now| now.jobs).collect();
        }
    }

    /// This many jobs left the head of the queue, evenly over a step.
    fn begin_service(&mut self, visit: usize, begun: f64, length: f64) {
        self.pending[visit].retain_mut(|Pending { boundary, jobs, negligible }| {
            let (taken, share) = if begun > *jobs { (*jobs, *jobs / begun) } else { (begun, 1.0) };
            self.residuals[visit][*boundary] += share * length * (*jobs - taken / 2.0);
            *jobs -= taken;
            *jobs > *negligible
        });
    }

    fn mark_boundary(&mut self) {
        for (index, now) in self.now.visits.iter().enumerate() {
            let (boundary, jobs) = (self.residuals[index].len(), now.waiting);
            self.residuals[index].push(0.0);
            if jobs > 1e-6 {
                self.pending[index].push_back(Pending {
                    boundary,
                    jobs,
                    negligible: 1e-6 + 1e-4 * jobs,
                });
            }
        }
    }

    pub fn end_interval(&mut self) {
        let at_end = self.now.visits.iter().map(|now| now.jobs).collect();
        self.intervals.push((std::mem::replace(&mut self.sums, self.zero.clone()), at_end));
        self.mark_boundary();
    }

    /// Whether every job that arrived in a finished interval has stopped waiting.
    pub fn all_began(&self) -> bool {
        self.pending.iter().all(VecDeque::is_empty)
    }

    /// The waits of the jobs that arrived in an interval, added up; NaN if some never ended.
    fn total_wait(&self, visit: usize, interval: usize) -> f64 {
        if self.pending[visit].front().is_some_and(|first| first.boundary <= interval + 1) {
            return f64::NAN;
        }
        let residuals = &self.residuals[visit][interval..];
        (self.intervals[interval].0.visits[visit].waiting + residuals[1] - residuals[0]).max(0.0)
    }
}

impl Flows {
    fn combine(self, other: Flows, with: impl Fn(f64, f64) -> f64) -> Flows {
        Flows {
            jobs: with(self.jobs, other.jobs),
            waiting: with(self.waiting, other.waiting),
            busy: with(self.busy, other.busy),
            arrivals: with(self.arrivals, other.arrivals),
            departures: with(self.departures, other.departures),
            work: with(self.work, other.work),
        }
    }
}
