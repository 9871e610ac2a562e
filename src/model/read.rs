//! Builds a checked model from the tree of a model file.

mod class;
mod distribution;
mod network;
mod node;
mod observations;
mod region;
mod route;
mod scope;
mod station;
mod syntax;
mod times;
mod visits;

use std::path::Path;

pub(super) use node::Node;
use node::{Entry, Fields};
use scope::Scope;

use super::{Case, TimeUnit};
use crate::error::{Result, all_or_faults};

const TOP_KEYS: &[&str] = &[
    "title",
    "time_unit",
    "params",
    "class",
    "station",
    "region",
    "case",
    "measured",
    "published",
];
const CASE_KEYS: &[&str] = &["params", "measured", "published"];

/// Checks the outline of the file, and lists its cases.
pub(super) fn case_names(root: &Node) -> Result<Vec<String>> {
    let top = root.fields(TOP_KEYS)?;
    top.get("title").map(Node::text).transpose()?;
    all_or_faults(
        top.entries("case")?
            .iter()
            .map(|case| case.node.fields(CASE_KEYS).map(|_| case.name.clone())),
    )
}

pub(super) fn parameter_names(root: &Node) -> Result<Vec<&str>> {
    Ok(root.fields(TOP_KEYS)?.entries("params")?.iter().map(|entry| entry.name.as_str()).collect())
}

pub(super) fn title(root: &Node) -> Option<&str> {
    root.get("title")?.text().ok()
}

pub(super) fn time_unit(root: &Node) -> Result<TimeUnit> {
    match root.get("time_unit") {
        Some(node) => TimeUnit::parse(node.text()?).map_err(|cause| node.fault(cause)),
        None => Ok(TimeUnit::SECOND),
    }
}

/// The case with this position in the file, and this name.
pub(super) fn case(
    root: &Node,
    folder: &Path,
    (index, name): (usize, &str),
    overrides: &[(String, Node)],
) -> Result<Case> {
    let top = root.fields(TOP_KEYS)?;
    let own = top.entries("case")?.get(index);
    let own = own.map(|case| case.node.fields(CASE_KEYS)).transpose()?;
    let time_unit = time_unit(root)?;
    let case_parameters = own.as_ref().map_or(Ok(&[][..]), |own| own.entries("params"))?;
    let scope = Scope::new(&top, time_unit, folder, case_parameters, overrides)?;
    let model = network::read(&top, &scope)?;
    // Figures at the top of the file stand for every case that has none of its own.
    let figures = |key| own.as_ref().and_then(|own| own.get(key)).or(top.get(key));
    Ok(Case {
        name: name.to_owned(),
        measured: observations::measured(figures("measured"), &scope, &model)?,
        published: observations::published(figures("published"), &scope, &model)?,
        model,
        data_files: scope.data_files.take(),
        warnings: Vec::new(),
    })
}
