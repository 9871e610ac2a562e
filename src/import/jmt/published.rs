//! The results that JMT stored, as published figures in the model's own terms.

use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;

use crate::{
    import::draft::{Draft, Table, key, rounded},
    model::{Model, Rule, StationKind, WhenFull},
    text::quoted,
};

/// What JMT measures.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Measure {
    Jobs,
    Throughput,
    Utilization,
    QueueTime,
    ResponseTime,
    /// The time of all of a job's visits to a station.
    ResidenceTime,
    DropRate,
}

/// One of JMT's figures. Its names are those of the model.
pub(super) struct Stored {
    /// What JMT calls it.
    pub title: String,
    pub source: String,
    /// A station or a region; `None` for the system.
    pub place: Option<String>,
    /// `None` for all together.
    pub class: Option<String>,
    /// `None` if it is known not to carry over.
    pub measure: Option<Measure>,
    pub value: f64,
}

/// The figures of each case.
pub(super) type Results = Vec<Vec<Stored>>;

/// Adds the figures of a case, whose model this is, and notes those that have no counterpart.
pub(super) fn add(
    draft: &mut Draft,
    case: usize,
    model: &Model,
    results: &Results,
    left_out: &mut Vec<String>,
) {
    let stored = results.get(case).map_or(&[][..], Vec::as_slice);
    let wants_visits = stored.iter().any(|one| one.measure == Some(Measure::ResidenceTime));
    let visits = (wants_visits && has_fixed_flows(model)).then(|| model.visits().ok()).flatten();
    let mut sources: IndexMap<&str, IndexMap<_, _, FxBuildHasher>, FxBuildHasher> =
        IndexMap::default();
    for one in stored.iter().filter(|one| one.value.is_finite() && one.value >= 0.0) {
        let Some((metric, value)) = converted(model, visits.as_deref(), one) else {
            if left_out.len() < 100 && !left_out.contains(&one.title) {
                left_out.push(one.title.clone());
            }
            continue;
        };
        let class = one.class.as_deref().filter(|_| model.classes.len() > 1);
        let path = [Some(one.place.as_deref().unwrap_or("system")), class, Some(metric)];
        let path = path.into_iter().flatten().map(key).collect::<Vec<_>>().join(".");
        let figures = sources.entry(&one.source).or_default();
        // A response time that was measured goes before one that is derived.
        if one.measure != Some(Measure::ResidenceTime) || !figures.contains_key(&path) {
            figures.insert(path, value);
        }
    }
    for (source, figures) in sources {
        let mut table = match draft.cases.get(case) {
            Some(case) => Table::item(&["case", case.name(), "published"]),
            None => Table::item(&["published"]),
        };
        table.set("source", quoted(source));
        figures.iter().for_each(|(path, &value)| table.set(path, rounded(value, 8)));
        match draft.cases.get_mut(case) {
            Some(case) => case.append(table),
            None => draft.tables.push(table),
        }
    }
}

/// Whether the routes alone say how often a job comes to each station.
fn has_fixed_flows(model: &Model) -> bool {
    model.routes().all(|route| matches!(route.rule, Rule::Fixed(_)))
        && model.stations.iter().all(|station| !station.drops() && !station.has_patience())
        && model.regions.iter().all(|region| !region.drops.contains(&true))
}

