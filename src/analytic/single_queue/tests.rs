use approx::assert_abs_diff_eq;

use super::*;
use crate::{
    analytic::testing::solved_with,
    metric::{Key, Scope},
};

fn solved(classes: &str, station: &str) -> impl Fn(Option<usize>, &str) -> f64 + use<> {
    let text = format!("{classes}\nstation.q = {{ route = 'exit', {station} }}");
    let extras = Extras {
        percentiles: vec!["95".parse().unwrap()],
        distributions: false,
        ..Extras::default()
    };
    let values = solved_with("single-queue", &text, &extras).values;
    move |class, metric| {
        values[&Key { scope: Scope::Station(0), class, metric: metric.parse().unwrap() }]
    }
}

const ONE_A_SECOND: &str = "class.a = { arrivals = 1, enter = 'q' }";

#[test]
fn finite_room() {
    let get = solved(
        "class.a = { arrivals = '1/3', enter = 'q' }",
        "service = 0.5, servers = 2, capacity = 5",
    );
    assert_abs_diff_eq!(get(None, "loss_probability"), 0.085114, epsilon = 5e-7);
    assert_abs_diff_eq!(get(None, "jobs"), 2.005954, epsilon = 5e-7);
    assert_abs_diff_eq!(get(None, "wait_time"), 0.230858, epsilon = 5e-7);
}

#[test]
fn general_service() {
    let service = "service = { dist = 'coxian', means = [0.25, 2], continue = [0.125] }";
    assert_abs_diff_eq!(solved(ONE_A_SECOND, service)(None, "jobs"), 1.75, epsilon = 1e-12);
    let shared = solved(ONE_A_SECOND, &format!("{service}, discipline = 'ps'"));
    assert_abs_diff_eq!(shared(None, "jobs"), 1.0, epsilon = 1e-12);
}

#[test]
fn the_response_time_of_one_server_is_exponential() {
    let get = solved(ONE_A_SECOND, "service = 0.8");
    assert_abs_diff_eq!(get(None, "response_time_p95"), 4.0 * 20_f64.ln(), epsilon = 1e-10);
}

#[test]
fn patience_as_long_as_service_gives_a_poisson_count() {
    let get = solved(ONE_A_SECOND, "service = 1, patience = 1");
    assert_abs_diff_eq!(get(None, "jobs"), 1.0, epsilon = 1e-12);
    assert_abs_diff_eq!(get(None, "abandon_probability"), (-1_f64).exp(), epsilon = 1e-12);
}

#[test]
fn priorities_conserve_work() {
    let classes =
        format!("{ONE_A_SECOND}\nclass.b = {{ arrivals = 1, enter = 'q', priority = 1 }}");
    let get = solved(&classes, "service = 0.25, discipline = 'priority_preemptive'");
    assert_abs_diff_eq!(get(Some(1), "jobs"), 1.0 / 3.0, epsilon = 1e-12);
    assert_abs_diff_eq!(get(None, "jobs"), 1.0, epsilon = 1e-12);
    let get = solved(&classes, "service = 0.5, servers = 2, discipline = 'priority'");
    assert_abs_diff_eq!(get(None, "jobs"), 4.0 / 3.0, epsilon = 1e-12);
}

/// M/M/2/4, where an arrival finds 0 to 3 jobs with the weights 1, 1.5, 1.125 and 0.84375.
#[test]
fn a_percentile_with_finite_room_is_that_of_the_stages_to_be_waited() {
    let get = solved(
        "class.a = { arrivals = '1/3', enter = 'q' }",
        "service = 1.5, speed = 3, servers = 2, capacity = 4",
    );
    let services = 2.0 * get(None, "response_time_p95");
    let (slow, quick) = ((-services).exp(), (-2.0 * services).exp());
    let longer = 2.5 * slow
        + 1.125 * (2.0 * slow - quick)
        + 0.84375 * (4.0 * slow - (3.0 + 2.0 * services) * quick);
    assert_abs_diff_eq!(longer / 4.46875, 0.05, epsilon = 1e-12);
}

#[test]
fn the_wait_of_the_jobs_that_do_not_abandon_by_hand() {
    let get = solved(
        "class.a = { arrivals = '1/3', enter = 'q' }",
        "service = 0.5, servers = 2, capacity = 4, patience = 0.25",
    );
    // The weights of 0 to 3 jobs are 1, 1.5, 1.125 and 0.421875. Who finds two is served with
    // probability 1/2, after 1/8; who finds three with probability 1/3, after 5/24.
    let (second, third) = (1.125 / 2.0, 0.421875 / 3.0);
    let served = 2.5 + second + third;
    let wait = (second / 8.0 + third * 5.0 / 24.0) / served;
    assert_abs_diff_eq!(get(None, "wait_time"), wait, epsilon = 1e-12);
    assert_abs_diff_eq!(get(None, "response_time"), wait + 0.5, epsilon = 1e-12);
    assert_abs_diff_eq!(get(None, "abandon_probability"), 1.0 - served / 4.046875, epsilon = 1e-12);
}

#[test]
fn arrivals_in_batches() {
    let get = solved("class.a = { arrivals = 10, batch_size = 5, enter = 'q' }", "service = 1");
    assert_abs_diff_eq!(get(None, "response_time"), 6.0, epsilon = 1e-12);
}

/// With two sizes, an order by size is a priority between them: Cobham's formula.
#[test]
fn the_shortest_or_the_longest_first() {
    let wait = |discipline: &str| {
        let service = "service = { dist = 'empirical', values = [0.2, 1] }";
        solved(ONE_A_SECOND, &format!("{service}, discipline = '{discipline}'"))(None, "wait_time")
    };
    let cobham = |first: f64| 0.26 / (1.0 - first) * (0.5 + 0.5 / 0.4);
    assert_abs_diff_eq!(wait("sjf"), cobham(0.1), epsilon = 1e-9);
    assert_abs_diff_eq!(wait("ljf"), cobham(0.5), epsilon = 1e-9);
}
