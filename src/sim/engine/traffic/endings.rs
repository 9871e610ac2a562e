//! The ends of a job: it exits, replies, fails, is dropped or abandons.

use super::Traffic;
use crate::{
    error::Result,
    model::Side,
    sim::{
        calendar::ANY_SIZE,
        engine::{
            log::{Event, EventKind},
            network::Network,
        },
        job::JobId,
        router::Location,
        state::Role,
    },
};

impl Traffic {
    /// Sends a job to `exit`, `reject` or `fail`.
    pub(super) fn end(
        &mut self,
        job: JobId,
        end: Location,
        network: &mut Network<'_>,
    ) -> Result<()> {
        if end == Location::FAIL || end == Location::REJECT && self.is_attempt(job, network) {
            return self.fail(job, network);
        }
        self.depart(job, network);
        self.leave_region(job, network);
        let kind = if end == Location::EXIT { EventKind::Exit } else { EventKind::Lose };
        self.note(kind, job, network);
        let chain = network.plan.model.chain_of(network.state.class_of(job));
        network.enter::<ANY_SIZE, true>(job, end, chain);
        Ok(())
    }

    #[inline(never)]
    pub(super) fn reply(&mut self, job: JobId, network: &mut Network<'_>) {
        self.depart(job, network);
        self.leave_region(job, network);
        self.end_attempt(job, true, network);
    }

    #[inline]
    pub(super) fn is_attempt(&self, job: JobId, network: &mut Network<'_>) -> bool {
        self.has_calls && network.state.jobs.attempt(job).is_attempt
    }

    /// Ends a task, an attempt, an open job or a closed job's cycle as a failure.
    fn fail(&mut self, job: JobId, network: &mut Network<'_>) -> Result<()> {
        // To leave a reference is to end a cycle, and that is then the one that fails.
        let (record, state) = (network.state.jobs[job], &mut network.state);
        let ends_cycle = (record.location.node as usize) < network.nodes.len()
            && state.station_class_of(job).role == Role::Reference;
        if ends_cycle {
            state.jobs.details(job).has_failed = true;
        }
        self.depart(job, network);
        if !self.fails_its_job(job, network) {
            return Ok(());
        }
        self.leave_region(job, network);
        if self.is_attempt(job, network) {
            self.end_attempt(job, false, network);
            return Ok(());
        }
        self.note(EventKind::Fail, job, network);
        let model = network.plan.model;
        let chain = model.chain_of(network.state.class_of(job));
        let born = if ends_cycle { record.born } else { network.state.jobs[job].born };
        network.count_in_chain(chain, born, |tally| tally.failed += 1);
        if model.chains[chain].closed.is_none() {
            network.state.jobs.destroy(job);
            return Ok(());
        }
        network.state.jobs.details(job).has_failed = !ends_cycle;
        self.send_home(job, network)
    }

    /// A job finds no room at its destination, and cannot wait for any.
    pub(super) fn turn_away(
        &mut self,
        job: JobId,
        at: Location,
        network: &mut Network<'_>,
    ) -> Result<()> {
        self.depart(job, network);
        if let Some(log) = &mut self.log {
            log.push(Event::new(EventKind::Lose, job, at, network.plan, &mut network.state));
        }
        network.count(at.station_class, network.state.now, |tally| tally.lost += 1);
        self.divert(job, at.station_class, Side::OnDrop, network)
    }

    /// A job that has just come to a limiter finds no token.
    #[inline(never)]
    pub fn drop_at_limiter(&mut self, job: JobId, network: &mut Network<'_>) -> Result<()> {
        self.drop_where_it_is(job, network)?;
        self.fill_vacancies(network)
    }

    pub(super) fn drop_where_it_is(&mut self, job: JobId, network: &mut Network<'_>) -> Result<()> {
        let at = network.state.jobs[job].location;
        self.withdraw(job, false, network);
        self.turn_away(job, at, network)
    }

    #[inline(never)]
    pub fn abandon(&mut self, job: JobId, network: &mut Network<'_>) -> Result<()> {
        let record = &network.state.jobs[job];
        let (station_class, arrived) = (record.location.station_class, record.arrived);
        self.note(EventKind::Abandon, job, network);
        self.withdraw(job, false, network);
        network.count(station_class, arrived, |tally| tally.abandoned += 1);
        self.divert(job, station_class, Side::OnAbandon, network)?;
        self.fill_vacancies(network)
    }

    /// What becomes of a job that a station class has dropped, or that has abandoned there.
    fn divert(
        &mut self,
        job: JobId,
        station_class: u32,
        side: Side,
        network: &mut Network<'_>,
    ) -> Result<()> {
        let plan = network.plan;
        if let Some(origin) = plan.side(station_class, side) {
            return self.send_by(job, origin, network);
        }
        if self.is_attempt(job, network) || network.state.jobs.details(job).fork.is_some() {
            return self.fail(job, network);
        }
        self.leave_region(job, network);
        let (here, born) =
            (&plan.station_classes[station_class as usize], network.state.jobs[job].born);
        network.count_in_chain(here.chain, born, |tally| match side {
            Side::OnAbandon => tally.abandoned += 1,
            _ => tally.lost += 1,
        });
        match (plan.model.chains[here.chain].closed, side) {
            (None, _) => {
                network.state.jobs.destroy(job);
                Ok(())
            }
            (Some(_), Side::OnAbandon) => {
                network.state.jobs.details(job).abandoned_cycle = Some(born);
                self.send_home(job, network)
            }
            (Some(_), _) => Err(plan.model.stations[here.place].place.fault(
                "a closed job that was dropped or gave up elsewhere finds this full, and has nowhere to wait",
            )),
        }
    }
}
