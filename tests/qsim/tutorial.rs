//! The tutorial's commands print what it shows.

use std::{env, fs, path::Path};

use tempfile::TempDir;

use crate::support::qsim_in;

/// `QSIM_UPDATE_TUTORIAL=1` writes the real output into the page; then read its prose again.
#[test]
fn the_tutorial_shows_what_its_commands_print() {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("docs/tutorial.md");
    let (page, folder) = (fs::read_to_string(&path).unwrap(), TempDir::new().unwrap());
    let blocks = page.split("```").map(|block| match block.strip_prefix("console\n$ qsim ") {
        Some(session) => {
            let command = session.lines().next().unwrap();
            let outcome = qsim_in(folder.path(), &command.replace('\'', "")).exits(0);
            format!("console\n$ qsim {command}\n{}{}", outcome.stdout, outcome.stderr)
        }
        None => block.to_owned(),
    });
    let real = blocks.collect::<Vec<_>>().join("```");
    if env::var_os("QSIM_UPDATE_TUTORIAL").is_some() {
        fs::write(&path, &real).unwrap();
    }
    assert!(real == page, "the tutorial should now read:\n{real}");

    let model = page.split_once("```toml\n").unwrap().1.split_once("```").unwrap().0;
    assert!(fs::read_to_string(folder.path().join("tutorial.toml")).unwrap().ends_with(model));
    assert!(page.contains(&fs::read_to_string(folder.path().join("tutorial-runs.csv")).unwrap()));
    let shape = model.split_once("scv = ").unwrap().1.split_once('}').unwrap().0;
    assert_eq!(page.matches(shape).count(), 2, "the model has the shape that `fit` prints");
}
