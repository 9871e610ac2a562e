//! Names the model's stations and classes, for the steps that jobs take in the long run.

use std::collections::{BTreeMap, BTreeSet};

use super::{
    chains::{self, Home, Links, steps_of},
    graph::{Goal, Graph, Job, Route, Site, Stage},
    network::{Kind, Network},
};
use crate::{
    import::{
        draft::{inline, list, probability},
        names::{Names, some_of},
    },
    text::quoted,
};

pub(super) struct Plan<'n, 'a> {
    pub network: &'n Network<'a>,
    pub graph: &'n Graph,
    pub homes: Vec<Home>,
    pub stations: BTreeMap<Site, Station>,
    pub classes: Vec<Class>,
    /// Those of stations and regions.
    pub place_names: Names,
    pub class_names: Names,
    /// The steps of closed jobs and of their tasks.
    pub closed: BTreeSet<usize>,
    class_numbers: BTreeMap<Job, usize>,
}

pub(super) struct Station {
    pub name: String,
    pub steps: Vec<usize>,
}

/// One of JMT's classes is several here if its tasks must remember different jobs at one station.
pub(super) struct Class {
    pub name: String,
    pub original: usize,
    /// The class of the job that its tasks are part of, or its own.
    root: usize,
    sites: BTreeSet<Site>,
}

impl<'n, 'a> Plan<'n, 'a> {
    pub fn new(network: &'n Network<'a>, graph: &'n Graph) -> Self {
        let links = Links::forward(graph);
        let homes = chains::homes(network, graph, &links);
        let closed = links.reach(homes.iter().map(|home| home.step));
        let entered = graph.entries.iter().flat_map(|entry| steps_of(&entry.route.goals()));
        let kept = match network.findings.has_faults() {
            true => (0..graph.steps.len()).collect(),
            false => &links.reach(entered) | &closed,
        };
        let (stations, classes, place_names, class_names, class_numbers) = Default::default();
        let mut plan = Plan {
            network,
            graph,
            homes,
            stations,
            classes,
            place_names,
            class_names,
            closed,
            class_numbers,
        };
        plan.name_stations(&kept);
        plan.name_classes(&kept);
        plan
    }

    fn name_stations(&mut self, kept: &BTreeSet<usize>) {
        let nodes = &self.network.nodes;
        nodes.iter().for_each(|node| drop(self.place_names.take(&node.name)));
        for &step in kept {
            let empty = Station { name: String::new(), steps: Vec::new() };
            self.stations.entry(self.graph.steps[step].site).or_insert(empty).steps.push(step);
        }
        let mut is_used = vec![false; nodes.len()];
        for (&(node, stage), station) in &mut self.stations {
            let suffix = match stage {
                Stage::Join(Some(needs)) => format!("for {needs}"),
                Stage::Join(None) | Stage::Main => "part".to_owned(),
                Stage::Fork(outcome) => format!("way {}", outcome + 1),
                Stage::Entrance => "entrance".to_owned(),
                Stage::Exit => "exit".to_owned(),
                Stage::Orbit => "orbit".to_owned(),
                Stage::Call(first) => format!("to {}", nodes[first].name),
            };
            station.name = match std::mem::replace(&mut is_used[node], true) {
                true => self.place_names.take(&format!("{} {suffix}", nodes[node].name)),
                false => nodes[node].name.clone(),
            };
        }
        let is_station = |kind| !matches!(kind, Kind::Source | Kind::Sink);
        let unused =
            nodes.iter().zip(is_used).filter(|(node, used)| !used && is_station(node.kind));
        self.warn_of("Stations that no job comes to", unused.map(|(node, _)| &node.name).collect());
    }

    fn name_classes(&mut self, kept: &BTreeSet<usize>) {
        let originals = &self.network.classes;
        originals.iter().for_each(|class| drop(self.class_names.take(&class.name)));
        // By JMT's class, and jobs before tasks.
        let mut jobs: BTreeMap<(usize, Job), BTreeSet<Site>> = BTreeMap::new();
        for entry in &self.graph.entries {
            jobs.entry((entry.class, Job { forks: Vec::new(), class: entry.class })).or_default();
        }
        for step in kept.iter().map(|&step| &self.graph.steps[step]) {
            jobs.entry((step.job.class, step.job.clone())).or_default().insert(step.site);
        }
        for ((original, job), sites) in jobs {
            let root = job.forks.first().map_or(original, |origin| origin.class);
            let suits = |class: &Class| {
                class.original == original && class.root == root && class.sites.is_disjoint(&sites)
            };
            let number = self.classes.iter().position(suits).unwrap_or(self.classes.len());
            if number == self.classes.len() {
                let own = &originals[original].name;
                let name = match self.classes.iter().any(|class| class.original == original) {
                    true if root == original => self.class_names.take(&format!("{own} task")),
                    true => self.class_names.take(&format!("{own} of {}", originals[root].name)),
                    false => own.clone(),
                };
                self.classes.push(Class { name, original, root, sites: BTreeSet::new() });
            }
            self.classes[number].sites.extend(sites);
            self.class_numbers.insert(job, number);
        }
        let is_unused = |&at: &usize| self.classes.iter().all(|class| class.original != at);
        let unused = (0..originals.len()).filter(is_unused).map(|at| &originals[at].name);
        self.warn_of("Classes that no job has", unused.collect());
    }

