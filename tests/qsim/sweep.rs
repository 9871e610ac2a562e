//! Sweeps and goal searches, on queues whose answers are known in closed form.

use approx::assert_relative_eq;

use crate::support::{Outcome, qsim_on};

/// With one server, the response time is 1 / (1 / work - rate), and exponential.
pub const QUEUE: &str = r#"
params = { rate = 0.5, work = "1s", servers = 1, value = 1 }
class.jobs = { arrivals = "1 / rate", enter = "cpu" }
station.cpu = { service = "work", servers = "servers", route = "exit" }
"#;

/// The server is busy all the time but for a share B of it, by Erlang's loss formula.
const TERMINALS: &str = r#"
params.users = 1
class.jobs = { population = "users", reference = "terminals" }
station.terminals = { kind = "delay", service = "10s", route = "cpu" }
station.cpu = { service = "200ms", route = "terminals" }
"#;

pub const SHORT: &str = "--replications 4 --events 2000 --warmup 200";

fn csv(model: &str, flags: &str) -> Outcome {
    qsim_on(model, &format!("sweep {flags} --format csv"))
}

fn column(outcome: &Outcome, name: &str) -> Vec<String> {
    outcome.records().iter().map(|record| record.text(name).to_owned()).collect()
}

#[test]
fn a_grid_has_the_usual_columns_after_its_parameters() {
    let sweep = csv(QUEUE, "--vary rate=0.1..0.3:0.1 --vary work=500ms,2s").exits(0);
    assert!(sweep.stdout.starts_with("rate,work,case,method,station,class,metric,value,ci_low,"));
    let times = sweep.select("station=system metric=response_time");
    let points: Vec<_> =
        times.iter().map(|row| [row.text("rate"), row.text("work")].join(" ")).collect();
    assert_eq!(points, ["0.1 0.5", "0.1 2", "0.2 0.5", "0.2 2", "0.3 0.5", "0.3 2"]);
    for row in times {
        let expected = 1.0 / (1.0 / row.number("work") - row.number("rate"));
        assert_relative_eq!(row.number("value"), expected, max_relative = 1e-9);
    }
}

#[test]
fn a_parameter_named_like_a_column_is_told_apart() {
    assert!(csv(QUEUE, "--vary value=1,2").exits(0).stdout.starts_with("params.value,case,"));
}

#[test]
fn a_point_without_an_answer_is_marked_and_the_rest_go_on() {
    let wide = csv(QUEUE, "--vary rate=1.5,0.5 --vary servers=1,1.5 --wide").exits(0);
    assert_eq!(column(&wide, "status"), ["unstable", "invalid", "ok", "invalid"]);
    assert_relative_eq!(
        wide.record("status=ok").number("system.response_time"),
        2.0,
        epsilon = 1e-9
    );
    assert!(wide.stderr.contains("at rate=1.5, servers=1: station `cpu` is unstable"));
    let long = csv(QUEUE, &format!("--vary rate=0.5,2 --simulate {SHORT}")).exits(0);
    assert_eq!(long.record("rate=2").text("metric"), "unstable");
    csv(QUEUE, "--vary rate=2,3").exits(2);

    let blocking = r#"
        params.jobs = 1
        class.jobs = { population = "jobs", reference = "source" }
        station.source = { kind = "delay", service = 1, route = "a" }
        station.a = { service = 1, capacity = 1, when_full = "block", route = "b" }
        station.b = { service = 1, capacity = 1, when_full = "block", route = { a = 0.5, source = 0.5 } }
    "#;
    let simulated = csv(blocking, &format!("--vary jobs=3,1 --wide --simulate {SHORT}")).exits(0);
    assert_eq!(column(&simulated, "status"), ["deadlocked", "ok"]);
    assert_eq!(column(&csv(QUEUE, "--vary rate=0.5 --method drum --wide"), "status"), ["unsolved"]);
}

#[test]
fn a_point_is_the_simulation_of_its_case_on_any_number_of_threads() {
    let flags = format!("--vary rate=0.2..0.6:0.1 --simulate {SHORT}");
    let sweep = csv(QUEUE, &format!("{flags} --threads 1")).exits(0);
    assert_eq!(sweep.stdout, csv(QUEUE, &format!("{flags} --threads 5")).stdout);
    let alone = qsim_on(QUEUE, &format!("simulate --set rate=0.4 {SHORT} --format csv"));
    let lines = sweep.stdout.lines().filter_map(|line| line.strip_prefix("0.4,"));
    assert!(lines.eq(alone.stdout.lines().skip(1)));
}

#[test]
fn the_confidence_of_a_validation_is_shared_among_its_points() {
    let width = |outcome: Outcome, filter: &str| {
        let row = &outcome.select(&format!("{filter} station=system metric=throughput"))[0];
        row.number("ci_high") - row.number("ci_low")
    };
    let sweep =
        csv(QUEUE, &format!("--vary rate=0.2..0.5:0.1 --validate --confidence 0.96 {SHORT}"));
    let alone = qsim_on(QUEUE, &format!("validate --confidence 0.99 {SHORT} --format csv"));
    assert_relative_eq!(width(sweep, "rate=0.5"), width(alone, ""), max_relative = 1e-6);
}

