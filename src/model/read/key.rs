//! The keys of the model format. Each is declared once, with its type, default and description.
//!
//! A table is read only through its declared keys, and the JSON Schema is generated from the same
//! declarations. To add a key, declare it beside the reader of its table, list it among that
//! table's keys, and read it with [`Fields::value`] or [`Fields::optional`].

use serde_json::{Map, Value as Json, json};

use super::{
    node::{Entry, Node, Value},
    scope::Context,
};
use crate::error::{Error, Result, all_or_faults, unknown};

/// The form of a value, as a JSON Schema describes it.
pub(super) trait Schema: Copy {
    fn schema(self) -> Json;
}

/// A form of value that can be read and checked on its own.
pub(super) trait Type: Schema {
    type Value;
    fn read(self, context: Context<'_>, node: &Node) -> Result<Self::Value>;
}

pub(super) struct Key<T> {
    about: About,
    pub kind: T,
}

/// What is known of a key besides its type.
#[derive(Clone, Copy)]
pub(super) struct About {
    pub name: &'static str,
    description: &'static str,
    pub default: Option<&'static str>,
    is_required: bool,
    is_per_class: bool,
}

/// A key of any type.
pub(super) trait AnyKey {
    fn about(&self) -> About;
    fn schema(&self) -> Json;
}

/// The keys of one table.
pub(super) type Keys<'k> = &'k [&'static dyn AnyKey];

impl<T: Copy> Key<T> {
    pub const fn new(name: &'static str, kind: T, description: &'static str) -> Self {
        let about =
            About { name, description, default: None, is_required: false, is_per_class: false };
        Key { about, kind }
    }

    /// What stands for the key when it is left out, as a model file would spell it.
    pub const fn default(mut self, value: &'static str) -> Self {
        self.about.default = Some(value);
        self
    }

    /// Every table that may have the key must have it.
    pub const fn required(mut self) -> Self {
        self.about.is_required = true;
        self
    }

    /// A table `class.NAME` may override the key for one class.
    pub const fn per_class(mut self) -> Self {
        self.about.is_per_class = true;
        self
    }

    pub const fn name(&self) -> &'static str {
        self.about.name
    }
}

impl<T: Schema> AnyKey for Key<T> {
    fn about(&self) -> About {
        self.about
    }

    fn schema(&self) -> Json {
        let mut schema = self.kind.schema();
        // Draft 7 ignores whatever stands beside a reference.
        if schema.get("$ref").is_some() {
            schema = json!({ "allOf": [schema] });
        }
        schema["description"] = self.about.description.into();
        if let Some(default) = self.about.default {
            schema["default"] = default.parse().unwrap_or_else(|_| default.into());
        }
        schema
    }
}

/// The key under which a table has its overrides for single classes.
const CLASS: &str = "class";

fn per_class(keys: Keys<'_>) -> Vec<&'static dyn AnyKey> {
    keys.iter().copied().filter(|key| key.about().is_per_class).collect()
}

/// The schema of a table with these keys and no others.
pub(super) fn table_schema(keys: Keys<'_>) -> Json {
    let properties = keys.iter().map(|key| (key.about().name.to_owned(), key.schema()));
    let required = keys.iter().map(|key| key.about()).filter(|key| key.is_required);
    json!({
        "type": "object",
        "properties": properties.collect::<Map<_, _>>(),
        "required": required.map(|key| key.name).collect::<Vec<_>>(),
        "additionalProperties": false,
    })
}

/// The schema of a table that [`ClassFields`] reads.
pub(super) fn class_table_schema(keys: Keys<'_>) -> Json {
    let mut schema = table_schema(keys);
    schema["properties"][CLASS] = json!({
        "description": "Overrides for single classes, under their names",
        "type": "object",
        "additionalProperties": table_schema(&per_class(keys)),
    });
    schema
}

/// A table that has all its required keys, and no unknown one.
#[derive(Clone, Copy)]
pub(super) struct Fields<'a> {
    table: &'a Node,
}

impl<'a> Fields<'a> {
    pub fn new(table: &'a Node, keys: Keys<'_>) -> Result<Self> {
        Fields::with_extra(table, keys, None)
    }

    fn with_extra(table: &'a Node, keys: Keys<'_>, extra: Option<&str>) -> Result<Self> {
        let names: Vec<&str> = keys.iter().map(|key| key.about().name).chain(extra).collect();
        let mut seen = vec![false; names.len()];
        all_or_faults(table.entries()?.iter().map(|entry| {
            match names.iter().position(|name| name.eq_ignore_ascii_case(&entry.name)) {
                Some(key) if std::mem::replace(&mut seen[key], true) => {
                    Err(entry.place.fault(format!("`{}` is given twice", names[key])))
                }
                Some(_) => Ok(()),
                None => Err(entry.place.fault(unknown("key", &entry.name, names.iter().copied()))),
            }
        }))?;
        let fields = Fields { table };
        match keys.iter().zip(seen).find(|(key, seen)| key.about().is_required && !seen) {
            Some((key, _)) => Err(fields.missing(*key)),
            None => Ok(fields),
        }
    }

