//! The names that a model file defines, and the reading of numbers in their light.

use std::{
    cell::RefCell,
    collections::{BTreeMap, BTreeSet},
    ops::RangeInclusive,
    path::{Path, PathBuf},
};

use super::{Entry, Fields, Node, node::Value};
use crate::{
    error::{Place, Result, all_or_faults, unknown},
    model::{
        PerClass, TimeUnit,
        expression::{self, Expression, Names},
        route,
    },
};

const MOST_STATIONS: usize = 5000;
const MOST_CLASSES: usize = 200;

pub(super) struct Scope<'a> {
    pub time_unit: TimeUnit,
    pub folder: &'a Path,
    /// Those read so far.
    pub data_files: RefCell<Vec<PathBuf>>,
    pub stations: Vec<&'a str>,
    pub classes: Vec<&'a str>,
    station_numbers: BTreeMap<&'a str, usize>,
    /// `None` until evaluated.
    parameters: BTreeMap<&'a str, Option<f64>>,
}

/// What an expression may depend on, besides parameters.
#[derive(Clone, Copy)]
pub(super) enum Variables {
    None,
    /// `n` or `distance`.
    One(&'static str),
    JobsAtStations,
}

impl<'a> Scope<'a> {
    pub fn new(
        top: &Fields<'a>,
        time_unit: TimeUnit,
        folder: &'a Path,
        case_parameters: &'a [Entry],
        overrides: &'a [(String, Node)],
    ) -> Result<Self> {
        let mut definitions = BTreeMap::new();
        for entry in top.entries("params")? {
            if entry.name.is_empty()
                || entry.name.starts_with(char::is_numeric)
                || entry.name.contains(|c: char| !c.is_alphanumeric() && c != '_')
            {
                return Err(entry.place.fault(
                    "a parameter's name is letters, digits and `_`, and starts with no digit",
                ));
            }
            definitions.insert(entry.name.as_str(), &entry.node);
        }
        for entry in case_parameters {
            if !definitions.contains_key(entry.name.as_str()) {
                return Err(entry.place.fault(unknown(
                    "parameter",
                    &entry.name,
                    definitions.keys().copied(),
                )));
            }
            definitions.insert(&entry.name, &entry.node);
        }
        definitions.extend(overrides.iter().map(|(name, node)| (name.as_str(), node)));
        let stations = names(top, "station", MOST_STATIONS, &["system", "exit"])?;
        let mut scope = Scope {
            time_unit,
            folder,
            data_files: RefCell::default(),
            classes: names(top, "class", MOST_CLASSES, &["all"])?,
            station_numbers: stations.iter().copied().zip(0..).collect(),
            stations,
            parameters: definitions.keys().map(|&name| (name, None)).collect(),
        };
        definitions.keys().try_for_each(|name| scope.evaluate_parameter(name, &definitions))?;
        Ok(scope)
    }

    /// Evaluates a parameter, and before it those that it needs. The stack is explicit, so a long
    /// line of definitions cannot overflow the real one.
    fn evaluate_parameter(
        &mut self,
        name: &'a str,
        definitions: &BTreeMap<&'a str, &Node>,
    ) -> Result<()> {
        let (mut waiting, mut begun) = (vec![name], BTreeSet::from([name]));
        while let Some(&name) = waiting.last() {
            let mut context = Context { scope: self, variables: Variables::None, needed: None };
            match (context.parse(definitions[name]), context.needed) {
                (_, Some(needed)) if !begun.insert(needed) => {
                    let cycle: Vec<_> = waiting
                        .iter()
                        .copied()
                        .skip_while(|&name| name != needed)
                        .chain([needed])
                        .collect();
                    return Err(definitions[name]
                        .fault(format!("parameters define each other: {}", cycle.join(" -> "))));
                }
                (_, Some(needed)) => waiting.push(needed),
                (value, None) => {
                    self.parameters.insert(
                        name,
                        Some(finite(value?.evaluate(&|_| f64::NAN), definitions[name])?),
                    );
                    waiting.pop();
                }
            }
        }
        Ok(())
    }

    pub fn expression(&self, node: &Node, variables: Variables) -> Result<Expression> {
        Context { scope: self, variables, needed: None }.parse(node)
    }

    pub fn station(&self, name: &str, place: &Place) -> Result<usize> {
        self.find_station(name).map_err(|cause| place.fault(cause))
    }

    fn find_station(&self, name: &str) -> Result<usize, String> {
        let number = self.station_numbers.get(name).copied();
        number.ok_or_else(|| unknown("station", name, self.stations.iter().copied()))
    }

    pub fn class(&self, name: &str, place: &Place) -> Result<usize> {
        let class = self.classes.iter().position(|&known| known == name);
        class.ok_or_else(|| place.fault(unknown("class", name, self.classes.iter().copied())))
    }

    /// The tables `class.NAME` under a station or a region, which override `keys` for one class.
    pub fn class_tables<'n>(
        &self,
        owner: &Fields<'n>,
        keys: &[&str],
    ) -> Result<PerClass<Option<Fields<'n>>>> {
        let mut tables = vec![None; self.classes.len()];
        for entry in owner.entries("class")? {
            tables[self.class(&entry.name, &entry.place)?] = Some(entry.node.fields(keys)?);
        }
        Ok(tables)
    }

    pub fn numbers(&self) -> Numbers<'_> {
        Numbers { scope: self, variable: None }
    }

    /// Reads numbers that may depend on one variable, at one value of it.
    pub fn numbers_at(&self, variable: &'static str, value: usize) -> Numbers<'_> {
        Numbers { scope: self, variable: Some((variable, value)) }
    }
}

