//! Exact values are from closed forms, or from Markov chains that were solved apart from qsim.

use super::*;
use crate::metric::{Horizon, Key, Metric, Metric::*};

struct Curves(Solution);

fn over(until: f64, every: f64, text: &str) -> Curves {
    let model = Model::from_text(text);
    METHOD.fit(&model).unwrap();
    let extras = Extras { horizon: Some(Horizon { until, every }), ..Extras::default() };
    Curves(solve(&model, &extras, &Progress::default()).unwrap())
}

impl Curves {
    fn of(&self, key: Key) -> Vec<f64> {
        self.0
            .intervals
            .iter()
            .map(|values| values.get(&key).copied().unwrap_or(f64::NAN))
            .collect()
    }

    fn at(&self, station: usize, metric: Metric) -> Vec<f64> {
        self.of(Key::station(station, metric))
    }

    fn last(&self, key: Key) -> [f64; 1] {
        [*self.of(key).last().unwrap()]
    }
}

#[track_caller]
fn assert_near(found: &[f64], expected: &[f64], tolerance: f64) {
    let is_near =
        |(found, expected): (&f64, &f64)| (found - expected).abs() <= tolerance * expected;
    let all = found.len() == expected.len() && found.iter().zip(expected).all(is_near);
    assert!(all, "{found:?}, expected {expected:?}");
}

fn open(class: &str, station: &str) -> String {
    format!(
        "class.jobs = {{ {class}, enter = 'a' }}\nstation.a = {{ {station}, route = 'exit' }}\n"
    )
}

#[test]
fn a_spike_builds_a_backlog_and_drains_it() {
    let load = "schedule.load = { at = [0, 10, 20], values = ['100/s', '200/s', '100/s'] }";
    let curves =
        over(40.0, 10.0, &(open("arrivals = 'load'", "servers = 8, service = 0.05") + load));
    // The closure ends the backlog a little early, which costs just over 1% in the third interval.
    assert_near(&curves.at(0, Jobs), &[5.247567, 209.026827, 145.56088, 5.285457], 0.011);
    assert_near(&curves.at(0, JobsAtEnd), &[5.278778, 409.078576, 5.434104, 5.278778], 0.03);
    // An arrival waits for the queue that it finds to be served, at 160 jobs a second.
    assert_near(&curves.at(0, WaitTime)[1..2], &[(209.03 - 7.0) / 160.0], 0.01);
    assert_near(&curves.of(Key::system(ResponseTime)), &curves.at(0, ResponseTime), 1e-9);
    assert!(curves.at(0, Utilization).iter().all(|&share| share <= 1.0));
}

#[test]
fn at_a_load_of_one_the_queue_grows_as_the_root_of_time() {
    let curves = over(1000.0, 100.0, &open("arrivals = 1", "service = 1"));
    // For M/M/1 from empty the mean tends to 2 √(t / π) - 1/2.
    let exact = (1..=10).map(|step| 20.0 * (f64::from(step) / std::f64::consts::PI).sqrt() - 0.5);
    assert_near(&curves.at(0, JobsAtEnd), &exact.collect::<Vec<_>>(), 0.01);
}

#[test]
fn initial_jobs_drain() {
    let curves =
        over(1000.0, 500.0, &open("arrivals = 5", "servers = 3, service = 10, initial_jobs = 100"));
    assert_near(&curves.at(0, JobsAtEnd)[..1], &[50.0056], 0.001);
    assert_near(&curves.at(0, JobsAtEnd)[1..], &[10.2772], 0.1);
}

#[test]
fn a_constant_delay_remembers_a_ramp() {
    let ramp = "schedule.load = { at = [0, 10], values = ['0/s', '10/s'], shape = 'linear' }";
    let delay = open("arrivals = 'load'", "kind = 'delay', service = { dist = 'det', mean = 4 }");
    let curves = over(10.0, 10.0, &(delay + ramp));
    assert_near(&curves.at(0, JobsAtEnd), &[32.0], 0.01);
    assert_near(&curves.at(0, ResponseTime), &[4.0], 1e-9);
}

