use approx::assert_relative_eq;

use super::*;
use crate::{
    ModelFile,
    analytic::testing::{refusal, solved},
    metric::{Key, Metric},
};

fn single(arrivals: &str, keys: &str) -> String {
    format!(
        "class.a = {{ arrivals = {arrivals}, enter = 'q' }}\nstation.q = {{ route = 'exit', {keys} }}"
    )
}

#[test]
fn a_small_swapping_system_has_1771_states() {
    let solution = solved(
        "ctmc",
        "class.jobs.population = 20
        station.terminals = { kind = 'delay', service = 5, route = { drum = 'min(1, 14 / jobs(terminals))', cpu = 'rest' } }
        station.cpu = { service = 0.02, route = { terminals = 0.1, disk = 0.2, drum = '0.1 * max(0, 14 - jobs(terminals)) / 14', cpu = 'rest' } }
        station.disk = { service = 0.08, route = 'cpu' }
        station.drum = { service = 0.108, route = 'cpu' }",
    );
    assert_eq!(solution.named("states"), 1771.0);
    assert_relative_eq!(
        solution.values[&Key::system(Metric::ResponseTime)],
        0.9405345,
        epsilon = 1e-7
    );
    for (station, utilization) in [(1, 0.6733401), (2, 0.5386721), (3, 0.3047452)] {
        assert_relative_eq!(solution.at(station, Metric::Utilization), utilization, epsilon = 1e-7);
    }
}

/// Pooch and Warner, "An Extension of the Central Server Model", Tables 1, 3 and 4.
#[test]
fn the_ibm_360_with_four_partitions_has_192_states() {
    let solution = solved(
        "ctmc",
        "params = { end = '99 / 457000', io = '(1 - end) / 457000' }
        class.jobs = { population = 4, reference = 'idle' }
        station.cpu = { service = 0.048, route = { idle = 'end', tape = '161000 * io', disk = '178000 * io', unit = 'rest' } }
        station.tape = { service = 0.012, route = 'cpu' }
        station.disk = { service = 0.1, route = 'cpu' }
        station.unit = { service = 0.1, route = 'cpu' }
        station.idle = { kind = 'partitions', service = ['8.5min', '19min', '9.7min', '34.2min'], weights = [33, 26, 27, 13], route = 'cpu' }",
    );
    assert_eq!(solution.named("states"), 192.0);
    for (station, utilization) in
        [0.5422964, 0.0477521, 0.4399519, 0.2916535].into_iter().enumerate()
    {
        assert_relative_eq!(solution.at(station, Metric::Utilization), utilization, epsilon = 1e-7);
    }
    assert_relative_eq!(solution.values[&Key::system(Metric::Jobs)], 1.8994999, epsilon = 1e-7);
}

#[test]
fn bolch_10_19_blocks_after_service() {
    let solution = solved(
        "ctmc",
        "class.jobs.population = 10
        station.first = { service = 2, capacity = 7, when_full = 'block', route = 'second' }
        station.second = { service = 0.9, capacity = 5, when_full = 'block', route = 'first' }",
    );
    assert_relative_eq!(solution.at(0, Metric::Jobs), 6.738, epsilon = 5e-4);
}

