//! The events that take time: a phase of service ends, a job gives up, a job arrives.

use std::vec::Drain;

use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;

use super::{
    flows::Flows,
    layout::Layout,
    state::{Diversion, Group, Job, Stage, State},
};
use crate::{
    analytic::absorption::Span,
    error::{Error, Result},
    metric::Scope,
    model::{Rule, StationKind},
};

/// More moves than this at one instant are taken to go round for ever.
const MOST_MOVES: usize = 2_000_000;

/// Follows each event through the moves that it sets off at the same instant.
pub(super) struct Stepper<'a> {
    pub layout: &'a Layout<'a>,
    /// The summed rates of everything that has been followed.
    pub flows: Flows,
    /// `None` unless a job is being timed.
    pub timing: Option<Timing>,
    /// How the tagged job's span has ended since this was last taken.
    pub ends: Ends,
    /// Whether a job was tagged on the way to the state in hand.
    pub has_tagged: bool,
    /// Whether closed chains are kept at their scheduled populations.
    pub resizes: bool,
    /// States in which something may still happen at once, with `has_tagged` and the rate of each.
    unsettled: Vec<(State, bool, f64)>,
    /// The same for states into which one more job is due. They are merged, or else the ways for
    /// many jobs to come at once would multiply.
    expecting: IndexMap<(State, bool), f64, FxBuildHasher>,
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
}

/// Summed rates.
#[derive(Clone, Copy, Default)]
pub(super) struct Ends {
    pub finished: f64,
    pub failed: f64,
    /// Made by the jobs that finished or failed at a call.
    pub attempts: f64,
}

impl Ends {
    pub fn add(&mut self, weight: f64, other: Ends) {
        self.finished += weight * other.finished;
        self.failed += weight * other.failed;
        self.attempts += weight * other.attempts;
    }
}

impl<'a> Stepper<'a> {
    pub fn new(layout: &'a Layout<'a>) -> Self {
        Stepper {
            layout,
            flows: Flows::new(layout.model),
            timing: None,
            ends: Ends::default(),
            has_tagged: false,
            resizes: layout.has_scheduled_population,
            unsettled: Vec::new(),
            expecting: IndexMap::default(),
            settled: Vec::new(),
        }
    }

    pub fn timing(layout: &'a Layout<'a>, timing: Timing) -> Self {
        Stepper { timing: Some(timing), ..Stepper::new(layout) }
    }

    pub fn take_ends(&mut self) -> Ends {
        std::mem::take(&mut self.ends)
    }

    /// The states that can follow, with their rates times `weight`. One may be listed twice.
    pub fn successors(&mut self, state: &State, weight: f64) -> Result<Drain<'_, (State, f64)>> {
        let layout = self.layout;
        self.has_tagged = false;
        for (index, group, at_server) in layout.at_servers(state) {
            match group.job.stage {
                Stage::Begun(phase) if at_server > 0 => {
                    self.end_phase(state, index, phase, at_server, weight)?;
                }
                Stage::Waiting => self.abandon(state, index, weight)?,
                _ => {}
            }
        }
        self.arrive_from_outside(state, weight);
        self.change_servers(state, weight);
        self.end_batch_waits(state, weight);
        self.refresh_counts(state, weight)?;
        if layout.has_parents {
            self.end_call_timers(state, weight);
            self.ready_breakers(state, weight);
        }
        self.settle_all()
    }

    /// The states that a state turns into at once, as it may when a schedule has changed the model.
    pub fn settle(&mut self, state: State, weight: f64) -> Result<Drain<'_, (State, f64)>> {
        self.branch(state, weight);
        self.settle_all()
    }

    pub fn settle_all(&mut self) -> Result<Drain<'_, (State, f64)>> {
        for _ in 0..MOST_MOVES {
            if let Some((state, has_tagged, rate)) = self.unsettled.pop() {
                self.has_tagged = has_tagged;
                let Some(mut state) = self.advance(state, rate)? else { continue };
                if self.expects_job(&state) {
                    self.layout.relabel(&mut state);
                    *self.expecting.entry((state, has_tagged)).or_default() += rate;
                } else {
                    self.settled.push((state, rate));
                }
            } else if self.expecting.is_empty() {
                return Ok(self.settled.drain(..));
            } else {
                for ((state, has_tagged), rate) in std::mem::take(&mut self.expecting) {
                    self.has_tagged = has_tagged;
                    self.let_job_in(state, rate)?;
                }
            }
        }
        Err(endless())
    }

    /// One of the states that the last outcome can settle in.
    pub fn settle_one_way(&mut self) -> Result<State> {
        for _ in 0..MOST_MOVES {
            let (state, ..) = self.unsettled.pop().expect("every move has an outcome");
            self.unsettled.clear();
            if let Some(state) = self.advance(state, 1.0)? {
                return Ok(state);
            }
        }
        Err(endless())
    }

    /// Notes an outcome, which is yet to be settled.
    pub fn branch(&mut self, state: State, rate: f64) {
        if rate > 0.0 {
            self.unsettled.push((state, self.has_tagged, rate));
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
                let share = self.layout.share_of_server(state, &job);
                (job.class, queue.speed.at(state.jobs_at(job.site))? * share)
            }
            StationKind::Partitions(_) => (job.slot, 1.0),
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

    fn abandon(&mut self, state: &State, index: usize, weight: f64) -> Result<()> {
        let Group { job, count } = state.groups[index];
        let Some(impatience) = self.layout.site(job.site).impatience(job.class) else {
            return Ok(());
        };
        let (mut next, rate) = (state.clone(), weight * impatience * f64::from(count));
        self.flows.of(self.layout, &job).abandoned += rate;
        next.take(index);
        self.divert(next, job, Diversion::Abandoned, rate)
    }

    fn arrive_from_outside(&mut self, state: &State, weight: f64) {
        let has_room = !self.layout.is_at_cut(state);
        for (index, source) in self.layout.sources.iter().enumerate() {
            for step in &source.steps[usize::from(state.counters[index])] {
                let sizes =
                    if step.brings_job && has_room { &source.sizes[..] } else { &[(0, 1.0)] };
                for &(size, probability) in sizes {
                    let (mut next, job) = (state.clone(), Job::outside(source.class));
                    next.counters[index] = step.phase as u16;
                    next.groups.extend((size > 0).then_some(Group { job, count: size as u32 }));
                    self.branch(next, weight * step.rate * probability);
                }
            }
        }
    }

    fn refresh_counts(&mut self, state: &State, weight: f64) -> Result<()> {
        for (route, _) in &self.layout.memories {
            if let Rule::StalePolicy(_, every) = &route.rule {
                let mut next = state.clone();
                self.layout.refresh(&mut next, route)?;
                self.branch(next, weight / every.mean());
            }
        }
        Ok(())
    }
}

fn endless() -> Error {
    Error::Numerical("jobs can move on and on with no time passing".to_owned())
}
