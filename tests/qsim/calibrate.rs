//! Parameters from measured runs. The runs come from closed forms, so the true values are known.

use std::{fmt::Write, fs};

use approx::assert_relative_eq;
use tempfile::TempDir;

use crate::support::{Outcome, folder_with, qsim_in};

/// A delay, and then a queue.
const MODEL: &str = r#"
[params]
rate = "1/s"
work = "50ms" # a guess
delay = "5ms"
other = "5ms"
servers = 1

[class.requests]
arrivals = "rate"
enter = "network"

[station.network]
kind = "delay"
service = "delay + other - 5ms"
route = "api"

[station.api]
servers = "servers"
service = "work"
route = "exit"
"#;

fn table(header: &str, rows: impl IntoIterator<Item = [f64; 2]>) -> String {
    rows.into_iter().fold(format!("{header}\n"), |mut text, [set, seen]| {
        writeln!(text, "{set},{seen}").unwrap();
        text
    })
}

/// Of M/M/1 with a service time of 20 ms, behind a delay of 30 ms, each off by its factor.
fn runs(factors: [f64; 5]) -> String {
    let rates = [5.0, 15.0, 25.0, 35.0, 45.0].into_iter().zip(factors);
    let rows = rates.map(|(rate, factor)| [rate, factor * (0.03 + 0.02 / (1.0 - 0.02 * rate))]);
    table("rate,system.response_time", rows)
}

fn calibrate(model: &str, runs: &str, flags: &str) -> (Outcome, TempDir) {
    let folder = folder_with(model);
    fs::write(folder.path().join("runs.csv"), runs).unwrap();
    (qsim_in(folder.path(), &format!("calibrate model.toml runs.csv {flags}")), folder)
}

fn value(outcome: &Outcome, parameter: &str) -> f64 {
    outcome.record(&format!("parameter={parameter}")).number("value")
}

#[test]
fn exact_runs_give_the_true_values_from_a_start_that_is_overloaded() {
    let (outcome, folder) = calibrate(MODEL, &runs([1.0; 5]), "--free work,delay -o fitted.toml");
    assert!(outcome.exits(0).stdout.contains("matches the 5 runs to 0.0%"));
    let fitted = fs::read_to_string(folder.path().join("fitted.toml")).unwrap();
    let expected = MODEL.replace("50ms", "20ms").replace("delay = \"5ms", "delay = \"30ms");
    assert!(fitted.starts_with(&expected), "{fitted}");
    assert!(
        fitted.contains(
            "[case.run3]\nparams.rate = \"25/s\"\nmeasured.system.response_time = \"70ms\""
        )
    );

    let solved = qsim_in(folder.path(), "solve fitted.toml --case run3").exits(0).stdout;
    assert!(
        solved.lines().any(|line| line.contains("system.response_time") && line.ends_with("+0.0%"))
    );
    let chart = qsim_in(folder.path(), "solve fitted.toml --format svg --chart measured").exits(0);
    assert!(["theory", "measured", "rate (/s)"].iter().all(|part| chart.stdout.contains(part)));
    let again =
        qsim_in(folder.path(), "calibrate fitted.toml --free work --set work=1ms --format csv");
    assert_relative_eq!(value(&again.exits(0), "work"), 0.02, max_relative = 1e-6);
}

#[test]
fn noisy_runs_give_intervals_and_larger_errors_when_left_out() {
    let noisy = runs([1.03, 0.98, 1.01, 0.96, 1.02]);
    let outcome = calibrate(MODEL, &noisy, "--free work,delay --format csv").0.exits(0);
    outcome.record("parameter=work").covers(0.02, 0.0);
    outcome.record("parameter=delay").covers(0.03, 0.0);
    let figures = outcome.select("metric=response_time");
    assert_eq!(figures.len(), 5);
    assert!(
        figures
            .iter()
            .all(|run| run.number("left_out_error").abs() > run.number("rel_error").abs())
    );
}

#[test]
fn parameters_that_only_act_together_are_named() {
    let outcome =
        calibrate(MODEL, &runs([1.0; 5]), "--free work,delay,other --format csv").0.exits(3);
    assert!(outcome.stderr.contains("cannot tell `delay` and `other` apart"), "{}", outcome.stderr);
    assert_relative_eq!(value(&outcome, "work"), 0.02, max_relative = 1e-5);
    assert_eq!(outcome.record("parameter=delay").text("ci_low"), "");

    let tandem = MODEL.replace("kind = \"delay\"\n", "");
    let times =
        [2.0, 10.0, 20.0, 30.0].map(|rate| [rate, 1.0 / (50.0 - rate) + 1.0 / (200.0 - rate)]);
    let (outcome, _) = calibrate(&tandem, &table("rate,response_time", times), "--free work,delay");
    assert!(outcome.exits(3).stderr.contains("the other way round"));
}

#[test]
fn runs_that_no_values_fit_are_said_to_be_so() {
    let (outcome, _) = calibrate(MODEL, &runs([3.0, 1.0, 0.5, 1.0, 0.3]), "--free work,delay");
    assert!(outcome.exits(3).stderr.contains("no values fit"));
}