#[test]
fn single_queues_match_their_closed_forms() {
    let solution = solved("ctmc", &single("'1/3'", "service = 0.5, servers = 2, capacity = 5"));
    assert_relative_eq!(solution.at(0, Metric::LossProbability), 0.085114, epsilon = 1e-6);
    assert_relative_eq!(solution.at(0, Metric::JobsProbability(5)), 0.085114, epsilon = 1e-6);
    assert_relative_eq!(solution.at(0, Metric::Jobs), 2.005954, epsilon = 1e-6);
    assert_relative_eq!(solution.at(0, Metric::WaitTime), 0.230858, epsilon = 1e-6);

    let coxian = "service = { dist = 'coxian', means = [0.25, 2], continue = [0.125] }";
    for (keys, jobs) in [("capacity = 300", 1.75), ("capacity = 50, discipline = 'ps'", 1.0)] {
        let solution = solved("ctmc", &single("1", &format!("{coxian}, {keys}")));
        assert_relative_eq!(solution.at(0, Metric::Jobs), jobs, epsilon = 1e-9);
    }

    // At a load of 1, every length is as likely as any other.
    let solution = solved("ctmc", &single("1", "service = 1, capacity = 15000"));
    assert_relative_eq!(solution.at(0, Metric::Jobs), 7500.0, max_relative = 1e-10);

    // With patience as long as service, the jobs are those of M/M/∞.
    let solution = solved("ctmc", &single("0.5", "service = 1, patience = 1, capacity = 40"));
    assert_relative_eq!(solution.at(0, Metric::Jobs), 2.0, max_relative = 1e-12);
}

#[test]
fn priorities_match_cobham() {
    for (discipline, waits) in
        [("priority", [2.0 / 9.0, 5.0 / 18.0]), ("priority_preemptive", [1.0 / 9.0, 7.0 / 18.0])]
    {
        let solution = solved("ctmc", &format!(
            "class.high = {{ arrivals = 10, enter = 'q', priority = 1 }}
            class.low = {{ arrivals = 10, enter = 'q' }}
            station.q = {{ service = 1, capacity = 20, discipline = '{discipline}', route = 'exit' }}"
        ));
        for (class, wait) in waits.into_iter().enumerate() {
            let key = Key { class: Some(class), ..Key::station(0, Metric::WaitTime) };
            assert_relative_eq!(solution.values[&key], wait, max_relative = 1e-10);
        }
    }
}

#[test]
fn one_forked_job_takes_the_longest_of_its_tasks() {
    let solution = solved(
        "ctmc",
        "class.job.population = 1
        station.idle = { kind = 'delay', service = 1, route = 'split' }
        station.split = { kind = 'fork', branches = ['work', 'work', 'work'] }
        station.work = { kind = 'delay', service = 6, route = 'merge' }
        station.merge = { kind = 'join', route = 'idle' }",
    );
    assert_relative_eq!(solution.values[&Key::system(Metric::ResponseTime)], 11.0, epsilon = 1e-12);
}

#[test]
fn times_are_left_out_where_a_job_waits_for_ever() {
    let solution = solved(
        "ctmc",
        "class.jobs.population = 3
        station.stack = { service = 1, discipline = 'lcfs_preemptive', route = 'stack' }",
    );
    assert_relative_eq!(solution.at(0, Metric::Throughput), 1.0, epsilon = 1e-12);
    assert!(solution.values.keys().all(|key| key.metric != Metric::ResponseTime));
}

#[test]
fn a_reachable_deadlock_names_its_cycle() {
    let model = Model::from_text(
        "class.a = { arrivals = 1, enter = 'one' }
        station.one = { service = 1, capacity = 2, when_full = 'block', route = 'two' }
        station.two = { service = 1, capacity = 2, when_full = 'block', route = { one = 0.5, exit = 0.5 } }",
    );
    let message = solve(&model, &Extras::default(), &Progress::default()).unwrap_err().to_string();
    assert!(
        message.contains("one -> two -> one") || message.contains("two -> one -> two"),
        "{message}"
    );
}

#[test]
fn what_has_no_small_finite_chain_is_refused() {
    assert!(
        refusal("ctmc", &single("2", "service = 1")).contains("q can hold any number of open jobs")
    );
    assert!(
        refusal("ctmc", &single("2", "service = { dist = 'det', mean = 1 }"))
            .contains("phase type")
    );
    assert!(
        refusal("ctmc", &single("2", "service = 1, discipline = 'srpt'")).contains("q is SRPT")
    );
    let file = ModelFile::parse(include_str!("../../../configs/pdp10.toml")).unwrap();
    for case in file.case_names() {
        assert!(
            applies(&file.model(case).unwrap()).unwrap_err().contains("the limit is a million")
        );
    }
}

