//! The jobs at time 0, and those that a scheduled population gains and loses.

use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;

use super::{
    routing::Destination,
    state::{Job, Role, Stage, State},
    transitions::Stepper,
};
use crate::{
    error::Result,
    model::{Arrivals, Origin, Step},
    progress::Progress,
};

impl Stepper<'_> {
    fn empty(&mut self) -> State {
        self.resizes = false;
        State { groups: Vec::new(), counters: vec![0; self.layout.counters] }
    }

    /// One of the states in which a run can start.
    pub fn start(&mut self, progress: &Progress) -> Result<State> {
        let (layout, model, mut state) = (self.layout, self.layout.model, self.empty());
        for (class, origin) in model.classes.iter().map(|class| &class.origin).enumerate() {
            let (&Origin::Population(jobs), Some((reference, _))) = (origin, layout.home(class))
            else {
                continue;
            };
            // Its own stations first, and then those that it reaches only as another class.
            let classes = [class].into_iter().chain(layout.chain(class as u16).classes.clone());
            let inside_calls = model.steps_inside_calls();
            let places: Vec<(u16, usize)> = classes
                .flat_map(|class| {
                    let stations = [reference].into_iter().chain(0..model.stations.len());
                    stations.map(move |station| (station, class))
                })
                .filter(|at| {
                    model.stations[at.0].routes[at.1].is_some() && !inside_calls.contains(at)
                })
                .flat_map(|(at, class)| layout.copies[at].clone().map(move |site| (site, class)))
                .collect();
            for _ in 0..jobs {
                progress.check()?;
                let place = places.iter().find(|place| !layout.is_full(&state, place.0));
                let &(site, class) = place.ok_or_else(|| {
                    model.classes[class].place.fault("the stations have no room for all the jobs")
                })?;
                let place = Destination::Site { site, class: class as u16 };
                self.send(state, Job::outside(class), place, 1.0)?;
                state = self.settle_one_way()?;
            }
        }
        layout.relabel(&mut state);
        Ok(state)
    }

    /// The states at time 0, with their probabilities: the `initial_jobs`, and the other closed jobs
    /// at their references.
    pub fn initial_weights(&mut self, progress: &Progress) -> Result<Vec<(State, f64)>> {
        let (layout, model) = (self.layout, self.layout.model);
        let mut at_home: Vec<usize> =
            model.classes.iter().map(|class| class.population_at(0.0)).collect();
        let mut groups = Vec::new();
        for (station, queue) in
            model.stations.iter().enumerate().filter_map(|at| Some((at.0, at.1.queue()?)))
        {
            for (class, &jobs) in queue.initial_jobs.iter().enumerate() {
                groups.push(((station, class), jobs));
                at_home[class] = at_home[class].saturating_sub(jobs);
            }
        }
        let homes = at_home.into_iter().enumerate();
        groups.extend(homes.filter_map(|(class, jobs)| Some((layout.home(class)?, jobs))));
        let mut weights = vec![(self.empty(), 1.0)];
        for (counter, source) in layout.sources.iter().enumerate() {
            let Some(Arrivals::Markovian(map)) = model.classes[source.class].arrivals() else {
                continue;
            };
            for (state, weight) in std::mem::take(&mut weights) {
                for (phase, share) in (0..).zip(&map.shares) {
                    let mut next = state.clone();
                    next.counters[counter] = phase;
                    weights.push((next, weight * share));
                }
            }
        }
        for (step, jobs) in groups {
            for _ in 0..jobs {
                progress.check()?;
                weights.drain(..).for_each(|(state, weight)| self.add_job(state, step, weight));
                let mut merged = IndexMap::<_, _, FxBuildHasher>::default();
                for (mut state, weight) in self.settle_all()? {
                    layout.relabel(&mut state);
                    *merged.entry(state).or_insert(0.0) += weight;
                }
                weights.extend(merged);
            }
        }
        for (state, _) in &mut weights {
            for (route, _) in &layout.memories {
                layout.refresh(state, route)?;
            }
        }
        Ok(weights)
    }

    /// By how many the jobs of a closed chain exceed its population.
    pub fn surplus(&self, state: &State, chain: usize) -> isize {
        let model = self.layout.model;
        let Some(closed) = model.chains[chain].closed.filter(|_| self.resizes) else { return 0 };
        let is_own = |job: &Job| job.role == Role::Job && model.chain_of(job.class.into()) == chain;
        state.count(is_own) as isize - closed.population as isize
    }

    fn is_idle_in(&self, job: &Job, chain: usize) -> bool {
        self.at_reference(job) == Some(true)
            && job.is_in_line()
            && self.layout.model.chain_of(job.class.into()) == chain
    }

    /// A chain that is short of jobs, or has a surplus that can leave at once.
    pub fn next_to_resize(&self, state: &State) -> Option<usize> {
        (0..self.layout.model.chains.len()).find(|&chain| match self.surplus(state, chain) {
            1.. => state.find(|job| self.is_idle_in(job, chain)).is_some(),
            surplus => surplus < 0,
        })
    }

    /// Adds one job to such a chain, or takes one away.
    pub fn resize(&mut self, state: State, chain: usize, rate: f64) {
        if self.surplus(&state, chain) < 0 {
            let home = self.layout.home(self.layout.model.chains[chain].classes[0]);
            return self.add_job(state, home.expect("the chain is closed"), rate);
        }
        let each = rate / state.count(|job| self.is_idle_in(job, chain)) as f64;
        for (index, group) in state.groups.iter().enumerate() {
            if self.is_idle_in(&group.job, chain) {
                let mut next = state.clone();
                next.take(index);
                self.branch(next, each * f64::from(group.count));
            }
        }
    }

    /// Puts a job at any copy of a station that has room for it.
    pub fn add_job(&mut self, state: State, (station, class): Step, rate: f64) {
        let (site, stage) = (self.layout.copies[station].start, Stage::Arriving { any_copy: true });
        self.approach(state, Job { site, stage, ..Job::outside(class) }, None, rate);
    }
}
