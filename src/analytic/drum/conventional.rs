//! The model that Hine and Fitzwater compare theirs with: an exponential FCFS queue for each sector.

use super::{FEATURES, add_transfers, drums, network_method, require_a_drum};
use crate::{
    analytic::{Accuracy, Fit, Method, Solution, assumptions::Check},
    error::{Error, Result},
    metric::{Extras, Key, Metric, Scope},
    model::{Distribution, Drum, Model, Queue, StationKind},
    progress::Progress,
};

pub(in crate::analytic) const METHOD: Method =
    Method { name: "sector-exponential", handles: FEATURES, applies, solve };

/// Half a rotation and a transfer, whatever the load.
pub(super) fn service_time(drum: Drum) -> f64 {
    drum.rotation / 2.0 + drum.transfer()
}

fn with_queues(model: &Model) -> Model {
    let mut simplified = model.clone();
    for (index, drum) in drums(model) {
        let service = vec![Distribution::exponential(service_time(drum)); model.classes.len()];
        let station = &mut simplified.stations[index];
        station.kind = StationKind::Queue(Queue::plain(service));
        station.copies *= drum.sectors;
    }
    simplified
}

fn applies(model: &Model) -> Check<Fit> {
    require_a_drum(model)?;
    network_method(&with_queues(model))
        .map(|inner| Fit { accuracy: Accuracy::Approximate, ..inner.fit })
}

fn solve(model: &Model, extras: &Extras, progress: &Progress) -> Result<Solution> {
    let simplified = with_queues(model);
    let mut solution =
        network_method(&simplified).map_err(Error::usage)?.solve(&simplified, extras, progress)?;
    for (index, drum) in drums(model) {
        add_transfers(&mut solution, model, index, drum);
        // A request that finds its sector's queue empty still waits for the drum to turn.
        solution.values.retain(|key, _| {
            key.scope != Scope::Station(index) || key.metric != Metric::WaitProbability
        });
        let is_impossible = solution.values[&Key::station(index, Metric::Utilization)] > 1.0;
        if is_impossible {
            let name = &model.stations[index].name;
            solution
                .warnings
                .push(format!("this model has {name} serve more requests than it can"));
        }
        // With one sector, these would be taken for the stand-in queue's own.
        if is_impossible || drum.sectors == 1 {
            solution.values.retain(|key, _| {
                key.scope != Scope::Station(index)
                    || !matches!(key.metric, Metric::Utilization | Metric::WaitTime)
            });
        }
    }
    solution.simplified = Some(simplified);
    Ok(solution)
}
