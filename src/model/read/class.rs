//! Reads the table of one class.

use super::{Entry, Scope, distribution, route};
use crate::{
    error::{Place, Result},
    model::{Class, Origin, Route},
};

const MOST_JOBS: usize = 10_000_000;

/// A class, and the reference that it names.
pub(super) struct Draft {
    pub class: Class,
    pub reference: Option<(usize, Place)>,
}

/// In a model given by visits, `enter` is left empty for them to fill.
pub(super) fn read(
    scope: &Scope<'_>,
    entry: &Entry,
    class: usize,
    by_visits: bool,
) -> Result<Draft> {
    let fields =
        entry.node.fields(&["population", "reference", "arrivals", "enter", "priority"])?;
    let numbers = scope.numbers();
    let origin = if let Some(node) = fields.get("arrivals") {
        fields.forbid(&["population", "reference"], "for an open class, which has `arrivals`")?;
        let enter = if by_visits {
            fields.forbid(&["enter"], "in a model whose stations have no `route`")?;
            Route::fixed(entry.place.clone(), [])
        } else {
            route::read(scope, fields.require("enter")?, class)?
        };
        Origin::Arrivals { arrivals: distribution::arrivals(numbers, node)?, enter }
    } else {
        fields.forbid(&["enter"], "without `arrivals`")?;
        match fields.optional("population", |node| numbers.count(node, 0..=MOST_JOBS))? {
            None | Some(0) => Origin::SwitchOnly,
            Some(jobs) => Origin::Population(jobs),
        }
    };
    let priority = fields.optional("priority", |node| numbers.any(node))?.unwrap_or(0.0);
    Ok(Draft {
        class: Class { name: entry.name.clone(), place: entry.place.clone(), priority, origin },
        reference: fields.optional("reference", |node| {
            Ok((scope.station(node.text()?, &node.place)?, node.place.clone()))
        })?,
    })
}
