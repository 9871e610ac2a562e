//! The results that a user can name, and which of them a model has.

use crate::{
    error::unknown,
    metric::{Key, Metric, Scope},
    model::{Model, Target},
};

/// `[STATION[:CLASS].]METRIC`.
pub(super) fn parse_key(name: &str, model: &Model) -> Result<Key, String> {
    // A station's name may hold a dot, and so may a percentile.
    let splits = name.match_indices('.').map(|(dot, _)| (&name[..dot], &name[dot + 1..]));
    let splits: Vec<_> = [("system", name)].into_iter().chain(splits).collect();
    let known = splits.iter().find(|(_, metric)| metric.parse::<Metric>().is_ok());
    let (owner, metric) = known.unwrap_or(&splits[splits.len() - 1]);
    let metric = metric.parse()?;
    let (station, class) = owner.split_once(':').unwrap_or((owner, "all"));
    let scopes = (0..model.stations.len()).map(Scope::Station);
    let scopes = scopes.chain((0..model.regions.len()).map(Scope::Region)).chain([Scope::System]);
    let classes = (0..model.classes.len()).filter(|_| model.classes.len() > 1).map(Some);
    Ok(Key {
        scope: find("station", station, scopes, |scope| model.scope_name(scope))?,
        class: find("class", class, classes.chain([None]), |class| model.class_name(class))?,
        metric,
    })
}

fn find<'a, T: Copy>(
    what: &str,
    name: &str,
    choices: impl Iterator<Item = T> + Clone,
    name_of: impl Fn(T) -> &'a str,
) -> Result<T, String> {
    let found = choices.clone().find(|&choice| name_of(choice) == name);
    found.ok_or_else(|| unknown(what, name, choices.map(&name_of)))
}

/// Fails for a result that nothing could give, so that no run is wasted on it.
pub(super) fn check_measured(key: Key, model: &Model) -> Result<(), String> {
    let station = match key.scope {
        Scope::Station(station) => Some(&model.stations[station]),
        Scope::System | Scope::Region(_) => None,
    };
    let is_measured = match key.metric {
        Metric::Chance => key.scope == Scope::System,
        Metric::Utilization | Metric::Servers => {
            key.scope != Scope::System
                && station.is_none_or(|station| station.total_servers().is_some())
        }
        Metric::WaitTime
        | Metric::WaitProbability
        | Metric::WaitPercentile(_)
        | Metric::WaitWithin => station.is_some_and(|station| station.has_wait_time()),
        Metric::JobsProbability(_) => station.is_some(),
        Metric::Attempts => station.is_some_and(|station| station.call().is_some()),
        Metric::FailureProbability => {
            key.scope == Scope::System || station.is_some_and(|station| station.call().is_some())
        }
        Metric::WastedUtilization => {
            model.has_call() && station.is_some_and(|station| station.total_servers().is_some())
        }
        _ => true,
    };
    let (name, metric) = (model.scope_name(key.scope), key.metric);
    match (is_measured, key.scope) {
        (true, _) => Ok(()),
        (false, Scope::System) => {
            Err(format!("`system` gives no {metric}; name a station, as in STATION.{metric}"))
        }
        (false, _) => Err(format!("`{name}` gives no {metric}")),
    }
}

pub(super) fn is_never_lost(key: Key, model: &Model) -> bool {
    let stations = model.stations.iter().enumerate();
    let mut stations = stations
        .filter(|&(index, _)| [Scope::System, Scope::Station(index)].contains(&key.scope))
        .map(|(_, station)| station);
    let leads_to = |end| model.routes().any(|route| route.targets.contains(&end));
    let mut regions =
        model.regions.iter().enumerate().filter(|(_, region)| region.drops.contains(&true));
    match key.metric {
        Metric::LossProbability => {
            !(stations.any(|station| station.capacity().is_some() || station.drops())
                || regions
                    .any(|(index, _)| [Scope::System, Scope::Region(index)].contains(&key.scope))
                || (key.scope == Scope::System && leads_to(Target::Reject)))
        }
        Metric::FailureProbability => !(model.has_call() || leads_to(Target::Fail)),
        Metric::WastedUtilization => {
            let mut calls = model.stations.iter().filter_map(|station| station.call());
            calls.all(|call| call.cancel || (call.timeout.is_none() && call.hedge.is_none()))
        }
        Metric::AbandonProbability => !stations.any(|station| station.has_patience()),
        _ => false,
    }
}
