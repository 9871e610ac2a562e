//! Whether a route at the mean number of jobs can stand for its average over the numbers that occur.

use crate::model::{Model, Route};

/// Jumps are looked for up to this many jobs.
const MOST_JOBS: usize = 2000;

/// The probabilities of the routes that read the state, one after another.
fn shares(model: &Model, routes: &[&Route], jobs: impl Fn(usize) -> f64) -> Option<Vec<f64>> {
    let (mut all, mut own) = (Vec::new(), Vec::new());
    for route in routes {
        route.probabilities(&model.stations, &jobs, &mut own).ok()?;
        all.extend(&own);
    }
    Some(all)
}

fn distance(one: &[f64], other: &[f64]) -> f64 {
    one.iter().zip(other).map(|(one, other)| (one - other).abs()).fold(0.0, f64::max)
}

/// A station at whose count some route is not continuous.
pub(super) fn jump(model: &Model) -> Option<&str> {
    let mut reads = model.routes().flat_map(|route| {
        route.watched_stations().into_iter().map(move |station| (route, station))
    });
    let (_, station) = reads.find(|&(route, station)| {
        let at = |jobs: f64| shares(model, &[route], |at| if at == station { jobs } else { 1.0 });
        let most = model.most_jobs(&model.stations[station]).unwrap_or(MOST_JOBS).min(MOST_JOBS);
        (0..most).any(|jobs| jumps_between(jobs as f64, jobs as f64 + 1.0, &at) == Some(true))
    })?;
    Some(&model.stations[station].name)
}

/// Keeps to the half with the greater change. A continuous change dwindles, and a jump remains.
fn jumps_between(
    mut low: f64,
    mut high: f64,
    at: &impl Fn(f64) -> Option<Vec<f64>>,
) -> Option<bool> {
    let (mut below, mut above) = (at(low)?, at(high)?);
    let least = distance(&below, &above) / 4.0;
    for _ in 0..20 {
        if distance(&below, &above) <= least.max(1e-9) {
            return Some(false);
        }
        let middle = low.midpoint(high);
        let between = at(middle)?;
        match distance(&below, &between) > distance(&between, &above) {
            true => (high, above) = (middle, between),
            false => (low, below) = (middle, between),
        }
    }
    Some(true)
}

/// A reason for doubt, if the routes change much over the usual range of a count, about its mean in `jobs`.
pub(super) fn doubt(model: &Model, watched: &[usize], jobs: &[f64]) -> Option<String> {
    /// Of a probability.
    const MOST_CHANGE: f64 = 0.2;
    let routes: Vec<&Route> = model.routes().filter(|route| route.is_state_dependent()).collect();
    let mean = |station| watched.binary_search(&station).map_or(0.0, |index| jobs[index]);
    let frozen = shares(model, &routes, mean)?;
    let &station = watched.iter().find(|&&station| {
        let (at, mean_jobs) = (&model.stations[station], mean(station));
        // The count at a delay is about Poisson, and that at a queue about geometric.
        let spread = (mean_jobs * (1.0 + at.queue().map_or(0.0, |_| mean_jobs))).sqrt();
        let most = model.most_jobs(at).map_or(f64::INFINITY, |most| most as f64);
        [mean_jobs - spread, mean_jobs + spread.max(1.0)].into_iter().any(|moved| {
            let count = |at| if at == station { moved.clamp(0.0, most) } else { mean(at) };
            shares(model, &routes, count)
                .is_some_and(|moved| distance(&moved, &frozen) > MOST_CHANGE)
        })
    })?;
    Some(format!(
        "the routes change much as the jobs at {} come and go, so freezing them at the mean may be \
         more than 30% off; `qsim simulate` will tell",
        model.stations[station].name
    ))
}
