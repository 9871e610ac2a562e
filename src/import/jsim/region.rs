//! Finite capacity regions: a memory region if jobs wait outside, a capacity if they are dropped.

use super::{Kind, Network};
use crate::{
    error::Result,
    import::{
        draft::{Table, list, number},
        xml::{self, Element},
    },
    text::quoted,
};

/// Each kind of limit, its attribute, and whether it is on memory and not on jobs.
const LIMITS: [(&str, &str, bool); 4] = [
    ("globalConstraint", "maxJobs", false),
    ("globalMemoryConstraint", "maxMemory", true),
    ("classConstraint", "maxJobsPerClass", false),
    ("classMemoryConstraint", "maxMemoryPerClass", true),
];

pub(super) struct Regions {
    pub tables: Vec<Table>,
    /// For each node, the capacity that a region gives it.
    pub capacities: Vec<Option<f64>>,
}

pub(super) fn read(network: &Network<'_>, sim: Element<'_>) -> Result<Regions> {
    let mut regions = Regions { tables: Vec::new(), capacities: vec![None; network.nodes.len()] };
    let elements: Vec<_> = sim.all("blockingRegion").collect();
    let mut taken = vec![false; network.nodes.len()];
    for (&region, name) in elements.iter().zip(xml::names(&elements, network.nodes.len())?) {
        let parts = ["regionNode", "dropRules", "classWeight", "classSize", "classSoftDeadline"];
        region
            .having(&["name", "type"])?
            .holding(&[&parts[..], &LIMITS.map(|limit| limit.0)].concat())?;
        let members = region.all("regionNode").map(|member| {
            let node = member.find("station", member.require("nodeName")?, &network.names)?;
            let overlaps = std::mem::replace(&mut taken[node], true);
            if overlaps { Err(member.refuse("a station in two regions")) } else { Ok(node) }
        });
        let members = members.collect::<Result<Vec<_>>>()?;
        let Some((limit, on_memory)) = limit(network, region)? else { continue };
        if per_class(network, region, "classWeight", "weight")?.iter().any(|&weight| weight != 1.0)
        {
            return Err(region.refuse("a class weight other than 1"));
        }
        let dropped =
            region.all("dropRules").filter(|rule| rule.get("dropThisClass") == Some("true"));
        match (dropped.count(), &members[..]) {
            (0, _) => {
                let mut table = Table::with_classes("region", name, &network.classes);
                table
                    .set("stations", list(members.iter().map(|&node| quoted(network.names[node]))));
                table.set("limit", number(limit));
                if on_memory {
                    let sizes = per_class(network, region, "classSize", "size")?.into_iter();
                    table.set_per_class(
                        "size",
                        &sizes.map(|size| Some(number(size))).collect::<Vec<_>>(),
                    );
                }
                regions.tables.push(table);
            }
            (classes, &[node])
                if classes == network.classes.len()
                    && !on_memory
                    && network.nodes[node].kind == Kind::Queue =>
            {
                regions.capacities[node] = Some(limit);
            }
            _ => {
                return Err(
                    region.refuse("dropping, unless of all classes by their count at one queue,")
                );
            }
        }
    }
    Ok(regions)
}

/// The one limit that binds, and whether it is on memory.
fn limit(network: &Network<'_>, region: Element<'_>) -> Result<Option<(f64, bool)>> {
    let mut found: Option<(f64, bool)> = None;
    for (tag, attribute, on_memory) in LIMITS {
        for element in region.all(tag) {
            found = match (element.number(attribute)?, found) {
                (-1.0, _) => found,
                _ if tag.starts_with("class") && network.classes.len() > 1 => {
                    return Err(element.refuse("a limit for one class among several"));
                }
                (_, Some((_, kind))) if kind != on_memory => {
                    return Err(element.refuse("a limit on both jobs and memory"));
                }
                (limit, _) => Some((found.map_or(limit, |other| other.0.min(limit)), on_memory)),
            };
        }
    }
    Ok(found)
}

/// A figure for each class, which is 1 where the file gives none.
fn per_class(
    network: &Network<'_>,
    region: Element<'_>,
    tag: &'static str,
    attribute: &str,
) -> Result<Vec<f64>> {
    let mut values = vec![1.0; network.classes.len()];
    for element in region.all(tag) {
        values[element.find("class", element.require("jobClass")?, &network.classes)?] =
            element.number(attribute)?;
    }
    Ok(values)
}
