//! The report of `check`: what a model is, and which methods apply to it.

use std::collections::HashSet;

use serde_json::json;

use super::{
    Records, Report,
    answers::accuracy_name,
    layout::{self, words},
    units,
};
use crate::{
    metric::Dimension,
    model::{Call, Chain, Distribution, Model, Queue, Route, Rule, Station, StationKind, WhenFull},
    study::Survey,
};

/// A name, and what there is to say of it.
type Line = (String, String);

/// Each case's name, its classes, stations and regions, and its methods.
fn descriptions(survey: &Survey) -> impl Iterator<Item = (&str, [Vec<Line>; 2])> {
    survey.cases.cases.iter().zip(&survey.methods).enumerate().map(|(index, (case, methods))| {
        let mut parts = parts(&case.model);
        parts.extend(
            survey.collapses.get(index).map(|sentence| ("system".to_owned(), sentence.clone())),
        );
        let methods = methods.iter().map(|one| {
            let text = match (&one.accuracy, &one.by_name) {
                (Err(reason), _) => format!("no: {reason}"),
                (Ok(accuracy), None) => format!("yes: {}", accuracy_name(*accuracy)),
                (Ok(accuracy), Some(reason)) => {
                    format!("yes: {}, but only by name: {reason}", accuracy_name(*accuracy))
                }
            };
            (one.method.to_owned(), text)
        });
        (case.name.as_str(), [parts, methods.collect()])
    })
}

impl Report for Survey {
    fn table(&self, verbose: bool) -> String {
        let mut text = layout::heading(self.cases.file.name(), self.cases.file.title());
        let mut previous: Option<(&str, HashSet<Line>)> = None;
        for (case, lists) in descriptions(self) {
            // After the first case, only what differs.
            let all = lists.iter().flatten().cloned().collect();
            let earlier = previous.replace((case, all)).filter(|_| !verbose);
            let [parts, methods] = lists.map(|lines| {
                let is_new =
                    |line: &Line| earlier.as_ref().is_none_or(|(_, all)| !all.contains(line));
                let lines = lines.into_iter().filter(is_new);
                lines.map(|(name, text)| vec![name, textwrap::fill(&text, 74)]).collect::<Vec<_>>()
            });
            text += &match earlier {
                None => format!("\nCase {case}\n"),
                Some((earlier, _)) if parts.is_empty() && methods.is_empty() => {
                    format!("\nCase {case}: as case {earlier}\n")
                }
                Some((earlier, _)) => format!("\nCase {case}: as case {earlier}, but for\n"),
            };
            let tables = [(["part", "what it is"], parts), (["method", "applies"], methods)]
                .into_iter()
                .filter(|(_, rows)| !rows.is_empty());
            text += &tables
                .map(|(titles, rows)| layout::table(&titles.map(words), &rows))
                .collect::<Vec<_>>()
                .join("\n");
        }
        text
    }

    fn records(&self, _wide: bool) -> Records {
        let rows = self.cases.cases.iter().zip(&self.methods).flat_map(|(case, methods)| {
            methods.iter().map(|one| {
                let (accuracy, reason) = match &one.accuracy {
                    Ok(accuracy) => {
                        let by_name =
                            one.by_name.as_ref().map(|why| format!("only by name: {why}"));
                        (accuracy_name(*accuracy), by_name.unwrap_or_default())
                    }
                    Err(reason) => ("no", reason.clone()),
                };
                [&case.name, one.method, accuracy, &reason].map(Into::into).to_vec()
            })
        });
        Records::new("case,method,applies,reason", rows)
    }

    fn circumstances(&self) -> serde_json::Value {
        let cases = descriptions(self).map(|(case, [parts, _])| {
            let part = |(name, nature): &Line| json!({ "name": name, "description": nature });
            json!({ "case": case, "parts": parts.iter().map(part).collect::<Vec<_>>() })
        });
        let file = &self.cases.file;
        json!({ "model": file.name(), "title": file.title(), "cases": cases.collect::<Vec<_>>() })
    }
}

fn parts(model: &Model) -> Vec<(String, String)> {
    let classes = model
        .chains
        .iter()
        .map(|chain| (model.classes[chain.classes[0]].name.clone(), describe_chain(model, chain)));
    let stations = model
        .stations
        .iter()
        .map(|station| (station.name.clone(), describe_station(model, station)));
    let regions = model.regions.iter().map(|region| {
        let limit = if region.limit.is_finite() {
            format!("of {}", layout::given(region.limit))
        } else {
            "with limits by class".to_owned()
        };
        let around = station_names(model, &region.stations);
        (region.name.clone(), format!("memory region {limit} around {around}"))
    });
    classes.chain(stations).chain(regions).collect()
}

fn station_names(model: &Model, stations: &[usize]) -> String {
    stations
        .iter()
        .map(|&station| model.stations[station].name.as_str())
        .collect::<Vec<_>>()
        .join(", ")
}

