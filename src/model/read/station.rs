//! Reads the table of one station.

mod call;
mod queue;
mod servers;
mod special;

use std::collections::BTreeMap;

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
    model::{PerClass, Route, Side, Station, StationKind, Target},
};

/// The keys of a kind of station, in groups, and its reader.
type Kind = (&'static [Keys<'static>], fn(Context<'_>, &ClassFields<'_>) -> Result<StationKind>);

const KINDS: &[(&str, Kind)] = &[
    (
        "queue",
        (&[queue::KEYS, servers::KEYS, &[&INITIAL_JOBS, &COPIES], ONWARD, LOST], queue::queue),
    ),
    ("delay", (&[&[&queue::SERVICE], ONWARD], queue::delay)),
    ("drum", (&[special::DRUM, &[&COPIES], ONWARD], special::drum)),
    ("disk", (&[special::DISK, &[&COPIES], ONWARD], special::disk)),
    ("partitions", (&[special::PARTITIONS, ONWARD], special::partitions)),
    ("batch", (&[special::BATCH, &[&COPIES], ONWARD], special::batch)),
    ("fork", (&[&[&BRANCHES, &TASKS]], |_, _| Ok(StationKind::Fork))),
    ("join", (&[&[&NEEDS], ONWARD], join)),
    ("call", (&[call::CALL, call::POOL, &[&TO, &ON_FAILURE, &ROUTE, &COPIES], LOST], call::call)),
    ("limiter", (&[call::LIMITER, &[&ON_DROP, &COPIES], ONWARD], call::limiter)),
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
const TASKS: Key<Count> =
    Key::new("tasks", Count(1, 10_000), "The tasks along each branch").default("1").per_class();
const NEEDS: Key<Count> =
    Key::new("needs", Count(1, 1_000_000), "How many tasks are enough; all by default");
const TO: Key<Custom> = Key::new("to", route::ROUTE, "Where each attempt starts").per_class();
const ON_FAILURE: Key<Custom> = Key::new(
    "on_failure",
    route::ROUTE,
    "Where a job goes when no attempt is left; fail by default",
)
.per_class();
const ON_ABANDON: Key<Custom> =
    Key::new("on_abandon", route::ROUTE, "Where a job goes that gives up waiting").per_class();
const ON_DROP: Key<Custom> =
    Key::new("on_drop", route::ROUTE, "Where a job goes that is turned away").per_class();
const ONWARD: Keys<'_> = &[&ROUTE, &VISITS];
const LOST: Keys<'_> = &[&ON_ABANDON, &ON_DROP];

/// A station as its own table describes it, before it is known which classes come to it.
pub(super) struct Draft {
    pub station: Station,
    /// Whether each class has been given the service time that it would need.
    pub served: PerClass<bool>,
    /// Those that the station gives, in place of the classes' own.
    pub weights: PerClass<Option<f64>>,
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
    let mut station = Station {
        name: entry.name.clone(),
        place: entry.place.clone(),
        copies: table.shared.value(context, &COPIES)?,
        routes: classes().map(|class| onward(scope, &table, class)).collect::<Result<_>>()?,
        side_routes: BTreeMap::new(),
        kind,
    };
    read_side_routes(scope, &table, &mut station)?;
    Ok(Draft {
        station,
        weights: table.per_class(context, &queue::WEIGHT)?,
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
            let tasks = table.of_class(class, &TASKS).value(scope.context(), &TASKS)?;
            let branches = table.node(class, &BRANCHES);
            branches.map(|node| route::branches(scope, node, class, tasks)).transpose()
        }
    }
}

fn join(context: Context<'_>, table: &ClassFields<'_>) -> Result<StationKind> {
    Ok(StationKind::Join { needs: table.shared.optional(context, &NEEDS)? })
}

fn read_side_routes(
    scope: &Scope<'_>,
    table: &ClassFields<'_>,
    station: &mut Station,
) -> Result<()> {
    if !station.drops() {
        table.forbid(&[&ON_DROP], "at a station that drops no job")?;
    }
    if !station.has_patience() {
        table.forbid(&[&ON_ABANDON], "without `patience`")?;
    }
    let sides = [
        (Side::To, &TO),
        (Side::OnFailure, &ON_FAILURE),
        (Side::OnAbandon, &ON_ABANDON),
        (Side::OnDrop, &ON_DROP),
    ];
    for class in 0..scope.classes.len() {
        for (side, key) in sides {
            let route = match table.node(class, key) {
                _ if side == Side::OnAbandon && station.patience(class).is_none() => continue,
                Some(node) => route::read(scope, node, class)?,
                None if side == Side::OnFailure && station.call().is_some() => {
                    Route::fixed(station.place.clone(), [(Target::Fail, 1.0)])
                }
                None => continue,
            };
            station.side_routes.insert((side, class), route);
        }
    }
    Ok(())
}
