//! Writes small JSIM files, whose classes are among `a`, `b` and `c`.

use std::fmt::Display;

pub type Section = (&'static str, String);

pub fn part(name: &str, kind: &str, inside: &str) -> String {
    format!("<subParameter name='{name}' classPath='jmt.{kind}'>{inside}</subParameter>")
}

pub fn value(name: &str, value: impl Display) -> String {
    part(name, "Value", &format!("<value>{value}</value>"))
}

/// The entries of the classes in turn. The last stands for the rest.
pub fn per_class(name: &str, entries: &[String]) -> String {
    let entry = |at: usize| &entries[at.min(entries.len() - 1)];
    let all = [0, 1, 2].map(|at| format!("<refClass>{}</refClass>{}", &"abc"[at..=at], entry(at)));
    part(name, name, &all.concat())
}

pub fn distribution(family: &str, parameters: &[(&str, f64)]) -> String {
    let values: String = parameters.iter().map(|&(name, number)| value(name, number)).collect();
    part("", family, "") + &part("distrPar", "Par", &values)
}

pub fn times(family: &str, parameters: &[(&str, f64)]) -> String {
    part("", "ServiceTimeStrategy", &distribution(family, parameters))
}

pub fn exponential(rate: f64) -> String {
    times("Exponential", &[("lambda", rate)])
}

pub fn constant(time: f64) -> String {
    times("DeterministicDistr", &[("t", time)])
}

pub fn input(size: i32, rule: &str) -> Section {
    let order = part("", "FCFSstrategy", "")
        + &per_class("QueuePutStrategy", &[part("", "TailStrategy", "")]);
    ("Queue", value("size", size) + &per_class("dropStrategies", &[value("", rule)]) + &order)
}

pub fn room() -> Section {
    input(-1, "drop")
}

pub fn tunnel() -> Section {
    ("ServiceTunnel", String::new())
}

pub fn server(times: &[String]) -> Section {
    ("Server", value("maxJobs", 1) + &per_class("ServiceStrategy", times))
}

pub fn router(strategy: &str) -> Section {
    ("Router", per_class("RoutingStrategy", &[part("", strategy, "")]))
}

pub fn random() -> Section {
    router("RandomStrategy")
}

/// Each class goes to a node of its own.
pub fn by_class(nodes: &[&str]) -> Section {
    let to = |node: &&str| {
        let entry = part("", "Entry", &(value("stationName", node) + &value("probability", 1)));
        part("", "EmpiricalStrategy", &part("", "Entries", &entry))
    };
    ("Router", per_class("RoutingStrategy", &nodes.iter().map(to).collect::<Vec<_>>()))
}

/// Every class has the same row.
pub fn switch(row: [f64; 3]) -> Section {
    ("ClassSwitch", per_class("matrix", &[per_class("row", &row.map(|cell| value("", cell)))]))
}

pub fn node(name: &str, sections: &[Section], next: &[&str]) -> String {
    let section =
        |(kind, inside): &Section| format!("<section className='{kind}'>{inside}</section>");
    let links: String =
        next.iter().map(|to| format!("<connection source='{name}' target='{to}'/>")).collect();
    format!(
        "<node name='{name}'>{}</node>{links}",
        sections.iter().map(section).collect::<String>()
    )
}

pub fn queue(name: &str, rate: f64, next: &str) -> String {
    node(name, &[room(), server(&[exponential(rate)]), random()], &[next])
}

pub fn delay(name: &str, times: &[String], router: Section, next: &[&str]) -> String {
    node(name, &[room(), ("Delay", per_class("ServiceStrategy", times)), router], next)
}

/// The first classes arrive at these rates and go to the node `first`. The sink is `out`.
pub fn open(rates: &[f64], first: &str, rest: &str) -> String {
    let gaps = rates.iter().map(|&rate| exponential(rate)).chain([value("", "null")]);
    let source = ("RandomSource", per_class("ServiceStrategy", &gaps.collect::<Vec<_>>()));
    let ends = node("in", &[source, tunnel(), random()], &[first])
        + &node("out", &[("JobSink", String::new())], &[]);
    let classes = ["a", "b", "c"].map(|name| format!("<userClass name='{name}' type='open'/>"));
    format!("<archive><sim>{}{ends}{rest}</sim></archive>", classes.concat())
}

/// The jobs of each class start at the node `home`.
pub fn closed([a, b, c]: [u32; 3], home: &str, rest: &str) -> String {
    let classes = [("a", a), ("b", b), ("c", c)].map(|(name, jobs)| {
        format!(
            "<userClass name='{name}' type='closed' customers='{jobs}' referenceSource='{home}'/>"
        )
    });
    format!("<archive><sim>{}{rest}</sim></archive>", classes.concat())
}

pub fn region(node: &str, inside: &str) -> String {
    format!("<blockingRegion name='r'><regionNode nodeName='{node}'/>{inside}</blockingRegion>")
}
