//! Where the jobs of a class go from a node.

use super::{Kind, Network, Node, Parameter};
use crate::{
    error::Result,
    import::draft::{key, list, ratio},
    text::{excerpt, quoted},
};

const MOST_TASKS: f64 = 1000.0;
/// JMT keeps some probabilities in single precision.
const ROUNDING: f64 = 1e-6;

/// `None` if the class has nowhere to go.
pub(super) fn route(
    network: &Network<'_>,
    node: &Node<'_>,
    class: usize,
) -> Result<Option<String>> {
    let mut shares: Vec<(String, f64, f64)> = Vec::new();
    let switches = switches(network, node, class)?;
    for &(switched, chance) in &switches {
        let strategies = node.sections[2].only(&["RoutingStrategy"])?.part("RoutingStrategy")?;
        let strategy = strategies.of_class(network.classes[switched])?;
        let name = |next: usize| match network.nodes[next].kind {
            Kind::Sink => "exit".to_owned(),
            _ if switched == class => network.names[next].to_owned(),
            _ => format!("{}:{}", network.names[next], network.classes[switched]),
        };
        // JMT sends no closed job to a sink.
        let open =
            |&next: &usize| !network.is_closed(class) || network.nodes[next].kind != Kind::Sink;
        let next: Vec<usize> = node.next.iter().copied().filter(open).collect();
        let (weights, total) = match strategy.kind() {
            "DisabledRoutingStrategy" => (Vec::new(), 1.0),
            "EmpiricalStrategy" => (probabilities(network, node, strategy)?, 1.0),
            // With one way to go, every strategy takes it.
            kind if kind == "RandomStrategy" || next.len() < 2 && strategy.parts().count() == 0 => {
                (next.iter().map(|&next| (next, 1.0)).collect(), next.len() as f64)
            }
            _ if switches.len() > 1 => {
                return Err(strategy.0.refuse("a policy after a random switch of class"));
            }
            _ => {
                let policy = policy(network, strategy, &next, switched)?;
                let among = list(next.iter().map(|&next| quoted(&name(next))));
                return Ok(Some(format!("{{ policy = \"{policy}\", among = {among} }}")));
            }
        };
        shares
            .extend(weights.into_iter().map(|(next, weight)| (name(next), chance * weight, total)));
    }
    Ok(written(shares))
}

/// Each share is a target, and the two terms of its probability.
fn written(shares: Vec<(String, f64, f64)>) -> Option<String> {
    let (exits, mut shares): (Vec<_>, Vec<_>) =
        shares.into_iter().partition(|share| share.0 == "exit");
    shares
        .extend(exits.into_iter().reduce(|sum, one| (sum.0, sum.1 + one.1 * sum.2 / one.2, sum.2)));
    let sum: f64 = shares.iter().map(|share| share.1 / share.2).sum();
    // Rounding is mended here; a real fault is reported when the model is loaded.
    let scale = if (1e-12..ROUNDING).contains(&(sum - 1.0).abs()) { sum } else { 1.0 };
    let pair = |(name, above, below): &(String, f64, f64)| {
        format!("{} = {}", key(name), ratio(*above, below * scale))
    };
    match &shares[..] {
        [] => None,
        [(only, ..)] if (sum - 1.0).abs() < ROUNDING => Some(quoted(only)),
        _ => Some(format!("{{ {} }}", shares.iter().map(pair).collect::<Vec<_>>().join(", "))),
    }
}

/// The classes in which a job may leave the node, with their probabilities.
fn switches(network: &Network<'_>, node: &Node<'_>, class: usize) -> Result<Vec<(usize, f64)>> {
    if node.kind != Kind::ClassSwitch {
        return Ok(vec![(class, 1.0)]);
    }
    let row =
        node.sections[1].only(&["matrix"])?.part("matrix")?.of_class(network.classes[class])?;
    let cells = network.classes.iter().map(|switched| row.of_class(switched)?.number());
    Ok(cells
        .collect::<Result<Vec<_>>>()?
        .into_iter()
        .enumerate()
        .filter(|cell| cell.1 != 0.0)
        .collect())
}

