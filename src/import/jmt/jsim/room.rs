//! What a node does with a job that finds it full, or that will not wait.

use super::{
    distribution::{Purpose, Times},
    load,
    network::{Kind, Network},
    parameter::Parameter,
};
use crate::{
    error::Result,
    import::{draft::number, jmt::what_if::Subject},
};

pub(super) const INPUT: &[&str] = &[
    "size",
    "drop",
    "dropStrategies",
    "retrialDistributions",
    "QueueGetStrategies",
    "FCFSstrategy",
    "QueuePutStrategy",
    "Impatience",
    "maxRunning",
    "serverPreemptive",
];

#[derive(Clone, Copy, PartialEq)]
pub(super) enum WhenFull {
    Drop,
    /// After service, where it was served.
    Block,
    /// In a second line, which has no limit and holds up nobody.
    Wait,
    Retry,
}

/// The room at a node, if it can ever be full. A node that takes no time never is.
pub(super) fn size(network: &Network<'_>, node: usize) -> Option<f64> {
    let at = &network.nodes[node];
    if !matches!(at.kind, Kind::Queue | Kind::Delay) {
        return None;
    }
    let size = network.findings.check(at.input.limit("size"))??;
    let can_grow = network.nodes.iter().any(|node| node.kind == Kind::Source || node.forks());
    let is_varied = network.varied(Subject::Capacity(node), 0, size).is_some();
    (can_grow || is_varied || network.most_closed_jobs() > size).then_some(size)
}

/// `None` if the node is never full.
pub(super) fn when_full(network: &Network<'_>, node: usize, class: usize) -> Option<WhenFull> {
    size(network, node)?;
    let input = network.nodes[node].input;
    let Some(rule) = network.setting(input, "dropStrategies", class) else {
        // Early versions have one flag for all classes.
        let waits = input.get("drop").is_some() && !input.flag("drop");
        return Some(if waits { WhenFull::Wait } else { WhenFull::Drop });
    };
    network.findings.check(rule.value().and_then(
        |name| match name.trim().to_lowercase().as_str() {
            "drop" => Ok(WhenFull::Drop),
            "bas blocking" => Ok(WhenFull::Block),
            "waiting queue" => Ok(WhenFull::Wait),
            "retrial" => Ok(WhenFull::Retry),
            _ => Err(rule.refuse("for a full queue, the rule", &name)),
        },
    ))
}

/// Whether a node has to send its jobs on one at a time, so that a blocked one holds up the rest.
/// A server holds its own job alone, and a class switch, a fork or a join holds up nothing.
pub(super) fn holds_up(network: &Network<'_>, node: usize) -> bool {
    let at = &network.nodes[node];
    let blocks = |&next: &usize| {
        // At the door of a region, a job has left its last node.
        network.nodes[next].region.is_none_or(|region| at.region == Some(region))
            && size(network, next).is_some()
            && (0..network.classes.len())
                .any(|class| when_full(network, next, class) == Some(WhenFull::Block))
    };
    // Jobs that have one way to go, and no rivals for it, enter in the same order either way.
    let feeders = |next| network.nodes.iter().filter(|other| other.next.contains(next)).count();
    let order_matters = || at.next.len() > 1 || at.next.iter().any(|next| feeders(next) > 1);
    matches!(at.kind, Kind::Source | Kind::Router | Kind::Delay)
        && at.next.iter().any(blocks)
        && (at.kind == Kind::Source || order_matters())
}

pub(super) fn retrial(network: &Network<'_>, node: usize, class: usize) -> Result<Times> {
    let input = network.nodes[node].input;
    let strategy = network.setting(input, "retrialDistributions", class);
    let times =
        strategy.map(|one| Times::of_strategy(network, one, Purpose::Service)).transpose()?;
    times.flatten().ok_or_else(|| input.0.fault("jobs retry, and no time between tries is given"))
}

fn impatience<'a>(network: &Network<'a>, node: usize, class: usize) -> Option<Parameter<'a>> {
    let at = &network.nodes[node];
    network.setting(at.input, "Impatience", class).filter(|_| at.kind == Kind::Queue)
}

pub(super) fn patience(network: &Network<'_>, node: usize, class: usize) -> Result<Option<Times>> {
    match impatience(network, node, class).map(|one| (one, one.kind())) {
        None | Some((_, "Balking" | "Impatience")) => Ok(None),
        Some((reneging, "Reneging")) => Times::of_strategy(network, reneging, Purpose::Service),
        Some((other, kind)) => Err(other.refuse("the impatience", kind)),
    }
}

/// The expression for the probability that a job turns away. JMT goes by the jobs that wait.
pub(super) fn balking(network: &Network<'_>, node: usize, class: usize) -> Result<Option<String>> {
    let found = impatience(network, node, class).filter(|one| one.kind() == "Balking");
    let Some(balking) = found else { return Ok(None) };
    let at = &network.nodes[node];
    let everyone: Vec<usize> = (0..network.classes.len()).collect();
    if balking.flag("priorityActivated") && network.ranks_differ(&everyone) {
        return Err(balking.0.refuse("balking that counts only the jobs of higher priority"));
    }
    let mut pieces = vec![(0.0, "0".to_owned())];
    for (from, range) in load::ranges(balking.part("LoadDependentStrategy")?)? {
        pieces.push((from.max(1.0), number(range.0.parse(&load::function(range)?)?)));
    }
    let servers = at.service.number_of("maxJobs")?;
    let servers = network.varied(Subject::Servers(node), class, servers).unwrap_or(number(servers));
    load::stepwise(balking, &format!("jobs({}) - {servers}", at.name), pieces).map(Some)
}
