//! Runs programs and measures them.

use std::{
    fs,
    io::Read,
    path::{Path, PathBuf},
    process::{Command, Stdio},
};

use wait4::Wait4;

/// The parts named on the command line, or all of them.
pub fn is_chosen(part: &str) -> bool {
    let mut named =
        std::env::args().skip(1).filter(|argument| !argument.starts_with('-')).peekable();
    named.peek().is_none() || named.any(|name| name == part)
}

pub struct Finished {
    pub output: String,
    pub code: i32,
    pub usage: wait4::ResourceUsage,
}

impl Finished {
    pub fn cpu_seconds(&self) -> f64 {
        (self.usage.utime + self.usage.stime).as_secs_f64()
    }
}

pub fn run(command: &mut Command) -> Finished {
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    let mut output = String::new();
    child.stdout.take().unwrap().read_to_string(&mut output).unwrap();
    let ended = child.wait4().unwrap();
    Finished { output, code: ended.status.code().unwrap_or(-1), usage: ended.rusage }
}

/// Runs a command of qsim, such as `simulate --seed 2`, on a model; its output is JSON.
pub fn qsim(model: &Path, arguments: &str) -> Finished {
    let mut command = Command::new(env!("CARGO_BIN_EXE_qsim"));
    let finished =
        run(command.args(arguments.split_whitespace()).arg(model).args(["--format", "json"]));
    assert_ne!(finished.code, 2, "qsim {arguments} {} was refused", model.display());
    finished
}

/// The rows of qsim's output.
pub fn rows(finished: &Finished) -> Vec<serde_json::Value> {
    let mut report: serde_json::Value = serde_json::from_str(&finished.output).unwrap();
    serde_json::from_value(report["rows"].take()).unwrap()
}

pub fn is_response_time(row: &serde_json::Value) -> bool {
    row["station"] == "system" && row["class"] == "all" && row["metric"] == "response_time"
}

/// Writes a model where qsim can read it.
pub fn model_file(name: &str, text: &str) -> PathBuf {
    let name: String = name.chars().map(|c| if c.is_alphanumeric() { c } else { '-' }).collect();
    let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("{name}.toml"));
    fs::write(&path, text).unwrap();
    path
}
