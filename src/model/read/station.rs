//! Reads the table of one station.

mod queue;
mod servers;
mod special;

use serde_json::Value as Json;

use super::{
    initial::{self, INITIAL_JOBS},
    key::{AnyKey, ClassFields, Fields, Key, Keys, class_table_schema},
    node::Entry,
    number::{Count, NUMBER, Number},
    route,
    scope::{Context, Scope},
    types::{Custom, Keyword, List, Text, variants_schema},
};
use crate::{
    error::{Place, Result},
    model::{PerClass, Route, Station, StationKind},
};

/// The keys of a kind of station, in groups, and its reader.
type Kind = (&'static [Keys<'static>], fn(Context<'_>, &ClassFields<'_>) -> Result<StationKind>);

const KINDS: &[(&str, Kind)] = &[
    ("queue", (&[queue::KEYS, servers::KEYS, &[&INITIAL_JOBS, &COPIES], ONWARD], queue::queue)),
    ("delay", (&[&[&queue::SERVICE], ONWARD], queue::delay)),
    ("drum", (&[special::DRUM, &[&COPIES], ONWARD], special::drum)),
    ("disk", (&[special::DISK, &[&COPIES], ONWARD], special::disk)),
    ("partitions", (&[special::PARTITIONS, ONWARD], special::partitions)),
    ("batch", (&[special::BATCH, &[&COPIES], ONWARD], special::batch)),
    ("fork", (&[&[&BRANCHES]], |_, _| Ok(StationKind::Fork))),
    ("join", (&[ONWARD], |_, _| Ok(StationKind::Join))),
];

const KIND: Key<Keyword<Kind>> =
    Key::new("kind", Keyword { what: "kind of station", choices: KINDS }, "The kind of station")
        .default("queue");
const COPIES: Key<Count> = Key::new(
    "copies",
    Count(1, 100_000),
    "Separate, identical stations, each chosen with equal probability",
)
.default("1");
const ROUTE: Key<Custom> = Key::new("route", route::ROUTE, "Where jobs go next").per_class();
const VISITS: Key<Number> =
    Key::new("visits", NUMBER, "Visits per cycle or per open job, in a model without routes")
        .per_class();
const BRANCHES: Key<List<Text>> =
    Key::new("branches", List(Text), "The stations that each get a task").per_class();
const ONWARD: Keys<'_> = &[&ROUTE, &VISITS];

/// A station as its own table describes it, before it is known which classes come to it.
pub(super) struct Draft {
    pub station: Station,
    /// Whether each class has been given the service time that it would need.
    pub served: PerClass<bool>,
    pub visits: PerClass<Option<f64>>,
    /// Where `visits` is given, if it is.
    pub visits_place: Option<Place>,
    pub initial_jobs: Vec<initial::Draft>,
}

pub(super) fn schema() -> Json {
    let variants = KINDS.iter().map(|(name, kind)| (*name, class_table_schema(&keys(kind))));
    variants_schema(KIND.name(), KIND.about().default, variants)
}

fn keys(kind: &Kind) -> Vec<&'static dyn AnyKey> {
    [&kind.0.concat()[..], &[&KIND]].concat()
}

pub(super) fn read(scope: &Scope<'_>, entry: &Entry) -> Result<Draft> {
    let context = scope.context();
    let kind = Fields::peek(&entry.node, context, &KIND)?;
    let table = ClassFields::new(context, &entry.node, &keys(&kind))?;
    let kind = kind.1(context, &table)?;
    let classes = || 0..scope.classes.len();
    let needs_service = matches!(kind, StationKind::Queue(_) | StationKind::Delay(_));
    let has_service = |class| table.node(class, &queue::SERVICE).is_some();
    Ok(Draft {
        station: Station {
            name: entry.name.clone(),
            place: entry.place.clone(),
            copies: table.shared.value(context, &COPIES)?,
            routes: classes().map(|class| onward(scope, &table, class)).collect::<Result<_>>()?,
            kind,
        },
        served: classes().map(|class| !needs_service || has_service(class)).collect(),
        initial_jobs: initial::read(context, &table)?,
        visits: table.per_class(context, &VISITS)?,
        visits_place: classes().find_map(|class| Some(table.node(class, &VISITS)?.place.clone())),
    })
}

/// The route or the branches of a class.
fn onward(scope: &Scope<'_>, table: &ClassFields<'_>, class: usize) -> Result<Option<Route>> {
    match table.node(class, &ROUTE) {
        Some(node) => route::read(scope, node, class).map(Some),
        None => {
            table.node(class, &BRANCHES).map(|node| route::branches(scope, node, class)).transpose()
        }
    }
}
