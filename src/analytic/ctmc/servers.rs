//! The servers of a site: how jobs share them, and the events that change how many are ready.

use super::{
    layout::{Layout, Supply},
    state::{Group, Job, State},
    transitions::Stepper,
};
use crate::model::Discipline;

impl Layout<'_> {
    /// How much of a server a job in service has.
    pub fn share_of_server(&self, state: &State, job: &Job) -> f64 {
        let is_peer = |other: &Job| other.site == job.site && other.has_begun();
        if self.batch_at(job.site).is_some() {
            return 1.0 / state.count(|other| is_peer(other) && other.slot == job.slot) as f64;
        }
        let queue = self.site(job.site).station.queue();
        let Some(queue) = queue.filter(|queue| queue.discipline.shares()) else { return 1.0 };
        if !queue.discipline.has_weights() {
            return (queue.servers as f64 / state.count(is_peer) as f64).min(1.0);
        }
        // The jobs of each class, and the weight of each of them.
        let of_class = |class: usize| {
            let jobs =
                state.count(|other| is_peer(other) && usize::from(other.class) == class) as f64;
            let divides = queue.discipline == Discipline::GeneralizedSharing;
            (jobs, queue.weights[class] / if divides { jobs.max(1.0) } else { 1.0 })
        };
        let mut classes: Vec<(f64, f64)> = (0..queue.weights.len()).map(of_class).collect();
        let own = classes[usize::from(job.class)].1;
        classes.sort_by(|one, other| other.1.total_cmp(&one.1));
        // The heaviest get a whole server each, for as long as their share would be more.
        let mut servers = queue.servers as f64;
        for (index, &(jobs, weight)) in classes.iter().enumerate() {
            let weights: f64 = classes[index..].iter().map(|class| class.0 * class.1).sum();
            if servers * weight < weights {
                return (servers * own / weights).min(1.0);
            } else if weight == own {
                break;
            }
            servers -= jobs;
        }
        1.0
    }
}

impl Stepper<'_> {
    /// Failures, repairs and the ends of setups.
    pub fn change_servers(&mut self, state: &State, weight: f64) {
        for (index, site) in (0..).zip(&self.layout.sites) {
            if let Supply::Failing { down, failure, .. } = site.supply {
                self.fail(state, index, down, weight * failure);
            }
            let mut change = |changes: &[(usize, i16)], rate: f64| {
                if rate > 0.0 {
                    let mut next = state.clone();
                    for &(counter, by) in changes {
                        next.counters[counter] = next.counters[counter].saturating_add_signed(by);
                    }
                    self.branch(next, weight * rate);
                }
            };
            let count = |counter: usize| f64::from(state.counters[counter]);
            match site.supply {
                Supply::Steady => {}
                Supply::Failing { down, repair, .. } => change(&[(down, -1)], count(down) * repair),
                Supply::Cold { warm, warming, setup } => {
                    change(&[(warming, -1), (warm, 1)], count(warming) * setup);
                }
            }
        }
    }

    /// One of the servers that are up fails, each at this rate. Its job goes to the head of the line.
    fn fail(&mut self, state: &State, site: u16, down: usize, rate: f64) {
        let (layout, mut failed) = (self.layout, state.clone());
        let up = layout.ready(state, site);
        failed.counters[down] += u16::from(up > 0);
        if !layout.site(site).may_interrupt || state.jobs_at(site) < up {
            return self.branch(failed, rate * up as f64);
        }
        let serving = layout.at_servers(state).filter(|at| at.1.job.site == site && at.2 > 0);
        let serving: Vec<_> = serving.collect();
        let Some(&(last, Group { job: latest, .. }, served)) = serving.last() else { return };
        for &(index, Group { job, .. }, at_server) in &serving {
            let mut next = failed.clone();
            if index < last {
                // The last in service gets a group of its own, to put the job behind.
                next.change(last, served - 1, latest);
                next.groups.insert(last + 1 + usize::from(served > 1), Group { job, count: 1 });
                next.take(index);
            }
            self.branch(next, rate * f64::from(at_server));
        }
    }

    /// Lets each server with nothing to do go cold, and starts a setup for each waiting job that has
    /// none. It is the last thing to happen at an instant.
    pub fn adjust_setups(&self, state: &mut State) {
        for (index, site) in (0..).zip(&self.layout.sites) {
            let Supply::Cold { warm, warming, .. } = site.supply else { continue };
            let waiting = state.waiting_at(index);
            let ready = usize::from(state.counters[warm]).min(state.jobs_at(index));
            let setups =
                usize::from(state.counters[warming]).max(waiting.min(site.servers - ready));
            (state.counters[warm], state.counters[warming]) = (ready as u16, setups as u16);
        }
    }
}
