//! How often each thing happens to a job, summed over the states.

use super::{layout::Layout, state::Job};
use crate::model::{Chain, Model, PerClass};

/// Jobs per unit time.
#[derive(Clone)]
pub(super) struct Flows {
    pub stations: Vec<PerClass<Fates>>,
    /// By region, of its admission queue.
    pub regions: Vec<PerClass<Fates>>,
    /// Of jobs alone. Those that are lost after some service count as `withdrawn` too.
    pub system: PerClass<Fates>,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Fates {
    pub served: f64,
    pub failed: f64,
    pub withdrawn: f64,
    pub abandoned: f64,
    pub lost: f64,
    pub entered: f64,
    /// Got in, and found no free server.
    pub delayed: f64,
    /// Those that the jobs which leave a call have made.
    pub attempts: f64,
}

impl Fates {
    pub fn arrivals(&self) -> f64 {
        self.entered + self.lost
    }

    /// Whether some jobs spend time there, and add nothing to the throughput.
    pub fn has_unfinished(&self) -> bool {
        self.failed + self.withdrawn + self.abandoned > 0.0
    }

    /// Of some classes together.
    pub fn total(by_class: &[Fates], classes: &[usize]) -> Fates {
        classes.iter().map(|&class| by_class[class]).fold(Fates::default(), |sum, part| Fates {
            served: sum.served + part.served,
            failed: sum.failed + part.failed,
            withdrawn: sum.withdrawn + part.withdrawn,
            abandoned: sum.abandoned + part.abandoned,
            lost: sum.lost + part.lost,
            entered: sum.entered + part.entered,
            delayed: sum.delayed + part.delayed,
            attempts: sum.attempts + part.attempts,
        })
    }
}

impl Flows {
    pub fn new(model: &Model) -> Self {
        let none = vec![Fates::default(); model.classes.len()];
        Flows {
            stations: vec![none.clone(); model.stations.len()],
            regions: vec![none.clone(); model.regions.len()],
            system: none,
        }
    }

    /// Those of a job's station and class.
    pub fn of(&mut self, layout: &Layout<'_>, job: &Job) -> &mut Fates {
        &mut self.stations[layout.site(job.site).index][usize::from(job.class)]
    }

    /// Those of the admission queue that a job is in.
    pub fn admissions(&mut self, layout: &Layout<'_>, job: &Job) -> &mut Fates {
        let region = layout.site(job.site).region.expect("it is on its way into a region");
        &mut self.regions[region][usize::from(job.class)]
    }

    /// The cycles that a closed chain starts.
    pub fn cycles(&self, chain: &Chain) -> Option<f64> {
        let at_reference = Fates::total(&self.stations[chain.closed?.reference], &chain.classes);
        Some((at_reference.served + at_reference.failed) / chain.closed?.reference_visits)
    }

    /// Exits, or cycles that end and do not fail. One ends as its job comes to a reference that `is_idle`.
    pub fn throughput(&self, chain: &Chain, is_idle: bool) -> f64 {
        let ends = Fates::total(&self.system, &chain.classes);
        let cycles = match chain.closed.filter(|_| is_idle) {
            Some(closed) => {
                let back = Fates::total(&self.stations[closed.reference], &chain.classes).entered;
                Some(back / closed.reference_visits)
            }
            None => self.cycles(chain),
        };
        cycles.map_or(ends.served, |cycles| (cycles - ends.failed).max(0.0))
    }
}
