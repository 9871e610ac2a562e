//! What becomes of a job that gets to the end of its routes, is dropped or gives up.

use super::{
    state::{Diversion, Job, Role, Stage, State},
    transitions::Stepper,
};
use crate::error::Result;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Ending {
    /// At `exit` or `reply`.
    Done,
    Failed,
    Lost,
    Abandoned,
}

impl Stepper<'_> {
    /// A job that its site has dropped, or that has given up there, takes the route for that if there
    /// is one. It is no longer in the state.
    pub fn divert(
        &mut self,
        mut state: State,
        mut job: Job,
        why: Diversion,
        rate: f64,
    ) -> Result<()> {
        let site = self.layout.site(job.site);
        job.is_tagged &= self.times_system();
        if site.station.side_route(why.side(), job.class.into()).is_none() {
            let ending = if why == Diversion::Dropped { Ending::Lost } else { Ending::Abandoned };
            return self.end(state, job, ending, rate);
        }
        let stays =
            self.layout.claim_of(&job).is_some_and(|claim| Some(claim.region) == site.region);
        state.push(Job { stage: Stage::Diverted(why), claim: job.claim.filter(|_| stays), ..job });
        self.branch(state, rate);
        Ok(())
    }

    /// For a job that is no longer in the state.
    pub fn end(&mut self, mut state: State, job: Job, ending: Ending, rate: f64) -> Result<()> {
        match job.role {
            Role::Job => return self.end_job(state, job, ending, rate),
            Role::Attempt { .. } => self.end_attempt(state, job, ending == Ending::Done, rate),
            Role::Task => match self.lose_task(&mut state, &job, rate) {
                Some(parent) => return self.end(state, parent, Ending::Failed, rate),
                None => self.branch(state, rate),
            },
            Role::Unawaited | Role::Straggler { .. } => self.branch(state, rate),
        }
        Ok(())
    }

    fn end_job(&mut self, state: State, mut job: Job, ending: Ending, rate: f64) -> Result<()> {
        let (layout, class) = (self.layout, usize::from(job.class));
        let flows = &mut self.flows.system[class];
        *match ending {
            Ending::Done => &mut flows.served,
            Ending::Failed => &mut flows.failed,
            Ending::Lost => &mut flows.lost,
            Ending::Abandoned => &mut flows.abandoned,
        } += rate;
        if ending == Ending::Lost && job.stage != Stage::Outside {
            flows.withdrawn += rate;
        }
        if matches!(ending, Ending::Done | Ending::Failed) {
            job.has_failed = ending == Ending::Failed;
            self.finish(&mut job, rate);
        }
        match layout.home(class) {
            None => self.branch(state, rate),
            Some(_) if ending == Ending::Lost => {
                return Err(layout.site(job.site).station.place.fault(format!(
                    "a job of the closed class `{}` can find no room, and has nowhere to wait",
                    layout.model.classes[class].name
                )));
            }
            Some(home) => self.add_job(state, home, rate),
        }
        Ok(())
    }
}
