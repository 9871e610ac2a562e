//! Closed jobs that go back to their reference, and populations that change.

use rand::{RngExt, seq::IndexedRandom};

use super::{Traffic, any_copy};
use crate::{
    error::Result,
    model::Target,
    sim::{
        engine::{log::EventKind, network::Network},
        job::{Hold, JobId},
        router::Location,
        state::{Role, State},
    },
};

impl Traffic {
    /// Sends a closed job that has given up or failed to its reference.
    pub(super) fn send_home(&mut self, job: JobId, network: &mut Network<'_>) -> Result<()> {
        let (plan, class) = (network.plan, network.state.class_of(job));
        let chain = &plan.model.chains[plan.model.chain_of(class)];
        let reference = chain.closed.map_or(0, |closed| closed.reference);
        let comes = plan.station_class(reference, class).is_some();
        let home = self.home(reference, if comes { class } else { chain.classes[0] }, network)?;
        self.send(job, home, None, network)
    }

    /// A copy of the reference for a closed job that comes from no station, and so cannot be blocked.
    fn home(&self, station: usize, class: usize, network: &mut Network<'_>) -> Result<Location> {
        let home = any_copy(Target::Station { station, class }, network);
        if self.blocking.refusal(home.node, network).is_some() && network.region_of(home).is_none()
        {
            return Err(network.plan.model.stations[station].place.fault(
                "a closed job that gave up, failed or is new finds its reference full, and has nowhere to wait",
            ));
        }
        Ok(home)
    }

    /// Adds one to the population of a closed class.
    pub fn add_closed_job(&mut self, class: usize, network: &mut Network<'_>) -> Result<()> {
        let (model, now) = (network.plan.model, network.state.now);
        let chain = model.chain_of(class);
        if self.surplus[chain] > 0 {
            self.surplus[chain] -= 1;
            return Ok(());
        }
        let reference = model.chains[chain].closed.map_or(0, |closed| closed.reference);
        let home = self.home(reference, class, network)?;
        // Being put at an idle reference is not the end of a cycle.
        let (job, tally) = (network.state.jobs.create(now), network.chains[chain]);
        network.observer.ignores_completions = true;
        self.introduce(job, class, home, None, network)?;
        network.observer.ignores_completions = false;
        network.chains[chain] = tally;
        Ok(())
    }

    /// Takes jobs from a closed chain: idle ones at once, at random, and the rest as their cycles end.
    pub fn remove_closed_jobs(
        &mut self,
        chain: usize,
        jobs: usize,
        network: &mut Network<'_>,
    ) -> Result<()> {
        self.surplus[chain] += jobs;
        while jobs > 0
            && self.surplus[chain] > 0
            && let Some(job) = idle_job(chain, network)
        {
            self.retire_if_idle(job, network);
        }
        self.fill_vacancies(network)
    }

    /// Ends a job that is at an idle reference, if its chain has too many.
    #[inline]
    pub(super) fn retire_if_idle(&mut self, job: JobId, network: &mut Network<'_>) {
        if self.is_surplus(job, Role::IdleReference, network) {
            network.withdraw(job, false);
            self.retire(job, network);
        }
    }

    /// Ends a job that is about to leave any other reference, if its chain has too many.
    #[inline]
    pub(super) fn retires_on_leaving(&mut self, job: JobId, network: &mut Network<'_>) -> bool {
        let retires = self.is_surplus(job, Role::Reference, network);
        if retires {
            self.depart(job, network);
            self.retire(job, network);
        }
        retires
    }

    #[inline]
    fn is_surplus(&self, job: JobId, role: Role, network: &mut Network<'_>) -> bool {
        let here = network.state.station_class_of(job);
        here.role == role && self.surplus[here.chain as usize] > 0
    }

    /// Ends a surplus job that has left its node.
    fn retire(&mut self, job: JobId, network: &mut Network<'_>) {
        self.surplus[network.state.station_class_of(job).chain as usize] -= 1;
        self.leave_region(job, network);
        self.note(EventKind::Exit, job, network);
        network.state.jobs.destroy(job);
    }
}

/// One of the jobs of a chain that are at its idle reference and not blocked, uniformly.
fn idle_job(chain: usize, network: &mut Network<'_>) -> Option<JobId> {
    const GUESSES: usize = 64;
    let reference = network.plan.model.idle_station(chain).filter(|&at| network.present(at) > 0)?;
    let (state, nodes) = (&mut network.state, network.plan.nodes_of(reference));
    let is_idle = |job: JobId, state: &mut State<'_>| {
        nodes.contains(&state.jobs[job].location.node)
            && state.station_class_of(job).chain as usize == chain
            && state.jobs.details(job).hold == Hold::None
    };
    let all = 1..=state.jobs.peak() as JobId;
    for _ in 0..GUESSES {
        let job = state.stream.random_range(all.clone());
        if is_idle(job, state) {
            return Some(job);
        }
    }
    let idle: Vec<JobId> = all.filter(|&job| is_idle(job, state)).collect();
    idle.choose(&mut state.stream).copied()
}
