//! The servers of a queue: their times, their number and the order in which they take jobs.

use super::{
    distribution::{Purpose, Times},
    load,
    network::Network,
    parameter::Parameter,
};
use crate::{
    error::Result,
    import::{
        draft::{Table, number},
        jmt::what_if::Subject,
    },
    text::{excerpt, quoted},
};

/// The last three describe the kinds of server, which must be alike.
pub(super) const SECTION: &[&str] = &[
    "maxJobs",
    "maxRunning",
    "ServiceStrategy",
    "PSStrategy",
    "PSPriorityUsed",
    "PreemptiveStrategy",
    "serviceWeights",
    "setUpTime",
    "delayOffTime",
    "serverNames",
    "serversPerServerType",
    "schedulingPolicy",
];

/// JMT's strategy, and the discipline if the classes have one priority, and if they have several.
const DISCIPLINES: &[(&str, &str, Option<&str>)] = &[
    ("Tail", "fcfs", Some("priority")),
    ("Head", "lcfs", Some("priority")),
    ("Rand", "random", Some("priority")),
    ("SJF", "sjf", None),
    ("LJF", "ljf", None),
    ("SEPT", "sept", None),
    ("LEPT", "lept", None),
    ("FCFSPR", "fcfs", Some("priority_preemptive")),
    ("LCFSPR", "lcfs_preemptive", None),
    ("SRPT", "srpt", None),
    ("EPS", "ps", None),
    ("DPS", "dps", None),
    ("GPS", "gps", None),
];

/// A class's service at a node.
#[derive(PartialEq)]
pub(super) struct Service {
    /// TOML.
    pub times: String,
    /// The expression in `n` for the mean, if it depends on the load. The times then have a mean of 1.
    pub mean: Option<String>,
}

pub(super) fn strategy<'a>(
    network: &Network<'a>,
    node: usize,
    class: usize,
) -> Result<Parameter<'a>> {
    let section = network.nodes[node].service;
    network.setting(section, "ServiceStrategy", class).ok_or_else(|| {
        section.0.fault(format!(
            "class `{}` comes here, and has no service",
            network.classes[class].name
        ))
    })
}

pub(super) fn service(network: &Network<'_>, node: usize, class: usize) -> Result<Service> {
    let first = strategy(network, node, class)?;
    let service = of_strategy(network, node, class, first)?;
    // With kinds of server, the list has every class for the first kind, then for the next.
    let list = network.nodes[node].service.part("ServiceStrategy")?;
    let others = list.parts().skip(class).step_by(network.classes.len()).skip(1);
    for other in others.take_while(|_| list.by_class().is_empty()) {
        if of_strategy(network, node, class, other)? != service {
            return Err(list.0.refuse("servers of several types, with different times,"));
        }
    }
    Ok(service)
}

fn of_strategy(
    network: &Network<'_>,
    node: usize,
    class: usize,
    strategy: Parameter<'_>,
) -> Result<Service> {
    if strategy.kind() == "LoadDependentStrategy" {
        return load_dependent(network, strategy);
    }
    let times = Times::of_strategy(network, strategy, Purpose::Service)?.unwrap_or_else(|| {
        network.findings.warn(format!(
            "{}class `{}` comes here, and its service is disabled. It takes no time, as in JMT.",
            strategy.0.owner(),
            network.classes[class].name
        ));
        Times::zero()
    });
    let varied = times.mean().and_then(|mean| network.varied(Subject::Service(node), class, mean));
    let times = varied.map_or_else(|| times.written(), |mean| times.with_mean(&mean));
    Ok(Service { times, mean: None })
}

fn load_dependent(network: &Network<'_>, strategy: Parameter<'_>) -> Result<Service> {
    let (mut shapes, mut means) = (Vec::new(), Vec::new());
    for (from, range) in load::ranges(strategy)? {
        let [_, family, parameters, ..] = range.parts().collect::<Vec<_>>()[..] else {
            return Err(range.0.fault("a range has no distribution"));
        };
        let times = Times::read(network, family, parameters, Purpose::Service)?;
        shapes.push(times.mean().map(|_| times.with_mean("1")));
        means.push((from, load::function(range)?));
    }
    shapes.dedup();
    let [Some(times)] = &shapes[..] else {
        return Err(strategy.0.refuse("a load that changes more of a distribution than its mean"));
    };
    network.findings.warn(format!(
        "{}JMT's simulator fixes a service time by the jobs that are there as it starts. Here the \
         speed follows the jobs throughout, as in JMVA. So the results differ the more, the more \
         often jobs come during one service.",
        strategy.0.owner()
    ));
    Ok(Service { times: times.clone(), mean: Some(load::stepwise(strategy, "n", means)?) })
}

