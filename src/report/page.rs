//! A report as one HTML page that needs no other file and no script.

use comfy_table::CellAlignment;
use maud::{DOCTYPE, Markup, PreEscaped, html};

use super::{Chart, layout::Table};
use crate::error::{Error, Result, unknown};

/// A longer table starts folded.
const MOST_OPEN_ROWS: usize = 40;
/// A table is cut here, since a browser is slow to lay out more.
const MOST_ROWS: usize = 2000;
const MOST_LINKS: usize = 40;

pub(crate) struct Page {
    title: String,
    subtitle: String,
    blocks: Vec<Block>,
}

enum Block {
    Heading(String),
    Text(String),
    Warning(String),
    Conclusion {
        text: String,
        failed: bool,
    },
    /// Each with what it is.
    Numbers(Vec<(String, String)>),
    Table(String, Table),
    /// `name` is what `--chart` calls it.
    Figure {
        name: String,
        svg: String,
        caption: String,
        /// It is drawn only if it is asked for by name.
        is_optional: bool,
    },
}

impl Page {
    pub(super) const STYLE: &str = include_str!("page.css");

    /// Of a file, which may have a title.
    pub fn new(file: &str, title: Option<&str>) -> Self {
        let subtitle = title.map_or("", |_| file).to_owned();
        Page { title: title.unwrap_or(file).to_owned(), subtitle, blocks: Vec::new() }
    }

    pub fn heading(&mut self, text: impl Into<String>) {
        self.blocks.push(Block::Heading(text.into()));
    }

    pub fn text(&mut self, text: impl Into<String>) {
        self.blocks.push(Block::Text(text.into()));
    }

    pub fn warning(&mut self, text: impl Into<String>) {
        self.blocks.push(Block::Warning(text.into()));
    }

    pub(super) fn conclusion(&mut self, text: String, failed: bool) {
        self.blocks.push(Block::Conclusion { text, failed });
    }

    /// The answer, with which a page opens.
    pub(super) fn headline(&mut self, sentence: String, numbers: Vec<(String, String)>) {
        if !sentence.is_empty() {
            self.conclusion(sentence, false);
        }
        self.numbers(numbers);
    }

    pub(super) fn numbers(&mut self, numbers: Vec<(String, String)>) {
        self.blocks.push(Block::Numbers(numbers));
    }

    pub(super) fn table(&mut self, title: impl Into<String>, table: Table) {
        self.blocks.push(Block::Table(title.into(), table));
    }

    /// A chart with nothing in it is left out. The caption may be empty.
    pub fn chart(&mut self, name: &str, chart: &Chart, caption: impl Into<String>) {
        if !chart.series.is_empty() {
            let (name, svg, caption) = (name.to_owned(), chart.svg(), caption.into());
            self.blocks.push(Block::Figure {
                name,
                svg,
                caption,
                is_optional: chart.is_one_point(),
            });
        }
    }

    pub(super) fn figure(&mut self, name: &str, svg: String, caption: impl Into<String>) {
        self.blocks.push(Block::Figure {
            name: name.to_owned(),
            svg,
            caption: caption.into(),
            is_optional: false,
        });
    }

    /// The first figure of that name, or the first of all. `a` also finds `a:b`.
    pub fn svg(&self, wanted: Option<&str>) -> Result<String> {
        let figures = self.blocks.iter().filter_map(|block| match block {
            Block::Figure { name, svg, is_optional, .. } if wanted.is_some() || !is_optional => {
                Some((name.as_str(), svg))
            }
            _ => None,
        });
        let fits = |name: &str| {
            wanted.is_none_or(|wanted| name == wanted || name.split(':').next() == Some(wanted))
        };
        let found = figures.clone().find(|figure| fits(figure.0));
        found.map(|figure| figure.1.clone()).ok_or_else(|| {
            let names = super::layout::distinct(figures.map(|figure| figure.0));
            Error::usage(match wanted {
                Some(wanted) if wanted.starts_with("distribution") => format!(
                    "there is no chart `{wanted}`: the station is unknown, or these results have no \
                     distribution of its jobs; `qsim simulate --distributions` always gives one"
                ),
                Some(wanted) if !names.is_empty() => unknown("chart", wanted, names),
                _ => "these results have nothing to draw".to_owned(),
            })
        })
    }

    pub fn html(&self) -> String {
        let headings: Vec<_> = (self.blocks.iter().enumerate())
            .filter_map(|(index, block)| match block {
                Block::Heading(text) => Some((index, text)),
                _ => None,
            })
            .collect();
        let page = html! {
            (DOCTYPE)
            html lang="en" {
                head {
                    meta charset="utf-8";
                    meta name="viewport" content="width=device-width, initial-scale=1";
                    meta http-equiv="Content-Security-Policy"
                        content="default-src 'none'; style-src 'unsafe-inline'";
                    title { (self.title) }
                    style { (PreEscaped(Page::STYLE)) }
                }
                body {
                    h1 { (self.title) }
                    p.aside { (self.subtitle) }
                    @if (3..=MOST_LINKS).contains(&headings.len()) {
                        nav { @for (index, text) in headings { a href={ "#part" (index) } { (text) } " " } }
                    }
                    @for (index, block) in self.blocks.iter().enumerate() { (block.html(index)) "\n" }
                    footer.aside { "Made by qsim " (env!("CARGO_PKG_VERSION")) "." }
                }
            }
        };
        page.into_string() + "\n"
    }
}

impl Block {
    fn html(&self, index: usize) -> Markup {
        html! {
            @match self {
                Block::Heading(text) => h2 id={ "part" (index) } { (text) },
                Block::Text(text) => p { (text) },
                Block::Warning(text) => p.warning { b { "Warning: " } (text) },
                Block::Conclusion { text, failed } => p.conclusion.failed[*failed] { (text) },
                Block::Table(title, rows) => details open[rows.rows.len() <= MOST_OPEN_ROWS] {
                    summary {
                        (title)
                        @if rows.rows.len() > MOST_OPEN_ROWS { " (" (rows.rows.len()) " rows)" }
                    }
                    (table(rows))
                },
                Block::Numbers(numbers) => dl.numbers {
                    @for (name, value) in numbers { div { dt { (name) } dd { (value) } } }
                },
                Block::Figure { is_optional: true, .. } => {},
                Block::Figure { name, svg, caption, .. } => figure data-chart=(name) {
                    (PreEscaped(svg))
                    @if !caption.is_empty() { figcaption.aside { (caption) } }
                },
            }
        }
    }
}

fn table(Table { columns, rows }: &Table) -> Markup {
    let class = |column: usize, cell: &str| match columns[column].1 {
        CellAlignment::Right => Some("n"),
        _ if columns[column].0 != "verdict" && columns[column].0 != "solver" => None,
        _ => ["disagree", "outside", "inconclusive"].into_iter().find(|&bad| cell.contains(bad)),
    };
    html! {
        div.scroll { table {
            thead { tr {
                @for (index, column) in columns.iter().enumerate() {
                    th class=[class(index, "")] { (column.0) }
                }
            } }
            tbody { @for row in rows.iter().take(MOST_ROWS) {
                tr.first[!row[0].is_empty()] {
                    @for (index, cell) in row.iter().enumerate() { td class=[class(index, cell)] { (cell) } }
                }
            } }
        } }
        @if rows.len() > MOST_ROWS {
            p.aside { "The first " (MOST_ROWS) " rows are shown. The CSV output has them all." }
        }
    }
}
