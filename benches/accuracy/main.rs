//! How far the default `solve` is from simulation, on everyday models.
//!
//! `cargo bench --bench accuracy` prints the tables of `docs/methods/decomposition.md` and redraws its
//! picture. After `--`, `--models N` and `--first SEED` choose other draws, and `--cache FOLDER` says
//! where the models and their simulations are kept for the next run. `--layered` prints the table of
//! `docs/methods/calls.md`, for `decomposition` on layers of pools.

#[path = "../common/everyday.rs"]
mod everyday;
mod layered;
mod report;

use std::{
    fs,
    path::{Path, PathBuf},
    process::Command,
    time::Instant,
};

const METRICS: [&str; 3] = ["response_time", "response_time_p95", "response_time_p99"];
const SIMULATE: &str = "simulate --precision 0.01 --max-events 1.5e7";

/// Random models, and the method that is tried on them if it is not the default.
struct Family {
    folder: &'static str,
    model: fn(u64) -> String,
    method: Option<&'static str>,
    groups: &'static [report::Group],
}

const EVERYDAY: Family =
    Family { folder: "accuracy", model: everyday::model, method: None, groups: &report::GROUPS };
const LAYERED: Family = Family {
    folder: "layered",
    model: layered::model,
    method: Some("decomposition"),
    groups: &report::LAYERS,
};

/// One model's answers.
struct Trial {
    seed: u64,
    traits: Vec<String>,
    method: String,
    seconds: f64,
    is_warned: bool,
    /// For each of the metrics, the answer over the simulated value, less 1.
    errors: [Option<f64>; 3],
}

fn main() {
    let option = |name: &str| std::env::args().skip_while(|argument| argument != name).nth(1);
    let number =
        |name: &str, default: u64| option(name).map_or(default, |text| text.parse().unwrap());
    let is_layered = std::env::args().any(|argument| argument == "--layered");
    let family = if is_layered { LAYERED } else { EVERYDAY };
    let cache = option("--cache")
        .map_or(Path::new(env!("CARGO_TARGET_TMPDIR")).join(family.folder), PathBuf::from);
    fs::create_dir_all(&cache).unwrap();
    let (first, models) = (number("--first", 1), number("--models", 1000));
    let trials: Vec<Trial> =
        (first..).filter_map(|seed| trial(&family, seed, &cache)).take(models as usize).collect();
    let drawn = trials.last().map_or(0, |last| last.seed + 1 - first);
    println!("{models} models, of {drawn} drawn. Any that the simulator refuses are left out.\n");
    report::tables(&trials, family.groups);
    if is_layered {
        return;
    }
    scaling();
    if (first, models) == (1, 1000) {
        let picture = Path::new(env!("CARGO_MANIFEST_DIR")).join("docs/methods/accuracy.svg");
        fs::write(picture, report::picture(&trials)).unwrap();
    }
}

/// `None` for a model that cannot be simulated.
fn trial(family: &Family, seed: u64, cache: &Path) -> Option<Trial> {
    let text = (family.model)(seed);
    let [path, kept] = ["toml", "json"].map(|extension| cache.join(format!("{seed}.{extension}")));
    if !kept.exists() || fs::read_to_string(&path).ok().as_ref() != Some(&text) {
        fs::write(&path, &text).unwrap();
        fs::write(&kept, run(SIMULATE, &path)).unwrap();
    }
    let simulated = system(&fs::read_to_string(&kept).unwrap());
    let model = qsim::ModelFile::parse(&text).unwrap().model("default").unwrap();
    // The quickest of three is the least disturbed by whatever else the machine does.
    let timed = |_| {
        let began = Instant::now();
        (qsim::solve(&model, family.method).ok(), began.elapsed().as_secs_f64())
    };
    let (answer, seconds) = (0..3).map(timed).min_by(|one, other| one.1.total_cmp(&other.1))?;
    let solve = family.method.map_or("solve".to_owned(), |name| format!("solve --method {name}"));
    let mut solved = system(&run(&solve, &path));
    solved[0] = answer.as_ref().and_then(|answer| Some(answer.get("system", METRICS[0])?.value));
    simulated[0].map(|_| Trial {
        seed,
        traits: text.lines().next().unwrap().split(' ').skip(1).map(str::to_owned).collect(),
        method: answer.as_ref().map_or("none".to_owned(), |answer| answer.method.clone()),
        seconds,
        is_warned: answer.is_some_and(|answer| !answer.is_reliable()),
        errors: std::array::from_fn(|metric| Some(solved[metric]? / simulated[metric]? - 1.0)),
    })
}

/// What a command prints, with percentiles; nothing if it refuses the model.
fn run(command: &str, model: &Path) -> String {
    let mut qsim = Command::new(env!("CARGO_BIN_EXE_qsim"));
    qsim.args(command.split(' ')).arg(model).args(["--percentiles=95,99", "--format", "json"]);
    String::from_utf8(qsim.output().unwrap().stdout).unwrap()
}

fn system(output: &str) -> [Option<f64>; 3] {
    let report: serde_json::Value = serde_json::from_str(output).unwrap_or_default();
    METRICS.map(|metric| {
        let mut rows = report["rows"].as_array()?.iter();
        let is_wanted = |row: &&serde_json::Value| {
            row["station"] == "system" && row["class"] == "all" && row["metric"] == metric
        };
        rows.find(is_wanted)?["value"].as_f64()
    })
}

/// The time to solve ever longer rows of tiers, open and closed.
fn scaling() {
    println!("| tiers | open, ms | closed, ms |\n|---|---|---|");
    for tiers in [10, 100, 1000] {
        let times = [true, false].map(|is_open| {
            let mut text = match is_open {
                true => "class.a = { arrivals = 1, enter = 't0' }\n".to_owned(),
                false => format!("class.a.population = {}\n", 2 * tiers),
            };
            for tier in 0..tiers {
                let next = if is_open && tier + 1 == tiers { "exit".to_owned() } else { format!("t{}", (tier + 1) % tiers) };
                let (servers, scv) = (1 + tier % 4, 0.5 + f64::from(tier % 3));
                let service = format!("dist = 'lognormal', mean = {}, scv = {scv}", 0.6 * f64::from(servers));
                text += &format!("station.t{tier} = {{ servers = {servers}, service = {{ {service} }}, route = '{next}' }}\n");
            }
            let model = qsim::ModelFile::parse(&text).unwrap().model("default").unwrap();
            let timed = |_| {
                let began = Instant::now();
                qsim::solve(&model, None).unwrap();
                1e3 * began.elapsed().as_secs_f64()
            };
            (0..3).map(timed).fold(f64::INFINITY, f64::min)
        });
        println!("| {tiers} | {:.1} | {:.1} |", times[0], times[1]);
    }
}
