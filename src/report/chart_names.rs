//! The charts that a page can have, so that a wrong name is refused before any work is done.

use crate::{
    error::{Error, Result, unknown},
    metric::{Metric, Scope},
    model::Model,
};

/// What a page is of.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Charts {
    Answers,
    Validation,
    Sweep { validates: bool },
    OverTime,
    Differences,
    Calibration,
    Fit,
}

impl Charts {
    pub fn or_over_time(self, is_over_time: bool) -> Self {
        if is_over_time { Charts::OverTime } else { self }
    }

    /// Fails unless a page of one of these models can have a chart of this name.
    pub fn check<'a>(self, name: &str, models: impl IntoIterator<Item = &'a Model>) -> Result<()> {
        let (kind, place) =
            name.split_once(':').map_or((name, None), |(kind, at)| (kind, Some(at)));
        if kind == "measured" && self.names().any(|known| known == kind) {
            return Ok(());
        }
        let is_metric = matches!(self, Charts::Sweep { .. } | Charts::OverTime)
            && kind.parse::<Metric>().is_ok();
        let has_places = is_metric
            || (kind == "distribution"
                && !matches!(
                    self,
                    Charts::Fit | Charts::OverTime | Charts::Differences | Charts::Calibration
                ));
        if !(has_places || self.names().any(|known| known == name)) {
            return Err(Error::usage(unknown("chart", name, self.names())));
        }
        let places = models.into_iter().flat_map(|model| {
            let regions = (0..model.regions.len()).filter(|_| is_metric).map(Scope::Region);
            let scopes = (0..model.stations.len()).map(Scope::Station).chain(regions);
            scopes.map(|scope| model.scope_name(scope))
        });
        let places: Vec<&str> = places.collect();
        match place.filter(|place| !places.contains(place)) {
            Some(place) => {
                Err(Error::usage(format!("--chart {name}: {}", unknown("station", place, places))))
            }
            None => Ok(()),
        }
    }

    fn names(self) -> impl Iterator<Item = &'static str> {
        let names: &[&str] = match self {
            Charts::Fit => &["distribution", "tail"],
            Charts::OverTime => &["network", "jobs", "response_time", "throughput"],
            Charts::Differences => &["change"],
            Charts::Calibration => &["measured"],
            Charts::Sweep { .. } => {
                &["network", "utilization", "response_time", "throughput", "distribution"]
            }
            _ => &[
                "measured",
                "network",
                "utilization",
                "response_time",
                "throughput",
                "distribution",
            ],
        };
        let validates = matches!(self, Charts::Validation | Charts::Sweep { validates: true });
        names.iter().copied().chain(validates.then_some("error"))
    }
}