fn probabilities(
    network: &Network<'_>,
    node: &Node<'_>,
    strategy: Parameter<'_>,
) -> Result<Vec<(usize, f64)>> {
    let entries = strategy.only(&["EmpiricalEntryArray"])?.parts().flat_map(Parameter::parts);
    let entries =
        entries.map(|entry| connected(network, node, entry)).collect::<Result<Vec<_>>>()?;
    Ok(entries.into_iter().filter(|entry| entry.1 != 0.0).collect())
}

/// The node that an entry names, and its probability.
fn connected(network: &Network<'_>, node: &Node<'_>, entry: Parameter<'_>) -> Result<(usize, f64)> {
    let name = entry.only(&["stationName", "probability"])?.part("stationName")?.value()?;
    let (next, probability) =
        (entry.0.find("station", &name, &network.names)?, entry.number_of("probability")?);
    if probability != 0.0 && !node.next.contains(&next) {
        return Err(entry.0.fault(format!("it sends jobs to `{name}` without a connection")));
    }
    Ok((next, probability))
}

fn policy(
    network: &Network<'_>,
    strategy: Parameter<'_>,
    next: &[usize],
    class: usize,
) -> Result<&'static str> {
    let refuse =
        |what: &str| strategy.0.refuse(format!("for class `{}`, {what}", network.classes[class]));
    match strategy.kind() {
        "RoundRobinStrategy" => Ok("round_robin"),
        "ShortestQueueLengthRoutingStrategy" => {
            // JMT compares jobs, but `shortest_queue` compares jobs minus servers.
            let servers =
                next.iter().map(|&next| &network.nodes[next]).map(|node| match node.kind {
                    Kind::Queue => node.servers(),
                    _ => Ok(f64::NAN),
                });
            let servers = servers.collect::<Result<Vec<_>>>()?;
            let alike = servers.iter().all(|&count| count == servers[0]);
            let unlike = || refuse("the shortest queue among stations that differ in servers");
            alike.then_some("shortest_queue").ok_or_else(unlike)
        }
        other => Err(refuse(&format!("the routing `{}`", excerpt(other)))),
    }
}

/// A branch is listed once for each task that takes it.
pub(super) fn branches(network: &Network<'_>, fork: &Node<'_>, class: usize) -> Result<String> {
    let output =
        fork.sections[2].only(&["jobsPerLink", "block", "isSimplifiedFork", "ForkStrategy"])?;
    if output.number_of("block")? != -1.0 {
        return Err(output.0.refuse("a limit on the jobs inside a fork"));
    }
    let simple = output.get("isSimplifiedFork").map(Parameter::value).transpose()?;
    let tasks = if simple.is_none_or(|simple| simple.trim() == "true") {
        let each = output.number_of("jobsPerLink")?;
        fork.next.iter().map(|&next| (next, each)).collect()
    } else {
        let strategy = output.part("ForkStrategy")?.of_class(network.classes[class])?;
        if strategy.kind() != "ProbabilitiesFork" {
            return Err(strategy.0.refuse(format!("the fork `{}`", excerpt(strategy.kind()))));
        }
        let paths = strategy.only(&["EmpiricalEntryArray"])?.parts().flat_map(Parameter::parts);
        paths.map(|path| certain_tasks(network, fork, path)).collect::<Result<Vec<_>>>()?
    };
    let whole = tasks.iter().all(|branch| branch.1 >= 0.0 && branch.1.fract() == 0.0);
    if !whole || tasks.iter().map(|branch| branch.1).sum::<f64>() > MOST_TASKS {
        return Err(output
            .0
            .fault(format!("a fork makes a whole number of tasks, at most {MOST_TASKS}")));
    }
    let repeated = |(next, count): (usize, f64)| vec![quoted(network.names[next]); count as usize];
    Ok(list(tasks.into_iter().flat_map(repeated)))
}

fn certain_tasks(
    network: &Network<'_>,
    fork: &Node<'_>,
    path: Parameter<'_>,
) -> Result<(usize, f64)> {
    path.only(&["outUnitProbability", "JobsPerLinkDis"])?;
    let (next, probability) = connected(network, fork, path.part("outUnitProbability")?)?;
    match (probability, &path.part("JobsPerLinkDis")?.parts().collect::<Vec<_>>()[..]) {
        (0.0, _) => Ok((next, 0.0)),
        (1.0, [only]) if only.number_of("probability")? == 1.0 => {
            Ok((next, only.number_of("numbers")?))
        }
        _ => Err(path.0.refuse("a fork whose tasks are left to chance")),
    }
}
