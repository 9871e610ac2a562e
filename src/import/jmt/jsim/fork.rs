//! The tasks that a fork makes, where they can be, and how many a join waits for.

use std::collections::BTreeSet;

use super::{
    network::{Kind, Network},
    parameter::Parameter,
    routing::scaled,
};
use crate::error::Result;

pub(super) const MOST_DEPTH: usize = 8;
const MOST_TASKS: f64 = 10_000.0;
const MOST_OUTCOMES: usize = 256;

/// So many tasks of a class, sent to a node.
#[derive(Clone, Copy)]
pub(super) struct Branch {
    pub node: usize,
    pub class: usize,
    pub tasks: usize,
}

/// Each set of branches that a fork may make, with its probability.
pub(super) type Outcomes = Vec<(Vec<Branch>, f64)>;

/// What the connections say about a fork's tasks.
#[derive(Default)]
pub(super) struct Span {
    /// Those that they can come to, their joins included.
    pub nodes: BTreeSet<usize>,
    /// Where they come together: joins, or sinks if there are none.
    pub ends: BTreeSet<usize>,
    /// Whether they can enter a region that the fork is not in.
    pub crosses_regions: bool,
}

pub(super) fn span(network: &Network<'_>, fork: usize) -> Span {
    let (mut span, mut sinks) = (Span::default(), BTreeSet::new());
    let mut pending: Vec<_> = network.nodes[fork].next.iter().map(|&node| (node, 1)).collect();
    let mut seen = BTreeSet::from_iter(pending.iter().copied());
    while let Some((index, depth)) = pending.pop() {
        let node = &network.nodes[index];
        span.nodes.insert(index);
        if node.kind == Kind::Sink {
            sinks.insert(index);
        } else if node.joins() && depth == 1 {
            span.ends.insert(index);
        } else {
            span.crosses_regions |= node.region != network.nodes[fork].region;
            let depth = depth + usize::from(node.forks()) - usize::from(node.joins());
            let next = node.next.iter().map(|&next| (next, depth));
            pending.extend(next.filter(|&next| depth <= MOST_DEPTH && seen.insert(next)));
        }
    }
    if span.ends.is_empty() {
        span.ends = sinks.into_iter().take(1).collect();
    }
    span
}

pub(super) fn outcomes(network: &Network<'_>, fork: usize, class: usize) -> Result<Outcomes> {
    let node = &network.nodes[fork];
    let output = node.output.only(&["jobsPerLink", "block", "isSimplifiedFork", "ForkStrategy"])?;
    let branch = |node, class, tasks: f64| match tasks {
        0.0..=MOST_TASKS if tasks.fract() == 0.0 => {
            Ok(Branch { node, class, tasks: tasks as usize })
        }
        _ => Err(output
            .0
            .fault(format!("a branch has a whole number of tasks, at most {MOST_TASKS}"))),
    };
    let is_simple = output.get("isSimplifiedFork").is_none() || output.flag("isSimplifiedFork");
    let mut outcomes = match network.setting(output, "ForkStrategy", class).filter(|_| !is_simple) {
        None => {
            let each = output.number_of("jobsPerLink")?;
            let branches = node.next.iter().map(|&next| branch(next, class, each));
            vec![(branches.collect::<Result<_>>()?, 1.0)]
        }
        Some(strategy) => match strategy.kind() {
            "ProbabilitiesFork" => independent(network, strategy, &|to, n| branch(to, class, n))?,
            "CombFork" => subsets(strategy, &node.next, class)?,
            "ClassSwitchFork" | "MultiBranchClassSwitchFork" => {
                let mut branches = Vec::new();
                for path in strategy.entries() {
                    let to = network.node(path.0, &path.part("stationName")?.value()?)?;
                    for (class, tasks) in per_class(network, path)? {
                        branches.push(branch(to, class, tasks)?);
                    }
                }
                vec![(branches, 1.0)]
            }
            other => return Err(strategy.refuse("the fork", other)),
        },
    };
    outcomes.iter_mut().for_each(|outcome| outcome.0.retain(|branch| branch.tasks > 0));
    Ok(outcomes)
}

/// The lists `Classes` and `Numbers`, in pairs.
fn per_class(network: &Network<'_>, lists: Parameter<'_>) -> Result<Vec<(usize, f64)>> {
    let pairs = lists.part("Classes")?.parts().zip(lists.part("Numbers")?.parts());
    let pair = |(class, count): (Parameter<'_>, Parameter<'_>)| {
        Ok((network.class(class.0, &class.value()?)?, count.number()?))
    };
    pairs.map(pair).collect()
}

