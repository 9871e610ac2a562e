//! A state of the chain, and the one way of writing it.

use super::layout::{Layout, Supply};
use crate::model::{Discipline, StationKind};

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(super) struct State {
    /// Runs of equal jobs. Each site's jobs stand in the order in which its servers take them, and
    /// the first that have begun are in service. Blocked jobs follow, then the admission queues.
    pub groups: Vec<Group>,
    /// The phase of each source, the turn of each round-robin route, and the servers that are
    /// down, warm or being set up.
    pub counters: Vec<u16>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Group {
    pub job: Job,
    pub count: u32,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Job {
    pub site: u16,
    pub class: u16,
    pub stage: Stage,
    /// The partition that it holds, at a station of partitions.
    pub partition: u16,
    /// Its claim on memory. One task carries the claim of a forked job.
    pub claim: Option<u16>,
    /// What the tasks of one forked job share; 0 for a whole job.
    pub family: u16,
    /// Whether it is the one job that is being timed. One task carries the tag of a forked job.
    pub is_tagged: bool,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Stage {
    /// In this phase of its service, or displaced from it.
    Begun(u16),
    #[default]
    Waiting,
    /// Served, and waiting for room at the site `on`, where it will have `class`.
    Blocked { on: u16, class: u16 },
    /// In the admission queue on the way to its site's station.
    Unadmitted,
    /// Served, and yet to draw its target. This stage and the next take no time.
    Served,
    /// Coming to its site, or else to any copy of that station.
    Arriving { any_copy: bool },
}

impl Job {
    /// Whether it counts among the jobs at its site.
    pub fn is_present(&self) -> bool {
        !matches!(self.stage, Stage::Unadmitted | Stage::Arriving { .. })
    }

    /// Whether it is at its site and not yet served.
    pub fn is_in_line(&self) -> bool {
        matches!(self.stage, Stage::Begun(_) | Stage::Waiting)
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

    pub fn find(&self, which: impl Fn(&Job) -> bool) -> Option<usize> {
        self.groups.iter().position(|group| which(&group.job))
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
            let at_server = free.min(group.count as usize);
            free -= at_server;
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
        self.cut.is_some_and(|cut| state.count(|_| true) >= cut + self.model.population())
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

    fn line_of(&self, job: &Job) -> (u8, u16) {
        match job.stage {
            Stage::Begun(_) | Stage::Waiting => (0, job.site),
            Stage::Blocked { on, .. } => (1, on),
            Stage::Unadmitted => (2, self.site(job.site).region.unwrap_or(0) as u16),
            Stage::Served | Stage::Arriving { .. } => (3, 0),
        }
    }

    /// Jobs with equal keys keep their order.
    fn place_in_line<'j>(&self, job: &'j Job) -> (bool, u16, Option<&'j Job>) {
        let (site, rank) = (self.site(job.site), self.ranks[usize::from(job.class)]);
        match (job.stage, site.discipline) {
            _ if !job.is_in_line() => (false, 0, None),
            (_, Discipline::PreemptivePriority) => (false, rank, None),
            _ if site.keeps_service_order() => (false, 0, None),
            (Stage::Begun(_), _) => (false, 0, Some(job)),
            (_, Discipline::Random) => (true, 0, Some(job)),
            (_, Discipline::Priority) => (true, rank, None),
            _ => (true, 0, None),
        }
    }

    /// Renumbers identical copies, and families, so that states which differ only in those numbers
    /// become one. Where a tie is left unbroken the chain is larger, and still exact.
    pub fn relabel(&self, state: &mut State) {
        for &station in &self.lumped {
            self.sort_copies(state, station);
        }
        if self.has_fork {
            self.number_families(state);
        }
    }

    fn sort_copies(&self, state: &mut State, station: usize) {
        let copies = &self.copies[station];
        let anonymous =
            |group: &Group| Group { job: Job { site: 0, family: 0, ..group.job }, ..*group };
        let line = |site: u16| {
            let before = |site| move |group: &Group| self.line_of(&group.job) < (0, site);
            &state.groups[state.groups.partition_point(before(site))
                ..state.groups.partition_point(before(site + 1))]
        };
        let blocking = |site| {
            let waits_for =
                |job: &Job| matches!(job.stage, Stage::Blocked { on, .. } if on == site);
            (state.held_at(site), state.count(waits_for))
        };
        let mut order: Vec<_> = copies.clone().map(|site| (site, line(site))).collect();
        order.sort_by(|one, other| {
            let lines = other.1.iter().map(anonymous).cmp(one.1.iter().map(anonymous));
            lines.then_with(|| blocking(other.0).cmp(&blocking(one.0)))
        });
        let order: Vec<u16> = order.into_iter().map(|copy| copy.0).collect();
        if order.is_sorted() {
            return;
        }
        let renumber = |site: &mut u16| {
            if let Some(place) = order.iter().position(|old| old == site) {
                *site = copies.start + place as u16;
            }
        };
        for Group { job, .. } in &mut state.groups {
            if job.is_present() {
                renumber(&mut job.site);
            }
            if let Stage::Blocked { on, .. } = &mut job.stage {
                renumber(on);
            }
        }
        self.tidy(state);
    }

    fn number_families(&self, state: &mut State) {
        let mut families = vec![0];
        for Group { job, .. } in &state.groups {
            if !families.contains(&job.family) && !self.waits_at_join(job) {
                families.push(job.family);
            }
        }
        for Group { job, .. } in &mut state.groups {
            let number = families.iter().position(|&family| family == job.family);
            job.family = number.expect("some task of a family is on its way") as u16;
        }
        self.tidy(state);
    }

    pub fn waits_at_join(&self, job: &Job) -> bool {
        job.stage == Stage::Waiting
            && matches!(self.site(job.site).station.kind, StationKind::Join { .. })
    }
}
