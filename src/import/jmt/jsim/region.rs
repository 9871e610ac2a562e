//! Limits on the jobs in a set of stations: JMT's regions, and three more of its rules.

use std::collections::BTreeMap;

use super::{
    graph::{Site, Stage},
    network::Kind,
    plan::Plan,
    room::{self, WhenFull},
    servers,
};
use crate::{
    error::Result,
    import::{
        draft::{Table, list, number},
        jmt::{what_if::Subject, xml::Element},
    },
    text::quoted,
};

const PARTS: &[&str] = &[
    "regionNode",
    "globalConstraint",
    "globalMemoryConstraint",
    "classConstraint",
    "classMemoryConstraint",
    "dropRules",
    "classWeight",
    "classSize",
    "classSoftDeadline",
    "classDueDate",
    "groupConstraint",
    "groupMemoryConstraint",
    "groupClassList",
];

#[derive(Default)]
pub(super) struct Regions {
    pub tables: Vec<Table>,
    /// The nodes that have a capacity, with the rule for a job that finds them full.
    pub capacities: BTreeMap<usize, (f64, WhenFull)>,
}

/// What a region asks of one of JMT's classes.
#[derive(Clone, Copy)]
struct Terms {
    size: f64,
    /// The most jobs of the class.
    jobs: f64,
    drops: bool,
}

const PLAIN: Terms = Terms { size: 1.0, jobs: f64::INFINITY, drops: false };

struct Limit {
    sites: Vec<Site>,
    limit: f64,
    /// For each of JMT's classes.
    terms: Vec<Terms>,
    by_priority: bool,
}

