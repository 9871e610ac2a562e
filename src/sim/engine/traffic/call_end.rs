//! The end of a call: its job leaves by `route` or by `on_failure`.

use super::Traffic;
use crate::{
    error::Result,
    model::Side,
    sim::{
        calendar::ANY_SIZE,
        engine::{calls::call_of, network::Network},
        job::{JobId, Stage},
        plan::CallPlan,
        state::Role,
    },
};

impl Traffic {
    #[inline(always)]
    pub(super) fn succeed(&mut self, job: JobId, network: &mut Network<'_>) -> Result<()> {
        let slot = network.state.jobs[job].location.node as usize;
        if let Some(twin) = self.calls.caller(job).awaited.iter().position(|ring| !ring.is_empty())
        {
            self.release_breaker(job, twin, network);
            self.give_up(job, twin, network);
        }
        let call = call_of(job, network);
        if let Some(budget) = call.rules.budget {
            let tokens = &mut self.calls.copies[slot].tokens;
            *tokens = (*tokens + budget.refill).min(budget.tokens);
        }
        self.end_call(job, call, Stage::Idle, network);
        let node = &network.nodes[slot];
        let (is_direct, region) = (node.jobs < node.direct_below, node.region);
        // Room that a withdrawn twin has left is first for the jobs that are blocked on it.
        if !is_direct || !self.vacancies.is_empty() {
            return self.forward(job, network);
        }
        let destination = self.chooser.destination_of(job, network)?;
        if !network.is_open_to(region, destination) {
            return self.forward_to(job, destination, network);
        }
        let chain = network.leave::<ANY_SIZE, true>(job, slot);
        network.enter::<ANY_SIZE, true>(job, destination, chain);
        Ok(())
    }

    #[inline(never)]
    pub(super) fn fail_call(&mut self, job: JobId, network: &mut Network<'_>) -> Result<()> {
        self.end_call(job, call_of(job, network), Stage::Failed, network);
        if self.retires_on_leaving(job, network) {
            return Ok(());
        }
        let here = network.state.jobs[job].location.station_class;
        let origin = network.plan.side(here, Side::OnFailure).expect("a call has this route");
        self.send_by(job, origin, network)
    }

    #[inline(always)]
    fn end_call(
        &mut self,
        job: JobId,
        call: &CallPlan<'_>,
        stage: Stage,
        network: &mut Network<'_>,
    ) {
        if call.rules.pool.is_some() {
            network.state.credit_service(job, 1.0);
        }
        *network.state.jobs.stage(job) = stage;
        let (record, attempts) = (&network.state.jobs[job], self.calls.caller(job).attempts);
        network.count(record.location.station_class, record.arrived, |tally| {
            tally.calls += 1;
            tally.failed += u64::from(stage == Stage::Failed);
            tally.attempts += u64::from(attempts);
        });
    }

    /// Takes a job whose call has failed out of its node.
    pub(super) fn leave_as_failure(&mut self, job: JobId, network: &mut Network<'_>) {
        *network.state.jobs.stage(job) = Stage::Idle;
        self.withdraw_unserved(job, true, network);
        let here = network.state.station_class_of(job);
        if here.role == Role::Reference {
            let chain = here.chain as usize;
            network.complete::<true>(job, chain);
            network.state.jobs[job].born = network.state.now;
        }
    }
}
