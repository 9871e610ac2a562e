//! Times, rates and percentages mean what they say, and so does `reject`.

use qsim::{Model, ModelFile};

use crate::support::qsim_on;

/// One queue, with the keys that `class` and `station` give. Each is on a line of its own.
fn queue(top: &str, class: &str, station: &str) -> String {
    format!(
        "{top}\n[class.jobs]\n{class}\nenter = 'api'\n[station.api]\n{station}\nroute = 'exit'\n"
    )
}

fn model(text: &str) -> Model {
    let model = ModelFile::parse(text).and_then(|file| file.model("default"));
    model.unwrap_or_else(|error| panic!("{error}"))
}

fn throughput(text: &str, flags: &str) -> f64 {
    let solved = qsim_on(text, &format!("solve --format csv {flags}")).exits(0);
    assert!(!solved.stderr.contains("warning"), "{}", solved.stderr);
    solved.record("station=system metric=throughput").number("value")
}

#[test]
fn a_rate_as_arrivals_is_poisson_at_that_rate() {
    let top = "time_unit = 'ms'\nparams = { base = '1000/s', twice = 'base * 2', count = 2000 }";
    let with =
        |arrivals: &str| model(&queue(top, &format!("arrivals = {arrivals}"), "service = 0.1"));
    let poisson = with("{ dist = 'exp', rate = 2 }");
    for arrivals in [
        "'2000/s'",
        "'2000 / 1s'",
        "'120000 / min'",
        "'7.2e6/hour'",
        "'count/s'",
        "'twice'",
        "'base + 1'",
        "'max(base, 2)'",
        "'if(count < 1, base, 2)'",
        "'200% * base'",
        "'20% / 0.1ms'",
        "'1 / twice'",
        "'1s / count'",
        "0.5",
        "{ dist = 'exp', rate = 'twice' }",
    ] {
        assert_eq!(with(arrivals), poisson, "{arrivals}");
    }
}

#[test]
fn a_parameter_wins_over_a_unit_and_a_station_over_reject() {
    let with =
        |arrivals| model(&queue("params = { s = 4, h = 8, min = 16 }", arrivals, "service = 1"));
    for arrivals in
        ["arrivals = '8/s'", "arrivals = '16/h'", "arrivals = '32 / min'", "arrivals = '2s'"]
    {
        assert_eq!(with(arrivals), with("arrivals = 2"), "{arrivals}");
    }
    let named = "class.jobs = { arrivals = 2, enter = 'reject' }
        station.reject = { service = 1, route = 'exit' }";
    assert_eq!(throughput(named, ""), 0.5);
}

#[test]
fn a_bare_number_keeps_the_dimension_of_the_parameter_that_it_is_given_to() {
    let with = |params| queue(params, "arrivals = 'x'", "service = '1ms'");
    let rate = with("params = { x = '100/s', other = 40 }");
    assert_eq!(throughput(&rate, "--set x=500"), 500.0);
    assert_eq!(throughput(&rate, "--set x=other*10"), 400.0);
    assert_eq!(throughput(&rate, "--set x=250ms"), 4.0);
    assert_eq!(throughput(&format!("{rate}[case.peak]\nparams.x = 200"), ""), 200.0);
    assert_eq!(throughput(&with("params = { x = '2 * y', y = '5/s' }"), "--set x=50"), 50.0);

    let gap = with("params.x = 0.5");
    assert_eq!(throughput(&gap, "--set x=4"), 0.25);
    assert_eq!(throughput(&gap, "--set x=4/s"), 4.0);
    assert_eq!(throughput(&format!("{gap}[case.peak]\nparams.x = '9/s'"), "--set x=4"), 4.0);
    // What is replaced need not be valid.
    assert_eq!(throughput(&with("params.x = 'to be set'"), "--set x=4"), 0.25);

    let swept = qsim_on(&rate, "sweep --vary x=100,500 --format csv").exits(0);
    assert_eq!(swept.record("x=500 station=system metric=throughput").number("value"), 500.0);
}

