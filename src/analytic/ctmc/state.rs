//! A state of the chain, and the order in which its jobs are written.

use super::layout::{Layout, Supply};
use crate::model::{Discipline, Side, StationKind};

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(super) struct State {
    /// Runs of equal jobs. Each site's jobs stand in the order in which its servers take them, and
    /// the first that have begun are in service. Blocked jobs follow, then the admission queues.
    pub groups: Vec<Group>,
    /// All else that changes, where the [`Layout`] says.
    pub counters: Vec<u16>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Group {
    pub job: Job,
    pub count: u32,
}

/// A job, an attempt or a task.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Job {
    pub site: u16,
    pub class: u16,
    pub stage: Stage,
    /// The partition that it holds, or the number of its batch.
    pub slot: u16,
    /// Its claim on memory.
    pub claim: Option<u8>,
    pub role: Role,
    /// At a call: the retries and the attempts that it has made, and whether it leaves as a failure.
    pub retries: u8,
    pub attempts: u8,
    pub has_failed: bool,
    /// Whether it is the one job that is being timed.
    pub is_tagged: bool,
    /// Above 0 while it awaits attempts or tasks, which have this number as their `parent`.
    pub id: u16,
    pub parent: u16,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Role {
    #[default]
    Job,
    /// It does not count for a breaker that has opened since it began.
    Attempt {
        counts: bool,
    },
    /// An attempt that nobody awaits.
    Unawaited,
    Task,
    /// A task whose job has gone on or failed.
    Straggler {
        is_wasted: bool,
    },
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Stage {
    /// In this phase of its service, or displaced from it.
    Begun(u16),
    /// Awaiting its attempts.
    Calling { may_hedge: bool },
    /// Before a retry.
    Pausing,
    #[default]
    Waiting,
    /// Served, and waiting for room at the site `on`, where it will have `class`.
    Blocked { on: u16, class: u16 },
    /// In the admission queue on the way to its site's station.
    Unadmitted,
    /// Awaiting its tasks.
    Forked,
    /// About to make an attempt. This stage and those that follow take no time.
    Launching,
    /// Served, and yet to draw its target.
    Served,
    /// About to take this route of its site, at which it holds no place.
    Diverted(Diversion),
    /// Coming to its site, or else to any copy of that station.
    Arriving { any_copy: bool },
    /// Not yet in the system.
    Outside,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Diversion {
    Attempt,
    Dropped,
    Abandoned,
}

impl Diversion {
    pub fn side(self) -> Side {
        match self {
            Diversion::Attempt => Side::To,
            Diversion::Dropped => Side::OnDrop,
            Diversion::Abandoned => Side::OnAbandon,
        }
    }
}

impl Job {
    pub fn outside(class: usize) -> Job {
        Job { class: class as u16, stage: Stage::Outside, ..Job::default() }
    }

    /// Whether it counts among the jobs at its site.
    pub fn is_present(&self) -> bool {
        self.is_in_line() || matches!(self.stage, Stage::Blocked { .. } | Stage::Served)
    }

    /// Whether it is at its site and not yet served.
    pub fn is_in_line(&self) -> bool {
        self.stage == Stage::Waiting || self.has_begun()
    }

    /// Whether its service or its call is under way.
    pub fn has_begun(&self) -> bool {
        matches!(
            self.stage,
            Stage::Begun(_) | Stage::Calling { .. } | Stage::Pausing | Stage::Launching
        )
    }
}

impl State {
    pub fn count(&self, which: impl Fn(&Job) -> bool) -> usize {
        self.groups.iter().filter(|group| which(&group.job)).map(|group| group.count as usize).sum()
    }

    pub fn has_tag(&self) -> bool {
        self.find(|job| job.is_tagged).is_some()
    }

    pub fn jobs_at(&self, site: u16) -> usize {
        self.count(|job| job.site == site && job.is_present())
    }

    /// The served jobs that are still at a site.
    pub fn held_at(&self, site: u16) -> usize {
        self.count(|job| job.site == site && job.is_present() && !job.is_in_line())
    }

    pub fn waiting_at(&self, site: u16) -> usize {
        self.count(|job| job.site == site && job.stage == Stage::Waiting)
    }

    pub fn find(&self, which: impl Fn(&Job) -> bool) -> Option<usize> {
        self.groups.iter().position(|group| which(&group.job))
    }

    /// The index of the job that awaits an attempt or a task.
    pub fn parent_of(&self, child: &Job) -> usize {
        self.find(|job| job.id == child.parent).expect("it is awaited")
    }

    pub fn unused_id(&self) -> u16 {
        1 + self.groups.iter().map(|group| group.job.id).max().unwrap_or(0)
    }

    /// Whether it is, or works for, an attempt that nobody awaits.
    pub fn is_wasted(&self, job: &Job) -> bool {
        match job.role {
            Role::Job => false,
            Role::Unawaited => true,
            Role::Straggler { is_wasted } => is_wasted,
            Role::Attempt { .. } | Role::Task => {
                self.is_wasted(&self.groups[self.parent_of(job)].job)
            }
        }
    }

    /// Removes one job of a group.
    pub fn take(&mut self, index: usize) -> Job {
        let group = &mut self.groups[index];
        group.count -= 1;
        if group.count == 0 { self.groups.remove(index).job } else { group.job }
    }

    pub fn push(&mut self, job: Job) {
        self.groups.push(Group { job, count: 1 });
    }

    /// Changes the job at `offset` in a group, which keeps its place.
    pub fn change(&mut self, index: usize, offset: u32, changed: Job) {
        let Group { job, count } =
            std::mem::replace(&mut self.groups[index], Group { job: changed, count: 1 });
        if offset + 1 < count {
            self.groups.insert(index + 1, Group { job, count: count - offset - 1 });
        }
        if offset > 0 {
            self.groups.insert(index, Group { job, count: offset });
        }
    }
}

impl Layout<'_> {
    /// Each group of the jobs in line, with its index and how many of it are within reach of a server.
    pub fn at_servers<'s>(
        &'s self,
        state: &'s State,
    ) -> impl Iterator<Item = (usize, Group, u32)> + 's {
        let (mut site, mut free) = (None, 0);
        let in_line = state.groups.iter().take_while(|group| group.job.is_in_line());
        let others = &state.groups[in_line.clone().count()..];
        in_line.enumerate().map(move |(index, &group)| {
            if site.replace(group.job.site) != Some(group.job.site) {
                let held = others
                    .iter()
                    .filter(|other| other.job.site == group.job.site && other.job.is_present());
                let held: usize = held.map(|other| other.count as usize).sum();
                free = self.ready(state, group.job.site).saturating_sub(held);
            }
            let keeps_server = self.site(group.job.site).finishes && group.job.has_begun();
            let at_server = if keeps_server { usize::MAX } else { free }.min(group.count as usize);
            free = free.saturating_sub(at_server);
            (index, group, at_server as u32)
        })
    }

    /// The servers of a site that can work.
    pub fn ready(&self, state: &State, site: u16) -> usize {
        match self.site(site).supply {
            Supply::Steady => self.site(site).servers,
            Supply::Failing { down, .. } => {
                self.site(site).servers - usize::from(state.counters[down])
            }
            Supply::Cold { warm, .. } => usize::from(state.counters[warm]),
        }
    }

    pub fn is_full(&self, state: &State, site: u16) -> bool {
        self.site(site).station.capacity().is_some_and(|room| state.jobs_at(site) >= room.jobs)
    }

    pub fn is_at_cut(&self, state: &State) -> bool {
        let is_unlimited = |job: &Job| match job.role {
            Role::Job => self.chain(job.class).closed.is_none(),
            _ => job.parent == 0,
        };
        self.cut.is_some_and(|cut| state.count(is_unlimited) >= cut)
    }

    /// Puts the jobs in order, forgetting any order that makes no difference.
    pub fn tidy(&self, state: &mut State) {
        state.groups.sort_by(|one, other| {
            let (one, other) = (&one.job, &other.job);
            self.line_of(one)
                .cmp(&self.line_of(other))
                .then_with(|| self.place_in_line(one).cmp(&self.place_in_line(other)))
        });
        state.groups.dedup_by(|next, kept| {
            let same = next.job == kept.job;
            kept.count += if same { next.count } else { 0 };
            same
        });
    }

    pub fn line_of(&self, job: &Job) -> (u8, u16) {
        match job.stage {
            _ if job.is_in_line() => (0, job.site),
            Stage::Blocked { on, .. } => (1, on),
            Stage::Unadmitted => (2, self.site(job.site).region.unwrap_or(0) as u16),
            Stage::Forked => (3, 0),
            _ => (4, 0),
        }
    }

    /// Jobs with equal keys keep their order. The last part is given where no order is kept.
    pub fn place_in_line<'j>(&self, job: &'j Job) -> (bool, u16, Option<&'j Job>) {
        let site = self.site(job.site);
        let rank = site.ranks[usize::from(job.class)];
        match (job.stage, site.discipline) {
            (Stage::Forked, _) => (false, 0, Some(job)),
            (Stage::Unadmitted, _) => (false, self.rank_for_admission(job), None),
            _ if !job.is_in_line() => (false, 0, None),
            (_, Discipline::PreemptivePriority) => (false, rank, None),
            _ if site.keeps_service_order() => (false, 0, None),
            _ if job.has_begun() => (false, 0, Some(job)),
            (_, Discipline::Random) => (true, 0, Some(job)),
            (_, Discipline::Priority) => (true, rank, None),
            _ => (true, 0, None),
        }
    }

    pub fn waits_at_join(&self, job: &Job) -> bool {
        job.stage == Stage::Waiting
            && matches!(self.site(job.site).station.kind, StationKind::Join { .. })
    }
}