pub(super) fn discipline(
    network: &Network<'_>,
    node: usize,
    classes: &[usize],
) -> Result<&'static str> {
    let (input, service) = (network.nodes[node].input, network.nodes[node].service);
    let shares = service.kind().starts_with("PSServer");
    let taken = input.get("QueueGetStrategies").map_or("FCFSstrategy", Parameter::kind);
    let is_known = shares || ["Server", "PreemptiveServer"].contains(&service.kind());
    let polls_one = service.kind().ends_with("PollingServer") && classes.len() == 1;
    if !is_known && !polls_one {
        return Err(service.refuse("the server", service.kind()));
    }
    let (section, list, usual) = match shares {
        true => (service, "PSStrategy", "EPSStrategy"),
        false => (input, "QueuePutStrategy", "TailStrategy"),
    };
    let ranked = network.ranks_differ(classes);
    let of_class = |&class: &usize| {
        let kind = network.setting(section, list, class).map_or(usual, Parameter::kind);
        let by_priority = kind.ends_with("Priority") || service.flag("PSPriorityUsed");
        let order = kind.trim_end_matches("Priority").trim_end_matches("Strategy");
        // The deadlines of one class fall in its order of arrival.
        let order =
            if classes.len() == 1 && ["EDD", "EDF"].contains(&order) { "Tail" } else { order };
        (order, by_priority && ranked, kind)
    };
    let mut orders: Vec<_> = classes.iter().map(of_class).collect();
    orders.dedup_by_key(|order| (order.0, order.1));
    let (order, by_priority, kind) = match orders[..] {
        [one, other, ..] => {
            let (one, other) = (excerpt(one.2), excerpt(other.2));
            return Err(section
                .0
                .refuse(format!("`{one}` for one class and `{other}` for another")));
        }
        _ => orders.first().copied().unwrap_or(("Tail", false, usual)),
    };
    let order = match (taken, order) {
        ("LCFSstrategy", "Tail") if !by_priority => "Head",
        _ if taken == "FCFSstrategy" || polls_one => order,
        _ => return Err(input.refuse("the order", taken)),
    };
    match DISCIPLINES.iter().find(|known| known.0 == order) {
        Some((_, "dps" | "gps", _)) if classes.len() == 1 => Ok("ps"),
        Some(&(_, plain, _)) if !by_priority => Ok(plain),
        Some(&(order, _, Some(ranked))) => {
            if ["Head", "Rand"].contains(&order) {
                network.findings.warn(format!(
                    "{}within a priority, jobs go in order of arrival, and not as in JMT's `{kind}`. \
                     That leaves the mean wait of each priority as it is, and lowers its percentiles.",
                    input.0.owner()
                ));
            }
            Ok(ranked)
        }
        Some(_) => Err(section.refuse("with classes of different priority, the discipline", kind)),
        None => Err(section.refuse("the discipline", kind)),
    }
}

/// Servers that switch off when idle, and need time to start again.
pub(super) fn setup(network: &Network<'_>, node: usize, table: &mut Table) -> Result<()> {
    let section = network.nodes[node].service;
    let Some(setup) = section.get("setUpTime").map(|list| common(network, list)).transpose()?
    else {
        return Ok(());
    };
    if setup.written() == "0" {
        return Ok(());
    }
    let idle = common(network, section.part("delayOffTime")?)?;
    let keep_alive = match idle.mean() {
        _ if idle.written() == "0" => 0.0,
        Some(mean) => mean,
        None => return Err(section.0.refuse("this distribution of `delayOffTime`")),
    };
    if keep_alive > 0.0 && !idle.is_constant() {
        network.findings.warn(format!(
            "{}an idle server stays on for a constant time, the mean of JMT's. It switches off \
             less often than in JMT, so waits are shorter.",
            section.0.owner()
        ));
    }
    table.set("setup", setup.written());
    table.set("keep_alive", number(keep_alive));
    Ok(())
}

/// The times that a list, or a list of lists, gives every class.
fn common(network: &Network<'_>, list: Parameter<'_>) -> Result<Times> {
    let is_times = |part: &Parameter<'_>| part.kind().ends_with("ServiceTimeStrategy");
    let mut all = Vec::new();
    for strategy in list.parts().chain(list.entries()).filter(is_times) {
        all.extend(Times::of_strategy(network, strategy, Purpose::Service)?);
    }
    all.dedup_by_key(|times| times.written());
    match all.pop() {
        Some(_) if !all.is_empty() => Err(list.0.refuse("a setup that differs between classes")),
        times => Ok(times.unwrap_or_else(Times::zero)),
    }
}

/// The number of servers, and its TOML.
pub(super) fn count(network: &Network<'_>, node: usize) -> Result<(f64, String)> {
    let servers = network.nodes[node].service.number_of("maxJobs")?;
    let varied = network.varied(Subject::Servers(node), 0, servers);
    Ok((servers, varied.map_or(number(servers), |expression| quoted(&expression))))
}
