//! What holds for every method.

use approx::assert_relative_eq;

use super::*;
use crate::{
    metric::{Dimension, Extras, Key, Metric},
    model::Model,
    progress::Progress,
};

/// `t` is the unit of every time, and `s` a speed that the work makes up for.
const MODELS: [&str; 10] = [
    "class.a = { population = 4, reference = 'cpu' }
    station.cpu = { service = '0.4 * t * s', speed = 's', servers = 2 }
    station.disk = { service = '0.9 * t * s', speed = 's' }",
    "class.a = { arrivals = { dist = 'erlang', k = 2, mean = '2 * t' }, enter = 'cpu' }
    station.cpu = { service = '0.4 * t * s', speed = 's', route = 'disk' }
    station.disk = { service = '0.5 * t * s', speed = 's', route = { cpu = 0.3, exit = 0.7 } }",
    "class.a = { population = 4, reference = 'think' }
    station.think = { kind = 'delay', service = '3 * t' }
    station.cpu = { service = '0.4 * t * s', speed = 's' }
    station.disk = { service = '0.9 * t * s', speed = 's', copies = 2 }
    station.idle = { service = '0.7 * t * s', speed = 's', servers = 4 }",
    "class.a = { population = 3, reference = 'cpu' }
    class.b = { population = 2, reference = 'cpu' }
    station.cpu = { service = '0.4 * t * s', speed = 's' }
    station.idle = { service = '0.7 * t * s', speed = 's', servers = 5 }",
    "class.a = { arrivals = '2 * t', enter = 'cpu' }
    station.cpu = { service = { dist = 'erlang', k = 2, mean = '1.3 * t * s' }, speed = 's', route = 'exit' }",
    "class.a = { arrivals = '0.8 * t', enter = 'cpu' }
    station.cpu = { service = { dist = 'erlang', k = 2, mean = '1.3 * t * s' }, speed = 's', servers = 3, route = 'exit' }",
    "class.a = { arrivals = '2 * t', enter = 'cpu' }
    class.b = { arrivals = '3 * t', enter = 'cpu', priority = 1 }
    station.cpu = { service = '1.3 * t * s', speed = 's', servers = 2, discipline = 'priority', route = 'exit' }",
    "class.a = { arrivals = { dist = 'erlang', k = 2, mean = '0.8 * t' }, enter = 'cpu' }
    station.cpu = { service = '1.3 * t * s', speed = 's', capacity = 4, patience = '2 * t', route = 'exit' }",
    "class.a = { population = 5, reference = 'cpu' }
    station.cpu = { service = { dist = 'erlang', k = 2, mean = '1.3 * t * s' }, speed = 's', route = 'disk' }
    station.disk = { service = '0.9 * t * s', speed = 's', route = 'cpu' }",
    "class.a = { arrivals = '2 * t', enter = 'cpu' }
    region.memory = { stations = ['cpu', 'disk'], limit = '3 * s', size = 's' }
    station.cpu = { service = '0.4 * t * s', speed = 's', route = 'disk' }
    station.disk = { service = '0.5 * t * s', speed = 's', servers = 2, route = { cpu = 0.3, exit = 0.7 } }",
];

#[test]
fn no_answer_depends_on_the_units_of_time_work_or_memory() {
    let extras = Extras {
        distributions: true,
        percentiles: vec!["90".parse().unwrap()],
        ..Extras::default()
    };
    for text in MODELS {
        let [plain, scaled] = ["t = 1, s = 1", "t = 8, s = 4"]
            .map(|units| Model::from_text(&format!("params = {{ {units} }}\n{text}")));
        for choice in choice::ranked(&plain, &extras, f64::INFINITY) {
            let [plain, scaled] = [&plain, &scaled]
                .map(|model| choice.solve(model, &extras, &Progress::default()).unwrap().values);
            assert!(plain.keys().eq(scaled.keys()), "{}: {text}", choice.method.name);
            for (key, value) in plain {
                let factor = match key.metric.dimension() {
                    Dimension::Time => 8.0,
                    Dimension::Rate => 1.0 / 8.0,
                    _ => 1.0,
                };
                assert_relative_eq!(scaled[&key], value * factor, max_relative = 1e-9);
            }
        }
    }
}

