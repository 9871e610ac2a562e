//! Models that change with time, against their Markov chains, in every interval.

use rayon::prelude::*;

use crate::{
    common::{self, Finished, is_response_time, model_file, qsim, rows},
    holds, number, seeds, share,
};

/// Each model's name, its text and its horizon.
const MODELS: [(&str, &str, &str); 3] = [
    (
        "a spike",
        "schedule.load = { at = [0, 10, 20], values = ['1/s', '5/s', '1/s'] }
         class.jobs = { arrivals = 'load', enter = 'q' }
         station.q = { servers = 2, service = 0.5, route = 'exit' }",
        "--until 40 --every 10",
    ),
    (
        "shifts, with a capacity",
        "schedule.staff = { at = [0, 10], values = [3, 1], period = 20 }
         class.jobs = { arrivals = 0.5, enter = 'q' }
         station.q = { servers = 'staff', service = 1, capacity = 8, route = 'exit' }",
        "--until 40 --every 10",
    ),
    (
        "failures, from a backlog",
        "class.jobs = { arrivals = 2, enter = 'q' }
         station.q = { service = 1, initial_jobs = 10, failures = { up = 20, down = 2 }, route = 'exit' }",
        "--until 60 --every 20",
    ),
];

pub fn run() {
    println!(
        "\n| model | seeds | jobs covered | response time covered | all rows covered | CPU s |"
    );
    println!("|---|---|---|---|---|---|");
    for (name, text, horizon) in MODELS.into_iter().filter(|_| common::is_chosen("time")) {
        let path = model_file(name, text);
        let exact = rows(&qsim(&path, &format!("solve --method ctmc {horizon}")));
        let flags = format!("simulate {horizon} --precision 0.05 --threads 1");
        let simulate = |seed| qsim(&path, &format!("{flags} --seed {seed}"));
        let runs: Vec<Finished> = (1..=seeds(1000)).into_par_iter().map(simulate).collect();
        let outcomes = runs.iter().flat_map(rows).filter_map(|row| {
            let columns = ["station", "class", "metric", "start"];
            let right = exact.iter().find(|right| columns.iter().all(|at| right[at] == row[at]))?;
            // A schedule of servers is no estimate.
            (row["metric"] != "servers").then(|| (holds(&row, number(&right["value"])), row))
        });
        let outcomes: Vec<_> = outcomes.collect();
        let covered = |test: &dyn Fn(&serde_json::Value) -> bool| {
            share(&outcomes.iter().filter(|one| test(&one.1)).map(|one| one.0).collect::<Vec<_>>())
        };
        println!(
            "| {name} | {} | {} | {} | {} | {:.0} |",
            runs.len(),
            covered(&|row| row["station"] == "system" && row["metric"] == "jobs"),
            covered(&is_response_time),
            covered(&|_| true),
            runs.iter().map(Finished::cpu_seconds).sum::<f64>(),
        );
    }
}
