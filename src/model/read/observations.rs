//! Reads the measured and published figures that are shown beside results.

use serde_json::{Value as Json, json};

use super::{
    key::{Key, Schema, Type},
    node::{Entry, Node},
    number::{NUMBER, Number},
    scope::Scope,
    types::{Custom, Named, OneOrMore, Text},
};
use crate::{
    error::{Result, all_or_faults},
    metric::{self, Values},
    model::{Model, Observations, expression::Power},
};

pub(super) const MEASURED: Key<Custom> = Key::new(
    "measured",
    figures_schema,
    "Figures to show beside the results, as station.metric or station.class.metric",
);
pub(super) const PUBLISHED: Key<Custom> = Key::new(
    "published",
    || OneOrMore(publication_schema as Custom).schema(),
    "Figures like those of measured: one table, or a list of tables that each name their source",
);
const SOURCE: &str = "source";

fn figures_schema() -> Json {
    let figure_or_class: Custom = || json!({ "anyOf": [NUMBER.schema(), Named(NUMBER).schema()] });
    Named(Named(figure_or_class)).schema()
}

fn publication_schema() -> Json {
    let mut schema = figures_schema();
    // A station may have this name too.
    schema["properties"][SOURCE] =
        json!({ "anyOf": [Text.schema(), schema["additionalProperties"]] });
    schema
}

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
        |entry: &&Entry| entry.name.eq_ignore_ascii_case(SOURCE) && !entry.node.is_table();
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
                let metric: metric::Metric =
                    figure.name.parse().map_err(|cause: String| figure.place.fault(cause))?;
                let class = class.filter(|_| model.classes.len() > 1);
                values.insert(
                    metric::Key { scope: part, class, metric },
                    Number::of(Power::of(metric.dimension()))
                        .read(scope.context(), &figure.node)?,
                );
            }
        }
    }
    Ok(values)
}
