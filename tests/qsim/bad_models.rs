//! Bad input gets an error that names the place and the cause.

use qsim::{Error, ModelFile};

use crate::support::{qsim, qsim_on};

const MODEL: &str = r#"[params]
users = 5

[class.jobs]
population = "users"
reference = "terminals"

[station.terminals]
kind = "delay"
service = "5s"
route = "cpu"

[station.cpu]
service = "20ms"
route = { terminals = 0.1, disk = "rest" }

[station.disk]
service = "30ms"
route = "cpu" # back
"#;

fn faults(model: &str) -> Vec<(usize, String)> {
    match ModelFile::parse(model).and_then(|file| file.model("default")) {
        Err(Error::Input(faults)) => {
            faults.iter().map(|fault| (fault.line().unwrap(), fault.message().to_owned())).collect()
        }
        other => panic!("{other:?} for\n{model}"),
    }
}

#[test]
fn each_mistake_is_found_at_its_line() {
    let service = r#"service = "20ms""#;
    let route = r#"terminals = 0.1, disk = "rest""#;
    for (right, wrong, line, cause) in [
        ("[params]", "[parms]", 1, "unknown key `parms`; did you mean `params`?"),
        ("users = 5", "users = ", 2, "not valid TOML"),
        ("[params]", "```toml\n[params]", 1, "delete this line"),
        ("users = 5", "users = 5,0", 2, "with a decimal point"),
        ("users = 5", "users\u{a0}= 5", 2, "no-break"),
        ("[station.disk]", "[station.mémoire]", 17, "quotes round a name"),
        (service, "service = “20ms”", 14, "straight quotes"),
        (service, "service = 20 ms # at best", 14, "quotes round a time"),
        (
            "users = 5",
            "users = \"more\"\nmore = \"users + 1\"",
            2,
            "define each other: more -> users -> more",
        ),
        ("users = 5", "users = 2.5", 5, "the value is 2.5; it must be a whole number"),
        ("users = 5", "users = 1e9", 5, "from 0 to 10000000"),
        ("users = 5", "users = 0", 4, "has no jobs"),
        ("= \"users\"", "= \"user\"", 5, "unknown parameter `user`; did you mean `users`?"),
        ("= \"terminals\"", "= \"terminal\"", 6, "did you mean `terminals`?"),
        ("\"delay\"", "\"dealy\"", 9, "did you mean `delay`?"),
        ("kind = \"delay\"", "kind = \"delay\"\nservers = 2", 10, "unknown key `servers`"),
        (service, "servce = 1", 14, "did you mean `service`?"),
        (service, "", 13, "has no `service`"),
        (service, "service = -1", 14, "the value is -1"),
        (service, "service = 1e300", 14, "the limits are 1e-50 and 1e50"),
        (service, "service = nan", 14, "the value is NaN"),
        (service, "service = \"1/0\"", 14, "the value is inf"),
        (service, "service = \"20 furlongs\"", 14, "unknown time unit"),
        (service, "service = \"jobs(cpu)\"", 14, "only in a route"),
        (service, "service = { dist = \"erlang\", mean = 1 }", 14, "`k` is missing"),
        (
            service,
            "service = { dist = \"exp\", mean = 1, rate = 1 }",
            14,
            "either `mean` or `rate`",
        ),
        (service, "service = { dist = \"hyperexp\", mean = 1, scv = 0.5 }", 14, "1 or more"),
        (
            service,
            "service = { dist = \"pareto\", shape = 1, scale = 1 }",
            14,
            "the mean is infinite",
        ),
        (service, "service = { dist = \"empirical\", file = \"absent.csv\" }", 14, "absent.csv"),
        (service, "service = 1\nspeed = \"3 - n\"", 15, "the speed is 0 when n = 3"),
        (service, "service = 1\nquantum = 1", 15, "unless the discipline is"),
        (service, "service = 1\nvisits = 2", 15, "either `route` or `visits`"),
        (service, "service = 1\ncapacity = 2", 13, "would drop jobs of the closed class"),
        (route, "terminals = 0.1003, disk = 0.9", 15, "sum to 1.0003, not 1"),
        (route, "terminals = 1.1, disk = \"rest\"", 15, "1.1, outside [0, 1]"),
        (route, "terminals = \"rest\", disk = \"rest\"", 15, "only one"),
        (route, "terminals = 0.1, dsk = \"rest\"", 15, "did you mean `disk`?"),
        (route, "terminals = 0.1, \"disk:job\" = \"rest\"", 15, "did you mean `jobs`?"),
        (route, "terminals = 1", 17, "no route leads to station `disk`"),
        (
            route,
            "terminals = 0.1, exit = 0.1, disk = \"rest\"",
            15,
            "is closed, so it cannot go to `exit`",
        ),
        ("\"cpu\" # back", "\"disk\"", 19, "can never get back to the reference"),
        (
            "population = \"users\"\nreference = \"terminals\"",
            "arrivals = 1\nenter = \"cpu\"",
            19,
            "can never reach `exit`",
        ),
        ("# back", "\n[measured]\nsystem.respons_time = 1", 21, "did you mean `response_time`?"),
    ] {
        let found = faults(&MODEL.replacen(right, wrong, 1));
        assert!(
            found.len() == 1 && found[0].0 == line && found[0].1.contains(cause),
            "{wrong}: {found:?}"
        );
    }
}

