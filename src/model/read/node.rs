//! A TOML document as a tree that remembers where each value stands.

use std::sync::Arc;

use toml::{
    Spanned,
    de::{DeTable, DeValue},
};

use super::syntax;
use crate::error::{Error, Place, Result, Source, all_or_faults, unknown};

#[derive(Debug, Clone)]
pub(in crate::model) struct Node {
    pub(super) place: Place,
    pub(super) value: Value,
}

#[derive(Debug, Clone)]
pub(super) enum Value {
    Number(f64),
    Text(String),
    List(Vec<Node>),
    Table(Vec<Entry>),
}

#[derive(Debug, Clone)]
pub(super) struct Entry {
    pub name: String,
    /// Of the name.
    pub place: Place,
    pub node: Node,
}

/// A table whose keys are all known.
#[derive(Clone, Copy)]
pub(super) struct Fields<'a>(&'a Node);

impl Node {
    pub fn parse(source: &Arc<Source>) -> Result<Node> {
        let table = DeTable::parse(&source.text).map_err(|error| {
            let span = error.span().unwrap_or(0..0);
            let cause = syntax::advice(&source.text, span.start).unwrap_or(error.message());
            Place::new(source, span).fault(format!("not valid TOML: {cause}"))
        })?;
        Node::convert(source, &Spanned::new(0..0, DeValue::Table(table.into_inner())))
    }

    /// The value of `--set parameter=value`.
    pub fn setting(parameter: &str, value: &str) -> Node {
        let text = format!("{parameter}={value}");
        let span = parameter.len() + 1..text.len();
        let place = Place::new(&Arc::new(Source { name: "--set".to_owned(), text }), span);
        Node { place, value: Value::Text(value.to_owned()) }
    }

    /// A value that has no text. Its faults point at its `path` of keys.
    pub fn of_value(path: &str, value: serde_json::Value) -> Result<Node> {
        use serde_json::Value as Json;
        let place = Place::new(
            &Arc::new(Source { name: "code".to_owned(), text: path.to_owned() }),
            0..path.len(),
        );
        let value = match value {
            Json::Null => return Err(place.fault("this is no finite number")),
            Json::Bool(truth) => Value::Number(f64::from(truth)),
            Json::Number(number) => Value::Number(number.as_f64().unwrap_or(f64::NAN)),
            Json::String(text) => Value::Text(text),
            Json::Array(items) => Value::List(
                items.into_iter().map(|item| Node::of_value(path, item)).collect::<Result<_>>()?,
            ),
            Json::Object(table) => {
                let entries = table.into_iter().map(|(name, value)| {
                    let node = Node::of_value(&format!("{path}.{name}"), value)?;
                    Ok(Entry { name, place: node.place.clone(), node })
                });
                Value::Table(entries.collect::<Result<_>>()?)
            }
        };
        Ok(Node { place, value })
    }

    fn convert(source: &Arc<Source>, spanned: &Spanned<DeValue<'_>>) -> Result<Node> {
        let place = Place::new(source, spanned.span());
        let unreadable = || place.fault("this number cannot be read");
        let value = match spanned.get_ref() {
            DeValue::String(text) => Value::Text(text.to_string()),
            DeValue::Integer(integer) => Value::Number(
                i128::from_str_radix(integer.as_str(), integer.radix()).map_err(|_| unreadable())?
                    as f64,
            ),
            DeValue::Float(float) => {
                Value::Number(float.as_str().parse().map_err(|_| unreadable())?)
            }
            DeValue::Boolean(truth) => Value::Number(f64::from(*truth)),
            DeValue::Datetime(_) => {
                return Err(place.fault("a model has no dates; write a time as \"90min\""));
            }
            DeValue::Array(items) => Value::List(
                items.iter().map(|item| Node::convert(source, item)).collect::<Result<_>>()?,
            ),
            DeValue::Table(table) => {
                let entries = table.iter().map(|(key, value)| {
                    let (name, place) = (key.get_ref().to_string(), Place::new(source, key.span()));
                    Ok(Entry { name, place, node: Node::convert(source, value)? })
                });
                Value::Table(entries.collect::<Result<_>>()?)
            }
        };
        Ok(Node { place, value })
    }

