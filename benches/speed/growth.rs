//! How time and memory grow with the size of a model.

use std::path::{Path, PathBuf};

use crate::{
    common::model_file,
    in_turn,
    simulator::{WORKLOADS, one_replication, ring},
};

const EVENTS: u64 = 2_000_000;

/// Closed models in which nearly all of `jobs` are held by the feature that is named.
const CROWDS: &[(&str, &str)] = &[
    ("thinking", "kind = 'delay', service = 'jobs'"),
    ("patience", "service = 1, patience = 'jobs'"),
    ("patience, in random order", "service = 1, patience = 'jobs', discipline = 'random'"),
    ("patience, shortest job first", "service = 1, patience = 'jobs', discipline = 'sjf'"),
    ("processor sharing", "service = 1, discipline = 'ps'"),
    ("round robin", "service = 1, discipline = 'round_robin', quantum = 1"),
    ("many servers", "service = 'jobs', servers = 'jobs / 2'"),
    ("many servers, preempting", "service = 'jobs', servers = 'jobs / 2', discipline = 'srpt'"),
    ("blocking", "service = 1, capacity = 2, when_full = 'block'"),
    ("batches", "kind = 'batch', max_batch = 8, service = 8"),
    ("a region", "service = 1 }\nregion.memory = { stations = ['crowded'], limit = 2"),
    (
        "a region, first fit",
        "service = 1 }\nregion.memory = { stations = ['crowded'], limit = 2, overtake = true, size = { dist = 'uniform', min = 1, max = 2 }",
    ),
    ("weighted sharing", "service = 1, discipline = 'gps'"),
    ("failing servers", "service = 'jobs', servers = 'jobs', failures = { up = 'jobs', down = 1 }"),
    (
        "timeouts",
        "kind = 'call', to = 'api', timeout = '3 * jobs', cancel = true }\nstation.api = { service = 1, route = 'reply'",
    ),
];

fn crowd(name: &str, keys: &str) -> PathBuf {
    let text = format!(
        "params.jobs = 1
         class.users = {{ population = 'jobs', reference = 'away' }}
         station.away = {{ kind = 'delay', service = 1, route = 'crowded' }}
         station.crowded = {{ route = 'away', {keys} }}"
    );
    model_file(name, &text)
}

pub fn cost_per_event() {
    let rate = |model: &Path, flags: &str| {
        EVENTS as f64 / one_replication(model, EVENTS, flags).cpu_seconds() / 1e6
    };
    let print = |name: &str, (before, after, cost): (f64, f64, f64)| {
        println!("| {name} | {before:.1} | {after:.1} | × {cost:.2} |");
    };
    println!("| feature | M/s with 2,000 jobs | with 20,000 | cost per event |\n|---|---|---|---|");
    for &(name, keys) in CROWDS {
        let model = crowd(name, keys);
        let with = |jobs: u32| rate(&model, &format!("--set jobs={jobs}"));
        print(name, in_turn(3, |_| with(2000), |_| with(20_000)));
    }
    let farm = model_file(
        "farm",
        "params.jobs = 1
         class.a = { arrivals = '2 / jobs', enter = { policy = 'shortest_queue', among = 'q' } }
         station.q = { copies = 'jobs', service = 1, route = 'exit' }",
    );
    let with = |copies: u32| rate(&farm, &format!("--set jobs={copies}"));
    print("a policy among 100 copies, then 1,000", in_turn(3, |_| with(100), |_| with(1000)));
    let (small, large) = (ring(100), ring(1000));
    print(
        "a ring of 100 stations, then 1,000",
        in_turn(3, |_| rate(&small, ""), |_| rate(&large, "")),
    );
}

pub fn memory() {
    println!("| model | flags | MB | with ten times the replications |\n|---|---|---|---|");
    for (name, model, flags) in [
        ("W1", PathBuf::from(WORKLOADS[0].1), ""),
        ("W3", PathBuf::from(WORKLOADS[2].1), "--set users=1e6 --set think=1e5"),
        ("a ring of 300 stations", ring(300), ""),
        ("a ring of 300 stations", ring(300), "--percentiles"),
    ] {
        let [few, many] = [10, 100].map(|count| {
            let run = format!(
                "simulate --threads 2 --replications {count} --events 3e5 --warmup 0 {flags}"
            );
            crate::common::qsim(&model, &run).usage.maxrss as f64 / 1e6
        });
        println!("| {name} | {flags} | {few:.0} | {many:.0} |");
    }
}
