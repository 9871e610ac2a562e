//! Where closed jobs circulate in the long run, and where their cycles begin.

use std::collections::BTreeSet;

use super::{
    graph::{Goal, Graph, Stage},
    network::{Kind, Network},
};
use crate::{
    error::Result,
    import::{draft::number, jmt::what_if::Subject},
    text::quoted,
};

/// Closed jobs, and the step at which they start and which is their reference.
pub(super) struct Home {
    pub step: usize,
    /// TOML.
    pub population: String,
}

/// The steps that follow each step, or that come before it.
pub(super) struct Links(Vec<Vec<usize>>);

impl Links {
    pub fn forward(graph: &Graph) -> Links {
        Links(graph.steps.iter().map(|step| steps_of(&step.goals())).collect())
    }

    fn reversed(&self) -> Links {
        let mut before = vec![Vec::new(); self.0.len()];
        for (from, next) in self.0.iter().enumerate() {
            next.iter().for_each(|&to| before[to].push(from));
        }
        Links(before)
    }

    pub fn reach(&self, starts: impl IntoIterator<Item = usize>) -> BTreeSet<usize> {
        let mut reached = BTreeSet::from_iter(starts);
        let mut pending = Vec::from_iter(reached.iter().copied());
        while let Some(step) = pending.pop() {
            pending.extend(self.0[step].iter().filter(|&&next| reached.insert(next)));
        }
        reached
    }
}

pub(super) fn steps_of(goals: &[Goal]) -> Vec<usize> {
    let step = |goal: &Goal| match *goal {
        Goal::Step(step) | Goal::Reply(step) => Some(step),
        Goal::End(_) => None,
    };
    goals.iter().filter_map(step).collect()
}

pub(super) fn homes(network: &Network<'_>, graph: &Graph, forward: &Links) -> Vec<Home> {
    let backward = forward.reversed();
    // Each circuit, and the classes whose jobs end up in it.
    let mut chains: Vec<(BTreeSet<usize>, Vec<usize>)> = Vec::new();
    for (class, starts) in &graph.starts {
        let found = circuit(network, graph, (forward, &backward), *class, starts);
        let Some(circuit) = network.findings.check(found) else { continue };
        match chains.iter_mut().find(|chain| chain.0 == circuit) {
            Some(chain) => chain.1.push(*class),
            None => chains.push((circuit, vec![*class])),
        }
        let (own, jobs) = (&network.classes[*class], network.population(*class));
        if jobs != own.customers && !network.has_all_preloaded() {
            network.findings.warn(format!(
                "Class `{}` has {} customers, but {jobs} are preloaded. The model has {jobs}, as \
                 JMT's engine does; JMT's editor would first correct that to {}.",
                own.name, own.customers, own.customers
            ));
        }
    }
    let homes = chains.iter().map(|(circuit, classes)| of_chain(network, graph, circuit, classes));
    homes.filter_map(|homes| network.findings.check(homes)).flatten().collect()
}

/// The steps that the jobs of a class keep coming back to.
fn circuit(
    network: &Network<'_>,
    graph: &Graph,
    (forward, backward): (&Links, &Links),
    class: usize,
    starts: &[Goal],
) -> Result<BTreeSet<usize>> {
    let element = network.classes[class].element;
    let reached = forward.reach(steps_of(starts));
    let leaves = |goal: &Goal| matches!(goal, Goal::End("exit" | "reject"));
    if let Some(&step) = reached.iter().find(|&&step| graph.steps[step].goals().iter().any(leaves))
    {
        let node = &network.nodes[graph.steps[step].site.0].name;
        return Err(
            element.fault(format!("it is closed, but its jobs leave the network at `{node}`"))
        );
    }
    let is_job = |step: &&usize| graph.steps[**step].job.forks.is_empty();
    let mut at =
        *reached.iter().rfind(is_job).ok_or_else(|| element.fault("it visits no station"))?;
    loop {
        let (onward, before) = (forward.reach([at]), backward.reach([at]));
        match onward.difference(&before).filter(is_job).last() {
            Some(&further) => at = further,
            None if reached.difference(&before).any(|step| is_job(&step)) => {
                return Err(
                    element.refuse("a class whose jobs end up in separate circuits by chance")
                );
            }
            None => return Ok(onward),
        }
    }
}

fn of_chain(
    network: &Network<'_>,
    graph: &Graph,
    circuit: &BTreeSet<usize>,
    classes: &[usize],
) -> Result<Vec<Home>> {
    let kind = |step: usize| network.nodes[graph.steps[step].site.0].kind;
    let can_be_home = |&step: &usize| {
        let own = &graph.steps[step];
        own.site.1 == Stage::Main && own.job.forks.is_empty()
    };
    let places: Vec<usize> = circuit.iter().copied().filter(can_be_home).collect();
    let first = &network.classes[classes[0]];
    let named = first.element.get("referenceSource");
    let is_named = |step: usize| Some(network.node_names[graph.steps[step].site.0]) == named;
    let rank =
        |&&step: &&usize| (!is_named(step), kind(step) != Kind::Delay, kind(step) != Kind::Queue);
    let Some(&best) = places.iter().min_by_key(rank) else {
        return Err(first.element.refuse("a closed class that meets only forks and joins"));
    };
    let site = graph.steps[best].site;
    if !is_named(best) {
        network.findings.warn(format!(
            "The cycles of class `{}` are counted at `{}`, since its own reference cannot be one \
             here. That changes only the system's throughput and response time.",
            first.name, network.nodes[site.0].name
        ));
    }
    let at_reference = |class: usize| {
        let is_own = |step: &&usize| {
            graph.steps[**step].site == site && graph.steps[**step].job.class == class
        };
        places.iter().find(is_own).copied()
    };
    let home = |step, classes: &[usize]| {
        let jobs = |&class: &usize| {
            let given = network.population(class);
            network.varied(Subject::Population, class, given).ok_or(given)
        };
        let population = match classes.iter().map(|class| jobs(class).err()).sum::<Option<f64>>() {
            Some(sum) => number(sum),
            None => {
                let terms = classes.iter().map(|class| jobs(class).unwrap_or_else(number));
                quoted(&terms.collect::<Vec<_>>().join(" + "))
            }
        };
        Home { step, population }
    };
    // In the long run it makes no difference in which class of a chain a job starts.
    Ok(match classes.iter().map(|&class| at_reference(class)).collect::<Option<Vec<_>>>() {
        Some(steps) => {
            steps.into_iter().zip(classes).map(|(step, &own)| home(step, &[own])).collect()
        }
        None => vec![home(at_reference(classes[0]).unwrap_or(best), classes)],
    })
}
