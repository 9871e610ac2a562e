//! Servers that fail, need setting up, or are scaled.
//!
//! The queue is solved with the mean number of servers that are at work with each number of jobs. What
//! their coming and going adds to M/M/c is then taken as variability of service, as far as it can be.

use super::{balancing, estimate::Estimate, mixture::Mixture, unit::Working};
use crate::{
    analytic::{
        assumptions::{Check, require},
        unsteady::{Staff, at_mean_pace, setup_cost, up_and_down, with_restarts},
    },
    error::Result,
    model::{Interrupted, Queue, Staffing, Station},
};

/// From this sweep on, the usual number of an autoscaler's servers stays as it is.
const LAST_CHANGE: usize = 25;
const MOST_SERVERS: usize = 100_000;

pub(super) fn check(station: &Station) -> Check {
    let Some(queue) = station.queue().filter(|queue| !queue.has_steady_servers()) else {
        return Ok(());
    };
    require(queue.failures.is_none() || queue.interrupted != Interrupted::Finish, || {
        format!("the servers of {} finish their jobs before they fail", station.name)
    })?;
    require(queue.servers * station.copies <= MOST_SERVERS, || {
        format!("{} has over {MOST_SERVERS} servers that come and go", station.name)
    })
}

/// `None` for steady servers, and where no work comes.
pub(super) fn working(
    estimate: &Estimate<'_>,
    node: usize,
    queue: &Queue,
) -> Result<Option<Working>> {
    let (mixture, (copies, units)) =
        (Mixture::at(estimate, node), balancing::units(estimate, node));
    let (service, scv) =
        (mixture.mean / queue.speed.at(queue.servers)?, 2.0 * mixture.factor(0.0) - 1.0);
    let steps = estimate.network.nodes[node].steps.iter();
    let load = steps.map(|&at| estimate.rate(at) * estimate.visits[at].worked()).sum::<f64>()
        * service
        / units;
    if queue.has_steady_servers() || load == 0.0 {
        return Ok(None);
    }
    let failures = queue.failures.as_ref();
    let restarts = failures.filter(|_| queue.interrupted == Interrupted::Restart);
    let slowdown = restarts.map_or(1.0, |failures| with_restarts(failures, service, scv));
    let (service, load, mut servers) =
        (service * slowdown, load * slowdown, copies * queue.servers);
    let (staff, outage) = match (&queue.staffing, failures) {
        (Staffing::Autoscaled(rule), _) => {
            let available = failures.map_or(1.0, |failures| failures.availability());
            let staff = Staff::autoscaled(rule, load / copies as f64, service, scv);
            let staff = staff.scaled(available * copies as f64);
            servers = match estimate.sweeps < LAST_CHANGE {
                true => (staff.working(f64::INFINITY).round() as usize).max(1),
                false => estimate.congestion[node].servers,
            };
            (staff, 0.0)
        }
        (_, Some(failures)) => {
            let (up, down) = up_and_down(failures, service);
            (Staff::failing(servers, up, down), down)
        }
        _ => (Staff::steady(servers), 0.0),
    };
    let paces = staff.paces();
    let on_duty = paces[paces.len() - 1];
    let load = load.min(0.995 * on_duty);
    let (jobs, in_line, all_busy) = at_mean_pace(&paces, servers, load);
    let more = staff.jobs(load).map_or(0.0, |all| (all - jobs).max(0.0));
    let factor = (more / (in_line + all_busy).max(1e-300)).min(outage * on_duty);
    let (delayed, setting_up) = match &queue.setup {
        Some(setup) => setup_cost(setup, servers, load, service),
        None => (0.0, 0.0),
    };
    Ok(Some(Working {
        by_jobs: paces,
        redone: slowdown - 1.0,
        servers,
        shown: None,
        factor,
        outage: outage * on_duty / servers as f64,
        wait: (more - factor * in_line) / load * service + setting_up,
        delayed,
        on_duty: Some(on_duty * units),
    }))
}
