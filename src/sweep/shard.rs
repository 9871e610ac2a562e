//! A share of a sweep's points, and the merging of all the shares.

use std::{
    collections::BTreeMap,
    fmt,
    path::{Path, PathBuf},
    str::FromStr,
};

use serde::{Deserialize, Serialize};

use super::{
    Sweep,
    axis::MOST_POINTS,
    saved::{Header, Saved},
};
use crate::{
    error::{Error, Result},
    model::ModelFile,
};

/// Every `of`-th point from the `number`-th, so that the slow end of a range is shared out too.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Shard {
    number: u64,
    of: u64,
}

impl Shard {
    pub const WHOLE: Shard = Shard { number: 1, of: 1 };

    pub fn indices(self, points: u64) -> impl Iterator<Item = u64> {
        (self.number - 1..points).step_by(self.of as usize)
    }

    pub(super) fn is_valid(self) -> bool {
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

/// The whole sweep, from each of its shards once, in any order.
pub(crate) fn merge(paths: &[PathBuf]) -> Result<Sweep> {
    let mut shards: BTreeMap<u64, (&Path, Header)> = BTreeMap::new();
    let mut points = BTreeMap::new();
    for path in paths {
        let saved = Saved::read(path)?;
        let fault = |cause: String| Error::usage(format!("{}: {cause}", path.display()));
        check_whole(&saved).map_err(fault)?;
        let shard = saved.header.shard;
        if let Some((other, header)) = shards.values().next() {
            let split = (header.shard.of != shard.of).then_some("the number of shards");
            if let Some(what) = header.difference(&saved.header).or(split) {
                return Err(fault(format!(
                    "not of the same sweep as {}: they differ in {what}",
                    other.display()
                )));
            }
        }
        if let Some((other, _)) = shards.insert(shard.number, (path, saved.header)) {
            return Err(fault(format!(
                "shard {shard} is repeated; it is also {}",
                other.display()
            )));
        }
        points.extend(saved.points);
    }
    let (_, header) = shards.values().next().ok_or_else(|| Error::usage("there are no shards"))?;
    check_all_present(header.shard.of, |number| shards.contains_key(&number))?;
    let mut file = ModelFile::at(Path::new(&header.path), header.text.clone())?;
    header.set.iter().try_for_each(|(parameter, value)| file.set(parameter, value))?;
    Ok(Sweep::new(file, header.parameters.clone(), header.mode, points.into_values().collect()))
}

fn check_whole(Saved { header, points }: &Saved) -> Result<(), String> {
    if header.searched {
        return Err("this is the journal of a goal search, which has no shards".to_owned());
    }
    if points.keys().copied().eq(header.shard.indices(header.points)) {
        return Ok(());
    }
    Err(format!(
        "shard {} is truncated or damaged: it has {} of its {} points; run it again",
        header.shard,
        points.len(),
        header.shard.indices(header.points).count()
    ))
}

fn check_all_present(of: u64, is_present: impl Fn(u64) -> bool) -> Result<()> {
    let missing: Vec<u64> = (1..=of).filter(|&number| !is_present(number)).collect();
    // In the form that a job array takes.
    let runs = missing.chunk_by(|one, next| one + 1 == *next).map(|run| match run {
        [first, .., last] => format!("{first}-{last}"),
        _ => run[0].to_string(),
    });
    if missing.is_empty() {
        return Ok(());
    }
    Err(Error::usage(format!(
        "of the {of} shards, these are missing: {}",
        runs.collect::<Vec<_>>().join(",")
    )))
}
