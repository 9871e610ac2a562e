//! JMVA's files, and what any XML file may hold.

use super::{assert_solves, import};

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
}

#[test]
fn classes_with_their_own_times_share_the_server() {
    let classes = "<openclass name='a' rate='1'/><openclass name='b' rate='0.5'/>";
    let cpu = station("listation", "cpu", &[("a", "0.1", 3.0), ("b", "0.4", 1.0)]);
    // Each class's load over the idle half.
    assert_solves(&jmva(classes, &[cpu], ""), &[("station=cpu class=a metric=jobs", 0.6)]);
}

#[test]
fn stored_solutions_are_published_for_one_visit() {
    // One job spends 1 at each station in a cycle, which has two visits to the first.
    let measure = |kind, value| {
        format!("<measure measureType='{kind}' meanValue='{value}' successful='true'/>")
    };
    let measures = measure("Throughput", 1.0)
        + &measure("Number of Customers", 0.5)
        + &measure("Residence time", 1.0);
    let xml = two_stations(&format!(
        "<solutions><algorithm name='MVA'><stationresults station='z &amp; co'>\
         <classresults customerclass='a'>{measures}</classresults></stationresults></algorithm></solutions>"
    ));
    let model = import(&xml.replace("population='2'", "population='1'")).exits(0).stdout;
    assert!(model.contains("published") && model.contains("JMVA"), "{model}");
    let line = model.lines().find(|line| line.contains("response_time")).unwrap();
    assert!(line.contains("0.5"), "{model}");
}

#[test]
fn what_is_not_a_model_is_refused() {
    import(&two_stations("").replace("listation", "oddstation")).refuses(&["<oddstation>"]);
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
