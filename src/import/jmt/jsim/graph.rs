//! Every step that jobs can take through JMT's network.
//!
//! A step is a job of some kind at a station of the model. A node is usually one station, and is
//! several where JMT's rule needs that: see [`Stage`].

use std::collections::BTreeMap;

use super::fork::Span;

/// The parts of a node. The first that a node has gets its name.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Stage {
    /// With the tasks that it needs, if not all.
    Join(Option<usize>),
    /// The node itself. At a fork, the choice among its outcomes.
    Main,
    /// One outcome of a fork.
    Fork(usize),
    /// Where a job may balk.
    Entrance,
    /// Where a job is routed, if that cannot be done as it leaves the node itself.
    Exit,
    /// Where a job waits to retry.
    Orbit,
    /// A call that sends a task to this node. Its attempt takes room in a region, as JMT's tasks do.
    Call(usize),
}

/// A node and a part of it.
pub(super) type Site = (usize, Stage);

/// A fork that a task has passed, and the class and the number of tasks that its job had there.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Origin {
    pub fork: usize,
    pub class: usize,
    pub tasks: usize,
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Job {
    /// Outermost first; empty unless it is a task.
    pub forks: Vec<Origin>,
    pub class: usize,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Goal {
    Step(usize),
    /// Back to its call, which goes on to this step.
    Reply(usize),
    /// A target such as `exit`.
    End(&'static str),
}

pub(super) enum Route {
    Fixed(Vec<(Goal, f64)>),
    Formulas(Vec<(Goal, String)>),
    Policy(Vec<(&'static str, String)>, Vec<Goal>),
    /// So many tasks to each.
    Tasks(Vec<(Goal, usize)>),
}

pub(super) struct Step {
    pub site: Site,
    pub job: Job,
    pub route: Route,
    /// Where a job goes to retry, or where a call sends its attempt.
    pub side: Option<Route>,
}

/// The arrivals of a class from a source.
pub(super) struct Entry {
    pub source: usize,
    pub class: usize,
    pub gaps: String,
    pub route: Route,
}

#[derive(Default)]
pub(super) struct Graph {
    pub steps: Vec<Step>,
    pub entries: Vec<Entry>,
    /// Each closed class that has jobs, and the steps at which they start.
    pub starts: Vec<(usize, Vec<Goal>)>,
    pub spans: BTreeMap<usize, Span>,
    /// For each node, whether a blocked job holds up the others.
    pub holds_up: Vec<bool>,
}

impl Route {
    pub fn to(goal: Goal) -> Route {
        Route::Fixed(vec![(goal, 1.0)])
    }

    pub fn goals(&self) -> Vec<Goal> {
        match self {
            Route::Fixed(shares) => shares.iter().map(|share| share.0).collect(),
            Route::Formulas(shares) => shares.iter().map(|share| share.0).collect(),
            Route::Policy(_, goals) => goals.clone(),
            Route::Tasks(branches) => branches.iter().map(|branch| branch.0).collect(),
        }
    }
}

impl Step {
    pub fn goals(&self) -> Vec<Goal> {
        [&self.route].into_iter().chain(&self.side).flat_map(Route::goals).collect()
    }
}

impl Job {
    pub fn of(class: usize) -> Job {
        Job { forks: Vec::new(), class }
    }

    pub fn switched(&self, class: usize) -> Job {
        Job { forks: self.forks.clone(), class }
    }

    /// How it ends if it is turned away.
    pub fn lost(&self) -> Goal {
        Goal::End(if self.forks.is_empty() { "reject" } else { "fail" })
    }
}
