//! Each feature of calls and of the everyday, against the same model without it.

use crate::{common::model_file, in_turn, simulator::rate};

/// Each has two places for keys, `@1` and `@2`.
const QUEUE: &str = "class.a = { arrivals = '0.35/s', enter = 'q', @1 }
    class.b = { arrivals = '0.35/s', enter = 'q' }
    station.q = { service = 0.8, class.b.service = 1.2, route = 'exit', @2 }";
const CALL: &str = "class.a = { arrivals = '0.7/s', enter = 'client' }
    station.client = { kind = 'call', to = 'api', route = 'exit', @1 }
    station.api = { service = 1, route = { fail = 0.01, reply = 'rest' }, @2 }";
const LIMITER: &str = "class.a = { arrivals = '0.7/s', enter = 'gate' }
    station.gate = { route = 'q', @1 }
    station.q = { service = 1, route = 'exit', @2 }";
const OVERFLOW: &str = "class.a = { arrivals = '0.9/s', enter = { q = 0.99, spare = 'rest' }, @1 }
    station.q = { service = 1, route = 'exit', @2 }
    station.spare = { service = 1, route = 'exit' }";
const BATCH: &str = "class.a = { arrivals = '0.3/s', enter = 'q', @1 }
    station.q = { kind = 'batch', max_batch = 4, service = '4 + n', route = 'exit', @2 }";
const FORK: &str = "class.a = { arrivals = '0.5/s', enter = 'split', @1 }
    station.split = { kind = 'fork', branches = ['q'], tasks = 3 }
    station.q = { copies = 3, service = 1, route = 'gather' }
    station.gather = { kind = 'join', route = 'exit', @2 }";
const FARM: &str = "class.a = { arrivals = '8/s', enter = { among = 'q', @1 } }
    station.q = { copies = 10, service = 1, route = 'exit', @2 }";
const REGION: &str = "class.a = { arrivals = '0.35/s', enter = 'q', priority = 1 }
    class.b = { arrivals = '0.35/s', enter = 'q' }
    station.q = { kind = 'delay', service = 4, route = 'exit', @1 }
    region.memory = { stations = ['q'], limit = 7, size = { dist = 'uniform', min = 1, max = 2 }, @2 }";
const PLAIN: &str = "class.a = { enter = 'q', @1 }\nstation.q = { route = 'exit', @2 }";

const SHORTEST: &str = "policy = 'shortest_queue'";
const POISSON: [&str; 2] = ["arrivals = 2", "service = 1"];
const NONE: [&str; 2] = ["", ""];

/// Its name, its model, and that model's keys with it and without.
const VARIANTS: &[(&str, &str, [&str; 2], [&str; 2])] = &[
    ("a timeout that seldom fires", CALL, ["timeout = 25", ""], NONE),
    ("the same with `cancel`", CALL, ["timeout = 25, cancel = true", ""], NONE),
    ("a hedge", CALL, ["hedge = 15, cancel = true", ""], NONE),
    ("a pool", CALL, ["servers = 4", ""], NONE),
    (
        "retries with a backoff, a budget and a breaker",
        CALL,
        [
            "retries = 2, backoff = 1, budget = { tokens = 9, refill = 0.1 }, breaker = { failures = 0.5, window = 20, open = 5 }",
            "",
        ],
        NONE,
    ),
    (
        "a limiter, against a delay",
        LIMITER,
        ["kind = 'limiter', rate = 1, burst = 5", ""],
        ["kind = 'delay', service = 0", ""],
    ),
    ("batch arrivals", QUEUE, ["batch_size = { values = [1, 2], probs = [0.5, 0.5] }", ""], NONE),
    ("`max_wait`", BATCH, ["", "max_wait = 5"], NONE),
    ("two batch servers", BATCH, ["", "servers = 2"], NONE),
    ("`dps`, against `ps`", QUEUE, ["weight = 2", "discipline = 'dps'"], ["", "discipline = 'ps'"]),
    ("`gps`, against `ps`", QUEUE, ["", "discipline = 'gps'"], ["", "discipline = 'ps'"]),
    ("`ljf`, against `fcfs`", QUEUE, ["", "discipline = 'ljf'"], NONE),
    ("`sept`, against `fcfs`", QUEUE, ["", "discipline = 'sept'"], NONE),
    ("`on_drop`", OVERFLOW, ["", "capacity = 3, on_drop = 'spare'"], ["", "capacity = 3"]),
    ("`on_abandon`", OVERFLOW, ["", "patience = 3, on_abandon = 'spare'"], ["", "patience = 3"]),
    ("a quorum", FORK, ["", "needs = 2"], NONE),
    (
        "`fewest_jobs`, against `shortest_queue`",
        FARM,
        ["policy = 'fewest_jobs'", ""],
        [SHORTEST, ""],
    ),
    ("`least_utilized`", FARM, ["policy = 'least_utilized'", ""], [SHORTEST, ""]),
    ("`fastest_service`", FARM, ["policy = 'fastest_service'", ""], [SHORTEST, ""]),
    ("`least_response`", FARM, ["policy = 'least_response'", ""], [SHORTEST, ""]),
    ("`refresh`", FARM, ["policy = 'shortest_queue', refresh = 1", ""], [SHORTEST, ""]),
    (
        "a region's class limit and priority",
        REGION,
        ["", "class.a.limit = 4, discipline = 'priority'"],
        NONE,
    ),
    ("a region that drops", REGION, ["", "when_full = 'drop'"], NONE),
    ("`overtake`", REGION, ["", "overtake = true"], NONE),
    (
        "normal service",
        PLAIN,
        [POISSON[0], "service = { dist = 'normal', mean = 1, stddev = 0.3 }"],
        POISSON,
    ),
    (
        "phase-type service",
        PLAIN,
        [
            POISSON[0],
            "service = { dist = 'phase_type', start = [1, 0], rates = [[-2, 1], [0.5, -2]] }",
        ],
        POISSON,
    ),
    (
        "Markovian arrivals",
        PLAIN,
        [
            "arrivals = { dist = 'map', d0 = [[-1, 0.2], [0.1, -0.4]], d1 = [[0.7, 0.1], [0, 0.3]] }",
            POISSON[1],
        ],
        POISSON,
    ),
];

pub fn features() {
    let file = |name: &str, model: &str, [first, second]: [&str; 2]| {
        model_file(name, &model.replace("@1", first).replace("@2", second).replace(",  }", " }"))
    };
    println!("| feature | M/s | share of the same model without it |\n|---|---|---|");
    let print = |name: &str, with, without| {
        let (own, _, share) = in_turn(3, |_| rate(&with, ""), |_| rate(&without, ""));
        println!("| {name} | {own:.1} | {:.0}% |", 100.0 * share);
    };
    for &(name, model, with, without) in VARIANTS {
        print(name, file("with", model, with), file("without", model, without));
    }
    let direct = file("without", PLAIN, ["arrivals = '0.7/s'", POISSON[1]]);
    print("a call with a timeout, against no call", file("with", CALL, VARIANTS[0].2), direct);
}
