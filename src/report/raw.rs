//! The simulator's raw data, for people who do their own analysis.

use super::{Cell, Records};
use crate::{
    answer::Row,
    model::Case,
    sim::{Event, EventKind, Simulation},
};

pub(crate) fn replications(simulations: &[(&Case, Simulation)]) -> Records {
    let mut rows = Vec::new();
    for (case, Simulation { sample, .. }) in simulations {
        for replication in 0..sample.replications() {
            for key in sample.keys() {
                let (ratio, row) =
                    (sample.ratios(key)[replication], Row::of_key(&case.model, key, 0.0));
                let [case, station, class, metric, unit] =
                    [&case.name, &row.station, &row.class, &row.metric, &row.unit]
                        .map(|text| Cell::from(text.as_str()));
                rows.push(vec![
                    case,
                    (replication as f64 + 1.0).into(),
                    station,
                    class,
                    metric,
                    ratio.value().into(),
                    ratio.denominator.into(),
                    unit,
                ]);
            }
        }
    }
    Records::new("case,replication,station,class,metric,value,weight,unit", rows)
}

pub(crate) fn events(logs: &[(&Case, Vec<Event>)]) -> Records {
    let rows = logs.iter().flat_map(|(Case { name, model, .. }, events)| {
        events.iter().map(|event| {
            let kind = match event.kind {
                EventKind::Arrive => "arrive",
                EventKind::Depart => "depart",
                EventKind::Block => "block",
                EventKind::Lose => "lose",
                EventKind::Abandon => "abandon",
                EventKind::Exit => "exit",
            };
            vec![
                name.as_str().into(),
                event.time.into(),
                (event.job as f64).into(),
                model.class_name(Some(event.class)).into(),
                kind.into(),
                model.scope_name(event.scope).into(),
                event.copy.map(|copy| f64::from(copy + 1)).into(),
            ]
        })
    });
    Records::new("case,time,job,class,event,station,copy", rows)
}
