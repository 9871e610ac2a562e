//! Waits and response times, by the chain and by the formulas for one queue.

use approx::assert_relative_eq;

use crate::{
    analytic::testing::{assert_digits, solved_with},
    metric::{Extras, Key, Metric, Values},
};

fn times(method: &str, text: &str, within: f64) -> Values {
    let percentiles = ["50", "95"].map(|percent| percent.parse().unwrap()).to_vec();
    solved_with(method, text, &Extras { percentiles, within: Some(within), ..Extras::default() })
        .values
}

fn lone(arrivals: &str, keys: &str) -> String {
    format!(
        "class.a = {{ arrivals = {arrivals}, enter = 'q' }}\nstation.q = {{ route = 'exit', {keys} }}"
    )
}

#[test]
fn the_service_levels_of_erlang_c() {
    for (method, room) in [("single-queue", ""), ("ctmc", ", capacity = 80")] {
        for (agents, share) in [(14, "0.888350"), (13, "0.795595")] {
            let found = times(
                method,
                &lone("18", &format!("service = 180, servers = {agents}{room}")),
                20.0,
            );
            assert_digits(found[&Key::station(0, Metric::WaitWithin)], share);
        }
        let found = times(method, &lone("1", &format!("service = 5.85, servers = 10{room}")), 1.0);
        assert_digits(found[&Key::station(0, Metric::WaitProbability)], "0.088374");
    }
}

#[test]
fn the_chain_and_the_formulas_agree_on_every_time() {
    let erlang = "service = { dist = 'erlang', k = 3, mean = 0.25 }";
    for (formula, chain, tolerance) in [
        ("service = 0.9, servers = 2, capacity = 6", "", 1e-9),
        ("service = 0.9, servers = 2, capacity = 6, patience = 0.7", "", 1e-9),
        ("service = 0.9, servers = 2, patience = 0.7", ", capacity = 30", 1e-9),
        ("service = 0.5, servers = 2", ", capacity = 70", 1e-9),
        (erlang, ", capacity = 50", 1e-5),
    ] {
        let chain = times("ctmc", &lone("0.4", &format!("{formula}{chain}")), 0.6);
        let formulas = times("single-queue", &lone("0.4", formula), 0.6);
        assert!(formulas.contains_key(&Key::system(Metric::ResponseWithin)), "{formula}");
        for (key, value) in formulas {
            assert_relative_eq!(chain[&key], value, max_relative = tolerance);
        }
    }
}

/// Erlang's: P(W ≤ t) = (1 − ρ) Σ (λ (k − t))^k / k! exp(λ (t − k)), over k up to t.
#[test]
fn the_wait_for_a_constant_service() {
    let found = times("single-queue", &lone("2", "service = { dist = 'det', mean = 1 }"), 1.5);
    let by = 0.5 * (0.75_f64.exp() - 0.25 * 0.25_f64.exp());
    assert_relative_eq!(found[&Key::station(0, Metric::WaitWithin)], by, epsilon = 1e-6);
    assert_relative_eq!(
        found[&Key::system(Metric::ResponseWithin)],
        0.5 * 0.25_f64.exp(),
        epsilon = 1e-6
    );
}

/// With one job, a cycle through a fork of two unit exponentials takes the longer of them.
#[test]
fn a_cycle_through_a_fork() {
    let text = "class.job.population = 1
        station.idle = { kind = 'delay', service = 3, route = 'split' }
        station.split = { kind = 'fork', branches = ['work', 'work'] }
        station.work = { kind = 'delay', service = 1, route = 'merge' }
        station.merge = { kind = 'join', route = 'idle' }";
    let share = times("ctmc", text, 2.0)[&Key::system(Metric::ResponseWithin)];
    assert_relative_eq!(share, (1.0 - (-2_f64).exp()).powi(2), epsilon = 1e-10);
}

#[test]
fn those_who_balk_are_lost() {
    let text = "class.a = { arrivals = 0.2, enter = { q = 'if(jobs(q) < 3, 1, if(jobs(q) < 7, 0.5, 0))', reject = 'rest' } }
        station.q = { service = 0.1, route = 'exit' }";
    let found = times("ctmc", text, 1e3);
    for (metric, value) in [
        (Metric::LossProbability, "0.0435669"),
        (Metric::Throughput, "4.782166"),
        (Metric::ResponseTime, "0.1695791"),
        (Metric::ResponseWithin, "0.9564331"),
    ] {
        assert_digits(found[&Key::system(metric)], value);
    }
}

/// Arrivals in a closed network find it as it would be with one job fewer.
#[test]
fn product_form_and_the_chain_agree_on_who_waits() {
    let stations = "station.think = { kind = 'delay', service = 2 }
        station.disk.service = 0.4
        station.cpu = { service = 0.7, servers = 2 }";
    for (method, text) in [
        ("mva", format!("class.a.population = 5\n{stations}")),
        ("mva", format!("class = {{ a.population = 3, b.population = 1 }}\n{}", stations.replace("servers", "copies"))),
        ("convolution", format!("class = {{ a.population = 3, b.population = 2 }}\n{stations}")),
        ("cyclic", "class.a.population = 4\nstation.x.service = 1\nstation.y.service = { dist = 'erlang', k = 2, mean = 0.8 }".to_owned()),
    ] {
        let [found, chain] = [method, "ctmc"].map(|method| solved_with(method, &text, &Extras::default()).values);
        let waits: Vec<_> = chain.iter().filter(|row| row.0.metric == Metric::WaitProbability).collect();
        assert!(waits.len() >= 2);
        for (key, exact) in waits {
            assert_relative_eq!(found[key], exact, max_relative = 1e-9);
        }
    }
}