#[test]
fn a_mismatch_is_a_warning_at_its_place_and_keeps_the_value() {
    for (wrong, bare, cause) in [
        ("service = '1 / 2s'", "service = 0.5", "a rate, where a time is expected"),
        ("service = 'half'", "service = 0.5", "is read as 0.5 s"),
        (
            "service = { dist = 'det', mean = 'half' }",
            "service = { dist = 'det', mean = 0.5 }",
            "a rate",
        ),
        ("service = { dist = 'exp', rate = '2s' }", "service = 0.5", "a time, where a rate"),
        ("service = '1s * 0.5s'", "service = 0.5", "a time to the power 2"),
        ("service = '1s / 2s'", "service = 0.5", "a pure number"),
        ("service = '1s - half'", "service = 0.5", "subtracts a time and a rate"),
        ("servers = '2s'\nservice = 1", "servers = 2\nservice = 1", "a time, where a pure number"),
        ("speed = 'n * 1s'\nservice = 1", "speed = 'n * 1'\nservice = 1", "a time"),
    ] {
        let with = |station| queue("params.half = '1 / 2s'", "arrivals = 2", station);
        assert_eq!(model(&with(wrong)), model(&with(bare)), "{wrong}");
        let said = qsim_on(&with(wrong), "check").exits(0).stderr;
        assert!(said.contains(cause) && said.contains("model.toml:6:"), "{wrong}: {said}");
        assert_eq!(said.matches("warning").count(), 1, "{said}");
    }
    let probability = queue("", "arrivals = 2", "service = 1")
        .replace("'exit'", "{ api = '100ms', exit = 'rest' }");
    assert!(qsim_on(&probability, "solve").exits(0).stderr.contains("model.toml:7:"));
    let in_parameter = queue("params.x = '2s + 1 / 1s'", "arrivals = 'x'", "service = 1");
    assert_eq!(model(&in_parameter), model(&queue("", "arrivals = 3", "service = 1")));
    assert!(qsim_on(&in_parameter, "check").exits(0).stderr.contains("model.toml:1:"));
}

#[test]
fn an_explicit_rate_or_percentage_in_place_of_a_time_is_refused() {
    for service in ["'20/s'", "'rate'", "'5%'", "{ dist = 'det', mean = '20/s' }"] {
        let text = queue("params.rate = '20/s'", "arrivals = 99", &format!("service = {service}"));
        qsim_on(&text, "check").refuses(&["where a time is expected", "model.toml:6:"]);
    }
}

#[test]
fn no_shipped_model_has_a_warning() {
    for entry in std::fs::read_dir("configs").unwrap() {
        let path = entry.unwrap().path().display().to_string();
        if path.ends_with(".toml") {
            assert_eq!(
                crate::support::qsim(&format!("check {path}")).exits(0).stderr,
                "",
                "{path}"
            );
        }
    }
}

#[test]
fn exit_in_enter_hints_at_reject() {
    let with = |target| {
        let enter = format!("{{ api = '75%', {target} = 'rest' }}");
        queue("", "arrivals = '1/s'", "service = 1").replace("'api'", &enter)
    };
    let said = qsim_on(&with("exit"), "check").exits(0).stderr;
    assert!(said.contains("`reject`") && said.contains("model.toml:4:"), "{said}");
    assert_eq!(qsim_on(&with("reject"), "check").exits(0).stderr, "");
}

#[test]
fn only_a_whole_open_job_can_be_rejected() {
    let fork = "class.jobs = { arrivals = 9, enter = 'split' }
        station.split = { kind = 'fork', branches = ['a', 'a'] }
        station.a = { service = 1, route = 'meet' }
        station.meet = { kind = 'join', route = { exit = 0.5, reject = 0.5 } }";
    qsim_on(fork, "check").exits(0);
    for (right, wrong, cause) in [
        ("route = 'meet'", "route = { meet = 0.9, reject = 0.1 }", "`reject` before its join"),
        ("['a', 'a']", "['a', 'reject']", "a station, not `reject`"),
        (
            "enter = 'split'",
            "enter = { policy = 'round_robin', among = ['split', 'reject'] }",
            "not `reject`",
        ),
    ] {
        qsim_on(&fork.replace(right, wrong), "check").refuses(&[cause]);
    }
    let closed = "class.jobs.population = 2
        station.a = { service = 1, route = { a = 0.9, reject = 0.1 } }";
    qsim_on(closed, "check").refuses(&["closed, so it cannot go to `reject`", "model.toml:2:"]);
}
