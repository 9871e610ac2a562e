//! The classes, nodes and connections of a JSIM file.

use std::path::Path;

use super::{findings::Findings, parameter::Parameter};
use crate::{
    error::{Result, all_or_faults},
    import::{
        jmt::{
            PETRI_NET,
            what_if::{Subject, WhatIf},
            xml::{self, Element},
        },
        names::Names,
    },
    text::excerpt,
};

const MOST_CONNECTIONS: usize = 50_000;

pub(super) struct Network<'a> {
    pub classes: Vec<Class<'a>>,
    pub nodes: Vec<Node<'a>>,
    pub regions: Vec<Element<'a>>,
    /// As the file spells them.
    pub class_names: Vec<&'a str>,
    pub node_names: Vec<&'a str>,
    pub what_if: Option<WhatIf>,
    /// Where files of recorded times are looked for.
    pub folder: Option<&'a Path>,
    pub findings: Findings,
}

pub(super) struct Class<'a> {
    pub element: Element<'a>,
    pub name: String,
    pub closed: bool,
    pub priority: f64,
    pub customers: f64,
    /// The nodes at which its jobs start, with their numbers.
    pub preload: Vec<(usize, f64)>,
}

pub(super) struct Node<'a> {
    pub element: Element<'a>,
    pub name: String,
    pub kind: Kind,
    /// A sink has one section, which stands for all three.
    pub input: Parameter<'a>,
    pub service: Parameter<'a>,
    pub output: Parameter<'a>,
    /// The nodes that it is connected to.
    pub next: Vec<usize>,
    pub region: Option<usize>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Source,
    Sink,
    Queue,
    Delay,
    /// Or a logger.
    Router,
    ClassSwitch,
    Fork,
    Join,
    /// A join, and then a fork.
    Scaler,
}

impl<'a> Network<'a> {
    pub fn read(sim: Element<'a>, folder: Option<&'a Path>) -> Result<Self> {
        let [classes, nodes, regions] =
            ["userClass", "node", "blockingRegion"].map(|tag| sim.all(tag).collect::<Vec<_>>());
        let mut sections = nodes.iter().flat_map(|node| node.all("section")).map(Parameter);
        if sections.any(|section| ["Storage", "Enabling"].contains(&section.kind())) {
            return Err(sim.fault(PETRI_NET));
        }
        let (class_names, node_names) = (xml::names(&classes, 200)?, xml::names(&nodes, 2000)?);
        xml::names(&regions, nodes.len())?;
        let (findings, mut warnings) = (Findings::default(), Vec::new());
        // What is measured has no bearing on the model.
        let parts = ["userClass", "node", "connection", "blockingRegion", "measure", "preload"];
        findings.check(sim.holding(&parts));
        let classes =
            classes.into_iter().zip(Names::default().take_all(&class_names, &mut warnings));
        let classes = all_or_faults(classes.map(|(element, name)| Class::read(element, name)))?;
        let mut names = Names::default();
        let nodes = nodes.into_iter().zip(&node_names).map(|(element, name)| {
            let mut node = Node::read(element, &findings);
            // Sources and sinks seldom become stations, so their names may change quietly.
            let is_quiet = matches!(node.kind, Kind::Source | Kind::Sink);
            let mut unheard = Vec::new();
            let warnings = if is_quiet { &mut unheard } else { &mut warnings };
            node.name = names.take_all(&[name], warnings).concat();
            node
        });
        let nodes = nodes.take_while(|_| !findings.is_full()).collect::<Vec<_>>();
        if nodes.len() < node_names.len() {
            findings.finish()?;
        }
        warnings.into_iter().for_each(|warning| findings.warn(warning));
        let what_if = None;
        let mut network =
            Network { classes, nodes, regions, class_names, node_names, what_if, folder, findings };
        network.connect(sim)?;
        network.place_jobs(sim)?;
        Ok(network)
    }

    fn connect(&mut self, sim: Element<'a>) -> Result<()> {
        if let Some(extra) = sim.all("connection").nth(MOST_CONNECTIONS) {
            return Err(extra.fault(format!("at most {MOST_CONNECTIONS} connections are read")));
        }
        for connection in sim.all("connection") {
            connection.having(&["source", "target"])?;
            let end = |end| self.node(connection, connection.require(end)?);
            let (source, target) = (end("source")?, end("target")?);
            if !self.nodes[source].next.contains(&target) {
                self.nodes[source].next.push(target);
            }
        }
        for (index, region) in self.regions.clone().into_iter().enumerate() {
            for member in region.all("regionNode") {
                let node = self.node(member, member.require("nodeName")?)?;
                if self.nodes[node].region.replace(index).is_some_and(|other| other != index) {
                    return Err(member.refuse("a station in two regions"));
                }
            }
        }
        Ok(())
    }

    fn place_jobs(&mut self, sim: Element<'a>) -> Result<()> {
        for station in sim.all("preload").flat_map(Element::children) {
            let node = self.node(station, station.require("stationName")?)?;
            for jobs in station.children() {
                let class = self.class(jobs, jobs.require("refClass")?)?;
                let count = jobs.number("population")?;
                self.classes[class].preload.extend((count > 0.0).then_some((node, count)));
            }
        }
        Ok(())
    }

    /// The node that an element names.
    pub fn node(&self, element: Element<'_>, name: &str) -> Result<usize> {
        element.find("station", name, &self.node_names)
    }

    pub fn class(&self, element: Element<'_>, name: &str) -> Result<usize> {
        element.find("class", name, &self.class_names)
    }