    /// The value of a key that decides which other keys the table may have.
    pub fn peek<T: Type>(table: &Node, context: Context<'_>, key: &Key<T>) -> Result<T::Value> {
        Fields { table }.value(context, key)
    }

    /// The key's value, or else its default. Without either, it is reported as missing.
    pub fn value<T: Type>(&self, context: Context<'_>, key: &Key<T>) -> Result<T::Value> {
        match (self.node(key), key.about.default) {
            (Some(node), _) => key.kind.read(context, node),
            (None, Some(default)) => {
                let value = Value::Text(default.to_owned());
                key.kind.read(context, &Node { place: self.table.place.clone(), value })
            }
            (None, None) => Err(self.missing(key)),
        }
    }

    /// The value of a key that has no default, if it is given.
    pub fn optional<T: Type>(
        &self,
        context: Context<'_>,
        key: &Key<T>,
    ) -> Result<Option<T::Value>> {
        self.node(key).map(|node| key.kind.read(context, node)).transpose()
    }

    /// The key's value as it is written.
    pub fn node(&self, key: &dyn AnyKey) -> Option<&'a Node> {
        self.table.get(key.about().name)
    }

    pub fn require(&self, key: &dyn AnyKey) -> Result<&'a Node> {
        self.node(key).ok_or_else(|| self.missing(key))
    }

    pub fn has(&self, key: &dyn AnyKey) -> bool {
        self.node(key).is_some()
    }

    /// The entries of the table under a key; none if it is absent.
    pub fn entries(&self, key: &dyn AnyKey) -> Result<&'a [Entry]> {
        self.node(key).map_or(Ok(&[]), Node::entries)
    }

    /// Fails if a key is present that would have no effect.
    pub fn forbid(&self, keys: Keys<'_>, because: &str) -> Result<()> {
        keys.iter().find(|key| self.has(**key)).map_or(Ok(()), |key| {
            Err(self.fault_at(*key, format!("`{}` has no meaning {because}", key.about().name)))
        })
    }

    /// A fault of the table as a whole.
    pub fn fault(&self, message: impl Into<String>) -> Error {
        self.table.fault(message)
    }

    /// A fault of one key's value.
    pub fn fault_at(&self, key: &dyn AnyKey, message: impl Into<String>) -> Error {
        self.node(key).unwrap_or(self.table).fault(message)
    }

    fn missing(&self, key: &dyn AnyKey) -> Error {
        self.fault(format!("`{}` is missing", key.about().name))
    }
}

/// A table, and the tables `class.NAME` under it that override some of its keys for one class.
pub(super) struct ClassFields<'a> {
    pub shared: Fields<'a>,
    overrides: Vec<Option<Fields<'a>>>,
}

impl<'a> ClassFields<'a> {
    pub fn new(context: Context<'_>, table: &'a Node, keys: Keys<'_>) -> Result<Self> {
        let shared = Fields::with_extra(table, keys, Some(CLASS))?;
        let mut overrides = vec![None; context.scope.classes.len()];
        for entry in table.get(CLASS).map_or(Ok(&[][..]), Node::entries)? {
            let own = Fields::new(&entry.node, &per_class(keys))?;
            overrides[context.scope.class(&entry.name, &entry.place)?] = Some(own);
        }
        Ok(ClassFields { shared, overrides })
    }

    /// The classes that have a table of their own, with those tables.
    pub fn overrides(&self) -> impl Iterator<Item = (usize, Fields<'a>)> {
        self.overrides.iter().enumerate().filter_map(|(class, own)| Some((class, (*own)?)))
    }

    /// As [`Fields::forbid`], for the tables of the classes too.
    pub fn forbid(&self, keys: Keys<'_>, because: &str) -> Result<()> {
        self.shared.forbid(keys, because)?;
        self.overrides().try_for_each(|(_, own)| own.forbid(keys, because))
    }

    /// The table from which a class takes this key.
    pub fn of_class(&self, class: usize, key: &dyn AnyKey) -> Fields<'a> {
        self.overrides[class].filter(|own| own.has(key)).unwrap_or(self.shared)
    }

    /// The key's value for a class, as it is written.
    pub fn node(&self, class: usize, key: &dyn AnyKey) -> Option<&'a Node> {
        self.of_class(class, key).node(key)
    }

    /// The key's value for each class, if it is given. What the classes share is read once.
    pub fn per_class<T: Type<Value: Clone>>(
        &self,
        context: Context<'_>,
        key: &Key<T>,
    ) -> Result<Vec<Option<T::Value>>> {
        let shared = self.shared.optional(context, key)?;
        let of_class = |own: &Option<Fields<'_>>| {
            let own = own.map(|own| own.optional(context, key)).transpose()?.flatten();
            Ok(own.or_else(|| shared.clone()))
        };
        self.overrides.iter().map(of_class).collect()
    }
}
