//! The table of each station.

use super::{
    graph::{Route, Site, Stage},
    network::Kind,
    plan::{Plan, Station, common_tasks},
    region::Regions,
    room::{self, WhenFull},
    servers,
};
use crate::{
    error::Result,
    import::{
        draft::{Table, number},
        jmt::what_if::Subject,
    },
    text::quoted,
};

const HOLDS_UP: &str = "Jobs leave one at a time, so one that is blocked holds up the rest.";

pub(super) fn tables(plan: &Plan<'_, '_>, regions: &Regions) -> Vec<Table> {
    let stations = plan.stations.iter().take_while(|_| !plan.network.findings.is_full());
    stations.map(|(&site, station)| table(plan, regions, site, station)).collect()
}

fn table(plan: &Plan<'_, '_>, regions: &Regions, (node, stage): Site, station: &Station) -> Table {
    let (network, steps) = (plan.network, &station.steps[..]);
    let (at, holds_up) = (&network.nodes[node], plan.graph.holds_up[node]);
    let (kind, about) = match (stage, at.kind) {
        (Stage::Join(_), Kind::Sink) => ("join", "A job ends when its last task comes to a sink."),
        (Stage::Join(_), _) => ("join", ""),
        (Stage::Fork(_), _) => ("fork", ""),
        (Stage::Call(_), _) => ("call", "Lets each task take room of its own in a region."),
        (Stage::Entrance, _) => ("delay", "Where jobs balk."),
        (Stage::Orbit, _) => ("delay", "Where jobs that found no room wait to try again."),
        (Stage::Main, Kind::Queue) => ("queue", ""),
        (Stage::Main, Kind::Delay) if regions.capacities.contains_key(&node) => ("queue", ""),
        (Stage::Main, Kind::Delay) => ("delay", ""),
        (Stage::Main | Stage::Exit, _) if holds_up => ("queue", HOLDS_UP),
        (Stage::Exit, _) => ("delay", "Routes jobs by the class that they have switched to."),
        (Stage::Main, _) => ("delay", ""),
    };
    let mut table = Table::new(&["station", &station.name]).about(about);
    if kind != "queue" {
        table.set("kind", quoted(kind));
    }
    if at.input.kind() == "Queue" {
        network.findings.check(at.input.only(room::INPUT));
    }
    let writer = Writer { plan, node, steps };
    match (stage, at.kind) {
        (Stage::Main, Kind::Queue | Kind::Delay) => writer.serving(regions, &mut table),
        (Stage::Main, Kind::Source) => writer.stalled_source(&mut table),
        (Stage::Join(needs), _) => {
            needs.iter().for_each(|needs| table.set("needs", needs.to_string()))
        }
        (Stage::Fork(_), _) => writer.set(&mut table, "tasks", &|step| {
            let Route::Tasks(branches) = &plan.graph.steps[step].route else { return Ok(None) };
            Ok(Some(common_tasks(branches)).filter(|&each| each > 1).map(|each| each.to_string()))
        }),
        (Stage::Call(_), _) => writer.set(&mut table, "to", &|step| Ok(writer.side(step))),
        (Stage::Orbit, _) => writer.set(&mut table, "service", &|step| {
            Ok(Some(room::retrial(network, node, writer.class(step))?.written()))
        }),
        _ => table.set("service", "0"),
    }
    writer.set(&mut table, if kind == "fork" { "branches" } else { "route" }, &|step| {
        Ok(Some(plan.route(&plan.graph.steps[step].route, Some(plan.class_of(step)))))
    });
    table
}

struct Writer<'p, 'n, 'a> {
    plan: &'p Plan<'n, 'a>,
    node: usize,
    steps: &'p [usize],
}

