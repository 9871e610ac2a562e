//! A route's policy: the choice among the copies of some stations by their numbers of jobs.

use rand::{RngExt, seq::SliceRandom};

use super::network::Network;
use crate::{
    model::{Policy, Route, Rule, Target},
    sim::{
        plan::Plan,
        random::Stream,
        router::Location,
        summary_tree::{Summary, SummaryTree},
    },
};

/// Up to so many copies are all looked at for each choice. More are kept in a tree.
const MOST_SCANNED: usize = 12;
/// The last bits of a time are rounded away, so that times which are equal but for rounding tie.
const ROUNDED_BITS: u32 = 12;

pub(super) type Allowed<'a> = Option<&'a dyn Fn(Location, &Network<'_>) -> bool>;

pub(super) struct Balancer {
    policy: Policy,
    among: Vec<Candidate>,
    turn: usize,
    /// Whether it goes by the counts that it last copied.
    is_stale: bool,
    /// The score of each candidate.
    ranking: Option<SummaryTree<Least>>,
    scores: Vec<f64>,
}

struct Candidate {
    location: Location,
    station: usize,
    /// Infinite where no job waits for one.
    servers: f64,
    mean_service: f64,
    /// Its jobs when they were last copied.
    seen: u32,
}

/// The least score, and how many have it.
#[derive(Clone, Copy)]
struct Least(f64, usize);

impl Summary for Least {
    const NONE: Self = Least(f64::INFINITY, 0);

    #[inline(always)]
    fn and(self, later: Self) -> Self {
        let least = if later.0 < self.0 { later.0 } else { self.0 };
        let count = |one: Least| usize::from(one.0 == least) * one.1;
        Least(least, count(self) + count(later))
    }
}

impl Balancer {
    pub fn new(plan: &Plan<'_>, route: &Route, policy: Policy) -> Self {
        let (mut among, mut varies_in_time) = (Vec::new(), false);
        for (station, class) in route.steps() {
            let at = &plan.model.stations[station];
            let servers = at.total_servers().map_or(f64::INFINITY, |all| (all / at.copies) as f64);
            let mean_service = at.service(class).map_or(0.0, |service| service.mean());
            varies_in_time |= at.queue().is_some_and(|queue| queue.speed.is_scheduled());
            let candidate =
                |location| Candidate { location, station, servers, mean_service, seen: 0 };
            among.extend(plan.locations(Target::Station { station, class }).map(candidate));
        }
        let is_ranked = among.len() > MOST_SCANNED
            && match policy {
                Policy::RoundRobin | Policy::BestOf(_) => false,
                Policy::FastestService | Policy::LeastResponse => !varies_in_time,
                _ => true,
            };
        Balancer {
            policy,
            ranking: is_ranked.then(|| SummaryTree::new(among.len(), [])),
            among,
            turn: 0,
            is_stale: matches!(route.rule, Rule::StalePolicy(..)),
            scores: Vec::new(),
        }
    }

    /// The node of each candidate, if it has to be told when the jobs there change.
    pub fn followed_nodes(&self) -> impl Iterator<Item = u32> + '_ {
        let follows = self.ranking.is_some() && !self.is_stale;
        self.among.iter().filter(move |_| follows).map(|candidate| candidate.location.node)
    }

    /// Whether it leaves out the job that is being routed.
    pub fn leaves_out_own_job(&self) -> bool {
        self.policy == Policy::FewestJobs && !self.is_stale
    }

    /// Copies all the counts.
    pub fn refresh(&mut self, network: &Network<'_>) {
        self.among.iter_mut().for_each(|one| one.seen = network.jobs_at(one.location));
        if self.ranking.is_some() {
            let scores = self.among.iter().map(|one| Least(self.score(one, None, network), 1));
            self.ranking = Some(SummaryTree::new(self.among.len(), scores));
        }
    }

    /// The jobs at a candidate have changed. `own` is as for [`score`](Self::score).
    pub fn rescore(&mut self, index: usize, own: Option<u32>, network: &Network<'_>) {
        let score = self.score(&self.among[index], own, network);
        self.ranking.iter_mut().for_each(|ranking| ranking.set(index, Least(score, 1)));
    }

    /// The least wins. `own` is the node of a job that is not to be counted.
    #[inline(always)]
    fn score(&self, candidate: &Candidate, own: Option<u32>, network: &Network<'_>) -> f64 {
        let Candidate { location, servers, seen, .. } = *candidate;
        let jobs = if self.is_stale { seen } else { network.jobs_at(location) };
        let count = f64::from(jobs);
        match self.policy {
            Policy::FewestJobs => count - f64::from(own == Some(location.node)),
            Policy::LeastUtilized => count / servers,
            Policy::FastestService => rounded(candidate.service_time(jobs, network)),
            Policy::LeastResponse => {
                rounded(candidate.service_time(jobs, network) * ((count + 1.0) / servers).max(1.0))
            }
            _ => count - servers.min(u32::MAX.into()),
        }
    }

    pub fn choose(
        &mut self,
        own: Option<u32>,
        allowed: Allowed<'_>,
        network: &Network<'_>,
        stream: &mut Stream,
    ) -> Option<Location> {
        let is_allowed = |one: &Candidate| allowed.is_none_or(|test| test(one.location, network));
        let (count, mut first) = (self.among.len(), 0);
        match (self.policy, &self.ranking) {
            (Policy::RoundRobin, _) => {
                let mut in_turn = (self.turn..count).chain(0..self.turn);
                let index = in_turn.find(|&index| is_allowed(&self.among[index]))?;
                self.turn = index + 1;
                return Some(self.among[index].location);
            }
            (Policy::BestOf(choices), _) => {
                // Draw without replacement until enough allowed copies are at the end of the list.
                let mut found = 0;
                first = count;
                while first > 0 && found < choices {
                    let (drawn, _) = self.among[..first].partial_shuffle(stream, 1);
                    found += usize::from(is_allowed(&drawn[0]));
                    first -= 1;
                }
            }
            (_, Some(ranking)) if allowed.is_none() => {
                return Some(self.among[any_least(ranking, stream)].location);
            }
            _ => {}
        }
        let (mut scores, mut least) = (std::mem::take(&mut self.scores), Least::NONE);
        scores.clear();
        scores.extend(self.among[first..].iter().map(|one| {
            // What is not allowed gets a score that equals none.
            let score = if is_allowed(one) { self.score(one, own, network) } else { f64::NAN };
            least = least.and(Least(score, 1));
            score
        }));
        self.scores = scores;
        let pick = (least.1 > 0).then(|| stream.random_range(0..least.1))?;
        let tied = self.among[first..].iter().zip(&self.scores).filter(|one| *one.1 == least.0);
        tied.map(|one| one.0.location).nth(pick)
    }
}

impl Candidate {
    /// At the speed that it would have with one job more than these.
    fn service_time(&self, jobs: u32, network: &Network<'_>) -> f64 {
        let Some(queue) = network.plan.model.stations[self.station].queue() else {
            return self.mean_service;
        };
        // A formula need not hold for more jobs than ever come.
        let speed = queue.speed.at_time(jobs as usize + 1, network.state.now);
        speed.map_or(f64::INFINITY, |speed| self.mean_service / speed)
    }
}

fn rounded(time: f64) -> f64 {
    f64::from_bits((time.to_bits() + (1 << (ROUNDED_BITS - 1))) >> ROUNDED_BITS << ROUNDED_BITS)
}

/// One of the candidates with the least score, uniformly.
fn any_least(ranking: &SummaryTree<Least>, stream: &mut Stream) -> usize {
    let Least(least, tied) = ranking.all();
    let mut pick = stream.random_range(0..tied);
    ranking.find(|first, _| {
        let before = usize::from(first.0 == least) * first.1;
        let is_later = pick >= before;
        pick -= usize::from(is_later) * before;
        is_later
    })
}
