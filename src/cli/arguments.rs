//! The flags that several commands share.

use std::path::Path;

use clap::Args;

use crate::{
    error::Result,
    metric::{Extras, Percentile},
    model::{Case, ModelFile},
    sim::Settings,
};

/// Which cases of a model file, and with which parameters.
#[derive(Args)]
pub(super) struct Selection {
    /// Give a parameter a value, in every case (repeatable)
    #[arg(long, value_name = "NAME=VALUE", value_parser = assignment)]
    pub set: Vec<(String, String)>,

    /// Run only this case (repeatable)
    #[arg(long, value_name = "NAME")]
    case: Vec<String>,
}

impl Selection {
    pub fn open(&self, path: &Path) -> Result<ModelFile> {
        let mut file = ModelFile::load(path)?;
        if let Some(doubt) = &file.doubt {
            super::output::note(format_args!("warning: {}: {doubt}", path.display()));
        }
        self.set.iter().try_for_each(|(parameter, value)| file.set(parameter, value))?;
        Ok(file)
    }

    pub fn case_names<'a>(&'a self, file: &'a ModelFile) -> Vec<&'a str> {
        if self.case.is_empty() {
            file.case_names().collect()
        } else {
            self.case.iter().map(String::as_str).collect()
        }
    }

    /// Builds every case before any is run, so that a fault in the last does not wait for the first.
    pub fn load(&self, path: &Path) -> Result<(ModelFile, Vec<Case>)> {
        let file = self.open(path)?;
        let cases = self
            .case_names(&file)
            .into_iter()
            .map(|name| file.case(name))
            .collect::<Result<Vec<_>>>()?;
        let warnings: indexmap::IndexSet<_, rustc_hash::FxBuildHasher> =
            cases.iter().flat_map(|case| &case.warnings).collect();
        warnings.iter().for_each(|warning| super::output::note(format_args!("warning: {warning}")));
        Ok((file, cases))
    }
}

/// Results beyond the means.
#[derive(Args)]
pub(super) struct ExtraResults {
    /// Add percentiles of the response times, as --percentiles=90,99.9 [default: 50,90,95,99]
    #[arg(long, value_name = "LIST", value_delimiter = ',', num_args = 0..=1, require_equals = true, default_missing_values = ["50", "90", "95", "99"])]
    percentiles: Vec<Percentile>,

    /// Add the shares of jobs that began, and that finished, within this time, such as 20s
    #[arg(long, value_name = "TIME")]
    within: Option<String>,

    /// Add the distribution of the number of jobs at each station
    #[arg(long)]
    distributions: bool,
}

impl ExtraResults {
    pub fn extras(&self) -> Extras {
        let within = self.within.as_ref().and_then(|time| time.trim_end_matches('s').parse().ok());
        Extras { percentiles: self.percentiles.clone(), within, distributions: self.distributions }
    }
}

#[derive(Args)]
#[command(next_help_heading = "Simulation")]
pub(super) struct SimulationFlags {
    /// Governs every random number
    #[arg(long, value_name = "N", default_value_t = Settings::default().seed)]
    seed: u64,

    /// Of each interval [default: 0.95]; in `validate`, of all at once [default: 0.99]
    #[arg(long, value_name = "LEVEL", value_parser = confidence)]
    confidence: Option<f64>,

    /// Relative half-width to reach on the system's response time and throughput [default: 0.01; in
    /// `validate`, 0.02]
    #[arg(long, value_name = "FRACTION", value_parser = fraction)]
    precision: Option<f64>,

    /// Run exactly this many replications, instead of as many as the precision needs
    #[arg(long, value_name = "R", value_parser = count::<1, 1_000_000>)]
    replications: Option<u64>,

    /// Measured service completions in each replication [default: chosen by a pilot run]
    #[arg(long, value_name = "N", value_parser = count::<1, MOST_EVENTS>)]
    events: Option<u64>,

    /// Service completions to discard at the start of each [default: chosen by a pilot run]
    #[arg(long, value_name = "N", value_parser = count::<0, MOST_EVENTS>)]
    warmup: Option<u64>,

    /// Give up on the precision after this many service completions in one simulation
    #[arg(long, value_name = "N", value_parser = count::<1000, MOST_EVENTS>, default_value_t = Settings::default().most_events)]
    max_events: u64,
}

const MOST_EVENTS: u64 = 1_000_000_000_000;

impl SimulationFlags {
    pub fn are_default(&self) -> bool {
        let Settings { seed, most_events, .. } = Settings::default();
        (self.seed, self.max_events) == (seed, most_events)
            && [self.confidence, self.precision] == [None; 2]
            && [self.replications, self.events, self.warmup] == [None; 3]
    }

    /// With the command's `defaults` for the confidence and the precision.
    pub fn settings(&self, defaults: Settings, extras: Extras) -> Settings {
        Settings {
            seed: self.seed,
            confidence: self.confidence.unwrap_or(defaults.confidence),
            // A fixed budget has a precision to miss only if the user names one.
            precision: self
                .precision
                .or(defaults.precision.filter(|_| self.replications.is_none())),
            replications: self.replications.map(|replications| replications as usize),
            events: self.events,
            warmup: self.warmup,
            most_events: self.max_events,
            extras,
            ..defaults
        }
    }
}

pub(super) fn assignment(text: &str) -> Result<(String, String), String> {
    let (name, value) = text.split_once('=').ok_or("expected NAME=VALUE")?;
    Ok((name.trim().to_owned(), value.to_owned()))
}

/// `0.05` or `5%`.
pub(super) fn fraction(text: &str) -> Result<f64, String> {
    let number = text
        .strip_suffix('%')
        .map_or(text.parse(), |percent| percent.trim().parse().map(|percent: f64| percent / 100.0));
    number
        .ok()
        .filter(|&number| 0.0 < number && number < 1.0)
        .ok_or_else(|| "expected a fraction between 0 and 1, such as 0.05 or 5%".to_owned())
}

fn confidence(text: &str) -> Result<f64, String> {
    fraction(text)
        .ok()
        .filter(|level| (0.5..=0.999_999).contains(level))
        .ok_or_else(|| "expected a level from 0.5 to 0.999999".to_owned())
}

/// `1000000`, `1_000_000` or `1e6`.
pub(super) fn count<const LEAST: u64, const MOST: u64>(text: &str) -> Result<u64, String> {
    match text.replace('_', "").parse::<f64>() {
        Ok(number) if number.fract() == 0.0 && (LEAST as f64..=MOST as f64).contains(&number) => {
            Ok(number as u64)
        }
        _ => Err(format!("expected a whole number from {LEAST} to {MOST}")),
    }
}
