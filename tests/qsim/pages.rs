//! HTML pages and SVG charts.

use std::{fs, path::Path, process::Command};

use crate::support::{chromium_flags, folder_with, qsim_in, qsim_on};

/// Utilizations of 30% and 80%.
const TANDEM: &str = r#"
    params.rate = 1
    class.jobs = { arrivals = { dist = "exp", rate = "rate" }, enter = "web" }
    station.web = { service = 0.3, route = "db" }
    station.db = { service = 0.8, route = "exit" }
    measured.system.response_time = 4.5
"#;
const ODD_NAMES: &str = r#"
    title = "<script>alert(1)</script> a&b \"{é}\""
    class."<i>" = { population = 3, reference = "<script>" }
    station."<script>" = { service = 1, route = "a&b" }
    station."a&b" = { service = 2, route = "'{é|\"}" }
    station."'{é|\"}" = { service = 1, route = "<script>" }
"#;
const SHORT: &str = "--replications 8 --events 5000 --warmup 500";

fn html(model: &str, arguments: &str) -> String {
    qsim_on(model, &format!("{arguments} --format html")).exits(0).stdout
}

/// The text between each `start` and the next `end`.
fn between<'a>(text: &'a str, start: &str, end: &str) -> Vec<&'a str> {
    text.split(start).skip(1).map(|rest| rest.split(end).next().unwrap()).collect()
}

fn charts(page: &str) -> Vec<&str> {
    between(page, "<figure data-chart=\"", "\"")
}

#[test]
fn a_page_marks_the_bottleneck_and_has_distributions_unasked() {
    let page = html(TANDEM, "solve");
    let expected =
        ["network", "utilization", "distribution:db", "distribution:web", "response_time"];
    assert_eq!(charts(&page), expected);
    let marked = between(&page, "<g class=\"bottleneck\">", "</g>");
    assert!(marked.len() == 1 && marked[0].contains(">db<") && marked[0].contains("80.0% busy"));
    for outside in ["<script", "src=", "<link", "url(", "href=\"http"] {
        assert!(!page.contains(outside), "{outside}");
    }
}

#[test]
fn a_page_has_the_figures_and_the_verdicts_of_the_text() {
    for command in ["simulate", "validate --verbose"] {
        let arguments = format!("{command} {SHORT}");
        let (text, page) = (qsim_on(TANDEM, &arguments).exits(0).stdout, html(TANDEM, &arguments));
        assert!(charts(&page).contains(&"distribution:db"));
        let mut figures = between(&page, "<td class=\"n\">", "<");
        figures.retain(|figure| figure.contains('±'));
        assert_eq!(figures.len(), text.matches('±').count());
        assert!(figures.len() > 10 && figures.iter().all(|figure| text.contains(figure)));
        assert!(page.contains(text.lines().last().unwrap().trim()));
    }
}

#[test]
fn a_sweep_has_curves_and_says_where_it_is_unstable() {
    let page = html(TANDEM, "sweep --vary rate=0.25..1.5:0.25");
    assert_eq!(charts(&page)[..4], ["response_time", "throughput", "utilization", "network"]);
    assert!(page.contains("<td>unstable</td>") && page.contains("\nmeasured\n"));
    // What was measured at one rate says nothing of the others.
    assert!(!html(TANDEM, "sweep --vary rate=0.2,0.4").contains("\nmeasured\n"));
}

#[test]
fn a_curve_goes_on_where_the_solver_changes_and_one_point_has_none() {
    let model = "params.scv = 1\n".to_owned()
        + &TANDEM.replace("0.3", "{ dist = 'gamma', mean = 0.3, scv = 'scv' }");
    let page = html(&model, "sweep --vary scv=0.7,1,1.3");
    assert!(page.contains("jackson (exact)") && page.contains("(approximate)"), "{page}");
    let chart = between(&page, "<figure data-chart=\"response_time\">", "</figure>")[0];
    assert!(chart.contains("\ntheory\n") && !chart.contains("jackson"));
    assert_eq!(charts(&html(TANDEM, "sweep --vary rate=0.5"))[0], "network");
}

#[test]
fn a_chart_is_picked_by_name() {
    let folder = folder_with(TANDEM);
    for (arguments, title) in [
        ("solve model.toml", "Network"),
        ("solve model.toml --chart distribution:web", "Jobs at web"),
        ("sweep model.toml --vary rate=0.5,1", "System response time"),
        ("sweep model.toml --vary rate=0.5,1 --chart wait_time:db", "db: wait time"),
    ] {
        qsim_in(folder.path(), &format!("{arguments} -o chart.svg")).exits(0);
        let svg = fs::read_to_string(folder.path().join("chart.svg")).unwrap();
        assert!(svg.starts_with("<svg xmlns="));
        assert_eq!(between(&svg, "<title>", "<"), [title]);
    }
    qsim_on(TANDEM, "solve --format svg --chart netwerk").refuses(&["netwerk", "network"]);
    qsim_on(TANDEM, "solve --method two-moment --format svg --chart distribution:web")
        .refuses(&["no distribution", "qsim simulate"]);
    qsim_on(TANDEM, "solve --chart network").refuses(&["needs SVG"]);
    qsim_on(TANDEM, "check --format html").refuses(&["no pictures"]);
}

