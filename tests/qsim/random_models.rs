//! On random models, the exact methods agree with each other and with the simulator, and the simulator
//! obeys the operational laws. `PROPTEST_CASES=2000 cargo test --test qsim random_models` runs more.

mod features;

use proptest::{
    collection::vec,
    prelude::*,
    sample::select,
    test_runner::{Config, RngSeed},
};

use crate::support::{Outcome, qsim_on};

#[derive(Debug, Clone)]
struct Station {
    /// Its kind, discipline and servers, as keys.
    keys: &'static str,
    /// Per unit of mean; empty for exponential.
    shape: &'static str,
    /// Of the two classes' service times, in tenths.
    means: [u8; 2],
    /// Where a job may jump instead of going to the next station, and how often, in tenths.
    jump: (usize, u8),
}

#[derive(Debug, Clone)]
struct Network {
    /// `None` is open.
    populations: Vec<Option<u8>>,
    stations: Vec<Station>,
    switching: bool,
}

/// The keys of stations that have product form with any service time.
const SYMMETRIC: &[&str] = &[
    "kind = 'delay'",
    "discipline = 'ps'",
    "discipline = 'ps'\nservers = 2",
    "discipline = 'ps'\nspeed = [1, 1.5, 2]",
    "discipline = 'lcfs_preemptive'",
];
/// Those that have it with one exponential service time.
const ORDINARY: &[&str] = &[
    "",
    "servers = 2",
    "copies = 2",
    "speed = [1, 1.25]",
    "discipline = 'random'",
    "discipline = 'lcfs'",
];
/// Those that only a Markov chain or a method for single queues can solve.
const OTHER: &[&str] =
    &["discipline = 'priority'", "discipline = 'priority_preemptive'", "servers = 2", ""];
const SHAPES: &[&str] = &["", "dist = 'erlang', k = 2", "dist = 'hyperexp', scv = 2"];

fn station() -> impl Strategy<Value = Station> {
    let nature = prop_oneof![
        3 => (select(SYMMETRIC), select(SHAPES), [1..=10_u8, 1..=10]),
        3 => (select(ORDINARY), Just(""), (1..=10_u8).prop_map(|mean| [mean; 2])),
        1 => (select(OTHER), select(SHAPES), [1..=10_u8, 1..=10]),
    ];
    (nature, (0..4_usize, 0..=3_u8)).prop_map(|((keys, shape, means), jump)| Station {
        keys,
        shape,
        means,
        jump,
    })
}

fn network() -> impl Strategy<Value = Network> {
    (vec(proptest::option::weighted(0.7, 1..=4_u8), 1..=2), vec(station(), 1..=4), any::<bool>())
        .prop_map(|(populations, stations, switching)| Network { populations, stations, switching })
}

impl Network {
    fn text(&self) -> String {
        let mut text = String::new();
        for (class, population) in self.populations.iter().enumerate() {
            text += &format!("[class.c{class}]\npriority = {class}\n");
            // No station is visited more than 1 / 0.7⁴ times, so the open load stays below 0.7.
            text += &population.map_or("arrivals = 12\nenter = 's0'\n".to_owned(), |jobs| {
                format!("population = {jobs}\nreference = 's0'\n")
            });
        }
        let switching =
            self.switching && matches!(self.populations[..], [Some(_), Some(_)] | [None, None]);
        for (index, station) in self.stations.iter().enumerate() {
            text += &format!("[station.s{index}]\n{}\n", station.keys);
            for (class, population) in self.populations.iter().enumerate() {
                let mean = f64::from(station.means[class]) / 10.0;
                let service = if station.shape.is_empty() {
                    mean.to_string()
                } else {
                    format!("{{ {}, mean = {mean} }}", station.shape)
                };
                let next = match (index + 1) % self.stations.len() {
                    0 if population.is_none() => "exit".to_owned(),
                    next => format!("s{next}"),
                };
                let jump = format!(
                    "s{}:c{}",
                    station.jump.0 % self.stations.len(),
                    if switching { 1 - class } else { class }
                );
                let share = f64::from(station.jump.1.max(switching.into())) / 10.0;
                let route = if jump == format!("{next}:c{class}") {
                    format!("'{next}'")
                } else {
                    format!("{{ '{jump}' = {share}, {next} = 'rest' }}")
                };
                text += &format!("class.c{class} = {{ service = {service}, route = {route} }}\n");
            }
        }
        text
    }

    fn check_laws(&self, outcome: &Outcome) {
        let simulated = |station: usize, class: &str, metric: &str| {
            let rows = outcome
                .select(&format!("check=exact station=s{station} class={class} metric={metric}"));
            rows.first().map(|row| row.number("simulated"))
        };
        let mut jobs = 0.0;
        for (index, station) in self.stations.iter().enumerate() {
            let of_all = |metric| simulated(index, "all", metric).unwrap();
            jobs += of_all("jobs");
            // The laws are exact but for the visits that the ends of a replication cut. At the bottom of a
            // busy LCFS stack those last for much of a replication, so they are no small part.
            if station.keys.contains("lcfs") {
                continue;
            }
            let Some(response) = simulated(index, "all", "response_time") else { continue };
            assert!(
                (of_all("jobs") - of_all("throughput") * response).abs() <= 0.005 * of_all("jobs"),
                "Little's law at s{index}"
            );
            if let Some(wait) = simulated(index, "all", "wait_time") {
                let busy =
                    of_all("utilization") * if station.keys.contains("= 2") { 2.0 } else { 1.0 };
                assert!(
                    (busy - of_all("throughput") * (response - wait)).abs() <= 0.005 * busy,
                    "the utilization law at s{index}"
                );
            }
        }
        if let Some(population) = self.populations.iter().copied().sum::<Option<u8>>() {
            assert!((jobs - f64::from(population)).abs() < 1e-9, "{jobs} jobs");
        }
    }
}

