//! The nested parameters of a section, which are the arguments of JMT's Java classes.

use crate::{error::Result, import::xml::Element, text::excerpt};

/// Parameters that JMT writes whether or not they are used, with the value that means they are not.
const UNUSED: [(&str, &str); 6] = [
    ("numberOfVisits", "1"),
    ("classParallelism", "1"),
    ("serverCompatibilities", "true"),
    ("Impatience", "null"),
    ("retrialDistributions", "null"),
    ("switchoverStrategies", "null"),
];

/// A section, a parameter or a part of one.
#[derive(Clone, Copy)]
pub(super) struct Parameter<'a>(pub Element<'a>);

impl<'a> Parameter<'a> {
    /// Its Java class, without the package.
    pub fn kind(self) -> &'a str {
        let path = self.0.get("className").or(self.0.get("classPath")).unwrap_or("");
        path.rsplit('.').next().unwrap_or(path)
    }

    fn name(self) -> &'a str {
        self.0.get("name").unwrap_or("")
    }

    pub fn parts(self) -> impl Iterator<Item = Parameter<'a>> {
        let is_part = |child: &Element<'_>| !["refClass", "value"].contains(&child.tag());
        self.0.children().filter(is_part).map(Parameter)
    }

    /// This, if each of its parts is unused or is one of these, by name or by Java class.
    pub fn only(self, names: &[&str]) -> Result<Self> {
        let mut seen = vec![false; names.len()];
        for part in self.parts() {
            let unused = UNUSED.iter().any(|&(name, idle)| {
                part.name() == name && part.0.texts_within("value").all(|text| text.trim() == idle)
            });
            let known = names.iter().position(|&name| part.is(name));
            if !unused && known.is_none_or(|known| std::mem::replace(&mut seen[known], true)) {
                return Err(part.0.refuse(format!("the setting `{}`", excerpt(part.name()))));
            }
        }
        Ok(self)
    }

    fn is(self, name: &str) -> bool {
        self.name() == name || self.kind() == name
    }

    pub fn get(self, name: &str) -> Option<Parameter<'a>> {
        self.parts().find(|part| part.is(name))
    }

    pub fn part(self, name: &str) -> Result<Parameter<'a>> {
        self.get(name).ok_or_else(|| self.0.fault(format!("`{name}` is missing")))
    }

    /// The entry that follows the class's `refClass`.
    pub fn of_class(self, class: &str) -> Result<Parameter<'a>> {
        let names_class = |child: &Element<'_>| child.tag() == "refClass" && child.text() == class;
        let from_name = self.0.children().skip_while(|child| !names_class(child));
        let missing = || self.0.fault(format!("`{}` has nothing for class `{class}`", self.name()));
        // Several classes may share the entry after them.
        from_name
            .into_iter()
            .find(|child| child.tag() != "refClass")
            .map(Parameter)
            .ok_or_else(missing)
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
}
