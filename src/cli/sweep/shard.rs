//! A share of a sweep's points.

use std::{fmt, str::FromStr};

use serde::{Deserialize, Serialize};

use crate::study::sweep::MOST_POINTS;

/// Every `of`-th point from the `number`-th, so that the slow end of a range is shared out too.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(super) struct Shard {
    pub number: u64,
    pub of: u64,
}

impl Shard {
    pub const WHOLE: Shard = Shard { number: 1, of: 1 };

    pub fn indices(self, points: u64) -> impl Iterator<Item = u64> {
        (self.number - 1..points).step_by(self.of as usize)
    }

    pub fn is_valid(self) -> bool {
        (1..=self.of).contains(&self.number) && self.of <= MOST_POINTS
    }
}

impl FromStr for Shard {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let shard = text.split_once('/').and_then(|(number, of)| {
            Some(Shard { number: number.trim().parse().ok()?, of: of.trim().parse().ok()? })
        });
        shard.filter(|shard| shard.is_valid()).ok_or_else(|| {
            format!("expected I/N, such as 3/8, with I from 1 to N and N at most {MOST_POINTS}")
        })
    }
}

impl fmt::Display for Shard {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}/{}", self.number, self.of)
    }
}
