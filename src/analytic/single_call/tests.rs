//! The values are from closed forms, and from sums over the outcomes of each attempt.

use approx::assert_relative_eq;

use crate::{
    analytic::{
        Solution,
        testing::{assert_digits, solved},
    },
    metric::{Key, Metric::*},
};

fn call(keys: &str, server: &str) -> Solution {
    let text = format!(
        "class.a = {{ arrivals = '0.8/s', enter = 'call' }}
        station.call = {{ kind = 'call', to = 'q', route = 'exit', {keys} }}
        station.q = {{ {server} }}"
    );
    solved("single-call", &text)
}

#[test]
fn a_constant_timeout_at_one_server() {
    let server = "service = 1, route = 'reply'";
    let plain = call("timeout = 5", server);
    assert_digits(plain.at(0, FailureProbability), "0.367879");
    assert_digits(plain.at(1, WastedUtilization), "0.294304");
    // An exponential time of mean 5, given that it is below 5.
    assert_relative_eq!(plain.at(0, ResponseTime), 5.0 - 5.0 / 1_f64.exp_m1(), epsilon = 1e-9);
    assert_digits(call("timeout = 5, cancel = true", server).at(0, FailureProbability), "0.104260");
}

#[test]
fn cancelled_attempts_at_several_servers() {
    // With servers to spare, an attempt is as at a delay. With too few, they are always busy.
    let with =
        |server: &str| call("timeout = 40, cancel = true", &format!("{server}, route = 'reply'"));
    assert_relative_eq!(
        with("servers = 90, service = 40").at(0, FailureProbability),
        (-1_f64).exp(),
        epsilon = 1e-9
    );
    assert_relative_eq!(
        with("servers = 3, service = 9").at(0, Throughput),
        1.0 / 3.0,
        epsilon = 1e-5
    );
}

#[test]
fn retries_and_budgets() {
    let flaky = "service = 0.5, route = { fail = 0.3, reply = 'rest' }";
    let free = call("retries = 3", flaky);
    assert_digits(free.at(0, Attempts), "1.417000");
    assert_digits(free.at(0, FailureProbability), "0.008100");
    let load = 0.8 * 1.417 * 0.5;
    assert_relative_eq!(free.at(1, Jobs), load / (1.0 - load), epsilon = 1e-9);
    let limited = call("retries = 3, budget = { tokens = 10, refill = 0.1 }", flaky);
    assert_digits(limited.at(0, Attempts), "1.075");
    assert_digits(limited.at(0, FailureProbability), "0.247");
    assert!(!limited.values.contains_key(&Key::system(ResponseTime)));
}

#[test]
fn a_hedge_at_a_delay() {
    let values = format!("{}1000", "10, ".repeat(99));
    let far = format!(
        "kind = 'delay', service = {{ dist = 'empirical', values = [{values}] }}, route = 'reply'"
    );
    let hedged = call("hedge = 30", &far);
    assert_relative_eq!(
        hedged.at(0, ResponseTime),
        9.9 + 0.0099 * 40.0 + 1e-4 * 1000.0,
        epsilon = 1e-9
    );
    assert_relative_eq!(hedged.at(0, Attempts), 1.01, epsilon = 1e-12);
    assert_digits(call("", &far).at(0, ResponseTime), "19.9000");
}
