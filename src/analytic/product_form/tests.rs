//! Reference values and mutual agreement for the exact product-form methods.

use approx::{assert_abs_diff_eq, assert_relative_eq};

use crate::{
    analytic::{
        Solution,
        testing::{solved, solved_with},
    },
    metric::{Extras, Key, Metric, Scope},
    model::Model,
};

/// The answer of `convolution`, once `mva` has given the same.
fn by_both(text: &str) -> Solution {
    let solution = solved("convolution", text);
    for (key, value) in solved("mva", text).values {
        assert_relative_eq!(value, solution.values[&key], max_relative = 1e-9, epsilon = 1e-280);
    }
    solution
}

/// A model by visits, from a think time and each station's service time, visits and servers.
fn closed(population: usize, think: f64, stations: &[(f64, f64, usize)]) -> String {
    let mut text = format!("class.jobs = {{ population = {population}, reference = 'think' }}\n");
    for (index, (service, visits, servers)) in stations.iter().enumerate() {
        text += &format!(
            "station.s{index} = {{ service = {service}, visits = {visits}, servers = {servers} }}\n"
        );
    }
    text + &format!("station.think = {{ kind = 'delay', service = {think} }}\n")
}

fn throughput(solution: &Solution, class: Option<usize>) -> f64 {
    solution.values[&Key { scope: Scope::System, class, metric: Metric::Throughput }]
}

fn assert_jobs(solution: &Solution, expected: &[f64], epsilon: f64) {
    for (station, &jobs) in expected.iter().enumerate() {
        assert_abs_diff_eq!(
            solution.values[&Key::station(station, Metric::Jobs)],
            jobs,
            epsilon = epsilon
        );
    }
}

#[test]
fn one_class_from_the_textbooks() {
    let check = |text: String, rate: f64, jobs: &[f64]| {
        let solution = by_both(&text);
        assert_relative_eq!(throughput(&solution, None), rate, max_relative = 5e-7);
        assert_jobs(&solution, jobs, 5e-7);
    };
    // Bolch et al. 8.3 and 8.4; Jain, p. 577; PDQ.
    let stations = [(0.02, 1.0, 1), (0.2, 0.4, 1), (0.4, 0.2, 1), (0.6, 0.1, 1)];
    check(closed(6, 0.0, &stations), 9.919836, &[0.243615, 2.261038, 2.261038, 1.234309]);
    let stations = [(0.5, 1.0, 2), (0.6, 0.5, 1), (0.8, 0.5, 1)];
    check(closed(3, 1.0, &stations), 1.217461, &[0.623679, 0.472872, 0.685988, 1.217461]);
    let stations = [(0.125, 16.0, 1), (0.3, 10.0, 1), (0.2, 5.0, 1)];
    check(closed(20, 4.0, &stations), 0.3332465, &[1.990623, 16.176651, 0.499740]);
    check(closed(100, 300.0, &[(0.63, 1.0, 1)]), 0.3324532, &[0.264054]);
}

#[test]
fn inputs_that_break_the_textbook_recursions() {
    let solution = by_both(&closed(200, 0.0, &[(1.0, 1.0, 16), (0.6, 1.0, 8), (0.05, 1.0, 1)]));
    assert_relative_eq!(throughput(&solution, None), 40.0 / 3.0, max_relative = 1e-9);
    assert_jobs(&solution, &[15.26934, 182.73066, 2.0], 5e-6);
    let solution = by_both(&closed(100, 4.0, &[(1.0, 1.0, 16)]));
    assert_abs_diff_eq!(throughput(&solution, None), 15.98794621, epsilon = 5e-9);
    assert_jobs(
        &by_both(&closed(200, 0.0, &[(50.0, 1.0, 1), (100.0, 1.0, 1)])),
        &[1.0, 199.0],
        1e-9,
    );
}

#[test]
fn rare_waiting_keeps_its_digits() {
    // A job waits only when all three are at the two servers: weight s^3 / 4 beside about 1 / 6.
    let solution = by_both(&closed(3, 1.0, &[(1e-9, 1.0, 2)]));
    let wait = solution.values[&Key::station(0, Metric::WaitTime)];
    assert_relative_eq!(wait, 0.5e-27, max_relative = 1e-7, epsilon = 0.0);
}

