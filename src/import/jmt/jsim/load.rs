//! Figures that JMT gives for ranges of the number of jobs, as one expression.

use super::parameter::Parameter;
use crate::{error::Result, import::draft::number};

/// An expression nests at most 100 deep.
const MOST_RANGES: usize = 90;
const FUNCTIONS: [&str; 5] = ["n", "sqrt", "abs", "exp", "ln"];

/// The ranges of a strategy, in rising order, each with the number of jobs at which it starts.
pub(super) fn ranges(strategy: Parameter<'_>) -> Result<Vec<(f64, Parameter<'_>)>> {
    let ranges = strategy.entries().map(|range| Ok((range.number_of("from")?, range)));
    let mut ranges = ranges.collect::<Result<Vec<_>>>()?;
    ranges.sort_by(|one, other| one.0.total_cmp(&other.0));
    if ranges.is_empty() {
        return Err(strategy.0.fault("what depends on the load has no ranges"));
    }
    Ok(ranges)
}

/// A range's formula in `n`.
pub(super) fn function(range: Parameter<'_>) -> Result<String> {
    let text = range.part("function")?.value()?.trim().to_owned();
    let is_number = |word: &str| word.starts_with(|c: char| c.is_ascii_digit());
    let mut words = text.split(|c: char| " +-*/^().".contains(c)).filter(|word| !word.is_empty());
    let is_plain = |word: &str| word.bytes().all(|byte| b"0123456789eE".contains(&byte));
    if words.any(|word| !(FUNCTIONS.contains(&word) || is_number(word) && is_plain(word))) {
        return Err(range.refuse("the formula", &text));
    }
    Ok(text)
}

/// Each piece holds from its number of `jobs` until the next. The first holds below its own too.
pub(super) fn stepwise(
    strategy: Parameter<'_>,
    jobs: &str,
    mut pieces: Vec<(f64, String)>,
) -> Result<String> {
    pieces.dedup_by(|next, before| next.1 == before.1);
    if pieces.len() > MOST_RANGES {
        return Err(strategy.0.fault(format!("at most {MOST_RANGES} ranges of the load are read")));
    }
    let conditions =
        pieces.windows(2).map(|pair| format!("if({jobs} < {}, {}, ", number(pair[1].0), pair[0].1));
    let last = pieces.last().map_or("0", |piece| &piece.1);
    let brackets = ")".repeat(pieces.len().saturating_sub(1));
    Ok(format!("{}{last}{brackets}", conditions.collect::<String>()))
}
