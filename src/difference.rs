//! The differences between variants of one model, by common random numbers.

use crate::{
    answer::Row,
    error::Result,
    model::Case,
    sim::{Experiment, Settings, Simulation},
    stats::{Confidence, Ratio, paired_difference},
};

/// One case against the baseline.
pub(crate) struct Variant {
    pub name: String,
    pub differences: Vec<Difference>,
}

pub(crate) struct Difference {
    /// Its value and its interval are of the variant less the baseline.
    pub row: Row,
    pub baseline: f64,
}

/// Simulates all the cases alike, and compares each with the first. They are of one file, so a key
/// means the same in all.
pub(crate) fn against_first(
    cases: &[Case],
    settings: &Settings,
) -> Result<(Vec<Simulation>, Vec<Variant>)> {
    let experiments =
        cases.iter().map(|case| Experiment::new(&case.model, &cases[0].name, settings));
    let simulations = Experiment::run_alike(&experiments.collect::<Result<Vec<_>>>()?)?;
    let baseline = &simulations[0].sample;
    let confidence = Confidence::new(settings.confidence, baseline.replications() - 1);
    let variants =
        cases.iter().zip(&simulations).skip(1).map(|(case, Simulation { sample, .. })| {
            let differences = sample.keys().filter_map(|key| {
                let (difference, error) =
                    paired_difference(baseline.ratios(key), sample.ratios(key))?;
                let mut row = Row::of_key(&case.model, key, difference);
                row.interval = confidence.map(|confidence| {
                    (
                        difference - confidence.critical * error,
                        difference + confidence.critical * error,
                    )
                });
                Some(Difference {
                    row,
                    baseline: baseline.ratios(key).iter().copied().sum::<Ratio>().value()?,
                })
            });
            Variant { name: case.name.clone(), differences: differences.collect() }
        });
    let variants = variants.collect();
    Ok((simulations, variants))
}
