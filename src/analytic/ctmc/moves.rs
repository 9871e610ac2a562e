//! The moves that take no time, in the order in which they happen.

use super::{
    layout::Source,
    routing::{Fate, Way},
    state::{Group, Job, Stage, State},
    transitions::Stepper,
};
use crate::{
    error::Result,
    model::{Discipline, StationKind, Target},
};

/// Lets sizes such as 0.1 add up to a region's limit.
const ROUNDING: f64 = 1e-9;

impl Stepper<'_> {
    /// Makes the first move that is due and notes its outcomes, or returns a state that has none.
    pub fn advance(&mut self, mut state: State, rate: f64) -> Result<Option<State>> {
        let layout = self.layout;
        layout.tidy(&mut state);
        let has_room = |job: &Job| matches!(job.stage, Stage::Blocked { on, .. } if !layout.is_full(&state, on));
        if let Some(index) = self.next_to_begin(&state) {
            self.begin(&state, index, rate);
        } else if let Some(index) = state.find(|job| matches!(job.stage, Stage::Arriving { .. })) {
            self.arrive(state, index, rate);
        } else if let Some(index) = state.find(has_room) {
            let Stage::Blocked { on, class } = state.groups[index].job.stage else {
                unreachable!()
            };
            let job = self.depart(&mut state, index, rate);
            self.send(state, job, Some((on, class)), rate);
        } else if let Some(index) = self.next_to_admit(&state) {
            let job = state.take(index);
            let claim = &layout.claims[usize::from(job.claim.expect("it drew its size"))];
            self.flows.admitted[claim.region][claim.class] += rate;
            state.push(Job { stage: Stage::Arriving { any_copy: true }, ..job });
            self.branch(state, rate);
        } else if let Some(index) = state.find(|job| job.stage == Stage::Served) {
            self.forward(state, index, rate)?;
        } else {
            return Ok(Some(state));
        }
        Ok(None)
    }

    fn next_to_begin(&self, state: &State) -> Option<usize> {
        let can_begin = |(_, Group { job, .. }, seated): &(usize, Group, u32)| {
            let batch_under_way = || {
                matches!(self.layout.site(job.site).station.kind, StationKind::Batch(_))
                    && state.count(|other| other.site == job.site && other.stage == Stage::Waiting)
                        < state.jobs_at(job.site)
            };
            job.stage == Stage::Waiting && *seated > 0 && !batch_under_way()
        };
        self.layout.seated(state).find(can_begin).map(|seat| seat.0)
    }

    fn begin(&mut self, state: &State, first: usize, rate: f64) {
        let job = state.groups[first].job;
        let site = self.layout.site(job.site);
        let waits = |other: &Job| other.site == job.site && other.stage == Stage::Waiting;
        match &site.station.kind {
            StationKind::Batch(_) => {
                let size = state.count(waits).min(site.seats);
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

    fn arrive(&mut self, mut state: State, index: usize, rate: f64) {
        let arriving = state.take(index);
        let site = self.layout.site(arriving.site);
        let job = Job { stage: Stage::Waiting, ..arriving };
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
            (StationKind::Join, _) => self.join(&mut state, job, rate),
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
                });
            }
        }
    }

    fn join(&mut self, state: &mut State, task: Job, rate: f64) {
        let is_sibling = |other: &Job| other.family == task.family;
        if state.find(|other| is_sibling(other) && !self.layout.waits_at_join(other)).is_some() {
            return state.push(task);
        }
        let mut claim = task.claim;
        while let Some(index) = state.find(is_sibling) {
            claim = claim.or(self.depart(state, index, rate).claim);
        }
        state.push(Job { stage: Stage::Served, claim, family: 0, ..task });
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
        for (fate, choice) in layout.fates(&state, route, Some(job.site))? {
            let (mut next, rate) = (choice.taken_in(&state), rate * choice.probability);
            if let (Fate::Waits, Some((on, class))) = (fate, choice.way) {
                next.take(index);
                next.push(Job { stage: Stage::Blocked { on, class }, ..job });
                self.branch(next, rate);
                continue;
            }
            self.depart(&mut next, index, rate);
            if fate == Fate::Dropped {
                self.flows.lost_midway[usize::from(job.class)] += rate;
            }
            self.send_or_lose(next, job, fate, choice.way, rate);
        }
        Ok(())
    }

    /// Routes an arrival from outside.
    pub fn enter(&mut self, state: &State, source: &Source<'_>, rate: f64) -> Result<()> {
        let job = Job { class: source.class as u16, ..Job::default() };
        for (fate, choice) in self.layout.fates(state, source.enter, None)? {
            self.send_or_lose(
                choice.taken_in(state),
                job,
                fate,
                choice.way,
                rate * choice.probability,
            );
        }
        Ok(())
    }

    fn send_or_lose(&mut self, state: State, job: Job, fate: Fate, way: Way, rate: f64) {
        match way {
            Some((site, class)) if fate != Fate::Passes => {
                self.flows.stations[self.layout.site(site).index][usize::from(class)].lost += rate;
                self.branch(state, rate);
            }
            _ => self.send(state, job, way, rate),
        }
    }

    fn depart(&mut self, state: &mut State, index: usize, rate: f64) -> Job {
        let job = state.take(index);
        self.flows.stations[self.layout.site(job.site).index][usize::from(job.class)].served +=
            rate;
        job
    }

    /// Moves a job that is at no site along a way that has room for it.
    pub fn send(&mut self, mut state: State, job: Job, way: Way, rate: f64) {
        let layout = self.layout;
        let Some((site, class)) = way else {
            self.flows.exits[usize::from(job.class)] += rate;
            return self.branch(state, rate);
        };
        let region = layout.site(site).region;
        let claim =
            job.claim.filter(|&claim| Some(layout.claims[usize::from(claim)].region) == region);
        let stage = Stage::Arriving { any_copy: false };
        let job = Job { site, class, stage, partition: 0, claim, family: job.family };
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