    /// A class's entry in a list; `None` if it is left out or null.
    pub fn entry(&self, list: Parameter<'a>, class: usize) -> Option<Parameter<'a>> {
        let named = list.by_class();
        let entry = match named.iter().find(|entry| entry.0 == self.class_names[class]) {
            // A list that names no class has them in order.
            None if named.is_empty() => list.parts().nth(class),
            found => found.map(|entry| entry.1),
        };
        entry.filter(|entry| !entry.is_null())
    }

    /// A class's entry in one of a section's lists.
    pub fn setting(
        &self,
        section: Parameter<'a>,
        list: &str,
        class: usize,
    ) -> Option<Parameter<'a>> {
        self.entry(section.get(list)?, class)
    }

    /// The expression for a figure, if the what-if analysis varies it.
    pub fn varied(&self, subject: Subject, class: usize, given: f64) -> Option<String> {
        self.what_if.as_ref()?.expression(subject, class, given)
    }

    /// The jobs of a class. JMT's engine makes them from the preload, which its editor first corrects
    /// to the class's own number, also at each step of a what-if analysis.
    pub fn population(&self, class: usize) -> f64 {
        let own = &self.classes[class];
        match own.preload.iter().map(|place| place.1).sum() {
            _ if !own.closed => 0.0,
            _ if self.what_if.is_some() => own.customers,
            0.0 if !self.has_all_preloaded() => own.customers,
            preloaded => preloaded,
        }
    }

    /// Whether the preload has as many closed jobs as the classes, though perhaps of other classes.
    pub fn has_all_preloaded(&self) -> bool {
        let closed = || self.classes.iter().filter(|class| class.closed);
        let preloaded: f64 = closed().flat_map(|class| &class.preload).map(|place| place.1).sum();
        preloaded == closed().map(|class| class.customers).sum::<f64>()
    }

    /// The most jobs that a class has in any case.
    pub fn most_jobs(&self, class: usize) -> f64 {
        match &self.what_if {
            Some(what_if) if self.classes[class].closed => {
                what_if.most_jobs(class, self.population(class))
            }
            _ => self.population(class),
        }
    }

    pub fn most_closed_jobs(&self) -> f64 {
        (0..self.classes.len()).map(|class| self.most_jobs(class)).sum()
    }

    /// Whether these classes differ in priority.
    pub fn ranks_differ(&self, classes: &[usize]) -> bool {
        classes
            .iter()
            .any(|&class| self.classes[class].priority != self.classes[classes[0]].priority)
    }
}

impl<'a> Class<'a> {
    fn read(element: Element<'a>, name: String) -> Result<Self> {
        // A deadline matters only to disciplines and measures that are not imported.
        let known =
            ["name", "type", "priority", "customers", "referenceSource", "softDeadline", "dueDate"];
        let closed = match element.having(&known)?.holding(&[])?.require("type")? {
            "closed" => true,
            "open" => false,
            other => return Err(element.refuse(format!("the type `{}`", excerpt(other)))),
        };
        let customers = if closed { element.number("customers")? } else { 0.0 };
        let priority = element.number_or("priority", 0.0)?;
        Ok(Class { element, name, closed, priority, customers, preload: Vec::new() })
    }
}

impl<'a> Node<'a> {
    /// A node that is refused counts as a router, so that what lies behind it is still examined.
    fn read(element: Element<'a>, findings: &Findings) -> Self {
        // These serve disciplines that are refused where they are used.
        let idle = ["classSoftDeadlines", "classDueDates", "quantumSize", "quantumSwitchoverTime"];
        let known = [&idle[..], &["section"]].concat();
        findings.check(element.having(&["name"]).and_then(|node| node.holding(&known)));
        let sections: Vec<_> = element.all("section").map(Parameter).collect();
        let names: Vec<&str> = sections.iter().map(|section| section.kind()).collect();
        let kind = match names[..] {
            ["RandomSource", "ServiceTunnel", "Router"] => Ok(Kind::Source),
            ["JobSink"] => Ok(Kind::Sink),
            ["Queue", server, "Router"] if server.contains("Server") => Ok(Kind::Queue),
            ["Queue", "Delay", "Router"] => Ok(Kind::Delay),
            ["Queue" | "Terminal", "ServiceTunnel" | "LogTunnel", "Router"] => Ok(Kind::Router),
            ["Queue", "ClassSwitch", "Router"] => Ok(Kind::ClassSwitch),
            ["Queue", "ServiceTunnel", "Fork"] => Ok(Kind::Fork),
            ["Join", "ServiceTunnel", "Router"] => Ok(Kind::Join),
            ["Join", "ServiceTunnel", "Fork"] => Ok(Kind::Scaler),
            _ => Err(element.refuse(format!("a node of {}", excerpt(&names.join(", "))))),
        };
        for section in
            sections.iter().filter(|one| ["ServiceTunnel", "JobSink"].contains(&one.kind()))
        {
            findings.check(section.only(&[]));
        }
        let [input, service, output] = [0, 1, 2]
            .map(|at| *sections.get(at).or(sections.last()).unwrap_or(&Parameter(element)));
        let kind = findings.check(kind).unwrap_or(Kind::Router);
        Node {
            element,
            name: String::new(),
            kind,
            input,
            service,
            output,
            next: vec![],
            region: None,
        }
    }

    pub fn joins(&self) -> bool {
        matches!(self.kind, Kind::Join | Kind::Scaler)
    }

    pub fn forks(&self) -> bool {
        matches!(self.kind, Kind::Fork | Kind::Scaler)
    }
}