/// One or two small queues in a row, where jobs wait, give up, are dropped or blocked, or balk.
fn waiting_line() -> impl Strategy<Value = String> {
    let keys = select(
        &[
            "",
            "patience = 0.8",
            "discipline = 'priority', patience = 1.5",
            "discipline = 'priority'",
            "discipline = 'lcfs'",
            "discipline = 'random'",
            "discipline = 'ps'",
            "when_full = 'block'",
        ][..],
    );
    let queue = (1..=2_u8, 0..=2_u8, keys, select(SHAPES), 3..=12_u8);
    let door = select(
        &["'s0'", "{ s0 = 0.8, reject = 0.2 }", "{ s0 = '1 / (1 + jobs(s0))', reject = 'rest' }"][..],
    );
    (vec(queue, 1..=2), door, any::<bool>(), any::<bool>()).prop_map(|(queues, door, is_closed, has_two)| {
        let mut text = String::new();
        for class in 0..=usize::from(has_two && queues.len() == 1) {
            let origin = match is_closed {
                true => "population = 2, reference = 'users'".to_owned(),
                false => format!("arrivals = 1.2, enter = {door}"),
            };
            text += &format!("class.c{class} = {{ priority = {class}, {origin} }}\n");
        }
        text += if is_closed { "station.users = { kind = 'delay', service = 1.5, route = 's0' }\n" } else { "" };
        for (index, &(servers, places, keys, shape, tenths)) in queues.iter().enumerate() {
            let end = if is_closed { "users" } else { "exit" };
            let next = if index + 1 < queues.len() { "s1" } else { end };
            // Closed jobs may not be dropped.
            let room = if is_closed && !keys.contains("block") { 4 } else { servers + places };
            let shape = if shape.is_empty() { "dist = 'exp'" } else { shape };
            let service = format!("{{ {shape}, mean = {} }}", f64::from(tenths) / 10.0);
            text += &format!(
                "station.s{index} = {{ servers = {servers}, capacity = {room}, service = {service}, route = '{next}', {keys} }}\n"
            );
        }
        text
    })
}

fn config(cases: u32) -> Config {
    Config {
        cases: std::env::var("PROPTEST_CASES").map_or(cases, |cases| cases.parse().unwrap()),
        rng_seed: RngSeed::Fixed(1),
        max_shrink_iters: 100,
        failure_persistence: None,
        ..Config::default()
    }
}

proptest! {
    #![proptest_config(config(30))]

    #[test]
    fn waits_and_losses_agree_with_the_simulator(text in waiting_line()) {
        let flags = "--confidence 0.999999 --replications 40 --events 8000 --warmup 500 --threads 1 --format csv";
        let outcome = qsim_on(&text, &format!("validate --method ctmc --percentiles=50,90 --within 1 {flags}"));
        prop_assert!(outcome.select("verdict=disagree").is_empty(), "{}{:#?}", text, outcome.select("verdict=disagree"));
        let agreeing = outcome.select("station=s0 class=all metric=response_within verdict=agree");
        prop_assert_eq!(agreeing.len(), 1, "{}{}{}", text, outcome.stderr, outcome.stdout);
    }
}

proptest! {
    #![proptest_config(config(60))]

    #[test]
    fn exact_methods_and_the_simulator_agree(network in network()) {
        let text = network.text();
        let applicable = qsim_on(&text, "check --format csv").exits(0).select("applies=exact");
        prop_assume!(!applicable.is_empty());
        let methods: String = applicable.iter().map(|row| format!(" --method {}", row.text("method"))).collect();
        let flags = "--confidence 0.999999 --replications 40 --events 8000 --warmup 1000 --threads 1 --format csv";
        let outcome = qsim_on(&text, &format!("validate {flags}{methods}"));
        // A discipline may starve some jobs for good, and Little's law then fails.
        let starves = outcome.stderr.contains("some jobs stayed at");
        prop_assert_eq!(outcome.code, if starves { 3 } else { 0 }, "{}{}{:#?}", text, outcome.stderr, outcome.select("verdict=disagree"));
        prop_assert!(starves || outcome.stderr == "seed 1\n", "{}{}", text, outcome.stderr);
        let rows = outcome.records();
        for row in &rows {
            let first = rows.iter().find(|other| ["station", "class", "metric"].iter().all(|column| other.text(column) == row.text(column))).unwrap();
            let (one, other) = (first.number("analytic"), row.number("analytic"));
            prop_assert!((one - other).abs() <= 1e-9 * one.max(other).max(1e-3), "{}{:?}\n{:?}", text, first, row);
        }
        if !starves { network.check_laws(&outcome); }
    }
}
