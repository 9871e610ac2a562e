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
    progress::Progress,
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

/// A model's solution by one method.
pub(crate) struct Solved {
    pub method: &'static str,
    pub accuracy: Accuracy,
    pub solution: Solution,
}

/// Solves by the named method, or else by the best. If that cannot vouch for its answer, the next
/// best is tried, with a warning.
pub(crate) fn solve(
    model: &Model,
    method: Option<&str>,
    extras: &Extras,
    progress: &Progress,
) -> Result<Solved> {
    let mut failures = Vec::new();
    let quicker = method.is_none().then(|| quicker_methods(model)).flatten().unwrap_or_default();
    let first = choose(model, method.or(quicker.first().map(String::as_str)))?;
    let others = method.is_none().then_some(model).into_iter().flat_map(choices).flatten().skip(1);
    for choice in std::iter::once(first).chain(others) {
        progress.check()?;
        match choice.solve(model, extras) {
            Ok(mut solution) => {
                solution.warnings.splice(..0, failures);
                return Ok(Solved {
                    method: choice.method.name,
                    accuracy: choice.accuracy,
                    solution,
                });
            }
            Err(Error::Numerical(failure)) => failures.push(failure),
            Err(error) => return Err(error),
        }
    }
    Err(Error::Numerical(failures.join("; ")))
}

/// Solves by each of the named methods, or else by all that apply, the best first. As long as one
/// answers, those that fail are returned beside it.
pub(crate) fn solve_all(
    model: &Model,
    methods: &[String],
    extras: &Extras,
    progress: &Progress,
) -> Result<(Vec<Solved>, Vec<Error>)> {
    let mut choices = if methods.is_empty() { choices(model)? } else { Vec::new() };
    for name in methods {
        match choose(model, Some(name))? {
            choice if choice.accuracy == Accuracy::Bounds => {
                return Err(Error::usage(format!("{name} gives no estimate to validate")));
            }
            choice => choices.push(choice),
        }
    }
    model.check_stable()?;
    let (mut solved, mut failures) = (Vec::new(), Vec::new());
    for choice in choices {
        progress.check()?;
        let method = choice.method.name;
        match choice.solve(model, extras) {
            Ok(solution) => solved.push(Solved { method, accuracy: choice.accuracy, solution }),
            Err(error @ Error::Numerical(_)) => failures.push(error),
            // An approximation may see an overload that the model does not have.
            Err(error) if choice.accuracy == Accuracy::Approximate && !solved.is_empty() => {
                failures.push(Error::Numerical(format!("{method}: {error}")))
            }
            Err(error) => return Err(error),
        }
    }
    if solved.is_empty() { Err(failures.swap_remove(0)) } else { Ok((solved, failures)) }
}

/// What one method makes of a model.
pub(crate) struct Applicability {
    pub method: &'static str,
    /// Or else why it does not apply.
    pub accuracy: Result<Accuracy, String>,
    /// Why it runs only by name, if it applies but is never chosen for this model.
    pub by_name: Option<String>,
}

/// Every method: those that apply, the default first, and then the others.
pub(crate) fn survey(model: &Model) -> Vec<Applicability> {
    let of = |method: &&Method| Applicability {
        method: method.name,
        accuracy: (method.applies)(model),
        by_name: None,
    };
    let mut methods: Vec<_> = METHODS.iter().map(of).collect();
    methods.sort_by_key(|method| method.accuracy.as_ref().map_err(drop).copied());
    methods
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
