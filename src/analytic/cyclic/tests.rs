use approx::{assert_abs_diff_eq, assert_relative_eq};

use super::{closed_form::ClosedForm, recursion};
use crate::{
    analytic::{
        Solution,
        testing::{DISTRIBUTIONS, assert_digits, distribution, refusal, solved},
    },
    metric::Metric::{Jobs, JobsProbability, LossProbability, Throughput, Utilization},
    model::Distribution,
};

const CONSTANT: &str = "{ dist = 'det', mean = 1 }";
const ERLANG_2: &str = "{ dist = 'erlang', k = 2, mean = 1 }";

/// A row of Table 1, with a mean of 1. The probability is that of the fast branch.
fn table_1(ratio: f64, fast: f64) -> String {
    let short = 1.0 / (fast + (1.0 - fast) * ratio);
    let (slow, long) = (1.0 - fast, short * ratio);
    format!("{{ dist = 'hyperexp', probs = [{fast}, {slow}], means = [{short}, {long}] }}")
}

fn cycle(service: &str, load: f64, jobs: usize) -> Solution {
    let model = format!(
        "class.jobs = {{ population = {jobs}, reference = 'cpu' }}
         station.cpu = {{ service = {service}, route = 'io' }}
         station.io = {{ service = '1 / {load}', route = 'cpu' }}"
    );
    solved("cyclic", &model)
}

#[test]
fn matches_high_precision_values() {
    let (row_1, row_2) = (table_1(20.0, 0.744), table_1(50.0, 0.949));
    for (service, load, jobs, [utilization, mean, full]) in [
        (CONSTANT, 0.75, 4, ["0.7159459182", "1.337973663", "0.045405442"]),
        (CONSTANT, 1.0, 8, ["0.9361702132", "4.060283717", "0.063829787"]),
        (CONSTANT, 1.5, 8, ["0.999450668", "6.864476429", "0.33369955"]),
        (CONSTANT, 0.95, 200, ["0.9499999999", "9.974999703", "7.8119451e-11"]),
        (ERLANG_2, 0.75, 6, ["0.7258018937", "1.81138979", "0.032264142"]),
        (&row_1, 0.75, 8, ["0.65930818", "2.821793695", "0.12092243"]),
        (&row_2, 1.0, 8, ["0.6687983457", "3.695426387", "0.33120165"]),
    ] {
        let solution = cycle(service, load, jobs);
        assert_digits(solution.at(0, Utilization), utilization);
        assert_digits(solution.at(0, Jobs), mean);
        assert_digits(solution.at(0, JobsProbability(jobs)), full);
    }
}

#[test]
fn table_1_gives_the_probability_of_the_fast_branch() {
    for (ratio, fast, scv) in
        [(20.0, 0.744, "4.999"), (50.0, 0.949, "19.98"), (250.0, 0.99, "101.8")]
    {
        assert_digits(distribution(&table_1(ratio, fast)).variance(), scv);
    }
}

#[test]
fn closed_forms_match_the_recursion() {
    let erlang_5 = "{ dist = 'erlang', k = 5, mean = 1 }";
    for service in [CONSTANT, ERLANG_2, erlang_5, &table_1(20.0, 0.744)].map(distribution) {
        for (load, room) in [(0.4, 1), (0.4, 6), (0.75, 6), (1.5, 6)] {
            let closed = ClosedForm::of(&service, load).unwrap().limited(load, room).unwrap();
            let stable = recursion::limited(&service, load, room);
            assert_abs_diff_eq!(closed[..], stable[..], epsilon = 1e-10);
        }
    }
}

#[test]
fn closed_forms_are_withheld_where_they_fail() {
    let constant = Distribution::Constant(1.0);
    assert_digits(recursion::unlimited(&constant, 0.75)[30], "4.1448973e-8");
    let form = ClosedForm::of(&constant, 0.75).unwrap();
    assert!((form.terms(30).iter().sum::<f64>() / 4.1448973e-8 - 1.0).abs() > 0.01);
    assert!(form.limited(0.75, 31).is_none());
    assert!(ClosedForm::of(&distribution(ERLANG_2), 1.0).unwrap().limited(1.0, 8).is_none());
}