fn too_many(strategy: Parameter<'_>) -> crate::Error {
    strategy.0.refuse(format!("a fork with over {MOST_OUTCOMES} possible sets of tasks"))
}

/// Each branch is taken or not on its own, and has its own distribution of the number of tasks.
fn independent(
    network: &Network<'_>,
    strategy: Parameter<'_>,
    branch: &dyn Fn(usize, f64) -> Result<Branch>,
) -> Result<Outcomes> {
    let mut outcomes: Outcomes = vec![(Vec::new(), 1.0)];
    for path in strategy.entries() {
        let taken =
            path.only(&["outUnitProbability", "JobsPerLinkDis"])?.part("outUnitProbability")?;
        let node = network.node(taken.0, &taken.part("stationName")?.value()?)?;
        let chance = taken.number_of("probability")?.clamp(0.0, 1.0);
        let counts = path.part("JobsPerLinkDis")?.parts();
        let counts =
            counts.map(|one| Ok((one.number_of("numbers")?, one.number_of("probability")?)));
        let (mut counts, _) = scaled(path, counts.collect::<Result<_>>()?)?;
        counts.retain(|count| count.0 != 0.0);
        counts.iter_mut().for_each(|count| count.1 *= chance);
        counts.push((0.0, 1.0 - counts.iter().map(|count| count.1).sum::<f64>()));
        counts.retain(|count| count.1 > 1e-12);
        if outcomes.len() * counts.len() > MOST_OUTCOMES {
            return Err(too_many(strategy));
        }
        let mut longer = Vec::new();
        for (branches, share) in &outcomes {
            for &(tasks, own) in &counts {
                longer.push(([&branches[..], &[branch(node, tasks)?]].concat(), share * own));
            }
        }
        outcomes = longer;
    }
    Ok(outcomes)
}

/// The number of branches is drawn, and then which they are.
fn subsets(strategy: Parameter<'_>, nodes: &[usize], class: usize) -> Result<Outcomes> {
    let sizes = strategy.entries().map(|entry| {
        let size = entry.parts().next().ok_or_else(|| entry.0.fault("the entry is empty"))?;
        Ok((size.number()?, entry.number_of("probability")?))
    });
    let mut outcomes = Vec::new();
    for (size, share) in scaled(strategy, sizes.collect::<Result<_>>()?)?.0 {
        let size = (size as usize).min(nodes.len());
        // Sets of rising positions, which leave room for the members that are still to come.
        let mut sets: Vec<Vec<usize>> = vec![Vec::new()];
        for member in 0..size {
            let longer = sets.iter().flat_map(|set| {
                let first = set.last().map_or(0, |last| last + 1);
                (first..=nodes.len() - size + member).map(|next| [&set[..], &[next]].concat())
            });
            sets = longer.take(MOST_OUTCOMES + 1).collect();
        }
        if outcomes.len() + sets.len() > MOST_OUTCOMES {
            return Err(too_many(strategy));
        }
        let branch = |&at: &usize| Branch { node: nodes[at], class, tasks: 1 };
        let share = share / sets.len() as f64;
        outcomes.extend(sets.iter().map(|set| (set.iter().map(branch).collect(), share)));
    }
    if outcomes.is_empty() {
        return Err(strategy.0.fault("every number of branches has the probability 0"));
    }
    Ok(outcomes)
}

/// How many of a job's `tasks` a join waits for; `None` is all. It goes by the class of the job.
pub(super) fn needs(
    network: &Network<'_>,
    join: usize,
    class: usize,
    tasks: usize,
) -> Result<Option<usize>> {
    let input = network.nodes[join].input.only(&["JoinStrategy"])?;
    let Some(strategy) = network.setting(input, "JoinStrategy", class) else { return Ok(None) };
    let needed = match strategy.kind() {
        "NormalJoin" | "PartialJoin" => strategy.limit("numRequired")?.unwrap_or(tasks as f64),
        "GuardJoin" => match per_class(network, strategy)?.iter().map(|own| own.1).sum() {
            sum if sum == tasks as f64 || network.classes.len() == 1 => sum,
            _ => return Err(strategy.0.refuse("a `GuardJoin` that waits for only some classes")),
        },
        other => return Err(strategy.refuse("the join", other)),
    };
    match needed as usize {
        _ if strategy.kind() == "NormalJoin" && !(1.0..tasks as f64).contains(&needed) => Ok(None),
        needed if (1..=tasks).contains(&needed) => Ok(Some(needed).filter(|&some| some < tasks)),
        _ => Err(strategy.0.fault(format!("it waits for {needed} tasks, and a job has {tasks}"))),
    }
}
