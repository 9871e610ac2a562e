use super::*;
use crate::model::{Autoscale, Feature, ModelFile};

const MODEL: &str = "params = { base = '1/s', double = '2 * load' }
schedule.load = { at = [0, 10], values = ['base', 3], period = 40 }
schedule.staff = { at = [0, 20], values = [8, 0], period = 40 }
[class.jobs]
arrivals = 'load'
enter = 'a'
[station.a]
service = 1
servers = 'staff'
route = 'exit'
";

fn read(text: &str) -> Result<Model> {
    ModelFile::parse(text)?.model("default")
}

fn with(right: &str, other: &str) -> Model {
    assert!(MODEL.contains(right));
    Model::from_text(&MODEL.replacen(right, other, 1))
}

fn rate(model: &Model) -> &Varying {
    let Some(ClassSchedule::Rate(rate)) = &model.classes[0].schedule else { panic!("no rate") };
    rate
}

#[test]
fn a_rate_follows_its_schedule_however_it_is_written() {
    for arrivals in [
        "'double'",
        "{ dist = 'exp', rate = 'load + load' }",
        "'0.5 / load'",
        "{ dist = 'exp', mean = '1 / double' }",
    ] {
        let model = with("arrivals = 'load'", &format!("arrivals = {arrivals}"));
        let rate = rate(&model);
        assert_eq!([0.0, 10.0, 40.0].map(|time| rate.value(time)), [2.0, 6.0, 2.0]);
        assert_eq!((rate.integral(5.0, 45.0), rate.upper_bound(0.0, 10.0)), (200.0, 2.0));
        assert_eq!(model.arrival_rate(&model.chains[0]), 5.0);
    }
    // A number in place of the schedule is a rate too.
    let mut file = ModelFile::parse(&MODEL.replace("= 'load'", "= 'double'")).unwrap();
    file.set("double", "4").unwrap();
    let model = file.model("default").unwrap();
    assert_eq!((model.arrival_rate(&model.chains[0]), &model.classes[0].schedule), (4.0, &None));
}

#[test]
fn a_snapshot_is_the_model_with_the_values_of_that_time() {
    let keys =
        "servers = 'staff'\nspeed = '1 + staff'\nroute = { a = 'staff / 16', exit = 'rest' }";
    let model = with("servers = 'staff'\nroute = 'exit'", keys);
    let features = model.features();
    assert!(features.has(Feature::ScheduledRoute) && !features.has(Feature::StateDependentRoute));
    assert!(features.has(Feature::ScheduledSpeed) && !features.has(Feature::VaryingSpeed));
    let constant = "class.jobs = { arrivals = '3/s', enter = 'a' }
        station.a = { service = 1, servers = 8, speed = 9, route = { a = 0.5, exit = 0.5 } }";
    assert_eq!(model.at(15.0).unwrap(), Model::from_text(constant));
    assert_eq!(model.at(25.0).unwrap().stations[0].queue().unwrap().servers, 0);
    assert_eq!(model.schedules().period(), Some(40.0));

    let staffed = model.with_servers(0, &[0.0, 5.0], &[2, 3]).unwrap();
    assert_eq!(
        [4.0, 5.0, 99.0].map(|time| staffed.stations[0].queue().unwrap().servers_at(time)),
        [2, 3, 3]
    );
}

#[test]
fn a_count_along_a_ramp_becomes_steps() {
    let model = Model::from_text(
        "schedule.users = { at = [0, 8], values = [0, 4], shape = 'linear' }
        class.jobs.population = 'floor(users)'
        station.a.service = 1",
    );
    let schedules = model.schedules();
    let steps = schedules.iter().next().unwrap();
    assert!(!schedules.has_ramps() && model.population() == 4);
    assert_eq!(steps.values, [0.0, 1.0, 2.0, 3.0, 4.0]);
    assert!(steps.at.iter().zip(&steps.values).all(|(at, jobs)| (at - 2.0 * jobs).abs() < 1e-9));
}

#[test]
fn stability_is_of_the_long_run() {
    // On average 2.5 jobs come in a second, to 4 servers.
    let load = |keys: &str| match with("service = 1", keys).check_stable() {
        Err(Error::Unstable { load, .. }) => Some((load * 1e6).round() / 1e6),
        other => other.map(|()| None).unwrap(),
    };
    assert_eq!(load("service = 1.5"), None);
    assert_eq!(load("service = 2"), Some(1.25));
    assert_eq!(load("service = 2\ninterrupted = 'finish'"), None);
    assert_eq!(load("service = 1\nfailures = { up = 1, down = 1 }"), Some(1.25));
    assert_eq!(load("service = 2\nspeed = 'if(staff, 2, 0.1)'"), None);
    assert_eq!(load("service = 1\nspeed = 'if(staff, 0.5, 9)'"), Some(1.25));

    for (right, other, cause) in [
        (", period = 40", "", "`load` never repeats"),
        ("period = 40", "period = '40 * sqrt(2)'", "no small common multiple"),
        ("= 'load'", "= { dist = 'trace', values = [1, 2], repeat = false }", "replayed once"),
    ] {
        let message = with(right, other).check_stable().unwrap_err().to_string();
        assert!(message.contains(cause) && message.contains("--until"), "{message}");
    }
}