#[test]
fn a_number_of_servers_is_found_among_whole_numbers() {
    // M/M/2 with a service time of 20 ms, behind the delay of 5 ms.
    let times =
        [20.0, 50.0, 70.0, 90.0].map(|rate| [rate, 5.0 + 20.0 / (1.0 - (0.01_f64 * rate).powi(2))]);
    let runs = table("rate (1/s),system.response_time (ms)", times);
    let outcome = calibrate(MODEL, &runs, "--free work,servers --format csv").0.exits(0);
    assert_eq!(value(&outcome, "servers"), 2.0);
    assert_relative_eq!(value(&outcome, "work"), 0.02, max_relative = 1e-5);
}

#[test]
fn a_throughput_that_falls_is_fitted_by_a_speed_or_else_pointed_out() {
    let model = "params = { users = 1, work = '50ms', a = 0, b = 0 }
        class.c.population = 'users'
        station.s = { service = 'work', speed = 'n / (1 + a * (n - 1) + b * n * (n - 1))', route = 's' }";
    // Gunther's universal scalability law.
    let law = |n: f64| [n, 10.0 * n / (1.0 + 0.1 * (n - 1.0) + 0.02 * n * (n - 1.0))];
    let runs = table("users,throughput", [1.0, 3.0, 7.0, 10.0, 14.0].map(law));
    let outcome = calibrate(model, &runs, "--free work,a,b --format csv").0.exits(0);
    for (parameter, truth) in [("work", 0.1), ("a", 0.1), ("b", 0.02)] {
        assert_relative_eq!(value(&outcome, parameter), truth, max_relative = 1e-4);
    }
    let (outcome, _) = calibrate(model, &runs, "--free work,a");
    assert!(outcome.exits(3).stderr.contains("throughput falls past users=7"));
}

#[test]
fn the_demands_of_classes_come_from_a_series_of_utilizations() {
    let model = "params = { ra = '1/s', rb = '1/s', a = '1ms', b = '1ms' }
        class = { a = { arrivals = 'ra', enter = 'cpu' }, b = { arrivals = 'rb', enter = 'cpu' } }
        [station.cpu]
        discipline = 'ps'
        class = { a.service = 'a', b.service = 'b' }
        route = 'exit'";
    let rows = (0..24).map(|row| {
        // In some intervals the first class has no arrivals.
        let (a, b) = (row % 5, 1 + row * 7 % 4);
        format!("{row};{a};{b};{},5\n", 2 * a + 11 * b - 1 + row % 2)
    });
    let runs = "minute;ra;rb;cpu.utilization (%)\n".to_owned() + &rows.collect::<String>();
    let outcome = calibrate(model, &runs, "--free a,b --format csv").0.exits(0);
    outcome.record("parameter=a").covers(0.02, 0.0);
    outcome.record("parameter=b").covers(0.11, 0.0);
    assert!(outcome.stderr.contains("ignored: minute"));
}

#[test]
fn a_misspelt_column_of_loads_is_the_first_warning() {
    let runs = runs([1.0; 5]).replace("rate,", "load,");
    let outcome = calibrate(MODEL, &runs, "--free work").0.exits(3);
    let first = outcome.stderr.lines().next().unwrap();
    assert!(first.contains("ignored: load. No column sets a parameter"), "{first}");
}

#[test]
fn a_simulation_stands_in_for_theory() {
    let times = [10.0, 20.0, 30.0].map(|rate| [rate, 0.005 + 1.0 / (50.0 - rate)]);
    let flags = "--free work --set work=15ms --simulate --events 5000 --format csv";
    let outcome = calibrate(MODEL, &table("rate,response_time", times), flags).0.exits(0);
    // Each run's mean is known to about 2%, and the work at least as well.
    assert_relative_eq!(value(&outcome, "work"), 0.02, max_relative = 0.04);
    assert!(outcome.stderr.contains("common random numbers"));
}

#[test]
fn bad_runs_are_refused_and_nothing_is_written() {
    for (runs, free, cause) in [
        ("rate,response_time\n5,1\n", "wrok", "did you mean `work`"),
        ("rate,response_time\n5,1\n", "rate", "the runs set this parameter"),
        ("rat,response_time\n5,1\n", "work", "did you mean `rate`"),
        ("rate,apj.utilization\n5,1\n", "work", "did you mean `api`"),
        ("rate,api.utilization\n5,38\n", "work", "38 on line 2 is no fraction"),
        ("rate,response_time\n5,1\n6,fast\n", "work", "line 3: `fast`"),
        ("rate,response_time\n5,1\n,2\n", "work", "line 3 lacks"),
        ("rate,response_time\n5,1/s\n", "work", "expected a time"),
        ("servers,response_time\n1.5,1\n", "work", "from line 2 of runs.csv"),
        ("rate\n5\n", "work", "no column holds a metric"),
        ("", "work", "runs.csv"),
    ] {
        let (outcome, folder) = calibrate(MODEL, runs, &format!("--free {free} -o fitted.toml"));
        outcome.refuses(&[cause]);
        assert!(!folder.path().join("fitted.toml").exists());
    }
    calibrate(MODEL, &runs([1.0; 5]), "--free work -o model.toml").0.refuses(&["an input"]);
}
