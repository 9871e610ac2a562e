//! What the fuzzers of `tests/fuzz.sh` call. No bytes may make one of these panic or hang.
//!
//! Each returns what a user would be told.

use std::path::Path;

use crate::{
    Error, Model, ModelFile,
    data::{self, DateOrder, Decimal, Request},
    import,
    model::TimeUnit,
    text,
};

/// Reads and checks the first cases of a model file.
pub fn model(bytes: &[u8]) -> Result<Vec<Model>, String> {
    let text = text::decode(bytes.to_vec())?.text;
    if text.to_lowercase().contains("file") {
        return Err("a fuzzer is not to open the files that it happens to name".to_owned());
    }
    models(ModelFile::parse(&text))
}

/// Reads an expression, in the place that the first byte picks.
pub fn expression(bytes: &[u8]) -> Result<Vec<Model>, String> {
    let (place, text) = bytes.split_first().ok_or("there are no bytes")?;
    let text = String::from_utf8_lossy(text);
    let at = |own: u8, otherwise: &'static str| if place % 4 == own { &text } else { otherwise };
    models(ModelFile::from_value(&serde_json::json!({
        "params": { "x": at(0, "2"), "y": "x + 1" },
        "class": { "jobs": { "population": 3 } },
        "station": {
            "a": { "service": at(1, "1"), "speed": at(2, "1"), "route": "b" },
            "b": { "service": 1, "route": { "b": at(3, "0.5"), "a": "rest" } },
        },
    })))
}

/// Reads a column of times, with the settings that the bits of the first byte pick.
pub fn data(bytes: &[u8]) -> Result<Vec<f64>, String> {
    let (&bits, bytes) = bytes.split_first().ok_or("there are no bytes")?;
    let pick = |shift: u8| usize::from(bits >> shift & 3);
    let request = Request {
        column: [None, Some("1"), Some("2"), Some("time")][pick(0)].map(str::to_owned),
        decimal: [None, None, Some(Decimal::Point), Some(Decimal::Comma)][pick(2)],
        date_order: [None, None, Some(DateOrder::Dmy), Some(DateOrder::Mdy)][pick(4)],
        timestamps: pick(6) & 1 == 1,
        unit: (pick(6) > 1).then_some(TimeUnit::SECOND),
    };
    let times = data::parse(&text::decode(bytes.to_vec())?.text, &request)?.times;
    assert!(!times.is_empty() && times.iter().all(|time| (0.0..=f64::MAX).contains(time)));
    Ok(times)
}

/// Turns a JMT file into the text of a model file.
pub fn jmt(bytes: &[u8]) -> Result<String, String> {
    let imported = import::jmt::convert(Path::new("fuzzed"), &text::decode(bytes.to_vec())?, None);
    imported.map(|imported| imported.model).map_err(|error| error.to_string())
}

fn models(file: Result<ModelFile, Error>) -> Result<Vec<Model>, String> {
    let models = file.and_then(|file| {
        let models = file.case_names().take(2).map(|case| file.model(case));
        models.map(|model| model.and_then(|model| model.check_stable().map(|()| model))).collect()
    });
    models.map_err(|error| error.to_string())
}

/// A fuzzer finds nothing if even good input is refused early.
#[test]
fn good_input_gets_through_each() {
    assert_eq!(model(include_bytes!("../configs/pdp10.toml")).unwrap().len(), 2);
    for good in ["0 2 ^ 3", "1 y * 1ms", "2 min(n, x)", "3 1 / (1 + jobs(b))"] {
        assert_eq!(expression(good.as_bytes()).unwrap()[0].population(), 3);
    }
    assert_eq!(data(b"\x0ftime;name\n1,5;a\n2;b\n").unwrap(), [1.5, 2.0]);
    assert!(jmt(b"<model/>").unwrap_err().contains("<model> has no <parameters>"));
}