impl Writer<'_, '_, '_> {
    /// JMT's class at a step.
    fn class(&self, step: usize) -> usize {
        self.plan.graph.steps[step].job.class
    }

    fn is_task(&self, step: usize) -> bool {
        !self.plan.graph.steps[step].job.forks.is_empty()
    }

    fn side(&self, step: usize) -> Option<String> {
        let side = self.plan.graph.steps[step].side.as_ref()?;
        Some(self.plan.route(side, Some(self.plan.class_of(step))))
    }

    fn set(&self, table: &mut Table, key: &str, value: &dyn Fn(usize) -> Result<Option<String>>) {
        let checked = |step| self.plan.network.findings.check(value(step)).flatten();
        table.set_per_class(key, &self.plan.per_class(self.steps, &checked));
    }

    /// A blocked source keeps one more job of each class ready, and then makes none.
    fn stalled_source(&self, table: &mut Table) {
        table.set("service", "0");
        table.set("capacity", (1 + self.steps.len()).to_string());
        let network = self.plan.network;
        network.findings.warn(format!(
            "{}JMT's source stops while it is blocked. Here the arrivals go on and count as lost, \
             which is the same for one class of Poisson arrivals. The system's response time \
             includes the wait at the source.",
            network.nodes[self.node].element.owner()
        ));
    }

    fn serving(&self, regions: &Regions, table: &mut Table) {
        let (network, node) = (self.plan.network, self.node);
        let (at, findings) = (&network.nodes[node], &network.findings);
        let capacity = regions.capacities.get(&node).copied();
        if at.kind == Kind::Queue {
            findings.check(at.service.only(servers::SECTION));
            findings.check(self.servers(capacity.map(|room| room.0), table));
            findings.check(self.discipline(table));
            findings.check(servers::setup(network, node, table));
        } else {
            findings.check(at.service.only(&["ServiceStrategy"]));
            capacity.iter().for_each(|room| table.set("servers", number(room.0)));
        }
        findings.check(self.service(table));
        if let Some((jobs, when_full)) = capacity {
            self.capacity(jobs, when_full, table);
        }
        let patience = |step| room::patience(network, node, self.class(step));
        self.set(table, "patience", &|step| match patience(step)? {
            Some(_) if self.plan.closed.contains(&step) && !self.is_task(step) => {
                Err(at.input.0.refuse("reneging of closed jobs, which JMT loses for good,"))
            }
            Some(_) if at.service.kind().starts_with("PSServer") => {
                Err(at.input.0.refuse("reneging during processor sharing"))
            }
            times => Ok(times.map(|times| times.written())),
        });
        self.set(table, "on_abandon", &|step| {
            let is_impatient = patience(step).is_ok_and(|times| times.is_some());
            Ok((is_impatient && self.is_task(step)).then(|| quoted("fail")))
        });
    }

    fn servers(&self, capacity: Option<f64>, table: &mut Table) -> Result<()> {
        let network = self.plan.network;
        let (servers, mut written) = servers::count(network, self.node)?;
        if let Some(room) = capacity.filter(|&room| room < servers) {
            network.findings.warn(format!(
                "{}it has room for {room} jobs, so it has {room} servers and not {servers}. JMT's \
                 utilization is of all {servers}.",
                network.nodes[self.node].element.owner()
            ));
            written = number(room);
        }
        if written != "1" {
            table.set("servers", written);
        }
        Ok(())
    }

    fn discipline(&self, table: &mut Table) -> Result<()> {
        let network = self.plan.network;
        let discipline = servers::discipline(network, self.node, &self.plan.originals(self.steps))?;
        if discipline != "fcfs" {
            table.set("discipline", quoted(discipline));
        }
        if ["dps", "gps"].contains(&discipline) {
            let section = network.nodes[self.node].service;
            self.set(table, "weight", &|step| {
                let weight = network.setting(section, "serviceWeights", self.class(step));
                weight.map(|weight| weight.number().map(number)).transpose()
            });
        }
        Ok(())
    }

    fn service(&self, table: &mut Table) -> Result<()> {
        let (network, node) = (self.plan.network, self.node);
        let service = |step| servers::service(network, node, self.class(step));
        self.set(table, "service", &|step| Ok(Some(service(step)?.times)));
        if network.findings.has_faults() {
            return Ok(());
        }
        let mut means: Vec<_> = self.steps.iter().filter_map(|&step| service(step).ok()).collect();
        means.dedup_by(|one, other| one.mean == other.mean);
        let at = &network.nodes[node];
        match &means.iter().map(|own| own.mean.as_ref()).collect::<Vec<_>>()[..] {
            [] | [None] => {}
            [Some(mean)] if at.kind == Kind::Queue => {
                table.set("speed", quoted(&format!("1 / ({mean})")))
            }
            [_] => return Err(at.service.0.refuse("a delay that depends on its load")),
            _ => return Err(at.service.0.refuse("load dependence that differs between classes")),
        }
        Ok(())
    }

    fn capacity(&self, jobs: f64, when_full: WhenFull, table: &mut Table) {
        let network = self.plan.network;
        let varied = network.varied(Subject::Capacity(self.node), 0, jobs);
        table.set("capacity", varied.map_or(number(jobs), |expression| quoted(&expression)));
        if when_full == WhenFull::Block {
            return table.set("when_full", quoted("block"));
        }
        self.set(table, "on_drop", &|step| match self.side(step) {
            None if self.is_task(step) => Ok(Some(quoted("fail"))),
            None if self.plan.closed.contains(&step) => {
                let input = network.nodes[self.node].input;
                Err(input.0.refuse("dropping of closed jobs, which JMT loses for good,"))
            }
            retrial => Ok(retrial),
        });
    }
}
