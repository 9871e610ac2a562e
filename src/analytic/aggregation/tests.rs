use approx::assert_relative_eq;

use super::*;
use crate::{
    Error, ModelFile,
    analytic::testing::{refusal, solve_by},
    metric::{Key, Metric, Scope, Values},
};

const RESPONSE: Key = Key::system(Metric::ResponseTime);

fn values(model: &Model, method: &str) -> Result<Values> {
    Ok(solve_by(Some(method), model)?.values)
}

fn is_mean((key, _): &(&Key, &f64)) -> bool {
    key.metric != Metric::WaitProbability
}

/// The relative error of the response time, against the exact chain.
fn error(text: &str) -> f64 {
    let model = Model::from_text(text);
    values(&model, "aggregation").unwrap()[&RESPONSE] / values(&model, "ctmc").unwrap()[&RESPONSE]
        - 1.0
}

#[test]
fn the_pdp_10_is_within_three_per_cent_of_its_simulation() {
    let file = ModelFile::parse(include_str!("../../../configs/pdp10.toml")).unwrap();
    for (case, simulated) in file.case_names().zip([3.548, 1.626, 2.649, 10.078, 3.092, 2.004]) {
        let found = values(&file.model(case).unwrap(), "aggregation").unwrap()[&RESPONSE];
        println!("case {case}: {found:.4}, {:+.2}%", 100.0 * (found / simulated - 1.0));
        assert_relative_eq!(found, simulated, max_relative = 0.03);
    }
}

#[test]
fn other_swapping_systems_are_within_three_per_cent_of_their_chains() {
    for (slots, swap, disk) in [3, 6, 10]
        .into_iter()
        .flat_map(|slots| [(slots, 0.1, 0.08), (slots, 0.25, 0.08), (slots, 0.2, 0.15)])
    {
        let error = error(&format!(
            "params.out = '20 - {slots}'
            class.jobs.population = 20
            station.terminals = {{ kind = 'delay', service = 4, route = {{ drum = 'min(1, out / jobs(terminals))', cpu = 'rest' }} }}
            station.cpu = {{ service = 0.02, route = {{ terminals = 0.1, disk = 0.2, drum = '0.1 * max(0, out - jobs(terminals)) / out', cpu = 'rest' }} }}
            station.disk = {{ service = {disk}, route = 'cpu' }}
            station.drum = {{ service = {swap}, route = 'cpu' }}"
        ));
        println!("swapping, {slots} slots, {swap}, {disk}: {:+.3}%", 100.0 * error);
        assert!(error.abs() < 0.03);
    }
}

#[test]
fn memory_regions_are_within_three_per_cent_of_their_chains() {
    for (slots, finish) in
        [2, 4, 8].into_iter().flat_map(|slots| [(slots, 0.05), (slots, 0.5), (slots, 1.0)])
    {
        let error = error(&format!(
            "class.jobs.population = 20
            region.memory = {{ stations = ['cpu', 'disk', 'log'], limit = {slots} }}
            station.terminals = {{ kind = 'delay', service = '1 / {finish}', route = 'cpu' }}
            station.cpu = {{ service = 0.04, route = {{ disk = 0.7, log = 0.3 }} }}
            station.disk = {{ service = 0.07, copies = 2, route = {{ terminals = {finish}, cpu = 'rest' }} }}
            station.log = {{ service = 0.1, route = {{ terminals = {finish}, cpu = 'rest' }} }}"
        ));
        println!("region, {slots} slots, {finish}: {:+.3}%", 100.0 * error);
        assert!(error.abs() < 0.03);
    }
}

#[test]
fn with_two_stations_inside_nothing_is_merged() {
    let model = Model::from_text(
        "class.jobs.population = 9
        region.memory = { stations = ['cpu', 'disk'], limit = 7, size = 2 }
        station.terminals = { kind = 'delay', service = 4, route = { cpu = 0.4, disk = 0.3, terminals = 0.3 } }
        station.cpu = { service = 0.5, servers = 2, route = { terminals = 0.3, disk = 0.7 } }
        station.disk = { service = 0.2, speed = [1, 1.3], route = { cpu = 0.9, terminals = 0.1 } }",
    );
    let found = values(&model, "aggregation").unwrap();
    for (key, exact) in values(&model, "ctmc").unwrap().iter().filter(is_mean) {
        assert_relative_eq!(found[key], exact, max_relative = 1e-9);
    }
}

