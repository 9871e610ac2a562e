//! The papers' devices, simulated, against values from independent chains and another simulator.

use crate::support::{Outcome, qsim, qsim_on};

fn simulated(config: &str) -> Outcome {
    qsim(&format!("simulate configs/{config} --confidence 0.9999 --precision 0.01 --format csv"))
        .exits(0)
}

#[test]
fn a_rotating_drum_in_a_cycle() {
    let outcome = simulated("drum-cycle.toml");
    for (case, (utilization, margin), (time, time_margin)) in [
        (4, (0.8132, 0.0002), (14.280, 0.004)),
        (8, (0.7559, 0.0003), (16.558, 0.006)),
        (20, (0.7596, 0.0004), (23.717, 0.010)),
    ] {
        outcome
            .record(&format!("case={case} station=cpu metric=utilization"))
            .covers(utilization, margin);
        outcome
            .record(&format!("case={case} station=drum metric=response_time"))
            .covers(time, time_margin);
    }
}

#[test]
fn an_open_drum_has_coffmans_mean_time() {
    let outcome = simulated("drum-open.toml");
    for (case, time) in [("light", 16.2016), ("moderate", 31.1807), ("heavy", 41.6156)] {
        outcome.record(&format!("case={case} station=drum metric=response_time")).covers(time, 0.0);
    }
}

#[test]
fn a_batch_server() {
    let outcome = simulated("bulk-batch.toml");
    for (case, time) in [("example", 15.326303), ("larger", 25.378099)] {
        outcome
            .record(&format!("case={case} station=system metric=response_time"))
            .covers(time, 0.0);
    }
}

#[test]
fn two_servers_that_slow_each_other() {
    let outcome = simulated("bulk-servers.toml --case example");
    outcome.record("station=system metric=response_time").covers(11.575145, 0.0);
}

#[test]
fn four_partitions() {
    let outcome =
        qsim("simulate configs/ibm360.toml --confidence 0.9999 --precision 0.08 --format csv")
            .exits(0);
    for (station, utilization) in
        [("cpu", 0.5422964), ("tape", 0.0477521), ("disk", 0.4399519), ("unit_record", 0.2916535)]
    {
        outcome.record(&format!("station={station} metric=utilization")).covers(utilization, 0.0);
    }
    outcome.record("station=system metric=jobs").covers(1.8994999, 0.0);
}

#[test]
fn the_fixed_point_wraps_the_drum() {
    let outcome =
        qsim("validate configs/swapping-drum.toml --case tight --method fixed-point --format csv")
            .exits(0);
    assert_eq!(
        outcome.record("check=solver station=drum metric=response_time").text("verdict"),
        "agree"
    );
}

#[test]
fn a_fractional_degree_of_multiprogramming() {
    let utilization = |degree| {
        let outcome =
            qsim(&format!("solve configs/ibm360.toml --degree {degree} --format csv")).exits(0);
        outcome.record("method=buzen station=cpu metric=utilization").number("value")
    };
    let between = 0.17 * utilization(1.0) + 0.83 * utilization(2.0);
    assert!((utilization(1.83) - between).abs() < 1e-12);
    qsim("solve configs/ibm360.toml --degree 0").refuses(&["above 0"]);
    qsim("solve configs/drum-open.toml --degree 2").refuses(&["--degree", "open"]);
}

#[test]
fn the_chain_of_the_two_real_servers_gives_their_response_time() {
    // The queue is beyond 60 too seldom to show in these digits.
    let model = include_str!("../../configs/bulk-servers.toml")
        .replace("\nservers = 2", "\nservers = 2\ncapacity = 60");
    let outcome = qsim_on(&model, "solve --case example --method ctmc --format csv").exits(0);
    let response = outcome.record("station=system metric=response_time").number("value");
    assert!((response - 11.575145).abs() <= 5e-7, "{response}");
}

#[test]
fn drawing_again_from_the_whole_route_is_not_what_the_partitions_do() {
    // A finished job that finds its partition taken then nearly always goes back to work.
    let mut model = r#"
        params = { finish = "99 / 457000", each = "(1 - finish) / 457000" }
        class.jobs = { population = 4, reference = "cpu" }
        station.tape = { service = "12ms", route = "cpu" }
        station.disk = { service = "100ms", route = "cpu" }
        station.unit_record = { service = "100ms", route = "cpu" }
        station.cpu.service = "48ms"
        station.cpu.route.tape = "161000 * each"
        station.cpu.route.disk = "178000 * each"
        station.cpu.route.unit_record = "118000 * each"
    "#
    .to_owned();
    for (name, weight, minutes) in
        [("a", 33, 8.5), ("b", 26, 19.0), ("c", 27, 9.7), ("d", 13, 34.2)]
    {
        model += &format!(
            "station.cpu.route.{name} = 'finish * {weight} / 99'
             station.{name} = {{ service = '{minutes}min', capacity = 1, when_full = 'reroute', route = 'cpu' }}\n"
        );
    }
    let outcome = qsim_on(&model, "solve --method ctmc --format csv").exits(0);
    let utilization = outcome.record("station=cpu metric=utilization").number("value");
    assert!((utilization - 0.639).abs() <= 5e-4, "{utilization}");
}
