//! Names from another tool's file, made fit for a model.

use std::collections::BTreeSet;

use crate::text::excerpt;

/// What a route, a result or a table of published figures would take for something else.
const RESERVED: [&str; 6] = ["system", "exit", "all", "reject", "reply", "fail"];
const MOST_CHARACTERS: usize = 200;

/// The names that are taken, among stations and regions or among classes.
#[derive(Default)]
pub(super) struct Names(BTreeSet<String>);

impl Names {
    /// The name itself if it is free and allowed, and otherwise one like it.
    pub fn take(&mut self, wanted: &str) -> String {
        let allowed = |c: char| match c {
            ':' => '-',
            _ if c.is_control() => ' ',
            _ => c,
        };
        let name: String = wanted.chars().take(MOST_CHARACTERS).map(allowed).collect();
        let name = Some(name.trim()).filter(|name| !name.is_empty()).unwrap_or("unnamed");
        let is_reserved =
            name == "source" || RESERVED.iter().any(|word| word.eq_ignore_ascii_case(name));
        let numbered = (2..).map(|number| format!("{name} {number}"));
        let mut choices = (!is_reserved).then(|| name.to_owned()).into_iter().chain(numbered);
        choices.find(|choice| self.0.insert(choice.clone())).expect("the numbers do not run out")
    }

    /// As [`take`](Self::take), for each of a file's names, with a warning for those that change.
    pub fn take_all(&mut self, wanted: &[&str], warnings: &mut Vec<String>) -> Vec<String> {
        let names: Vec<String> = wanted.iter().map(|name| self.take(name)).collect();
        for (old, new) in wanted.iter().zip(&names).filter(|(old, new)| old.trim() != *new) {
            let old = excerpt(old);
            warnings.push(format!("`{old}` is named `{new}`, since a model cannot use its name."));
        }
        names
    }
}

/// The first few names, each in quotes.
pub(super) fn some_of<T: AsRef<str>>(names: &[T]) -> String {
    const MOST: usize = 8;
    let shown = names.iter().take(MOST).map(|name| format!("`{}`", excerpt(name.as_ref())));
    let shown = shown.collect::<Vec<_>>().join(", ");
    match names.len().saturating_sub(MOST) {
        0 => shown,
        more => format!("{shown} and {more} more"),
    }
}
