//! The papers' devices, simulated, against values from independent chains and another simulator.

use crate::support::{Outcome, qsim};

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
