//! Reads the measured and published figures that are shown beside results.

use super::{Entry, Node, Scope};
use crate::{
    error::{Result, all_or_faults},
    metric::{self, Key, Values},
    model::{Model, Observations},
};

pub(super) fn measured(node: Option<&Node>, scope: &Scope<'_>, model: &Model) -> Result<Values> {
    node.map_or(Ok(Values::new()), |node| values(node.entries()?.iter(), scope, model))
}

/// One table, or a list of tables that each name their `source`.
pub(super) fn published(
    node: Option<&Node>,
    scope: &Scope<'_>,
    model: &Model,
) -> Result<Vec<Observations>> {
    let is_source =
        |entry: &&Entry| entry.name.eq_ignore_ascii_case("source") && !entry.node.is_table();
    all_or_faults(node.map_or(Ok(&[][..]), Node::one_or_more)?.iter().map(|table| {
        let entries = table.entries()?;
        let source = entries
            .iter()
            .find(is_source)
            .map(|entry| entry.node.text().map(str::to_owned))
            .transpose()?;
        Ok(Observations {
            source,
            values: values(entries.iter().filter(|entry| !is_source(entry)), scope, model)?,
        })
    }))
}

/// Entries of the forms `station.metric` and `station.class.metric`.
fn values<'a>(
    entries: impl Iterator<Item = &'a Entry>,
    scope: &Scope<'_>,
    model: &Model,
) -> Result<Values> {
    let mut values = Values::new();
    for owner in entries {
        let part = match model.regions.iter().position(|region| region.name == owner.name) {
            Some(region) => metric::Scope::Region(region),
            None if owner.name.eq_ignore_ascii_case("system") => metric::Scope::System,
            None => metric::Scope::Station(scope.station(&owner.name, &owner.place)?),
        };
        for entry in owner.node.entries()? {
            let (class, figures) = match entry.node.is_table() {
                true => (Some(scope.class(&entry.name, &entry.place)?), entry.node.entries()?),
                false => (None, std::slice::from_ref(entry)),
            };
            for figure in figures {
                let metric =
                    figure.name.parse().map_err(|cause: String| figure.place.fault(cause))?;
                let class = class.filter(|_| model.classes.len() > 1);
                values.insert(
                    Key { scope: part, class, metric },
                    scope.numbers().not_negative(&figure.node)?,
                );
            }
        }
    }
    Ok(values)
}
