//! Each feature of the simulator agrees with the exact Markov chain of a small model that has it.

use crate::support::qsim_on;

/// Every row of the chain must get `agree`: it lies in an interval that is no wider than 5%, and the
/// intervals hold together.
#[track_caller]
fn agrees(model: &str) {
    let outcome = qsim_on(model, "validate --method ctmc --format csv");
    let rows = outcome.select("method=ctmc check=exact");
    let others: Vec<_> = rows.iter().filter(|row| row.text("verdict") != "agree").collect();
    assert!(rows.len() >= 8 && others.is_empty(), "{model}\n{others:#?}\n{}", outcome.stderr);
    outcome.exits(0);
}

const ERLANG: &str = "{ dist = 'erlang', k = 2, mean = 1 }";
const BURSTY: &str = "{ dist = 'hyperexp', mean = 0.6, scv = 3 }";

#[test]
fn disciplines_with_two_servers_and_phases() {
    for discipline in
        ["fcfs", "lcfs", "random", "ps", "lcfs_preemptive", "priority", "priority_preemptive"]
    {
        agrees(&format!(
            "class.high = {{ population = 2, priority = 1 }}
             class.low.population = 3
             station.think = {{ kind = 'delay', service = 1, route = 'cpu' }}
             [station.cpu]
             servers = 2
             speed = [1, 1, 1.2, 0.9]
             discipline = '{discipline}'
             service = {ERLANG}
             class.low.service = {BURSTY}
             route = {{ think = 0.7, cpu = 0.3 }}"
        ));
    }
}

#[test]
fn full_stations_with_bursty_arrivals() {
    for rule in ["drop", "block", "reroute"] {
        agrees(&format!(
            "class.jobs = {{ arrivals = {{ dist = 'mmpp', rates = [0.5, 3], durations = [3, 2] }}, enter = 'front' }}
             station.front = {{ service = 0.8, servers = 2, capacity = 4, route = {{ back = 0.7, spare = 0.3 }} }}
             station.back = {{ service = {ERLANG}, copies = 2, capacity = 2, when_full = '{rule}', route = 'exit' }}
             station.spare = {{ service = 1, capacity = 1, when_full = '{rule}', route = {{ spare = 0.3, exit = 0.7 }} }}"
        ));
    }
}

#[test]
fn jobs_blocked_at_every_kind_of_station() {
    // With a fifth job, preemptive LCFS would starve one for good, and it would have no response time.
    for keys in [
        "kind = 'delay', service = 1",
        "kind = 'partitions', service = [0.5, 2], weights = [1, 3]",
        "service = 0.5, discipline = 'ps', speed = 'sqrt(n)'",
        "service = 0.9, servers = 2, discipline = 'priority_preemptive'",
        "service = 0.9, servers = 2, discipline = 'lcfs_preemptive'",
    ] {
        agrees(&format!(
            "class = {{ a = {{ population = 2, priority = 1, reference = 'first' }}, b = {{ population = 2, reference = 'first' }} }}
             station.first = {{ {keys}, route = 'narrow' }}
             station.narrow = {{ service = 0.4, class.b.service = 0.8, discipline = 'lcfs', capacity = 2, when_full = 'block', route = 'first' }}"
        ));
    }
}

#[test]
fn routing_policies() {
    for policy in ["shortest_queue", "best_of", "round_robin"] {
        agrees(&format!(
            "class.jobs = {{ arrivals = {{ dist = 'erlang', k = 2, mean = 0.3 }}, enter = {{ policy = '{policy}', among = ['small', 'large'] }} }}
             station.small = {{ service = 1, copies = 3, capacity = 2, when_full = 'reroute', route = 'exit' }}
             station.large = {{ service = 2, servers = 2, capacity = 3, route = 'exit' }}"
        ));
    }
}

#[test]
fn routes_that_read_the_state_and_switch_class() {
    agrees(
        "class = { a.population = 4, b = {} }
         station.think = { kind = 'delay', service = 1, route = { 'cpu:a' = '(1 + jobs(disk)) / (jobs(think) + jobs(disk) + 1)', 'disk:a' = 'rest' } }
         station.cpu = { service = 0.3, route = { 'disk:b' = 0.5, think = 0.5 }, class.b = { service = 0.6, route = 'think:a' } }
         station.disk = { service = 0.5, copies = 2, route = 'cpu' }",
    );
}

