use super::*;

/// `class` has the keys of an open class besides `enter = 'a'`, which it may replace.
fn check(class: &str, stations: &str) -> Result<()> {
    let enter = if class.contains("enter") { "" } else { ", enter = 'a'" };
    Model::from_text(&format!("class.jobs = {{ {class}{enter} }}\n{stations}")).check_stable()
}

fn a(keys: &str) -> String {
    let route = if keys.contains("route =") { "" } else { ", route = 'exit'" };
    format!("station.a = {{ {keys}{route} }}\n")
}

const B: &str = "station.b = { service = 1, route = 'exit' }\n";
const CLOCKWORK: &str = "arrivals = { dist = 'det', mean = 1 }";
const HALF: &str = "service = { dist = 'det', mean = 0.5 }";
const SHORTER: &str = "enter = { a = 'if(jobs(a) <= jobs(b), 1, 0)', b = 'rest' }";
const RETRY: &str = "'if(jobs(a) > 25, 0.8, 0)', exit = 'rest'";

#[test]
fn a_stable_model_passes() {
    let plain = a("service = 1");
    let pool = |limit| format!("region.pool = {{ stations = 'a', limit = {limit} }}");
    for (class, stations) in [
        (&*format!("arrivals = '1.9/s', {SHORTER}"), plain.clone() + B),
        (
            "arrivals = '2.5/s', enter = { policy = 'shortest_queue', among = ['a', 'b'] }",
            a("service = 0.5") + B,
        ),
        ("arrivals = '1.5/s', enter = { a = 0.5, reject = 0.5 }", plain.clone()),
        ("arrivals = '9/s', enter = { a = 'jobs(a) < 5', reject = 'rest' }", plain.clone()),
        ("arrivals = '9/s', enter = { a = '1 / ln(3 + jobs(a))', reject = 'rest' }", plain.clone()),
        // The queue can never get past 10.
        ("arrivals = '9/s', enter = { a = 'jobs(a) != 10', reject = 'rest' }", plain.clone()),
        (
            "arrivals = '9/s', enter = { a = 'jobs(a) < 2', b = 'jobs(b) < 2 * (jobs(a) >= 2)', reject = 'rest' }",
            plain.clone() + B,
        ),
        ("arrivals = '9/s'", a("service = 2, capacity = 3, route = 'b'") + B),
        ("arrivals = '9/s'", a("service = 2, patience = 1, route = 'b'") + B),
        ("arrivals = '9/s'", a("service = 1, capacity = 3, when_full = 'block'")),
        ("arrivals = '30/s'", a("service = 1, speed = 'ln(n + 1)'")),
        ("arrivals = '1/s'", a("service = 1, speed = '1 + 5 / n'")),
        ("arrivals = '1/s'", a("service = 1, speed = 'if(n == 2 * floor(n / 2), 0.5, 9)'")),
        ("arrivals = '3/s'", a("kind = 'batch', max_batch = 4, service = 1")),
        // A region keeps the queue short enough to be quick.
        ("arrivals = '0.3/s'", a("service = 1, speed = '1 / n'") + &pool(2)),
        ("arrivals = '1/s'", a("kind = 'batch', max_batch = 2, service = [0.5, 9]") + &pool(1)),
        ("arrivals = '3/s'", a("kind = 'delay', service = 1") + &pool(4)),
        // Each job has left before the next one comes.
        (CLOCKWORK, a(&format!("{HALF}, speed = [1, 0.1]"))),
        (
            CLOCKWORK,
            a("kind = 'batch', max_batch = 2, service = [{ dist = 'det', mean = 0.5 }, 9]"),
        ),
        (CLOCKWORK, a(&format!("{HALF}, route = {{ a = {RETRY} }}"))),
        (CLOCKWORK, a(&format!("{HALF}, speed = 0.5, route = 'b'")) + &B.replace('1', "0.5")),
        // Retries that it can carry, and retries that a slow server holds back.
        ("arrivals = '0.15/s'", a(&format!("service = 1, route = {{ a = {RETRY} }}"))),
        (
            "arrivals = '0.5/s'",
            a(&format!("service = 1, route = {{ b = {RETRY} }}"))
                + "station.b = { service = 10, route = 'a' }",
        ),
    ] {
        if let Err(error) = check(class, &stations) {
            panic!("{class}\n{stations}\n{error}");
        }
    }
}