#[test]
fn the_keys_of_servers_are_read_with_their_defaults() {
    let keys = "autoscale = { min = 2, max = 9, target = '70%', every = '1min' }
        setup = 3\ninitial_jobs = 5";
    let model = with("servers = 'staff'", keys);
    let queue = model.stations[0].queue().unwrap();
    let expected = Autoscale {
        initial: 2,
        min: 2,
        max: 9,
        target: 0.7,
        every: 60.0,
        startup: 0.0,
        cooldown: 0.0,
    };
    assert_eq!((&queue.staffing, queue.servers), (&Staffing::Autoscaled(expected), 9));
    let setup = queue.setup.as_ref().unwrap();
    assert_eq!((&setup.time, setup.keep_alive), (&Distribution::exponential(3.0), 0.0));
    assert_eq!(queue.initial_jobs, [5]);
}

#[test]
fn a_schedule_may_be_in_a_file() {
    let folder = tempfile::TempDir::new().unwrap();
    std::fs::write(folder.path().join("day.csv"), "Time;Calls\r\n0:00;1800,0\r\n0:30;7200,0\r\n")
        .unwrap();
    let text = "schedule.calls = { file = 'day.csv', at = 'time', values = 'calls' }
        class.jobs.arrivals = 'calls / h'\nstation.a.service = 1";
    let file = ModelFile::at(&folder.path().join("model.toml"), text.to_owned()).unwrap();
    let case = file.case("default").unwrap();
    assert_eq!([1799.0, 1800.0].map(|time| rate(&case.model).value(time)), [0.5, 2.0]);
    assert_eq!(case.data_files, [folder.path().join("day.csv")]);
}

#[test]
fn each_mistake_is_found_at_its_line() {
    let servers = "servers = 'staff'";
    let scaled = |keys| format!("autoscale = {{ every = 1, {keys} }}");
    for (right, wrong, line, cause) in [
        ("[0, 10]", "[10, 0]", 2, "out of order"),
        ("[0, 10]", "[0, 10, 20]", 2, "needs 3 values"),
        ("'base', 3", "'base', -3", 2, "0 or more"),
        ("'base', 3", "'base', '3s'", 2, "an earlier value is a rate"),
        ("'base', 3", "'double', 3", 2, "cannot follow a schedule"),
        ("'base', 3", "1, 3", 5, "a rate or a gap"),
        ("period = 40", "period = 10", 2, "longer than the last time"),
        ("schedule.staff", "schedule.base", 3, "names a parameter already"),
        (
            "= 'load'",
            "= '2/s - load'",
            5,
            "the value is -1; it must be a rate of 0 or more (at time 10)",
        ),
        ("= 'load'", "= { dist = 'det', mean = '1 / load' }", 5, "cannot follow a schedule"),
        ("service = 1", "service = '1 / load'", 8, "cannot follow a schedule"),
        ("[8, 0]", "[8, 0.5]", 9, "the value is 0.5; it must be a whole number"),
        ("[8, 0]", "[8, 0], shape = 'linear'", 9, "`floor(...)`"),
        (servers, "speed = 'staff'", 9, "must be above 0 (at time 20)"),
        ("route = 'exit'", "route = { a = '2 - staff / 4', exit = 'rest' }", 10, "at time 20"),
        (servers, "keep_alive = 1", 9, "without `setup`"),
        (servers, "failures = { up = 0, down = 1 }", 9, "above 0"),
        (servers, "failures = { up = 1 }", 9, "`down` is missing"),
        (servers, &scaled("max = 4, target = 70"), 9, "at most 1"),
        (servers, &scaled("min = 5, max = 4, target = 0.7"), 9, "below `min`"),
        (servers, &(scaled("max = 4, target = 0.7") + "\nservers = 5"), 10, "from `min` to `max`"),
        ("service = 1", &scaled("max = 4, target = 0.7"), 8, "not both"),
        (servers, "capacity = 4\ninitial_jobs = 5", 10, "room for only 4"),
        (
            "route = 'exit'",
            "route = 'exit'\ninitial_jobs = 1\n[class.b]\narrivals = 1\nenter = 'a'",
            11,
            "which class",
        ),
    ] {
        let Err(Error::Input(faults)) = read(&MODEL.replacen(right, wrong, 1)) else {
            panic!("{wrong}")
        };
        let (found, message) = (faults[0].line(), faults[0].message());
        assert!(found == Some(line) && message.contains(cause), "{wrong}: {found:?} {message}");
    }
    let closed = "class.jobs.population = 2\nstation.a = { service = 1, initial_jobs = 3 }";
    assert!(read(closed).unwrap_err().to_string().contains("which is 2 at time 0"));
}
