//! An XML document of bounded size, whose faults name their line.

use std::collections::BTreeSet;

use roxmltree::{Document, Node, ParsingOptions};

use crate::{
    error::{Error, Result, unknown},
    text::excerpt,
};

const MOST_DEPTH: usize = 64;
const MOST_NODES: u32 = 2_000_000;
const MOST_ATTRIBUTES: usize = 100;
const LONGEST_NAME: usize = 200;

pub(super) fn parse(text: &str) -> Result<Document<'_>, String> {
    check_shape(text)?;
    let options = ParsingOptions { nodes_limit: MOST_NODES, ..ParsingOptions::default() };
    Document::parse_with_options(text.trim_start(), options).map_err(|error| match error {
        roxmltree::Error::NodesLimitReached => format!("the limit is {MOST_NODES} XML nodes"),
        error => format!("not valid XML: {error}"),
    })
}

/// Refuses what would exhaust the parser, which recurses on depth and compares all attributes.
fn check_shape(text: &str) -> Result<(), String> {
    const OPAQUE: [(&str, &str); 3] = [("!--", "-->"), ("![CDATA[", "]]>"), ("?", "?>")];
    let (mut rest, mut depth) = (text, 0_usize);
    while let Some((_, tag)) = rest.split_once('<') {
        if let Some((start, end)) = OPAQUE.iter().find(|(start, _)| tag.starts_with(start)) {
            rest = tag[start.len()..].split_once(end).map_or("", |parts| parts.1);
            continue;
        }
        if tag.starts_with('!') {
            return Err("a JMT file has no DOCTYPE or entities, and none are read".to_owned());
        }
        let (mut quote, mut attributes) = (None, 0);
        let end = tag.find(|c: char| {
            match (quote, c) {
                (None, '"' | '\'') => (quote, attributes) = (Some(c), attributes + 1),
                (Some(open), _) if c == open => quote = None,
                _ => {}
            }
            quote.is_none() && c == '>'
        });
        let inside;
        (inside, rest) = tag.split_at(end.unwrap_or(tag.len()));
        if inside.starts_with('/') {
            depth = depth.saturating_sub(1);
        } else if !inside.ends_with('/') {
            depth += 1;
        }
        if depth > MOST_DEPTH || attributes > MOST_ATTRIBUTES {
            return Err(format!(
                "elements nest at most {MOST_DEPTH} deep, with at most {MOST_ATTRIBUTES} attributes"
            ));
        }
    }
    Ok(())
}

#[derive(Clone, Copy)]
pub(super) struct Element<'a> {
    node: Node<'a, 'a>,
    file: &'a str,
}

impl<'a> Element<'a> {
    pub fn root(document: &'a Document<'a>, file: &'a str) -> Self {
        Element { node: document.root_element(), file }
    }

    pub fn tag(self) -> &'a str {
        self.node.tag_name().name()
    }

    /// The station, class or region that this is a part of, as the start of a message.
    pub fn owner(self) -> String {
        let owner = self.node.ancestors().find_map(|node| {
            let kind = match node.tag_name().name() {
                "userClass" | "openclass" | "closedclass" => "class",
                "blockingRegion" => "region",
                tag if tag == "node" || tag.ends_with("station") => "station",
                _ => return None,
            };
            Some(format!("{kind} `{}`: ", excerpt(node.attribute("name")?)))
        });
        owner.unwrap_or_default()
    }

    /// With the line and the owner.
    pub fn fault(self, cause: impl AsRef<str>) -> Error {
        let line = self.node.document().text_pos_at(self.node.range().start).row;
        Error::usage(format!("{}: line {line}: {}{}", self.file, self.owner(), cause.as_ref()))
    }

    pub fn refuse(self, what: impl AsRef<str>) -> Error {
        self.fault(format!("{} cannot be imported", what.as_ref()))
    }

    pub fn children(self) -> impl Iterator<Item = Element<'a>> {
        self.node.children().filter(Node::is_element).map(move |node| Element { node, ..self })
    }

    pub fn all(self, tag: &'a str) -> impl Iterator<Item = Element<'a>> {
        self.children().filter(move |child| child.tag() == tag)
    }

    pub fn optional(self, tag: &'a str) -> Result<Option<Element<'a>>> {
        match self.all(tag).nth(1) {
            Some(second) => Err(second.fault(format!("<{tag}> is given twice"))),
            None => Ok(self.all(tag).next()),
        }
    }

    pub fn child(self, tag: &'a str) -> Result<Element<'a>> {
        self.optional(tag)?.ok_or_else(|| self.fault(format!("<{}> has no <{tag}>", self.tag())))
    }

    /// The texts of the elements with this tag, at any depth.
    pub fn texts_within(self, tag: &'a str) -> impl Iterator<Item = String> {
        let found = self.node.descendants().filter(move |node| node.has_tag_name(tag));
        found.map(move |node| Element { node, ..self }.text())
    }

    /// This element, if it has no children but these.
    pub fn holding(self, tags: &[&str]) -> Result<Self> {
        match self.children().find(|child| !tags.contains(&child.tag())) {
            Some(other) => Err(other.refuse(format!("<{}>", excerpt(other.tag())))),
            None => Ok(self),
        }
    }

    /// This element, if it has no attributes but these.
    pub fn having(self, names: &[&str]) -> Result<Self> {
        match self.node.attributes().find(|attribute| !names.contains(&attribute.name())) {
            Some(other) => Err(self.refuse(format!("the attribute `{}`", excerpt(other.name())))),
            None => Ok(self),
        }
    }

    pub fn get(self, attribute: &str) -> Option<&'a str> {
        self.node.attribute(attribute)
    }

    pub fn require(self, attribute: &str) -> Result<&'a str> {
        let missing = || self.fault(format!("<{}> has no `{attribute}`", self.tag()));
        self.get(attribute).ok_or_else(missing)
    }

    /// The element's whole text, even if a comment splits it.
    pub fn text(self) -> String {
        self.node.children().filter(Node::is_text).filter_map(|node| node.text()).collect()
    }

    /// A finite number that stands in this element.
    pub fn parse(self, text: &str) -> Result<f64> {
        let number = text.trim().parse().ok().filter(|number: &f64| number.is_finite());
        number.ok_or_else(|| self.fault(format!("`{}` is not a number", excerpt(text))))
    }

    pub fn number(self, attribute: &str) -> Result<f64> {
        self.parse(self.require(attribute)?)
    }

    pub fn number_or(self, attribute: &str, default: f64) -> Result<f64> {
        self.get(attribute).map_or(Ok(default), |text| self.parse(text))
    }

    /// The position of a name that this element refers to.
    pub fn find(self, what: &str, name: &str, known: &[&str]) -> Result<usize> {
        let missing = || self.fault(unknown(what, &excerpt(name), known.iter().copied()));
        known.iter().position(|&known| known == name).ok_or_else(missing)
    }
}

/// The names of at most `most` elements, no two the same.
pub(super) fn names<'a>(elements: &[Element<'a>], most: usize) -> Result<Vec<&'a str>> {
    if let Some(extra) = elements.get(most) {
        return Err(extra.fault(format!("at most {most} of these can be imported")));
    }
    let mut seen = BTreeSet::new();
    let name = |element: &Element<'a>| match element.require("name")? {
        name if name.len() > LONGEST_NAME => {
            Err(element.fault(format!("a name has at most {LONGEST_NAME} bytes")))
        }
        name if !seen.insert(name) => Err(element.fault("the name is used twice")),
        name => Ok(name),
    };
    elements.iter().map(name).collect()
}
