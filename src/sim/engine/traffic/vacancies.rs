//! Room that comes free at a node or in a region, and the jobs that it lets in at the same instant.

use super::Traffic;
use crate::{
    error::Result,
    sim::{engine::network::Network, job::JobId},
};

pub(super) enum Vacancy {
    Node(u32),
    Region(usize),
}

impl Traffic {
    /// Notes that a job has left a node, if any wait for its room.
    #[inline(always)]
    pub(super) fn vacate(&mut self, node: u32) {
        if self.blocking.has_waiting(node) {
            self.vacancies.push_back(Vacancy::Node(node));
        }
    }

    #[inline(always)]
    pub(super) fn leave_region(&mut self, job: JobId, network: &mut Network<'_>) {
        if let Some(region) = self.regions.leave(job, &mut network.state) {
            self.vacancies.push_back(Vacancy::Region(region));
        }
    }

    /// Lets in the jobs that wait for the room that has come free, and for the room that they free.
    #[inline(always)]
    pub(super) fn fill_vacancies(&mut self, network: &mut Network<'_>) -> Result<()> {
        while let Some(vacancy) = self.vacancies.pop_front() {
            self.fill(vacancy, network)?;
        }
        Ok(())
    }

    #[inline(never)]
    fn fill(&mut self, vacancy: Vacancy, network: &mut Network<'_>) -> Result<()> {
        match vacancy {
            Vacancy::Node(node) => {
                while let Some(job) = self.blocking.unblock(node, network) {
                    self.pass(job, network.state.jobs[job].destination, network);
                }
            }
            Vacancy::Region(region) => {
                while let Some(job) = self.regions.admit(region, &mut network.state) {
                    self.send(job, network.state.jobs[job].destination, None, network)?;
                }
                while let Some(job) = self.regions.refuse(region, &mut network.state) {
                    self.drop_where_it_is(job, network)?;
                }
            }
        }
        Ok(())
    }
}
