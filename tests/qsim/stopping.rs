//! When a simulation stops, and that it does so in the same way every time.

use crate::support::{qsim, qsim_on};

const W2: &str = "benches/models/w2-central-server.toml";

#[test]
fn the_output_is_the_same_for_any_number_of_threads() {
    for command in [
        format!("simulate {W2} --percentiles --distributions --precision 0.02 --format csv"),
        "validate configs/pdp10.toml --case 1 --case 4 --precision 0.05 --format json".to_owned(),
    ] {
        let [one, two, seven] = [1, 2, 7]
            .map(|threads| qsim(&format!("{command} --threads {threads}")).exits(0).stdout);
        assert!(one == two && one == seven, "{command}");
    }
}

#[test]
fn the_seed_governs_the_result_and_is_reported() {
    let run = |flags: &str| {
        qsim(&format!("simulate {W2} --replications 3 --events 2000 --warmup 500 {flags}")).exits(0)
    };
    assert_eq!(run("--format csv").stdout, run("--format csv --seed 1").stdout);
    assert_ne!(run("--format csv").stdout, run("--format csv --seed 2").stdout);
    assert_eq!(run("--format csv --seed 77").stderr, "seed 77\n");
    assert!(run("--seed 77").stdout.contains("Seed 77"));
    assert!(run("--seed 77 --format json").stdout.contains("\"seed\": 77"));
}

#[test]
fn replications_go_on_until_the_precision_is_reached() {
    for precision in [0.03, 0.008] {
        let outcome = qsim(&format!("simulate {W2} --precision {precision} --format csv")).exits(0);
        for metric in ["response_time", "throughput"] {
            let row = outcome.record(&format!("station=system metric={metric}"));
            assert!(
                (row.number("ci_high") - row.number("ci_low")) / 2.0
                    <= precision * row.number("value"),
                "{row:?}"
            );
        }
    }
}

#[test]
fn a_budget_that_ends_first_gives_results_and_exit_code_3() {
    for flags in [
        "simulate --max-events 1e6",
        "validate --max-events 1e6",
        "simulate --replications 4 --events 1e4",
    ] {
        let outcome = qsim(&format!("{flags} {W2} --precision 0.001 --format csv")).exits(3);
        assert!(
            outcome.records().len() > 10 && outcome.stderr.contains("the budget ended"),
            "{}",
            outcome.stderr
        );
    }
}

#[test]
fn an_overloaded_station_is_named_with_its_load() {
    let model = r#"
        class.jobs = { arrivals = { dist = "exp", rate = 3 }, enter = "front" }
        station.front = { service = 0.1, route = { back = 0.5, exit = 0.5 } }
        station.back = { servers = 2, service = 1, route = "front" }"#;
    for command in ["solve", "simulate", "validate", "check"] {
        qsim_on(model, command).refuses(&["`back` is unstable", "1.5000"]);
    }
}

#[test]
fn a_queue_that_keeps_growing_is_found_where_no_equation_shows_it() {
    let model = r#"
        class.jobs = { arrivals = { dist = "exp", rate = 2.5 }, enter = { policy = "shortest_queue", among = ["left", "right"] } }
        station.left = { service = 0.1, route = "db" }
        station.right = { service = 0.1, route = "db" }
        station.db = { service = 0.5, route = "exit" }"#;
    qsim_on(model, "simulate").refuses(&["`db` is unstable", "load is 1.2"]);
}

#[test]
fn a_run_that_would_never_finish_is_refused() {
    let unserved = "class.jobs = { arrivals = 1, enter = { server = 0, exit = 1 } }\nstation.server = { service = 1, route = 'exit' }";
    qsim_on(unserved, "simulate").refuses(&["goes straight to `exit`"]);
    let timeless = r#"
        class.jobs = { population = 1, reference = "slow" }
        station.slow = { service = 1, route = "quick" }
        station.quick = { service = 0, route = { quick = "jobs(quick)", slow = "rest" } }"#;
    qsim_on(timeless, "simulate").refuses(&["the clock is stuck"]);
}

#[test]
fn a_long_queue_that_is_stable_is_not_called_unstable() {
    // Each grows steadily far beyond the backlog at which the pilot suspects it.
    for (enter, speed) in [
        ("{ db = 'if(jobs(db) < 40000, 1, 0)', reject = 'rest' }", "1"),
        ("'db'", "'if(n < 40000, 1, 3)'"),
    ] {
        let model = format!(
            "class.jobs = {{ arrivals = 0.8, enter = {enter} }}
             station.db = {{ service = 1, speed = {speed}, route = 'exit' }}"
        );
        let outcome =
            qsim_on(&model, "simulate --replications 2 --warmup 2e5 --max-events 2e6 --format csv")
                .exits(0);
        outcome.record("station=db metric=jobs").covers(40_000.0, 10.0);
    }
}

#[test]
fn a_trace_is_measured_over_whole_repeats() {
    // A burst and a lull: 1,001 arrivals in every 5,000 seconds.
    let gaps = [vec!["1"; 1000], vec!["4000"]].concat().join(", ");
    let model = format!(
        "class.jobs = {{ arrivals = {{ dist = 'trace', values = [{gaps}] }}, enter = 'server' }}
         station.server = {{ service = 0.5, route = 'exit' }}"
    );
    for flags in ["", "--replications 10 --events 1300 --warmup 200"] {
        let outcome = qsim_on(&model, &format!("simulate {flags} --format csv")).exits(0);
        let throughput = outcome.record("station=system metric=throughput");
        throughput.covers(1001.0 / 5000.0, 0.0);
        assert!((throughput.number("value") * 5000.0 - 1001.0).abs() < 1.0, "{throughput:?}");
    }
}

#[cfg(unix)]
#[test]
fn a_population_that_does_not_fit_in_memory_is_refused() {
    let folder = crate::support::folder_with(
        "class.jobs.population = 1e7
         station = { think = { kind = 'delay', service = 1e7 }, cpu.service = 0.5 }",
    );
    let script = "ulimit -v 1000000 && exec \"$0\" simulate model.toml --threads 2";
    let mut command = std::process::Command::new("sh");
    command.args(["-c", script, env!("CARGO_BIN_EXE_qsim")]).current_dir(folder.path());
    crate::support::Outcome::from(command.output().unwrap()).refuses(&["not enough memory"]);
}
