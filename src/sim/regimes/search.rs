//! The runs from the usual start and from crowds, and what they saw.

use std::ops::Range;

use super::{Collapse, Regimes, SHORT_STAY, SecondRegime, occupancy::Occupancy};
use crate::{
    error::{Error, Result},
    metric::Extras,
    progress::Progress,
    sim::{
        crowd::{self, Crowd},
        engine::{Engine, Until, Window},
        plan::{Plan, StationClassPlan},
        random::Seed,
        state::Role,
    },
};

/// From the usual start.
const USUAL_RUNS: u64 = 5;
/// From a crowd at each station, while they take fewer events than one run may.
const CROWDED_RUNS: u64 = 32;
/// In an open model the crowd is made ten times larger in turn, from the first to beyond the second.
const OPEN_CROWDS: (u32, u32) = (256, 20_000);

/// A station whose number of jobs changes how the model behaves.
pub(super) struct Followed {
    pub station: usize,
    /// Its mean number of jobs in the runs from the usual start.
    pub usual: f64,
    pub occupancy: Occupancy,
    /// The crowd that took it furthest from there, and how far.
    pub furthest: Option<(f64, Crowd)>,
}

pub(super) struct Search<'a> {
    plan: &'a Plan<'a>,
    seed: Seed,
    progress: &'a Progress,
    pub followed: Vec<Followed>,
    /// The completions of a run from the usual start, and the most events of any other.
    length: u64,
    limit: u64,
    runs: u64,
    pub found: Regimes,
}

/// A crowd of attempts that has grown to this is a storm.
fn storm_size(crowd: u32) -> u32 {
    2 * crowd + OPEN_CROWDS.1 / 4
}

fn never_recovers(plan: &Plan<'_>, crowd: &Crowd, storm: &str) -> String {
    format!(
        "from {} jobs at `{}` it never recovers, but falls into {storm}. The results are those before any storm",
        crowd.jobs,
        plan.name_of(crowd.place)
    )
}

impl<'a> Search<'a> {
    pub fn new(plan: &'a Plan<'a>, stations: &[usize], seed: Seed, progress: &'a Progress) -> Self {
        let follow = |&station| Followed {
            station,
            usual: 0.0,
            occupancy: Occupancy::default(),
            furthest: None,
        };
        let length = (SHORT_STAY as u64).max(8 * plan.model.population() as u64);
        Search {
            plan,
            seed: seed.named("regimes"),
            progress,
            followed: stations.iter().map(follow).collect(),
            length,
            limit: (100 * length).min(10 * length + 10_000_000),
            runs: 0,
            found: Regimes::default(),
        }
    }

