//! The events that take time: a phase of service ends, a job gives up, a job arrives.

use std::vec::Drain;

use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;

use super::{
    flows::Flows,
    layout::Layout,
    routing::Destination,
    state::{Group, Job, Stage, State},
};
use crate::{
    analytic::absorption::Span,
    error::Result,
    metric::Scope,
    model::{Discipline, Origin, StationKind, Target},
    progress::Progress,
};

/// Follows each event through the moves that it sets off at the same instant.
pub(super) struct Stepper<'a> {
    pub layout: &'a Layout<'a>,
    /// The summed rates of everything that has been followed.
    pub flows: Flows,
    /// `None` unless a job is being timed.
    pub timing: Option<Timing>,
    /// States in which something may still happen at once, with the rates of reaching them.
    unsettled: Vec<(State, f64)>,
    settled: Vec<(State, f64)>,
}

/// What the tagged job is timed over.
#[derive(Clone, Copy)]
pub(super) struct Timing {
    /// A station, or the system.
    pub scope: Scope,
    pub span: Span,
    /// While the states in which the span begins are being found: the class that is tagged there,
    /// or for the system its chain.
    pub tagging: Option<usize>,
    /// The summed rate at which the tagged job has come to the end of the span.
    pub finished: f64,
}

impl<'a> Stepper<'a> {
    pub fn new(layout: &'a Layout<'a>) -> Self {
        let flows = Flows::new(layout.model);
        Stepper { layout, flows, timing: None, unsettled: Vec::new(), settled: Vec::new() }
    }

    pub fn timing(layout: &'a Layout<'a>, timing: Timing) -> Self {
        Stepper { timing: Some(timing), ..Stepper::new(layout) }
    }

    /// The rate at which the tagged job has finished since this was last asked.
    pub fn take_finished(&mut self) -> f64 {
        self.timing.as_mut().map_or(0.0, |timing| std::mem::take(&mut timing.finished))
    }

    /// One of the states in which a run can start.
    pub fn start(&mut self, progress: &Progress) -> Result<State> {
        let (layout, model) = (self.layout, self.layout.model);
        let counters = vec![0; layout.counters];
        let mut state = State { groups: Vec::new(), counters };
        for (class, origin) in model.classes.iter().map(|class| &class.origin).enumerate() {
            let (&Origin::Population(jobs), Some(reference)) =
                (origin, layout.home(class).station())
            else {
                continue;
            };
            // Its own stations first, and then those that it reaches only as another class.
            let classes = [class]
                .into_iter()
                .chain(model.chains[model.chain_of(class)].classes.iter().copied());
            let places: Vec<(u16, usize)> = classes
                .flat_map(|class| {
                    let stations = [reference].into_iter().chain(0..model.stations.len());
                    let visited =
                        stations.filter(move |&at| model.stations[at].routes[class].is_some());
                    visited.flat_map(|at| layout.copies[at].clone()).map(move |site| (site, class))
                })
                .collect();
            for _ in 0..jobs {
                progress.check()?;
                let place = places.iter().find(|place| !layout.is_full(&state, place.0));
                let &(site, class) = place.ok_or_else(|| {
                    model.classes[class].place.fault("the stations have no room for all the jobs")
                })?;
                self.send(
                    state,
                    Job::default(),
                    Destination::Site { site, class: class as u16 },
                    1.0,
                );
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
                groups.push((station, class, jobs));
                at_home[class] = at_home[class].saturating_sub(jobs);
            }
        }
        let homes = at_home.into_iter().enumerate();
        groups.extend(
            homes.filter_map(|(class, jobs)| Some((layout.home(class).station()?, class, jobs))),
        );
        let mut weights =
            vec![(State { groups: Vec::new(), counters: vec![0; layout.counters] }, 1.0)];
        for (station, class, jobs) in groups {
            let place =
                Destination::Site { site: layout.copies[station].start, class: class as u16 };
            for _ in 0..jobs {
                progress.check()?;
                weights
                    .drain(..)
                    .for_each(|(state, weight)| self.send(state, Job::default(), place, weight));
                let mut merged = IndexMap::<_, _, FxBuildHasher>::default();
                self.settle_all()?
                    .for_each(|(state, weight)| *merged.entry(state).or_insert(0.0) += weight);
                weights.extend(merged);
            }
        }
        Ok(weights)
    }

    fn settle_one_way(&mut self) -> Result<State> {
        while let Some((state, _)) = self.unsettled.pop() {
            self.unsettled.clear();
            if let Some(state) = self.advance(state, 1.0)? {
                return Ok(state);
            }
        }
        unreachable!("every move has an outcome")
    }

