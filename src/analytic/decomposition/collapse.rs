//! Whether attempts that are given up can keep a queue long after whatever made it so.
//!
//! The wait at one node is held at each of many values, with no waiting elsewhere. The calls above it then
//! make so many attempts, which are so much work. That work is in proportion to the load, so each wait has
//! one load that would just sustain it. Where that load falls as the wait grows, a queue is metastable.

mod scan;
mod words;

use scan::Scan;

use super::{estimate::Estimate, iteration, network::Network};
use crate::{
    analytic::call_graph,
    model::{Model, StationKind},
    progress::Progress,
};

/// The nodes that are tried, the busiest first.
const MOST_NODES: usize = 3;
/// The times in a period among which the peak load is sought.
const MOST_TIMES: usize = 1000;

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Collapse {
    /// The call that gives attempts up, and the station at which their queue forms.
    pub call: usize,
    pub station: usize,
    /// Whether loads are populations. Otherwise they are arrivals per unit time. Either is of the
    /// classes that make the call.
    pub is_closed: bool,
    /// With schedules: after their last change, or at their peak if they repeat.
    pub load: f64,
    pub recovers_below: f64,
    pub fails_above: f64,
    /// Per unit time when it has collapsed, at this load or the least at which it can: the attempts that
    /// come to the station, and the calls that succeed.
    pub collapsed_attempts: f64,
    pub collapsed_goodput: f64,
    /// About how long chance alone takes to bring it about, if there is a healthy state and a collapsed one.
    pub time_to_collapse: Option<f64>,
    /// The calls that are made in a unit of time while it is healthy.
    pub calls: f64,
    /// Each wait that this load just sustains, the shortest first.
    pub fixed_points: Vec<FixedPoint>,
    pub sentence: String,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct FixedPoint {
    /// Whether the queue comes back to it. From the others it tips to one side.
    pub is_stable: bool,
    /// Those that come to the station in a unit of time, and the share of the calls that fail.
    pub attempts: f64,
    pub failures: f64,
}

impl Collapse {
    pub fn is_possible_now(&self) -> bool {
        self.load >= self.recovers_below
    }
}

/// How a model can collapse. `None` if it cannot, or if the work is cancelled.
pub(crate) fn collapse(model: &Model, progress: &Progress) -> Option<Collapse> {
    if !model.stations.iter().any(|station| station.call().is_some_and(call_graph::gives_up)) {
        return None;
    }
    let schedules = model.schedules();
    let last = schedules
        .iter()
        .filter(|one| one.period.is_none())
        .filter_map(|one| one.at.last().copied());
    let last = last.fold(0.0, f64::max);
    let repeats = schedules.iter().filter_map(|one| one.period).fold(0.0, f64::max);
    let starts =
        |from: f64, to: f64| schedules.pieces(from, to).take(MOST_TIMES).map(|piece| piece.0);
    let busiest = |times: &mut dyn Iterator<Item = f64>| {
        let models = times.filter_map(|time| model.at(time).ok()).filter(is_running);
        models.max_by(|one, other| total_load(one).total_cmp(&total_load(other)))
    };
    let settled = busiest(&mut starts(last, last + repeats).chain([last]))
        .or_else(|| busiest(&mut starts(0.0, last)))?;
    let mut found = of_fixed(&settled, progress)?;
    let first = model
        .at(0.0)
        .ok()
        .filter(|_| last > 0.0)
        .map(|first| found.load * total_load(&first) / total_load(&settled));
    found.sentence = words::sentence(model, &found, first, repeats > 0.0);
    Some(found)
}

fn total_load(model: &Model) -> f64 {
    model.population() as f64
        + model.chains.iter().map(|chain| model.arrival_rate(chain)).sum::<f64>()
}

/// Whether a model at one time has all its servers and all its classes.
fn is_running(model: &Model) -> bool {
    model.stations.iter().all(|station| station.total_servers() != Some(0))
        && model.chains.iter().all(|chain| {
            chain.closed.map_or(model.arrival_rate(chain) > 0.0, |own| own.population > 0)
        })
}

/// For a model without schedules, and with no sentence yet.
fn of_fixed(model: &Model, progress: &Progress) -> Option<Collapse> {
    let network = Network::new(model);
    let mut quiet = Estimate::new(&network);
    iteration::prepare(&mut quiet);
    let mut scans: Vec<Scan<'_>> = Vec::new();
    // The outermost call is the one that its users see.
    for &call in network.composites.iter().rev() {
        if network.call(call).is_some_and(call_graph::gives_up) {
            for node in first_queues(&network, call) {
                let is_new = scans.iter().all(|scan| scan.node != node);
                scans.extend(is_new.then(|| Scan::new(&quiet, call, node)).flatten());
            }
        }
    }
    scans.sort_by(|one, other| other.utilization(&quiet).total_cmp(&one.utilization(&quiet)));
    let found = scans.iter().take(MOST_NODES).filter_map(|scan| scan.collapse(progress));
    found.min_by(|one, other| {
        (one.recovers_below / one.load).total_cmp(&(other.recovers_below / other.load))
    })
}

/// The queues and pools that a call's attempts come to, but for those that a pool on the way keeps short.
fn first_queues(network: &Network<'_>, call: usize) -> Vec<usize> {
    let mut nodes = Vec::new();
    for step in network.steps[call].entries().iter().flat_map(|entry| network.branch(entry.0).0) {
        let node = network.steps[step].node;
        match network.kind(node) {
            _ if network.queue(node).is_some() => nodes.push(node),
            Some(StationKind::Limiter(limiter)) if limiter.waits => nodes.push(node),
            Some(StationKind::Batch(_)) => nodes.push(node),
            Some(StationKind::Call(_)) => nodes.extend(first_queues(network, step)),
            _ => {}
        }
    }
    nodes.sort_unstable();
    nodes.dedup();
    nodes
}
