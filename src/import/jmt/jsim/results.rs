//! The estimates that JSIM stored.

use super::{
    graph::Stage,
    network::Kind,
    plan::Plan,
    room::{self, WhenFull},
};
use crate::import::jmt::{
    published::{Measure, Results, Stored},
    xml::Element,
};

const MOST_FIGURES: usize = 100_000;

/// What a measure's name ends with. The numbers of the measures differ between versions.
const MEASURES: [(&str, Measure); 11] = [
    ("number of customers", Measure::Jobs),
    ("customer number", Measure::Jobs),
    ("queue length", Measure::Jobs),
    ("throughput", Measure::Throughput),
    ("utilization", Measure::Utilization),
    ("queue time", Measure::QueueTime),
    ("response time", Measure::ResponseTime),
    ("residence time", Measure::ResidenceTime),
    ("drop rate", Measure::DropRate),
    ("throughput per sink", Measure::Throughput),
    ("response time per sink", Measure::ResponseTime),
];

/// What cannot be read is passed over, since the model does not depend on it.
pub(super) fn read(plan: &Plan<'_, '_>, root: Element<'_>) -> Results {
    let cases = plan.network.what_if.as_ref().map_or(1, |what_if| what_if.values.len());
    let mut results: Results = (0..cases).map(|_| Vec::new()).collect();
    let measures = root.all("results").flat_map(|results| results.all("measure"));
    for element in measures.take(MOST_FIGURES / cases) {
        // Each estimate, and whether it reached the precision that was asked for.
        let estimates: Vec<(Option<&str>, bool)> = match element.get("state") {
            Some(state @ ("1" | "2")) if plan.network.what_if.is_none() => {
                vec![(element.get("finalValue"), state == "1")]
            }
            None if plan.network.what_if.is_some() => {
                let samples = element.all("sample");
                samples
                    .map(|one| (one.get("meanValue"), one.get("validity") != Some("false")))
                    .collect()
            }
            _ => continue,
        };
        if estimates.len() != cases {
            continue;
        }
        let title = element.get("name").unwrap_or("");
        let (place, class, measure) = match counterpart(plan, element, title) {
            Some((place, class, measure)) => (place, class, Some(measure)),
            None => (None, None, None),
        };
        for ((value, is_precise), stored) in estimates.into_iter().zip(&mut results) {
            let Some(value) = value.and_then(|text| text.parse().ok()) else { continue };
            stored.push(Stored {
                title: title.to_owned(),
                source: if is_precise { "JMT" } else { "JMT, imprecise" }.to_owned(),
                place: place.map(str::to_owned),
                class: class.map(str::to_owned),
                measure,
                value,
            });
        }
    }
    results
}

/// The place, the class and the measure, if the model has the same.
fn counterpart<'p>(
    plan: &'p Plan<'_, '_>,
    element: Element<'p>,
    title: &str,
) -> Option<(Option<&'p str>, Option<&'p str>, Measure)> {
    let network = plan.network;
    let kind = title.rsplit('_').next()?.trim().to_lowercase();
    let own = kind.strip_prefix("system ");
    let measure = MEASURES.iter().find(|known| known.0 == own.unwrap_or(&kind))?.1;
    let position = |names: &[&str], attribute| {
        names.iter().position(|&one| Some(one) == element.get(attribute))
    };
    let class = match position(&network.class_names, "referenceClass") {
        None => None,
        Some(original) => {
            let mut classes = plan.classes.iter().filter(|class| class.original == original);
            Some(classes.next().filter(|_| classes.next().is_none())?.name.as_str())
        }
    };
    let sinks = || network.nodes.iter().filter(|node| node.kind == Kind::Sink).count();
    let is_open = plan.homes.is_empty();
    let place = match position(&network.node_names, "referenceStation") {
        _ if own.is_some() || kind == "customer number" => None,
        _ if kind.ends_with("per sink") => (sinks() == 1 && is_open).then_some(None)?,
        _ if element.get("nodeType") == Some("region") => {
            Some(element.get("referenceStation")?.trim())
        }
        Some(node) if !title.contains("Server Type") => Some(station(plan, node, measure)?),
        _ => return None,
    };
    // The jobs that wait at a blocked source are not yet in JMT's system.
    let has_source = plan.stations.keys().any(|site| network.nodes[site.0].kind == Kind::Source);
    (place.is_some() || !has_source || measure == Measure::Throughput)
        .then_some((place, class, measure))
}

/// The name of a node's station, if that holds the same jobs as the node.
fn station<'p>(plan: &'p Plan<'_, '_>, node: usize, measure: Measure) -> Option<&'p str> {
    let (network, station) = (plan.network, plan.stations.get(&(node, Stage::Main))?);
    let at = &network.nodes[node];
    let waits_elsewhere = |&class: &usize| match room::when_full(network, node, class) {
        Some(WhenFull::Wait) => at.service.kind() != "Server",
        rule => rule == Some(WhenFull::Retry),
    };
    let is_whole = !plan.originals(&station.steps).iter().any(waits_elsewhere)
        && !plan.graph.holds_up[node]
        && at.service.limit("maxRunning").is_ok_and(|most| most.is_none());
    let is_alike = match measure {
        Measure::Throughput => matches!(at.kind, Kind::Queue | Kind::Delay | Kind::Router),
        Measure::Utilization if at.kind == Kind::Queue => true,
        _ => matches!(at.kind, Kind::Queue | Kind::Delay) && is_whole,
    };
    is_alike.then_some(&station.name)
}