/// A method that took one of these would answer for some other model.
#[test]
fn a_model_just_outside_a_methods_assumptions_is_refused() {
    let lone = |class: &str, station: &str| {
        format!(
            "class.a = {{ arrivals = 9, enter = 'q' }}\n{class}\nstation.q = {{ route = 'exit', {station} }}"
        )
    };
    let closed = |station: &str| {
        format!(
            "class = {{ a.population = 2, b.population = 1 }}\nstation.r.service = 1\nstation.q = {{ {station} }}"
        )
    };
    let forked = |branch: &str| {
        format!(
            "class.a.population = 1
            station.idle = {{ kind = 'delay', service = 1, route = 'split' }}
            station.split = {{ kind = 'fork', branches = ['q', 'q'] }}
            station.merge = {{ kind = 'join', route = 'idle' }}
            station.q = {{ service = 1, {branch}"
        )
    };

    let region = |region: &str, station: &str| {
        format!(
            "class.a.population = 3
            region.x = {{ stations = ['q'], {region} }}
            station.r = {{ service = 1, route = 'q' }}
            station.q = {{ service = 1, route = 'r', {station} }}"
        )
    };
    let urgent = "class.b = { arrivals = 9, enter = 'q', priority = 1 }";
    let constant = "service = { dist = 'det', mean = 1 }";
    for (method, text, cause) in [
        (
            "single-queue",
            lone(urgent, "service = 1, class.b.service = 2, servers = 2, discipline = 'priority'"),
            "by priority",
        ),
        (
            "jackson",
            lone("", "service = 1, discipline = 'round_robin', quantum = 0.5, overhead = 0.1"),
            "overhead",
        ),
        (
            "mva",
            closed("service = 1, discipline = 'round_robin', quantum = 0.5"),
            "several classes",
        ),
        ("mva", closed("service = 1, class.b.service = 1.001"), "differ by class"),
        (
            "mva",
            format!("class.a.population = 2\nstation.q = {{ {constant}, discipline = 'ps' }}"),
            "in step",
        ),
        ("cyclic", lone("", "service = 1, servers = 2"), "several servers"),
        ("cyclic", lone("", "service = 1, capacity = 20001"), "up to 20000 jobs"),
        ("cyclic", lone("", &format!("{constant}, discipline = 'ps'")), "serves by"),
        (
            "cyclic",
            lone("", "service = { dist = 'pareto', shape = 1.5, scale = 1 }"),
            "infinite variance",
        ),
        (
            "cyclic",
            lone("", constant).replace("'exit'", "{ q = 0.1, exit = 0.9 }"),
            "each visit q once",
        ),
        (
            "cyclic",
            lone("", constant).replace("'q'", "{ q = 0.1, exit = 0.9 }"),
            "each visit q once",
        ),
        (
            "ctmc",
            lone("", "service = 1, capacity = 3").replace('9', "{ dist = 'det', mean = 9 }"),
            "not of phase type",
        ),
        (
            "ctmc",
            lone("", "service = 1, capacity = 3, patience = { dist = 'det', mean = 1 }"),
            "not exponential",
        ),
        (
            "ctmc",
            lone("", "service = 1, capacity = 3")
                .replace('9', "{ dist = 'trace', values = [1, 2] }"),
            "by a trace",
        ),
        (
            "ctmc",
            lone("", "service = 1").replace("'exit'", "{ q = 0.1, exit = 'rest' }"),
            "any number of open jobs",
        ),
        ("ctmc", lone("", "kind = 'drum', sectors = 4, rotation = 1"), "is a drum"),
        (
            "ctmc",
            lone("", "service = 1, capacity = 3, when_full = 'reroute', copies = 501"),
            "more than 500",
        ),
        (
            "ctmc",
            "class.a.population = 2\nstation.q = { service = 1, patience = 1 }".to_owned(),
            "go back to it",
        ),
        (
            "ctmc",
            "class.a.population = 3\nstation.q = { kind = 'batch', max_batch = 2, service = 1 }"
                .to_owned(),
            "batches to itself",
        ),
        (
            "ctmc",
            forked("route = 'merge', capacity = 1, when_full = 'block' }"),
            "tasks to a station with a capacity",
        ),
        (
            "ctmc",
            region("limit = 9, size = { dist = 'uniform', min = 1, max = 2 }", "servers = 1"),
            "250 sizes",
        ),
        ("ctmc", region("limit = 2", "capacity = 1, when_full = 'block'"), "enter x at q"),
    ] {
        let reason = testing::refusal(method, &text);
        assert!(reason.contains(cause), "{text}: {reason}");
    }
}

#[test]
fn a_method_is_called_exact_only_where_it_is() {
    use Accuracy::{Approximate, Exact};
    let drum = "kind = 'drum', sectors = 4, rotation = 1";
    for (method, station, onward, accuracy) in [
        ("bulk", "servers = 2, service = 1", "'exit'", Exact),
        ("bulk", "servers = 2, service = { dist = 'det', mean = 1 }", "'exit'", Approximate),
        ("drum", drum, "'exit'", Exact),
        ("drum", drum, "{ q = 0.5, exit = 0.5 }", Approximate),
    ] {
        let model = Model::from_text(&format!(
            "class.a = {{ arrivals = 9, enter = 'q' }}\nstation.q = {{ {station}, route = {onward} }}"
        ));
        assert_eq!(choice::by_name(&model, method).unwrap().fit.accuracy, accuracy, "{station}");
    }
}

#[test]
fn an_answer_that_breaks_a_law_is_withheld() {
    let text = "class.a.population = 2\nstation.cpu.service = 1\nstation.disk.service = 2";
    for (metric, factor, cause) in [
        (Metric::Jobs, 1.001, "jobs of 2"),
        (Metric::ResponseTime, 1.001, "Little's law"),
        (Metric::Utilization, 3.0, "the utilization of cpu"),
        (Metric::WaitTime, f64::NAN, "NaN"),
    ] {
        let mut solution = testing::solved("mva", text);
        *solution.values.get_mut(&Key::station(0, metric)).unwrap() *= factor;
        let message = solution.checked(&Model::from_text(text)).unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
}