#[test]
fn several_classes_from_the_textbooks() {
    // Lazowska et al., p. 142.
    let solution = by_both(
        "class.a = { population = 1, reference = 'cpu' }
        class.b = { population = 1, reference = 'cpu' }
        station.cpu = { discipline = 'ps', service = 1, class.b.service = 2 }
        station.disk = { discipline = 'ps', service = 3, class.b.service = 4 }",
    );
    assert_relative_eq!(throughput(&solution, Some(0)), 3.0 / 19.0, max_relative = 1e-12);
    assert_relative_eq!(throughput(&solution, Some(1)), 2.0 / 19.0, max_relative = 1e-12);
    // Bolch et al. 9.5.
    let solution = solved(
        "convolution",
        "class.a = { population = 2, reference = 'one' }
        class.b = { population = 1, reference = 'one' }
        station.one = { servers = 2, service = 0.2 }
        station.two = { discipline = 'ps', service = 0.4, visits = 0.6, class.b = { service = 0.6, visits = 0.3 } }
        station.three = { kind = 'delay', service = 1, visits = 0.4, class.b = { service = 2, visits = 0.7 } }",
    );
    assert_abs_diff_eq!(throughput(&solution, Some(0)), 2.113466, epsilon = 5e-7);
    assert_abs_diff_eq!(throughput(&solution, Some(1)), 0.524245, epsilon = 5e-7);
}

#[test]
fn schwetmans_class_switching() {
    let solution = by_both(
        "class.a = { population = 3, reference = 'cpu' }
        class.b = {}
        [station.cpu]
        discipline = 'ps'
        class.a = { service = 0.01, route = { one = 0.7, two = 0.2, 'cpu:b' = 0.1 } }
        class.b = { service = 0.05, route = { one = 0.3, two = 0.5, 'cpu:a' = 0.2 } }
        [station]
        one = { service = 0.07, route = 'cpu' }
        two = { service = 0.1, route = 'cpu' }",
    );
    assert_jobs(&solution, &[0.646664, 1.427022, 0.926314], 5e-7);
}

#[test]
fn an_open_network_from_bolch_7_4() {
    let solution = solved(
        "jackson",
        "class.jobs = { arrivals = 0.25, enter = 'd' }
        station.a = { service = 0.04, route = { b = 0.5, c = 0.5 } }
        station.b = { service = 0.03, route = 'a' }
        station.c = { service = 0.06, route = { a = 0.6, exit = 0.4 } }
        station.d = { service = 0.05, route = 'a' }",
    );
    assert_jobs(&solution, &[4.0, 3.0 / 7.0, 1.5, 0.25], 1e-12);
    let empty = solution.values[&Key::station(0, Metric::JobsProbability(0))];
    assert_relative_eq!(empty, 0.2, max_relative = 1e-12);
}

/// Twenty thousand slow terminals are close to Poisson arrivals.
#[test]
fn an_open_class_is_the_limit_of_a_large_closed_one() {
    for station in
        ["servers = 1", "servers = 3, copies = 2", "servers = 2, speed = [2, 1, 1.5, 0.8]"]
    {
        let text = |class: &str, leaves: &str| {
            format!(
                "class.batch = {{ population = 4, reference = 'think' }}
                class.web = {class}
                station.cpu = {{ {station}, discipline = 'ps', service = 1, route = 'think', class.web = {{ service = 0.4, route = '{leaves}' }} }}
                station.think = {{ kind = 'delay', service = 2, route = 'cpu', class.web.service = 20000 }}"
            )
        };
        let mixed = by_both(&text("{ arrivals = 1, enter = 'cpu' }", "exit"));
        let limit =
            solved("convolution", &text("{ population = 20000, reference = 'think' }", "think"));
        for (key, value) in mixed.values.iter().filter(|one| one.0.scope == Scope::Station(0)) {
            assert_relative_eq!(*value, limit.values[key], max_relative = 1e-3);
        }
    }
}

