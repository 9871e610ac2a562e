//! Reads memory regions.

use super::{Entry, Node, Scope, distribution};
use crate::{
    error::Result,
    model::{Distribution, Region},
};

pub(super) fn read(scope: &Scope<'_>, entries: &[Entry]) -> Result<Vec<Region>> {
    let mut taken = vec![false; scope.stations.len()];
    entries.iter().map(|entry| one(scope, entry, &mut taken)).collect()
}

fn one(scope: &Scope<'_>, entry: &Entry, taken: &mut [bool]) -> Result<Region> {
    if entry.name == "system" || scope.stations.contains(&entry.name.as_str()) {
        return Err(entry.place.fault(format!(
            "`{}` is taken; a region needs a name of its own in results",
            entry.name
        )));
    }
    let fields = entry.node.fields(&["stations", "limit", "size", "class"])?;
    let stations = fields.require("stations")?.one_or_more()?.iter().map(|node| {
        let station = scope.station(node.text()?, &node.place)?;
        if std::mem::replace(&mut taken[station], true) {
            return Err(node.fault("this station is in a region already; regions cannot overlap"));
        }
        Ok(station)
    });
    let stations = stations.collect::<Result<_>>()?;
    let limit = fields.require("limit")?;
    let room = scope.numbers().positive(limit)?;
    let size = |node: Option<&Node>| {
        let size = node.map_or(Ok(Distribution::Constant(1.0)), |node| {
            distribution::read_or_constant(scope.numbers(), node)
        })?;
        match size.maximum() {
            largest if largest <= room => Ok(size),
            largest => Err(node.unwrap_or(limit).fault(format!(
                "a job's size can reach {largest}, and would never fit the limit of {room}"
            ))),
        }
    };
    let overrides = scope.class_tables(&fields, &["size"])?;
    let size = overrides
        .iter()
        .map(|own| size(own.and_then(|own| own.get("size")).or(fields.get("size"))));
    Ok(Region {
        name: entry.name.clone(),
        place: entry.place.clone(),
        stations,
        limit: room,
        size: size.collect::<Result<_>>()?,
    })
}
