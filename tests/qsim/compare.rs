//! Differences by common random numbers, and the noise that control variates remove.

use crate::support::{Record, qsim, qsim_on};

const QUEUE: &str = r#"
    params.service = 0.5
    class.jobs = { arrivals = 1, enter = "server" }
    station.server = { service = "service", route = "exit" }"#;
const RESPONSE: &str = "station=system metric=response_time";

fn width(row: &Record) -> f64 {
    row.number("ci_high") - row.number("ci_low")
}

#[test]
fn a_small_change_is_measured_far_more_closely_than_either_side() {
    let flags = "--confidence 0.9999 --format csv";
    let difference =
        qsim_on(QUEUE, &format!("compare --with service=0.501 {flags}")).exits(0).record(RESPONSE);
    difference.covers(0.501 / 0.499 - 1.0, 0.0);
    assert!(difference.number("ci_low") > 0.0);
    let alone = qsim_on(QUEUE, &format!("simulate --no-control-variates {flags}"))
        .exits(0)
        .record(RESPONSE);
    assert!(width(&difference) < width(&alone) / 20.0, "{difference:?} {alone:?}");
}

#[test]
fn each_case_is_compared_with_the_first() {
    let model = format!("{QUEUE}\n[case.base]\n[case.same]\n[case.faster]\nparams.service = 0.25");
    let outcome = qsim_on(&model, "compare --confidence 0.9999 --format csv").exits(0);
    assert!(
        outcome.select("baseline=base case=same").iter().all(|row| row.number("difference") == 0.0)
    );
    outcome.record(&format!("case=faster {RESPONSE}")).covers(1.0 / 3.0 - 1.0, 0.0);
    qsim_on(QUEUE, "compare").refuses(&["nothing to compare"]);
}

#[test]
fn control_variates_narrow_the_interval_and_keep_the_truth_in_it() {
    let run = |flag| {
        let budget =
            "--replications 60 --events 30000 --warmup 8000 --confidence 0.9999 --format csv";
        qsim(&format!("simulate benches/models/w2-central-server.toml {budget} {flag}"))
            .exits(0)
            .record(RESPONSE)
    };
    let (with, without) = (run(""), run("--no-control-variates"));
    with.covers(1.46297, 5e-6);
    assert!(width(&with) < 0.7 * width(&without), "{with:?} {without:?}");
}
