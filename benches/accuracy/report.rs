//! The study's tables and picture.

use qsim::figures::{Axis, Chart, Ink, Mark, Series};

use crate::Trial;

/// A row's name, and the traits that put a model in it.
pub type Group = (&'static str, &'static [&'static str]);

pub const LAYERS: [Group; 6] = [
    ("all", &["open", "closed"]),
    ("open", &["open"]),
    ("closed", &["closed"]),
    ("two layers", &["2-layers"]),
    ("three layers", &["3-layers"]),
    ("four layers", &["4-layers"]),
];

pub const GROUPS: [Group; 13] = [
    ("all", &["open", "closed", "mixed"]),
    ("open", &["open"]),
    ("closed", &["closed"]),
    ("mixed", &["mixed"]),
    ("one class", &["one-class"]),
    ("two classes", &["two-classes"]),
    ("feedback", &["feedback"]),
    ("plain tiers", &["plain"]),
    ("pool", &["pool"]),
    ("fork", &["fork"]),
    ("policy", &["policy"]),
    ("capacity", &["drop", "block"]),
    ("patience", &["patience"]),
];

fn members<'a>(trials: &'a [Trial], traits: &[&str]) -> Vec<&'a Trial> {
    trials
        .iter()
        .filter(|trial| trial.traits.iter().any(|own| traits.contains(&own.as_str())))
        .collect()
}

/// A model with no answer counts as infinitely far off.
fn distance(trial: &Trial, metric: usize) -> f64 {
    trial.errors[metric].map_or(f64::INFINITY, f64::abs)
}

fn sorted(values: impl Iterator<Item = f64>) -> Vec<f64> {
    let mut values: Vec<f64> = values.collect();
    values.sort_by(f64::total_cmp);
    values
}

pub fn tables(trials: &[Trial], groups: &[Group]) {
    println!(
        "| models | number | answered in 1 s | within 10% | median error | nine in ten | over 30%, \
         unwarned | p95 within 15% | p99 within 15% | median ms |\n{}|",
        "|---".repeat(10)
    );
    for (name, traits) in groups {
        let group = members(trials, traits);
        let count =
            |holds: &dyn Fn(&Trial) -> bool| group.iter().filter(|trial| holds(trial)).count();
        let share =
            |holds: &dyn Fn(&Trial) -> bool| 100.0 * count(holds) as f64 / group.len() as f64;
        let errors = sorted(group.iter().map(|trial| 100.0 * distance(trial, 0)));
        let times = sorted(group.iter().map(|trial| 1e3 * trial.seconds));
        if !group.is_empty() {
            println!(
                "| {name} | {} | {:.1}% | {:.1}% | {:.1}% | {:.1}% | {} | {:.1}% | {:.1}% | {:.1} |",
                group.len(),
                share(&|trial| trial.errors[0].is_some() && trial.seconds <= 1.0),
                share(&|trial| distance(trial, 0) <= 0.1),
                errors[errors.len() / 2],
                errors[errors.len() * 9 / 10],
                count(&|trial| trial.errors[0].is_some_and(|error| error.abs() > 0.3)
                    && !trial.is_warned),
                share(&|trial| distance(trial, 1) <= 0.15),
                share(&|trial| distance(trial, 2) <= 0.15),
                times[times.len() / 2],
            );
        }
    }
    let mut methods = std::collections::BTreeMap::new();
    trials.iter().for_each(|trial| *methods.entry(&trial.method).or_insert(0) += 1);
    let slowest = trials.iter().map(|trial| trial.seconds).fold(0.0, f64::max);
    let warned = trials.iter().filter(|trial| trial.is_warned).count();
    println!(
        "\nAnswered by {methods:?}; {warned} with a warning; the slowest in {slowest:.2} s.\n"
    );
    let mut worst: Vec<&Trial> = trials.iter().collect();
    worst.sort_by(|one, other| distance(other, 0).total_cmp(&distance(one, 0)));
    println!("| seed | traits | method | error | warned |\n|---|---|---|---|---|");
    for Trial { seed, traits, method, is_warned, errors, .. } in worst.into_iter().take(10) {
        let error =
            errors[0].map_or("no answer".to_owned(), |error| format!("{:+.1}%", 100.0 * error));
        println!("| {seed} | {} | {method} | {error} | {is_warned} |", traits.join(", "));
    }
    println!();
}

/// For each kind of model, the share that are within each error.
pub fn picture(trials: &[Trial]) -> String {
    /// The simulations cannot resolve less.
    const LEAST: f64 = 0.1;
    let series = GROUPS[7..].iter().enumerate().map(|(hue, (name, traits))| {
        let errors =
            sorted(members(trials, traits).into_iter().map(|trial| 100.0 * distance(trial, 0)));
        let within =
            |error: f64| errors.partition_point(|&own| own <= error) as f64 / errors.len() as f64;
        let limits = (0..=50).map(|step| LEAST * 10_f64.powf(f64::from(step) / 20.0));
        Series::new(*name, Mark::Line, Ink::Hue(hue), limits.map(|error| (error, within(error))))
    });
    let (x, y) =
        (Axis::log("error in the system's response time, %"), Axis::percent("models within it"));
    Chart::new("The default solve against simulation", x, y, series.collect::<Vec<_>>()).svg()
}