#[test]
fn every_distribution_keeps_the_bounds_and_tends_to_the_limit() {
    for service in DISTRIBUTIONS {
        for load in [0.5, 1.0, 1.5, 2000.0] {
            let (alone, crowd) = (cycle(service, load, 1), cycle(service, load, 300));
            let (least, most) =
                (crowd.named("utilization_lower_bound"), crowd.named("utilization_upper_bound"));
            assert_abs_diff_eq!(alone.at(0, Utilization), least, epsilon = 1e-10);
            assert!((most - 0.01..most + 1e-10).contains(&crowd.at(0, Utilization)));
            // (8)
            let ratio = crowd.at(0, Utilization) / crowd.at(1, Utilization);
            assert_relative_eq!(ratio, load, max_relative = 1e-9);
        }
        let crowd = cycle(service, 0.5, 2000);
        assert_relative_eq!(crowd.at(0, Jobs), crowd.named("jobs_limit"), max_relative = 1e-5);
    }
}

#[test]
fn ten_thousand_jobs_match_the_exponential_queue() {
    // A Weibull time of shape 1 is exponential, but takes the general way.
    let service = "{ dist = 'weibull', shape = 1, scale = 1 }";
    for (load, jobs) in [(0.9, 9.0), (1.0, 5000.0), (1.25, 9996.0)] {
        assert_relative_eq!(cycle(service, load, 10_000).at(0, Jobs), jobs, max_relative = 1e-8);
    }
}

#[test]
fn an_open_queue_loses_what_a_cycle_holds_back() {
    let solution = solved(
        "cyclic",
        "class.jobs = { arrivals = '1 / 0.75', enter = 'cpu' }
         station.cpu = { service = { dist = 'det', mean = 2 }, speed = 2, capacity = 4, route = 'exit' }",
    );
    assert_digits(solution.at(0, LossProbability), "0.045405442");
    assert_digits(solution.at(0, Throughput), "0.7159459182");
}

#[test]
fn the_exponential_server_may_come_first_and_repeat() {
    let model = "class.jobs = { population = 4, reference = 'io' }
        station.io = { service = '0.25 / 0.75', route = { io = 0.75, cpu = 0.25 } }
        station.cpu = { service = { dist = 'det', mean = 1 }, route = 'io' }";
    let solution = solved("cyclic", model);
    assert_digits(solution.at(1, Jobs), "1.337973663");
    assert_digits(solution.at(0, Throughput) / 4.0, "0.7159459182");
    let both_general = model.replace("'0.25 / 0.75'", CONSTANT);
    assert!(refusal("cyclic", &both_general).contains("neither io nor cpu is exponential"));
}

#[test]
fn unlimited_room_is_the_limit_of_a_large_cycle() {
    let open = solved("cyclic",
        "class.jobs = { arrivals = 2.5, enter = 'cpu' }
         station.cpu = { service = { dist = 'erlang', k = 2, mean = 6 }, speed = 3, route = 'exit' }");
    // Pollaczek and Khinchine: 0.8 + 0.64 × 1.5 / 0.4.
    assert_relative_eq!(open.at(0, Jobs), 3.2, max_relative = 1e-12);
    assert_relative_eq!(open.named("service_scv"), 0.5, max_relative = 1e-12);
    let closed = cycle(ERLANG_2, 0.8, 150);
    for metric in [0, 1, 7, 70].map(JobsProbability) {
        assert_relative_eq!(open.at(0, metric), closed.at(0, metric), max_relative = 1e-9);
    }
}

#[test]
fn the_details_by_hand() {
    let solution = cycle("{ dist = 'erlang', k = 2, mean = 2 }", 0.375, 6);
    assert_digits(solution.named("closed_form_utilization"), "0.7258018937");
    assert_digits(solution.named("closed_form_jobs"), "1.81138979");
    // A load of 3/4, and an `scv` of 1/2.
    assert_relative_eq!(solution.named("jobs_limit"), 2.4375, max_relative = 1e-12);
    let bounds = solution.details.iter().filter(|detail| detail.name.ends_with("bound"));
    let bounds: Vec<f64> = bounds.map(|detail| detail.value).collect();
    assert_abs_diff_eq!(bounds[..], [3.0 / 7.0, 0.75, 4.0 / 7.0, 1.0][..], epsilon = 1e-12);
}
