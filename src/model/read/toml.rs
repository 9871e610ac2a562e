//! Reads TOML text into a tree that remembers where each value stands.

use std::sync::Arc;

use toml::{
    Spanned,
    de::{DeTable, DeValue},
};

use super::node::{Entry, Node, Value};
use crate::error::{Place, Result, Source};

pub(super) fn parse(source: &Arc<Source>) -> Result<Node> {
    let table = DeTable::parse(&source.text).map_err(|error| {
        let span = error.span().unwrap_or(0..0);
        let cause = advice(&source.text, span.start).unwrap_or(error.message());
        Place::new(source, span).fault(format!("not valid TOML: {cause}"))
    })?;
    convert(source, &Spanned::new(0..0, DeValue::Table(table.into_inner())))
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
        DeValue::Float(float) => Value::Number(float.as_str().parse().map_err(|_| unreadable())?),
        DeValue::Boolean(truth) => Value::Number(f64::from(*truth)),
        DeValue::Datetime(_) => {
            return Err(place.fault("a model has no dates; write a time as \"90min\""));
        }
        DeValue::Array(items) => {
            Value::List(items.iter().map(|item| convert(source, item)).collect::<Result<_>>()?)
        }
        DeValue::Table(table) => {
            let entries = table.iter().map(|(key, value)| {
                let (name, place) = (key.get_ref().to_string(), Place::new(source, key.span()));
                Ok(Entry { name, place, node: convert(source, value)? })
            });
            Value::Table(entries.collect::<Result<_>>()?)
        }
    };
    Ok(Node { place, value })
}

/// What to do about a syntax error at this byte of the text, if the cause is one of those that
/// come from editors, web pages and habit.
fn advice(text: &str, at: usize) -> Option<&'static str> {
    let start = text.get(..at)?.rfind('\n').map_or(0, |newline| newline + 1);
    let line = text[start..].lines().next()?;
    // What is in a string or a comment is never the cause.
    let bare: String = line.split(['"', '\'']).step_by(2).collect();
    let bare = bare.split('#').next()?;
    let (key, value) = bare.split_once('=').unwrap_or((bare, ""));
    let value = value.trim();
    let after_digits = value.trim_start_matches(|c: char| c.is_ascii_digit() || c == '.');
    let is_numeric = after_digits.len() < value.len();
    let is_digits = |text: &str| !text.is_empty() && text.chars().all(|c| c.is_ascii_digit());
    Some(if key.trim_start().starts_with("```") {
        "delete this line, which belongs to the page that the model was copied from"
    } else if bare.contains(['“', '”', '„', '‘', '’']) {
        "use straight quotes in place of the curly ones"
    } else if bare.contains(['\u{a0}', '\u{202f}', '\u{200b}']) {
        "the line holds a no-break or invisible space; retype its spaces"
    } else if !key.is_ascii() {
        "put quotes round a name with accents"
    } else if is_numeric && after_digits.strip_prefix(',').is_some_and(is_digits) {
        "write a number with a decimal point, and no comma"
    } else if is_numeric
        && after_digits.trim_start().chars().all(char::is_alphabetic)
        && !after_digits.is_empty()
    {
        "put quotes round a time with a unit, as in \"10 ms\""
    } else {
        return None;
    })
}
