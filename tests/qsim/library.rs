//! The library answers every question as the program does, and can be followed and cancelled.

use std::sync::{
    Arc, Mutex, OnceLock,
    atomic::{AtomicU64, Ordering},
};

use qsim::{
    Error, Format, ModelFile, Progress, SimulationOptions, Update, Work,
    study::{Cases, Compare, Fit, Outcome, Search, Simulate, Solve, Status, Sweep, Validate},
};

use crate::{
    support::qsim,
    sweep::{QUEUE, SHORT},
};

const PDP10: &str = "configs/pdp10.toml";

fn cases(names: &[&str]) -> Cases {
    Cases::named(ModelFile::load(PDP10).unwrap(), names).unwrap()
}

fn shorten(options: &mut SimulationOptions) {
    (options.replications, options.events, options.warmup) = (Some(4), Some(2000), Some(200));
}

#[track_caller]
fn assert_as_command(result: impl serde::Serialize + Outcome, arguments: &str) {
    let command = qsim(&format!("{arguments} --format json")).exits(result.status() as i32);
    assert_eq!(serde_json::to_string_pretty(&result).unwrap() + "\n", command.stdout);
    let warnings = result.warnings().into_iter().map(|warning| format!("warning: {warning}\n"));
    assert_eq!(warnings.collect::<String>(), command.stderr);
}

#[test]
fn each_request_serializes_to_the_bytes_of_its_command() {
    let progress = Progress::default();
    let mut solve = Solve::new(cases(&["3"]));
    solve.method = Some("fixed-point".into());
    let arguments = format!("solve {PDP10} --case 3 --method fixed-point");
    assert_as_command(solve.run(&progress).unwrap(), &arguments);

    let mut simulate = Simulate::new(cases(&["3", "1"]));
    shorten(&mut simulate.simulation);
    (simulate.simulation.seed, simulate.metrics.percentiles) = (7, vec![90.0]);
    let arguments = format!("simulate {PDP10} --case 3 --case 1 --seed 7 --percentiles=90 {SHORT}");
    assert_as_command(simulate.run(&progress).unwrap(), &arguments);

    let mut validate = Validate::new([cases(&["2"])]);
    shorten(&mut validate.simulation);
    assert_as_command(
        validate.run(&progress).unwrap(),
        &format!("validate {PDP10} --case 2 {SHORT}"),
    );

    let mut compare = Compare::new(cases(&["1"]));
    shorten(&mut compare.simulation);
    compare.with.push(("users".into(), "25".into()));
    let arguments = format!("compare {PDP10} --case 1 --with users=25 {SHORT}");
    assert_as_command(compare.run(&progress).unwrap(), &arguments);

    let mut sweep = Sweep::simulating(ModelFile::load(PDP10).unwrap()).vary("users", "10..30:10");
    shorten(&mut sweep.simulation);
    sweep.cases.push("1".into());
    let arguments = format!("sweep {PDP10} --case 1 --vary users=10..30:10 --simulate {SHORT}");
    assert_as_command(sweep.run(&progress).unwrap(), &arguments);
    let search = Search::largest(sweep, ["throughput<100"]).run(&progress).unwrap();
    assert_as_command(search, &format!("{arguments} --largest throughput<100"));

    let mut fit = Fit::new("configs/tutorial-timings.csv");
    fit.column = Some("cpu_ms".into());
    assert_as_command(
        fit.run(&progress).unwrap(),
        "fit configs/tutorial-timings.csv --column cpu_ms",
    );
}

#[test]
fn a_lone_model_is_seeded_as_its_case_is_by_the_command() {
    let mut options = SimulationOptions::default();
    shorten(&mut options);
    let model = ModelFile::load(PDP10).unwrap().model("4b").unwrap();
    let answer = qsim::simulate(&model, &options).unwrap();
    let command = qsim(&format!("simulate {PDP10} --case 4b {SHORT} --format csv"));
    let printed = command.record("station=system metric=response_time").number("value");
    assert_eq!(answer.get("system", "response_time").unwrap().value, printed);
}

