//! Calls and the routes of lost jobs, as the reader checks them and the reports show them.

use crate::support::qsim_on;

const CALL: &str = r#"
class.jobs = { arrivals = "1/s", enter = "client" }
station.client = { kind = "call", to = "api", timeout = "9s", route = "exit" }
station.api = { service = "100ms", route = "reply" }
"#;

#[test]
fn a_call_that_makes_no_sense_is_refused_at_its_place() {
    let timeout = r#"timeout = "9s""#;
    for (old, new, line, cause) in [
        (r#"route = "exit""#, r#"route = "reply""#, 3, "no call awaits this `reply`"),
        (r#"enter = "client""#, "enter = { client = 0.5, api = 0.5 }", 4, "no call awaits"),
        (r#""reply""#, "{ exit = 0.1, reply = 0.9 }", 4, "can reach `exit`"),
        (r#""reply""#, r#""api""#, 3, "never reach `reply`"),
        (r#""reply""#, r#""fail""#, 3, "never reach `reply`"),
        (
            r#""reply""#,
            "{ client = 0.1, reply = 0.9 }",
            3,
            "can make itself, without limit: client -> client",
        ),
        (r#"to = "api", "#, "", 3, "has no `to`"),
        (timeout, r#"retries = "forever""#, 3, "retries need a limit"),
        (timeout, "retries = inf", 3, "1000"),
        (timeout, "timeout = 0", 3, "must be above 0"),
        (timeout, "capacity = 5", 3, "without `servers`"),
        (timeout, "backoff = 1", 3, "without `retries`"),
        (timeout, "retries = 1, backoff = { first = 1, factor = 0.5 }", 3, "1 or more"),
        (timeout, "retries = 1, budget = { tokens = 0.5, refill = 1 }", 3, "1 or more"),
        (timeout, "breaker = { failures = 0, window = 5, open = 1 }", 3, "above 0"),
    ] {
        qsim_on(&CALL.replace(old, new), "check").refuses(&[&format!("model.toml:{line}:"), cause]);
    }
}

#[test]
fn the_everyday_keys_are_checked() {
    let model = |class: &str, keys: &str| {
        format!(
            "class.c = {{ arrivals = 9, enter = 'a'{class} }}\nstation.a = {{ route = 'exit', {keys} }}"
        )
    };
    for (class, keys, cause) in [
        ("", "service = 1, on_drop = 'exit'", "drops no job"),
        ("", "service = 1, on_abandon = 'exit'", "without `patience`"),
        ("", "service = 1, capacity = 1, on_drop = 'a'", "with no time passing"),
        ("", "service = 1, weight = 2", "unless the discipline"),
        (", batch_size = { values = [1, 2], probs = [1] }", "service = 1", "needs 2 values"),
        (", batch_size = 10", "service = 1", "its load is 1.1111"),
        ("", "kind = 'limiter', rate = 0.1, when_empty = 'wait'", "raise its `rate`"),
        (
            "",
            "service = { dist = 'phase_type', start = [1, 0], rates = [[-1, 1], [1, -1]] }",
            "never ends",
        ),
        (
            "",
            "service = { dist = 'phase_type', start = [1, 0], rates = [[-1, 2], [0, -1]] }",
            "more than 0",
        ),
    ] {
        qsim_on(&model(class, keys), "check").refuses(&[cause]);
    }
    // Cut at 0, a normal whose mean is one standard deviation has 1 + φ(1) / Φ(1) times that mean.
    let normal =
        qsim_on(&model("", "service = { dist = 'normal', mean = 1, stddev = 1 }"), "check")
            .exits(0);
    assert!(normal.stdout.contains("1.2876") && normal.stderr.contains("28.8% above"));
}

#[test]
fn a_station_named_like_a_new_target_wins() {
    let model = "class.c = { arrivals = 9, enter = 'reply' }
        station = { reply = { service = 1, route = 'fail' }, fail = { service = 1, route = 'exit' } }";
    let jobs = qsim_on(model, "solve --format csv").exits(0).record("station=fail metric=jobs");
    assert!((jobs.number("value") - 0.125).abs() < 1e-12);
}

#[test]
fn an_overload_behind_a_call_is_found_unless_attempts_are_withdrawn() {
    let overloaded = CALL.replace("100ms", "2s");
    qsim_on(&overloaded, "check").refuses(&["`api` is unstable", "2.0000"]);
    qsim_on(&overloaded.replace("to =", "cancel = true, to ="), "check").exits(0);
}

#[test]
fn the_diagram_shows_a_call_as_a_call() {
    let page =
        qsim_on(CALL, "simulate --replications 4 --events 2000 --format html").exits(0).stdout;
    assert!(page.contains(">calls<") && page.contains("heavy arrow") && !page.contains(">reply<"));
}

/// The figures are those of Bronson, Aghayev, Charapko and Zhu.
#[test]
fn a_published_storm_goes_on_until_the_load_is_halved() {
    let model = include_str!("../../validation/metastable.toml");
    let run = |later: &str| {
        let flags = "--until 18min --every 3min --replications 2 --format json";
        let text = qsim_on(model, &format!("simulate --set later={later} {flags}")).stdout;
        serde_json::from_str::<serde_json::Value>(&text).unwrap()
    };
    let last = |results: &serde_json::Value, metric: &str| {
        let mut rows = results["rows"].as_array().unwrap().iter();
        rows.rfind(|row| row["metric"] == metric).unwrap()["value"].as_f64().unwrap()
    };
    let (down, recovered) = (run("160/s"), run("140/s"));
    assert_eq!([last(&down, "attempts"), last(&down, "failure_probability")], [2.0, 1.0]);
    assert_eq!([last(&recovered, "attempts"), last(&recovered, "failure_probability")], [1.0, 0.0]);
    let limit = |name: &str| down["cases"][0]["collapse"][name].as_f64().unwrap();
    assert!(
        (limit("recovers_below") - 150.0).abs() < 1.0 && (limit("fails_above") - 300.0).abs() < 3.0
    );
    assert!(qsim_on(model, "check").exits(0).stdout.contains("560"));
}
