//! Changes to a model file: one key of its tree, or its parameters and cases in its text.

use std::ops::Range;

use serde_json::{Map, Value as Json, json};

use super::node::{Entry, Node, Value};
use crate::error::{Error, Result, unknown};

/// A case to add. Its values are expressions, and each figure has the keys that lead to it.
#[derive(Default)]
pub(crate) struct NewCase {
    pub name: String,
    pub parameters: Vec<(String, String)>,
    pub measured: Vec<(Vec<String>, String)>,
}

/// Gives a key such as `api.servers`, `api:batch.service` or `api.service.mean` a value. Whether the
/// station, class or region has such a key is for its reader to say.
pub(in crate::model) fn set_key(root: &mut Node, path: &str, value: &str) -> Result<()> {
    let mut setting = Node::setting(path, value);
    if let Ok(truth) = value.trim().to_lowercase().parse::<bool>() {
        setting.value = Value::Number(f64::from(truth));
    }
    let keys = keys_to(root, path).map_err(|cause| Error::usage(format!("{path}: {cause}")))?;
    let mut node = root;
    for (depth, key) in keys.iter().enumerate() {
        let Value::Table(entries) = &mut node.value else {
            let cause = format!("`{}` is not a table, so it has no `{key}`", keys[depth - 1]);
            return Err(setting.fault(cause));
        };
        let exact = entries.iter().position(|entry| entry.name == *key);
        let found = exact.or(entries.iter().position(|entry| entry.name.eq_ignore_ascii_case(key)));
        let index = found.unwrap_or_else(|| {
            let (place, value) = (setting.place.clone(), Value::Table(Vec::new()));
            entries.push(Entry {
                name: key.clone(),
                place: place.clone(),
                node: Node { place, value },
            });
            entries.len() - 1
        });
        node = &mut entries[index].node;
    }
    if node.get("dist").is_some() {
        return Err(setting.fault(format!(
            "this would replace a whole distribution; set one of its keys, such as {path}.mean"
        )));
    }
    if keys[keys.len() - 1].eq_ignore_ascii_case("arrivals")
        && value.trim().parse().is_ok_and(|bare: f64| bare > 0.0)
    {
        return Err(
            setting.fault("a bare number may be a rate or a gap; write it as 100/s or 10ms")
        );
    }
    *node = setting;
    Ok(())
}

/// The keys from the top of the file. A name may hold dots itself.
fn keys_to(root: &Node, path: &str) -> Result<Vec<String>, String> {
    let tables = ["station", "class", "region"];
    let owners = || {
        tables.into_iter().flat_map(|table| {
            let entries = root.get(table).and_then(|node| node.entries().ok()).unwrap_or_default();
            entries.iter().map(move |entry| (table, entry))
        })
    };
    let found = owners().filter_map(|(table, entry)| {
        let named = path.strip_prefix(table).and_then(|rest| rest.strip_prefix('.'));
        let after = |path: &str| {
            let rest = path.strip_prefix(&entry.name)?;
            rest.strip_prefix(':')
                .map(|rest| format!("class.{rest}"))
                .or(rest.strip_prefix('.').map(str::to_owned))
        };
        let rest = after(path).or_else(|| after(named?))?;
        let has_key = entry.node.get(rest.split('.').next()?).is_some();
        let keys = [table, &entry.name].into_iter().chain(rest.split('.')).map(str::to_owned);
        Some(((!has_key, rest.len()), keys.collect()))
    });
    found.min_by_key(|found| found.0).map(|found| found.1).ok_or_else(|| {
        let owner = path.split(['.', ':']).next().unwrap_or(path);
        unknown("station, class or region", owner, owners().map(|owner| owner.1.name.as_str()))
    })
}

/// The text with these values for some of its parameters, and these cases at its end.
pub(in crate::model) fn rewritten(
    text: &str,
    root: &Node,
    values: &[(String, String)],
    cases: &[NewCase],
) -> String {
    let entries = root.get("params").and_then(|node| node.entries().ok());
    let spans = entries.unwrap_or_default().iter().filter_map(|entry| {
        let (_, value) = values.iter().rfind(|value| value.0 == entry.name)?;
        Some((entry, entry.node.place.span()?, value))
    });
    let mut spans: Vec<(&Entry, Range<usize>, &String)> = spans.collect();
    if let Ok(Json::Object(mut top)) = serde_json::from_str(text) {
        for (entry, _, value) in spans {
            table(&mut top, "params")[&entry.name] = literal(value);
        }
        for case in cases {
            let mut own = json!({});
            for (keys, value) in case.entries() {
                *keys.iter().fold(&mut own, |table, key| &mut table[key]) = literal(value);
            }
            table(&mut top, "case")[&case.name] = own;
        }
        return format!("{:#}\n", Json::Object(top));
    }
    let mut text = text.to_owned();
    spans.sort_by_key(|span| span.1.start);
    for (_, span, value) in spans.into_iter().rev() {
        text.replace_range(span, &literal(value).to_string());
    }
    let newline = if text.contains("\r\n") { "\r\n" } else { "\n" };
    for case in cases {
        if !text.ends_with('\n') {
            text += newline;
        }
        text += &format!("{newline}[case.{}]{newline}", key(&case.name));
        for (keys, value) in case.entries() {
            let keys: Vec<String> = keys.into_iter().map(key).collect();
            text += &format!("{} = {}{newline}", keys.join("."), literal(value));
        }
    }
    text
}

impl NewCase {
    fn entries(&self) -> impl Iterator<Item = (Vec<&str>, &str)> {
        let parameters =
            self.parameters.iter().map(|(name, value)| (vec!["params", name], &value[..]));
        parameters.chain(self.measured.iter().map(|(keys, value)| {
            (["measured"].into_iter().chain(keys.iter().map(String::as_str)).collect(), &value[..])
        }))
    }
}

/// Under its key in any letter case.
fn table<'a>(top: &'a mut Map<String, Json>, name: &str) -> &'a mut Json {
    let name = top.keys().find(|key| key.eq_ignore_ascii_case(name)).map_or(name, |key| key);
    top.entry(name.to_owned()).or_insert(json!({}))
}

/// A number, or else a string. JSON's spelling of either is TOML's too.
fn literal(value: &str) -> Json {
    serde_json::from_str(value).map_or_else(|_| value.into(), Json::Number)
}

fn key(name: &str) -> String {
    let is_bare = name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_' || c == '-');
    if is_bare && !name.is_empty() { name.to_owned() } else { Json::from(name).to_string() }
}
