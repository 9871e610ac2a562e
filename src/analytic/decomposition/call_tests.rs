//! Calls, against closed forms, the exact chain and a published example.

use approx::assert_relative_eq;

use super::collapse::{Collapse, collapse};
use crate::{
    analytic::testing::{refusal, solve_by, solved},
    metric::{Key, Metric::*},
    model::Model,
    progress::Progress,
};

fn call(rate: f64, keys: &str, server: &str) -> String {
    format!(
        "class.a = {{ arrivals = '{rate}/s', enter = 'call' }}
        station.call = {{ kind = 'call', to = 'server', route = 'exit', {keys} }}
        station.server = {{ {server} }}"
    )
}

const PLAIN: &str = "service = 1, route = 'reply'";
const DATABASE: &str = "service = '1 / 300', route = 'reply'";

fn collapse_of(text: &str) -> Option<Collapse> {
    collapse(&Model::from_text(text), &Progress::default())
}

#[test]
fn nested_pools_are_near_the_exact_chain() {
    let text = "class.a.population = 20
        station.think = { kind = 'delay', service = 1, route = 'threads' }
        station.threads = { kind = 'call', servers = 4, to = 'cpu', route = 'think' }
        station.cpu = { service = 0.04, route = 'connections' }
        station.connections = { kind = 'call', servers = 2, to = 'db', route = 'reply' }
        station.db = { kind = 'delay', service = 0.09, route = 'reply' }";
    let values = solved("decomposition", text).values;
    assert_relative_eq!(values[&Key::system(Throughput)], 15.744511, max_relative = 0.01);
    assert_relative_eq!(values[&Key::system(ResponseTime)], 0.270284, max_relative = 0.05);
}

#[test]
fn a_pool_around_one_server_changes_nothing() {
    let values = solved("decomposition", &call(0.7, "servers = 3", PLAIN)).values;
    assert_relative_eq!(values[&Key::system(ResponseTime)], 1.0 / 0.3, max_relative = 1e-3);
}

#[test]
fn a_pool_that_is_too_small_is_unstable() {
    let text = call(1.5, "servers = 1", "kind = 'delay', service = 1, route = 'reply'");
    let message =
        solve_by(Some("decomposition"), &Model::from_text(&text)).unwrap_err().to_string();
    assert!(message.contains("unstable") && message.contains("1.5000"), "{message}");
}

#[test]
fn timeouts_retries_and_budgets_have_their_closed_forms() {
    let flaky = "service = 1, route = { fail = 0.3, reply = 'rest' }";
    for (text, failures) in [
        (call(0.8, "timeout = 5", PLAIN), 0.367879),
        (call(0.8, "timeout = 5, cancel = true", PLAIN), 0.104260),
        (call(0.5, "retries = 3", flaky), 0.0081),
        (call(0.5, "retries = 3, budget = { tokens = 10, refill = 0.1 }", flaky), 0.2473),
    ] {
        let found = solved("decomposition", &text).at(0, FailureProbability);
        assert_relative_eq!(found, failures, max_relative = 0.01);
    }
}

#[test]
fn pools_that_may_deadlock_are_left_to_the_chain() {
    let text = "class = { a.population = 2, back = {} }
        station.think = { kind = 'delay', service = 1, route = 'front' }
        station.front = { kind = 'call', servers = 2, class.a = { to = 'cpu', route = 'think' }, class.back = { to = 'db', route = 'reply' } }
        station.cpu = { service = 1, route = 'front:back' }
        station.db = { service = 1, route = 'reply' }";
    assert!(refusal("decomposition", text).contains("may deadlock at front"));
}

/// Bronson, Aghayev, Charapko and Zhu, "Metastable Failures in Distributed Systems".
#[test]
fn the_published_database_stays_at_twice_its_load() {
    let found = collapse_of(&call(280.0, "timeout = 1, retries = 1", DATABASE)).unwrap();
    assert_eq!((found.call, found.station, found.load), (0, 1, 280.0));
    assert_relative_eq!(found.recovers_below, 150.0, max_relative = 0.01);
    assert_relative_eq!(found.fails_above, 300.0, max_relative = 0.04);
    assert_relative_eq!(found.collapsed_attempts, 560.0, max_relative = 0.01);
    assert!(found.collapsed_goodput < 1.0);
    let stable: Vec<bool> = found.fixed_points.iter().map(|point| point.is_stable).collect();
    assert_eq!(stable, [true, false, true]);
}

#[test]
fn only_an_answer_that_may_not_last_is_doubted() {
    let doubts = |rate: f64| {
        let model = Model::from_text(&call(rate, "timeout = 1, retries = 1", DATABASE));
        solve_by(None, &model).unwrap().doubts.len()
    };
    assert_eq!([100.0, 160.0, 280.0].map(doubts), [0, 0, 1]);
}

/// By simulation, 3.7% of these calls fail. The fixed point has 0.5%.
#[test]
fn retries_at_a_queue_that_drops_are_doubted() {
    let server =
        "service = { dist = 'lognormal', mean = 0.042, scv = 2 }, capacity = 5, route = 'reply'";
    let doubts = |keys| solved("decomposition", &call(10.0, keys, server)).doubts.len();
    assert_eq!(["", "timeout = 0.33, retries = 1, backoff = 0.02"].map(doubts), [0, 1]);
}

#[test]
fn without_retries_or_with_a_budget_the_load_cannot_collapse_it() {
    assert_eq!(collapse_of(&call(280.0, "timeout = 1", DATABASE)), None);
    let keys = "timeout = 1, retries = 1, budget = { tokens = 10, refill = 0.1 }";
    assert!(collapse_of(&call(280.0, keys, DATABASE)).is_none_or(|own| !own.is_possible_now()));
}

/// The server is M/G/1 whatever the pool, since it is never idle while a job waits. With one place each job
/// does all its visits in a row, and Pollaczek and Khinchine's formula is exact. With more, Zhang and Zwart's
/// limit for limited processor sharing weighs that formula by `ρ^K`, against plain sharing.
#[test]
fn a_pool_feels_how_the_visits_to_its_bottleneck_vary() {
    // A job makes 0.5 visits on average, and the scv of their sum is 1 + 2 / 0.5.
    let response = |places: i32| {
        let text = format!(
            "class.a = {{ arrivals = '1.6/s', enter = 'call' }}
            station.call = {{ kind = 'call', servers = {places}, to = 'choice', route = 'exit' }}
            station.choice = {{ kind = 'delay', service = 0, route = {{ server = '1 / 3', reply = 'rest' }} }}
            station.server = {{ service = 1, route = 'choice' }}"
        );
        solved("decomposition", &text).values[&Key::system(ResponseTime)]
    };
    let (in_turn, shared) = (0.5 + 0.5 * 3.0 * 0.8 / 0.2, 0.5 / 0.2);
    assert_relative_eq!(response(1), in_turn, max_relative = 0.01);
    let full = 0.8_f64.powi(6);
    assert_relative_eq!(response(6), full * in_turn + (1.0 - full) * shared, max_relative = 0.1);
}
