//! Reads memory regions.

use serde_json::Value as Json;

use super::{
    distribution::{CONSTANT_OR_DISTRIBUTION, DistributionType},
    key::{AnyKey, ClassFields, Key, Keys, Type, class_table_schema},
    node::Entry,
    number::{Flag, NUMBER, Number},
    scope::Scope,
    types::{Keyword, OneOrMore, StationName},
};
use crate::{
    error::Result,
    model::{Discipline, Region},
};

const STATIONS: Key<OneOrMore<StationName>> =
    Key::new("stations", OneOrMore(StationName), "The stations inside the region").required();
const LIMIT: Key<Number> = Key::new(
    "limit",
    NUMBER.positive(),
    "The most that the sizes of the jobs inside may sum to; under a class, those of that class",
)
.per_class();
const SIZE: Key<DistributionType> =
    Key::new("size", CONSTANT_OR_DISTRIBUTION, "The size of a job: a constant or a distribution")
        .default("1")
        .per_class();
const WHEN_FULL: Key<Keyword<bool>> = Key::new(
    "when_full",
    Keyword { what: "rule", choices: &[("wait", false), ("drop", true)] },
    "What becomes of a job that cannot enter at once",
)
.default("wait")
.per_class();
const ORDERS: &[(&str, Discipline)] =
    &[("fcfs", Discipline::Fcfs), ("lcfs", Discipline::Lcfs), ("priority", Discipline::Priority)];
const DISCIPLINE: Key<Keyword<Discipline>> = Key::new(
    "discipline",
    Keyword { what: "discipline", choices: ORDERS },
    "The order of admission",
)
.default("fcfs");
const OVERTAKE: Key<Flag> =
    Key::new("overtake", Flag, "Whether a job that fits passes those that do not").default("0");

const KEYS: Keys<'_> = &[&STATIONS, &LIMIT, &SIZE, &WHEN_FULL, &DISCIPLINE, &OVERTAKE];

pub(super) fn schema() -> Json {
    class_table_schema(KEYS)
}

pub(super) fn read(scope: &Scope<'_>, entries: &[Entry]) -> Result<Vec<Region>> {
    let mut taken = vec![false; scope.stations.len()];
    entries.iter().map(|entry| one(scope, entry, &mut taken)).collect()
}

fn one(scope: &Scope<'_>, entry: &Entry, taken: &mut [bool]) -> Result<Region> {
    if entry.name == "system" || scope.has_station(&entry.name) {
        return Err(entry.place.fault(format!(
            "`{}` is taken; a region needs a name of its own in results",
            entry.name
        )));
    }
    let context = scope.context().in_sizes();
    let table = ClassFields::new(context, &entry.node, KEYS)?;
    let stations = table.shared.require(&STATIONS)?.one_or_more()?.iter().map(|node| {
        let station = StationName.read(context, node)?;
        if std::mem::replace(&mut taken[station], true) {
            return Err(node.fault("this station is in a region already; regions cannot overlap"));
        }
        Ok(station)
    });
    let stations = stations.collect::<Result<_>>()?;
    let mut class_limits = vec![f64::INFINITY; scope.classes.len()];
    for (class, own) in table.overrides() {
        class_limits[class] = own.optional(context, &LIMIT)?.unwrap_or(f64::INFINITY);
    }
    let limit = match class_limits.iter().sum::<f64>() {
        sum if sum.is_finite() && !table.shared.has(&LIMIT) => sum,
        _ if class_limits.iter().any(|own| own.is_finite()) && !table.shared.has(&LIMIT) => {
            f64::INFINITY
        }
        _ => table.shared.value(context, &LIMIT)?,
    };
    let classes = || 0..scope.classes.len();
    let drops = classes().map(|class| table.of_class(class, &WHEN_FULL).value(context, &WHEN_FULL));
    let size = classes().map(|class| {
        let limit = limit.min(class_limits[class]);
        let fields = table.of_class(class, &SIZE);
        let size = fields.value(context, &SIZE)?;
        let blamed: &dyn AnyKey = if fields.has(&SIZE) { &SIZE } else { &LIMIT };
        match size.maximum() {
            largest if largest <= limit => Ok(size),
            largest => Err(fields.fault_at(
                blamed,
                format!(
                    "a job's size can reach {largest}, and would never fit the limit of {limit}"
                ),
            )),
        }
    });
    Ok(Region {
        name: entry.name.clone(),
        place: entry.place.clone(),
        stations,
        limit,
        size: size.collect::<Result<_>>()?,
        drops: drops.collect::<Result<_>>()?,
        class_limits,
        discipline: table.shared.value(context, &DISCIPLINE)?,
        overtake: table.shared.value(context, &OVERTAKE)?,
    })
}
