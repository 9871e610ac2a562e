//! JMT's files as models. The expected values are worked by hand.

use std::fs;

use tempfile::TempDir;

use crate::support::{Outcome, qsim_in, qsim_on};

fn import(xml: &str) -> Outcome {
    let folder = TempDir::new().unwrap();
    fs::write(folder.path().join("jmt.xml"), xml).unwrap();
    qsim_in(folder.path(), "import jmt.xml")
}

#[track_caller]
fn assert_solves(xml: &str, expected: &[(&str, f64)]) {
    let model = import(xml).exits(0).stdout;
    let solved = qsim_on(&model, "solve --format csv").exits(0);
    for (filter, value) in expected {
        let found = solved.record(filter).number("value");
        assert!((found - value).abs() < 1e-7, "{filter}: {found} for {value} in\n{model}");
    }
}

/// `figures` are each class, its service time and its visits.
fn station(tag: &str, name: &str, figures: &[(&str, &str, f64)]) -> String {
    let time = if tag == "ldstation" { "servicetimes" } else { "servicetime" };
    let (mut times, mut visits) = (String::new(), String::new());
    for (class, service, count) in figures {
        times += &format!("<{time} customerclass='{class}'>{service}</{time}>");
        visits += &format!("<visit customerclass='{class}'>{count}</visit>");
    }
    format!(
        "<{tag} name='{name}'><servicetimes>{times}</servicetimes><visits>{visits}</visits></{tag}>"
    )
}

fn jmva(classes: &str, stations: &[String], more: &str) -> String {
    let stations = stations.concat();
    format!(
        "<model><parameters><classes>{classes}</classes><stations>{stations}</stations></parameters>{more}</model>"
    )
}

fn two_stations(what_if: &str) -> String {
    let stations = [
        station("listation", "z &amp; co", &[("a", "0.5", 2.0)]),
        station("ldstation", "pool", &[("a", "1.0;0.5", 1.0)]),
    ];
    jmva("<closedclass name='a' population='2'/>", &stations, what_if)
}

#[test]
fn load_dependence_visits_and_what_if_values_carry_over() {
    // The normalising constants are G(1) = 2 and G(2) = 1 + 1 + 1/2.
    assert_solves(&two_stations(""), &[("station=pool metric=throughput", 0.8)]);
    let xml = two_stations("<whatIf type='Customer Numbers' className='a' values='1.0;2.0'/>");
    assert_solves(&xml, &[("case=1 station=pool metric=throughput", 0.5)]);
    // With a demand of 2, G(1) = 3 and G(2) = 4 + 2 + 1/2.
    let xml = two_stations(
        "<whatIf type='Service Demands' className='a' stationName='z &amp; co' values='2'/>",
    );
    assert_solves(&xml, &[("station=pool metric=throughput", 3.0 / 6.5)]);
    let model = import(&xml).stdout;
    assert!(model.find("[station.\"z & co\"]").unwrap() < model.find("[station.pool]").unwrap());
    let left_out = import(&two_stations("<whatIf type='Population Mix' values='0.5'/>")).exits(0);
    assert!(left_out.stderr.contains("`Population Mix` is left out"));
}

#[test]
fn classes_with_their_own_times_share_the_server() {
    let classes = "<openclass name='a' rate='1'/><openclass name='b' rate='0.5'/>";
    let cpu = station("listation", "cpu", &[("a", "0.1", 3.0), ("b", "0.4", 1.0)]);
    // Each class's load over the idle half.
    assert_solves(&jmva(classes, &[cpu], ""), &[("station=cpu class=a metric=jobs", 0.6)]);
}

fn part(name: &str, kind: &str, inside: &str) -> String {
    format!("<subParameter name='{name}' classPath='jmt.{kind}'>{inside}</subParameter>")
}

fn value(name: &str, value: impl std::fmt::Display) -> String {
    part(name, "Value", &format!("<value>{value}</value>"))
}

/// The same for the classes `a` and `b`.
fn per_class(name: &str, entry: &str) -> String {
    part(name, name, &format!("<refClass>a</refClass>{entry}<refClass>b</refClass>{entry}"))
}

fn times(family: &str, parameters: &[(&str, f64)]) -> String {
    let values: String = parameters.iter().map(|&(name, number)| value(name, number)).collect();
    let both = part("", family, "") + &part("distrPar", "Par", &values);
    per_class("ServiceStrategy", &part("", "ServiceTimeStrategy", &both))
}

fn input(size: i32) -> (&'static str, String) {
    let order = part("", "FCFSstrategy", "")
        + &per_class("QueuePutStrategy", &part("", "TailStrategy", ""));
    ("Queue", value("size", size) + &per_class("dropStrategies", &value("", "drop")) + &order)
}

fn router(strategy: &str) -> (&'static str, String) {
    ("Router", per_class("RoutingStrategy", &part("", strategy, "")))
}

fn node(name: &str, sections: &[(&str, String)], next: &[&str]) -> String {
    let section =
        |(kind, inside): &(&str, String)| format!("<section className='{kind}'>{inside}</section>");
    let links: String =
        next.iter().map(|to| format!("<connection source='{name}' target='{to}'/>")).collect();
    format!(
        "<node name='{name}'>{}</node>{links}",
        sections.iter().map(section).collect::<String>()
    )
}

fn queue(name: &str, size: i32, service: &str, next: &str) -> String {
    node(
        name,
        &[input(size), ("Server", value("maxJobs", 1) + service), router("RandomStrategy")],
        &[next],
    )
}

fn exponential(rate: f64) -> String {
    times("Exponential", &[("lambda", rate)])
}