const USERS: &str = "class.users = { population = 20 }
    station.think = { kind = 'delay', service = 5, route = 'cpu' }
    station.cpu = { service = 0.25, route = 'think' }\n";

#[test]
fn users_who_all_start_thinking() {
    let curves = over(4.0, 2.0, USERS);
    assert_near(&curves.of(Key::system(Jobs)), &[1.478177, 2.545355], 0.02);
    assert_near(&curves.of(Key::system(JobsAtEnd)), &[2.222636, 2.779315], 0.02);
}

#[test]
fn a_population_that_changes_is_conserved() {
    let schedule = "schedule.on = { at = [0, 100, 200], values = [5, 40, 10] }";
    let curves = over(300.0, 100.0, &(USERS.replace("= 20", "= 'on'") + schedule));
    let both = curves.at(0, JobsAtEnd).into_iter().zip(curves.at(1, JobsAtEnd));
    assert_near(
        &both.map(|(one, other)| one + other).collect::<Vec<_>>(),
        &[5.0, 40.0, 10.0],
        1e-6,
    );
    // The server is saturated, and 4 × 5 users think.
    assert_near(&curves.at(1, JobsAtEnd)[1..2], &[20.0], 0.01);
}

#[test]
fn surplus_jobs_leave_a_queue_as_their_cycles_end() {
    let text = "schedule.on = { at = [0, 10], values = [100, 20] }
        class.jobs.population = 'on'\nstation.a.service = 0.5";
    let jobs = over(110.0, 10.0, text).at(0, JobsAtEnd);
    assert_near(&[jobs[0], jobs[1], jobs[2], jobs[10]], &[100.0, 80.0, 60.0, 20.0], 0.005);
}

#[test]
fn initial_jobs_arrive_at_time_zero() {
    // They wait for 0 to 999 services.
    let curves = over(1.0, 1.0, &open("arrivals = 1e6", "service = 1, initial_jobs = 1000"));
    assert_near(&curves.at(0, WaitTime), &[499.5], 0.005);
}

#[test]
fn the_long_run_is_that_of_the_classical_formulas() {
    // Intervals of a million service times take an implicit method.
    let settled = |text: &str| over(2e6, 1e6, text);
    let response = |text: &str| settled(text).last(Key::system(ResponseTime));
    // Pollaczek and Khinchine; processor sharing; Erlang's delay formula.
    let variable = "service = { dist = 'gamma', mean = 0.9, scv = 3 }";
    assert_near(&response(&open("arrivals = 1", variable)), &[0.9 + 2.0 * 8.1], 1e-3);
    assert_near(
        &response(&open("arrivals = 1", &format!("{variable}, discipline = 'ps'"))),
        &[9.0],
        1e-3,
    );
    assert_near(
        &response(&open("arrivals = 1", "servers = 2, service = 1.5")),
        &[24.0 / 7.0],
        1e-3,
    );
    // Jackson: 10 visits at a load of 0.5, and 9 to one of three copies at a load of 0.6.
    let network = "class.jobs = { arrivals = 1, enter = 'cpu' }
        station.cpu = { service = 0.05, route = { switch = 0.9, exit = 0.1 } }
        station.switch = { kind = 'delay', service = 0, route = 'disk' }
        station.disk = { copies = 3, service = 0.2, route = 'cpu' }";
    assert_near(&response(network), &[1.0 + 4.5], 1e-3);
    // Two classes under FCFS wait alike: Σ λ E[S²] / 2 / (1 - ρ) = (0.4 × 2 + 0.1 × 32) / 0.4.
    let slow = "class.slow = { arrivals = 10, enter = 'a' }";
    let two = settled(&(open("arrivals = 2.5", "service = 1, class.slow.service = 4") + slow));
    let of_class = |class| two.last(Key { class: Some(class), ..Key::station(0, WaitTime) })[0];
    assert_near(&[of_class(0), of_class(1)], &[10.0, 10.0], 0.1);
}

