//! The JSON Schema agrees with the reader, and a model may be JSON or come from standard input.

use std::{
    fs,
    io::Write,
    process::{Command, Stdio},
};

use qsim::{Error, ModelFile};
use serde_json::{Value, json};

use crate::support::{Outcome, folder_with, qsim, qsim_in};

/// Uses what the shipped models do not.
const RARER_KEYS: &str = r#"
    time_unit = "msec"
    class.open = { arrivals = { dist = "mmpp", rates = ["1/s", 0], durations = ["9s", "1s"] }, enter = "split", priority = -1 }
    class.replayed = { arrivals = { dist = "trace", values = [0, 900, 2000], timestamps = true }, enter = { policy = "best_of", among = "a", choices = 2 } }
    station.split = { kind = "fork", branches = ["b", "b"] }
    station.b = { kind = "batch", max_batch = 2, service = [1, { dist = "coxian", means = [1], continue = [] }], route = "meet" }
    station.meet = { kind = "join", route = { a = "90%", reject = "rest" } }
    region.pool = { stations = "a", limit = 9, class.open.size = { dist = "uniform", min = 1, max = 2 } }
    published = [{ source = "one", a.open.jobs = 1 }]
    [station.a]
    copies = 2
    discipline = "round_robin"
    quantum = 1
    speed = [1, 2]
    service = { dist = "sum", of = [1, { dist = "weibull", p50 = 1, p99 = 3 }] }
    class.open.patience = { dist = "empirical", values = [5, "1s"] }
    route = "exit"
"#;

fn validator() -> impl Fn(&Value) -> Result<(), String> {
    let schema = serde_json::from_str(&qsim("schema").exits(0).stdout).unwrap();
    let (mut compiler, mut schemas) = (boon::Compiler::new(), boon::Schemas::new());
    // Compiling also checks the schema against that of its draft.
    compiler.add_resource("urn:model", schema).unwrap();
    let index = compiler.compile("urn:model", &mut schemas).unwrap();
    move |model| schemas.validate(model, index).map_err(|error| format!("{error:#}"))
}

fn shipped_models() -> Vec<String> {
    let folders = ["configs", "benches/models", "benches/coverage/models"];
    let entries = folders.into_iter().flat_map(|folder| fs::read_dir(folder).unwrap());
    let paths = entries.map(|entry| entry.unwrap().path());
    let paths = paths.filter(|path| path.extension().is_some_and(|ending| ending == "toml"));
    let texts = paths.map(|path| fs::read_to_string(path).unwrap());
    texts.chain([RARER_KEYS.to_owned()]).collect()
}

fn read(model: &Value) -> Result<(), Error> {
    let file = ModelFile::parse(&model.to_string())?;
    file.case_names().try_for_each(|case| file.model(case).map(drop))
}

/// The JSON pointers of a value and of everything in it.
fn pointers(value: &Value, at: &str) -> Vec<String> {
    let inner: Vec<String> = match value {
        Value::Object(table) => {
            table.iter().flat_map(|(key, value)| pointers(value, &format!("{at}/{key}"))).collect()
        }
        Value::Array(items) => {
            let items = items.iter().enumerate();
            items.flat_map(|(index, item)| pointers(item, &format!("{at}/{index}"))).collect()
        }
        _ => Vec::new(),
    };
    [vec![at.to_owned()], inner].concat()
}

#[test]
fn every_shipped_model_fits_the_schema_and_means_the_same_in_json() {
    let validate = validator();
    for text in shipped_models() {
        let tree: Value = toml::from_str(&text).unwrap();
        assert_eq!(validate(&tree), Ok(()), "{text}");
        let [toml, json] = [text, format!("{tree:#}")].map(|text| ModelFile::parse(&text).unwrap());
        assert!(toml.case_names().eq(json.case_names()));
        for case in toml.case_names() {
            assert_eq!(toml.model(case).unwrap(), json.model(case).unwrap());
        }
    }
}

#[test]
fn the_schema_and_the_reader_both_refuse_a_stray_key_or_a_wrong_form_anywhere() {
    let validate = validator();
    let disk = fs::read_to_string("configs/disk-open.toml").unwrap();
    for text in [RARER_KEYS, &disk] {
        let model: Value = toml::from_str(text).unwrap();
        for pointer in pointers(&model, "") {
            let mut wrong = model.clone();
            match wrong.pointer_mut(&pointer).unwrap() {
                Value::Object(table) => drop(table.insert("stray".to_owned(), json!([[]]))),
                other => *other = json!([[]]),
            }
            assert!(validate(&wrong).is_err() && read(&wrong).is_err(), "{pointer}");
        }
    }
}

