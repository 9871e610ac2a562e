//! Where JMT's rule is not the one that a model has by default.

use super::{assert_simulates, import, xml::*};

#[test]
fn a_job_leaves_a_join_in_the_class_that_it_had_at_the_fork() {
    let nodes = [
        node("fork", &[room(), tunnel(), ("Fork", value("jobsPerLink", 1))], &["fast", "switch"]),
        delay("fast", &[constant(1.0)], random(), &["join"]),
        node("switch", &[room(), switch([0.0, 1.0, 0.0]), random()], &["slow"]),
        delay("slow", &[constant(2.0)], random(), &["join"]),
        node("join", &[("Join", String::new()), tunnel(), random()], &["after"]),
        delay("after", &[constant(1.0), constant(100.0)], random(), &["out"]),
    ];
    let xml = open(&[0.1], "fork", &nodes.concat());
    assert_simulates(&xml, &[("station=system class=all metric=response_time", 3.0)]);
}

#[test]
fn a_region_admits_by_priority() {
    let rest = queue("cpu", 1.0, "out") + &region("cpu", "<globalConstraint maxJobs='1'/>");
    let xml =
        open(&[0.4, 0.4], "cpu", &rest).replace("name='a' type", "name='a' priority='1' type");
    // Cobham's formula.
    let response = |class| format!("station=system class={class} metric=response_time");
    assert_simulates(&xml, &[(&response("a"), 7.0 / 3.0), (&response("b"), 23.0 / 3.0)]);
}

#[test]
fn a_job_that_fits_a_region_passes_those_that_do_not() {
    let limits = "<globalMemoryConstraint maxMemory='3'/><classSize jobClass='a' size='2'/>";
    let nodes = delay("think", &[exponential(1.0)], random(), &["work"])
        + &delay("work", &[exponential(0.25), exponential(1.0)], random(), &["think"]);
    let xml = closed([2, 1, 0], "think", &(nodes + &region("work", limits)));
    assert_simulates(&xml, &[("station=work class=b metric=throughput", 0.5)]);
}

#[test]
fn a_blocked_job_holds_up_a_delay_or_a_router_but_not_a_switch() {
    let (think, ways) = ([exponential(1.0)], ["narrow", "free"]);
    let narrow = [input(1, "BAS blocking"), server(&[exponential(0.25)]), random()];
    let ends = node("narrow", &narrow, &["think"]) + &queue("free", 1.0, "think");
    let through = |section| {
        delay("think", &think, random(), &["via"])
            + &node("via", &[room(), section, by_class(&ways)], &ways)
    };
    for (nodes, throughput) in [
        // From the Markov chain.
        (delay("think", &think, by_class(&ways), &ways), 0.2255),
        (through(tunnel()), 0.2255),
        (through(("ClassSwitch", part("matrix", "matrix", ""))), 0.5),
    ] {
        let xml = closed([2, 1, 0], "think", &(nodes + &ends));
        assert_simulates(&xml, &[("station=free class=b metric=throughput", throughput)]);
    }
}

#[test]
fn the_shortest_queue_leaves_out_the_job_that_is_routed() {
    let first = [room(), server(&[exponential(1.0)]), router("ShortestQueueLengthRoutingStrategy")];
    let nodes = node("first", &first, &["first", "second"]) + &queue("second", 1.0, "first");
    let xml = closed([2, 0, 0], "first", &nodes);
    assert_simulates(&xml, &[("station=second metric=jobs", 0.5)]);
    let by_history = import(&xml.replace("ShortestQueueLength", "FastestService")).exits(0);
    assert!(by_history.stderr.contains("measured so far"));
}

#[test]
fn round_robin_keeps_a_turn_for_the_class_after_the_switch() {
    let sections = [room(), switch([0.0, 0.0, 1.0]), router("RoundRobinStrategy")];
    let nodes = node("switch", &sections, &["left", "right"])
        + &queue("left", 1.0, "out")
        + &queue("right", 1.0, "out");
    // E2/M/1 at a load of a quarter. With a turn for each class that arrives, it would be 0.2.
    let wait = 2.0 / 3.0_f64.sqrt() - 1.0;
    assert_simulates(
        &open(&[0.25, 0.25], "switch", &nodes),
        &[("station=left class=c metric=wait_time", wait)],
    );
}

#[test]
fn the_preload_decides_the_population() {
    let rest = delay("think", &[exponential(0.5)], random(), &["cpu"])
        + &queue("cpu", 1.0, "think")
        + "<preload><stationPopulations stationName='think'>\
           <classPopulation population='1' refClass='a'/></stationPopulations></preload>";
    let xml = closed([3, 0, 0], "think", &rest);
    assert!(import(&xml).stderr.contains("preload"));
    assert_simulates(&xml, &[("station=cpu metric=throughput", 1.0 / 3.0)]);
}
