//! A file with a JSON object on each line, as a table. Nested keys are joined by dots.

use std::{fmt, io::BufRead};

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;
use serde::de::{DeserializeSeed, Deserializer, IgnoredAny, MapAccess, SeqAccess, Visitor};

use super::{
    number::unambiguous,
    row::{Row, is_blank, lines},
    table::{Syntax, Table},
};

/// The columns are the keys of so many lines.
const LINES_EXAMINED: usize = 5000;
const MOST_COLUMNS: usize = 500;

/// k6's keys, and what its CSV calls the same.
const K6_NAMES: [(&str, &str); 3] =
    [("metric", "metric_name"), ("data.time", "timestamp"), ("data.value", "metric_value")];

/// The end of a log may begin in the middle of a line.
pub(super) fn starts(head: &str) -> bool {
    let lines = head.lines().filter(|line| !is_blank(line) && !is_comment(line)).take(3);
    let are_objects: Vec<bool> = lines.map(|line| is_object(line.trim())).collect();
    matches!(are_objects[..], [true, ..] | [false, true, true])
}

fn is_object(line: &str) -> bool {
    line.starts_with('{') && line.ends_with('}')
}

fn is_comment(line: &str) -> bool {
    line.starts_with('#') || line.starts_with("//")
}

pub(super) fn open<'a>(head: &str, text: impl BufRead + 'a) -> Result<Table<'a>, String> {
    let mut keys = IndexSet::<String, FxBuildHasher>::default();
    for line in head.lines().take(LINES_EXAMINED).filter(|line| is_object(line.trim())) {
        // A line that is wrong is reported when it is read.
        drop(flatten(line, &mut |key, _| {
            if keys.len() < MOST_COLUMNS && !keys.contains(key) {
                keys.insert(key.to_owned());
            }
        }));
    }
    let is_k6 = K6_NAMES.iter().all(|name| keys.contains(name.0));
    let name = |key: &String| match K6_NAMES.iter().find(|name| name.0 == key) {
        _ if !is_k6 => key.clone(),
        Some(name) => name.1.to_owned(),
        None => key.trim_start_matches("data.tags.").to_owned(),
    };
    let names: Vec<String> = keys.iter().map(name).collect();
    let mut cells = vec![String::new(); keys.len()];
    let mut lines =
        lines(text).filter(|line| !line.as_ref().is_ok_and(|line| is_comment(&line.0))).peekable();
    let rows = std::iter::from_fn(move || {
        let (text, line) = match lines.next()? {
            Ok(line) => line,
            Err(cause) => return Some(Err(cause)),
        };
        cells.iter_mut().for_each(String::clear);
        let read = flatten(text.trim_end(), &mut |key, value| {
            keys.get_index_of(key)
                .into_iter()
                .for_each(|index| value.clone_into(&mut cells[index]));
        });
        Some(match read {
            Ok(()) => Ok(Row::new(&cells, line)),
            // A file that is still being written ends in half a line, which counts as an empty row.
            Err(error) if error.is_eof() && lines.peek().is_none() && line > 1 => {
                Ok(Row::new([""], line))
            }
            Err(_) if line == 1 && !text.starts_with('{') => Ok(Row::new([""], line)),
            Err(error) => {
                Err(format!("line {line} is not valid JSON, at character {}", error.column()))
            }
        })
    });
    Table::named(Syntax::JsonLines, names, Box::new(rows))
}

/// Gives the key and the text of each value that is not in a list.
fn flatten(line: &str, found: &mut dyn FnMut(&str, &str)) -> serde_json::Result<()> {
    let mut json = serde_json::Deserializer::from_str(line);
    Flat { key: &mut String::new(), found }.deserialize(&mut json)?;
    json.end()
}

struct Flat<'a> {
    key: &'a mut String,
    found: &'a mut dyn FnMut(&str, &str),
}

impl<'de> DeserializeSeed<'de> for Flat<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, json: D) -> Result<(), D::Error> {
        json.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Flat<'_> {
    type Value = ();

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("any value")
    }

    fn visit_str<E>(self, text: &str) -> Result<(), E> {
        (self.found)(self.key, text);
        Ok(())
    }

    fn visit_bool<E: serde::de::Error>(self, flag: bool) -> Result<(), E> {
        self.visit_str(if flag { "true" } else { "false" })
    }

    fn visit_u64<E: serde::de::Error>(self, number: u64) -> Result<(), E> {
        self.visit_str(&number.to_string())
    }

    fn visit_i64<E: serde::de::Error>(self, number: i64) -> Result<(), E> {
        self.visit_str(&number.to_string())
    }

    fn visit_f64<E: serde::de::Error>(self, number: f64) -> Result<(), E> {
        self.visit_str(&unambiguous(number))
    }

    fn visit_unit<E>(self) -> Result<(), E> {
        Ok(())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, items: A) -> Result<(), A::Error> {
        IgnoredAny.visit_seq(items).map(drop)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<(), A::Error> {
        let outer = self.key.len();
        while let Some(Key(key)) = entries.next_key()? {
            self.key.extend([if outer == 0 { "" } else { "." }, &key]);
            entries.next_value_seed(Flat { key: self.key, found: self.found })?;
            self.key.truncate(outer);
        }
        Ok(())
    }
}

/// Borrowed unless it has escapes.
#[derive(serde::Deserialize)]
struct Key<'a>(#[serde(borrow)] std::borrow::Cow<'a, str>);