/// The names of the tables under `key`.
fn names<'a>(top: &Fields<'a>, key: &str, most: usize, reserved: &[&str]) -> Result<Vec<&'a str>> {
    let entries = top.entries(key)?;
    if entries.is_empty() {
        return Err(top.fault(format!("a model needs at least one [{key}.NAME]")));
    }
    if let Some(extra) = entries.get(most) {
        return Err(extra.place.fault(format!("a model has at most {most} of [{key}.NAME]")));
    }
    all_or_faults(entries.iter().map(|entry| match entry.name.as_str() {
        name if reserved.iter().any(|word| word.eq_ignore_ascii_case(name)) => {
            Err(entry.place.fault(format!("`{name}` is a reserved word, and cannot name a {key}")))
        }
        name if name.trim().is_empty() || name.contains(|c: char| c == ':' || c.is_control()) => {
            Err(entry.place.fault(format!(
                "the name of a {key} cannot be blank or hold a `:` or a control character"
            )))
        }
        name => Ok(name),
    }))
}

fn finite(value: f64, node: &Node) -> Result<f64> {
    if value.is_finite() {
        Ok(value)
    } else {
        Err(node.fault(format!("the value is {value}; it must be finite")))
    }
}

/// Squares and products of such numbers neither overflow nor vanish.
fn moderate(value: f64, node: &Node) -> Result<f64> {
    if value == 0.0 || (1e-50..=1e50).contains(&value) {
        Ok(value)
    } else {
        Err(node.fault(format!("the value is {value:e}; the limits are 1e-50 and 1e50")))
    }
}

struct Context<'s, 'a> {
    scope: &'s Scope<'a>,
    variables: Variables,
    /// The parameter without a value yet that stopped the parse.
    needed: Option<&'a str>,
}

impl Context<'_, '_> {
    fn parse(&mut self, node: &Node) -> Result<Expression> {
        match &node.value {
            Value::Number(value) => Ok(Expression::Number(*value)),
            Value::Text(text) => expression::parse(text, self).map_err(|cause| node.fault(cause)),
            _ => Err(node.expected("a number or an expression")),
        }
    }
}

impl Names for Context<'_, '_> {
    fn time_unit(&self) -> TimeUnit {
        self.scope.time_unit
    }

    fn value(&mut self, name: &str) -> Result<Expression, String> {
        let is_variable = matches!(self.variables, Variables::One(variable) if variable == name);
        match self.scope.parameters.get_key_value(name) {
            Some(_) if is_variable => {
                Err(format!("`{name}` has a meaning of its own here; rename the parameter"))
            }
            Some((_, Some(value))) => Ok(Expression::Number(*value)),
            Some((&name, None)) => {
                self.needed = Some(name);
                Err(String::new())
            }
            None if is_variable => Ok(Expression::Variable(0)),
            None => Err(unknown("parameter", name, self.scope.parameters.keys().copied())),
        }
    }

    fn jobs(&mut self, station: &str) -> Result<Expression, String> {
        match self.variables {
            Variables::JobsAtStations => self.scope.find_station(station).map(Expression::Variable),
            _ => Err("`jobs(...)` has a meaning only in a route".to_owned()),
        }
    }
}

/// Reads numbers of each kind, and refuses those out of range.
#[derive(Clone, Copy)]
pub(super) struct Numbers<'s> {
    pub scope: &'s Scope<'s>,
    variable: Option<(&'static str, usize)>,
}

impl Numbers<'_> {
    pub fn any(self, node: &Node) -> Result<f64> {
        self.such_that(node, "finite", |_| true)
    }

    pub fn not_negative(self, node: &Node) -> Result<f64> {
        // Adding zero turns -0 into 0.
        let value = self.such_that(node, "finite and 0 or more", |value| value >= 0.0)?;
        moderate(value + 0.0, node)
    }

    pub fn positive(self, node: &Node) -> Result<f64> {
        moderate(self.such_that(node, "finite and above 0", |value| value > 0.0)?, node)
    }

    pub fn probability(self, node: &Node) -> Result<f64> {
        route::probability(self.any(node)?, &node.place)
    }

    pub fn count(self, node: &Node, range: RangeInclusive<usize>) -> Result<usize> {
        let demand = format!("a whole number from {} to {}", range.start(), range.end());
        let whole = |value: f64| value >= 0.0 && (value - value.round()).abs() < 1e-9;
        let value = self.such_that(node, &demand, |value| {
            whole(value) && range.contains(&(value.round() as usize))
        })?;
        Ok(value.round() as usize)
    }

    pub fn list(self, node: &Node, read: fn(Self, &Node) -> Result<f64>) -> Result<Vec<f64>> {
        node.list()?.iter().map(|item| read(self, item)).collect()
    }

    pub fn such_that(self, node: &Node, demand: &str, holds: impl Fn(f64) -> bool) -> Result<f64> {
        let (variables, at) =
            self.variable.map_or((Variables::None, 0), |(name, at)| (Variables::One(name), at));
        let expression = self.scope.expression(node, variables)?;
        let value = expression.evaluate(&|_| at as f64);
        if value.is_finite() && holds(value) {
            return Ok(value);
        }
        let varying = self.variable.filter(|_| expression.constant().is_none());
        let when = varying.map(|(name, at)| format!(" when {name} = {at}")).unwrap_or_default();
        Err(node.fault(format!("the value is {value}{when}; it must be {demand}")))
    }
}
