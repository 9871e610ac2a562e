//! Where JMT sends a job of one class from one node.

use super::{
    load,
    network::{Kind, Network},
    parameter::Parameter,
};
use crate::{
    error::Result,
    import::{
        draft::{number, rounded},
        jmt::what_if::Subject,
    },
    text::quoted,
};

/// JMT's editor shows probabilities to four places.
const ROUNDING: f64 = 1e-3;

#[derive(Clone)]
pub(super) enum Choice {
    /// Each node, the class in which the job goes there, and the probability.
    Fixed(Vec<(usize, usize, f64)>),
    /// The expression for the probability of each node.
    Formulas(Vec<(usize, String)>),
    /// The keys of a policy, and the nodes that it chooses among.
    Policy(Vec<(&'static str, String)>, Vec<usize>),
}

impl Choice {
    /// Each of these nodes with the same probability.
    pub fn even(nodes: &[usize], class: usize) -> Choice {
        Choice::Fixed(nodes.iter().map(|&node| (node, class, 1.0 / nodes.len() as f64)).collect())
    }
}

struct Router<'n, 'a> {
    network: &'n Network<'a>,
    node: usize,
    class: usize,
    strategy: Parameter<'a>,
    /// Where a job may go.
    next: Vec<usize>,
}

pub(super) fn choice(network: &Network<'_>, node: usize, class: usize) -> Result<Choice> {
    let at = &network.nodes[node];
    let strategy = network.setting(at.output.only(&["RoutingStrategy"])?, "RoutingStrategy", class);
    // JMT sends a closed job to a sink only if it is told to.
    let is_sink = |next: usize| network.nodes[next].kind == Kind::Sink;
    let mut next = at.next.clone();
    if network.classes[class].closed && !next.iter().all(|&next| is_sink(next)) {
        next.retain(|&next| !is_sink(next));
    }
    let router = Router { network, node, class, strategy: strategy.unwrap_or(at.output), next };
    match strategy.map_or("RandomStrategy", Parameter::kind) {
        _ if at.next.is_empty() => Err(router.stuck("it is connected to nothing")),
        "DisabledRoutingStrategy" => Err(router.stuck("their routing is disabled")),
        "EmpiricalStrategy" => router.empirical(),
        "ClassSwitchRoutingStrategy" => router.switching(),
        "RandomStrategy" => Ok(Choice::even(&router.next, class)),
        // With one way to go, every strategy takes it.
        _ if router.next.len() == 1 => Ok(Choice::even(&router.next, class)),
        "LoadDependentRoutingStrategy" => router.load_dependent(),
        "WeightedRoundRobinStrategy" => router.weighted(),
        _ => router.policy(),
    }
}

/// The classes in which a job leaves a class switch, with their probabilities.
pub(super) fn switches(
    network: &Network<'_>,
    node: usize,
    class: usize,
) -> Result<Vec<(usize, f64)>> {
    let matrix = network.nodes[node].service.only(&["matrix"])?;
    let Some(row) = network.setting(matrix, "matrix", class) else { return Ok(vec![(class, 1.0)]) };
    let cells = row.by_class().into_iter();
    let cells = cells.map(|(name, cell)| Ok((network.class(cell.0, &name)?, cell.number()?)));
    // JMT scales each row to a sum of 1, and takes the first class if the row is all zeros.
    let (shares, sum) = scaled(row, cells.collect::<Result<_>>()?)?;
    if sum == 0.0 {
        network.findings.warn(format!(
            "{}the row of class `{}` is all zeros, so JMT switches it to the first class.",
            row.0.owner(),
            network.classes[class].name
        ));
        return Ok(vec![(0, 1.0)]);
    }
    Ok(shares)
}

/// The weights above 0 as probabilities, and the sum that they had.
pub(super) fn scaled<T>(
    list: Parameter<'_>,
    weights: Vec<(T, f64)>,
) -> Result<(Vec<(T, f64)>, f64)> {
    let sum: f64 = weights.iter().map(|weight| weight.1).sum();
    if weights.iter().any(|weight| weight.1 < 0.0) || !sum.is_finite() {
        return Err(list.0.fault("a probability is below 0, or far above 1"));
    }
    let positive = weights.into_iter().filter(|weight| weight.1 > 0.0);
    Ok((positive.map(|(target, weight)| (target, weight / sum)).collect(), sum))
}

impl Router<'_, '_> {
    fn stuck(&self, cause: &str) -> crate::Error {
        let class = &self.network.classes[self.class].name;
        self.strategy
            .0
            .fault(format!("jobs of class `{class}` come here and cannot leave: {cause}"))
    }

    fn warn(&self, warning: &str) {
        let (owner, class) = (self.strategy.0.owner(), &self.network.classes[self.class].name);
        self.network.findings.warn(format!("{owner}for class `{class}`, {warning}"));
    }

    /// The node that an entry names, and one of its figures.
    fn target(&self, entry: Parameter<'_>, figure: &str) -> Result<(usize, f64)> {
        let node = self.network.node(entry.0, &entry.part("stationName")?.value()?)?;
        Ok((node, entry.number_of(figure)?))
    }

    /// As JMT's editor mends them: scaled to a sum of 1, or equal if all are 0.
    fn probabilities(&self, entries: &[Parameter<'_>]) -> Result<Vec<(usize, f64)>> {
        let weights = entries.iter().map(|&entry| self.target(entry, "probability"));
        let (shares, sum) = scaled(self.strategy, weights.collect::<Result<_>>()?)?;
        if (sum - 1.0).abs() > ROUNDING && self.next.len() > 1 {
            self.warn(&format!(
                "the probabilities sum to {}, and are scaled to 1.",
                rounded(sum, 6)
            ));
        }
        let even = self.next.iter().map(|&node| (node, 1.0 / self.next.len() as f64));
        Ok(if shares.is_empty() { even.collect() } else { shares })
    }

    fn empirical(&self) -> Result<Choice> {
        let shares = self.probabilities(&self.strategy.entries().collect::<Vec<_>>())?;
        let varied = self.network.nodes[self.node].next.iter().find_map(|&to| {
            Some((to, self.network.varied(Subject::Share(self.node, to), self.class, 0.0)?))
        });
        let others = |to| shares.iter().filter(move |share| share.0 != to);
        Ok(match varied.filter(|varied| others(varied.0).next().is_some()) {
            // The other nodes share what is left, in their proportions.
            Some((to, share)) => {
                let sum: f64 = others(to).map(|other| other.1).sum();
                let rest = |&(node, own): &(usize, f64)| {
                    (node, format!("{} * (1 - {share})", rounded(own / sum, 13)))
                };
                Choice::Formulas(others(to).map(rest).chain([(to, share.clone())]).collect())
            }
            None => Choice::Fixed(shares.iter().map(|own| (own.0, self.class, own.1)).collect()),
        })
    }

    /// Draws a node, and then a class for that node.
    fn switching(&self) -> Result<Choice> {
        let (ways, mut shares) = (self.strategy.entries().collect::<Vec<_>>(), Vec::new());
        for (node, share) in self.probabilities(&ways)? {
            let leads_there = |way: &&Parameter<'_>| {
                self.target(**way, "probability").is_ok_and(|target| target.0 == node)
            };
            let classes =
                ways.iter().filter(leads_there).flat_map(|way| way.entries()).map(|entry| {
                    let class = self.network.class(entry.0, &entry.part("className")?.value()?)?;
                    Ok((class, entry.number_of("probability")?))
                });
            let (mut classes, _) = scaled(self.strategy, classes.collect::<Result<_>>()?)?;
            classes.extend(classes.is_empty().then_some((self.class, 1.0)));
            shares.extend(classes.into_iter().map(|(class, own)| (node, class, share * own)));
        }
        Ok(Choice::Fixed(shares))
    }

    fn load_dependent(&self) -> Result<Choice> {
        if self.network.classes.len() > 1 {
            self.warn("JMT routes by the jobs of this class that are here, and the model by all.");
        }
        let ranges = load::ranges(self.strategy)?.into_iter();
        let ranges = ranges.map(|(from, range)| {
            Ok((from, self.probabilities(&range.entries().collect::<Vec<_>>())?))
        });
        let ranges = ranges.collect::<Result<Vec<_>>>()?;
        let jobs = format!("jobs({})", self.network.nodes[self.node].name);
        let mut nodes: Vec<usize> = ranges.iter().flat_map(|one| &one.1).map(|to| to.0).collect();
        nodes.sort_unstable();
        nodes.dedup();
        let formula = |node| {
            let share = |shares: &[(usize, f64)]| {
                rounded(shares.iter().filter(|to| to.0 == node).fold(0.0, |sum, to| sum + to.1), 13)
            };
            let pieces = ranges.iter().map(|(from, shares)| (*from, share(shares))).collect();
            Ok((node, load::stepwise(self.strategy, &jobs, pieces)?))
        };
        nodes.into_iter().map(formula).collect::<Result<_>>().map(Choice::Formulas)
    }

    fn weighted(&self) -> Result<Choice> {
        let weights = self.strategy.entries().map(|entry| self.target(entry, "weight"));
        let (shares, sum) = scaled(self.strategy, weights.collect::<Result<_>>()?)?;
        if shares.is_empty() {
            return Err(self.stuck("every weight is 0"));
        }
        if sum == shares.len() as f64 {
            let nodes = shares.iter().map(|share| share.0).collect();
            return Ok(Choice::Policy(vec![("policy", quoted("round_robin"))], nodes));
        }
        self.warn(
            "weighted round robin becomes a random choice in the same proportions. The loads are \
             the same, but arrivals are less even, so waits are longer than in JMT.",
        );
        Ok(Choice::Fixed(shares.into_iter().map(|own| (own.0, self.class, own.1)).collect()))
    }

    fn policy(&self) -> Result<Choice> {
        let by_history = |policy, figure| {
            self.warn(&format!(
                "JMT takes an empty station if there is one, and goes by the {figure} that it has \
                 measured so far. `{policy}` goes by the jobs that are there now and by the mean \
                 service times, so the split of the jobs, and with it every result, may differ."
            ));
            policy
        };
        let name = match self.strategy.kind() {
            "RoundRobinStrategy" => "round_robin",
            "ShortestQueueLengthRoutingStrategy" => "fewest_jobs",
            "ShortestResponseTimeRoutingStrategy" => by_history("least_response", "response time"),
            "LeastUtilizationRoutingStrategy" => by_history("least_utilized", "utilization"),
            "FastestServiceRoutingStrategy" => by_history("fastest_service", "service time"),
            "PowerOfKRoutingStrategy" => return self.best_of(),
            other => {
                let class = &self.network.classes[self.class].name;
                return Err(self
                    .strategy
                    .refuse(&format!("for class `{class}`, the routing"), other));
            }
        };
        Ok(Choice::Policy(vec![("policy", quoted(name))], self.next.clone()))
    }

    fn best_of(&self) -> Result<Choice> {
        let choices = self.strategy.only(&["k", "withMemory"])?.number_of("k")?;
        if choices >= self.next.len() as f64 {
            return Ok(Choice::Policy(vec![("policy", quoted("fewest_jobs"))], self.next.clone()));
        }
        if self.strategy.flag("withMemory") {
            self.warn("JMT also remembers earlier counts, so its waits are shorter than here.");
        }
        let servers = |&node: &usize| self.network.nodes[node].service.number_of("maxJobs").ok();
        if self.next.contains(&self.node)
            || self.next.iter().any(|node| servers(node) != servers(&self.next[0]))
        {
            self.warn(
                "JMT compares the jobs at the stations. `best_of` compares jobs less servers, and \
                 counts the job that it routes, so it sends more to stations with more servers.",
            );
        }
        let keys = vec![("policy", quoted("best_of")), ("choices", number(choices))];
        Ok(Choice::Policy(keys, self.next.clone()))
    }
}