#[test]
fn with_patience_as_long_as_service_the_jobs_are_poisson() {
    let curves =
        over(200.0, 100.0, &open("arrivals = '20/s'", "servers = 20, service = 1, patience = 1"));
    assert_near(&curves.last(Key::station(0, Jobs)), &[20.0], 1e-3);
    // E[(X - 20)+] / 20 is P(X = 20).
    assert_near(&curves.last(Key::station(0, AbandonProbability)), &[0.088835], 0.06);
}

#[test]
fn servers_speeds_and_routes_follow_their_schedules() {
    let text = "schedule.on = { at = [0, 10], values = [0, 1] }
        class.jobs = { arrivals = '100/s', enter = { a = '1 - on / 2', reject = 'rest' } }
        station.a = { servers = '2 * on', speed = '1 + 4 * on', service = 0.1, route = 'exit' }";
    let curves = over(20.0, 10.0, text);
    assert_near(&curves.at(0, JobsAtEnd), &[1000.0, 500.0], 1e-3);
    assert_near(&curves.at(0, Servers), &[0.0, 2.0], 1e-9);
    // From time 10, jobs are served as fast as they had come.
    assert_near(&curves.at(0, WaitTime)[..1], &[10.0], 0.005);

    let never = over(20.0, 10.0, &text.replace("'2 * on'", "'1 - on'"));
    assert!(never.at(0, WaitTime)[1].is_nan() && never.0.warnings.len() == 1);
}

#[test]
fn rare_abandonment_is_not_overcounted() {
    let text = open("arrivals = '15/s'", "servers = 20, service = 1, patience = 2");
    let exact = crate::analytic::testing::solve_by(None, &Model::from_text(&text)).unwrap();
    let found = over(40.0, 20.0, &text).last(Key::station(0, AbandonProbability));
    assert_near(&found, &[exact.at(0, AbandonProbability)], 0.03);
}

#[test]
fn a_capacity_loses_what_it_does_in_the_long_run() {
    let text = open("arrivals = '1/s'", "service = 1, capacity = 9");
    assert_near(&over(400.0, 200.0, &text).last(Key::station(0, LossProbability)), &[0.1], 0.03);
}

#[test]
fn servers_fail_and_scale() {
    let failing =
        open("arrivals = '2/s'", "servers = 4, service = 1, failures = { up = 90, down = 10 }");
    assert_near(&over(200.0, 100.0, &failing).last(Key::station(0, Servers)), &[3.6], 0.01);
    let keys =
        "servers = 8, service = 0.1, autoscale = { min = 2, max = 40, target = 0.5, every = 10 }";
    let scaled = over(200.0, 100.0, &open("arrivals = '150/s'", keys));
    assert_near(&scaled.last(Key::station(0, Servers)), &[30.5], 0.05);
}

/// Bronson and others' database, which is out for ten seconds.
#[test]
fn a_storm_outlasts_its_cause_only_above_half_the_capacity() {
    let after = |rate: u32| {
        let text = format!(
            "schedule.up = {{ at = [0, 10, 20], values = [1, 0, 1] }}
            class.a = {{ arrivals = '{rate}/s', enter = 'call' }}
            station.call = {{ kind = 'call', to = 'db', timeout = 1, retries = 1, route = 'exit' }}
            station.db = {{ servers = 'up', service = '1 / 300', route = 'reply' }}"
        );
        let curves = over(60.0, 10.0, &text);
        [
            curves.at(0, Attempts)[5],
            1.0 + curves.at(0, FailureProbability)[5],
            1.0 + curves.at(1, WastedUtilization)[5],
        ]
    };
    assert_near(&after(280), &[2.0; 3], 0.01);
    assert_near(&after(100), &[1.0; 3], 0.01);
}
