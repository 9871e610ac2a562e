//! Follows jobs through JMT's network, and finds every step that they can take.

use std::collections::BTreeMap;

use super::{
    distribution::{Purpose, Times},
    fork::{self, MOST_DEPTH, Outcomes, Span},
    graph::{Entry, Goal, Graph, Job, Origin, Route, Site, Stage, Step},
    network::{Kind, Network},
    room::{self, WhenFull},
    routing::{self, Choice},
};
use crate::{error::Result, import::jmt::what_if::Subject};

const MOST_STEPS: usize = 5000;
const MOST_BRANCHES: usize = 200_000;

struct Walk<'n, 'a> {
    network: &'n Network<'a>,
    graph: Graph,
    numbers: BTreeMap<(Site, Job), usize>,
    /// What was read for each node and class.
    choices: BTreeMap<(usize, usize), Choice>,
    outcomes: BTreeMap<(usize, usize), Outcomes>,
}

pub(super) fn walk(network: &Network<'_>) -> Result<Graph> {
    let holds_up = (0..network.nodes.len()).map(|node| room::holds_up(network, node)).collect();
    let (numbers, choices, outcomes) = Default::default();
    let graph = Graph { holds_up, ..Graph::default() };
    let mut walk = Walk { network, graph, numbers, choices, outcomes };
    for class in 0..network.classes.len() {
        walk.start(class);
    }
    let (mut done, mut branches) = (0, 0);
    while let Some(Step { site, job, .. }) = walk.graph.steps.get(done) {
        let (site, job) = (*site, job.clone());
        if walk.graph.steps.len() > MOST_STEPS || branches > MOST_BRANCHES {
            return Err(network.nodes[site.0].element.fault(format!(
                "at most {MOST_STEPS} pairs of a station and a class can be imported, with \
                 {MOST_BRANCHES} ways between them"
            )));
        }
        if network.findings.is_full() {
            network.findings.finish()?;
        }
        let (route, side) = walk.routes(site, &job);
        branches += route.goals().len();
        walk.graph.steps[done] = Step { site, job, route, side };
        done += 1;
    }
    Ok(walk.graph)
}

impl Walk<'_, '_> {
    fn start(&mut self, class: usize) {
        let (network, job) = (self.network, Job::of(class));
        let own = &network.classes[class];
        if own.closed {
            if network.most_jobs(class) == 0.0 {
                return;
            }
            let mut nodes: Vec<usize> = own.preload.iter().map(|place| place.0).collect();
            if nodes.is_empty() {
                let name = own.element.require("referenceSource");
                nodes.extend(
                    network.findings.check(name.and_then(|n| network.node(own.element, n))),
                );
            }
            let goals = nodes.into_iter().map(|node| self.arrive(node, &job)).collect();
            return self.graph.starts.push((class, goals));
        }
        for (source, node) in network.nodes.iter().enumerate().filter(|n| n.1.kind == Kind::Source)
        {
            let read = node.input.only(&["ServiceStrategy"]).and_then(|input| {
                let strategy = network.setting(input, "ServiceStrategy", class);
                strategy.map_or(Ok(None), |one| Times::of_strategy(network, one, Purpose::Arrivals))
            });
            // Jobs whose arrivals are refused are still followed.
            let Some(times) = network.findings.check(read).unwrap_or(Some(Times::zero())) else {
                continue;
            };
            let gaps = match times.mean() {
                Some(f64::INFINITY) => continue,
                Some(mean) => network.varied(Subject::Rate, class, 1.0 / mean),
                None => None,
            };
            let gaps = gaps.map_or_else(|| times.written(), |rate| times.with_rate(&rate));
            let route = match self.graph.holds_up[source] {
                true => Route::to(self.step((source, Stage::Main), &job)),
                false => self.leave(source, &job),
            };
            self.graph.entries.push(Entry { source, class, gaps, route });
        }
    }

    /// The step, which is added if it is new.
    fn step(&mut self, site: Site, job: &Job) -> Goal {
        let steps = &mut self.graph.steps;
        Goal::Step(*self.numbers.entry((site, job.clone())).or_insert_with(|| {
            steps.push(Step {
                site,
                job: job.clone(),
                route: Route::Fixed(Vec::new()),
                side: None,
            });
            steps.len() - 1
        }))
    }

    fn span(&mut self, fork: usize) -> &Span {
        self.graph.spans.entry(fork).or_insert_with(|| fork::span(self.network, fork))
    }