pub(super) fn read(plan: &mut Plan<'_, '_>) -> Regions {
    let (network, mut regions) = (plan.network, Regions::default());
    let mut limits: Vec<(String, &str, Element<'_>, Limit)> = Vec::new();
    let nodes = plan.stations.keys().filter(|site| site.1 == Stage::Main).map(|site| site.0);
    for node in nodes.filter(|&node| matches!(network.nodes[node].kind, Kind::Queue | Kind::Delay))
    {
        let at = &network.nodes[node];
        let found = network.findings.check(of_queue(plan, node, &mut regions)).flatten();
        let about = "So many jobs are served or take turns. JMT counts the others at the station.";
        limits.extend(found.map(|limit| (format!("{} places", at.name), about, at.element, limit)));
    }
    for &fork in plan.graph.spans.keys() {
        let at = &network.nodes[fork];
        let found = network.findings.check(of_fork(plan, fork)).flatten();
        let about = "The jobs that may be between the fork and its join at once.";
        limits.extend(found.map(|limit| (format!("{} limit", at.name), about, at.element, limit)));
    }
    for (index, &element) in network.regions.iter().enumerate() {
        let found = network.findings.check(of_region(plan, index)).flatten();
        let Some(limit) = found else { continue };
        match as_capacity(plan, &limit).filter(|node| !regions.capacities.contains_key(node)) {
            Some(node) => drop(regions.capacities.insert(node, (limit.limit, WhenFull::Drop))),
            None => limits.push((element.get("name").unwrap_or("").to_owned(), "", element, limit)),
        }
    }
    let mut taken = std::collections::BTreeSet::new();
    for (name, about, element, limit) in limits {
        let table = match limit.sites.iter().all(|&site| taken.insert(site)) {
            true => table(plan, &name, &limit).map_err(|what| element.refuse(what)),
            false => Err(element.refuse("a limit on jobs that overlaps another")),
        };
        regions.tables.extend(network.findings.check(table).map(|table| table.about(about)));
    }
    regions
}

fn steps_at(plan: &Plan<'_, '_>, sites: &[Site]) -> Vec<usize> {
    sites.iter().flat_map(|site| &plan.stations[site].steps).copied().collect()
}

/// A queue's size is a capacity, unless jobs wait for a place in a second line. That line, and a limit
/// on the jobs that share the servers, is a region.
fn of_queue(plan: &Plan<'_, '_>, node: usize, regions: &mut Regions) -> Result<Option<Limit>> {
    let (network, sites) = (plan.network, vec![(node, Stage::Main)]);
    let (at, steps) = (&network.nodes[node], steps_at(plan, &sites));
    let classes = plan.originals(&steps);
    let rule = |class| room::when_full(network, node, class).unwrap_or(WhenFull::Drop);
    let some = |wanted| classes.iter().any(|&class| rule(class) == wanted);
    let is_varied = network.varied(Subject::Capacity(node), 0, 0.0).is_some();
    let size = room::size(network, node)
        .filter(|&size| is_varied || some(WhenFull::Retry) || !plan.never_exceed(&steps, size));
    let order = (at.kind == Kind::Queue).then(|| servers::discipline(network, node, &classes).ok());
    let (order, mut limit) = (order.flatten(), None);
    match size {
        None => {}
        Some(size) if !some(WhenFull::Wait) => {
            let rule = if some(WhenFull::Block) { WhenFull::Block } else { WhenFull::Drop };
            if rule == WhenFull::Block && (some(WhenFull::Drop) || some(WhenFull::Retry)) {
                return Err(at
                    .input
                    .0
                    .refuse("a full queue that blocks some classes and not others"));
            }
            regions.capacities.insert(node, (size, rule));
        }
        Some(_) if some(WhenFull::Block) || some(WhenFull::Retry) => {
            return Err(at.input.0.refuse("`waiting queue` beside blocking or retrials"));
        }
        // Two lines in order of arrival are one line.
        Some(size)
            if order == Some("fcfs")
                && !some(WhenFull::Drop)
                && size >= servers::count(network, node)?.0 => {}
        Some(size) => {
            let terms = |class| Terms { drops: rule(class) == WhenFull::Drop, ..PLAIN };
            limit = Some((size, (0..network.classes.len()).map(terms).collect()));
        }
    }
    let running = at.service.limit("maxRunning")?.or(at.input.limit("maxRunning")?);
    let running = running.filter(|_| matches!(order, Some("ps" | "dps" | "gps")));
    if let Some(running) = running.filter(|&most| most > 0.0 && !plan.never_exceed(&steps, most))
        && size.is_none_or(|size| running < size)
    {
        if size.is_some_and(|_| classes.iter().any(|&class| rule(class) != WhenFull::Wait)) {
            return Err(at.service.0.refuse("`maxRunning` at a queue of limited size"));
        }
        limit = Some((running, vec![PLAIN; network.classes.len()]));
    }
    Ok(limit.map(|(limit, terms)| Limit { sites, limit, terms, by_priority: false }))
}

fn of_fork(plan: &Plan<'_, '_>, fork: usize) -> Result<Option<Limit>> {
    let (network, span) = (plan.network, &plan.graph.spans[&fork]);
    let at = &network.nodes[fork];
    let own: Vec<Site> = plan.stations.keys().copied().filter(|site| site.0 == fork).collect();
    let limit = at.output.limit("block")?.filter(|_| !own.is_empty());
    let entering: Vec<Site> =
        own.iter().copied().filter(|site| matches!(site.1, Stage::Fork(_))).collect();
    let Some(limit) = limit.filter(|&most| !plan.never_exceed(&steps_at(plan, &entering), most))
    else {
        return Ok(None);
    };
    let is_task =
        |&step: &usize| plan.graph.steps[step].job.forks.iter().any(|one| one.fork == fork);
    let has_tasks = |site: &&Site| site.0 != fork && plan.stations[*site].steps.iter().any(is_task);
    let inside: Vec<Site> = plan.stations.keys().filter(has_tasks).copied().collect();
    if span.crosses_regions
        || at.input.limit("size")?.is_some()
        || !steps_at(plan, &inside).iter().all(is_task)
    {
        return Err(at.output.0.refuse(
            "a limit on the jobs inside a fork that has a size, a region or other jobs at its stations",
        ));
    }
    let terms = vec![PLAIN; network.classes.len()];
    Ok(Some(Limit { sites: [own, inside].concat(), limit, terms, by_priority: false }))
}

/// JMT limits the sum of the jobs' weights and the sum of their sizes. One of the two must imply the
/// other.
fn of_region(plan: &Plan<'_, '_>, index: usize) -> Result<Option<Limit>> {
    let network = plan.network;
    let region = network.regions[index].having(&["name", "type"])?.holding(PARTS)?;
    let is_member = |site: &Site| network.nodes[site.0].region == Some(index);
    let sites: Vec<Site> = plan.stations.keys().copied().filter(is_member).collect();
    let steps = steps_at(plan, &sites);
    let classes = plan.originals(&steps);
    let limit = |element: Element<'_>, attribute| {
        element.number(attribute).map(|most| if most < 0.0 { f64::INFINITY } else { most })
    };
    let least = |tag, attribute| {
        region.all(tag).try_fold(f64::INFINITY, |least, one| Ok(least.min(limit(one, attribute)?)))
    };
    let least: &dyn Fn(&'static str, &'static str) -> Result<f64> = &least;
    let per_class = |tag, attribute, usual| -> Result<Vec<f64>> {
        let mut values = vec![usual; network.classes.len()];
        for element in region.all(tag) {
            values[network.class(element, element.require("jobClass")?)?] =
                limit(element, attribute)?;
        }
        Ok(values)
    };
    let of_groups = least("groupConstraint", "maxJobsPerGroup")?;
    if of_groups.min(least("groupMemoryConstraint", "maxMemoryPerGroup")?).is_finite() {
        return Err(region.refuse("a limit on a group of classes"));
    }
    let (weights, sizes) =
        (per_class("classWeight", "weight", 1.0)?, per_class("classSize", "size", 1.0)?);
    let (jobs, memory) =
        (least("globalConstraint", "maxJobs")?, least("globalMemoryConstraint", "maxMemory")?);
    let all = |holds: &dyn Fn(f64, f64) -> bool| {
        classes.iter().all(|&class| holds(weights[class] / jobs, sizes[class] / memory))
    };
    let (limit, counted) = match () {
        _ if jobs.min(memory).is_infinite() => (jobs, &vec![1.0; weights.len()]),
        _ if jobs.is_finite() && all(&|weight, size| weight >= size) => (jobs, &weights),
        _ if all(&|weight, size| weight <= size) => (memory, &sizes),
        _ => return Err(region.refuse("limits on both jobs and memory, where either can bind,")),
    };
    let class_jobs = per_class("classConstraint", "maxJobsPerClass", f64::INFINITY)?;
    let class_memory = per_class("classMemoryConstraint", "maxMemoryPerClass", f64::INFINITY)?;
    let jobs_of = |class: usize| {
        (class_jobs[class] / weights[class]).min(class_memory[class] / sizes[class]).floor()
    };
    let limit = match classes[..] {
        [only] => limit.min(jobs_of(only) * counted[only]),
        _ => limit,
    };
    let terms = (0..weights.len()).map(|class| {
        let is_own = |rule: &Element<'_>| rule.get("jobClass") == Some(network.class_names[class]);
        let jobs = jobs_of(class);
        Terms {
            size: counted[class],
            jobs: if jobs * counted[class] < limit { jobs } else { f64::INFINITY },
            drops: region
                .all("dropRules")
                .filter(is_own)
                .any(|rule| rule.get("dropThisClass") == Some("true")),
        }
    });
    let terms: Vec<Terms> = terms.collect();
    let room = classes.iter().map(|&class| terms[class].jobs.min(limit / terms[class].size));
    let room = room.fold(f64::INFINITY, f64::min);
    let binds = room.is_finite() && !plan.never_exceed(&steps, room);
    Ok(binds.then(|| Limit { sites, limit, terms, by_priority: network.ranks_differ(&classes) }))
}

