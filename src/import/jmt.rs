//! Turns the files of Java Modelling Tools (JMT) into model files.
//!
//! The readers list what they understand, and refuse all else by name.

mod jmva;
mod jsim;
mod published;
mod what_if;
mod xml;

use std::path::Path;

use super::{Imported, draft::Draft, names::some_of};
use crate::{
    error::{Error, Result},
    model::{Model, ModelFile},
    text::Text,
};

pub(super) const MOST_MEGABYTES: u64 = 32;
/// Of the routes in all cases together, so that checking the model is quick.
const MOST_BRANCHES: usize = 4_000_000;
const PETRI_NET: &str =
    "this is a Petri net, with places and transitions, and only queueing networks can be imported";

/// `folder` is where the files that it names are looked for; with `None`, no file is opened.
pub(crate) fn convert(path: &Path, text: &Text, folder: Option<&Path>) -> Result<Imported> {
    let name = path.display().to_string();
    let document =
        xml::parse(&text.text).map_err(|cause| Error::usage(format!("{name}: {cause}")))?;
    let root = xml::Element::root(&document, &name);
    let (mut draft, results) = match root.tag() {
        "model" => jmva::read(root)?,
        "archive" | "sim" => jsim::read(root, folder)?,
        "pnml" => return Err(root.fault(PETRI_NET)),
        other => return Err(root.fault(format!("<{other}> starts no .jmva or .jsimg file"))),
    };
    let file_name = path.file_name().unwrap_or_default().to_string_lossy();
    let origin =
        format!("Imported from {file_name}. JMT has no units; times are taken as seconds.");
    draft.remarks.insert(0, origin);
    let invalid = |error| {
        Error::usage(format!("{name}: the model that it describes is not valid here:\n{error}"))
    };
    let file = ModelFile::parse(&draft.text()).map_err(invalid)?;
    let (mut flaws, mut left_out) = (Vec::new(), Vec::new());
    for (index, case) in file.case_names().enumerate() {
        let model = file.model(case);
        if let Ok(model) = &model {
            published::add(&mut draft, index, model, &results, &mut left_out);
        }
        flaws.push(Flaw::of(model));
    }
    if !left_out.is_empty() {
        let measures = some_of(&left_out);
        draft.remarks.push(format!("JMT's results with no counterpart here: {measures}."));
    }
    keep_sound_cases(&mut draft, flaws).map_err(invalid)?;
    let model = draft.text();
    let warnings = draft.warnings.into_iter().chain(text.doubt(|_| true)).collect();
    Ok(Imported { model, warnings, factors: None })
}

/// Why a case has no answer.
enum Flaw {
    Invalid(Error),
    Unstable(Error),
}

impl Flaw {
    fn of(model: Result<Model>) -> Option<Flaw> {
        match model {
            Ok(model) => model.check_stable().err().map(Flaw::Unstable),
            Err(error) => Some(Flaw::Invalid(error)),
        }
    }
}

/// A what-if analysis often runs on into overload, and one such case would stop all the others.
fn keep_sound_cases(draft: &mut Draft, flaws: Vec<Option<Flaw>>) -> Result<()> {
    let some_are_sound = flaws.iter().any(Option::is_none);
    let is_kept = |flaw: &Option<Flaw>| match flaw {
        None => true,
        Some(Flaw::Unstable(_)) => !some_are_sound,
        Some(Flaw::Invalid(_)) => false,
    };
    let kept: Vec<bool> = flaws.iter().map(is_kept).collect();
    let mut reasons = flaws.into_iter().zip(&kept).filter_map(|(flaw, &kept)| match flaw? {
        Flaw::Invalid(error) | Flaw::Unstable(error) => Some((error, kept)),
    });
    if !kept.contains(&true) {
        return Err(reasons.next().expect("a file has a case").0);
    }
    let (overloads, causes): (Vec<_>, Vec<_>) = reasons.partition(|reason| reason.1);
    let first_line = |error: &Error| error.to_string().lines().next().unwrap_or("").to_owned();
    if let Some((error, _)) = overloads.first() {
        draft.warnings.push(format!("The model has no steady state: {}.", first_line(error)));
    }
    if let Some((error, _)) = causes.first() {
        let cases = std::mem::take(&mut draft.cases).into_iter().zip(kept);
        let (cases, lost): (Vec<_>, Vec<_>) = cases.partition(|case| case.1);
        draft.warnings.push(format!(
            "Steps of the what-if analysis that have no answer are left out: {}. In the first, {}.",
            some_of(&lost.iter().map(|case| case.0.name()).collect::<Vec<_>>()),
            first_line(error)
        ));
        draft.cases = cases.into_iter().map(|case| case.0).collect();
    }
    Ok(())
}