#[test]
fn abandonment_of_open_and_closed_jobs() {
    agrees(&format!(
        "class = {{ a = {{ arrivals = 1, enter = 'desk', priority = 1 }}, b = {{ arrivals = 1, enter = 'desk' }} }}
         station.desk = {{ service = {ERLANG}, servers = 2, capacity = 5, discipline = 'priority_preemptive', patience = 1.5, route = 'exit' }}"
    ));
    agrees(
        "class.jobs.population = 5
         region.memory = { stations = ['desk', 'till'], limit = 3 }
         station.think = { kind = 'delay', service = 2, route = 'desk' }
         station.desk = { service = 1, patience = 2, route = 'till' }
         station.till = { service = 0.7, capacity = 1, when_full = 'block', route = 'think' }",
    );
}

#[test]
fn a_region_with_several_sizes() {
    agrees(
        "class = { small.population = 3, large.population = 2 }
         region.memory = { stations = ['cpu', 'disk'], limit = 5, size = { dist = 'empirical', values = [1, 2] }, class.large.size = 3 }
         station.think = { kind = 'delay', service = 3, route = 'cpu' }
         station.cpu = { service = 0.4, discipline = 'ps', route = { disk = 0.5, think = 0.5 } }
         station.disk = { service = 0.6, route = 'cpu' }",
    );
}

#[test]
fn batches() {
    agrees(
        "class = { a.population = 4, b.population = 2 }
         station.think = { kind = 'delay', service = 1, route = 'gpu' }
         station.gpu = { kind = 'batch', max_batch = 3, service = { dist = 'erlang', k = 2, mean = '0.4 + 0.1 * n' }, route = 'reply' }
         station.reply = { service = 0.1, class.b.service = 0.3, route = 'think' }",
    );
}

#[test]
fn a_fork_in_a_region() {
    agrees(
        "class.jobs.population = 4
         region.pool = { stations = ['split', 'left', 'right', 'merge'], limit = 3 }
         station.think = { kind = 'delay', service = 2, route = 'split' }
         station.split = { kind = 'fork', branches = ['left', 'right'] }
         station.left = { service = 0.5, discipline = 'ps', route = 'merge' }
         station.right = { service = 0.8, copies = 2, route = 'merge' }
         station.merge = { kind = 'join', route = 'think' }",
    );
}

#[test]
fn branching_phases_in_arrivals_and_batches() {
    let coxian = "{ dist = 'coxian', means = [0.5, 2], continue = [0.3] }";
    agrees(&format!(
        "class = {{ a = {{ arrivals = {coxian}, enter = 'q' }}, b = {{ arrivals = {BURSTY}, enter = 'q' }} }}
         station.q = {{ service = 0.2, class.b.service = 0.5, capacity = 3, route = 'exit' }}"
    ));
    agrees(&format!(
        "class.jobs.population = 3
         station.think = {{ kind = 'delay', service = 1, route = 'gpu' }}
         station.gpu = {{ kind = 'batch', max_batch = 2, service = {BURSTY}, route = 'think' }}"
    ));
}

#[test]
fn policies_between_stations_and_abandonment_to_copies() {
    for policy in ["policy = 'round_robin'", "policy = 'best_of', choices = 3"] {
        agrees(&format!(
            "class.jobs = {{ population = 4, reference = 'front' }}
             station.front = {{ service = 0.6, copies = 2, route = {{ {policy}, among = ['quick', 'slow'] }} }}
             station.quick = {{ service = 2, copies = 3, route = {{ policy = 'round_robin', among = ['front'] }} }}
             station.slow = {{ service = 4, patience = 6, route = 'front' }}"
        ));
    }
}

#[test]
fn stations_that_wait_for_each_other_while_one_still_serves() {
    agrees(
        "class = { a = { population = 2, reference = 'one' }, b = { population = 1, reference = 'pool' } }
         station.pool = { service = 1, route = 'one' }
         station.one = { service = 1, servers = 2, capacity = 2, when_full = 'block', route = 'two', class.b.route = 'pool' }
         station.two = { service = 1, capacity = 1, when_full = 'block', route = 'one' }",
    );
}

#[test]
fn several_like_jobs_in_service_keep_their_order_for_preemption() {
    agrees(&format!(
        "class.jobs.population = 5
         station.think = {{ kind = 'delay', service = 0.5, route = 'cpu' }}
         station.cpu = {{ servers = 4, discipline = 'lcfs_preemptive', service = {ERLANG}, route = 'think' }}"
    ));
}
