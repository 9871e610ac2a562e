//! Which stations of a large network share a box.

use std::collections::BTreeMap;

use crate::model::Model;

/// The stations of each box. Those that are `alone` have one each. The others share at most `most`:
/// by their names, if these differ only in a number, and else in the order of the file.
pub(super) fn boxes(model: &Model, alone: &[usize], most: usize) -> Vec<Vec<usize>> {
    let others = (0..model.stations.len()).filter(|station| !alone.contains(station));
    let mut by_stem: BTreeMap<String, Vec<usize>> = BTreeMap::new();
    for station in others {
        let stem = model.stations[station].name.replace(|c: char| c.is_ascii_digit(), "");
        by_stem.entry(stem).or_default().push(station);
    }
    let mut groups: Vec<Vec<usize>> = by_stem.into_values().collect();
    groups.sort_unstable();
    let merged = groups.chunks(groups.len().div_ceil(most).max(1)).map(<[_]>::concat);
    alone.iter().map(|&station| vec![station]).chain(merged).collect()
}
