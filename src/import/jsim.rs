//! Reads a `.jsimg` file: nodes of three sections each, and the connections between them.

mod distribution;
mod parameter;
mod region;
mod routing;
mod station;

use parameter::Parameter;

use super::{
    MOST_BRANCHES,
    draft::{Draft, Table, number},
    xml::{self, Element},
};
use crate::{
    error::{Result, all_or_faults},
    text::{excerpt, quoted},
};

struct Network<'a> {
    class_elements: Vec<Element<'a>>,
    classes: Vec<&'a str>,
    nodes: Vec<Node<'a>>,
    names: Vec<&'a str>,
}

struct Node<'a> {
    element: Element<'a>,
    kind: Kind,
    /// Input, service and output; a sink has one.
    sections: Vec<Parameter<'a>>,
    /// The nodes that it is connected to.
    next: Vec<usize>,
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Source,
    Sink,
    Queue,
    Delay,
    Router,
    ClassSwitch,
    Fork,
    Join,
}

pub(super) fn read(root: Element<'_>) -> Result<Draft> {
    let sim = match root.tag() {
        "sim" => root,
        _ => root.holding(&["sim", "jmodel", "results"])?.child("sim")?,
    };
    // What is measured, and where jobs start, have no bearing on the steady state.
    sim.holding(&["userClass", "node", "connection", "blockingRegion", "measure", "preload"])?;
    let network = Network::read(sim)?;
    let regions = region::read(&network, sim)?;
    let classes = (0..network.classes.len()).map(|class| network.class(class));
    let stations = (0..network.nodes.len())
        .filter(|&node| !matches!(network.nodes[node].kind, Kind::Source | Kind::Sink))
        .map(|node| station::read(&network, node, regions.capacities[node]));
    let mut draft = Draft { tables: all_or_faults(classes.chain(stations))?, ..Draft::default() };
    draft.tables.extend(regions.tables);
    let analyses = root.all("jmodel").flat_map(|layout| layout.all("parametric"));
    if analyses.into_iter().any(|analysis| analysis.get("enabled") != Some("false")) {
        draft.warnings.push("The what-if analysis is left out; `qsim sweep` does that job.".into());
    }
    Ok(draft)
}

impl<'a> Network<'a> {
    fn read(sim: Element<'a>) -> Result<Self> {
        let [class_elements, nodes] =
            ["userClass", "node"].map(|tag| sim.all(tag).collect::<Vec<_>>());
        let (classes, names) = (xml::names(&class_elements, 200)?, xml::names(&nodes, 2000)?);
        let mut nodes = all_or_faults(nodes.into_iter().map(Node::read))?;
        let mut branches = 0;
        for connection in sim.all("connection") {
            connection.having(&["source", "target"])?;
            let end = |end| connection.find("station", connection.require(end)?, &names);
            let (source, target) = (end("source")?, end("target")?);
            if nodes[target].kind == Kind::Source || nodes[source].next.contains(&target) {
                return Err(connection.refuse("a connection that is repeated or leads to a source"));
            }
            nodes[source].next.push(target);
            branches +=
                classes.len().max(1).pow(1 + u32::from(nodes[source].kind == Kind::ClassSwitch));
            if branches > MOST_BRANCHES / 20 {
                let most = MOST_BRANCHES / 20;
                return Err(connection.fault(format!("connections × classes is at most {most}")));
            }
        }
        Ok(Network { class_elements, classes, nodes, names })
    }

    fn is_closed(&self, class: usize) -> bool {
        self.class_elements[class].get("type") == Some("closed")
    }

    fn class(&self, class: usize) -> Result<Table> {
        // A deadline matters only to disciplines and measures that are not imported.
        let known = ["name", "type", "priority", "customers", "referenceSource", "softDeadline"];
        let element = self.class_elements[class].having(&known)?.holding(&[])?;
        let mut table = Table::new(&["class", self.classes[class]]);
        match element.require("type")? {
            "closed" => {
                table.set("population", number(element.number("customers")?));
                table.set("reference", quoted(element.require("referenceSource")?));
            }
            "open" => self.arrivals(class, &mut table)?,
            other => return Err(element.refuse(format!("the type `{}`", excerpt(other)))),
        }
        match element.number_or("priority", 0.0)? {
            0.0 => {}
            priority => table.set("priority", number(priority)),
        }
        Ok(table)
    }

    /// A class that no source makes is one that jobs switch to.
    fn arrivals(&self, class: usize, table: &mut Table) -> Result<()> {
        let mut found = false;
        for source in self.nodes.iter().filter(|node| node.kind == Kind::Source) {
            let strategies =
                source.sections[0].only(&["ServiceStrategy"])?.part("ServiceStrategy")?;
            let Some(gaps) = distribution::read(strategies.of_class(self.classes[class])?)? else {
                continue;
            };
            if std::mem::replace(&mut found, true) {
                return Err(self.class_elements[class].refuse("arrivals from several sources"));
            }
            for target in source.next.iter().map(|&next| &self.nodes[next]) {
                if target.kind == Kind::Queue && station::blocks(self, target)? {
                    return Err(target.element.refuse("blocking of arrivals from a source"));
                }
            }
            table.set("arrivals", gaps);
            routing::route(self, source, class)?.iter().for_each(|route| table.set("enter", route));
        }
        Ok(())
    }
}

impl<'a> Node<'a> {
    fn read(element: Element<'a>) -> Result<Self> {
        let sections = element.having(&["name"])?.holding(&["section"])?.children();
        let sections: Vec<_> = sections.map(Parameter).collect();
        let names: Vec<&str> = sections.iter().map(|section| section.kind()).collect();
        let kind = match names[..] {
            ["RandomSource", "ServiceTunnel", "Router"] => Kind::Source,
            ["JobSink"] => Kind::Sink,
            ["Queue", "Server" | "PSServer" | "PreemptiveServer", "Router"] => Kind::Queue,
            ["Queue", "Delay", "Router"] => Kind::Delay,
            ["Queue", "ServiceTunnel", "Router"] => Kind::Router,
            ["Queue", "ClassSwitch", "Router"] => Kind::ClassSwitch,
            ["Queue", "ServiceTunnel", "Fork"] => Kind::Fork,
            ["Join", "ServiceTunnel", "Router"] => Kind::Join,
            _ => return Err(element.refuse(format!("a node of {}", excerpt(&names.join(", "))))),
        };
        for section in
            sections.iter().filter(|one| ["ServiceTunnel", "JobSink"].contains(&one.kind()))
        {
            section.only(&[])?;
        }
        Ok(Node { element, kind, sections, next: Vec::new() })
    }

    /// Of a queue.
    fn servers(&self) -> Result<f64> {
        self.sections[1].number_of("maxJobs")
    }
}