#[test]
fn refusals_name_their_cause() {
    let reason = |population: usize, disk: &str| {
        let model = Model::from_text(&format!(
            "class.a = {{ population = {population}, reference = 'think' }}
            class.b = {{ population = {population}, reference = 'think', priority = 1 }}
            station.think = {{ kind = 'delay', service = 1 }}
            station.disk = {{ {disk} }}"
        ));
        (crate::analytic::convolution::METHOD.applies)(&model).err().unwrap_or_default()
    };
    let constant = "service = { dist = 'det', mean = 1 }";
    assert_eq!(reason(2, constant), "disk is FCFS with non-exponential service");
    assert_eq!(reason(2, &format!("{constant}, servers = 4, capacity = 4")), "");
    assert_eq!(reason(2, &format!("{constant}, discipline = 'lcfs_preemptive'")), "");
    let two = format!("{constant}, discipline = 'lcfs_preemptive', servers = 2");
    assert!(reason(2, &two).contains("non-exponential"));
    assert!(reason(2, "service = 1, class.b.service = 2").contains("differ by class"));
    assert!(reason(2, "service = 1, discipline = 'priority'").contains("by priority"));
    assert!(reason(2, "service = 1, discipline = 'sjf'").contains("by their size"));
    assert!(reason(2, "service = 1, capacity = 3, when_full = 'block'").contains("capacity"));
    assert!(reason(10_000, "service = 1").contains("1.0e8 smaller populations"));
}

/// The values are those of the plain recursions, written apart in another language.
#[test]
fn large_networks() {
    let stations: Vec<_> =
        (1..=100).map(|step| (0.01 + 0.0001 * f64::from(step), 1.0, 1)).collect();
    let one_class = closed(10_000, 0.0, &stations);
    let mut four_classes: String = (1..=4)
        .map(|class| format!("class.c{class} = {{ population = 20, reference = 's1' }}\n"))
        .collect();
    for station in 1..=10 {
        four_classes += &format!("station.s{station}.discipline = 'ps'\n");
        for class in 1..=4 {
            let hundredths = 1 + (class * station + class) % 11;
            four_classes +=
                &format!("station.s{station}.class.c{class}.service = '{hundredths} / 100'\n");
        }
    }
    for (text, class, expected) in
        [(one_class, None, 50.0000000000), (four_classes, Some(0), 2.3711703105)]
    {
        let solution = solved_with("mva", &text, &Extras::default());
        assert_relative_eq!(throughput(&solution, class), expected, max_relative = 1e-9);
    }
}

/// The chain needs a capacity, which at this load turns away less than one job in a billion.
#[test]
fn open_and_closed_classes_together_agree_with_the_markov_chain() {
    for station in
        ["speed = 1.5", "servers = 3", "servers = 2, speed = [2, 1, 1.5]", "speed = '1 + n / 4'"]
    {
        let text = |room: &str| {
            format!(
            "class.batch = {{ population = 4, reference = 'think' }}
                class.web = {{ arrivals = 2, enter = 'cpu' }}
                station.cpu = {{ {station}, {room} discipline = 'ps', service = 1, route = 'think', class.web = {{ service = 0.6, route = 'exit' }} }}
                station.think = {{ kind = 'delay', service = 2, route = 'cpu' }}"
        )
        };
        let chain = solved("ctmc", &text("capacity = 30, when_full = 'block',"));
        for (key, value) in by_both(&text("")).values {
            assert_relative_eq!(value, chain.values[&key], max_relative = 1e-7);
        }
    }
}

#[test]
fn the_jobs_at_two_open_copies_are_negative_binomial() {
    let solution = solved(
        "jackson",
        "class.jobs = { arrivals = 2, enter = 'disk' }
        station.disk = { service = 3, speed = 3, copies = 2, route = 'exit' }",
    );
    for jobs in 0..20 {
        let expected = f64::from(jobs + 1) * 0.75 * 0.75 * 0.25_f64.powi(jobs);
        assert_relative_eq!(
            solution.at(0, Metric::JobsProbability(jobs as usize)),
            expected,
            max_relative = 1e-9
        );
    }
}
