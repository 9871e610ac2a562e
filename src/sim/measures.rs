//! From the totals of a run to the model's metrics.

use std::collections::BTreeMap;

use super::{
    controls::ControlPlan,
    engine::{Times, Window},
    plan::Plan,
    rare_draws::Totals,
    state::{ChainTally, Tally},
};
use crate::{
    metric::{Key, Metric, Scope},
    model::{Model, Station, Target},
    stats::{Ratio, Sketch},
};

/// In jobs, over one replication.
const NOTABLE_GROWTH: f64 = 1000.0;

/// A station, a region or the system, for one class or for all.
pub(super) type Subject = (Scope, Option<usize>);

/// A sign that a queue has no steady state, if every replication shows it.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Symptom {
    /// It ended far longer than it began.
    Growing,
    /// Some job stayed there throughout.
    Starving,
}

/// What one window measured.
#[derive(Default)]
pub(super) struct Measures {
    pub elapsed: f64,
    pub ratios: BTreeMap<Key, Ratio>,
    /// The visits or cycles that each subject's figures rest on.
    pub counts: BTreeMap<Subject, u64>,
    /// If percentiles were asked for, the times behind each mean response time and mean wait.
    pub sketches: BTreeMap<Key, Sketch>,
    /// The time that jobs spent at a subject within the window, less the stays that were counted in it.
    /// It is what the ends of the window cut, and is left out where jobs leave without being counted.
    pub cut: BTreeMap<Subject, f64>,
    pub controls: Vec<f64>,
    pub symptoms: Vec<(Scope, Symptom)>,
    pub totals: Totals,
}

/// The totals of one or more station classes.
#[derive(Default)]
struct Visits {
    tally: Tally,
    stays: Times,
    waits: Times,
}

/// The totals of one or more chains.
#[derive(Default)]
struct Cycles {
    tally: ChainTally,
    /// Completions in the user's cycles, which differ where the reference has `visits` other than 1.
    cycles: f64,
    /// The jobs that could have been lost or given up: arrivals, or the cycles of a closed chain.
    attempts: f64,
    /// Cycles, and open jobs that left in any way.
    ended: u64,
    arrivals: f64,
    area: f64,
    responses: Times,
}

impl Measures {
    pub fn new(plan: &Plan<'_>, controls: &ControlPlan, mut window: Window) -> Self {
        let model = plan.model;
        let seen = std::mem::take(&mut window.seen);
        let mut visits: BTreeMap<Subject, Visits> = (0..plan.places())
            .map(|place| ((plan.scope(place), None), Visits::default()))
            .collect();
        let mut areas = vec![0.0; model.chains.len()];
        let mut times = seen.stays.into_iter().zip(seen.waits);
        for (each, &tally) in plan.station_classes.iter().zip(&window.station_classes) {
            for (class, (stays, waits)) in rows(model, each.class, times.next().unwrap_or_default())
            {
                let sum = visits.entry((plan.scope(each.place), class)).or_default();
                sum.tally = sum.tally + tally;
                sum.stays.merge(stays);
                sum.waits.merge(waits);
            }
            if model.idle_station(each.chain) != Some(each.place) {
                areas[each.chain] += tally.stay + tally.other_stay;
            }
        }
        let mut cycles: BTreeMap<Option<usize>, Cycles> = BTreeMap::new();
        let mut times = seen.responses.into_iter();
        for (index, chain) in model.chains.iter().enumerate() {
            for (class, times) in rows(model, chain.classes[0], times.next().unwrap_or_default()) {
                cycles.entry(class).or_default().add(plan, index, &window, areas[index], times);
            }
        }
        let mut measures = Measures {
            elapsed: window.elapsed,
            controls: controls.values(plan, &window),
            ..Measures::default()
        };
        let within = seen.within.is_some();
        for (class, cycles) in cycles {
            measures.insert_cycles(model, class, cycles, within);
        }
        for (subject, visits) in visits {
            let busy = visits.tally.busy;
            measures.insert_visits(model, subject, visits, within);
            // Where the servers vary, utilization is of those on duty.
            if let (Scope::Station(station), class) = subject
                && model.stations[station].queue().is_some_and(|queue| !queue.has_steady_servers())
            {
                let (key, on_duty) =
                    (Key::station(station, Metric::Utilization), window.on_duty_time[station]);
                measures.ratios.insert(Key { class, ..key }, Ratio::new(busy, on_duty));
                let servers = Ratio::new(on_duty, window.elapsed);
                measures.ratios.insert(Key::station(station, Metric::Servers), servers);
            }
        }
        let queues = (0..model.stations.len())
            .filter(|&station| model.stations[station].total_servers().is_some());
        measures.symptoms.extend(
            queues
                .filter(|&station| window.stayed_throughout[station])
                .map(|station| (Scope::Station(station), Symptom::Starving)),
        );
        for (station, levels) in seen.levels.iter().enumerate() {
            for (jobs, level) in levels.iter().enumerate() {
                measures.ratios.insert(
                    Key::station(station, Metric::JobsProbability(jobs)),
                    Ratio::new(level.time, window.elapsed),
                );
            }
        }
        Measures { totals: Totals::of(window), ..measures }
    }