    /// Where a job is when it has been sent to a node.
    fn arrive(&mut self, node: usize, job: &Job) -> Goal {
        let (network, at) = (self.network, &self.network.nodes[node]);
        match (at.kind, job.forks.last()) {
            (Kind::Sink, None) => Goal::End("exit"),
            (Kind::Sink | Kind::Join | Kind::Scaler, Some(origin)) => {
                let span = self.span(origin.fork);
                let sink = span.ends.first().filter(|&&end| network.nodes[end].kind == Kind::Sink);
                let (end, is_called) =
                    (if at.joins() { Some(node) } else { sink.copied() }, span.crosses_regions);
                match end.map(|end| self.join(end, job)) {
                    Some(Goal::Step(join)) if is_called => Goal::Reply(join),
                    // A task that leaves by a sink never comes to its join.
                    goal => goal.unwrap_or(Goal::End("fail")),
                }
            }
            (Kind::Fork | Kind::Scaler, _) => self.enter_fork(node, job),
            (Kind::Source, _) => {
                network.findings.check::<()>(Err(at.element.fault("jobs are sent to this source")));
                job.lost()
            }
            _ => {
                let balking = network.findings.check(room::balking(network, node, job.class));
                let stage = if balking.flatten().is_some() { Stage::Entrance } else { Stage::Main };
                self.step((node, stage), job)
            }
        }
    }

    fn join(&mut self, node: usize, task: &Job) -> Goal {
        let (network, origin) = (self.network, task.forks.last().expect("it is a task"));
        let needs = network.nodes[node].joins().then(|| {
            network.findings.check(fork::needs(network, node, origin.class, origin.tasks))
        });
        self.step((node, Stage::Join(needs.flatten().flatten())), task)
    }

    fn outcomes(&mut self, node: usize, class: usize) -> &Outcomes {
        let network = self.network;
        self.outcomes.entry((node, class)).or_insert_with(|| {
            let read = network.findings.check(fork::outcomes(network, node, class));
            let branch = |&node: &usize| fork::Branch { node, class, tasks: 1 };
            read.unwrap_or_else(|| {
                vec![(network.nodes[node].next.iter().map(branch).collect(), 1.0)]
            })
        })
    }

    fn enter_fork(&mut self, node: usize, job: &Job) -> Goal {
        if job.forks.len() == MOST_DEPTH {
            let cause = format!("forks nest over {MOST_DEPTH} deep; is a join missing?");
            self.network.findings.check::<()>(Err(self.network.nodes[node].element.fault(cause)));
            return job.lost();
        }
        match self.outcomes(node, job.class).len() {
            1 => self.outcome(node, 0, job),
            _ => self.step((node, Stage::Main), job),
        }
    }

    /// JMT drops a job that gets no tasks.
    fn outcome(&mut self, node: usize, index: usize, job: &Job) -> Goal {
        match self.outcomes(node, job.class)[index].0.is_empty() {
            true => job.lost(),
            false => self.step((node, Stage::Fork(index)), job),
        }
    }

    /// The route of a step, and its side route.
    fn routes(&mut self, (node, stage): Site, job: &Job) -> (Route, Option<Route>) {
        let (network, at) = (self.network, &self.network.nodes[node]);
        let main = (node, Stage::Main);
        let route = match (stage, at.kind) {
            (Stage::Entrance, _) => {
                let chance = room::balking(network, node, job.class).ok().flatten();
                let rest = (self.step(main, job), "rest".to_owned());
                Route::Formulas(vec![(job.lost(), chance.unwrap_or_default()), rest])
            }
            (Stage::Orbit, _) => Route::to(self.step(main, job)),
            (Stage::Exit, _) => self.leave(node, job),
            (Stage::Call(first), _) => {
                let ends = Vec::from_iter(self.span(node).ends.iter().copied());
                if ends.len() != 1 {
                    let what = "a fork whose tasks enter a region and have several joins";
                    network.findings.check::<()>(Err(at.element.refuse(what)));
                }
                let onward = ends.first().map_or(job.lost(), |&end| self.join(end, job));
                return (Route::to(onward), Some(Route::to(self.arrive(first, job))));
            }
            (Stage::Fork(index), _) => self.tasks(node, index, job),
            // The job goes on in the class that it had at the fork.
            (Stage::Join(_), kind) => {
                let (origin, outer) = job.forks.split_last().expect("it is a task");
                let whole = Job { forks: outer.to_vec(), class: origin.class };
                match kind {
                    Kind::Scaler => Route::to(self.enter_fork(node, &whole)),
                    Kind::Sink => Route::to(self.arrive(node, &whole)),
                    _ if whole.class == job.class => self.leave(node, &whole),
                    _ => self.switch(node, &whole, &[(whole.class, 1.0)]),
                }
            }
            (Stage::Main, Kind::Fork | Kind::Scaler) => {
                let shares: Vec<f64> = self.outcomes(node, job.class).iter().map(|o| o.1).collect();
                let goals = (0..shares.len()).map(|index| self.outcome(node, index, job));
                Route::Fixed(goals.zip(shares.iter().copied()).collect())
            }
            (Stage::Main, Kind::Sink) => Route::to(self.arrive(node, job)),
            (Stage::Main, Kind::ClassSwitch) => {
                let row = network.findings.check(routing::switches(network, node, job.class));
                self.switch(node, job, &row.unwrap_or(vec![(job.class, 1.0)]))
            }
            (Stage::Main, Kind::Delay) if self.graph.holds_up[node] => {
                Route::to(self.step((node, Stage::Exit), job))
            }
            (Stage::Main, _) => self.leave(node, job),
        };
        let retries = stage == Stage::Main
            && room::when_full(network, node, job.class) == Some(WhenFull::Retry);
        (route, retries.then(|| Route::to(self.step((node, Stage::Orbit), job))))
    }

