//! Calls, against closed forms and a chain that was solved apart from qsim.

use approx::assert_relative_eq;

use crate::{
    analytic::testing::{assert_digits, solve_by, solved, solved_with},
    metric::{Extras, Horizon, Key, Metric, Metric::*},
    model::Model,
};

/// One user, who thinks for 1 and calls a delay of 1.
fn lone_user(call: &str, route: &str) -> String {
    format!(
        "class.a.population = 1
        station.think = {{ kind = 'delay', service = 1, route = 'call' }}
        station.call = {{ kind = 'call', to = 'far', route = 'think', {call} }}
        station.far = {{ kind = 'delay', service = 1, route = {route} }}"
    )
}

#[track_caller]
fn assert_all(text: &str, expected: &[(usize, Metric, f64)]) {
    let solution = solved("ctmc", text);
    for &(station, metric, value) in expected {
        assert_relative_eq!(solution.at(station, metric), value, max_relative = 1e-8);
    }
}

const EXPONENTIAL: &str = "{ dist = 'exp', mean = 1 }";
const FLAKY: &str = "{ fail = 0.5, reply = 0.5 }";

#[test]
fn nested_pools() {
    let solution = solved(
        "ctmc",
        "class.a.population = 20
        station.think = { kind = 'delay', service = 1, route = 'threads' }
        station.threads = { kind = 'call', servers = 4, to = 'cpu', route = 'think' }
        station.cpu = { service = 0.04, route = 'connections' }
        station.connections = { kind = 'call', servers = 2, to = 'db', route = 'reply' }
        station.db = { kind = 'delay', service = 0.09, route = 'reply' }",
    );
    assert_digits(solution.values[&Key::system(Throughput)], "15.744511");
    assert_digits(solution.values[&Key::system(ResponseTime)], "0.270284");
    assert_digits(solution.at(1, Utilization), "0.780264");
}

#[test]
fn pools_that_wait_for_each_other_are_a_deadlock() {
    let model = Model::from_text(
        "class = { a.population = 2, back = {} }
        station.think = { kind = 'delay', service = 1, route = 'front' }
        station.front = { kind = 'call', servers = 2, class.a = { to = 'rear', route = 'think' }, class.back = { to = 'db', route = 'reply' } }
        station.rear = { kind = 'call', servers = 1, to = 'cpu', route = 'reply' }
        station.cpu = { service = 1, route = 'front:back' }
        station.db = { service = 1, route = 'reply' }",
    );
    let message = solve_by(None, &model).unwrap_err().to_string();
    assert!(
        message.contains("deadlock") && message.contains("front") && message.contains("rear"),
        "{message}"
    );
}

/// Each attempt is a race of two exponential times. Pauses of 1 and 2 precede the retries.
#[test]
fn timeouts_retries_and_pauses() {
    for (cancel, at_far) in [(true, 0.5), (false, 1.0)] {
        let keys = format!(
            "timeout = {EXPONENTIAL}, retries = 2, cancel = {cancel}, backoff.first = {EXPONENTIAL}"
        );
        let cycle = 1.0 + 1.75 * 0.5 + 0.5 + 0.25 * 2.0;
        let of_successes = (0.5 * 0.5 + 0.25 * 2.0 + 0.125 * 4.5) / 0.875;
        assert_all(
            &lone_user(&keys, "'reply'"),
            &[
                (1, FailureProbability, 0.125),
                (1, Attempts, 1.75),
                (1, Throughput, 0.875 / cycle),
                (1, ResponseTime, of_successes),
                (2, Jobs, 1.75 * at_far / cycle),
            ],
        );
    }
}

#[test]
fn a_hedge_races_the_first_attempt() {
    let text = lone_user(&format!("hedge = {EXPONENTIAL}, cancel = true"), "'reply'");
    assert_all(&text, &[(1, Attempts, 1.5), (1, ResponseTime, 0.75), (2, Jobs, 1.0 / 1.75)]);
}

/// A failure of the first attempt spends the token, which a success restores. So the budget is full
/// after a success, which happens to 3/4 of the jobs that find it full, and to 1/2 of the others.
#[test]
fn a_budget_of_one_token() {
    let text = lone_user("retries = 1, budget = { tokens = 1, refill = 1 }", FLAKY);
    assert_all(&text, &[(1, FailureProbability, 1.0 / 3.0), (1, Attempts, 4.0 / 3.0)]);
}

/// Two failures in a row take 6 attempts. Then there are 2 trials, each after one job that is refused.
#[test]
fn a_breaker_opens_and_tries_again() {
    let keys = format!("breaker = {{ failures = 1, window = 2, open = {EXPONENTIAL} }}");
    assert_all(&lone_user(&keys, FLAKY), &[(1, Attempts, 0.8), (1, FailureProbability, 0.6)]);
}

/// With `cancel` the jobs leave at the rate 1 + n, and without it the server does not notice.
#[test]
fn an_exponential_timeout_at_one_server() {
    let text = |keys: &str| {
        format!(
            "class.a = {{ arrivals = 2, enter = 'call' }}
            station.call = {{ kind = 'call', to = 'q', route = 'exit', timeout = {EXPONENTIAL}, {keys} }}
            station.q = {{ service = 1, capacity = 2, route = 'reply' }}"
        )
    };
    // The weights of 0, 1 and 2 jobs are 24, 6 and 1. A job that finds one ahead, waits for 1/3 if it
    // gets to begin, which 2/3 do.
    assert_all(
        &text("cancel = true"),
        &[(0, FailureProbability, 17.0 / 31.0), (1, WaitTime, 1.0 / 21.0)],
    );
    // The weights are 4, 2 and 1, and half or a quarter of the attempts are served in time.
    assert_all(
        &text(""),
        &[(0, FailureProbability, 4.5 / 7.0), (1, WastedUtilization, 1.75 / 7.0)],
    );
}

#[test]
fn failures_belong_to_the_interval_in_which_the_job_came() {
    let text = "schedule.bad = { at = [0, 50], values = [0, 0.5] }\n".to_owned()
        + &lone_user("retries = 1", "{ fail = 'bad', reply = 'rest' }");
    let horizon = Some(Horizon { until: 100.0, every: 25.0 });
    let intervals = solved_with("ctmc", &text, &Extras { horizon, ..Extras::default() }).intervals;
    let at = |interval: usize, metric| intervals[interval][&Key::station(1, metric)];
    assert!(at(0, FailureProbability) < 1e-9 && at(1, FailureProbability) > 1e-4);
    assert_relative_eq!(at(3, FailureProbability), 0.25, epsilon = 1e-8);
    assert_relative_eq!(at(3, Attempts), 1.5, epsilon = 1e-8);
}
