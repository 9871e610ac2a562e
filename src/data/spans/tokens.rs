//! Steps through JSON of any size, one value at a time.

use std::io::BufRead;

const MOST_MEGABYTES: usize = 16;

pub(super) enum Stop {
    /// The text ends in the middle of a value.
    CutOff,
    Fault(String),
}

pub(super) struct Tokens<'a> {
    text: &'a mut dyn BufRead,
    /// How many bytes have been passed.
    pub offset: u64,
}

impl From<String> for Stop {
    fn from(cause: String) -> Self {
        Stop::Fault(cause)
    }
}

impl<'a> Tokens<'a> {
    pub fn new(text: &'a mut dyn BufRead) -> Self {
        Tokens { text, offset: 0 }
    }

    /// The next byte that is not a space, a comma or a colon; `None` at the end.
    pub fn peek(&mut self) -> Result<Option<u8>, Stop> {
        loop {
            let block = self.text.fill_buf().map_err(|error| error.to_string())?;
            let gap = block.iter().take_while(|byte| b" \n\t,:".contains(byte)).count();
            let (next, is_end) = (block.get(gap).copied(), block.is_empty());
            self.skip(gap);
            if next.is_some() || is_end {
                return Ok(next);
            }
        }
    }

    pub fn skip(&mut self, count: usize) {
        self.text.consume(count);
        self.offset += count as u64;
    }

    /// Whether a list or an object goes on. If not, its closing bracket is passed.
    pub fn has_more(&mut self) -> Result<bool, Stop> {
        let is_end = matches!(self.peek()?.ok_or(Stop::CutOff)?, b']' | b'}');
        self.skip(usize::from(is_end));
        Ok(!is_end)
    }

    /// Adds the text of the next value.
    pub fn value(&mut self, into: &mut Vec<u8>) -> Result<(), Stop> {
        let is_plain = !b"{[\"".contains(&self.peek()?.ok_or(Stop::CutOff)?);
        let (mut depth, mut in_string, mut is_escaped) = (0_usize, false, false);
        let mut is_last = |byte: u8| {
            match (in_string, byte) {
                (true, _) if is_escaped => is_escaped = false,
                (true, b'\\') => is_escaped = true,
                (_, b'"') => in_string = !in_string,
                (false, b'{' | b'[') => depth += 1,
                (false, b'}' | b']') => depth = depth.saturating_sub(1),
                _ => return false,
            }
            depth == 0 && !in_string
        };
        loop {
            let block = self.text.fill_buf().map_err(|error| error.to_string())?;
            let end = match is_plain {
                true => block.iter().position(|byte| b" \n\t,:]}".contains(byte)),
                false => block.iter().position(|&byte| is_last(byte)).map(|last| last + 1),
            };
            let count = end.unwrap_or(block.len());
            if block.is_empty() {
                return Err(Stop::CutOff);
            } else if into.len() + count > MOST_MEGABYTES << 20 {
                return Err(self.fault(&format!("a span is over the limit of {MOST_MEGABYTES} MB")));
            }
            into.extend_from_slice(&block[..count]);
            self.skip(count);
            if end.is_some() {
                return Ok(());
            }
        }
    }

    pub fn fault(&self, cause: &str) -> Stop {
        Stop::Fault(format!("near byte {}: {cause}", self.offset))
    }
}
