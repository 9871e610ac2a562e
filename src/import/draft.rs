//! A model file in the making, laid out as a person would write it.

use crate::text::quoted;

#[derive(Default)]
pub(super) struct Draft {
    pub description: String,
    /// They also stand in the file, as comments.
    pub warnings: Vec<String>,
    pub tables: Vec<Table>,
}

pub(super) struct Table {
    header: String,
    lines: Vec<String>,
    /// `class.NAME` under this table, for each class.
    overrides: Vec<Table>,
}

impl Draft {
    pub fn text(&self, source: &str) -> String {
        let origin =
            format!("Imported from {source}. JMT has no units; times are taken as seconds.");
        let mut text = String::new();
        for remark in [&origin, &self.description].into_iter().chain(&self.warnings) {
            let words = remark.split(|c: char| c.is_whitespace() || c.is_control());
            let remark = words.filter(|word| !word.is_empty()).collect::<Vec<_>>().join(" ");
            let lines = textwrap::wrap(&remark, 98).into_iter().filter(|line| !line.is_empty());
            text.extend(lines.map(|line| format!("# {line}\n")));
        }
        for table in &self.tables {
            let overrides = table.overrides.iter().filter(|own| !own.lines.is_empty());
            for Table { header, lines, .. } in std::iter::once(table).chain(overrides) {
                text += &format!("\n[{header}]\n{}", lines.concat());
            }
        }
        text
    }
}

impl Table {
    pub fn new(path: &[&str]) -> Self {
        let header = path.iter().copied().map(key).collect::<Vec<_>>().join(".");
        Table { header, lines: Vec::new(), overrides: Vec::new() }
    }

    /// A station or a region, whose keys may differ between classes.
    pub fn with_classes(kind: &str, name: &str, classes: &[&str]) -> Self {
        let overrides = classes.iter().map(|class| Table::new(&[kind, name, "class", class]));
        Table { overrides: overrides.collect(), ..Table::new(&[kind, name]) }
    }

    /// `value` is TOML.
    pub fn set(&mut self, key: &str, value: impl AsRef<str>) {
        self.lines.push(format!("{key} = {}\n", value.as_ref()));
    }

    /// Writes the key once if every class has the same value, and otherwise for each class.
    pub fn set_per_class(&mut self, key: &str, values: &[Option<String>]) {
        match values {
            [Some(first), ..] if values.iter().all(|value| *value == values[0]) => {
                self.set(key, first)
            }
            _ => {
                for (own, value) in self.overrides.iter_mut().zip(values) {
                    value.iter().for_each(|value| own.set(key, value));
                }
            }
        }
    }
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

/// A quotient, as a number if that is short, and otherwise as a division.
pub(super) fn ratio(above: f64, below: f64) -> String {
    let (value, division) = (above / below, format!("\"{} / {}\"", number(above), number(below)));
    if value.is_finite() && number(value).len() <= division.len() {
        number(value)
    } else {
        division
    }
}

pub(super) fn list(items: impl IntoIterator<Item = String>) -> String {
    format!("[{}]", items.into_iter().collect::<Vec<_>>().join(", "))
}