/// The node, if the region is one queue that counts jobs and drops them all.
fn as_capacity(plan: &Plan<'_, '_>, limit: &Limit) -> Option<usize> {
    let [(node, Stage::Main)] = limit.sites[..] else { return None };
    let is_plain = |terms: Terms| terms.drops && terms.size == 1.0 && terms.jobs.is_infinite();
    let classes = plan.originals(&steps_at(plan, &limit.sites));
    let servers = servers::count(plan.network, node).ok()?.0;
    let fits = limit.limit.fract() == 0.0 && limit.limit >= servers;
    (fits && classes.iter().all(|&class| is_plain(limit.terms[class]))).then_some(node)
}

/// An error is what cannot be imported.
fn table(plan: &mut Plan<'_, '_>, name: &str, limit: &Limit) -> Result<Table, &'static str> {
    let mut table = Table::new(&["region", &plan.place_names.take(name)]);
    table.set("stations", list(limit.sites.iter().map(|site| quoted(&plan.stations[site].name))));
    if limit.limit.is_finite() {
        table.set("limit", number(limit.limit));
    }
    let steps = steps_at(plan, &limit.sites);
    let terms = |step: usize| limit.terms[plan.graph.steps[step].job.class];
    if limit.by_priority {
        table.set("discipline", quoted("priority"));
    }
    if steps.iter().any(|&step| terms(step).size != terms(steps[0]).size) {
        table.set("overtake", "true");
    }
    let size = |step| (terms(step).size != 1.0).then(|| number(terms(step).size));
    table.set_per_class("size", &plan.per_class(&steps, &size));
    let when_full = |step| terms(step).drops.then(|| quoted("drop"));
    table.set_per_class("when_full", &plan.per_class(&steps, &when_full));
    let own = |step| Some(terms(step).jobs * terms(step).size).filter(|most| most.is_finite());
    let own_limits = plan.per_class(&steps, &|step| own(step).map(number));
    let limited: Vec<usize> = steps.iter().copied().filter(|&step| own(step).is_some()).collect();
    if own_limits.iter().filter(|own| own.1.is_some()).count() > plan.originals(&limited).len() {
        return Err("a limit on a class that holds the tasks of different jobs");
    }
    for (class, most) in own_limits {
        most.iter().for_each(|most| table.of_class(class).set("limit", most));
    }
    Ok(table)
}