#[test]
fn faults_in_several_stations_are_reported_together() {
    let model = MODEL.replace("\"5s\"", "-5").replace("\"30ms\"", "\"fast\"");
    assert_eq!(faults(&model).iter().map(|fault| fault.0).collect::<Vec<_>>(), [10, 18]);
}

#[test]
fn a_cycle_that_takes_no_time_is_refused() {
    let model = MODEL.replace("\"5s\"", "0").replace("\"20ms\"", "0").replace("\"30ms\"", "0");
    assert!(faults(&model)[0].1.contains("no time passing"));
}

#[test]
fn a_sum_that_misses_1_only_by_rounding_is_accepted() {
    let model = MODEL
        .replace(r#"terminals = 0.1, disk = "rest""#, "terminals = 0.33, disk = 0.56, cpu = 0.11");
    let answer =
        qsim::solve(&ModelFile::parse(&model).unwrap().model("default").unwrap(), None).unwrap();
    let throughput = |station| answer.get(station, "throughput").unwrap().value;
    assert!((throughput("disk") / throughput("cpu") - 0.56).abs() < 1e-12);
}

#[test]
fn a_probability_that_leaves_its_range_during_a_run_is_shown_with_its_line_and_state() {
    let model =
        MODEL.replace("\"20ms\"", "1").replace("terminals = 0.1", "terminals = \"jobs(cpu) / 2\"");
    let shown = [
        "1.5, outside [0, 1]",
        "jobs(cpu) = 3",
        "model.toml:15:",
        "route = { terminals = \"jobs(cpu) / 2\"",
        "^^^",
    ];
    qsim_on(&model, "simulate").refuses(&shown);
    // With two jobs, that state is never reached.
    qsim_on(&model, "simulate --set users=2").exits(0);
}

#[test]
fn a_fault_in_one_case_names_the_case() {
    qsim_on(&format!("{MODEL}[case.good]\n[case.bad]\nparams.users = -1"), "solve")
        .refuses(&["in case bad", "model.toml:5:"]);
}

#[test]
fn bad_flags_and_missing_files_are_refused() {
    qsim("solve absent.toml").refuses(&["absent.toml"]);
    qsim("solve configs/pdp10.toml --set user=3").refuses(&["did you mean `users`?"]);
    qsim("solve configs/pdp10.toml --set users=3+").refuses(&["--set", "users=3+"]);
    qsim("solve configs/pdp10.toml --case 6").refuses(&["unknown case `6`"]);
    qsim("simulate configs/pdp10.toml --precision 0").refuses(&["--precision"]);
    qsim("simulate configs/pdp10.toml --confidence 95").refuses(&["--confidence"]);
}