    fn new_run(&mut self) -> Result<Engine<'a>> {
        self.runs += 1;
        Engine::new(self.plan, self.seed.branch(self.runs))
    }

    fn observe(engine: &mut Engine<'_>) {
        engine.take_window();
        engine.observe(&Extras { distributions: true, ..Extras::default() });
        engine.follow_storms();
    }

    /// Returns the usual jobs in the system, and the completions in a unit of time. What is usual is
    /// the median of the runs, since one of them may stray into another regime.
    pub fn start_as_usual(&mut self) -> Result<(f64, f64)> {
        let (length, mut windows) = (self.length, Vec::new());
        for _ in 0..USUAL_RUNS {
            let mut engine = self.new_run()?;
            Search::observe(&mut engine);
            self.found.events += engine.run(Until::completions(length))?;
            self.progress.check()?;
            windows.push(engine.take_window());
        }
        let median = |of: &dyn Fn(&Window) -> f64| {
            let mut values: Vec<f64> = windows.iter().map(|one| of(one) / one.elapsed).collect();
            values.sort_by(f64::total_cmp);
            values[values.len() / 2]
        };
        let plan = self.plan;
        let job_time = |window: &Window, counts: &dyn Fn(&StationClassPlan) -> bool| -> f64 {
            let classes = plan.station_classes.iter().zip(&window.station_classes);
            classes.filter(|(each, _)| counts(each)).map(|(_, at)| at.stay + at.other_stay).sum()
        };
        for one in &mut self.followed {
            let station = one.station;
            one.usual = median(&|window| job_time(window, &|each| each.place == station));
            for window in &windows {
                one.occupancy.add(&window.seen.levels[station], usize::MAX);
            }
        }
        let inside = median(&|window| job_time(window, &|each| each.role != Role::IdleReference));
        Ok((inside, median(&|_| length as f64)))
    }

    pub fn start_crowded(&mut self, station: usize) -> Result<()> {
        let model = self.plan.model;
        let usual = self.followed.iter().find(|one| one.station == station).map(|one| one.usual);
        let mut size = model.population() as u32;
        let is_open = self.plan.has_unbounded_jobs();
        if is_open && let Some(usual) = usual {
            size += OPEN_CROWDS.0 + 4 * usual as u32;
        }
        let (began, mut crowd) = (self.found.events, Crowd::new(self.plan, station, size));
        // The first runs find how large a crowd can be had, and whether a large one disperses.
        let mut trial = crowd.clone();
        loop {
            let before = self.found.events;
            let Some(reached) = self.run_from(&trial)? else { return Ok(()) };
            crowd.jobs = crowd.jobs.min(reached);
            let is_cheap = 20 * (self.found.events - before) < self.limit;
            if !is_open || reached < trial.jobs || reached > OPEN_CROWDS.1 || !is_cheap {
                break;
            }
            trial.jobs *= 10;
        }
        for run in 1..CROWDED_RUNS {
            // One copy may collapse where all of them would not.
            let Range { start, end } = crowd.nodes;
            let nodes = if run % 4 == 1 && !is_open { start..start + 1 } else { start..end };
            if (run > 1 && self.found.events - began > self.limit)
                || self.run_from(&Crowd { nodes, ..crowd.clone() })?.is_none()
            {
                break;
            }
        }
        Ok(())
    }

    /// One run from a crowd. Returns the size that the crowd reached, if the run met the usual ones.
    fn run_from(&mut self, crowd: &Crowd) -> Result<Option<u32>> {
        let mut engine = self.new_run()?;
        match crowd.gather(&mut engine, self.progress) {
            Ok(events) => self.found.events += events,
            // A formula need not hold for a crowd that never comes by itself.
            Err(Error::Input(_) | Error::Deadlock { .. } | Error::Unstable { .. }) => {
                let jobs = engine.present(crowd.place).min(crowd.jobs) / 2;
                return if jobs > 1 {
                    self.run_from(&Crowd { jobs, ..crowd.clone() })
                } else {
                    Ok(None)
                };
            }
            Err(error) => return Err(error),
        }
        let reached = engine.present(crowd.place);
        for one in &mut self.followed {
            let distance = (f64::from(engine.present(one.station)) - one.usual).abs();
            if one.furthest.as_ref().is_none_or(|furthest| distance > furthest.0) {
                one.furthest = Some((distance, Crowd { jobs: reached, ..crowd.clone() }));
            }
        }
        Search::observe(&mut engine);
        let usual: Vec<_> = self.followed.iter().map(|one| (one.station, one.usual)).collect();
        let apart = match self.run_until_met(&mut engine, usual) {
            Err(error @ (Error::Input(_) | Error::Deadlock { .. })) => {
                let cause = match &error {
                    Error::Input(faults) => faults[0].message().to_owned(),
                    _ => error.to_string(),
                };
                let name = self.plan.name_of(crowd.place);
                self.found.fault =
                    Some(format!("with {reached} jobs at `{name}` at the start, {cause}"));
                return Ok(None);
            }
            result => result?,
        };
        let levels = engine.take_window().seen.levels;
        // A crowd that could not be gathered has a backlog behind it, which keeps it there for a while.
        for one in self.followed.iter_mut().filter(|_| reached >= crowd.jobs || apart.is_some()) {
            // For the same reason, the wave that another station's crowd sends is left out.
            let is_own = one.station == crowd.place || apart == Some(one.station);
            one.occupancy
                .add(&levels[one.station], if is_own { usize::MAX } else { one.usual as usize });
        }
        let Some(station) = apart else { return Ok(Some(reached)) };
        self.follow_apart(station, engine, Crowd { jobs: reached, ..crowd.clone() })?;
        Ok(None)
    }

    /// Runs until each of these stations has had its number of jobs, or one on the far side of it.
    /// Returns one that has not, if the events run out first.
    fn run_until_met(
        &mut self,
        engine: &mut Engine<'_>,
        numbers: Vec<(usize, f64)>,
    ) -> Result<Option<usize>> {
        let side = |engine: &Engine<'_>, &(station, number): &(usize, f64)| {
            engine.present(station).cmp(&(number as u32))
        };
        let mut apart: Vec<_> = numbers.into_iter().map(|one| (one, side(engine, &one))).collect();
        // A storm feeds itself, so a far shorter queue shows that it will not end.
        let is_storm = apart.iter().any(|(one, _)| self.plan.storm_at(one.0).is_some());
        let at_first = apart.iter().map(|(one, _)| engine.present(one.0)).max().unwrap_or(0);
        let more = if is_storm { storm_size(at_first) } else { 10 * OPEN_CROWDS.1 };
        let runaway = self.plan.model.population() as u32 + more;
        let mut events = 0;
        loop {
            apart.retain(|(one, first)| first.is_ne() && side(engine, one) == *first);
            let runs_away = |one: &(usize, f64)| engine.present(one.0) > runaway;
            match apart.first() {
                Some((one, _)) if events < self.limit && !runs_away(one) => {}
                first => return Ok(first.map(|(one, _)| one.0)),
            }
            let step = 16 + events / 64;
            engine.run(Until::events(step))?;
            self.progress.check()?;
            events += step;
            self.found.events += step;
        }
    }

    /// Finds why a station has stayed away from its usual number of jobs in a run from a crowd.
    fn follow_apart(&mut self, station: usize, mut engine: Engine<'_>, crowd: Crowd) -> Result<()> {
        let (plan, before) = (self.plan, f64::from(engine.present(station)));
        let fullest = (0..plan.places()).max_by_key(|&place| engine.present(place)).unwrap_or(0);
        if let Some(storm) = plan.storm_at(fullest) {
            if engine.present(fullest) > storm_size(crowd.jobs) {
                self.found.fault = Some(never_recovers(plan, &crowd, &storm));
                self.found.storm = Some(Collapse { station: crowd.place, jobs: crowd.jobs });
                return Ok(());
            }
        } else if plan.may_grow_for_ever(fullest)
            && let Some(load) = crowd::overload(plan, fullest, 0, self.seed, self.progress)?
        {
            return Err(Error::unstable(plan.name_of(fullest), load));
        }
        engine.run(Until::events(self.limit / 8))?;
        let mut lately = Occupancy::default();
        lately.add(&engine.take_window().seen.levels[station], usize::MAX);
        let (now, level) = (f64::from(engine.present(station)), lately.mean_seen());
        drop(engine);
        let index = self.followed.iter().position(|one| one.station == station).unwrap_or(0);
        let usual = self.followed[index].usual;
        // A very large crowd may be still on its way.
        if level > 1000.0 && before - now > 0.02 * (before - usual) + 4.0 * level.sqrt() {
            return Ok(());
        }
        // Or else the runs from the usual start were still on theirs.
        let (mut engine, began) = (self.new_run()?, self.found.events);
        Search::observe(&mut engine);
        let met = self.run_until_met(&mut engine, vec![(station, level)])?.is_none();
        let (events, followed) = (self.found.events - began, &mut self.followed[index]);
        if met {
            followed.occupancy.add(&engine.take_window().seen.levels[station], usize::MAX);
            self.found.warmup = self.found.warmup.max(3 * events);
        } else {
            let (border, usually_above) = (usual.midpoint(level) as u32, usual > level);
            let stays = [self.limit as f64; 2];
            self.found.second = Some(SecondRegime { crowd, station, border, usually_above, stays });
        }
        Ok(())
    }
}
