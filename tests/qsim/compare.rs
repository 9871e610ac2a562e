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

#[test]
fn two_files_are_compared_by_the_names_of_their_stations() {
    let before = "class.jobs = { arrivals = '5/s', enter = 'api' }\nstation.api = { service = '100ms', route = 'exit' }";
    let folder = crate::support::folder_with(before);
    let cache =
        "station.cache = { kind = 'delay', service = 0, route = { api = 0.4, exit = 0.6 } }\n";
    let after = cache.to_owned() + &before.replace("enter = 'api'", "enter = 'cache'");
    std::fs::write(folder.path().join("after.toml"), after).unwrap();
    let compare = |format: &str| {
        let flags = format!("--precision 0.05 --confidence 0.999 --format {format}");
        crate::support::qsim_in(folder.path(), &format!("compare model.toml after.toml {flags}"))
            .exits(0)
    };
    let changes = compare("csv");
    changes.record("case=after.toml station=api metric=utilization").covers(0.2 - 0.5, 0.0);
    changes.record("station=system metric=response_time").covers(0.4 * 0.125 - 0.2, 0.0);
    assert!(changes.select("station=cache").is_empty());
    let page = compare("html").stdout;
    assert!(page.contains("the response time is lower") && page.contains("data-chart=\"change\""));
}
