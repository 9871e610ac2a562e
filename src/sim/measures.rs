//! From the totals of a run to the model's metrics.

use std::collections::BTreeMap;

use super::{
    controls::ControlPlan,
    engine::{ChainTally, Window},
    floor::Tally,
    plan::Plan,
};
use crate::{
    metric::{Key, Metric, Scope},
    model::{Model, Station},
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
    /// Response times, if percentiles were asked for.
    pub sketches: BTreeMap<Subject, Sketch>,
    /// The time that jobs spent at a subject within the window, less the stays that were counted in it.
    /// It is what the ends of the window cut, and is left out where jobs leave without being counted.
    pub cut: BTreeMap<Subject, f64>,
    pub controls: Vec<f64>,
    pub symptoms: Vec<(Scope, Symptom)>,
}

/// The totals of one or more stops.
#[derive(Default)]
struct Visits {
    tally: Tally,
    stays: Option<Sketch>,
}

/// The totals of one or more chains.
#[derive(Default)]
struct Cycles {
    tally: ChainTally,
    /// Completions in the user's cycles, which differ where the reference has `visits` other than 1.
    cycles: f64,
    /// The jobs that could have been lost or given up: arrivals, or the cycles of a closed chain.
    attempts: f64,
    arrivals: f64,
    area: f64,
    responses: Option<Sketch>,
}

impl Measures {
    pub fn new(plan: &Plan<'_>, controls: &ControlPlan, window: &Window) -> Self {
        let model = plan.model;
        let by_class = model.classes.len() > 1;
        let mut visits: BTreeMap<Subject, Visits> = (0..plan.places())
            .map(|place| ((plan.scope(place), None), Visits::default()))
            .collect();
        let mut areas = vec![0.0; model.chains.len()];
        for (index, (stop, tally)) in plan.stops.iter().zip(&window.stops).enumerate() {
            for class in [None].into_iter().chain(by_class.then_some(Some(stop.class))) {
                visits
                    .entry((plan.scope(stop.place), class))
                    .or_default()
                    .add(tally, window.seen.stays.get(index));
            }
            if model.idle_station(stop.chain) != Some(stop.place) {
                areas[stop.chain] += tally.stay + tally.other_stay;
            }
        }
        let mut cycles: BTreeMap<Option<usize>, Cycles> = BTreeMap::new();
        for (index, chain) in model.chains.iter().enumerate() {
            for class in [None].into_iter().chain(by_class.then_some(Some(chain.classes[0]))) {
                cycles.entry(class).or_default().add(plan, index, window, areas[index]);
            }
        }
        let mut measures = Measures {
            elapsed: window.elapsed,
            controls: controls.values(plan, window),
            ..Measures::default()
        };
        cycles.into_iter().for_each(|(class, cycles)| measures.insert_cycles(model, class, cycles));
        visits
            .into_iter()
            .for_each(|(subject, visits)| measures.insert_visits(model, subject, visits));
        let queues = (0..model.stations.len())
            .filter(|&station| model.stations[station].total_servers().is_some());
        measures.symptoms.extend(
            queues
                .filter(|&station| window.lingered[station])
                .map(|station| (Scope::Station(station), Symptom::Starving)),
        );
        for (station, times) in window.seen.occupancy.iter().enumerate() {
            for (jobs, &time) in times.iter().enumerate() {
                measures.ratios.insert(
                    Key::station(station, Metric::JobsProbability(jobs)),
                    Ratio::new(time, window.elapsed),
                );
            }
        }
        measures
    }

    fn insert_visits(&mut self, model: &Model, subject: Subject, Visits { tally, stays }: Visits) {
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
        let (served, entered) = (tally.served as f64, (tally.served + tally.abandoned) as f64);
        let ratios = [
            (
                Metric::Utilization,
                servers.map(|servers| Ratio::new(tally.busy / servers, self.elapsed)),
            ),
            (Metric::Throughput, Some(Ratio::new(served, self.elapsed))),
            (Metric::Jobs, Some(Ratio::new(tally.stay + tally.other_stay, self.elapsed))),
            (Metric::ResponseTime, Some(Ratio::new(tally.stay, served))),
            (Metric::WaitTime, has(Station::has_wait_time).then(|| Ratio::new(tally.wait, served))),
            (
                Metric::LossProbability,
                has(|station| station.capacity().is_some())
                    .then(|| Ratio::new(tally.lost as f64, entered + tally.lost as f64)),
            ),
            (
                Metric::AbandonProbability,
                has(Station::has_patience).then(|| Ratio::new(tally.abandoned as f64, entered)),
            ),
        ];
        self.cut.extend((!has(Station::has_patience)).then_some((subject, tally.other_stay)));
        self.insert(subject, &ratios, tally.served, stays);
    }

    fn insert_cycles(&mut self, model: &Model, class: Option<usize>, cycles: Cycles) {
        let Cycles { tally, cycles, attempts, arrivals, area, responses } = cycles;
        let loses =
            arrivals > 0.0 && model.stations.iter().any(|station| station.capacity().is_some());
        let ratios = [
            (Metric::Throughput, Some(Ratio::new(cycles, self.elapsed))),
            (Metric::Jobs, Some(Ratio::new(area, self.elapsed))),
            (Metric::ResponseTime, Some(Ratio::new(tally.response, cycles))),
            (Metric::LossProbability, loses.then(|| Ratio::new(tally.lost as f64, arrivals))),
            (
                Metric::AbandonProbability,
                model
                    .stations
                    .iter()
                    .any(Station::has_patience)
                    .then(|| Ratio::new(tally.abandoned as f64, attempts)),
            ),
        ];
        // Only the mean of a cycle is known where it is not one return to the reference.
        let responses = responses.filter(|_| cycles == tally.completions as f64);
        let whole = tally.lost + tally.abandoned == 0
            && !model.has_fork()
            && cycles == tally.completions as f64;
        self.cut.extend(whole.then_some(((Scope::System, class), area - tally.response)));
        self.insert((Scope::System, class), &ratios, tally.completions, responses);
    }

    fn insert(
        &mut self,
        subject: Subject,
        ratios: &[(Metric, Option<Ratio>)],
        count: u64,
        sketch: Option<Sketch>,
    ) {
        let (scope, class) = subject;
        self.ratios.extend(
            ratios
                .iter()
                .filter_map(|&(metric, ratio)| Some((Key { scope, class, metric }, ratio?))),
        );
        self.counts.insert(subject, count);
        self.sketches.extend(sketch.map(|sketch| (subject, sketch)));
    }
}

impl Visits {
    fn add(&mut self, other: &Tally, stays: Option<&Sketch>) {
        let tally = &mut self.tally;
        tally.served += other.served;
        tally.stay += other.stay;
        tally.wait += other.wait;
        tally.busy += other.busy;
        tally.other_stay += other.other_stay;
        tally.lost += other.lost;
        tally.abandoned += other.abandoned;
        tally.growth += other.growth;
        merge(&mut self.stays, stays);
    }
}

impl Cycles {
    fn add(&mut self, plan: &Plan<'_>, chain: usize, window: &Window, area: f64) {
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
        self.area += area;
        merge(&mut self.responses, window.seen.responses.get(chain));
    }
}

fn merge(sum: &mut Option<Sketch>, part: Option<&Sketch>) {
    if let Some(part) = part {
        sum.get_or_insert_default().merge(part);
    }
}