    fn warn_of(&self, what: &str, names: Vec<&String>) {
        if !names.is_empty() {
            let names = some_of(&names);
            self.network.findings.warn(format!("{what}, in the long run, are left out: {names}."));
        }
    }

    pub fn class_of(&self, step: usize) -> usize {
        self.class_numbers[&self.graph.steps[step].job]
    }

    /// The class for whole jobs of one of JMT's classes, which has arrivals.
    pub fn class_of_jobs(&self, class: usize) -> usize {
        self.class_numbers[&Job { forks: Vec::new(), class }]
    }

    pub fn station_of(&self, step: usize) -> &str {
        &self.stations[&self.graph.steps[step].site].name
    }

    /// JMT's classes at these steps, each once.
    pub fn originals(&self, steps: &[usize]) -> Vec<usize> {
        let classes = steps.iter().map(|&step| self.graph.steps[step].job.class);
        classes.collect::<BTreeSet<_>>().into_iter().collect()
    }

    /// Whether these steps never have more than so many jobs together.
    pub fn never_exceed(&self, steps: &[usize], jobs: f64) -> bool {
        let is_closed_job = |step: &usize| {
            self.closed.contains(step) && self.graph.steps[*step].job.forks.is_empty()
        };
        steps.iter().all(is_closed_job) && self.network.most_closed_jobs() <= jobs
    }

    /// A value for the class of each step, as `Table::set_per_class` takes them.
    pub fn per_class(
        &self,
        steps: &[usize],
        value: &dyn Fn(usize) -> Option<String>,
    ) -> Vec<(&str, Option<String>)> {
        let by_class: BTreeMap<usize, usize> =
            steps.iter().map(|&step| (self.class_of(step), step)).collect();
        let wanted = by_class.into_iter().take_while(|_| !self.network.findings.is_full());
        wanted.map(|(class, step)| (self.classes[class].name.as_str(), value(step))).collect()
    }

    pub fn target(&self, goal: Goal, from: Option<usize>) -> String {
        match goal {
            Goal::End(word) => word.to_owned(),
            Goal::Reply(_) => "reply".to_owned(),
            Goal::Step(step) if Some(self.class_of(step)) == from => {
                self.station_of(step).to_owned()
            }
            Goal::Step(step) => {
                format!("{}:{}", self.station_of(step), self.classes[self.class_of(step)].name)
            }
        }
    }

    /// A route as TOML, for jobs of the class `from`.
    pub fn route(&self, route: &Route, from: Option<usize>) -> String {
        let targets: Vec<String> =
            route.goals().into_iter().map(|to| self.target(to, from)).collect();
        // Several sinks are one `exit`.
        let mut positions: Vec<(&str, Vec<usize>)> = Vec::new();
        let mut known = BTreeMap::new();
        for (position, target) in targets.iter().enumerate() {
            let at = *known.entry(target).or_insert(positions.len());
            positions.extend((at == positions.len()).then(|| (target.as_str(), Vec::new())));
            positions[at].1.push(position);
        }
        let table = |share: &dyn Fn(&[usize]) -> String| {
            inline(positions.iter().map(|(target, all)| (target, share(all))))
        };
        match route {
            Route::Tasks(branches) => {
                let each = common_tasks(branches);
                let repeated = targets.iter().zip(branches);
                list(repeated.flat_map(|(target, own)| vec![quoted(target); own.1 / each]))
            }
            _ if positions.len() == 1 => quoted(positions[0].0),
            Route::Fixed(shares) => {
                table(&|all| probability(all.iter().map(|&at| shares[at].1).sum()))
            }
            Route::Formulas(shares) => table(&|all| {
                quoted(&all.iter().map(|&at| shares[at].1.as_str()).collect::<Vec<_>>().join(" + "))
            }),
            Route::Policy(keys, _) => {
                let among = list(positions.iter().map(|target| quoted(target.0)));
                inline(keys.iter().cloned().chain([("among", among)]))
            }
        }
    }
}

/// The greatest number that divides the tasks of every branch.
pub(super) fn common_tasks(branches: &[(Goal, usize)]) -> usize {
    branches.iter().fold(0, |common, branch| greatest_divisor(common, branch.1)).max(1)
}

pub(super) fn greatest_divisor(one: usize, other: usize) -> usize {
    if other == 0 { one } else { greatest_divisor(other, one % other) }
}
