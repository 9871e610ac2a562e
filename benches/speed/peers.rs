//! Other simulators, from PyPI, on the same workloads.

use std::{
    path::{Path, PathBuf},
    process::Command,
    sync::LazyLock,
};

use crate::{
    common,
    simulator::{W2, WORKLOADS, blocking, ceiling_run, one_replication, qsim_run},
};

/// The interpreter of a virtual environment that has the peers.
static PYTHON: LazyLock<PathBuf> = LazyLock::new(|| {
    let environment = Path::new(env!("CARGO_TARGET_TMPDIR")).join("peers");
    let python = environment.join("bin/python");
    let succeeds =
        |command: &mut Command| assert!(command.status().unwrap().success(), "{command:?} failed");
    if !python.exists() {
        succeeds(Command::new("python3").args(["-m", "venv"]).arg(&environment));
    }
    succeeds(Command::new(&python).args([
        "-m",
        "pip",
        "install",
        "-q",
        "--disable-pip-version-check",
        "-r",
        "benches/peers/requirements.txt",
    ]));
    python
});

/// The numbers that a peer's script prints.
pub fn run(peer: &str, workload: &str) -> Vec<f64> {
    let finished = common::run(
        Command::new(&*PYTHON).arg(format!("benches/peers/run_{peer}.py")).arg(workload),
    );
    assert_eq!(finished.code, 0, "{peer} failed on {workload}");
    finished.output.split_whitespace().map(|number| number.parse().unwrap()).collect()
}

pub fn simulators() {
    const EVENTS: u64 = 50_000_000;
    println!(
        "| workload | simulator | M/s | qsim is faster by | events | response time | error |\n|---|---|---|---|---|---|---|"
    );
    for (workload, model, theory) in WORKLOADS {
        let (own, response) = qsim_run(model, EVENTS);
        let print = |name: &str, events: f64, (rate, response): (f64, f64)| {
            let error = 100.0 * (response / theory - 1.0);
            println!(
                "| {workload} | {name} | {rate:.4} | × {:.1} | {events:.1e} | {response:.3} | {error:+.1}% |",
                own / rate
            );
        };
        print("qsim", EVENTS as f64, (own, response));
        print("ceiling", EVENTS as f64, ceiling_run(workload, EVENTS));
        for peer in ["cimba", "line", "simpy", "ciw"] {
            let [events, seconds, response] = run(peer, workload)[..] else {
                panic!("{peer} printed something else")
            };
            print(peer, events, (events / seconds / 1e6, response));
        }
    }
}

/// Against cimba, the fastest of the peers, which has all three features.
pub fn features() {
    const EVENTS: u64 = 20_000_000;
    let impatient = "class.jobs = { population = 50, reference = 'away' }
        station.away = { kind = 'delay', service = 5, route = 'desk' }
        station.desk = { servers = 4, service = 0.5, patience = 1, route = 'away' }";
    println!("| feature | qsim, M/s | cimba, M/s | qsim is faster by | qsim's result | cimba's |");
    println!("|---|---|---|---|---|---|");
    for (feature, model, flags, metric) in [
        ("blocking", W2.replace("copies = 4", &blocking(3)).as_str(), "", "response_time"),
        ("abandonment", impatient, "", "abandon_probability"),
        ("percentiles", W2, "--percentiles=99", "response_time_p99"),
    ] {
        let finished = one_replication(&common::model_file(feature, model), EVENTS, flags);
        let own = EVENTS as f64 / finished.cpu_seconds() / 1e6;
        let row = common::rows(&finished).into_iter().find(|row| row["metric"] == metric).unwrap();
        let [events, seconds, result] = run("cimba", feature)[..] else {
            panic!("cimba printed something else")
        };
        let (other, value) = (events / seconds / 1e6, row["value"].as_f64().unwrap());
        println!(
            "| {feature} | {own:.1} | {other:.2} | × {:.1} | {value:.4} | {result:.4} |",
            own / other
        );
    }
}