#[test]
fn a_wrong_chart_is_refused_before_the_run() {
    let endless = "--format svg --replications 1e6 --events 1e9 --warmup 0";
    for (command, cause) in [
        ("simulate --chart netwerk", "did you mean `network`"),
        ("simulate --chart error", "unknown chart"),
        ("validate --chart distribution:wbe", "did you mean `web`"),
        ("sweep --vary rate=0.5 --simulate --chart wait_time:bd", "did you mean `db`"),
    ] {
        qsim_on(TANDEM, &format!("{command} {endless}")).refuses(&[cause]);
    }
    qsim_on(TANDEM, &format!("simulate --chart throughput --format svg {SHORT}")).exits(0);
}

#[test]
fn the_bottleneck_is_what_limits_the_throughput() {
    let names = |model: &str, flags: &str, bottleneck: &str| {
        let page = html(model, &format!("simulate {SHORT} {flags}"));
        assert_eq!(between(&page, "The bottleneck is ", ","), [bottleneck]);
    };
    // A request holds a connection for at least 82 ms, and each of the database's two servers for 21.
    let service = include_str!("../../configs/web-service.toml");
    names(service, "--case small_pool", "pool");
    // This pool is always full, but only because of the queue at the database.
    names(service, "--case normal --set users=200 --set connections=20", "database");
    // The batch server is the busier, but could pass 20 jobs a second, and the other only 1.25.
    let batch = TANDEM.replace("service = 0.3", "kind = 'batch', max_batch = 100, service = 5");
    names(&batch, "", "db");
}

#[test]
fn names_stay_text() {
    let page = html(ODD_NAMES, "solve");
    assert!(!page.contains("<script") && !page.contains("<i>") && !page.contains("a&b"));
    let diagram = between(&page, "<figure data-chart=\"network\">", "</figure>")[0];
    for name in [">&lt;script&gt;<", ">a&amp;b<", ">'{é|&quot;}<"] {
        assert!(diagram.contains(name), "{name}");
    }
}

#[test]
fn a_large_network_shows_its_busiest_stations_and_groups_the_rest() {
    let stations = (1..=1000).map(|index| {
        let next = if index == 1000 { "exit".to_owned() } else { format!("s{}", index + 1) };
        format!("station.s{index} = {{ service = {}, route = '{next}' }}\n", f64::from(index) / 2e3)
    });
    let source = "class.jobs = { arrivals = { dist = 'exp', rate = 1 }, enter = 's1' }\n";
    let page = html(&(source.to_owned() + &stations.collect::<String>()), "solve");
    for part in [
        "s1 … s995",
        "995 stations",
        "up to 49.8% busy",
        "The bottleneck is s1000, 50.0% busy",
        "busiest 16 of 1000",
    ] {
        assert!(page.contains(part), "{part}");
    }
}

/// Puts what a browser made of a page into its title: the scripts besides this one, the charts,
/// and the texts that reach beyond their picture or are too small to read.
const PROBE: &str = r#"<script>
    const cut = [...document.querySelectorAll('figure text')].filter(text => {
        const own = text.getBoundingClientRect();
        const frame = text.closest('figure > svg').getBoundingClientRect();
        return text.textContent.trim() && (own.left < frame.left || own.right > frame.right
            || own.top < frame.top || own.bottom > frame.bottom || own.height < 8);
    });
    document.title = `scripts ${document.scripts.length - 1}, `
        + `charts ${document.querySelectorAll('figure > svg').length}, `
        + `cut [${cut.map(text => text.textContent)}]`;
</script>"#;

fn in_browser(file: &Path) -> String {
    let profile = tempfile::TempDir::new().unwrap();
    let output = Command::new("chromium")
        .args(chromium_flags())
        .arg(format!("--user-data-dir={}", profile.path().display()))
        .args(["--window-size=1000,800", "--dump-dom"])
        .arg(format!("file://{}", file.display()))
        .output()
        .expect("chromium is on PATH");
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

#[test]
#[ignore = "needs chromium"]
fn needs_chromium_to_show_every_label_whole() {
    let folder = folder_with(ODD_NAMES);
    let sweep = format!("sweep --vary rate=0.25..1:0.25 --validate {SHORT}");
    for page in [html(ODD_NAMES, "solve"), html(TANDEM, &sweep)] {
        // The page's own policy forbids every script, the probe too.
        let probed = page.replace("Content-Security-Policy", "") + PROBE;
        let file = folder.path().join("page.html");
        fs::write(&file, probed).unwrap();
        let expected = format!("scripts 0, charts {}, cut []", charts(&page).len());
        assert_eq!(between(&in_browser(&file), "<title>", "</title>")[0], expected);
    }
    qsim_in(folder.path(), "solve model.toml -o network.svg").exits(0);
    let picture = in_browser(&folder.path().join("network.svg"));
    assert!(picture.contains("a&amp;b") && !picture.contains("parsererror"), "{picture}");
}