#[test]
fn a_model_without_a_steady_state_is_told_why() {
    let retrying = |through| a(&format!("service = 1, route = {{ {through} = {RETRY} }}"));
    let back = |keys| format!("station.b = {{ {keys}, route = 'a' }}");
    for (class, stations, load, words) in [
        ("arrivals = '1/s'", a("service = 1"), 1.0, "or set a `capacity`"),
        ("arrivals = '4/s', enter = { a = 0.5, reject = 0.5 }", a("service = 1"), 2.0, "2.0000"),
        ("arrivals = '3/s'", a("kind = 'partitions', service = [1, 2]"), 2.0, "more partitions"),
        ("arrivals = '6/s'", a("kind = 'batch', max_batch = 4, service = 1"), 1.5, "`max_batch`"),
        ("arrivals = '3/s'", a("service = 1, speed = '2 * n / (n + 1)'"), 1.5, "1.5000"),
        (
            "arrivals = '0.9/s'",
            a("service = 1, discipline = 'round_robin', quantum = 0.1, overhead = 0.1"),
            1.8,
            "1.8000",
        ),
        ("arrivals = 16.5", a("service = 1, speed = '1 / n'"), f64::INFINITY, "past 16 jobs"),
        ("arrivals = 2", a("service = 1, speed = 'exp(-n / 10)'"), f64::INFINITY, "past 6 jobs"),
        ("arrivals = 0.5", a("service = 1, speed = '1 / n'"), 2.0, "limit its queue"),
        ("arrivals = 2", a("service = 1, speed = [1, 1, 1, 0.25]"), 2.0, "past 3 jobs"),
        ("arrivals = 1", a(&format!("{HALF}, speed = [1, 0.1]")), 5.0, "no steady state"),
        ("arrivals = 2", retrying("a"), 2.5, "past 25 jobs"),
        ("arrivals = 2", retrying("b") + &back("kind = 'delay', service = 9"), 2.5, "past 25"),
        ("arrivals = 2", retrying("b") + &back("service = 0.1"), 2.5, "no steady state"),
        ("arrivals = 2", retrying("a").replace("0.8", "1"), f64::INFINITY, "past 25 jobs"),
        (
            "arrivals = 2",
            a("service = 1, route = { a = '0.75 * jobs(a) / (jobs(a) + 10.25)', exit = 'rest' }"),
            2.0,
            "past 20 jobs",
        ),
        (&format!("arrivals = '2.5/s', {SHORTER}"), a("service = 1") + B, 1.25, "among `a`, `b`"),
        (
            "arrivals = '4/s', enter = { a = 'if(jobs(a) < 5, 1, 0.5)', reject = 'rest' }",
            a("service = 1"),
            2.0,
            "2.0000",
        ),
        (
            "arrivals = '2/s', enter = 'b'",
            a("service = 1, capacity = 2, when_full = 'block'") + &back("service = 0.1"),
            2.0,
            "it blocks",
        ),
        (
            "arrivals = '6/s'",
            a("kind = 'delay', service = 1") + "region.pool = { stations = 'a', limit = 4 }",
            1.5,
            "raise its `limit`",
        ),
        (
            "arrivals = '6/s'",
            a("servers = 8, service = 1") + "region.pool = { stations = 'a', limit = 4 }",
            1.5,
            "`pool` is unstable",
        ),
    ] {
        let error = check(class, &stations).expect_err(&stations);
        let Error::Unstable { load: found, .. } = error else { panic!("{error}") };
        assert!(found == load || (found - load).abs() < 1e-6, "{stations}: {found}");
        assert!(error.to_string().contains(words), "{stations}: {error}");
    }
}

#[test]
fn a_class_without_patience_can_overload_a_station_where_another_abandons() {
    let with = |rate| {
        let other = format!("class.patient = {{ arrivals = '{rate}/s', enter = 'a' }}\n");
        check("arrivals = '9/s'", &(other + &a("service = 1, class.jobs.patience = 1")))
    };
    assert!(with(0.9).is_ok() && with(1.1).is_err());
}
