//! The moves that take no time, in the order in which they happen.

use super::{
    endings::Ending,
    routing::{Destination, Outcome},
    state::{Diversion, Group, Job, Stage, State},
    transitions::Stepper,
};
use crate::{
    analytic::absorption::Span,
    error::Result,
    metric::Scope,
    model::{Discipline, Route, Side, StationKind, Target},
};

impl Stepper<'_> {
    /// Makes the first move that is due and notes its outcomes, or returns a state that has none.
    pub fn advance(&mut self, mut state: State, rate: f64) -> Result<Option<State>> {
        let layout = self.layout;
        if self.is_timing(Span::Wait)
            && let Some(index) = state.find(|job| job.is_tagged && job.has_begun())
        {
            self.finish(&mut state.groups[index].job, rate);
        }
        layout.tidy(&mut state);
        let has_room = |job: &Job| matches!(job.stage, Stage::Blocked { on, .. } if !layout.is_full(&state, on));
        if let Some(index) = self.next_to_begin(&state) {
            self.begin(&state, index, rate);
        } else if let Some(index) = state.find(|job| matches!(job.stage, Stage::Arriving { .. })) {
            self.arrive_tagged_or_not(state, index, rate);
        } else if let Some(index) = state.find(has_room) {
            let Stage::Blocked { on, class } = state.groups[index].job.stage else {
                unreachable!()
            };
            self.leave(state, index, Outcome::Passes, Destination::Site { site: on, class }, rate)?;
        } else if let Some(index) = layout.next_to_admit(&state) {
            self.admit(state, index, rate);
        } else if let Some(index) = layout.next_to_turn_away(&state) {
            let job = state.take(index);
            self.flows.admissions(layout, &job).lost += rate;
            self.end(state, job, Ending::Lost, rate)?;
        } else if let Some(index) = state.find(|job| matches!(job.stage, Stage::Diverted(_))) {
            let job = state.take(index);
            let Stage::Diverted(why) = job.stage else { unreachable!() };
            let route = layout.site(job.site).station.side_route(why.side(), job.class.into());
            self.route_at_once(&state, job, route.expect("it has the route"), rate)?;
        } else if let Some(index) = state.find(|job| job.stage == Stage::Launching) {
            self.launch(state, index, rate);
        } else if let Some(index) = state.find(|job| job.stage == Stage::Served) {
            self.forward(state, index, rate)?;
        } else {
            self.adjust_setups(&mut state);
            return Ok(Some(state));
        }
        Ok(None)
    }

    /// Whether a job is due to come into a state that has no other move, or to be taken from it.
    pub fn expects_job(&self, state: &State) -> bool {
        state.groups.last().is_some_and(|last| last.job.stage == Stage::Outside)
            || self.resizes && self.next_to_resize(state).is_some()
    }

    pub fn let_job_in(&mut self, mut state: State, rate: f64) -> Result<()> {
        let Some(index) = state.find(|job| job.stage == Stage::Outside) else {
            let chain = self.next_to_resize(&state).expect("a job is due");
            self.resize(state, chain, rate);
            return Ok(());
        };
        let job = state.take(index);
        let enter = self.layout.model.classes[usize::from(job.class)].enter();
        let enter = enter.expect("the class is open");
        if self.tags(Scope::System, job.class) {
            self.with_tag(job, |stepper, job| stepper.route_at_once(&state, job, enter, rate))?;
        }
        self.route_at_once(&state, job, enter, rate)
    }

    fn next_to_begin(&self, state: &State) -> Option<usize> {
        let can_begin = |(_, Group { job, .. }, at_server): &(usize, Group, u32)| {
            job.stage == Stage::Waiting
                && *at_server > 0
                && (self.layout.batch_at(job.site))
                    .is_none_or(|batch| self.layout.can_start_batch(state, job.site, batch))
        };
        self.layout.at_servers(state).find(can_begin).map(|entry| entry.0)
    }

    fn begin(&mut self, state: &State, first: usize, rate: f64) {
        let job = state.groups[first].job;
        let site = self.layout.site(job.site);
        let waits = |other: &Job| other.site == job.site && other.stage == Stage::Waiting;
        match &site.station.kind {
            StationKind::Batch(batch) => self.start_batch(state, first, batch, rate),
            StationKind::Partitions(partitions) => {
                let is_free = |&slot: &u16| {
                    let holds = |other: &Job| {
                        other.site == job.site
                            && other.is_present()
                            && !waits(other)
                            && other.slot == slot
                    };
                    state.find(holds).is_none()
                };
                let free = (0..partitions.len() as u16).filter(is_free);
                let weight = |slot: u16| partitions[usize::from(slot)].weight;
                let total: f64 = free.clone().map(weight).sum();
                for slot in free {
                    self.serve(
                        state,
                        first,
                        Job { slot, ..job },
                        slot,
                        rate * weight(slot) / total,
                    );
                }
            }
            _ if site.discipline == Discipline::Random => {
                let each = rate / state.count(waits) as f64;
                for (index, &Group { job, count }) in state.groups.iter().enumerate() {
                    if waits(&job) {
                        self.serve(state, index, job, job.class, each * f64::from(count));
                    }
                }
            }
            _ => self.serve(state, first, job, job.class, rate),
        }
    }

    /// Starts the call of a job, or its service in each phase that it may begin with.
    fn serve(&mut self, state: &State, index: usize, job: Job, variant: u16, rate: f64) {
        let (layout, site) = (self.layout, self.layout.site(job.site));
        let mut start = |stage, probability: f64| {
            let mut next = state.clone();
            next.change(index, 0, Job { stage, ..job });
            self.branch(next, rate * probability);
        };
        if site.station.call().is_some() {
            return start(Stage::Launching, 1.0);
        }
        for &(phase, probability) in &layout.service(site.index, variant.into()).start {
            start(Stage::Begun(phase as u16), probability);
        }
    }

    pub fn arrive(&mut self, mut state: State, index: usize, rate: f64) {
        let (layout, arriving) = (self.layout, state.take(index));
        let site = layout.site(arriving.site);
        if arriving.stage == (Stage::Arriving { any_copy: true }) {
            for copy in layout.copies[site.index].clone() {
                let mut next = state.clone();
                let job =
                    Job { site: copy, stage: Stage::Arriving { any_copy: false }, ..arriving };
                next.groups.insert(index, Group { job, count: 1 });
                self.branch(next, rate / site.station.copies as f64);
            }
            return;
        }
        let mut job = Job { stage: Stage::Waiting, ..arriving };
        let is_delayed = match layout.batch_at(job.site) {
            Some(batch) => layout.batches(&state, job.site).len() >= batch.servers,
            None => state.jobs_at(job.site) >= layout.ready(&state, job.site),
        };
        let flows = self.flows.of(layout, &job);
        flows.entered += rate;
        flows.delayed += if is_delayed { rate } else { 0.0 };
        if self.times_system() && self.at_reference(&job) == Some(true) {
            self.finish(&mut job, rate);
        }
        match (&site.station.kind, site.discipline) {
            (StationKind::Fork, _) => self.fork(&mut state, job, rate),
            (StationKind::Join { .. }, _) => self.join(&mut state, job, rate),
            (_, Discipline::Lcfs | Discipline::PreemptiveLcfs) => {
                state.groups.insert(0, Group { job, count: 1 });
            }
            _ => state.push(job),
        }
        layout.forget_overdue(&mut state, job.site);
        self.branch(state, rate);
    }

    /// Routes a served job.
    fn forward(&mut self, state: State, index: usize, rate: f64) -> Result<()> {
        let (layout, job) = (self.layout, state.groups[index].job);
        let (site, class) = (layout.site(job.site), usize::from(job.class));
        let on_failure = site.station.side_route(Side::OnFailure, class).filter(|_| job.has_failed);
        let route = on_failure.unwrap_or(layout.model.route(site.index, class));
        for (outcome, choice) in layout.outcomes(&state, route, Some(job.site))? {
            let (mut next, rate) = (choice.taken_in(&state), rate * choice.probability);
            if let (Outcome::Waits, Destination::Site { site: on, class }) =
                (outcome, choice.destination)
            {
                next.take(index);
                next.push(Job { stage: Stage::Blocked { on, class }, ..job });
                self.branch(next, rate);
                continue;
            }
            self.leave(next, index, outcome, choice.destination, rate)?;
        }
        Ok(())
    }

    /// Takes a served job from its site. Leaving a reference ends one cycle and starts the next.
    fn leave(
        &mut self,
        mut state: State,
        index: usize,
        outcome: Outcome,
        to: Destination,
        rate: f64,
    ) -> Result<()> {
        let mut job = self.depart(&mut state, index, rate);
        if let Some(is_idle) = self.at_reference(&job) {
            let was_tagged = job.is_tagged;
            self.finish(&mut job, rate);
            // It is out of the state, so it is surplus if the others are enough.
            let chain = self.layout.model.chain_of(job.class.into());
            if self.resizes && !is_idle && self.surplus(&state, chain) >= 0 {
                self.branch(state, rate);
                return Ok(());
            }
            if !was_tagged && self.tags(Scope::System, job.class) {
                self.with_tag(job, |own, job| {
                    own.send_or_lose(state.clone(), job, outcome, to, rate)
                })?;
            }
        }
        self.send_or_lose(state, job, outcome, to, rate)
    }

    /// Routes a job that is out of the state, and has nowhere to wait.
    fn route_at_once(&mut self, state: &State, job: Job, route: &Route, rate: f64) -> Result<()> {
        for (outcome, choice) in self.layout.outcomes(state, route, None)? {
            let (next, rate) = (choice.taken_in(state), rate * choice.probability);
            self.send_or_lose(next, job, outcome, choice.destination, rate)?;
        }
        Ok(())
    }

    fn send_or_lose(
        &mut self,
        state: State,
        job: Job,
        outcome: Outcome,
        destination: Destination,
        rate: f64,
    ) -> Result<()> {
        match destination {
            Destination::Site { site, class } if outcome != Outcome::Passes => {
                let job = Job { site, class, ..job };
                self.flows.of(self.layout, &job).lost += rate;
                self.divert(state, job, Diversion::Dropped, rate)
            }
            _ => self.send(state, job, destination, rate),
        }
    }

    pub fn depart(&mut self, state: &mut State, index: usize, rate: f64) -> Job {
        let mut job = state.take(index);
        let flows = self.flows.of(self.layout, &job);
        *if job.has_failed { &mut flows.failed } else { &mut flows.served } += rate;
        flows.attempts += rate * f64::from(job.attempts);
        if !self.times_system() {
            self.finish(&mut job, rate);
        }
        Job { slot: 0, retries: 0, attempts: 0, has_failed: false, ..job }
    }

    /// Moves a job that is out of the state to a destination that has room for it.
    pub fn send(&mut self, state: State, job: Job, to: Destination, rate: f64) -> Result<()> {
        let (site, class) = match to {
            Destination::Site { site, class } => (site, class),
            Destination::End(Target::Reject) => return self.end(state, job, Ending::Lost, rate),
            Destination::End(Target::Fail) => return self.end(state, job, Ending::Failed, rate),
            Destination::End(_) => return self.end(state, job, Ending::Done, rate),
        };
        let from = self.layout.site(job.site).region.filter(|_| job.stage != Stage::Outside);
        let stage = Stage::Arriving { any_copy: false };
        self.approach(state, Job { site, class, stage, ..job }, from, rate);
        Ok(())
    }

    /// Brings a job from a region, or from none, to its site or to the admission queue before it.
    pub fn approach(&mut self, mut state: State, job: Job, from: Option<usize>, rate: f64) {
        match self.layout.site(job.site).region {
            Some(region) if from != Some(region) => {
                return self.ask_to_enter(&state, job, region, rate);
            }
            region => state.push(Job { claim: region.and(job.claim), ..job }),
        }
        self.branch(state, rate);
    }
}
