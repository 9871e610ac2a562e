//! A node as the table of a station.

use super::{Kind, Network, Node, Parameter, distribution, routing};
use crate::{
    error::Result,
    import::draft::{Table, number},
    text::{excerpt, quoted},
};

const INPUT: &[&str] = &["size", "dropStrategies", "FCFSstrategy", "QueuePutStrategy"];
/// The last three describe the kinds of server, of which there may be just one.
const SERVER: &[&str] = &[
    "maxJobs",
    "ServiceStrategy",
    "PSStrategy",
    "serviceWeights",
    "serverNames",
    "serversPerServerType",
    "schedulingPolicy",
];
/// The service section, where a job is put in the queue, and the discipline that they make.
const DISCIPLINES: &[(&str, &str, &str)] = &[
    ("Server", "TailStrategy", "fcfs"),
    ("Server", "HeadStrategy", "lcfs"),
    ("Server", "RandStrategy", "random"),
    ("Server", "SJFStrategy", "sjf"),
    ("Server", "TailStrategyPriority", "priority"),
    ("PSServer", "TailStrategy", "ps"),
    ("PreemptiveServer", "LCFSPRStrategy", "lcfs_preemptive"),
    ("PreemptiveServer", "FCFSPRStrategyPriority", "priority_preemptive"),
    ("PreemptiveServer", "SRPTStrategy", "srpt"),
];

/// `room` is the capacity that a region gives it.
pub(super) fn read(network: &Network<'_>, index: usize, room: Option<f64>) -> Result<Table> {
    let node = &network.nodes[index];
    let (input, service) = (node.sections[0], node.sections[1]);
    let mut table = Table::with_classes("station", network.names[index], &network.classes);
    if node.kind == Kind::Join {
        check_join(network, input)?;
    } else if size(input.only(INPUT)?)?.is_some() && node.kind != Kind::Queue {
        return Err(input.0.refuse("a capacity at a node without servers"));
    }
    match node.kind {
        Kind::Queue => queue(network, node, room, &mut table)?,
        Kind::Fork => table.set("kind", quoted("fork")),
        Kind::Join => table.set("kind", quoted("join")),
        _ => table.set("kind", quoted("delay")),
    }
    let classes = 0..network.classes.len();
    if matches!(node.kind, Kind::Queue | Kind::Delay) {
        let known = if node.kind == Kind::Queue { SERVER } else { &["ServiceStrategy"] };
        let strategies = service.only(known)?.part("ServiceStrategy")?;
        let times =
            network.classes.iter().map(|class| distribution::read(strategies.of_class(class)?));
        table.set_per_class("service", &times.collect::<Result<Vec<_>>>()?);
    } else if matches!(node.kind, Kind::Router | Kind::ClassSwitch) {
        table.set("service", "0");
    }
    if node.kind == Kind::Fork {
        let branches = classes.map(|class| routing::branches(network, node, class).map(Some));
        table.set_per_class("branches", &branches.collect::<Result<Vec<_>>>()?);
    } else {
        let routes = classes.map(|class| routing::route(network, node, class));
        table.set_per_class("route", &routes.collect::<Result<Vec<_>>>()?);
    }
    Ok(table)
}

fn queue(
    network: &Network<'_>,
    node: &Node<'_>,
    room: Option<f64>,
    table: &mut Table,
) -> Result<()> {
    let (input, service) = (node.sections[0], node.sections[1]);
    if service.get("serverNames").is_some_and(|names| names.parts().count() > 1) {
        return Err(service.0.refuse("servers of several types"));
    }
    match node.servers()? {
        1.0 => {}
        servers => table.set("servers", number(servers)),
    }
    match discipline(network, node)? {
        "fcfs" => {}
        discipline => table.set("discipline", quoted(discipline)),
    }
    match (size(input)?, room) {
        (Some(_), Some(_)) => return Err(input.0.refuse("a capacity inside a region that drops")),
        (Some(jobs), None) | (None, Some(jobs)) => {
            table.set("capacity", number(jobs));
            table.set("when_full", quoted(if blocks(network, node)? { "block" } else { "drop" }));
        }
        (None, None) => {}
    }
    Ok(())
}

fn size(input: Parameter<'_>) -> Result<Option<f64>> {
    input.number_of("size").map(|size| (size != -1.0).then_some(size))
}

/// Whether the queue can be full, and then holds jobs back instead of dropping them.
pub(super) fn blocks(network: &Network<'_>, queue: &Node<'_>) -> Result<bool> {
    let input = queue.sections[0];
    if size(input)?.is_none() {
        return Ok(false);
    }
    match common(network, input.part("dropStrategies")?, Parameter::value)?.as_str() {
        "drop" => Ok(false),
        "BAS blocking" => Ok(true),
        other => Err(input.0.refuse(format!("the rule `{}` for a full queue", excerpt(other)))),
    }
}

fn discipline(network: &Network<'_>, queue: &Node<'_>) -> Result<&'static str> {
    let (input, service) = (queue.sections[0], queue.sections[1]);
    let kind = |strategy: Parameter<'_>| Ok(strategy.only(&[])?.kind().to_owned());
    input.part("FCFSstrategy")?;
    // The weights count only under the other kinds of sharing.
    if let Some(sharing) = service.get("PSStrategy") {
        match common(network, sharing, kind)?.as_str() {
            "EPSStrategy" => {}
            other => return Err(sharing.0.refuse(format!("the sharing `{}`", excerpt(other)))),
        }
    }
    let put = common(network, input.part("QueuePutStrategy")?, kind)?;
    let found = DISCIPLINES.iter().find(|known| known.0 == service.kind() && known.1 == put);
    let unknown = || input.0.refuse(format!("`{}` at a {}", excerpt(&put), service.kind()));
    found.map(|known| known.2).ok_or_else(unknown)
}

/// A setting that JMT has for each class, and a model for the whole station.
fn common<'a>(
    network: &Network<'_>,
    settings: Parameter<'a>,
    read: impl Fn(Parameter<'a>) -> Result<String>,
) -> Result<String> {
    let values = network.classes.iter().map(|class| read(settings.of_class(class)?));
    let mut values = values.collect::<Result<Vec<_>>>()?;
    values.dedup();
    match &values[..] {
        [one, other, ..] => Err(settings.0.refuse(format!(
            "`{}` for one class and `{}` for another",
            excerpt(one),
            excerpt(other)
        ))),
        _ => Ok(values.concat()),
    }
}

fn check_join(network: &Network<'_>, input: Parameter<'_>) -> Result<()> {
    let Some(strategies) = input.only(&["JoinStrategy"])?.get("JoinStrategy") else {
        return Ok(());
    };
    network.classes.iter().try_for_each(|class| match strategies.of_class(class)? {
        join if join.kind() == "NormalJoin" && join.number_of("numRequired")? == -1.0 => Ok(()),
        join => {
            Err(join.0.refuse(format!("`{}`, which may not wait for every task,", join.kind())))
        }
    })
}
