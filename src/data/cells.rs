//! The cells of one column, stored compactly.

use crate::text::excerpt;

#[derive(Clone, Copy)]
pub(super) struct Cell<'a> {
    pub text: &'a str,
    pub line: u32,
}

impl Cell<'_> {
    pub fn fault(self, cause: &str) -> String {
        format!("line {}: `{}` {cause}", self.line, excerpt(self.text))
    }
}

/// The cells of a column that hold something.
pub(super) struct Cells {
    /// All of them, end to end.
    text: String,
    /// Where each ends, and its line in the file.
    ends: Vec<(u32, u32)>,
    pub separator: u8,
}

impl Cells {
    pub fn iter(&self) -> impl Iterator<Item = Cell<'_>> {
        self.ends.iter().scan(0, |start, &(end, line)| {
            let text = &self.text[std::mem::replace(start, end) as usize..end as usize];
            Some(Cell { text, line })
        })
    }

    pub fn new(separator: u8) -> Self {
        Cells { text: String::new(), ends: Vec::new(), separator }
    }

    pub fn len(&self) -> usize {
        self.ends.len()
    }

    pub fn push(&mut self, cell: Cell<'_>) {
        self.text.push_str(cell.text);
        self.ends.push((self.text.len() as u32, cell.line));
    }
}
