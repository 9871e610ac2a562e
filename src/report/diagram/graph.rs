//! The boxes and arrows of a network, cut down to what a reader can follow.

use std::collections::{BTreeMap, BTreeSet};

use super::grouping;
use crate::model::{Model, Route, Rule, Side, Target};

const MOST_STATIONS: usize = 20;
/// In a network that has more, so many keep a box of their own.
const KEPT_STATIONS: usize = 5;
const MOST_GROUPS: usize = 12;
const MOST_EDGES: usize = 42;
const MOST_LABELLED_EDGES: usize = 24;

pub(super) struct Graph {
    /// In the order in which a job can first reach them.
    pub nodes: Vec<Node>,
    pub edges: Vec<Edge>,
    /// The stations of each [`Node::Group`].
    pub groups: Vec<Vec<usize>>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Node {
    Arrivals,
    Station(usize),
    /// Several stations in one box.
    Group(usize),
    Exit,
    Reject,
    Fail,
}

pub(super) struct Edge {
    /// Indices of nodes.
    pub from: usize,
    pub to: usize,
    /// The probability, or its range over the classes; empty if it is 1 or not known.
    pub label: String,
    pub varies: bool,
    /// Whether attempts go this way, and their replies come back.
    pub is_call: bool,
}

/// For each pair of boxes and kind of route, each route's probability of that step; `None` if it is
/// not a constant.
type Steps = BTreeMap<(Node, Node, Option<Side>), Vec<Option<f64>>>;

impl Graph {
    /// The stations that are least `important`, or not among those, are grouped as far as needed.
    pub fn readable(model: &Model, important: impl Iterator<Item = usize>) -> Self {
        let count = model.stations.len();
        let references = model.chains.iter().filter_map(|chain| Some(chain.closed?.reference));
        let mut important = important.peekable();
        let first = important.peek().copied();
        let mut seen = BTreeSet::new();
        let ranked = first.into_iter().chain(references.clone()).chain(important).chain(0..count);
        let ranked: Vec<usize> = ranked.filter(|&station| seen.insert(station)).collect();
        let mut kept = if count > MOST_STATIONS { KEPT_STATIONS } else { count };
        let mut most_groups = MOST_GROUPS;
        loop {
            let groups = grouping::boxes(model, &ranked[..kept], most_groups);
            let mut nodes = vec![Node::Exit; count];
            for (index, group) in groups.iter().enumerate() {
                for &station in group {
                    nodes[station] =
                        if group.len() > 1 { Node::Group(index) } else { Node::Station(station) };
                }
            }
            let steps = steps(model, |station| nodes[station]);
            if steps.len() <= MOST_EDGES || kept + most_groups <= 2 {
                let starts = model.has_open_chain().then_some(Node::Arrivals).into_iter();
                let starts = starts
                    .chain(references.map(|station| nodes[station]))
                    .chain(nodes.iter().copied());
                return Graph { groups, ..Graph::new(&steps, starts) };
            }
            if kept > KEPT_STATIONS || most_groups == 1 {
                kept -= 1;
            } else {
                most_groups -= 1;
            }
        }
    }

    fn new(steps: &Steps, starts: impl Iterator<Item = Node>) -> Self {
        let mut graph = Graph { nodes: Vec::new(), edges: Vec::new(), groups: Vec::new() };
        let mut from = 0;
        for start in starts.chain(steps.keys().map(|step| step.0)) {
            graph.index(start);
            while let Some(&node) = graph.nodes.get(from) {
                for (&(_, next, side), shares) in steps.iter().filter(|step| step.0.0 == node) {
                    let is_merged = matches!(node, Node::Group(_));
                    let labelled = steps.len() <= MOST_LABELLED_EDGES && !is_merged;
                    let label = match side {
                        Some(side) => {
                            format!("{} {}", verb(side), label(shares)).trim_end().to_owned()
                        }
                        None if labelled => label(shares),
                        None => String::new(),
                    };
                    let to = graph.index(next);
                    let (varies, is_call) = (shares.contains(&None), side == Some(Side::To));
                    graph.edges.push(Edge { from, to, label, varies, is_call });
                }
                from += 1;
            }
        }
        graph
    }

    fn index(&mut self, node: Node) -> usize {
        self.nodes.iter().position(|&known| known == node).unwrap_or_else(|| {
            self.nodes.push(node);
            self.nodes.len() - 1
        })
    }
}

fn steps(model: &Model, node: impl Fn(usize) -> Node) -> Steps {
    let entries =
        model.classes.iter().filter_map(|class| Some(((Node::Arrivals, None), class.enter()?)));
    let onward = model.stations.iter().enumerate().flat_map(|(index, station)| {
        let from = node(index);
        // Every call fails in the end, so that needs no arrow.
        let sides = station.side_routes.iter().filter(|side| side.1.targets != [Target::Fail]);
        let sides = sides.map(move |(&(side, _), route)| ((from, Some(side)), route));
        station.routes.iter().flatten().map(move |route| ((from, None), route)).chain(sides)
    });
    let routes: Vec<(_, &Route)> = entries.chain(onward).collect();
    let mut steps = Steps::new();
    for same in routes.chunk_by(|one, next| one.0 == next.0) {
        let shares: Vec<_> = same.iter().map(|(_, route)| shares(route, &node)).collect();
        for &to in shares.iter().flat_map(BTreeMap::keys).collect::<BTreeSet<_>>() {
            let each = shares.iter().map(|shares| shares.get(&to).copied().unwrap_or(Some(0.0)));
            let (from, side) = same[0].0;
            steps.entry((from, to, side)).or_default().extend(each);
        }
    }
    steps.retain(|step, _| step.0 != step.1 || !matches!(step.0, Node::Group(_)));
    steps
}

fn shares(route: &Route, node: impl Fn(usize) -> Node) -> BTreeMap<Node, Option<f64>> {
    let mut shares = BTreeMap::new();
    for (index, target) in route.targets.iter().enumerate() {
        let share =
            if route.rule == Rule::Fork { Some(1.0) } else { route.constant_probability(index) };
        if share != Some(0.0) {
            let to = match *target {
                Target::Station { station, .. } => node(station),
                Target::Exit => Node::Exit,
                Target::Reject => Node::Reject,
                Target::Fail => Node::Fail,
                // The arrow of its call points both ways.
                Target::Reply => continue,
            };
            let sum = shares.entry(to).or_insert(Some(0.0));
            *sum = sum.zip(share).map(|(sum, share)| f64::min(sum + share, 1.0));
        }
    }
    shares
}

fn verb(side: Side) -> &'static str {
    match side {
        Side::To => "calls",
        Side::OnFailure => "failed",
        Side::OnAbandon => "gave up",
        Side::OnDrop => "dropped",
    }
}

fn label(shares: &[Option<f64>]) -> String {
    let Some(shares) = shares.iter().copied().collect::<Option<Vec<f64>>>() else {
        return String::new();
    };
    let rounded = |share: f64| {
        format!("{share:.2e}").parse().map_or(String::new(), crate::report::layout::given)
    };
    let least = rounded(shares.iter().copied().fold(1.0, f64::min));
    match rounded(shares.iter().copied().fold(0.0, f64::max)) {
        most if most != least => format!("{least} to {most}"),
        most if most == "1" => String::new(),
        most => most,
    }
}
