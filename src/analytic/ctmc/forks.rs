//! Forks and joins. A job stays in the state while its tasks travel, and keeps its memory.

use super::{
    state::{Job, Role, Stage, State},
    transitions::Stepper,
};

impl Stepper<'_> {
    pub fn fork(&mut self, state: &mut State, job: Job, rate: f64) {
        let (layout, parent) = (self.layout, state.unused_id());
        state.push(Job { stage: Stage::Forked, id: parent, ..job });
        for (station, class) in
            layout.model.route(layout.site(job.site).index, job.class.into()).steps()
        {
            self.flows.of(layout, &job).served += rate;
            let (site, class) = (layout.copies[station].start, class as u16);
            let stage = Stage::Arriving { any_copy: true };
            state.push(Job { site, class, stage, role: Role::Task, parent, ..Job::default() });
        }
    }

    pub fn join(&mut self, state: &mut State, task: Job, rate: f64) {
        if task.role != Role::Task {
            self.flows.of(self.layout, &task).served += rate;
            return;
        }
        let has_come =
            |other: &Job| other.parent == task.parent && self.layout.waits_at_join(other);
        if state.count(has_come) + 1 < self.needed(state, &task) {
            return state.push(task);
        }
        let job = self.dissolve(state, &task, rate);
        state.push(Job { site: task.site, class: task.class, stage: Stage::Served, ..job });
    }

    /// A task has failed. Returns its job, out of the state, if too few are left.
    pub fn lose_task(&mut self, state: &mut State, task: &Job, rate: f64) -> Option<Job> {
        let left = state.count(|other| other.parent == task.parent);
        (left < self.needed(state, task)).then(|| self.dissolve(state, task, rate))
    }

    fn needed(&self, state: &State, task: &Job) -> usize {
        let job = &state.groups[state.parent_of(task)].job;
        self.layout.needed_tasks[&(self.layout.site(job.site).index, job.class.into())]
    }

    /// Takes the job of a task out of the state. The other tasks leave the join, or become stragglers.
    fn dissolve(&mut self, state: &mut State, task: &Job, rate: f64) -> Job {
        let role = Role::Straggler { is_wasted: state.is_wasted(task) };
        while let Some(index) = state.find(|other| other.parent == task.parent) {
            match self.layout.waits_at_join(&state.groups[index].job) {
                true => drop(self.depart(state, index, rate)),
                false => self.release(state, (index, 0), role, false, rate),
            }
        }
        Job { id: 0, ..state.take(state.parent_of(task)) }
    }
}
