//! How often each thing happens to a job, summed over the states.

use crate::model::{Chain, Model, PerClass};

/// Jobs per unit time.
#[derive(Clone)]
pub(super) struct Flows {
    pub stations: Vec<PerClass<StationFlows>>,
    /// By region.
    pub admitted: Vec<PerClass<f64>>,
    pub exits: PerClass<f64>,
    pub rejected: PerClass<f64>,
    /// Dropped or rejected after some service.
    pub lost_midway: PerClass<f64>,
}

#[derive(Clone, Copy, Default)]
pub(super) struct StationFlows {
    pub served: f64,
    pub abandoned: f64,
    pub lost: f64,
    pub entered: f64,
    /// Got in, and found no free server.
    pub delayed: f64,
}

impl StationFlows {
    pub fn arrivals(&self) -> f64 {
        self.entered + self.lost
    }
}

impl Flows {
    pub fn new(model: &Model) -> Self {
        let none = vec![0.0; model.classes.len()];
        Flows {
            stations: vec![vec![StationFlows::default(); none.len()]; model.stations.len()],
            admitted: vec![none.clone(); model.regions.len()],
            exits: none.clone(),
            rejected: none.clone(),
            lost_midway: none,
        }
    }

    pub fn total(
        &self,
        stations: impl IntoIterator<Item = usize>,
        classes: &[usize],
    ) -> StationFlows {
        let parts = stations
            .into_iter()
            .flat_map(|at| classes.iter().map(move |&class| self.stations[at][class]));
        parts.fold(StationFlows::default(), |sum, part| StationFlows {
            served: sum.served + part.served,
            abandoned: sum.abandoned + part.abandoned,
            lost: sum.lost + part.lost,
            entered: sum.entered + part.entered,
            delayed: sum.delayed + part.delayed,
        })
    }

    /// Cycles or exits.
    pub fn throughput(&self, chain: &Chain) -> f64 {
        match chain.closed {
            Some(closed) => {
                self.total([closed.reference], &chain.classes).served / closed.reference_visits
            }
            None => chain.classes.iter().map(|&class| self.exits[class]).sum(),
        }
    }
}