#[test]
fn the_schema_knows_each_kind_its_own_keys_and_ranges() {
    let validate = validator();
    let with = |keys: &str| -> Value {
        let text = format!("class.jobs.population = 1\nstation.a = {{ route = 'a', {keys} }}");
        toml::from_str(&text).unwrap()
    };
    assert_eq!(validate(&with("service = 1")), Ok(()));
    for keys in [
        "service = 1, kind = 'delay', servers = 2",
        "service = 1, kind = 'pool'",
        "service = 1, sectors = 4",
        "kind = 'drum', sectors = 4",
        "service = 1, discipline = 'scan'",
        "service = 1, servers = 0",
        "service = 1, servers = 1.5",
        "service = 1, class.jobs.servers = 2",
        "service = -1",
        "service = [1, 2]",
        "service = { mean = 1 }",
        "service = { dist = 'erlang', mean = 1 }",
        "service = { dist = 'exp', mean = 1, scv = 2 }",
        "service = { dist = 'mmpp', rates = [1], durations = [1] }",
        "service = { dist = 'hyperexp', means = [1, 2], probs = [1.5, 0] }",
    ] {
        assert!(validate(&with(keys)).is_err() && read(&with(keys)).is_err(), "{keys}");
    }
    assert!(validate(&json!({ "title": "nothing" })).is_err());
}

const JSON: &str = r#"{
  "$schema": "qsim.schema.json",
  "params": { "rate": "0.5/s" },
  "class": { "jobs": { "arrivals": "rate", "enter": "caf\u00e9" } },
  "station": {
    "café": { "service": 1e0, "route": "exit" }
  }
}"#;

#[test]
fn a_mistake_in_json_is_found_at_its_line_and_column() {
    for (right, wrong, place, cause) in [
        ("1e0", "-1", "6:26", "the value is -1"),
        ("1e0", "null", "6:26", "no `null`"),
        ("1e0", "1e999", "6:26", "the value is inf"),
        ("1e0,", "1", "6:28", "not valid JSON: expected `,` or `}`"),
        ("\"service\"", "\"servce\"", "6:15", "did you mean `service`?"),
        ("\"params\"", "\"station\"", "5:3", "`station` is given twice"),
        ("\\u00e9", "\\ud800", "4:53", "not valid JSON"),
        ("1e0", &("[".repeat(9999) + &"]".repeat(9999)), "6:104", "nests at most"),
        (JSON, "[1,]", "1:4", "not valid JSON"),
    ] {
        let folder = folder_with("");
        fs::write(folder.path().join("model.json"), JSON.replace(right, wrong)).unwrap();
        let place = &format!("model.json:{place}");
        qsim_in(folder.path(), "check model.json").refuses(&[place, cause]);
    }
}

#[test]
fn the_content_decides_the_format_and_a_shard_keeps_it() {
    let folder = folder_with(JSON);
    fs::write(folder.path().join("other.json"), RARER_KEYS).unwrap();
    qsim_in(folder.path(), "check other.json").exits(0);
    qsim_in(folder.path(), "sweep model.toml --vary rate=0.5,0.75 --shard 1/1 -o one.shard")
        .exits(0);
    let merged = qsim_in(folder.path(), "merge one.shard --format csv").exits(0);
    assert_eq!(merged.record("rate=0.75 station=system metric=response_time").number("value"), 4.0);
}

#[test]
fn a_dash_reads_standard_input_with_data_files_in_the_current_directory() {
    let folder = folder_with("");
    fs::write(folder.path().join("times.csv"), "time\n1\n1\n").unwrap();
    let piped = |arguments: &str, model: &str| -> Outcome {
        let mut command = Command::new(env!("CARGO_BIN_EXE_qsim"));
        command.current_dir(&folder).args(arguments.split(' ')).stdin(Stdio::piped());
        let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        child.stdin.take().unwrap().write_all(model.as_bytes()).unwrap();
        child.wait_with_output().unwrap().into()
    };
    let model = JSON.replace("1e0", r#"{ "dist": "empirical", "file": "times.csv" }"#);
    // M/D/1 at a load of 0.5.
    let solved = piped("solve - --format csv", &model).exits(0);
    assert_eq!(solved.record("station=system metric=response_time").number("value"), 1.5);
    piped("validate - - --precision 0.2", JSON).exits(0);
    piped("check -", "\nclas = 1").refuses(&["<stdin>:2:1", "did you mean `class`?"]);
}
