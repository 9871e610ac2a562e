use approx::assert_abs_diff_eq;

use super::*;
use crate::analytic::choose;
use crate::metric::{Key, Scope};

fn solved(classes: &str, station: &str) -> impl Fn(Option<usize>, &str) -> f64 + use<> {
    let model =
        Model::from_text(&format!("{classes}\nstation.q = {{ route = 'exit', {station} }}"));
    let extras = Extras { percentiles: vec!["95".parse().unwrap()], distributions: false };
    let values =
        choose(&model, Some("single-queue")).unwrap().solve(&model, &extras).unwrap().values;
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
