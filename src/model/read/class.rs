//! Reads the table of one class.

use super::{
    distribution::ArrivalsType,
    key::{Fields, Key, Keys},
    node::{Entry, Node},
    number::{ANY, Count, Number},
    route,
    scope::Scope,
    types::{Custom, StationName},
    varying::VaryingCount,
};
use crate::{
    error::{Place, Result},
    model::{Class, ClassSchedule, Origin, Route, Target},
};

const POPULATION: Key<VaryingCount> = Key::new(
    "population",
    VaryingCount(Count(0, 10_000_000)),
    "The jobs of a closed class; it may follow a schedule",
);
const REFERENCE: Key<StationName> = Key::new(
    "reference",
    StationName,
    "The station at which closed jobs begin; a departure from it starts a cycle",
);
const ARRIVALS: Key<ArrivalsType> = Key::new(
    "arrivals",
    ArrivalsType,
    "Makes the class open: a rate such as \"200/s\", the time between arrivals, or a process",
);
const ENTER: Key<Custom> = Key::new("enter", route::ROUTE, "Where open jobs go first");
const PRIORITY: Key<Number> =
    Key::new("priority", ANY, "Higher goes first under the priority disciplines").default("0");

pub(super) const KEYS: Keys<'_> = &[&POPULATION, &REFERENCE, &ARRIVALS, &ENTER, &PRIORITY];

/// A class, and the reference that it names.
pub(super) struct Draft {
    pub class: Class,
    pub reference: Option<(usize, Place)>,
}

/// In a model given by visits, `enter` is left empty, to be made from the visits.
pub(super) fn read(
    scope: &Scope<'_>,
    entry: &Entry,
    class: usize,
    by_visits: bool,
) -> Result<Draft> {
    let (context, fields) = (scope.context(), Fields::new(&entry.node, KEYS)?);
    let (origin, schedule) = if fields.has(&ARRIVALS) {
        fields.forbid(&[&POPULATION, &REFERENCE], "for an open class, which has `arrivals`")?;
        let enter = if by_visits {
            fields.forbid(&[&ENTER], "in a model whose stations have no `route`")?;
            Route::fixed(entry.place.clone(), [])
        } else {
            enter(scope, fields.require(&ENTER)?, class)?
        };
        let (arrivals, schedule) = fields.value(context, &ARRIVALS)?;
        (Origin::Arrivals { arrivals, enter }, schedule)
    } else {
        fields.forbid(&[&ENTER], "without `arrivals`")?;
        match fields.optional(context, &POPULATION)? {
            None | Some((0, _)) => (Origin::SwitchOnly, None),
            Some((jobs, varying)) => {
                (Origin::Population(jobs), varying.map(ClassSchedule::Population))
            }
        }
    };
    let priority = fields.value(context, &PRIORITY)?;
    let place = fields.node(&REFERENCE).map(|node| node.place.clone());
    Ok(Draft {
        class: Class {
            name: entry.name.clone(),
            place: entry.place.clone(),
            priority,
            origin,
            schedule,
        },
        reference: fields.optional(context, &REFERENCE)?.zip(place),
    })
}

fn enter(scope: &Scope<'_>, node: &Node, class: usize) -> Result<Route> {
    let enter = route::read(scope, node, class)?;
    if enter.possible_targets().any(|target| target == Target::Exit) {
        scope.warn(
            &node.place,
            "arrivals that go straight to `exit` count as served in no time; if they are turned \
             away, send them to `reject`",
        );
    }
    Ok(enter)
}
