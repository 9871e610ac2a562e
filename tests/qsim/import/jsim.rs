//! What JSIM's files hold.

use super::{assert_simulates, assert_solves, import, xml::*};
use crate::support::qsim_on;

/// One server, with Poisson arrivals at a rate of 1.
fn single(input: Section, service: String, more: &str) -> String {
    open(&[1.0], "q", &(node("q", &[input, server(&[service]), random()], &["out"]) + more))
}

/// At half load, with more settings for its queue.
fn half_loaded(size: i32, rule: &str, settings: &str) -> String {
    let (kind, usual) = input(size, rule);
    single((kind, usual + settings), exponential(2.0), "")
}

fn ending(xml: &str, more: &str) -> String {
    xml.replace("</sim>", &format!("</sim>{more}"))
}

#[test]
fn each_distribution_keeps_its_first_two_moments() {
    let pi = std::f64::consts::PI;
    for (family, parameters, mean, square) in [
        ("DeterministicDistr", &[("t", 0.5)][..], 0.5, 0.25),
        ("Erlang", &[("alpha", 6.0), ("r", 3.0)], 0.5, 1.0 / 3.0),
        ("Uniform", &[("min", 0.0), ("max", 1.0)], 0.5, 1.0 / 3.0),
        ("GammaDistr", &[("alpha", 2.5), ("beta", 0.2)], 0.5, 0.35),
        ("Pareto", &[("alpha", 3.0), ("k", 0.2)], 0.3, 0.12),
        ("Weibull", &[("alpha", 0.5), ("r", 2.0)], pi.sqrt() / 4.0, 0.25),
        ("Lognormal", &[("mu", -1.5), ("sigma", 1.0)], (-1.0_f64).exp(), (-1.0_f64).exp()),
        ("HyperExp", &[("p", 0.2), ("lambda1", 1.0), ("lambda2", 4.0)], 0.4, 0.5),
        ("CoxianDistr", &[("lambda0", 5.0), ("lambda1", 1.0), ("phi0", 0.9)], 0.3, 0.32),
    ] {
        // Pollaczek and Khinchine.
        let response = mean + square / (2.0 * (1.0 - mean));
        let xml = single(room(), times(family, parameters), "");
        assert_solves(&xml, &[("station=q metric=response_time", response)]);
    }
}

#[test]
fn a_size_or_a_region_that_drops_is_a_capacity() {
    // The states of M/M/1/2 have weights 4, 2 and 1.
    let loss = [("station=q metric=loss_probability", 1.0 / 7.0)];
    assert_solves(&half_loaded(2, "drop", ""), &loss);
    let rules = "<globalConstraint maxJobs='2'/><dropRules jobClass='a' dropThisClass='true'/>";
    let xml = single(room(), exponential(2.0), &region("q", rules));
    assert_solves(&xml, &loss);
    let of_class = "classConstraint jobClass='a' maxJobsPerClass";
    assert_solves(&xml.replace("globalConstraint maxJobs", of_class), &loss);
    let model = import(&xml.replace("'true'", "'false'")).exits(0).stdout;
    assert!(model.contains("[region.r]\nstations = [\"q\"]\nlimit = 2"), "{model}");
    assert_solves(&half_loaded(2, "waiting queue", ""), &[("station=q metric=jobs", 1.0)]);
}

#[test]
fn jobs_retry_balk_and_renege() {
    // M/M/1/1 with retrials: ρ (1 + λ / ν) / (1 − ρ) jobs in all.
    let retrials =
        half_loaded(1, "retrial", &per_class("retrialDistributions", &[exponential(2.0)]));
    assert_simulates(&retrials, &[("station=system metric=jobs", 1.5)]);
    // Jobs turn away if one waits, which is M/M/1/2.
    let range = part("", "LDParameter", &(value("from", 1) + &value("function", 1)));
    let balking = part("", "Balking", &part("", "LoadDependentStrategy", &part("", "All", &range)));
    let xml = half_loaded(-1, "drop", &per_class("Impatience", &[balking]));
    assert_simulates(&xml, &[("station=q metric=utilization", 3.0 / 7.0)]);
    // Jobs that wait leave as fast as those that are served, as in M/M/∞.
    let reneging = part("", "Reneging", &distribution("Exponential", &[("lambda", 2.0)]));
    let xml = half_loaded(-1, "drop", &per_class("Impatience", &[reneging]));
    assert_simulates(&xml, &[("station=q metric=jobs", 0.5)]);
}

#[test]
fn a_server_may_need_a_setup() {
    let lists =
        per_class("setUpTime", &[exponential(1.0)]) + &per_class("delayOffTime", &[constant(0.0)]);
    let xml = half_loaded(-1, "drop", "").replace("'Server'>", &format!("'Server'>{lists}"));
    // An exponential setup adds its mean.
    assert_simulates(&xml, &[("station=q metric=response_time", 2.0)]);
}

#[test]
fn a_switch_scales_its_rows_and_feeds_classes_that_have_no_jobs() {
    let nodes = node("switch", &[room(), switch([1.0, 3.0, 0.0]), random()], &["q"]);
    let xml = closed([3, 0, 0], "q", &(nodes + &queue("q", 2.0, "switch")));
    assert_solves(&xml, &[("station=q class=b metric=throughput", 1.5)]);
}