#[test]
fn a_measurement_stands_only_beside_the_point_that_was_measured() {
    let model = format!("{QUEUE}measured.system.response_time = 2.1");
    let sweep = csv(&model, &format!("--vary rate=0.4,0.5 --validate {SHORT}"));
    let measured = sweep.select("measured=2.1");
    assert!(!measured.is_empty() && measured.iter().all(|row| row.text("rate") == "0.5"));
}

#[test]
fn bad_requests_are_refused_by_their_cause() {
    for (flags, cause) in [
        ("--vary rte=1,2", "did you mean `rate`"),
        ("--vary rate=0.1..0.5", "needs a step"),
        ("--vary rate=1..5:0", "does not lead"),
        ("--vary rate=1,,2", "expected a number"),
        ("--vary rate=nan", "expected a number"),
        ("--vary rate=1,1", "twice"),
        ("--vary work=100..500ms:100", "unit to every time"),
        ("--vary rate=1..1e12", "more than the 10000"),
        ("--vary rate=1..200 --vary work=1..200", "40000 points"),
        ("--vary rate=1 --set rate=2", "already has"),
        ("--vary servers=0.5,1.5", "whole number"),
        ("--vary rate=0.5 --method mvaa", "unknown method"),
        ("--vary rate=0.5 --case none", "unknown case"),
        ("--vary rate=0.5 --largest response_time", "expected a limit"),
        ("--vary rate=0.5 --largest cpus.jobs<1", "did you mean `cpu`"),
        ("--vary rate=0.5 --largest cpu.utilization<80", "fraction"),
        ("--vary rate=0.5 --largest utilization<0.8", "gives no utilization"),
    ] {
        csv(QUEUE, flags).refuses(&[cause]);
    }
}

#[test]
fn a_search_finds_the_last_whole_number_that_meets_the_limit() {
    let response_time = |users: u32| {
        let idle = (1..=users).fold(1.0, |idle, n| 50.0 * idle / (f64::from(n) + 50.0 * idle));
        f64::from(users) * 0.2 / (1.0 - idle) - 10.0
    };
    let most = (1..).take_while(|&users| response_time(users) < 2.0).last().unwrap();
    let found = csv(TERMINALS, "--vary users=1..500 --largest response_time<2s").exits(0);
    let found = found.record("status=found");
    assert_eq!([found.number("met"), found.number("missed")], [most, most + 1].map(f64::from));
}

#[test]
fn a_search_finds_a_real_value_for_each_value_of_the_other_parameters() {
    let flags = "--vary work=1,0.5 --vary rate=0.01..3.0 --largest response_time<=4s";
    let found = csv(QUEUE, flags).exits(0);
    assert_eq!(column(&found, "met"), ["0.75", "1.75"]);
    assert_eq!(column(&found, "missed"), ["0.7501", "1.7501"]);
    let flags =
        "--set rate=7.9 --vary servers=1..100 --smallest cpu.utilization<50% --smallest jobs<100";
    assert_eq!(csv(QUEUE, flags).exits(0).record("status=found").number("met"), 16.0);
}

#[test]
fn a_limit_never_or_always_met_is_called_so() {
    csv(TERMINALS, "--vary users=1..50 --largest response_time<100ms")
        .exits(1)
        .record("status=never met=");
    csv(TERMINALS, "--vary users=1..50 --largest response_time<1h")
        .exits(0)
        .record("status=end_of_range met=50");
}

#[test]
fn a_narrow_window_of_a_result_that_is_not_monotone_is_found() {
    // The utilization is 0.1 + ((value - 205) / 1000)^2: below the limit from 203 to 207.
    let model = QUEUE.replace("rate = 0.5", "rate = '0.1 + ((value - 205) / 1000)^2'");
    let found = csv(&model, "--vary value=1..400 --largest cpu.utilization<0.100005").exits(0);
    found.record("met=207 missed=208 monotone=no");
}

#[test]
fn a_simulated_search_brackets_the_true_limit_of_a_percentile() {
    // The 90th percentile is ln(10) / (1 - rate).
    let truth = 1.0 - 10_f64.ln() / 5.0;
    let flags = "--vary rate=0.1..0.8:0.002 --largest response_time_p90<5s --simulate \
                 --replications 16 --events 5000 --warmup 500";
    let search = csv(QUEUE, flags).exits(0);
    let found = search.record("status=undecided");
    let (met, missed) = (found.number("met"), found.number("missed"));
    assert!(met < truth && truth < missed && missed - met < 0.1, "{found:?}");
    assert_eq!(search.stdout, csv(QUEUE, &format!("{flags} --threads 1")).stdout);
}
