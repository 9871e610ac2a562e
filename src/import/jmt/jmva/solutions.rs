//! The answers that JMVA stored.

use super::Network;
use crate::import::jmt::{
    published::{Measure, Results, Stored},
    xml::Element,
};

/// What cannot be read is passed over, since the model does not depend on it.
pub(super) fn read(network: &Network<'_>, model: Element<'_>) -> Results {
    let cases = network.what_if.as_ref().map_or(1, |what_if| what_if.values.len());
    let mut results: Results = (0..cases).map(|_| Vec::new()).collect();
    for solutions in model.all("solutions").filter(|one| one.get("ok") != Some("false")) {
        let step = solutions.get("iteration").map_or(Some(0), |step| step.parse::<usize>().ok());
        // The answers of a what-if analysis that was left out belong to no case.
        let is_ours = network.what_if.is_some() || solutions.get("iterationValue").is_none();
        let Some(stored) = step.and_then(|step| results.get_mut(step)).filter(|_| is_ours) else {
            continue;
        };
        // Older files have no <algorithm> round the answers.
        for answers in solutions.all("algorithm").chain([solutions]) {
            let source =
                answers.get("name").map_or("JMVA".to_owned(), |name| format!("JMVA, {name}"));
            of_algorithm(network, answers, &source, stored);
        }
    }
    results
}

fn of_algorithm(network: &Network<'_>, answers: Element<'_>, source: &str, into: &mut Vec<Stored>) {
    let position = |names: &[&str], name| names.iter().position(|&known| Some(known) == name);
    let mut add = |place: Option<&str>, class: usize, measure, value| {
        into.push(Stored {
            title: format!("{} {}", place.unwrap_or("System"), network.classes[class].name),
            source: source.to_owned(),
            place: place.map(str::to_owned),
            class: Some(network.classes[class].name.clone()),
            measure: Some(measure),
            value,
        });
    };
    // For each class, its jobs at all stations, and its throughput.
    let mut totals = vec![(0.0, None); network.classes.len()];
    for results in answers.all("stationresults") {
        let Some(at) = position(&network.station_names, results.get("station")) else { continue };
        let station = &network.stations[at];
        for own in results.all("classresults") {
            let class = position(&network.class_names, own.get("customerclass"));
            let is_there = |&class: &usize| station.visits[class] > 0.0 && network.has_jobs(class);
            let Some(class) = class.filter(is_there) else { continue };
            let jobs = figure(own, &["Number of Customers", "Queue length"]);
            let throughput = figure(own, &["Throughput"]);
            let place = Some(station.name.as_str());
            add(place, class, Measure::Jobs, jobs);
            add(place, class, Measure::Throughput, throughput);
            // By Little's law. JMVA's own residence time is for all of a job's visits.
            add(place, class, Measure::ResponseTime, jobs / throughput);
            // With several servers, JMVA gives the chance that any is busy.
            let is_single = station.element.number_or("servers", 1.0).is_ok_and(|n| n == 1.0);
            if is_single && station.element.tag() != "delaystation" {
                add(place, class, Measure::Utilization, figure(own, &["Utilization"]));
            }
            totals[class] = (totals[class].0 + jobs, Some(throughput / station.visits[class]));
        }
    }
    for (class, (jobs, throughput)) in totals.into_iter().enumerate() {
        if let Some(throughput) = throughput {
            add(None, class, Measure::Throughput, throughput);
            add(None, class, Measure::ResponseTime, jobs / throughput);
        }
    }
}

/// NaN if there is none.
fn figure(results: Element<'_>, names: &[&str]) -> f64 {
    let is_named = |measure: &Element<'_>| {
        let kind = measure.get("measureType").unwrap_or("");
        names.iter().any(|name| name.eq_ignore_ascii_case(kind))
    };
    let found = results.all("measure").find(is_named);
    found.and_then(|measure| measure.number("meanValue").ok()).unwrap_or(f64::NAN)
}
