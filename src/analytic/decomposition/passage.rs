//! The time along a path through the network, to a success or to a failure, as if no attempt were withdrawn.
//!
//! The times at different steps are taken as independent. A call or a fork is one step of the path.

use std::{cell::RefCell, collections::BTreeMap};

use super::{
    atoms::{self, Atoms},
    estimate::Estimate,
    network::Branches,
    times,
};
use crate::{
    analytic::{
        attempts::{least_share, mean_pause},
        linear::{self, Equation, Moments, Weight},
        time_grid::{Grid, Transform},
    },
    model::{Backoff, Distribution, Jitter, Side},
};

/// A way to describe times.
pub(super) trait Scale: Copy {
    type Time: Weight;
    /// Otherwise a call with a pool is one step, as a queue is.
    const ENTERS_POOLS: bool = true;
    fn instant(self, probability: f64) -> Self::Time;
    fn atoms(self, atoms: &[(f64, f64)]) -> Self::Time;
    fn wait(self, estimate: &Estimate<'_>, step: usize) -> Self::Time;
    fn response(self, estimate: &Estimate<'_>, step: usize) -> Self::Time;
}

#[derive(Clone, Copy)]
pub(super) struct ByMoments;

impl Scale for ByMoments {
    type Time = Moments;

    fn instant(self, probability: f64) -> Moments {
        Moments::instant(probability)
    }

    fn atoms(self, atoms: &[(f64, f64)]) -> Moments {
        atoms::moments(atoms)
    }

    fn wait(self, estimate: &Estimate<'_>, step: usize) -> Moments {
        times::wait_moments(estimate, step)
    }

    fn response(self, estimate: &Estimate<'_>, step: usize) -> Moments {
        times::response_moments(estimate, step)
    }
}

impl Scale for Grid {
    type Time = Transform;

    fn instant(self, probability: f64) -> Transform {
        Grid::instant(self, probability)
    }

    fn atoms(self, atoms: &[(f64, f64)]) -> Transform {
        self.transform(&self.masses_of(atoms.iter().copied()))
    }

    fn wait(self, estimate: &Estimate<'_>, step: usize) -> Transform {
        times::wait_transform(estimate, step, self)
    }

    fn response(self, estimate: &Estimate<'_>, step: usize) -> Transform {
        times::response(estimate, step, self)
    }
}

/// Each pair of times is that of the successes, and that of the failures.
pub(super) struct Clock<'e, S: Scale> {
    estimate: &'e Estimate<'e>,
    scale: S,
    calls: RefCell<BTreeMap<usize, [S::Time; 2]>>,
}

impl<'e, S: Scale> Clock<'e, S> {
    pub fn new(estimate: &'e Estimate<'e>, scale: S) -> Self {
        Clock { estimate, scale, calls: RefCell::default() }
    }

    /// From taking a route until an end, or until a step for which `end` gives the time that remains.
    pub fn passage(
        &self,
        route: &Branches,
        end: &dyn Fn(usize) -> Option<S::Time>,
    ) -> [S::Time; 2] {
        let (mut steps, mut numbers) = (Vec::new(), BTreeMap::new());
        let mut number = |steps: &mut Vec<usize>, step: usize| {
            *numbers.entry(step).or_insert_with(|| {
                steps.push(step);
                steps.len() - 1
            })
        };
        let first: Vec<_> =
            route.steps.iter().map(|&(step, share)| (number(&mut steps, step), share)).collect();
        let (mut equations, mut failures) = (Vec::new(), Vec::new());
        while let Some(&step) = steps.get(equations.len()) {
            let (mut equation, mut failure) =
                (Equation { constant: self.scale.instant(0.0), terms: Vec::new() }, None);
            let mut fail = |time: S::Time| failure = Some(failure.iter().fold(time, S::Time::plus));
            let ending = end(step);
            for (time, route) in if ending.is_some() { Vec::new() } else { self.ways_out(step) } {
                let Some(route) = route else {
                    fail(time);
                    continue;
                };
                let onward = route
                    .steps
                    .iter()
                    .map(|&(next, share)| (number(&mut steps, next), time.clone().scaled(share)));
                equation.terms.extend(onward);
                if route.reject + route.fail > 0.0 {
                    fail(time.clone().scaled(route.reject + route.fail));
                }
                equation.constant = time.scaled(route.exit).plus(&equation.constant);
            }
            for (next, share) in self.estimate.reroutes(step).filter(|_| ending.is_none()) {
                equation.terms.push((number(&mut steps, next), self.scale.instant(share)));
            }
            equations.push(Equation { constant: ending.unwrap_or(equation.constant), ..equation });
            failures.push(failure);
        }
        let from_first = |equations, at_once: f64| {
            let solved: Vec<S::Time> = linear::solve(equations);
            first.iter().fold(self.scale.instant(at_once), |sum, &(at, share)| {
                solved[at].clone().scaled(share).plus(&sum)
            })
        };
        let failing = match failures.iter().any(Option::is_some) {
            false => self.scale.instant(route.reject + route.fail),
            true => {
                let of_failing = equations.iter().zip(failures).map(|(own, failure)| Equation {
                    constant: failure.unwrap_or_else(|| self.scale.instant(0.0)),
                    terms: own.terms.clone(),
                });
                from_first(of_failing.collect(), route.reject + route.fail)
            }
        };
        [from_first(equations, route.exit), failing]
    }