/// Poisson arrivals at a rate of 1, which go to the `first` nodes by a `strategy`.
fn open(strategy: &str, first: &[&str], rest: &str) -> String {
    let sections =
        [("RandomSource", exponential(1.0)), ("ServiceTunnel", String::new()), router(strategy)];
    let ends = node("in", &sections, first) + &node("out", &[("JobSink", String::new())], &[]);
    format!("<archive><sim><userClass name='a' type='open'/>{ends}{rest}</sim></archive>")
}

fn single(size: i32, service: &str, more: &str) -> String {
    open("RandomStrategy", &["q"], &(queue("q", size, service, "out") + more))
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
        let xml = single(-1, &times(family, parameters), "");
        assert_solves(&xml, &[("station=q metric=response_time", response)]);
    }
}

fn region(drops: bool) -> String {
    format!(
        "<blockingRegion name='r'><regionNode nodeName='q'/><globalConstraint maxJobs='2'/>\
         <dropRules jobClass='a' dropThisClass='{drops}'/></blockingRegion>"
    )
}

#[test]
fn a_size_or_a_region_that_drops_is_a_capacity() {
    // The states of M/M/1/2 have weights 4, 2 and 1.
    let loss = [("station=q metric=loss_probability", 1.0 / 7.0)];
    assert_solves(&single(2, &exponential(2.0), ""), &loss);
    assert_solves(&single(-1, &exponential(2.0), &region(true)), &loss);
    let model = import(&single(-1, &exponential(2.0), &region(false))).exits(0).stdout;
    assert!(model.contains("[region.r]\nstations = [\"q\"]\nlimit = 2"), "{model}");
}

#[test]
fn a_class_switch_keeps_its_name_and_its_shares() {
    let row = format!(
        "<refClass>a</refClass>{}<refClass>b</refClass>{}",
        value("", 0.25),
        value("", 0.75)
    );
    let matrix = per_class("matrix", &part("row", "Float", &row));
    let switch =
        node("switch", &[input(-1), ("ClassSwitch", matrix), router("RandomStrategy")], &["q"]);
    let rest =
        format!("<userClass name='b' type='closed' customers='0' referenceSource='q'/>{switch}");
    let xml = format!(
        "<sim><userClass name='a' type='closed' customers='3' referenceSource='q'/>{rest}{}</sim>",
        queue("q", -1, &exponential(2.0), "switch")
    );
    assert_solves(&xml, &[("station=q class=b metric=throughput", 1.5)]);
}

#[test]
fn policies_and_forks_carry_over() {
    let pair =
        |next| queue("p", -1, &exponential(4.0), next) + &queue("q", -1, &exponential(4.0), next);
    let model = import(&open("RoundRobinStrategy", &["p", "q"], &pair("out"))).exits(0).stdout;
    assert!(model.contains(r#"enter = { policy = "round_robin", among = ["p", "q"] }"#), "{model}");
    import(&open("FastestServiceRoutingStrategy", &["p", "q"], &pair("out"))).refuses(&[
        "station `in`",
        "class `a`",
        "`FastestServiceRoutingStrategy`",
    ]);
    let tunnel = || ("ServiceTunnel", String::new());
    let fork = ("Fork", value("jobsPerLink", 2) + &value("block", -1));
    let nodes = node("f", &[input(-1), tunnel(), fork], &["p", "q"])
        + &node("j", &[("Join", String::new()), tunnel(), router("RandomStrategy")], &["out"]);
    let model = import(&open("RandomStrategy", &["f"], &(nodes + &pair("j")))).exits(0).stdout;
    let simulated = qsim_on(&model, "simulate --format csv --confidence 0.9999 --precision 0.1");
    simulated.exits(0).record("station=p metric=utilization").covers(0.5, 0.0);
}

#[test]
fn what_has_no_counterpart_is_refused_by_name() {
    let plain = single(2, &exponential(2.0), "");
    for (from, to, cause) in [
        ("jmt.Exponential", "jmt.Normal", "the distribution `Normal`"),
        ("TailStrategy", "LJFStrategy", "`LJFStrategy`"),
        (">drop<", ">retrial<", "the rule `retrial`"),
        (">drop<", ">BAS blocking<", "blocking of arrivals"),
        ("'Server'", "'PollingServer'", "PollingServer"),
        ("'Server'>", "'Server'><parameter name='setup'/>", "the setting `setup`"),
        ("</sim>", "<place/></sim>", "<place>"),
        ("type='open'", "type='open' colour='red'", "`colour`"),
        ("name='a'", "name='all'", "class `all`"),
    ] {
        import(&plain.replace(from, to)).refuses(&[cause]);
    }
    import(&two_stations("").replace("listation", "priostation")).refuses(&["<priostation>"]);
    import(&two_stations("").replace("0.5<", "-0.5<")).refuses(&["not valid here"]);
}

#[test]
fn hostile_sizes_are_refused() {
    import(&"<a b='/>'>".repeat(200_000)).refuses(&["nest at most"]);
    import(&format!("<a {}/>", "b='' ".repeat(1000))).refuses(&["attributes"]);
    import("<!DOCTYPE a [<!ENTITY b 'c'>]><model>&b;</model>").refuses(&["DOCTYPE"]);
    import(&two_stations("").replace("'2'", "'1e18'")).refuses(&["whole number"]);
    let classes: String = (0..300).map(|at| format!("<openclass name='{at}' rate='1'/>")).collect();
    import(&jmva(&classes, &[], "")).refuses(&["at most 200"]);
    import("title = 'not XML'").refuses(&["not valid XML"]);
}
