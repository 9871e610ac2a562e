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
        station.left = { service = 1, route = "exit" }
        station.right = { service = 1, route = "exit" }"#;
    qsim_on(model, "simulate").refuses(&["is unstable", "load is 1.2"]);
}

#[test]
fn a_service_time_of_infinite_variance_gets_a_warning() {
    let model = r#"
        class.jobs = { arrivals = 10, enter = "server" }
        station.server = { service = { dist = "pareto", shape = 1.8, scale = 1 }, route = "exit" }"#;
    let outcome = qsim_on(model, "simulate --replications 2 --events 1000 --warmup 0").exits(0);
    assert!(outcome.stderr.contains("`server` has infinite variance"), "{}", outcome.stderr);
}

#[test]
fn a_queue_that_grows_through_a_fixed_budget_gets_a_warning() {
    let model = r#"
        class.jobs = { arrivals = 0.25, enter = { policy = "shortest_queue", among = ["left", "right"] } }
        station.left = { service = 1, route = "exit" }
        station.right = { service = 1, route = "exit" }"#;
    let outcome = qsim_on(model, "simulate --replications 3 --events 10000 --warmup 0").exits(0);
    assert!(outcome.stderr.contains("`left` grew through every replication"), "{}", outcome.stderr);
}

#[test]
fn jobs_that_are_starved_for_good_get_a_warning_and_no_false_verdict() {
    // The job in service comes straight back, and displaces the other two every time.
    let model =
        "class.jobs.population = 3\nstation.cpu = { discipline = 'lcfs_preemptive', service = 1 }";
    let outcome = qsim_on(model, "validate --method mva --format csv").exits(0);
    assert!(outcome.stderr.contains("some jobs stayed at `cpu`"), "{}", outcome.stderr);
    assert_eq!(outcome.record("station=cpu metric=response_time").text("verdict"), "inconclusive");
    assert_eq!(outcome.record("station=cpu metric=throughput").text("verdict"), "agree");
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
