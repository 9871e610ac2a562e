//! Past a limit, the refusal is clear, and fits in 1 GB.

use std::process::Command;

use crate::support::{Outcome, folder_with};

const MODEL: &str = "params = { a = 1, b = 1 }\nclass.jobs.population = 300\n";

fn capped(stations: impl Iterator<Item = String>, arguments: &str) -> Outcome {
    let folder = folder_with(&(MODEL.to_owned() + &stations.collect::<String>()));
    let script = format!("ulimit -v 1048576 && exec \"$0\" --threads 2 {arguments}");
    let mut command = Command::new("sh");
    command.current_dir(&folder).args(["-c", &script, env!("CARGO_BIN_EXE_qsim")]);
    command.output().unwrap().into()
}

fn stations(count: usize, service: &str) -> impl Iterator<Item = String> {
    (0..count).map(move |number| format!("station.s{number}.service = {service}\n"))
}

#[test]
fn a_file_without_end() {
    for (command, limit) in [("check", "16 MB"), ("fit", "256 MB"), ("import", "32 MB")] {
        capped(stations(0, ""), &format!("{command} /dev/zero")).refuses(&[limit]);
    }
}

#[test]
fn too_many_stations_states_or_points() {
    capped(stations(20_000, "1"), "check model.toml").refuses(&["at most 5000"]);
    capped(stations(8, "{ dist = 'erlang', k = 2, mean = 1 }"), "solve model.toml --method ctmc")
        .refuses(&["states; the limit is a million"]);
    capped(stations(1, "1"), "sweep model.toml --vary a=1..1000 --vary b=1..1000")
        .refuses(&["1000000 points are more than the 10000"]);
}

#[test]
fn too_many_branches_from_unequal_visits() {
    let classes = (0..199).map(|number| format!("class.c{number}.population = 1\n"));
    let visits = ["station.s0.visits = 2\n".to_owned()];
    capped(stations(5000, "1").chain(classes).chain(visits), "check model.toml")
        .refuses(&["give the stations routes"]);
}

#[test]
fn a_message_quotes_only_the_start_of_a_long_text() {
    for (service, cause) in [("(", "at most 100 deep"), ("x", "unknown parameter")] {
        let service = format!("'{}'", service.repeat(100_000));
        let refusal = capped(stations(1, &service), "check model.toml");
        assert!(refusal.stderr.len() < 1000);
        refusal.refuses(&[cause]);
    }
}
