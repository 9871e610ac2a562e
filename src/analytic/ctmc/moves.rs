//! The moves that take no time, in the order in which they happen.

use super::{
    layout::Source,
    routing::{Destination, Outcome},
    state::{Group, Job, Stage, State},
    transitions::Stepper,
};
use crate::{
    analytic::absorption::Span,
    error::Result,
    metric::Scope,
    model::{Discipline, StationKind, Target},
};

/// Lets sizes such as 0.1 add up to a region's limit.
const ROUNDING: f64 = 1e-9;

impl Stepper<'_> {
    /// Makes the first move that is due and notes its outcomes, or returns a state that has none.
    pub fn advance(&mut self, mut state: State, rate: f64) -> Result<Option<State>> {
        let layout = self.layout;
        if self.is_timing(Span::Wait) {
            let begun = |job: &Job| job.is_tagged && matches!(job.stage, Stage::Begun(_));
            if let Some(index) = state.find(begun) {
                self.finish(&mut state.groups[index].job, rate);
                // Later arrivals at this instant are tagged where this job was not.
                if self.timing.is_some_and(|timing| timing.tagging.is_some()) {
                    return Ok(None);
                }
            }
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
            self.leave(state, index, Outcome::Passes, Destination::Site { site: on, class }, rate);
        } else if let Some(index) = self.next_to_admit(&state) {
            let job = state.take(index);
            let claim = &layout.claims[usize::from(job.claim.expect("it drew its size"))];
            self.flows.admitted[claim.region][claim.class] += rate;
            state.push(Job { stage: Stage::Arriving { any_copy: true }, ..job });
            self.branch(state, rate);
        } else if let Some(index) = state.find(|job| job.stage == Stage::Served) {
            self.forward(state, index, rate)?;
        } else {
            self.adjust_setups(&mut state);
            return Ok(Some(state));
        }
        Ok(None)
    }

    fn next_to_begin(&self, state: &State) -> Option<usize> {
        let can_begin = |(_, Group { job, .. }, at_server): &(usize, Group, u32)| {
            let batch_under_way = || {
                matches!(self.layout.site(job.site).station.kind, StationKind::Batch(_))
                    && state.count(|other| other.site == job.site && other.stage == Stage::Waiting)
                        < state.jobs_at(job.site)
            };
            job.stage == Stage::Waiting && *at_server > 0 && !batch_under_way()
        };
        self.layout.at_servers(state).find(can_begin).map(|entry| entry.0)
    }

    fn begin(&mut self, state: &State, first: usize, rate: f64) {
        let job = state.groups[first].job;
        let site = self.layout.site(job.site);
        let waits = |other: &Job| other.site == job.site && other.stage == Stage::Waiting;
        match &site.station.kind {
            StationKind::Batch(_) => {
                let size = state.count(waits).min(site.servers);
                for &(phase, probability) in &self.layout.service(site.index, size - 1).start {
                    let mut next = state.clone();
                    for index in first..first + size {
                        let job =
                            Job { stage: Stage::Begun(phase as u16), ..next.groups[index].job };
                        next.change(index, 0, job);
                    }
                    self.branch(next, rate * probability);
                }
            }
            StationKind::Partitions(partitions) => {
                let is_free = |&partition: &u16| {
                    let holds = |other: &Job| {
                        other.site == job.site
                            && other.is_present()
                            && !waits(other)
                            && other.partition == partition
                    };
                    state.find(holds).is_none()
                };
                let free = (0..partitions.len() as u16).filter(is_free);
                let weight = |partition: u16| partitions[usize::from(partition)].weight;
                let total: f64 = free.clone().map(weight).sum();
                for partition in free {
                    let rate = rate * weight(partition) / total;
                    self.draw_phase(state, first, Job { partition, ..job }, partition, rate);
                }
            }
            _ if site.discipline == Discipline::Random => {
                let each = rate / state.count(waits) as f64;
                for (index, group) in
                    state.groups.iter().enumerate().filter(|entry| waits(&entry.1.job))
                {
                    self.draw_phase(
                        state,
                        index,
                        group.job,
                        group.job.class,
                        each * f64::from(group.count),
                    );
                }
            }
            _ => self.draw_phase(state, first, job, job.class, rate),
        }
    }

    fn draw_phase(&mut self, state: &State, index: usize, job: Job, variant: u16, rate: f64) {
        let service = self.layout.service(self.layout.site(job.site).index, variant.into());
        for &(phase, probability) in &service.start {
            let mut next = state.clone();
            next.change(index, 0, Job { stage: Stage::Begun(phase as u16), ..job });
            self.branch(next, rate * probability);
        }
    }

    pub fn arrive(&mut self, mut state: State, index: usize, rate: f64) {
        let arriving = state.take(index);
        let site = self.layout.site(arriving.site);
        let mut job = Job { stage: Stage::Waiting, ..arriving };
        if arriving.stage == (Stage::Arriving { any_copy: false }) {
            let is_batch = matches!(site.station.kind, StationKind::Batch(_));
            let flows = &mut self.flows.stations[site.index][usize::from(job.class)];
            flows.entered += rate;
            if state.jobs_at(job.site)
                >= if is_batch { 1 } else { self.layout.ready(&state, job.site) }
            {
                flows.delayed += rate;
            }
            if self.times_system() && self.at_reference(&job) == Some(true) {
                self.finish(&mut job, rate);
            }
        }
        match (&site.station.kind, site.discipline) {
            _ if arriving.stage == (Stage::Arriving { any_copy: true }) => {
                for copy in self.layout.copies[site.index].clone() {
                    let mut next = state.clone();
                    let job = Job { site: copy, stage: Stage::Arriving { any_copy: false }, ..job };
                    next.groups.insert(index, Group { job, count: 1 });
                    self.branch(next, rate / site.station.copies as f64);
                }
                return;
            }
            (StationKind::Fork, _) => self.fork(&mut state, job, rate),
            (StationKind::Join { .. }, _) => self.join(&mut state, job, rate),
            (_, Discipline::Lcfs | Discipline::PreemptiveLcfs) => {
                state.groups.insert(0, Group { job, count: 1 });
            }
            _ => state.push(job),
        }
        self.branch(state, rate);
    }

    fn fork(&mut self, state: &mut State, mut job: Job, rate: f64) {
        let (fork, class) = (self.layout.site(job.site).index, usize::from(job.class));
        let family = 1 + state.groups.iter().map(|group| group.job.family).max().unwrap_or(0);
        for &branch in &self.layout.model.route(fork, class).targets {
            self.flows.stations[fork][class].served += rate;
            if let Target::Station { station, class } = branch {
                let (site, class) = (self.layout.copies[station].start, class as u16);
                let stage = Stage::Arriving { any_copy: true };
                state.push(Job {
                    site,
                    class,
                    stage,
                    partition: 0,
                    claim: job.claim.take(),
                    family,
                    is_tagged: std::mem::take(&mut job.is_tagged),
                });
            }
        }
    }

    fn join(&mut self, state: &mut State, task: Job, rate: f64) {
        let is_sibling = |other: &Job| other.family == task.family;
        if state.find(|other| is_sibling(other) && !self.layout.waits_at_join(other)).is_some() {
            return state.push(task);
        }
        let mut job = Job { stage: Stage::Served, family: 0, ..task };
        while let Some(index) = state.find(is_sibling) {
            let sibling = self.depart(state, index, rate);
            job.claim = job.claim.or(sibling.claim);
            job.is_tagged |= sibling.is_tagged;
        }
        state.push(job);
    }

    /// The head of an admission queue, if it fits.
    fn next_to_admit(&self, state: &State) -> Option<usize> {
        let claim = |job: &Job| Some(&self.layout.claims[usize::from(job.claim?)]);
        self.layout.model.regions.iter().enumerate().find_map(|(index, region)| {
            let size = |job: &Job| {
                claim(job).filter(|claim| claim.region == index).map(|claim| claim.size)
            };
            let head = state.find(|job| job.stage == Stage::Unadmitted && size(job).is_some())?;
            let inside = state.groups.iter().filter(|group| group.job.stage != Stage::Unadmitted);
            let used: f64 =
                inside.filter_map(|group| Some(size(&group.job)? * f64::from(group.count))).sum();
            (used + size(&state.groups[head].job)? <= region.limit * (1.0 + ROUNDING))
                .then_some(head)
        })
    }

    /// Routes a served job.
    fn forward(&mut self, state: State, index: usize, rate: f64) -> Result<()> {
        let (layout, job) = (self.layout, state.groups[index].job);
        let route = layout.model.route(layout.site(job.site).index, job.class.into());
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
            self.leave(next, index, outcome, choice.destination, rate);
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
    ) {
        let mut job = self.depart(&mut state, index, rate);
        if outcome == Outcome::Dropped || to == Destination::Reject {
            self.flows.lost_midway[usize::from(job.class)] += rate;
        }
        if self.times_system() && self.at_reference(&job).is_some() {
            if job.is_tagged {
                self.finish(&mut job, rate);
            } else if self.tags(Scope::System, &state, job.class) {
                self.send(state.clone(), Job { is_tagged: true, ..job }, to, rate);
            }
        }
        self.send_or_lose(state, job, outcome, to, rate);
    }

    /// Routes an arrival from outside.
    pub fn enter(&mut self, state: &State, source: &Source<'_>, rate: f64) -> Result<()> {
        let class = source.class as u16;
        let job =
            Job { class, is_tagged: self.tags(Scope::System, state, class), ..Job::default() };
        for (outcome, choice) in self.layout.outcomes(state, source.enter, None)? {
            self.send_or_lose(
                choice.taken_in(state),
                job,
                outcome,
                choice.destination,
                rate * choice.probability,
            );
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
    ) {
        match destination {
            Destination::Site { site, class } if outcome != Outcome::Passes => {
                self.flows.stations[self.layout.site(site).index][usize::from(class)].lost += rate;
                self.branch(state, rate);
            }
            _ => self.send(state, job, destination, rate),
        }
    }

    fn depart(&mut self, state: &mut State, index: usize, rate: f64) -> Job {
        let mut job = state.take(index);
        self.flows.stations[self.layout.site(job.site).index][usize::from(job.class)].served +=
            rate;
        if !self.times_system() {
            self.finish(&mut job, rate);
        }
        job
    }

    /// Moves a job that is at no site to a destination that has room for it.
    pub fn send(&mut self, mut state: State, mut job: Job, destination: Destination, rate: f64) {
        let layout = self.layout;
        let (site, class) = match destination {
            Destination::Site { site, class } => (site, class),
            Destination::Exit => {
                self.flows.exits[usize::from(job.class)] += rate;
                self.finish(&mut job, rate);
                return self.branch(state, rate);
            }
            Destination::Reject => {
                self.flows.rejected[usize::from(job.class)] += rate;
                return self.branch(state, rate);
            }
        };
        let region = layout.site(site).region;
        let claim =
            job.claim.filter(|&claim| Some(layout.claims[usize::from(claim)].region) == region);
        let stage = Stage::Arriving { any_copy: false };
        let job = Job { site, class, stage, partition: 0, claim, ..job };
        // A task is under the claim that its sibling carries.
        if region.is_none() || claim.is_some() || job.family > 0 {
            state.push(job);
            return self.branch(state, rate);
        }
        // The copy is drawn on admission instead, which comes to the same and needs fewer states.
        let site = layout.copies[layout.site(site).index].start;
        for (index, claim) in layout.claims.iter().enumerate() {
            if Some(claim.region) == region && claim.class == usize::from(class) {
                let mut next = state.clone();
                next.push(Job { site, stage: Stage::Unadmitted, claim: Some(index as u16), ..job });
                self.branch(next, rate * claim.probability);
            }
        }
    }
}
