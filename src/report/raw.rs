//! The simulator's raw data, for people who do their own analysis.

use super::{Cell, Records};
use crate::{
    model::Case,
    study::{Answers, Replication, Trace},
};

pub(crate) fn replications(answers: &Answers) -> Records {
    let rows = answers.cases.iter().flat_map(|one| {
        one.replications.iter().map(|Replication { number, row, value, weight }| {
            let [case, station, class, metric, unit] =
                [&one.case.name, &row.station, &row.class, &row.metric, &row.unit]
                    .map(|text| Cell::from(text.as_str()));
            let [number, weight] = [*number as f64, *weight].map(Cell::from);
            vec![case, number, station, class, metric, (*value).into(), weight, unit]
        })
    });
    Records::new("case,replication,station,class,metric,value,weight,unit", rows)
}

pub(crate) fn events(traces: &[Trace<'_>]) -> Records {
    let rows =
        traces.iter().flat_map(|Trace { case: Case { name, model, .. }, events, .. }| {
            events.iter().map(|event| {
                vec![
                    name.as_str().into(),
                    event.time.into(),
                    (event.job as f64).into(),
                    model.class_name(Some(event.class)).into(),
                    event.kind.name().into(),
                    model.scope_name(event.scope).into(),
                    event.copy.map(|copy| f64::from(copy + 1)).into(),
                ]
            })
        });
    Records::new("case,time,job,class,event,station,copy", rows)
}