    fn tasks(&mut self, node: usize, index: usize, job: &Job) -> Route {
        let branches = self.outcomes(node, job.class)[index].0.clone();
        let tasks = branches.iter().map(|branch| branch.tasks).sum();
        let forks = [&job.forks[..], &[Origin { fork: node, class: job.class, tasks }]].concat();
        let is_called = self.span(node).crosses_regions;
        let branches = branches.into_iter().map(|branch| {
            let task = Job { forks: forks.clone(), class: branch.class };
            let goal = match is_called {
                true => self.step((node, Stage::Call(branch.node)), &task),
                false => self.station(branch.node, &task),
            };
            (goal, branch.tasks)
        });
        Route::Tasks(branches.collect())
    }

    /// As [`arrive`](Self::arrive), for a fork or a policy, which can name only stations.
    fn station(&mut self, node: usize, job: &Job) -> Goal {
        match self.arrive(node, job) {
            Goal::End(_) if self.network.nodes[node].kind == Kind::Sink => {
                self.step((node, Stage::Main), job)
            }
            goal => goal,
        }
    }

    fn choice(&mut self, node: usize, class: usize) -> Choice {
        let network = self.network;
        let choice = self.choices.entry((node, class)).or_insert_with(|| {
            let read = network.findings.check(routing::choice(network, node, class));
            read.unwrap_or_else(|| Choice::even(&network.nodes[node].next, class))
        });
        choice.clone()
    }

    fn leave(&mut self, node: usize, job: &Job) -> Route {
        match self.choice(node, job.class) {
            Choice::Fixed(_) => self.switch(node, job, &[(job.class, 1.0)]),
            Choice::Formulas(shares) => Route::Formulas(
                shares.into_iter().map(|(to, share)| (self.arrive(to, job), share)).collect(),
            ),
            Choice::Policy(keys, among) => {
                let goals: Vec<Goal> = among.into_iter().map(|to| self.station(to, job)).collect();
                let is_entrance = |goal: &Goal| match *goal {
                    Goal::Step(step) => self.graph.steps[step].site.1 == Stage::Entrance,
                    _ => false,
                };
                if goals.iter().any(is_entrance) {
                    let fault = self.network.nodes[node]
                        .element
                        .refuse("a policy among queues with balking");
                    self.network.findings.check::<()>(Err(fault));
                }
                Route::Policy(keys, goals)
            }
        }
    }

    /// Leaves a node in one of these classes. JMT routes by the class after the switch, and keeps a
    /// round robin's turn for that class, so all but a fixed choice is made at a station of its own.
    fn switch(&mut self, node: usize, job: &Job, classes: &[(usize, f64)]) -> Route {
        let mut shares = Vec::new();
        for &(class, share) in classes {
            match self.choice(node, class) {
                Choice::Fixed(ways) => {
                    shares.extend(ways.into_iter().map(|(to, class, own)| {
                        (self.arrive(to, &job.switched(class)), share * own)
                    }))
                }
                _ => shares.push((self.step((node, Stage::Exit), &job.switched(class)), share)),
            }
        }
        Route::Fixed(shares)
    }
}