#[test]
fn loggers_pass_jobs_on_and_what_no_job_reaches_is_dropped() {
    let logger = node("log", &[room(), ("LogTunnel", value("logfileName", "x")), random()], &["q"]);
    let odd = node("idle", &[room(), server(&[times("Poisson", &[])]), random()], &["out"]);
    let xml = open(&[1.0], "log", &(logger + &odd + &queue("q", 2.0, "out")));
    assert_solves(&xml, &[("station=system metric=response_time", 1.0)]);
    assert!(import(&xml).stderr.contains("`idle`"));
}

#[test]
fn a_fork_may_draw_its_branches_and_a_join_may_take_the_first() {
    let path = |node: &str, chance: f64| {
        let taken = value("stationName", node) + &value("probability", chance);
        let count = part("", "Entry", &(value("numbers", 1) + &value("probability", 1)));
        part(
            "",
            "OutPath",
            &(part("outUnitProbability", "Entry", &taken) + &part("JobsPerLinkDis", "All", &count)),
        )
    };
    let paths =
        part("", "ProbabilitiesFork", &part("", "All", &(path("p", 1.0) + &path("q", 0.25))));
    let fork = value("jobsPerLink", 1)
        + &value("isSimplifiedFork", false)
        + &per_class("ForkStrategy", &[paths]);
    let with = |strategy: String| {
        let nodes = [
            node("f", &[room(), tunnel(), ("Fork", fork.clone())], &["p", "q"]),
            delay("p", &[constant(5.0)], random(), &["j"]),
            delay("q", &[constant(1.0)], random(), &["j"]),
            node(
                "j",
                &[("Join", per_class("JoinStrategy", &[strategy])), tunnel(), random()],
                &["out"],
            ),
        ];
        open(&[1.0], "f", &nodes.concat())
    };
    let all = with(part("", "NormalJoin", &value("numRequired", -1)));
    assert_simulates(
        &all,
        &[
            ("station=q class=all metric=throughput", 0.25),
            ("station=system class=all metric=response_time", 5.0),
        ],
    );
    let first = with(part("", "PartialJoin", &value("numRequired", 1)));
    assert_simulates(&first, &[("station=system class=all metric=response_time", 4.0)]);
}

#[test]
fn a_what_if_analysis_becomes_cases_with_their_results() {
    let fields = [
        ("Type", "Arrival rates"),
        ("From", "0.5"),
        ("To", "1.5"),
        ("Steps", "3"),
        ("Is single class", "true"),
        ("Class", "a"),
    ];
    let fields = fields.map(|(name, value)| format!("<field name='{name}' value='{value}'/>"));
    let samples = [0.31, 1.01, 3.01].map(|jobs| format!("<sample meanValue='{jobs}'/>"));
    let more = format!(
        "<jmodel><parametric enabled='true'>{}</parametric></jmodel><results>\
         <measure name='q_a_Number of Customers' referenceStation='q' referenceClass='a'>{}</measure></results>",
        fields.concat(),
        samples.concat()
    );
    let xml = ending(&half_loaded(-1, "drop", ""), &more);
    assert_solves(
        &xml,
        &[("case=1 station=q metric=jobs", 1.0 / 3.0), ("case=3 station=q metric=jobs", 3.0)],
    );
    let model = import(&xml).stdout;
    assert!(model.find("1.01").unwrap() < model.find("3.01").unwrap(), "{model}");
}

#[test]
fn a_stored_response_time_loses_the_time_to_think() {
    let nodes = delay("think", &[exponential(0.5)], random(), &["q"]) + &queue("q", 1.0, "think");
    let results =
        "<results><measure name='System Response Time' state='1' finalValue='3.0'/></results>";
    let model = import(&ending(&closed([1, 0, 0], "think", &nodes), results)).exits(0).stdout;
    let line = model.lines().find(|line| line.contains("response_time") && !line.starts_with('#'));
    assert!(line.is_some_and(|line| line.contains("= 1")), "{model}");
    qsim_on(&model, "check").exits(0);
}

#[test]
fn settings_that_change_nothing_are_accepted_and_every_obstacle_is_named() {
    let plain = half_loaded(2, "drop", "");
    let parallelism =
        |each| format!("'Server'>{}", per_class("classParallelism", &[value("", each)]));
    import(&plain.replace("'Server'>", &parallelism(1))).exits(0);
    let changes = [
        ("jmt.Exponential", "jmt.Poisson", "`Poisson`"),
        ("TailStrategy", "OddStrategy", "`OddStrategy`"),
        ("'Server'>", &parallelism(2), "`classParallelism`"),
        ("</sim>", "<odd/></sim>", "<odd>"),
    ];
    let xml = changes.iter().fold(plain.clone(), |xml, (from, to, _)| xml.replace(from, to));
    import(&xml).refuses(&changes.map(|change| change.2));
    import(&plain.replace("'Queue'", "'Storage'")).refuses(&["Petri net"]);
}
