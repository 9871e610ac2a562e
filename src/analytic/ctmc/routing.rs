//! The probability of each way that a job may go from a state.

use super::{layout::Layout, state::State};
use crate::{
    error::Result,
    model::{Policy, Route, Rule, Target, WhenFull},
};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Destination {
    /// With the class that the job has there.
    Site {
        site: u16,
        class: u16,
    },
    Exit,
    Reject,
}

impl Destination {
    fn site(self) -> Option<u16> {
        match self {
            Destination::Site { site, .. } => Some(site),
            Destination::Exit | Destination::Reject => None,
        }
    }
}

#[derive(Clone, Copy)]
pub(super) struct Choice {
    pub destination: Destination,
    pub probability: f64,
    /// A round-robin route's counter, and its new value.
    turn: Option<(usize, u16)>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Outcome {
    Passes,
    /// It blocks, if it has somewhere to wait.
    Waits,
    Dropped,
}

impl Choice {
    /// The state with the turn moved on.
    pub fn taken_in(&self, state: &State) -> State {
        // Most moves add a group or two.
        let mut groups = Vec::with_capacity(state.groups.len() + 2);
        groups.extend_from_slice(&state.groups);
        let mut next = State { groups, counters: state.counters.clone() };
        if let Some((counter, turn)) = self.turn {
            next.counters[counter] = turn;
        }
        next
    }
}

impl Layout<'_> {
    /// What may become of a job that leaves the site `from`, or comes from outside, by a route.
    pub fn outcomes(
        &self,
        state: &State,
        route: &Route,
        from: Option<u16>,
    ) -> Result<Vec<(Outcome, Choice)>> {
        let refusal = |destination: Destination| {
            let site = destination
                .site()
                .filter(|&site| Some(site) != from && self.is_full(state, site))?;
            Some(self.site(site).station.capacity()?.when_full)
        };
        let mut outcomes = Vec::new();
        for first in self.choices(state, route, |_| true)? {
            match refusal(first.destination) {
                None => outcomes.push((Outcome::Passes, first)),
                Some(WhenFull::Drop) => outcomes.push((Outcome::Dropped, first)),
                Some(WhenFull::Block) => outcomes.push((Outcome::Waits, first)),
                Some(WhenFull::Reroute) => {
                    let others = self.choices(&first.taken_in(state), route, |destination| {
                        refusal(destination).is_none()
                    })?;
                    if others.is_empty() {
                        outcomes.push((Outcome::Waits, first));
                    }
                    outcomes.extend(others.into_iter().map(|other| {
                        let probability = first.probability * other.probability;
                        (Outcome::Passes, Choice { probability, ..other })
                    }));
                }
            }
        }
        Ok(outcomes)
    }

    /// One draw from a route, among the ways that are `allowed`.
    fn choices(
        &self,
        state: &State,
        route: &Route,
        allowed: impl Fn(Destination) -> bool,
    ) -> Result<Vec<Choice>> {
        let jobs = |station: usize| {
            state.count(|job| job.is_present() && self.copies[station].contains(&job.site)) as f64
        };
        let mut shares = Vec::new();
        route.probabilities(&self.model.stations, &jobs, &mut shares)?;
        let mut choices = Vec::new();
        for (&target, share) in route.targets.iter().zip(shares) {
            let choice = |destination, probability| Choice { destination, probability, turn: None };
            match target {
                Target::Exit => choices.push(choice(Destination::Exit, share)),
                Target::Reply | Target::Fail => todo!(),
                Target::Reject => choices.push(choice(Destination::Reject, share)),
                Target::Station { station, class } => {
                    let each = share / self.copies[station].len() as f64;
                    choices.extend(
                        self.copies[station].clone().map(|site| {
                            choice(Destination::Site { site, class: class as u16 }, each)
                        }),
                    );
                }
            }
        }
        if route.rule == Rule::Policy(Policy::RoundRobin) {
            let (counter, count) = (self.turn_of(route), choices.len());
            let mut turns =
                (0..count).map(|step| (usize::from(state.counters[counter]) + step) % count);
            let next = turns.find(|&turn| allowed(choices[turn].destination)).map(|turn| Choice {
                destination: choices[turn].destination,
                probability: 1.0,
                turn: Some((counter, ((turn + 1) % count) as u16)),
            });
            return Ok(Vec::from_iter(next));
        }
        choices.retain(|choice| choice.probability > 0.0 && allowed(choice.destination));
        match route.rule {
            Rule::Policy(Policy::BestOf(drawn)) => self.favour_shortest(state, &mut choices, drawn),
            Rule::Policy(_) => self.favour_shortest(state, &mut choices, usize::MAX),
            _ => {}
        }
        let total: f64 = choices.iter().map(|choice| choice.probability).sum();
        choices.iter_mut().for_each(|choice| choice.probability /= total);
        Ok(choices)
    }

    /// Gives each copy its chance of being the shortest among `drawn` different ones.
    fn favour_shortest(&self, state: &State, choices: &mut Vec<Choice>, drawn: usize) {
        let excess = |choice: &Choice| {
            let site = choice.destination.site().expect("a policy does not choose the exit");
            let station = self.site(site).station;
            let servers = station.total_servers().map(|servers| servers / station.copies);
            state.jobs_at(site) as i64
                - servers.map_or(i64::from(u32::MAX), |servers| servers as i64)
        };
        let excesses: Vec<i64> = choices.iter().map(excess).collect();
        let count = choices.len();
        let all_drawn_among = |some: usize| -> f64 {
            (0..drawn.min(count))
                .map(|draw| some.saturating_sub(draw) as f64 / (count - draw) as f64)
                .product()
        };
        for (choice, own) in choices.iter_mut().zip(&excesses) {
            let longer = excesses.iter().filter(|other| *other > own).count();
            let tied = excesses.iter().filter(|other| *other == own).count();
            choice.probability =
                (all_drawn_among(longer + tied) - all_drawn_among(longer)) / tied as f64;
        }
        choices.retain(|choice| choice.probability > 0.0);
    }
}