fn describe_chain(model: &Model, chain: &Chain) -> String {
    let per = model.time_unit.of(Dimension::Rate);
    let nature = match chain.closed {
        Some(closed) => format!(
            "closed class, population {}, with cycles from {}",
            closed.population, model.stations[closed.reference].name
        ),
        None => format!(
            "open class, {} arrivals per {}",
            layout::given(units::spoken(model.arrival_rate(chain), &per)),
            &units::label(&per)[1..]
        ),
    };
    let others: Vec<_> =
        chain.classes[1..].iter().map(|&class| model.classes[class].name.as_str()).collect();
    if others.is_empty() {
        nature
    } else {
        format!("{nature}; its jobs switch with {}", others.join(", "))
    }
}

fn describe_station(model: &Model, station: &Station) -> String {
    let mut traits = vec![station.kind.name().to_owned()];
    traits.extend((station.copies > 1).then(|| format!("{} copies", station.copies)));
    match &station.kind {
        StationKind::Queue(queue) => traits.extend(queue_traits(queue)),
        StationKind::Drum(drum) => traits.push(format!("{} sectors", drum.sectors)),
        StationKind::Disk(disk) => traits.push(format!("{} cylinders", disk.seek.len())),
        StationKind::Partitions(partitions) => traits.push(format!("{} of them", partitions.len())),
        StationKind::Batch(batch) => {
            traits.push(format!("up to {} jobs at a time", batch.service.len()));
            traits.extend((batch.servers > 1).then(|| format!("{} servers", batch.servers)));
            traits.extend(batch.max_wait.as_ref().map(|_| "waits for batches to fill".to_owned()));
        }
        StationKind::Join { needs } => traits.extend(needs.map(|tasks| format!("needs {tasks}"))),
        StationKind::Call(call) => traits.extend(call_traits(model, call)),
        StationKind::Limiter(limiter) => traits.push(format!(
            "{} in bursts of {}, {}",
            units::said(limiter.rate, &model.time_unit.of(Dimension::Rate)),
            layout::given(limiter.burst),
            if limiter.waits { "waits" } else { "rejects" }
        )),
        StationKind::Delay(_) | StationKind::Fork => {}
    }
    let mut means: Vec<_> = station
        .classes()
        .filter_map(|class| station.service(class))
        .map(|service| layout::given(service.mean()))
        .collect();
    means.dedup();
    traits.extend(
        (!means.is_empty())
            .then(|| format!("mean service {} {}", means.join(" or "), model.time_unit.symbol)),
    );
    traits.extend(station.routes.iter().flatten().find_map(|route| route_trait(model, route)));
    traits.join(", ")
}

fn call_traits(model: &Model, call: &Call) -> impl Iterator<Item = String> {
    let time =
        |time: &Distribution| format!("{} {}", layout::given(time.mean()), model.time_unit.symbol);
    let traits = [
        call.pool.as_ref().map(|pool| format!("pool of {}", pool.servers)),
        call.timeout.as_ref().map(|timeout| format!("timeout {}", time(timeout))),
        (call.retries > 0).then(|| format!("up to {} attempts", call.retries + 1)),
        call.backoff.as_ref().map(|backoff| format!("backs off from {}", time(&backoff.first))),
        call.hedge.as_ref().map(|hedge| format!("hedges after {}", time(hedge))),
        call.cancel.then(|| "cancels".to_owned()),
        call.budget.map(|_| "a retry budget".to_owned()),
        call.breaker.as_ref().map(|_| "a breaker".to_owned()),
    ];
    traits.into_iter().flatten()
}

fn queue_traits(queue: &Queue) -> impl Iterator<Item = String> {
    let capacity = queue.capacity.map(|capacity| {
        let rule = match capacity.when_full {
            WhenFull::Drop => "drops",
            WhenFull::Block => "blocks",
            WhenFull::Reroute => "reroutes",
        };
        format!("{rule} beyond {} jobs", capacity.jobs)
    });
    let traits = [
        Some(queue.discipline.name().to_owned()),
        (queue.servers > 1).then(|| format!("{} servers", queue.servers)),
        queue.speed.constant().map_or(Some("load-dependent speed".to_owned()), |speed| {
            (speed != 1.0).then(|| format!("speed {}", layout::given(speed)))
        }),
        capacity,
        queue.patience.iter().any(Option::is_some).then(|| "jobs may abandon".to_owned()),
    ];
    traits.into_iter().flatten()
}

fn route_trait(model: &Model, route: &Route) -> Option<String> {
    match route.rule {
        Rule::StateDependent(_) if route.watched_stations().is_empty() => {
            Some("routes by a schedule".to_owned())
        }
        Rule::StateDependent(_) => Some(format!(
            "routes by the jobs at {}",
            station_names(model, &route.watched_stations())
        )),
        Rule::Policy(_) => Some("routes by a policy".to_owned()),
        Rule::StalePolicy(..) => Some("routes by a policy on old counts".to_owned()),
        Rule::Fixed(_) | Rule::Fork => None,
    }
}
