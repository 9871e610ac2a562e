//! Models that change with time. The values are from separate Markov chains and closed forms.

use approx::assert_relative_eq;

use crate::{
    analytic::testing::{assert_digits, refusal, solve_by, solved_with},
    metric::{Extras, Horizon, Key, Metric, Values},
    model::Model,
};

fn over(text: &str, until: f64, every: f64, within: Option<f64>) -> Vec<Values> {
    let extras = Extras { horizon: Some(Horizon { until, every }), within, ..Extras::default() };
    solved_with("ctmc", text, &extras).intervals
}

#[track_caller]
fn assert_each(intervals: &[Values], key: Key, printed: &[&str]) {
    assert_eq!(intervals.len(), printed.len());
    intervals
        .iter()
        .zip(printed)
        .for_each(|(values, printed)| assert_digits(values[&key], printed));
}

fn lone(rate: &str, keys: &str, schedule: &str) -> String {
    format!(
        "class.a = {{ arrivals = {{ dist = 'exp', rate = '{rate}' }}, enter = 'q' }}
        station.q = {{ route = 'exit', {keys} }}
        {schedule}"
    )
}

/// With no arrivals after the spike, the jobs' times add up to the area under their number.
#[test]
fn a_spike() {
    let text = lone(
        "load",
        "servers = 2, service = 0.5",
        "schedule.load = { at = [0, 2, 4], values = [2, 6, 0] }",
    );
    let intervals = over(&text, 40.0, 2.0, None);
    let area: f64 = intervals.iter().map(|values| 2.0 * values[&Key::system(Metric::Jobs)]).sum();
    let times = (intervals.iter().zip([4.0, 12.0]))
        .map(|(values, jobs)| jobs * values[&Key::system(Metric::ResponseTime)]);
    assert_relative_eq!(times.sum::<f64>(), area, max_relative = 1e-6);
}

/// Each user is on their own. One who begins by thinking has ended t / 2 − (1 − exp(−2t)) / 4 cycles by t.
#[test]
fn users_who_join_later() {
    let text = "schedule.users = { at = [0, 1], values = [1, 3] }
        class.a.population = 'users'
        station.think = { kind = 'delay', service = 1 }
        station.far = { kind = 'delay', service = 1 }";
    let cycles = |time: f64| time / 2.0 - (1.0 - (-2.0 * time).exp()) / 4.0;
    let second = over(text, 2.0, 1.0, None)[1][&Key::system(Metric::Throughput)];
    assert_relative_eq!(second, cycles(2.0) + cycles(1.0), max_relative = 1e-8);
}

/// The one server goes at time 1, but only after the job that it has then.
#[test]
fn a_server_that_goes_finishes_its_job() {
    let text = "schedule.staff = { at = [0, 1], values = [1, 0] }
        class.a.population = 1
        station.think = { kind = 'delay', service = 1 }
        station.q = { servers = 'staff', service = 1, interrupted = 'finish' }";
    let later = &over(text, 30.0, 1.0, None)[1..];
    let served: f64 = later.iter().map(|values| values[&Key::station(1, Metric::Throughput)]).sum();
    assert_relative_eq!(served, (1.0 - (-2_f64).exp()) / 2.0, max_relative = 1e-8);
}

#[test]
fn users_who_all_start_thinking() {
    let text = "class.a.population = 20
        station.think = { kind = 'delay', service = 5 }
        station.q.service = 0.25";
    let intervals = over(text, 4.0, 2.0, None);
    assert_each(&intervals, Key::system(Metric::Jobs), &["1.478177", "2.545355"]);
    assert_each(&intervals, Key::system(Metric::JobsAtEnd), &["2.222636", "2.779315"]);
    let steady = solve_by(Some("mva"), &Model::from_text(text)).unwrap().values;
    let response = Key::system(Metric::ResponseTime);
    assert_relative_eq!(
        over(text, 120.0, 60.0, None)[1][&response],
        steady[&response],
        max_relative = 1e-6
    );
}

#[test]
fn a_backlog_drains() {
    let keys = "servers = 3, service = 10, initial_jobs = 100";
    let intervals = over(&lone("0.2", keys, ""), 500.0, 500.0, None);
    assert_each(&intervals, Key::system(Metric::JobsAtEnd), &["50.0056"]);
}

/// With a rate of t and servers to spare, the mean number at t is t − 1 + exp(−t).
#[test]
fn a_ramp() {
    let text = lone(
        "load",
        "servers = 99, service = 1",
        "schedule.load = { at = [0, 1], values = [0, 1], shape = 'linear' }",
    );
    let jobs = over(&text, 1.0, 1.0, None)[0][&Key::system(Metric::JobsAtEnd)];
    assert_relative_eq!(jobs, (-1_f64).exp(), max_relative = 1e-4);
}

/// No server comes until time 2, and then one for everybody. Arrivals before are uniform.
#[test]
fn jobs_wait_for_the_next_shift() {
    let text = lone(
        "1",
        "servers = 'staff', service = 1",
        "schedule.staff = { at = [0, 2], values = [0, 30] }",
    );
    let first = &over(&text, 2.0, 2.0, Some(0.3))[0];
    assert_relative_eq!(first[&Key::station(0, Metric::WaitTime)], 1.0, epsilon = 1e-6);
    assert_relative_eq!(first[&Key::station(0, Metric::WaitWithin)], 0.15, epsilon = 1e-6);
    assert_eq!(first[&Key::station(0, Metric::Servers)], 0.0);
    let text = text.replace("service = 1", "service = 1, interrupted = 'finish'");
    let horizon = Some(Horizon { until: 2.0, every: 2.0 });
    let extras = Extras { horizon, percentiles: vec!["50".parse().unwrap()], ..Extras::default() };
    let median = Key::station(0, "wait_time_p50".parse().unwrap());
    assert_relative_eq!(
        solved_with("ctmc", &text, &extras).intervals[0][&median],
        1.0,
        epsilon = 2.001 / 16.0
    );
}

#[test]
fn the_long_run_of_schedules_failures_and_setups() {
    let repeating = |at: &str, values: &str, period: u32| {
        format!("schedule.x = {{ at = [{at}], values = [{values}], period = {period} }}")
    };
    for (text, response) in [
        (lone("x", "service = 3", &repeating("0, 10, 40", "0.4, 0.2, 0.3", 100)), "19.1146"),
        (lone("0.3", "service = 1, servers = 'x'", &repeating("0, 5", "1, 0", 10)), "5.70649"),
        (lone("1.5", "service = 1, servers = 'x'", &repeating("0, 20", "3, 1", 40)), "4.2571"),
        (lone("0.5", "service = 1, failures = { up = 20, down = 2 }", ""), "2.848485"),
        (lone("0.5", "service = 1, setup = 3", ""), "5.00000"),
    ] {
        let solution = solve_by(None, &Model::from_text(&text)).unwrap();
        assert_digits(solution.values[&Key::system(Metric::ResponseTime)], response);
    }
    let both = lone("0.5", "service = 1, setup = 3, failures = { up = 20, down = 2 }", "");
    assert!(refusal("ctmc", &both).contains("more than one way"));
}
