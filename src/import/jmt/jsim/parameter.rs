//! The nested parameters of a section, which are the arguments of JMT's Java classes.

use crate::{
    error::{Error, Result, all_or_faults},
    import::jmt::xml::Element,
    text::excerpt,
};

/// Parameters that JMT writes whether or not they are used, with the values that mean they are not.
const UNUSED: [(&str, &[&str]); 5] = [
    ("numberOfVisits", &["1"]),
    ("classParallelism", &["1"]),
    ("serverCompatibilities", &["true"]),
    ("switchoverStrategies", &["null", "0.0"]),
    ("SwitchoverStrategy", &["null", "0.0"]),
];

/// A section, a parameter or a part of one.
#[derive(Clone, Copy)]
pub(super) struct Parameter<'a>(pub Element<'a>);

impl<'a> Parameter<'a> {
    /// Its Java class, without the package.
    pub fn kind(self) -> &'a str {
        self.path().rsplit('.').next().unwrap_or("")
    }

    fn path(self) -> &'a str {
        self.0.get("className").or(self.0.get("classPath")).unwrap_or("")
    }

    fn name(self) -> &'a str {
        self.0.get("name").unwrap_or("")
    }

    pub fn parts(self) -> impl Iterator<Item = Parameter<'a>> {
        let is_part = |child: &Element<'_>| !["refClass", "value"].contains(&child.tag());
        self.0.children().filter(is_part).map(Parameter)
    }

    /// The parts of its parts, as in a strategy that holds one list.
    pub fn entries(self) -> impl Iterator<Item = Parameter<'a>> {
        self.parts().flat_map(Parameter::parts)
    }

    /// This, if each of its parts is unused or is one of these, by name, Java class or package.
    pub fn only(self, names: &[&str]) -> Result<Self> {
        let mut seen = vec![false; names.len()];
        let faults = self.parts().filter(|part| !part.is_unused()).map(|part| {
            let by_name = names.iter().position(|&name| part.name() == name);
            match by_name.or_else(|| names.iter().position(|&name| part.is(name))) {
                Some(known) if !std::mem::replace(&mut seen[known], true) => Ok(()),
                _ => Err(part.refuse("the setting", part.name())),
            }
        });
        all_or_faults(faults).map(|_| self)
    }

    fn is_unused(self) -> bool {
        UNUSED.iter().any(|&(name, idle)| {
            self.name() == name
                && self.0.texts_within("value").all(|text| idle.contains(&text.trim()))
        })
    }

    fn is(self, name: &str) -> bool {
        self.name() == name || self.path().rsplit('.').take(2).any(|part| part == name)
    }

    pub fn get(self, name: &str) -> Option<Parameter<'a>> {
        let named = self.parts().find(|part| part.name() == name);
        named.or_else(|| self.parts().find(|part| part.is(name) && !part.is_unused()))
    }

    pub fn part(self, name: &str) -> Result<Parameter<'a>> {
        self.get(name).ok_or_else(|| self.0.fault(format!("`{name}` is missing")))
    }

    /// Each class that the list names, with the entry after it, which several may share.
    pub fn by_class(self) -> Vec<(String, Parameter<'a>)> {
        let (mut entries, mut waiting) = (Vec::new(), Vec::new());
        for child in self.0.children() {
            match child.tag() {
                "refClass" => waiting.push(child.text()),
                _ => entries.extend(waiting.drain(..).map(|class| (class, Parameter(child)))),
            }
        }
        entries
    }

    /// Whether it stands for Java's `null`.
    pub fn is_null(self) -> bool {
        self.value().is_ok_and(|value| value.trim() == "null")
    }

    pub fn value(self) -> Result<String> {
        self.0.child("value").map(Element::text)
    }

    pub fn number(self) -> Result<f64> {
        self.0.parse(&self.value()?)
    }

    pub fn number_of(self, name: &str) -> Result<f64> {
        self.part(name)?.number()
    }

    /// Whether it has this part, and that is true.
    pub fn flag(self, name: &str) -> bool {
        self.get(name).is_some_and(|flag| flag.value().is_ok_and(|value| value.trim() == "true"))
    }

    /// A limit, which is `None` if it is absent or negative.
    pub fn limit(self, name: &str) -> Result<Option<f64>> {
        let limit = self.get(name).map(Parameter::number).transpose()?;
        Ok(limit.filter(|&limit| limit >= 0.0))
    }

    /// As in "the routing `Name` cannot be imported".
    pub fn refuse(self, what: &str, name: &str) -> Error {
        self.0.refuse(format!("{what} `{}`", excerpt(name)))
    }
}
