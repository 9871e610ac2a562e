//! Ctrl-C reports what has finished.

use std::{
    fs,
    process::{Command, Stdio},
    thread,
    time::Duration,
};

/// The results of a command that is interrupted when it has worked for so many hundredths of a
/// second. That is CPU time, so that a busy machine makes no difference.
fn interrupted(arguments: &str, hundredths: u32) -> String {
    let mut command = Command::new(env!("CARGO_BIN_EXE_qsim"));
    command.args(arguments.split(' ')).stdout(Stdio::piped()).stderr(Stdio::piped());
    let child = command.spawn().unwrap();
    let worked = || {
        let status = fs::read_to_string(format!("/proc/{}/stat", child.id())).unwrap();
        let fields: Vec<&str> = status.split(' ').collect();
        assert_ne!(fields[2], "Z", "it ended by itself");
        fields[13].parse::<u32>().unwrap()
    };
    while worked() < hundredths {
        thread::sleep(Duration::from_millis(20));
    }
    let signal = format!("kill -INT {}", child.id());
    assert!(Command::new("sh").args(["-c", &signal]).status().unwrap().success());
    let output = child.wait_with_output().unwrap();
    assert_eq!(output.status.code(), Some(130));
    assert!(String::from_utf8_lossy(&output.stderr).contains("interrupted"));
    String::from_utf8(output.stdout).unwrap()
}

#[test]
fn a_simulation_gives_its_finished_replications() {
    let arguments = "simulate benches/models/w2-central-server.toml --replications 1000000 \
                     --events 10000 --warmup 0 --threads 1";
    assert!(interrupted(arguments, 30).contains("replications of 10000 events"));
}

#[test]
fn a_solver_gives_its_finished_cases() {
    let folder = crate::support::folder_with(
        "params.jobs = 1
         class.jobs.population = 'jobs'
         station.a.service = { dist = 'erlang', k = 2, mean = 1 }
         station.b.service = { dist = 'erlang', k = 2, mean = 1 }
         station.c.service = { dist = 'erlang', k = 2, mean = 1 }
         case.quick = {}
         case.slow.params.jobs = 450",
    );
    let model = folder.path().join("model.toml");
    let table = interrupted(&format!("solve {} --method ctmc", model.display()), 50);
    assert!(table.contains("Case quick") && !table.contains("Case slow"), "{table}");
}
