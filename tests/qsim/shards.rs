//! A sweep in pieces: shards, their merging, and resuming.

use std::{
    env, fs,
    path::Path,
    process::{Command, Stdio},
    thread,
    time::Duration,
};

use crate::{
    support::{folder_with, qsim_in},
    sweep::{QUEUE, SHORT},
};

const SWEEP: &str = "sweep model.toml --vary rate=0.2..1.2:0.2";

fn write_shards(folder: &Path, flags: &str) {
    for shard in 1..=3 {
        qsim_in(folder, &format!("{SWEEP} {flags} --shard {shard}/3 -o {shard}.shard")).exits(0);
    }
}

#[test]
fn merged_shards_are_the_unsplit_run_byte_for_byte() {
    for mode in [String::new(), format!("--simulate {SHORT}"), format!("--validate {SHORT}")] {
        let (folder, flags) = (folder_with(QUEUE), format!("{mode} --percentiles=90"));
        write_shards(folder.path(), &flags);
        for layout in ["", "--format csv", "--format json", "--wide", "--format html"] {
            let whole = qsim_in(folder.path(), &format!("{SWEEP} {flags} {layout}"));
            let merged = qsim_in(folder.path(), &format!("merge 3.shard 1.shard 2.shard {layout}"));
            assert_eq!(
                (merged.stdout, merged.stderr, merged.code),
                (whole.stdout, whole.stderr, whole.code)
            );
        }
    }
}

#[test]
fn missing_repeated_damaged_and_mismatched_shards_are_refused() {
    let folder = folder_with(QUEUE);
    let run = |arguments: &str| qsim_in(folder.path(), arguments);
    write_shards(folder.path(), "");
    run("merge 2.shard").refuses(&["missing: 1,3"]);
    run("merge 1.shard 2.shard 2.shard 3.shard").refuses(&["2/3 is repeated"]);
    run("merge model.toml").refuses(&["not a shard"]);

    let text = fs::read_to_string(folder.path().join("3.shard")).unwrap();
    let last_line = text.trim_end().rfind('\n').unwrap() + 1;
    for (spoiled, cause) in [
        (&text[..last_line], "1 of its 2 points"),
        (&text[..text.len() - 9], "truncated"),
        (&text[..60], "truncated"),
        (&text.replace("[0.6]", "[0.7]"), "damaged"),
        (&text.replace("format 1", "format 2"), "format 2"),
    ] {
        fs::write(folder.path().join("bad"), spoiled).unwrap();
        run("merge 1.shard 2.shard bad").refuses(&["bad: ", cause]);
    }

    let mismatched = |flags: &str, cause: &str| {
        run(&format!("{SWEEP} {flags} -o other")).exits(0);
        run("merge 1.shard 2.shard other").refuses(&["not of the same sweep", cause]);
    };
    mismatched("--shard 3/4", "number of shards");
    mismatched("--shard 3/3 --seed 2", "--seed");
    mismatched("--shard 3/3 --set work=0.9", "--set");
    fs::write(folder.path().join("model.toml"), QUEUE.replace("1s", "2s")).unwrap();
    mismatched("--shard 3/3", "the model file");
}

#[test]
fn a_killed_sweep_resumes_without_redoing_its_finished_points() {
    let folder = folder_with(QUEUE);
    let sweep = "sweep model.toml --vary rate=0.1..0.8:0.05 --simulate --threads 1 \
                 --replications 2 --events 1e5 --warmup 0";
    let journal = folder.path().join("out.csv.journal");
    let mut child = Command::new(env!("CARGO_BIN_EXE_qsim"))
        .current_dir(folder.path())
        .args(sweep.split_whitespace().chain(["-o", "out.csv"]))
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    let points = || {
        fs::read_to_string(&journal).map_or(0, |text| text.matches('\n').count().saturating_sub(2))
    };
    while points() < 2 {
        assert!(child.try_wait().unwrap().is_none(), "the sweep ended before it could be killed");
        thread::sleep(Duration::from_millis(1));
    }
    child.kill().unwrap();
    child.wait().unwrap();
    let finished = points();
    // As if the kill had come in the middle of a line.
    fs::write(&journal, fs::read_to_string(&journal).unwrap() + "0123 (7,(ca").unwrap();
    fs::copy(&journal, folder.path().join("kept")).unwrap();

    let run = |flags: &str| qsim_in(folder.path(), &format!("{sweep} {flags}"));
    run("--seed 2 -o out.csv").refuses(&["another sweep", "--seed"]);
    assert!(run("-o out.csv").exits(0).stderr.contains(&format!("points finished: {finished}\n")));
    assert!(!journal.exists());
    let whole = run("--format csv").exits(0).stdout;
    assert_eq!(fs::read_to_string(folder.path().join("out.csv")).unwrap(), whole);
    // A journal gains a line for each point that is evaluated.
    assert_eq!(run("--format csv --journal kept").stdout, whole);
    assert_eq!(fs::read_to_string(folder.path().join("kept")).unwrap().lines().count(), 2 + 15);
}

#[test]
fn a_journal_never_replaces_another_file() {
    let folder = folder_with(QUEUE);
    fs::write(folder.path().join("notes"), "mine").unwrap();
    qsim_in(folder.path(), &format!("{SWEEP} --journal notes"))
        .refuses(&["not a shard or a journal"]);
    assert_eq!(fs::read_to_string(folder.path().join("notes")).unwrap(), "mine");
}

#[test]
#[ignore = "needs GNU parallel"]
fn the_recipe_that_needs_gnu_parallel_gives_the_unsplit_result() {
    let manual = include_str!("../../docs/many-machines.md");
    let section = manual.split_once("## GNU parallel").unwrap().1;
    let recipe = section.split_once("```sh\n").unwrap().1.split_once("```").unwrap().0;
    let folder = folder_with(include_str!("../../configs/tutorial.toml"));
    let programs = Path::new(env!("CARGO_BIN_EXE_qsim")).parent().unwrap();
    let ran = Command::new("sh")
        .args(["-ec", recipe])
        .current_dir(folder.path())
        .env("PATH", format!("{}:{}", programs.display(), env::var("PATH").unwrap()))
        .env("PARALLEL_HOME", folder.path())
        .output()
        .unwrap();
    assert!(ran.status.success(), "{}", String::from_utf8_lossy(&ran.stderr));
    let whole = qsim_in(
        folder.path(),
        "sweep model.toml --vary users=10..80:10 --simulate --precision 0.05 --format csv",
    );
    assert_eq!(
        fs::read_to_string(folder.path().join("results.csv")).unwrap(),
        whole.exits(0).stdout
    );
}
