//! Limits in `--assert` and in goals: their exit codes, and what is said beside them.

use crate::{
    support::qsim_on,
    sweep::{QUEUE, SHORT},
};

/// Each replica is an M/M/1/4 queue. Alone, it has a load of 15, and loses
/// 15^4 (15 - 1) / (15^5 - 1) = 93.3% of the requests.
const DROPS: &str = r#"
params.replicas = 1
class.requests = { arrivals = "300/s", enter = "api" }
station.api = { copies = "replicas", capacity = 4, service = "50ms", route = "exit" }
"#;

/// By its birth-death chain, the response time is 26.9 s with 100 users, and below 5 s up to 98. A run
/// from empty takes millions of seconds to find the collapsed state.
const THRASHING: &str = r#"
params.users = 100
class.jobs = { population = "users", reference = "terminals" }
station.terminals = { kind = "delay", service = 160, route = "cpu" }
station.cpu = { discipline = "ps", service = 1, speed = "1 / (1 + (n / 30)^2)", route = "terminals" }
"#;

#[test]
fn an_assertion_sets_the_exit_code() {
    // The response time is exponential with a mean of 2 s, so its 95th percentile is 5.99 s.
    for (limits, code) in [
        ("response_time<2.5s", 0),
        ("response_time<1500ms", 1),
        ("response_time_p95<7s --assert cpu.utilization<=60%", 0),
        ("response_time_p95<5s --assert cpu.utilization<=60%", 1),
        ("cpu.wait_probability<40%", 1),
        ("throughput>=24/min --assert loss_probability<0.1%", 0),
        ("response_within>=90% --within 6s", 0),
        ("cpu.wait_within>=90% --within 1s", 1),
    ] {
        for command in ["solve", "simulate --precision 0.03"] {
            let outcome = qsim_on(QUEUE, &format!("{command} --assert {limits}")).exits(code);
            assert_eq!(outcome.stdout.contains(": missed"), code == 1, "{}", outcome.stdout);
            assert_eq!(outcome.stderr.contains("is missed"), code == 1, "{}", outcome.stderr);
        }
    }
}

#[test]
fn a_limit_inside_the_interval_is_undecided() {
    let flags = format!("{SHORT} --confidence 0.9999 --assert response_time<2s");
    let outcome = qsim_on(QUEUE, &format!("simulate {flags} --format json")).exits(3);
    let json: serde_json::Value = serde_json::from_str(&outcome.stdout).unwrap();
    assert_eq!(json["cases"][0]["assertions"][0]["status"], "undecided");
    assert!(outcome.stderr.contains("inside the interval"), "{}", outcome.stderr);
    let unanswered =
        qsim_on(QUEUE, "solve --method jackson --assert response_time_p99<1h").exits(3);
    assert!(unanswered.stderr.contains("jackson does not give"), "{}", unanswered.stderr);
}

#[test]
fn a_limit_that_nothing_could_decide_is_refused_before_the_run() {
    for (flags, cause) in [
        ("--assert cpu.wait_within>80%", "needs a time, as in --within"),
        ("--assert wait_probability<1%", "name a station"),
        ("--assert cpus.jobs<1", "did you mean `cpu`"),
        ("--assert response_time<5/s", "rate"),
        ("--within 5/s", "--within 5/s"),
        ("--within=-1s", "never negative"),
    ] {
        qsim_on(QUEUE, &format!("simulate --replications 1e6 --events 1e9 {flags}"))
            .refuses(&[cause]);
    }
}

#[test]
fn a_time_that_is_met_by_losing_jobs_says_so() {
    let search = "sweep --vary replicas=1..100 --smallest response_time<200ms";
    for command in ["solve --assert response_time<200ms", search] {
        let table = qsim_on(DROPS, command).exits(0).stdout.replace('\n', " ");
        assert!(table.contains("93.3% of the jobs are lost"), "{table}");
        let csv = qsim_on(DROPS, &format!("{command} --format csv")).exits(0);
        assert!(csv.stderr.contains("93.3% of the jobs are lost"), "{}", csv.stderr);
    }
    // The loss is 0.97% with 43 replicas, and 1.05% with 42.
    let both = qsim_on(DROPS, &format!("{search} --smallest loss_probability<1% --format csv"));
    both.exits(0).record("status=found met=43");
}

#[test]
fn nothing_is_decided_on_numbers_that_cannot_be_vouched_for() {
    let simulated =
        qsim_on(THRASHING, "simulate --precision 0.05 --assert response_time<5s").exits(3);
    assert!(
        simulated.stdout.contains("undecided")
            && simulated.stdout.contains("crowded_response_time")
    );
    let validated = qsim_on(THRASHING, "validate --precision 0.05 --format csv").exits(3).records();
    assert!(validated.iter().all(|row| row.text("verdict") == "inconclusive"), "{validated:#?}");

    let search = "sweep --vary users=40..140:10 --largest response_time<5s --simulate --precision 0.05 --journal j";
    // The journal keeps the points for the second format.
    let folder = crate::support::folder_with(THRASHING);
    let run = |flags: &str| {
        crate::support::qsim_in(folder.path(), &format!("{search} model.toml {flags}"))
    };
    assert!(!run("").exits(3).stdout.contains("surely"));
    let found = run("--format csv").record("status=undecided");
    assert!(found.number("met") <= 98.0 && found.number("missed") > 98.0, "{found:?}");
}

#[test]
fn a_solution_says_whether_it_is_exact_in_every_format() {
    for (method, exact, word) in [("jackson", 1.0, "(exact)"), ("two-moment", 0.0, "(approximate)")]
    {
        let solve = |format| qsim_on(QUEUE, &format!("solve --method {method} --format {format}"));
        assert!(solve("table").stdout.contains(word));
        let csv = solve("csv");
        assert_eq!(csv.record("metric=exact").number("value"), exact);
        assert_eq!(csv.stderr.contains("(approximate)"), exact == 0.0);
    }
}
