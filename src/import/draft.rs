//! A model file in the making, laid out as a person would write it.

use textwrap::{Options, WordSeparator, WordSplitter};

use crate::text::quoted;

#[derive(Default)]
pub(super) struct Draft {
    /// The paragraphs of the comment at the top.
    pub remarks: Vec<String>,
    /// They also stand in the file, as comments.
    pub warnings: Vec<String>,
    pub tables: Vec<Table>,
    pub cases: Vec<Table>,
}

pub(super) struct Table {
    path: Vec<String>,
    /// Whether it is one of a list of tables.
    is_item: bool,
    remark: String,
    lines: String,
    children: Vec<Table>,
}

impl Draft {
    pub fn text(&self) -> String {
        let remarks = self.remarks.iter().chain(&self.warnings).map(|remark| comment(remark));
        let mut text = remarks.filter(|lines| !lines.is_empty()).collect::<Vec<_>>().join("#\n");
        self.tables.iter().chain(&self.cases).for_each(|table| table.write(&mut text));
        text
    }
}

impl Table {
    /// An empty path is the top of the file.
    pub fn new(path: &[&str]) -> Self {
        let path = path.iter().map(|&part| part.to_owned()).collect();
        Table {
            path,
            is_item: false,
            remark: String::new(),
            lines: String::new(),
            children: vec![],
        }
    }

    /// One of a list of tables.
    pub fn item(path: &[&str]) -> Self {
        Table { is_item: true, ..Table::new(path) }
    }

    /// With a comment above it.
    pub fn about(self, remark: &str) -> Self {
        Table { remark: comment(remark), ..self }
    }

    pub fn name(&self) -> &str {
        self.path.last().map_or("", String::as_str)
    }

    /// `value` is TOML.
    pub fn set(&mut self, key: &str, value: impl AsRef<str>) {
        self.lines += &format!("{key} = {}\n", value.as_ref());
    }

    /// A comment above the next key.
    pub fn remark(&mut self, remark: &str) {
        self.lines += &comment(remark);
    }

    /// Another table, to stand right after this one.
    pub fn append(&mut self, child: Table) {
        self.children.push(child);
    }

    /// The table `class.NAME` under this one.
    pub fn of_class(&mut self, class: &str) -> &mut Table {
        let known = self.children.iter().position(|child| child.name() == class);
        let at = known.unwrap_or(self.children.len());
        if known.is_none() {
            let path = self.path.iter().map(String::as_str).chain(["class", class]);
            self.children.push(Table::new(&path.collect::<Vec<_>>()));
        }
        &mut self.children[at]
    }

    /// `values` has each class that comes here. The key is written once if they all agree, unless
    /// it switches class, which would tie the classes that do not come here to those that do.
    pub fn set_per_class(&mut self, key: &str, values: &[(&str, Option<String>)]) {
        match values {
            [(_, Some(first)), ..]
                if values.iter().all(|own| own.1 == values[0].1) && !first.contains(':') =>
            {
                self.set(key, first);
            }
            _ => {
                for (class, value) in values {
                    value.iter().for_each(|value| self.of_class(class).set(key, value));
                }
            }
        }
    }

    fn write(&self, text: &mut String) {
        let path = self.path.iter().map(|part| key(part)).collect::<Vec<_>>().join(".");
        let header = match self.is_item {
            _ if path.is_empty() => path,
            true => format!("[[{path}]]\n"),
            false => format!("[{path}]\n"),
        };
        text.extend(["\n", &self.remark, &header, &self.lines]);
        self.children.iter().for_each(|child| child.write(text));
    }
}

/// Text from a file, as lines that can only be a comment.
fn comment(remark: &str) -> String {
    let words = remark.split(|c: char| c.is_whitespace() || c.is_control());
    let remark = words.filter(|word| !word.is_empty()).collect::<Vec<_>>().join(" ");
    let options = Options::new(98)
        .word_splitter(WordSplitter::NoHyphenation)
        .word_separator(WordSeparator::AsciiSpace);
    let lines = textwrap::wrap(&remark, options).into_iter().filter(|line| !line.is_empty());
    lines.map(|line| format!("# {line}\n")).collect()
}

pub(super) fn key(name: &str) -> String {
    let bare = name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_-".contains(&byte));
    if bare && !name.is_empty() { name.to_owned() } else { quoted(name) }
}

/// A number with all its digits.
pub(super) fn number(value: f64) -> String {
    let text = format!("{value:?}");
    text.strip_suffix(".0").unwrap_or(&text).to_owned()
}

/// A number with at most so many significant digits.
pub(super) fn rounded(value: f64, digits: usize) -> String {
    number(format!("{value:.*e}", digits - 1).parse().unwrap_or(value))
}

/// A quotient, as a number if that is short, and otherwise as a division.
pub(super) fn ratio(above: f64, below: f64) -> String {
    let (value, division) = (above / below, format!("\"{} / {}\"", number(above), number(below)));
    if value.is_finite() && number(value).len() <= division.len() {
        number(value)
    } else {
        division
    }
}

/// A probability without the noise of its arithmetic, and as a fraction such as 1 / 3 if it is one.
pub(super) fn probability(value: f64) -> String {
    let is_whole = |below: &f64| (value * below - (value * below).round()).abs() < 1e-13 * value;
    match (1..=100).map(f64::from).find(is_whole) {
        Some(below) => ratio((value * below).round(), below),
        None => rounded(value, 13),
    }
}

pub(super) fn list(items: impl IntoIterator<Item = String>) -> String {
    format!("[{}]", items.into_iter().collect::<Vec<_>>().join(", "))
}

/// An inline table, whose keys are names and whose values are TOML.
pub(super) fn inline<K: AsRef<str>>(pairs: impl IntoIterator<Item = (K, String)>) -> String {
    let pairs = pairs.into_iter().map(|(name, value)| format!("{} = {value}", key(name.as_ref())));
    format!("{{ {} }}", pairs.collect::<Vec<_>>().join(", "))
}
