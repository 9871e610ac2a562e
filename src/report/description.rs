//! The report of `check`: what a model is, and which methods apply to it.

use serde_json::json;

use super::{
    Records, Report,
    answers::accuracy_name,
    layout::{self, words},
};
use crate::{
    analytic::{self, Accuracy},
    model::{Case, Chain, Model, ModelFile, Queue, Route, Rule, Station, StationKind, WhenFull},
};

pub(crate) struct Descriptions {
    file: String,
    title: Option<String>,
    cases: Vec<Description>,
}

struct Description {
    case: String,
    /// The name and the nature of each class, station and region.
    parts: Vec<(String, String)>,
    /// Those that apply, the best first, and then the others with their reasons.
    methods: Vec<(&'static str, Result<Accuracy, String>)>,
}

impl Descriptions {
    pub fn new(file: &ModelFile, cases: &[Case]) -> Self {
        let cases = cases.iter().map(|Case { name, model, .. }| {
            let methods =
                analytic::survey(model).into_iter().map(|one| (one.method, one.accuracy)).collect();
            Description { case: name.clone(), parts: parts(model), methods }
        });
        Descriptions {
            file: file.name().to_owned(),
            title: file.title().map(str::to_owned),
            cases: cases.collect(),
        }
    }
}

impl Report for Descriptions {
    fn table(&self, verbose: bool) -> String {
        let wrapped = |name: &str, text: &str| vec![name.to_owned(), textwrap::fill(text, 74)];
        let mut text = layout::heading(&self.file, self.title.as_deref());
        let mut previous: Option<&Description> = None;
        for description in &self.cases {
            // After the first case, only what differs.
            let earlier = previous.replace(description).filter(|_| !verbose);
            let parts = description
                .parts
                .iter()
                .filter(|part| earlier.is_none_or(|earlier| !earlier.parts.contains(part)));
            let parts: Vec<_> = parts.map(|(name, nature)| wrapped(name, nature)).collect();
            let methods = description
                .methods
                .iter()
                .filter(|method| earlier.is_none_or(|earlier| !earlier.methods.contains(method)));
            let methods: Vec<_> = methods
                .map(|(name, applies)| {
                    wrapped(
                        name,
                        &applies.as_ref().map_or_else(
                            |reason| format!("no: {reason}"),
                            |&accuracy| format!("yes: {}", accuracy_name(accuracy)),
                        ),
                    )
                })
                .collect();
            text += &match earlier {
                None => format!("\nCase {}\n", description.case),
                Some(earlier) if parts.is_empty() && methods.is_empty() => {
                    format!("\nCase {}: as case {}\n", description.case, earlier.case)
                }
                Some(earlier) => {
                    format!("\nCase {}: as case {}, but for\n", description.case, earlier.case)
                }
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

    fn records(&self) -> Records {
        let rows = self.cases.iter().flat_map(|description| {
            description.methods.iter().map(|(method, applies)| {
                let (accuracy, reason) = applies.as_ref().map_or_else(
                    |reason| ("no", reason.as_str()),
                    |&accuracy| (accuracy_name(accuracy), ""),
                );
                vec![
                    description.case.as_str().into(),
                    (*method).into(),
                    accuracy.into(),
                    reason.into(),
                ]
            })
        });
        Records::new("case,method,applies,reason", rows)
    }

    fn circumstances(&self) -> serde_json::Value {
        let cases = self.cases.iter().map(|description| {
            let parts: Vec<_> = description
                .parts
                .iter()
                .map(|(name, nature)| json!({ "name": name, "description": nature }))
                .collect();
            json!({ "case": description.case, "parts": parts })
        });
        json!({ "model": self.file, "title": self.title, "cases": cases.collect::<Vec<_>>() })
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
        (
            region.name.clone(),
            format!(
                "memory region of {} around {}",
                layout::given(region.limit),
                station_names(model, &region.stations)
            ),
        )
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
    let nature = match chain.closed {
        Some(closed) => format!(
            "closed class, population {}, with cycles from {}",
            closed.population, model.stations[closed.reference].name
        ),
        None => format!(
            "open class, {} arrivals per {}",
            layout::given(model.arrival_rate(chain)),
            model.time_unit.symbol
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
        StationKind::Batch(service) => {
            traits.push(format!("up to {} jobs at a time", service.len()))
        }
        StationKind::Delay(_) | StationKind::Fork | StationKind::Join => {}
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
        Rule::StateDependent(_) => Some(format!(
            "routes by the jobs at {}",
            station_names(model, &route.watched_stations())
        )),
        Rule::Policy(_) => Some("routes by a policy".to_owned()),
        Rule::Fixed(_) | Rule::Fork => None,
    }
}