    /// The states that can follow, with their rates times `weight`. One may be listed twice.
    pub fn successors(&mut self, state: &State, weight: f64) -> Result<Drain<'_, (State, f64)>> {
        let layout = self.layout;
        for (index, group, at_server) in layout.at_servers(state) {
            match group.job.stage {
                Stage::Begun(phase) if at_server > 0 => {
                    self.end_phase(state, index, phase, at_server, weight)?;
                }
                Stage::Waiting => self.abandon(state, index, weight),
                _ => {}
            }
        }
        self.arrive_from_outside(state, weight)?;
        self.change_servers(state, weight);
        self.settle_all()
    }

    /// The states that a state turns into at once, as it may when a schedule has changed the model.
    pub fn settle(&mut self, state: State, weight: f64) -> Result<Drain<'_, (State, f64)>> {
        self.branch(state, weight);
        self.settle_all()
    }

    fn settle_all(&mut self) -> Result<Drain<'_, (State, f64)>> {
        while let Some((state, rate)) = self.unsettled.pop() {
            if let Some(state) = self.advance(state, rate)? {
                self.settled.push((state, rate));
            }
        }
        Ok(self.settled.drain(..))
    }

    /// Notes an outcome, which is yet to be settled.
    pub fn branch(&mut self, state: State, rate: f64) {
        if rate > 0.0 {
            self.unsettled.push((state, rate));
        }
    }

    fn end_phase(
        &mut self,
        state: &State,
        index: usize,
        phase: u16,
        at_server: u32,
        weight: f64,
    ) -> Result<()> {
        let job = state.groups[index].job;
        let site = self.layout.site(job.site);
        let (variant, speed) = match &site.station.kind {
            StationKind::Batch(_) => {
                self.end_batch_phase(state, index, phase, weight);
                return Ok(());
            }
            StationKind::Queue(queue) => {
                let jobs = state.jobs_at(job.site);
                let share = match queue.discipline {
                    Discipline::ProcessorSharing => {
                        (queue.servers as f64 / (jobs - state.held_at(job.site)) as f64).min(1.0)
                    }
                    _ => 1.0,
                };
                (job.class, queue.speed.at(jobs)? * share)
            }
            StationKind::Partitions(_) => (job.partition, 1.0),
            _ => (job.class, 1.0),
        };
        let service = self.layout.service(site.index, variant.into());
        let phase = usize::from(phase);
        let rate = weight * speed * service.rates[phase];
        let mut change = |offset, stage, rate| {
            let mut next = state.clone();
            next.change(index, offset, Job { stage, ..job });
            self.branch(next, rate);
        };
        change(0, Stage::Served, rate * f64::from(at_server) * service.ends_after(phase));
        let (places, each) =
            if site.keeps_service_order() { (at_server, 1) } else { (1, at_server) };
        for &(next, probability) in &service.next[phase] {
            for offset in 0..places {
                change(offset, Stage::Begun(next as u16), rate * f64::from(each) * probability);
            }
        }
        Ok(())
    }

    /// The jobs of a batch go through the phases together, and its first group speaks for them all.
    fn end_batch_phase(&mut self, state: &State, index: usize, phase: u16, weight: f64) {
        let site = state.groups[index].job.site;
        let in_batch = |job: &Job| job.site == site && job.stage == Stage::Begun(phase);
        if state.find(in_batch) != Some(index) {
            return;
        }
        let service = self.layout.service(self.layout.site(site).index, state.count(in_batch) - 1);
        let phase = usize::from(phase);
        let onward = service.next[phase].iter().map(|next| (Stage::Begun(next.0 as u16), next.1));
        for (stage, probability) in onward.chain([(Stage::Served, service.ends_after(phase))]) {
            let mut next = state.clone();
            let batch = next.groups.iter_mut().filter(|group| in_batch(&group.job));
            batch.for_each(|group| group.job.stage = stage);
            self.branch(next, weight * service.rates[phase] * probability);
        }
    }

    fn abandon(&mut self, state: &State, index: usize, weight: f64) {
        let Group { job, count } = state.groups[index];
        let site = self.layout.site(job.site);
        let Some(impatience) = site.impatience(job.class) else { return };
        let rate = weight * impatience * f64::from(count);
        self.flows.stations[site.index][usize::from(job.class)].abandoned += rate;
        let mut next = state.clone();
        next.take(index);
        match self.layout.home(job.class.into()) {
            Target::Exit | Target::Reject | Target::Reply | Target::Fail => self.branch(next, rate),
            Target::Station { station, class } => {
                let copies = self.layout.copies[station].clone();
                let rate = rate / copies.len() as f64;
                for site in copies {
                    self.send(
                        next.clone(),
                        Job::default(),
                        Destination::Site { site, class: class as u16 },
                        rate,
                    );
                }
            }
        }
    }

    fn arrive_from_outside(&mut self, state: &State, weight: f64) -> Result<()> {
        for (index, source) in self.layout.sources.iter().enumerate() {
            for step in &source.steps[usize::from(state.counters[index])] {
                let mut next = state.clone();
                next.counters[index] = step.phase as u16;
                if step.brings_job && step.rate > 0.0 && !self.layout.is_at_cut(state) {
                    self.enter(&next, source, weight * step.rate)?;
                } else {
                    self.branch(next, weight * step.rate);
                }
            }
        }
        Ok(())
    }
}