/// Cancels itself at the first update that `when` accepts.
fn cancelled(when: impl Fn(Work, u64) -> bool + Send + Sync + 'static) -> Progress {
    let own = Arc::new(OnceLock::<Progress>::new());
    let seen = Arc::clone(&own);
    let progress = Progress::observed(move |update| {
        if matches!(update, Update::Work { work, done, .. } if when(work, done)) {
            seen.get().unwrap().cancel();
        }
    });
    own.get_or_init(|| progress).clone()
}

#[test]
fn a_cancelled_simulation_keeps_its_finished_replications() {
    let mut request = Simulate::new(cases(&["1"]));
    shorten(&mut request.simulation);
    request.simulation.replications = Some(1_000_000);
    let answers = request.run(&cancelled(|_, events| events > 300_000)).unwrap();
    assert_eq!(answers.status(), Status::Cancelled);
    assert!(answers.first().get("system", "response_time").unwrap().interval.is_some());
}

#[test]
fn a_solver_stops_in_the_middle_of_a_markov_chain() {
    let mut file = ModelFile::load(PDP10).unwrap();
    file.set("users", "30").unwrap();
    let mut request = Solve::new(Cases::named(file, &["1"]).unwrap());
    request.method = Some("ctmc".into());
    let result = request.run(&cancelled(|work, done| work == Work::Steps && done > 0));
    assert!(matches!(result, Err(Error::Interrupted)), "{result:?}");
}

#[test]
fn a_cancelled_search_reports_the_points_that_it_tried() {
    let mut sweep = Sweep::solving(ModelFile::parse(QUEUE).unwrap()).vary("rate", "0.01..3.0");
    sweep.methods.push("single-queue".into());
    let search = Search::largest(sweep, ["response_time<=4s"]);
    // After the first look across the range, it tries one value at a time.
    let points = search.run(&cancelled(|work, done| work == Work::Points && done == 35)).unwrap();
    assert_eq!((points.status(), points.iter().count()), (Status::Cancelled, 35));
    assert!((0.7..0.75).contains(&points.found()[0].unwrap()));
    assert!(points.render(Format::Csv).unwrap().contains(",undecided,"));
    assert!(points.render(Format::Table).unwrap().contains("interrupted"));
}

#[test]
fn an_observer_sees_all_the_work_that_was_planned() {
    let (most_done, most_planned) = (Arc::new(AtomicU64::new(0)), Arc::new(Mutex::new(0)));
    let (seen_done, seen_planned) = (Arc::clone(&most_done), Arc::clone(&most_planned));
    let progress = Progress::observed(move |update| {
        if let Update::Work { work: Work::Points, done, planned, .. } = update {
            seen_done.fetch_max(done, Ordering::Relaxed);
            *seen_planned.lock().unwrap() = planned;
        }
    });
    Sweep::solving(ModelFile::parse(QUEUE).unwrap())
        .vary("servers", "1..7")
        .run(&progress)
        .unwrap();
    assert_eq!((most_done.load(Ordering::Relaxed), *most_planned.lock().unwrap()), (7, 7));
}

#[test]
fn a_request_that_makes_no_sense_is_an_error() {
    let (progress, file) = (Progress::default(), ModelFile::parse(QUEUE).unwrap());
    let mut simulate = Simulate::new(Cases::all(file.clone()).unwrap());
    simulate.simulation.replications = Some(0);
    let mut solve = Solve::new(Cases::all(file.clone()).unwrap());
    solve.metrics.percentiles = vec![f64::NAN];
    let validating = Sweep::validating(file.clone()).vary("rate", "0.5");
    for (result, cause) in [
        (simulate.run(&progress).map(drop), "`replications` must be from 1"),
        (solve.run(&progress).map(drop), "a percentile is a number"),
        (Validate::new([]).run(&progress).map(drop), "no model"),
        (Sweep::solving(file).run(&progress).map(drop), "a parameter to vary"),
        (Search::largest(validating, ["jobs<1"]).run(&progress).map(drop), "does not validate"),
    ] {
        assert!(result.unwrap_err().to_string().contains(cause), "{cause}");
    }
}
