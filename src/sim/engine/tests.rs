//! Running until a time and withdrawing jobs, on traces worked by hand.

use super::{log::EventKind, *};
use crate::model::Model;

const FOUR: &str = "{ dist = 'det', mean = 4 }";

/// Jobs 1 to 4 come to the station at the times 1 to 4, and no others for a long while.
fn four_jobs(keys: &str) -> Model {
    Model::from_text(&format!(
        "class.a = {{ arrivals = {{ dist = 'trace', values = [1, 1, 1, 1, 1e6] }}, enter = 'q' }}
         station.q = {{ {keys}, route = 'exit' }}"
    ))
}

fn run_to(engine: &mut Engine<'_>, time: f64) -> u64 {
    engine.run(Until { time, ..Until::FOR_EVER }).unwrap()
}

/// Each job's number and the time at which it left.
fn exits(engine: &mut Engine<'_>) -> Vec<(u64, f64)> {
    run_to(engine, 1000.0);
    let exits = engine.take_log().into_iter().filter(|event| event.kind == EventKind::Exit);
    exits.map(|event| (event.job, event.time)).collect()
}

#[test]
fn a_run_stops_at_a_time_and_measures_up_to_it() {
    let model = four_jobs(&format!("service = {FOUR}"));
    let plan = Plan::new(&model);
    let mut engine = Engine::new(&plan, Seed::new(1)).unwrap();
    // The second job leaves at 9, which is left for later.
    assert_eq!((run_to(&mut engine, 9.0), engine.now(), engine.present(0)), (1, 9.0, 3));
    let first = engine.take_window().total(0..1);
    assert_eq!((first.busy, first.stay + first.other_stay, first.queued), (8.0, 22.0, 3));
    assert_eq!((run_to(&mut engine, 10.5), engine.now()), (1, 10.5));
    assert_eq!(engine.take_window().total(0..1).busy, 1.5);
}

#[test]
fn any_job_can_be_withdrawn_from_any_kind_of_station() {
    let queue = |keys: &str| format!("service = {FOUR}, {keys}");
    let partitions = format!("kind = 'partitions', service = [{FOUR}]");
    let disk =
        format!("kind = 'disk', cylinders = 1, seek = 0, rotation = 1e-9, transfer = {FOUR}");
    let batch = format!("kind = 'batch', max_batch = 2, service = {FOUR}");
    // At 4.5, job 1 is withdrawn and then job 3. These are the exits of jobs 2 and 4.
    for (keys, expected) in [
        (queue("servers = 1"), [8.5, 12.5]),
        (queue("servers = 2"), [6.0, 8.5]),
        (queue("speed = 0.5"), [12.5, 20.5]),
        (queue("patience = { dist = 'det', mean = 50 }"), [8.5, 12.5]),
        (queue("discipline = 'sjf'"), [8.5, 12.5]),
        (queue("discipline = 'lcfs_preemptive'"), [11.0, 8.0]),
        // Job 2 has had 1/2 + 1/3 + 1/8 of its work, and job 4 has had 1/8.
        (queue("discipline = 'ps'"), [4.5 + 73.0 / 12.0, 4.5 + 83.0 / 12.0]),
        (queue("kind = 'delay'"), [6.0, 8.0]),
        (partitions, [8.5, 12.5]),
        (disk, [8.5, 12.5]),
        (batch, [8.5, 12.5]),
        ("kind = 'drum', sectors = 1, rotation = 4".to_owned(), [12.0, 20.0]),
    ] {
        let model = four_jobs(&keys);
        let plan = Plan::new(&model);
        let mut engine = Engine::logged(&plan, Seed::new(1)).unwrap();
        run_to(&mut engine, 4.5);
        for job in [1, 3] {
            engine.network.withdraw(job, false);
            engine.network.state.jobs.destroy(job);
        }
        let mut exits = exits(&mut engine);
        exits.sort_by_key(|exit| exit.0);
        assert_eq!(exits.iter().map(|exit| exit.0).collect::<Vec<_>>(), [2, 4], "{keys}");
        for (exit, expected) in exits.iter().zip(expected) {
            assert!((exit.1 - expected).abs() < 1e-6, "{keys}: {exits:?}");
        }
        assert_eq!(engine.present(0), 0);
    }
}