#[test]
fn routes_that_turn_jobs_away_make_a_finite_chain() {
    let solution = solved(
        "ctmc",
        "class.a = { arrivals = 1, enter = { q = 'jobs(q) < 4', exit = 'rest' } }
        station.q = { service = 1, route = 'exit' }",
    );
    assert_relative_eq!(solution.at(0, Metric::Jobs), 2.0, epsilon = 1e-12);
}

const COPIES_AND_PHASES: &str = "class.a.population = 6
    station.think = { kind = 'delay', service = { dist = 'erlang', k = 2, mean = 3 }, route = 'cpu' }
    station.cpu = { service = { dist = 'hyperexp', mean = 0.2, scv = 4 }, discipline = 'lcfs_preemptive', route = { disk = 0.7, think = 0.3 } }
    station.disk = { service = 0.9, copies = 3, speed = [1, 1.5], route = 'cpu' }";

const CHAINS_AND_SWITCHING: &str = "class = { a.population = 3, b = {}, c.population = 2 }
    station.cpu = { discipline = 'ps', servers = 2, service = 1, route = { disk = 0.8, 'cpu:b' = 0.2 }, class.b = { service = 3, route = 'disk:a' }, class.c.route = 'disk' }
    station.disk = { service = 0.7, route = { cpu = 0.6, disk = 0.4 } }";

#[test]
fn the_estimate_is_near_the_count() {
    let region =
        format!("{COPIES_AND_PHASES}\nregion.memory = {{ stations = ['cpu', 'disk'], limit = 3 }}");
    for (text, factor) in
        [(COPIES_AND_PHASES, 1.0 + 1e-9), (&region, 1.0 + 1e-9), (CHAINS_AND_SWITCHING, 3.0)]
    {
        let ratio = size::estimate(&Layout::new(&Model::from_text(text)))
            / solved("ctmc", text).named("states");
        assert!(ratio < factor && ratio > 1.0 / factor, "{ratio}");
    }
}

#[test]
fn product_form_agrees_with_convolution() {
    for text in [COPIES_AND_PHASES, CHAINS_AND_SWITCHING] {
        let chain = solved("ctmc", text);
        for (key, value) in &solved("convolution", text).values {
            assert_relative_eq!(chain.values[key], value, max_relative = 1e-9);
        }
    }
}

#[test]
fn losses_and_abandonment_match_the_birth_and_death_process() {
    let text = single("0.4", "service = 0.7, servers = 2, capacity = 5, patience = 0.3");
    let (chain, formula) = (solved("ctmc", &text), solved("single-queue", &text));
    for metric in
        [Metric::AbandonProbability, Metric::LossProbability, Metric::Jobs, Metric::ResponseTime]
    {
        for key in [Key::station(0, metric), Key::system(metric)] {
            assert_relative_eq!(chain.values[&key], formula.values[&key], max_relative = 1e-10);
        }
    }
}

#[test]
fn a_cycle_is_counted_by_the_visits_to_its_reference() {
    let solution = solved(
        "ctmc",
        "class.a.population = 1\nstation.cpu = { service = 1, visits = 4 }\nstation.disk.service = 6",
    );
    assert_relative_eq!(solution.values[&Key::system(Metric::Throughput)], 0.1, epsilon = 1e-12);
}

#[test]
fn two_blocked_stations_are_no_deadlock_while_a_third_works() {
    let solution = solved(
        "ctmc",
        "class.a.population = 3
        station.pool = { service = 1, route = 'one' }
        station.one = { service = 1, capacity = 1, when_full = 'block', route = 'two' }
        station.two = { service = 1, capacity = 1, when_full = 'block', route = 'pool' }",
    );
    // The pool never empties, so this is the line of three equal stations without buffers.
    assert_relative_eq!(solution.at(0, Metric::Throughput), 22.0 / 39.0, epsilon = 1e-12);
}