    /// The time of each way to leave a step, with the route that follows it. Without one, it is a failure.
    fn ways_out(&self, step: usize) -> Vec<(S::Time, Option<&'e Branches>)> {
        let (network, visit, scale) =
            (self.estimate.network, &self.estimate.visits[step], self.scale);
        let own = &network.steps[step];
        if let Some(times) =
            self.estimate.steps[step].times.as_deref().filter(|_| network.is_fork(step))
        {
            let join = network
                .branches(step)
                .iter()
                .find_map(|first| network.branch(first.0).1.first().copied());
            let onward = join.map(|join| &network.steps[join].onward);
            let failing = (!times[1].is_empty()).then(|| (scale.atoms(&times[1]), None));
            return [(scale.atoms(&times[0]), onward)].into_iter().chain(failing).collect();
        }
        let mut ways = match network.call(step) {
            Some(call) if S::ENTERS_POOLS || call.pool.is_none() => {
                let waiting = scale.wait(self.estimate, step).scaled(visit.kept());
                let [replied, failed] = self.call(step).map(|time| time.times(&waiting));
                vec![(replied, Some(&own.onward)), (failed, own.route(Some(Side::OnFailure)))]
            }
            _ => {
                vec![(scale.response(self.estimate, step).scaled(visit.kept()), Some(&own.onward))]
            }
        };
        if visit.lost > 0.0 {
            ways.push((scale.instant(visit.lost), own.route(Some(Side::OnDrop))));
        }
        if visit.abandons > 0.0 {
            let mean =
                (visit.queued - (1.0 - visit.abandons) * visit.wait).max(0.0) / visit.abandons;
            let patience =
                network.station(own.node).and_then(|station| station.patience(own.class));
            let time = match patience {
                Some(&Distribution::Constant(time)) => vec![(time, 1.0)],
                _ => vec![(0.3 * mean, 0.5), (1.7 * mean, 0.5)],
            };
            ways.push((
                scale.atoms(&time).scaled(visit.admitted() * visit.abandons),
                own.route(Some(Side::OnAbandon)),
            ));
        }
        ways
    }

    /// Of one attempt of a call, if it is never given up.
    pub fn attempt(&self, step: usize) -> [S::Time; 2] {
        let to = self.estimate.network.steps[step].route(Some(Side::To));
        self.passage(to.expect("the step is a call"), &|_| None)
    }

    pub fn round(&self, step: usize) -> [S::Time; 2] {
        match self.estimate.steps[step].times.as_deref() {
            Some(times) => times.each_ref().map(|atoms| self.scale.atoms(atoms)),
            None => self.attempt(step),
        }
    }

    /// Of a whole call, from its first attempt.
    pub fn call(&self, step: usize) -> [S::Time; 2] {
        if let Some(known) = self.calls.borrow().get(&step) {
            return known.clone();
        }
        let (scale, call) =
            (self.scale, self.estimate.network.call(step).expect("the step is a call"));
        let Some(rounds) = self.estimate.steps[step].rounds.as_deref() else {
            return self.attempt(step);
        };
        let [reply, failure] = self.round(step);
        let mut ends = [scale.instant(0.0), scale.instant(1.0 - rounds.passed)];
        let (mut reached, mut pause) = (scale.instant(rounds.passed), (0.0, scale.instant(1.0)));
        for (retry, (_, chance)) in rounds.each(call.retries).enumerate() {
            let ratio = |part: f64, whole: f64| if whole > 1e-14 { part / whole } else { 1.0 };
            let replied = reached.clone().times(&reply).scaled(ratio(chance, rounds.replied));
            let failed = reached.times(&failure).scaled(ratio(1.0 - chance, 1.0 - rounds.replied));
            let goes_on = if retry < call.retries { rounds.granted } else { 0.0 };
            ends = [replied.plus(&ends[0]), failed.clone().scaled(1.0 - goes_on).plus(&ends[1])];
            let mean = mean_pause(call.backoff.as_ref(), retry);
            if let Some(backoff) =
                call.backoff.as_ref().filter(|_| mean != pause.0 && goes_on > 0.0)
            {
                pause = (mean, scale.atoms(&pauses(backoff, retry)));
            }
            reached = failed.scaled(goes_on).times(&pause.1);
        }
        self.calls.borrow_mut().insert(step, ends.clone());
        ends
    }
}

/// The pause before a retry, after so many `earlier` ones.
fn pauses(backoff: &Backoff, earlier: usize) -> Atoms {
    let (parts, least) =
        (if backoff.jitter == Jitter::None { 1 } else { 16 }, least_share(backoff.jitter));
    let jittered = |(first, mass): (f64, f64)| {
        let share = move |part| least + (1.0 - least) * (f64::from(part) + 0.5) / f64::from(parts);
        (0..parts)
            .map(move |part| (backoff.pause(first, earlier) * share(part), mass / f64::from(parts)))
    };
    atoms::of(&backoff.first).into_iter().flat_map(jittered).collect()
}
