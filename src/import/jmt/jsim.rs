//! Reads a `.jsimg` or `.jsimw` file: nodes of three sections each, and their connections.
//!
//! JMT gives every class a setting at every node, used or not. So `walk` first follows the jobs
//! through the network, and only what they meet is read and written.

mod analysis;
mod chains;
mod distribution;
mod findings;
mod fork;
mod graph;
mod load;
mod network;
mod parameter;
mod plan;
mod region;
mod results;
mod room;
mod routing;
mod servers;
mod station;
mod walk;

use std::path::Path;

use network::Network;
use plan::Plan;

use super::{MOST_BRANCHES, published::Results, xml::Element};
use crate::{
    error::Result,
    import::draft::{Draft, Table, number},
    text::quoted,
};

pub(super) fn read(root: Element<'_>, folder: Option<&Path>) -> Result<(Draft, Results)> {
    let sim = match root.tag() {
        "sim" => root,
        _ => root.holding(&["sim", "jmodel", "results"])?.child("sim")?,
    };
    let mut network = Network::read(sim, folder)?;
    let analysis = analysis::read(&network, root);
    let is_left_out = analysis.as_ref().is_some_and(Option::is_none);
    network.what_if = analysis.flatten();
    let graph = walk::walk(&network)?;
    let cases = network.what_if.as_ref().map_or(1, |what_if| what_if.values.len());
    if cases * graph.steps.len().pow(2) > 25 * MOST_BRANCHES {
        return Err(sim.fault("the what-if analysis has too many steps for so large a network"));
    }
    let mut plan = Plan::new(&network, &graph);
    let mut draft = Draft::default();
    let regions = region::read(&mut plan);
    draft.tables.extend(classes(&mut plan));
    draft.tables.extend(station::tables(&plan, &regions));
    draft.tables.extend(regions.tables);
    network.what_if.iter().for_each(|what_if| what_if.write(&mut draft));
    let results = if is_left_out { Vec::new() } else { results::read(&plan, root) };
    draft.warnings = network.findings.finish()?;
    Ok((draft, results))
}

fn classes(plan: &mut Plan<'_, '_>) -> Vec<Table> {
    let network = plan.network;
    let mut tables: Vec<_> =
        plan.classes.iter().map(|class| Table::new(&["class", &class.name])).collect();
    let mut has_arrivals = vec![false; tables.len()];
    for entry in &plan.graph.entries {
        let mut own = Some(plan.class_of_jobs(entry.class));
        // A class has one stream of arrivals, so any other needs a class that switches to it.
        own.take_if(|own| std::mem::replace(&mut has_arrivals[*own], true));
        let at = own.unwrap_or(tables.len());
        if own.is_none() {
            let (class, source) = (&network.classes[entry.class], &network.nodes[entry.source]);
            let name = plan.class_names.take(&format!("{} from {}", class.name, source.name));
            tables.push(Table::new(&["class", &name]));
        }
        tables[at].set("arrivals", &entry.gaps);
        tables[at].set("enter", plan.route(&entry.route, own));
    }
    for home in &plan.homes {
        let table = &mut tables[plan.class_of(home.step)];
        table.set("population", &home.population);
        table.set("reference", quoted(plan.station_of(home.step)));
    }
    for (table, class) in tables.iter_mut().zip(&plan.classes) {
        match network.classes[class.original].priority {
            0.0 => {}
            priority => table.set("priority", number(priority)),
        }
    }
    tables
}