    pub(super) fn fault(&self, message: impl Into<String>) -> Error {
        self.place.fault(message)
    }

    pub(super) fn expected(&self, what: &str) -> Error {
        let found = match self.value {
            Value::Number(_) => "a number",
            Value::Text(_) => "a string",
            Value::List(_) => "a list",
            Value::Table(_) => "a table",
        };
        self.fault(format!("expected {what}, found {found}"))
    }

    pub(super) fn text(&self) -> Result<&str> {
        match &self.value {
            Value::Text(text) => Ok(text),
            _ => Err(self.expected("a string")),
        }
    }

    /// The meaning of a keyword, in any letter case and with `-` or a space for `_`.
    pub(super) fn keyword<T: Copy>(&self, what: &str, choices: &[(&str, T)]) -> Result<T> {
        let text = self.text()?;
        let word = text.trim().to_lowercase().replace(['-', ' '], "_");
        let choice = choices.iter().find(|choice| choice.0 == word).map(|choice| choice.1);
        choice.ok_or_else(|| self.fault(unknown(what, text, choices.iter().map(|choice| choice.0))))
    }

    /// The items of a list that has some.
    pub(super) fn list(&self) -> Result<&[Node]> {
        match &self.value {
            Value::List(items) if items.is_empty() => Err(self.fault("the list is empty")),
            Value::List(items) => Ok(items),
            _ => Err(self.expected("a list")),
        }
    }

    /// A list, or a lone value as a list of one.
    pub(super) fn one_or_more(&self) -> Result<&[Node]> {
        if self.is_list() { self.list() } else { Ok(std::slice::from_ref(self)) }
    }

    pub(super) fn is_list(&self) -> bool {
        matches!(self.value, Value::List(_))
    }

    pub(super) fn is_table(&self) -> bool {
        matches!(self.value, Value::Table(_))
    }

    pub(super) fn entries(&self) -> Result<&[Entry]> {
        match &self.value {
            Value::Table(entries) => Ok(entries),
            _ => Err(self.expected("a table")),
        }
    }

    /// The value of a key, in any letter case, if this is a table that has it.
    pub(super) fn get(&self, key: &str) -> Option<&Node> {
        let Value::Table(entries) = &self.value else { return None };
        entries.iter().find(|entry| entry.name.eq_ignore_ascii_case(key)).map(|entry| &entry.node)
    }

    /// This table, if it has none but the given keys.
    pub(super) fn fields(&self, keys: &[&str]) -> Result<Fields<'_>> {
        let mut seen = vec![false; keys.len()];
        all_or_faults(self.entries()?.iter().map(|entry| {
            match keys.iter().position(|key| key.eq_ignore_ascii_case(&entry.name)) {
                Some(key) if std::mem::replace(&mut seen[key], true) => {
                    Err(entry.place.fault(format!("`{}` is given twice", keys[key])))
                }
                Some(_) => Ok(()),
                None => Err(entry.place.fault(unknown("key", &entry.name, keys.iter().copied()))),
            }
        }))?;
        Ok(Fields(self))
    }
}

impl<'a> Fields<'a> {
    pub fn get(&self, key: &str) -> Option<&'a Node> {
        self.0.get(key)
    }

    pub fn require(&self, key: &str) -> Result<&'a Node> {
        self.get(key).ok_or_else(|| self.fault(format!("`{key}` is missing")))
    }

    /// Reads a key that may be absent.
    pub fn optional<T>(
        &self,
        key: &str,
        read: impl FnOnce(&'a Node) -> Result<T>,
    ) -> Result<Option<T>> {
        self.get(key).map(read).transpose()
    }

    /// The entries of the table under a key; none if it is absent.
    pub fn entries(&self, key: &str) -> Result<&'a [Entry]> {
        self.get(key).map_or(Ok(&[]), Node::entries)
    }

    /// Fails if a key is present that would have no effect.
    pub fn forbid(&self, keys: &[&str], because: &str) -> Result<()> {
        match keys.iter().find_map(|key| Some((key, self.get(key)?))) {
            Some((key, node)) => Err(node.fault(format!("`{key}` has no meaning {because}"))),
            None => Ok(()),
        }
    }

    pub fn fault(&self, message: impl Into<String>) -> Error {
        self.0.fault(message)
    }
}
