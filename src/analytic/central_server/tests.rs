use approx::assert_relative_eq;

use super::{at_degree, levels};
use crate::{
    analytic::testing::{assert_digits, solved},
    metric::Metric::{Jobs, JobsProbability, ResponseTime, Utilization},
    model::Model,
};

const DELAY: &str = include_str!("../../../configs/ibm360-delay.toml");
const PARTITIONS: &str = include_str!("../../../configs/ibm360.toml");

#[test]
fn the_ibm_360_from_the_counts_of_table_1() {
    let solution = solved("central-server", DELAY);
    for (station, utilization) in (1..).zip([".5309141", ".0467498", ".4307177", ".2855320"]) {
        assert_digits(solution.at(station, Utilization), utilization);
    }
    assert_digits(solution.named("degree_of_multiprogramming"), "1.8579010");
}

#[test]
fn the_partitions_exactly_and_merged() {
    let exact = solved("ctmc", PARTITIONS);
    for (station, utilization) in (1..).zip([".5422964", ".0477521", ".4399519", ".2916535"]) {
        assert_digits(exact.at(station, Utilization), utilization);
    }
    assert_digits(4.0 - exact.at(0, Jobs), "1.8994999");
    assert_digits(solved("central-server", PARTITIONS).at(0, ResponseTime), "897.6");
}

#[test]
fn equal_and_nearly_equal_loads_agree_with_convolution() {
    for gap in [0.0, 1e-15, 1e-9, 1e-4, 0.03, 0.3] {
        for (jobs, copies) in [(1, 1), (7, 1), (7, 3), (3000, 1)] {
            let model = format!(
                "class.jobs = {{ population = {jobs}, reference = 'idle' }}
                 station.idle = {{ kind = 'delay', service = {jobs} }}
                 station.a = {{ service = 1, copies = {copies} }}
                 station.b = {{ service = '1 + {gap}' }}
                 station.c = {{ service = '2 - 2 * {gap}', speed = 2 }}"
            );
            let (closed, general) =
                (solved("central-server", &model), solved("convolution", &model));
            for (key, &value) in &closed.values {
                assert_relative_eq!(value, general.values[key], max_relative = 1e-8);
            }
            let busy = 1.0 - general.at(0, JobsProbability(0));
            assert_relative_eq!(closed.named("busy_probability"), busy, max_relative = 1e-9);
        }
    }
}

#[test]
fn the_closed_form_is_used_only_where_it_keeps_its_digits() {
    let apart = [(1.0, 1), (0.1, 1), (0.8, 1), (0.5, 1)];
    let closed = levels::closed_form(&apart, 50).unwrap();
    assert_relative_eq!(closed[..], levels::confluent(&apart, 50)[..], max_relative = 1e-12);
    assert!(levels::closed_form(&[(1.0, 1), (1.0, 1)], 5).is_none());
    assert!(levels::closed_form(&[(1.0, 1), (1.0 + 1e-6, 1)], 5).is_none());
}

#[test]
fn a_fractional_degree_lies_between_whole_ones() {
    // Two equal servers are each busy for n / (n + 1) of the time.
    let model = Model::from_text(
        "class.jobs = { population = 1, reference = 'idle' }
         station = { idle = { kind = 'delay', service = 9 }, a.service = 1, b.service = 1 }",
    );
    for (degree, utilization) in [(0.5, 0.25), (1.25, 0.375 + 0.5 / 3.0), (3.0, 0.75)] {
        let solution = at_degree(&model, degree).unwrap();
        assert_relative_eq!(solution.at(1, Utilization), utilization, epsilon = 1e-12);
        assert_relative_eq!(solution.at(2, Jobs), degree / 2.0, epsilon = 1e-12);
    }
    for degree in [0.0, f64::NAN, f64::INFINITY] {
        assert!(at_degree(&model, degree).is_err());
    }
}
