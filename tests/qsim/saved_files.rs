//! Models and data as editors and spreadsheets save them.

use std::fs;

use tempfile::TempDir;

use crate::support::{Outcome, qsim_in};

/// The mean service is 20 ms, so the utilization is 0.4.
const MODEL: &str = r#"# Modèle
class.jobs.arrivals = "50 msec"
[station."café crème"]
Discipline = "PS"
servers = 1.0
service = { dist = "Empirical", file = "data.csv", column = "Durée (µs)" }
"#;
const DATA: &str = "Mesures;\n;\nid;Durée (µs)\n1;10 000,5\n2;29999,5\n\n3;20 ms\n";

fn solve(model: &[u8], data: &[u8]) -> Outcome {
    let folder = TempDir::new().unwrap();
    fs::write(folder.path().join("model.toml"), model).unwrap();
    fs::write(folder.path().join("data.csv"), data).unwrap();
    qsim_in(folder.path(), "solve model.toml --format csv")
}

#[track_caller]
fn assert_read_rightly(outcome: &Outcome) {
    let row = outcome.record("metric=utilization");
    assert_eq!(row.text("station"), "café crème");
    assert!((row.number("value") - 0.4).abs() < 1e-12, "{row:?}");
}

#[test]
fn every_marked_encoding_and_line_ending_gives_the_same_answer() {
    let encodings: [fn(&str) -> Vec<u8>; 3] = [
        |text| text.into(),
        |text| text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        |text| text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
    ];
    for encode in encodings {
        for (mark, ending) in [("", "\n"), ("\u{feff}", "\r\n"), ("", "\r")] {
            let save = |text: &str| encode(&format!("{mark}{}", text.replace('\n', ending)));
            let outcome = solve(&save(MODEL), &save(DATA));
            assert_read_rightly(&outcome);
            assert_eq!(outcome.stderr, "");
        }
    }
}

#[test]
fn a_code_page_is_read_with_a_warning_that_shows_the_guess() {
    let save = |text: &str| text.chars().map(|c| u8::try_from(c).unwrap()).collect::<Vec<_>>();
    let outcome = solve(&save(MODEL), &save(DATA));
    assert_read_rightly(&outcome);
    assert!(outcome.stderr.contains("Windows-1252, in which line 3"), "{}", outcome.stderr);
}

#[test]
fn a_code_page_that_breaks_the_syntax_is_named() {
    // In Shift JIS, the second byte of this character is a backslash.
    solve(b"title = \"\x95\x5c title\"", b"")
        .refuses(&["not valid TOML", "save the file as UTF-8"]);
}

#[test]
fn a_model_refuses_data_that_is_ambiguous_or_incomplete() {
    let data = "Durée (µs)\n10,000\n30,000\n".as_bytes();
    solve(MODEL.as_bytes(), data).refuses(&["line 2: `10,000` is ambiguous", "`decimal`"]);
    let settled = MODEL.replace("file =", "decimal = 'point', file =");
    assert_read_rightly(&solve(settled.as_bytes(), data));
    solve(MODEL.as_bytes(), "Durée (µs)\n1\nNA\n".as_bytes()).refuses(&["line 3", "missing"]);
}