/// The metric and its value.
fn converted(
    model: &Model,
    visits: Option<&[Vec<f64>]>,
    stored: &Stored,
) -> Option<(&'static str, f64)> {
    let (measure, value) = (stored.measure?, stored.value);
    let class = match &stored.class {
        Some(name) => Some(model.classes.iter().position(|class| class.name == *name)?),
        None => None,
    };
    let found = match &stored.place {
        None => of_system(model, class, measure, value),
        Some(place) => match model.stations.iter().position(|station| station.name == *place) {
            Some(at) if measure == Measure::ResidenceTime => {
                let chain = only_chain(model, class)?;
                let jobs = match model.chains[chain].closed {
                    Some(_) => 1.0,
                    None => model.arrival_rate(&model.chains[chain]),
                };
                let each: f64 = model.chains[chain]
                    .classes
                    .iter()
                    .map(|&own| visits.map(|all| all[at][own]))
                    .sum::<Option<f64>>()?;
                of_station(model, at, class, Measure::ResponseTime, value * jobs / each)
            }
            Some(at) => of_station(model, at, class, measure, value),
            // A region's other rows here are those of its admission queue.
            None if model.regions.iter().all(|region| region.name != *place) => None,
            None => (measure == Measure::Throughput).then_some(("throughput", value)),
        },
    };
    // JSIM's estimates are good to about 3%, so a small difference between two is noise.
    let is_noise = |rest: f64| {
        stored.source.starts_with("JMT") && measure == Measure::ResponseTime && rest < 0.1 * value
    };
    found.filter(|found| (0.0..1e50).contains(&found.1) && !is_noise(found.1))
}

/// The chain that a figure for this class, or for all, is of.
fn only_chain(model: &Model, class: Option<usize>) -> Option<usize> {
    match class {
        None => (model.chains.len() == 1).then_some(0),
        Some(class) => {
            Some(model.chain_of(class)).filter(|&chain| model.chains[chain].classes.len() == 1)
        }
    }
}

fn of_station(
    model: &Model,
    at: usize,
    class: Option<usize>,
    measure: Measure,
    value: f64,
) -> Option<(&'static str, f64)> {
    let station = &model.stations[at];
    if class.is_some_and(|class| station.routes[class].is_none()) {
        return None;
    }
    let is_delay = matches!(station.kind, StationKind::Delay(_));
    let metric = match measure {
        Measure::Throughput => "throughput",
        _ if blocks_or_is_blocked(model, at) => return None,
        Measure::Jobs => "jobs",
        Measure::Utilization if is_delay => "jobs",
        Measure::Utilization => "utilization",
        Measure::ResponseTime => "response_time",
        Measure::QueueTime if station.has_wait_time() => "wait_time",
        _ => return None,
    };
    Some((metric, value))
}

/// JMT counts a blocked job where it is going, and a model where it is.
fn blocks_or_is_blocked(model: &Model, at: usize) -> bool {
    let blocks = |station: usize| {
        model.stations[station].capacity().is_some_and(|room| room.when_full == WhenFull::Block)
    };
    let mut next = model.stations[at].all_routes().flat_map(|route| route.steps());
    blocks(at) || next.any(|step| blocks(step.0))
}

fn of_system(
    model: &Model,
    class: Option<usize>,
    measure: Measure,
    value: f64,
) -> Option<(&'static str, f64)> {
    let chains = match class {
        Some(_) => vec![only_chain(model, class)?],
        None => (0..model.chains.len()).collect(),
    };
    let idle: Vec<usize> = chains.iter().filter_map(|&chain| model.idle_station(chain)).collect();
    match measure {
        Measure::Throughput => Some(("throughput", value)),
        Measure::Jobs if idle.is_empty() && !model.has_fork() => Some(("jobs", value)),
        Measure::ResponseTime if idle.is_empty() => Some(("response_time", value)),
        // JMT includes the time at the reference.
        Measure::ResponseTime if chains.len() == 1 => {
            let (chain, reference) = (&model.chains[chains[0]], &model.stations[idle[0]]);
            let visiting = chain.classes.iter().filter(|&&class| reference.routes[class].is_some());
            let mut times = visiting.filter_map(|&class| Some(reference.service(class)?.mean()));
            let think = times.next().filter(|&first| times.all(|time| time == first))?;
            Some(("response_time", value - think * chain.closed?.reference_visits))
        }
        Measure::DropRate => {
            let rates = chains.iter().map(|&chain| model.arrival_rate(&model.chains[chain]));
            Some(("loss_probability", value / rates.sum::<f64>()))
        }
        _ => None,
    }
}