    fn insert_visits(&mut self, model: &Model, subject: Subject, visits: Visits, within: bool) {
        let Visits { tally, stays, waits } = visits;
        let (station, servers) = match subject.0 {
            Scope::Station(station) => (
                Some(&model.stations[station]),
                model.stations[station].total_servers().map(|servers| servers as f64),
            ),
            Scope::Region(region) => (None, Some(model.regions[region].limit)),
            Scope::System => (None, None),
        };
        let growth = tally.growth as f64;
        if subject.1.is_none()
            && growth > NOTABLE_GROWTH + 0.1 * (tally.stay + tally.other_stay) / self.elapsed
        {
            self.symptoms.push((subject.0, Symptom::Growing));
        }
        let has = |test: fn(&Station) -> bool| station.is_some_and(test);
        let (has_wait, has_patience) = (has(Station::has_wait_time), has(Station::has_patience));
        let (served, lost) = (tally.served as f64, tally.lost as f64);
        // Jobs are counted as they leave, but whether they find a free server as they come.
        let entered = served + tally.abandoned as f64;
        let came = entered + lost;
        let ratios = [
            (
                Metric::Utilization,
                servers.is_some(),
                tally.busy / servers.unwrap_or(1.0),
                self.elapsed,
            ),
            (Metric::Throughput, true, served, self.elapsed),
            (Metric::Jobs, true, tally.stay + tally.other_stay, self.elapsed),
            (Metric::ResponseTime, true, tally.stay, served),
            (Metric::WaitTime, has_wait, tally.wait, served),
            (Metric::WaitProbability, has_wait, tally.queued as f64 + lost, came + growth),
            (Metric::LossProbability, has(|station| station.capacity().is_some()), lost, came),
            (Metric::AbandonProbability, has_patience, tally.abandoned as f64, entered),
            (Metric::WaitWithin, has_wait && within, waits.within as f64, came),
            (Metric::ResponseWithin, within, stays.within as f64, came),
        ];
        self.cut.extend((!has_patience).then_some((subject, tally.other_stay)));
        let sketches = [(Metric::ResponseTime, stays.sketch), (Metric::WaitTime, waits.sketch)];
        self.insert(subject, &ratios, tally.served, sketches);
    }

    fn insert_cycles(&mut self, model: &Model, class: Option<usize>, all: Cycles, within: bool) {
        let Cycles { tally, cycles, attempts, ended, arrivals, area, responses } = all;
        let loses = arrivals > 0.0
            && (model.stations.iter().any(|station| station.capacity().is_some())
                || model.routes().any(|route| route.targets.contains(&Target::Reject)));
        let abandons = model.stations.iter().any(Station::has_patience);
        // Only the mean of a cycle is known where it is not one return to the reference.
        let is_timed = cycles == tally.completions as f64;
        let ratios = [
            (Metric::Throughput, true, cycles, self.elapsed),
            (Metric::Jobs, true, area, self.elapsed),
            (Metric::ResponseTime, true, tally.response, cycles),
            (Metric::LossProbability, loses, tally.lost as f64, arrivals),
            (Metric::AbandonProbability, abandons, tally.abandoned as f64, attempts),
            (Metric::ResponseWithin, within && is_timed, responses.within as f64, ended as f64),
        ];
        let whole = tally.lost + tally.abandoned == 0 && !model.has_fork() && is_timed;
        self.cut.extend(whole.then_some(((Scope::System, class), area - tally.response)));
        let sketches = [(Metric::ResponseTime, responses.sketch.filter(|_| is_timed))];
        self.insert((Scope::System, class), &ratios, tally.completions, sketches);
    }

    /// Each ratio is a metric, whether the subject has it, a total, and what that is averaged over.
    fn insert(
        &mut self,
        (scope, class): Subject,
        ratios: &[(Metric, bool, f64, f64)],
        count: u64,
        sketches: impl IntoIterator<Item = (Metric, Option<Sketch>)>,
    ) {
        let key = |metric| Key { scope, class, metric };
        for &(metric, _, total, over) in ratios.iter().filter(|ratio| ratio.1) {
            self.ratios.insert(key(metric), Ratio::new(total, over));
        }
        self.counts.insert((scope, class), count);
        let sketches = sketches.into_iter();
        self.sketches.extend(sketches.filter_map(|(mean, sketch)| Some((key(mean), sketch?))));
    }
}

/// The rows that one class's figures count towards: its own if there are several classes, and `all`.
fn rows<T: Clone>(
    model: &Model,
    class: usize,
    figures: T,
) -> impl Iterator<Item = (Option<usize>, T)> {
    let own = (model.classes.len() > 1).then(|| (Some(class), figures.clone()));
    own.into_iter().chain([(None, figures)])
}

impl Cycles {
    fn add(&mut self, plan: &Plan<'_>, chain: usize, window: &Window, area: f64, responses: Times) {
        let sources =
            plan.sources.iter().zip(&window.arrivals).filter(|(source, _)| source.chain == chain);
        let arrivals = sources.map(|(_, &arrivals)| arrivals as f64).sum::<f64>();
        let (tally, other, closed) =
            (&mut self.tally, &window.chains[chain], plan.model.chains[chain].closed);
        tally.completions += other.completions;
        tally.response += other.response;
        self.arrivals += arrivals;
        tally.lost += other.lost;
        tally.abandoned += other.abandoned;
        let cycles =
            other.completions as f64 / closed.map_or(1.0, |closed| closed.reference_visits);
        self.cycles += cycles;
        self.attempts += if closed.is_some() { cycles } else { arrivals };
        // A closed job that abandons ends its cycle, and so is among the completions.
        self.ended += other.completions + other.lost + closed.map_or(other.abandoned, |_| 0);
        self.area += area;
        self.responses.merge(responses);
    }
}
