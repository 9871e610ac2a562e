//! Builds a checked model from the tree of a model file. The keys are declared as [`key`] explains.

mod class;
mod distribution;
mod edit;
mod initial;
mod json;
mod key;
mod network;
mod node;
mod number;
mod observations;
mod parameters;
mod region;
mod route;
mod schedule;
mod scope;
mod station;
mod toml;
mod types;
mod varying;
mod visits;

use std::{path::Path, sync::Arc};

pub(crate) use edit::NewCase;
pub(super) use edit::{rewritten, set_key};
use key::{Fields, Key, Keys, table_schema};
use node::Entry;
pub(super) use node::Node;
use number::{ANY, Number};
use observations::{MEASURED, PUBLISHED};
use parameters::Parameters;
use scope::Scope;
use types::{Custom, Named, Table, Text, UnitName};

use super::{Case, Notes, TimeUnit};
use crate::error::{Result, Source, all_or_faults};

const TITLE: Key<Text> = Key::new("title", Text, "Shown above results");
const TIME_UNIT: Key<UnitName> =
    Key::new("time_unit", UnitName, "The unit of bare numbers and of all results")
        .default(TimeUnit::SECOND.symbol);
const PARAMETERS: Key<Named<Number>> =
    Key::new("params", Named(ANY), "Numbers or expressions, by name");
const SCHEDULES: Key<Named<Table>> =
    Key::new("schedule", Named(Table(schedule::KEYS)), "Values that change with time, by name");
const CLASSES: Key<Named<Table>> =
    Key::new("class", Named(Table(class::KEYS)), "The classes of jobs, by name");
const STATIONS: Key<Named<Custom>> =
    Key::new("station", Named(station::schema), "The stations, by name");
const REGIONS: Key<Named<Custom>> =
    Key::new("region", Named(region::schema), "Limits on the jobs in sets of stations, by name");
const CASES: Key<Named<Table>> =
    Key::new("case", Named(Table(CASE_KEYS)), "Sets of values for the parameters, by name");
const SCHEMA: Key<Text> = Key::new("$schema", Text, "Where an editor finds this schema");

const TOP_KEYS: Keys<'_> = &[
    &TITLE,
    &TIME_UNIT,
    &PARAMETERS,
    &SCHEDULES,
    &CLASSES,
    &STATIONS,
    &REGIONS,
    &CASES,
    &MEASURED,
    &PUBLISHED,
    &SCHEMA,
];
const CASE_KEYS: Keys<'_> = &[&PARAMETERS, &MEASURED, &PUBLISHED];

/// The JSON Schema of a model file.
pub(crate) fn schema() -> String {
    let mut schema = table_schema(TOP_KEYS);
    schema["$schema"] = "http://json-schema.org/draft-07/schema#".into();
    schema["title"] = "qsim model file".into();
    // The reader asks for these only when it builds a case, and with a message of its own.
    schema["required"] = [CLASSES.name(), STATIONS.name()].as_slice().into();
    schema["definitions"]["distribution"] = distribution::definition();
    schema["definitions"]["route"] = route::definition();
    format!("{schema:#}\n")
}

/// Reads JSON if the text starts with `{`, as no TOML does, and otherwise TOML.
pub(super) fn parse(source: &Arc<Source>) -> Result<Node> {
    if source.text.trim_start().starts_with('{') {
        return json::parse(source);
    }
    let is_named_json = source.name.to_ascii_lowercase().ends_with(".json");
    toml::parse(source)
        .or_else(|error| if is_named_json { json::parse(source) } else { Err(error) })
}

/// Checks the outline of the file, and lists its cases.
pub(super) fn case_names(root: &Node) -> Result<Vec<String>> {
    let top = Fields::new(root, TOP_KEYS)?;
    top.node(&TITLE).map(Node::text).transpose()?;
    let name = |case: &Entry| Fields::new(&case.node, CASE_KEYS).map(|_| case.name.clone());
    all_or_faults(top.entries(&CASES)?.iter().map(name))
}

pub(super) fn parameter_names(root: &Node) -> Result<Vec<&str>> {
    let parameters = Fields::new(root, TOP_KEYS)?.entries(&PARAMETERS)?;
    Ok(parameters.iter().map(|entry| entry.name.as_str()).collect())
}

pub(super) fn case_sets(root: &Node, case: usize, parameter: &str) -> bool {
    let case = root.get(CASES.name()).and_then(|cases| cases.entries().ok()?.get(case));
    let own = case.and_then(|case| case.node.get(PARAMETERS.name())?.entries().ok());
    own.is_some_and(|own| own.iter().any(|entry| entry.name == parameter))
}

pub(super) fn title(root: &Node) -> Option<&str> {
    root.get(TITLE.name())?.text().ok()
}

pub(super) fn time_unit(root: &Node) -> Result<TimeUnit> {
    root.get(TIME_UNIT.name()).map_or(Ok(TimeUnit::SECOND), |node| UnitName.parse(node))
}

/// The case with this position in the file, and this name. Data files are relative to `folder`.
pub(super) fn case(
    root: &Node,
    folder: &Path,
    (index, name): (usize, &str),
    settings: &[(&str, &Node)],
) -> Result<Case> {
    let top = Fields::new(root, TOP_KEYS)?;
    let own = top.entries(&CASES)?.get(index);
    let own = own.map(|case| Fields::new(&case.node, CASE_KEYS)).transpose()?;
    let time_unit = time_unit(root)?;
    let of_case = own.map_or(Ok(&[][..]), |own| own.entries(&PARAMETERS))?;
    let parameters = |schedules: &[_]| {
        Parameters::new(time_unit, top.entries(&PARAMETERS)?, of_case, settings, schedules)
    };
    // Schedules and parameters may use each other, so the parameters are evaluated twice: first with
    // stand-ins for the schedules, which settles all those that a schedule may use.
    let schedules = top.entries(&SCHEDULES)?;
    let stand_ins: Vec<_> = schedules.iter().map(|entry| (entry, schedule::stand_in())).collect();
    let first = parameters(&stand_ins)?;
    let (stations, classes) = (top.entries(&STATIONS)?, top.entries(&CLASSES)?);
    let mut scope = Scope::new(root, (stations, classes), first, folder)?;
    let read = |entry| Ok((entry, schedule::read(scope.context(), entry)?));
    let schedules = all_or_faults(schedules.iter().map(read))?;
    let parameters = parameters(&schedules)?;
    let values = parameters.constants(top.entries(&PARAMETERS)?);
    scope.finish(parameters);
    let mut model = network::read(&scope, stations, classes, top.entries(&REGIONS)?)?;
    // Figures at the top of the file stand for every case that has none of its own.
    let figures = |key| own.and_then(|own| own.node(key)).or(top.node(key));
    let measured = observations::measured(figures(&MEASURED), &scope, &model)?;
    let published = observations::published(figures(&PUBLISHED), &scope, &model)?;
    model.notes = Notes { case: name.to_owned(), warnings: scope.warnings() };
    let data_files = scope.data_files.take();
    Ok(Case { name: name.to_owned(), model, parameters: values, measured, published, data_files })
}
