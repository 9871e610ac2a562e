//! Answers by queueing theory: a file for each method, registered in [`METHODS`].

mod aggregation;
mod approximate_mva;
mod assumptions;
mod bounds;
mod bulk;
mod central_server;
mod convolution;
mod counts;
mod ctmc;
mod cyclic;
mod disk;
mod drum;
mod fixed_point;
mod jackson;
mod mva;
mod product_form;
mod shape;
mod single_queue;
mod solution;
#[cfg(test)]
mod testing;
#[cfg(test)]
mod tests;
mod two_moment;
mod wide;

pub(crate) use central_server::at_degree;
pub(crate) use solution::Solution;

use crate::{
    error::{Error, Result, unknown},
    metric::Extras,
    model::Model,
};

/// In order of preference. An exact method goes before any approximation, wherever it stands.
pub(crate) const METHODS: &[&Method] = &[
    &single_queue::METHOD,
    &jackson::METHOD,
    &mva::METHOD,
    &convolution::METHOD,
    &central_server::METHOD,
    &cyclic::METHOD,
    &bulk::METHOD,
    &ctmc::METHOD,
    &aggregation::METHOD,
    &drum::METHOD,
    &fixed_point::METHOD,
    &disk::METHOD,
    &approximate_mva::LINEARIZER,
    &approximate_mva::SCHWEITZER,
    &two_moment::METHOD,
    &drum::conventional::METHOD,
    &bounds::METHOD,
];

/// These take the place of their namesakes when asked for by name, and accept more.
const WHEN_NAMED: &[&Method] = &[&fixed_point::BY_NAME];

pub(crate) struct Method {
    /// As `--method` spells it.
    pub name: &'static str,
    /// Whether it is exact for the model, or else why it cannot be used: a clause in the model's
    /// own names, such as "disk is FCFS with non-exponential service". Quick, even on a huge model.
    pub applies: fn(&Model) -> Result<Accuracy, String>,
    /// Called only on a model that it applies to, and that the traffic equations leave stable.
    /// Of the extras, it gives those that it can.
    pub solve: fn(&Model, &Extras) -> Result<Solution>,
}

#[derive(
    Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, serde::Serialize, serde::Deserialize,
)]
pub(crate) enum Accuracy {
    Exact,
    Approximate,
    /// Limits on the answer, as details, and no estimate of it. Never chosen automatically.
    Bounds,
}

/// A method that applies to a model.
#[derive(Clone, Copy)]
pub(crate) struct Choice {
    pub method: &'static Method,
    pub accuracy: Accuracy,
}

impl Choice {
    /// Solves the model that the choice was made for, and checks the answer's consistency.
    pub fn solve(self, model: &Model, extras: &Extras) -> Result<Solution> {
        model.check_stable()?;
        let solved =
            (self.method.solve)(model, extras).and_then(|solution| solution.checked(model));
        solved.map_err(|error| match error {
            Error::Numerical(cause) => Error::Numerical(format!("{}: {cause}", self.method.name)),
            other => other,
        })
    }
}

/// The method that `--method` names.
pub(crate) fn named(name: &str) -> Result<&'static Method> {
    let mut methods = WHEN_NAMED.iter().chain(METHODS).copied();
    methods.find(|method| method.name.eq_ignore_ascii_case(name)).ok_or_else(|| {
        Error::usage(unknown("method", name, METHODS.iter().map(|method| method.name)))
    })
}

/// The methods that estimate the model's results, the best first.
pub(crate) fn choices(model: &Model) -> Result<Vec<Choice>> {
    let (mut choices, mut reasons) = (Vec::new(), Vec::new());
    for &method in METHODS {
        match (method.applies)(model) {
            Ok(Accuracy::Bounds) => {}
            Ok(accuracy) => choices.push(Choice { method, accuracy }),
            Err(reason) => reasons.push((method.name.to_owned(), reason)),
        }
    }
    if choices.is_empty() {
        // Overload is the more useful thing to say.
        return model.check_stable().and(Err(Error::NoMethod { reasons }));
    }
    choices.sort_by_key(|choice| choice.accuracy);
    Ok(choices)
}

/// The method that is named, or else the best for the model.
pub(crate) fn choose(model: &Model, name: Option<&str>) -> Result<Choice> {
    let Some(method) = name.map(named).transpose()? else {
        return best_of(model, METHODS.iter().copied()).map_or_else(|| Ok(choices(model)?[0]), Ok);
    };
    let accuracy = (method.applies)(model).map_err(|reason| {
        Error::usage(format!("{} does not apply to this model: {reason}", method.name))
    })?;
    Ok(Choice { method, accuracy })
}

/// The first exact method, or else the first approximation. Those after an exact one are not asked:
/// counting a chain's states can take far longer than solving by product form.
fn best_of(model: &Model, methods: impl Iterator<Item = &'static Method>) -> Option<Choice> {
    let mut approximation = None;
    for method in methods {
        match (method.applies)(model) {
            Ok(accuracy @ Accuracy::Exact) => return Some(Choice { method, accuracy }),
            Ok(accuracy @ Accuracy::Approximate) => {
                approximation.get_or_insert(Choice { method, accuracy });
            }
            Ok(Accuracy::Bounds) | Err(_) => {}
        }
    }
    approximation
}

/// If the best method is a Markov chain that is slow to solve: the other methods that apply. None of
/// them is exact, or such a chain would have been refused.
pub(crate) fn quicker_methods(model: &Model) -> Option<Vec<String>> {
    let is_chain = |method: &Method| method.name == ctmc::METHOD.name;
    let is_slow = is_chain(best_of(model, METHODS.iter().copied())?.method) && ctmc::is_slow(model);
    let others = METHODS
        .iter()
        .filter(|method| !is_chain(method) && (method.applies)(model) == Ok(Accuracy::Approximate));
    is_slow.then(|| others.map(|method| method.name.to_owned()).collect())
}