#[test]
fn an_open_region_around_a_delay_is_a_queue_with_several_servers() {
    let model = |gap: f64| {
        Model::from_text(&format!(
            "class.jobs = {{ arrivals = {gap}, enter = 'front' }}
            region.pool = {{ stations = ['work'], limit = 2 }}
            station.front = {{ service = 0.25, route = 'work' }}
            station.work = {{ kind = 'delay', service = 1, route = 'exit' }}"
        ))
    };
    // M/M/1 takes 1/3, and M/M/2 takes 4/3.
    assert_relative_eq!(
        values(&model(1.0), "aggregation").unwrap()[&RESPONSE],
        5.0 / 3.0,
        epsilon = 1e-12
    );
    let overloaded = values(&model(0.4), "aggregation");
    assert!(matches!(overloaded, Err(Error::Unstable { station, .. }) if station == "pool"));
}

#[test]
fn a_model_without_one_clear_cut_is_refused() {
    let (closed, open) =
        ("class.jobs.population = 4", "class.jobs = { arrivals = 9, enter = 'a' }");
    let (region, watching) =
        ("region.x = { stations = ['b'], limit = 2 }", "{ b = '1 / (1 + jobs(b))', c = 'rest' }");
    for (class, regions, route, last, reason) in [
        (closed, "", "{ b = 0.5, c = 0.5 }", "a", "no memory region"),
        (open, "", watching, "exit", "it is open"),
        (
            closed,
            "",
            "{ b = '1 / (1 + jobs(b) + jobs(c))', c = 'rest' }",
            "a",
            "more than one station",
        ),
        (closed, region, watching, "a", "both a memory region and a route"),
        (
            closed,
            "region.x = { stations = ['a', 'b', 'c'], limit = 4 }",
            "'b'",
            "a",
            "one side of the cut",
        ),
    ] {
        let reason_given = refusal(
            "aggregation",
            &format!(
                "{class}\n{regions}
                station.a = {{ service = 1, route = {route} }}
                station.b = {{ service = 1, route = 'c' }}
                station.c = {{ service = 1, route = '{last}' }}"
            ),
        );
        assert!(reason_given.contains(reason), "{reason_given}");
    }
}

#[test]
fn a_region_that_never_fills_changes_nothing() {
    let open = "class.jobs = { arrivals = 2, enter = 'pause' }
        station.pause = { kind = 'delay', service = 3, route = 'front' }
        station.front = { service = 1.5, copies = 2, speed = [1, 1.5], route = 'cpu' }
        station.cpu = { service = 0.3, route = 'disk' }
        station.disk = { service = 0.2, route = { cpu = 0.4, front = 0.2, exit = 0.4 } }";
    let closed = "class.jobs = { population = 5, reference = 'pause' }
        station.pause = { kind = 'delay', service = 3, visits = 2 }
        station.cpu = { service = 0.3, visits = 5 }
        station.disk = { service = 0.2, visits = 3 }
        station.printer = { service = 0.4, visits = 1 }";
    for (text, method) in [(open, "jackson"), (closed, "mva")] {
        let region = "region.memory = { stations = ['cpu', 'disk'], limit = 300, size = 3 }";
        let found = values(&Model::from_text(&format!("{text}\n{region}")), "aggregation").unwrap();
        let exact = values(&Model::from_text(text), method).unwrap();
        for (key, exact) in exact.iter().filter(is_mean) {
            assert_relative_eq!(found[key], exact, max_relative = 1e-9);
        }
        if method == "jackson" {
            let memory = |metric| found[&Key { scope: Scope::Region(0), class: None, metric }];
            let inside: f64 = [2, 3].map(|at| exact[&Key::station(at, Metric::Jobs)]).iter().sum();
            assert_relative_eq!(memory(Metric::Throughput), 0.75, max_relative = 1e-9);
            assert_relative_eq!(memory(Metric::Utilization), inside / 100.0, max_relative = 1e-9);
        }
    }
}
