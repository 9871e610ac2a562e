//! The types that keys have, other than numbers, distributions and routes.

use serde_json::{Value as Json, json};

use super::{
    key::{Keys, Schema, Type, table_schema},
    node::Node,
    scope::Context,
};
use crate::{
    error::{Result, unknown},
    model::TimeUnit,
};

#[derive(Clone, Copy)]
pub(super) struct Text;

impl Schema for Text {
    fn schema(self) -> Json {
        json!({ "type": "string" })
    }
}

impl Type for Text {
    type Value = String;

    fn read(self, _: Context<'_>, node: &Node) -> Result<String> {
        node.text().map(str::to_owned)
    }
}

/// The name of a station, read as its index.
#[derive(Clone, Copy)]
pub(super) struct StationName;

impl Schema for StationName {
    fn schema(self) -> Json {
        Text.schema()
    }
}

impl Type for StationName {
    type Value = usize;

    fn read(self, context: Context<'_>, node: &Node) -> Result<usize> {
        context.scope.station(node.text()?, &node.place)
    }
}

/// The name of a unit of time.
#[derive(Clone, Copy)]
pub(super) struct UnitName;

impl UnitName {
    pub fn parse(self, node: &Node) -> Result<TimeUnit> {
        TimeUnit::parse(node.text()?).map_err(|cause| node.fault(cause))
    }
}

impl Schema for UnitName {
    fn schema(self) -> Json {
        json!({ "enum": TimeUnit::spellings() })
    }
}

impl Type for UnitName {
    type Value = TimeUnit;

    fn read(self, _: Context<'_>, node: &Node) -> Result<TimeUnit> {
        self.parse(node)
    }
}

/// One of a few words, in any letter case and with `-` or a space for `_`.
#[derive(Clone, Copy)]
pub(super) struct Keyword<T: 'static> {
    /// What an error calls a word that is none of them.
    pub what: &'static str,
    pub choices: &'static [(&'static str, T)],
}

impl<T: Copy> Schema for Keyword<T> {
    fn schema(self) -> Json {
        json!({ "enum": self.choices.iter().map(|choice| choice.0).collect::<Vec<_>>() })
    }
}

impl<T: Copy> Type for Keyword<T> {
    type Value = T;

    fn read(self, _: Context<'_>, node: &Node) -> Result<T> {
        let text = node.text()?;
        let word = text.trim().to_lowercase().replace(['-', ' '], "_");
        let choice = self.choices.iter().find(|choice| choice.0 == word).map(|choice| choice.1);
        let words = self.choices.iter().map(|choice| choice.0);
        choice.ok_or_else(|| node.fault(unknown(self.what, text, words)))
    }
}

/// A list of one or more.
#[derive(Clone, Copy)]
pub(super) struct List<T>(pub T);

impl<T: Schema> Schema for List<T> {
    fn schema(self) -> Json {
        json!({ "type": "array", "items": self.0.schema(), "minItems": 1 })
    }
}

impl<T: Type> Type for List<T> {
    type Value = Vec<T::Value>;

    fn read(self, context: Context<'_>, node: &Node) -> Result<Self::Value> {
        node.list()?.iter().map(|item| self.0.read(context, item)).collect()
    }
}

/// A list that may be empty.
#[derive(Clone, Copy)]
pub(super) struct AnyList<T>(pub T);

impl<T: Schema> Schema for AnyList<T> {
    fn schema(self) -> Json {
        json!({ "type": "array", "items": self.0.schema() })
    }
}

impl<T: Type> Type for AnyList<T> {
    type Value = Vec<T::Value>;

    fn read(self, context: Context<'_>, node: &Node) -> Result<Self::Value> {
        let is_empty = node.is_list() && node.list().is_err();
        if is_empty { Ok(Vec::new()) } else { List(self.0).read(context, node) }
    }
}

/// A list, or a lone value in place of a list of one. Its reader goes through the items itself.
#[derive(Clone, Copy)]
pub(super) struct OneOrMore<T>(pub T);

impl<T: Schema> Schema for OneOrMore<T> {
    fn schema(self) -> Json {
        json!({ "anyOf": [self.0.schema(), List(self.0).schema()] })
    }
}

/// A table of values under names of the author's choosing.
#[derive(Clone, Copy)]
pub(super) struct Named<T>(pub T);

impl<T: Schema> Schema for Named<T> {
    fn schema(self) -> Json {
        json!({ "type": "object", "additionalProperties": self.0.schema() })
    }
}

/// A table with these keys.
#[derive(Clone, Copy)]
pub(super) struct Table(pub Keys<'static>);

impl Schema for Table {
    fn schema(self) -> Json {
        table_schema(self.0)
    }
}

/// A value with a reader of its own, and the function that gives its schema.
impl Schema for fn() -> Json {
    fn schema(self) -> Json {
        self()
    }
}

pub(super) type Custom = fn() -> Json;

/// Stands for one of the definitions at the end of the schema.
pub(super) fn reference(name: &str) -> Json {
    json!({ "$ref": format!("#/definitions/{name}") })
}

/// The schema of a table whose other keys depend on the word under `key`. With one condition for
/// each word, an editor reports the key that is wrong, and not just that no variant fits.
pub(super) fn variants_schema<'a>(
    key: &str,
    default: Option<&str>,
    variants: impl Iterator<Item = (&'a str, Json)>,
) -> Json {
    let (mut words, mut conditions) = (Vec::new(), Vec::new());
    for (word, schema) in variants {
        let needed: &[&str] = if default == Some(word) { &[] } else { &[key] };
        let condition = json!({ "properties": { key: { "const": word } }, "required": needed });
        conditions.push(json!({ "if": condition, "then": schema }));
        words.push(word);
    }
    json!({
        "type": "object",
        "properties": { key: { "enum": words } },
        "required": default.is_none().then_some(key).as_slice(),
        "allOf": conditions,
    })
}
