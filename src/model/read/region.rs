//! Reads memory regions.

use serde_json::Value as Json;

use super::{
    distribution::{CONSTANT_OR_DISTRIBUTION, DistributionType},
    key::{AnyKey, ClassFields, Key, Keys, Type, class_table_schema},
    node::Entry,
    number::{NUMBER, Number},
    scope::Scope,
    types::{OneOrMore, StationName},
};
use crate::{error::Result, model::Region};

const STATIONS: Key<OneOrMore<StationName>> =
    Key::new("stations", OneOrMore(StationName), "The stations inside the region").required();
const LIMIT: Key<Number> =
    Key::new("limit", NUMBER.positive(), "The most that the sizes of the jobs inside may sum to")
        .required();
const SIZE: Key<DistributionType> =
    Key::new("size", CONSTANT_OR_DISTRIBUTION, "The size of a job: a constant or a distribution")
        .default("1")
        .per_class();

const KEYS: Keys<'_> = &[&STATIONS, &LIMIT, &SIZE];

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
    let limit = table.shared.value(context, &LIMIT)?;
    let size = (0..scope.classes.len()).map(|class| {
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
    })
}
