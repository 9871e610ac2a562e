//! Lists the example files, so that `qsim init` carries every one.

use std::{env, fs, io, path::Path};

/// The models of the steady state, and those that the manual walks through over time.
const FOLDERS: [&str; 2] = ["configs", "docs/examples"];

fn main() -> io::Result<()> {
    let mut files = Vec::new();
    for folder in FOLDERS {
        println!("cargo::rerun-if-changed={folder}");
        for entry in fs::read_dir(folder)? {
            let entry = entry?;
            let name = entry.file_name().to_string_lossy().into_owned();
            if entry.path().is_file() && !name.starts_with('.') {
                files.push((name.clone(), format!("/{folder}/{name}")));
            }
        }
    }
    files.sort();
    let entries = files.iter().map(|(name, path)| {
        format!("({name:?}, include_str!(concat!(env!(\"CARGO_MANIFEST_DIR\"), {path:?}))),")
    });
    let folder = env::var_os("OUT_DIR").expect("cargo sets it");
    fs::write(Path::new(&folder).join("examples.rs"), format!("&[{}]", entries.collect::<String>()))
}
