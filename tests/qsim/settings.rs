//! `--set` and `--vary` on the keys of stations and classes.

use approx::assert_relative_eq;

use crate::support::qsim_on;

const MODEL: &str = r#"
time_unit = "ms"
class.jobs = { arrivals = "5/s", enter = "db.1" }
station."db.1" = { service = { dist = "exp", mean = "100ms" }, route = "exit" }
"#;

#[test]
fn a_key_is_set_without_a_parameter() {
    for (setting, utilization) in [
        ("db.1.servers=4", 0.125),
        ("station.db.1.copies=2", 0.25),
        ("db.1.service.mean=20ms", 0.1),
        ("db.1:jobs.service=40ms", 0.2),
        ("jobs.arrivals=8/s", 0.8),
    ] {
        let solved = qsim_on(MODEL, &format!("solve --set {setting} --format csv")).exits(0);
        assert_relative_eq!(
            solved.record("metric=utilization").number("value"),
            utilization,
            epsilon = 1e-12
        );
    }
    for (setting, cause) in [
        ("db.1.srvers=4", "did you mean `servers`"),
        ("job.arrivals=4", "did you mean `jobs`"),
        ("db.1.service=20ms", "db.1.service.mean"),
        ("jobs.arrivals=8", "a rate or a gap"),
        ("db.1.route.a=1", "not a table"),
    ] {
        qsim_on(MODEL, &format!("solve --set {setting}")).refuses(&[cause]);
    }
}

#[test]
fn a_key_is_searched_and_its_chart_has_the_limit_and_the_answer() {
    let search = "sweep --vary db.1.servers=1..8 --smallest db.1.utilization<15%";
    qsim_on(MODEL, &format!("{search} --format csv"))
        .exits(0)
        .record("parameter=db.1.servers met=4");
    let chart = qsim_on(MODEL, &format!("{search} --format svg")).exits(0).stdout;
    assert!(chart.contains("limit: db.1.utilization") && chart.contains("answer: db.1.servers=4"));
}

#[test]
fn a_person_reads_rates_per_second_and_a_program_in_the_models_unit() {
    let table = qsim_on(MODEL, "sweep --vary jobs.arrivals=2/s,4/s").exits(0).stdout;
    assert!(
        table.contains("throughput (/s)") && table.contains(" 4.0000 ") && !table.contains("1/ms")
    );
    let row = qsim_on(MODEL, "solve --format csv").record("station=system metric=throughput");
    assert_eq!((row.number("value"), row.text("unit")), (0.005, "1/ms"));
    let page = qsim_on(MODEL, "solve --format html").exits(0).stdout;
    assert!(
        page.contains(
            "The mean response time is 200 ms, the throughput is 5/s, and the bottleneck"
        )
    );
}
