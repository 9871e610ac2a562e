//! The shipped examples, from the program alone.

use std::{collections::BTreeSet, ffi::OsString, fs, path::Path};

use tempfile::TempDir;

use crate::support::{folder_with, qsim_in};

fn names_in(folder: &Path) -> BTreeSet<OsString> {
    fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().file_name()).collect()
}

#[test]
fn the_listed_examples_are_all_the_shipped_files() {
    let folder = TempDir::new().unwrap();
    for line in qsim_in(folder.path(), "init").exits(0).stdout.lines() {
        let (name, title) = line.split_once(' ').unwrap();
        assert!(!title.trim().is_empty(), "{name} has no title");
        qsim_in(folder.path(), &format!("init {name}")).exits(0);
        let text = fs::read_to_string(folder.path().join(format!("{name}.toml"))).unwrap();
        assert!(text.contains(title.trim()), "{name} is not the example that was listed");
    }
    let shipped = ["configs", "docs/examples"].map(|folder| names_in(Path::new(folder)));
    assert_eq!(names_in(folder.path()), shipped.into_iter().flatten().collect());
}

#[test]
fn no_file_is_overwritten() {
    let folder = folder_with("mine");
    qsim_in(folder.path(), "init pdp10 -o model.toml").refuses(&["will not be overwritten"]);
    assert_eq!(fs::read_to_string(folder.path().join("model.toml")).unwrap(), "mine");
    fs::write(folder.path().join("tutorial-timings.csv"), "mine").unwrap();
    qsim_in(folder.path(), "init tutorial").refuses(&["tutorial-timings.csv"]);
    assert!(!folder.path().join("tutorial.toml").exists());
    qsim_in(folder.path(), "init pdp11").refuses(&["did you mean `pdp10`"]);
}
