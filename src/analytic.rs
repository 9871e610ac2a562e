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

/// The methods that estimate the model's results, the best first; or the one that is named.
pub(crate) fn choices(model: &Model, named: Option<&str>) -> Result<Vec<Choice>> {
    let is_named =
        |method: &&Method| named.is_none_or(|name| name.eq_ignore_ascii_case(method.name));
    let (mut choices, mut reasons) = (Vec::new(), Vec::new());
    for method in METHODS.iter().copied().filter(is_named) {
        let by_name = named.is_some() && method.name == fixed_point::METHOD.name;
        let method = if by_name { &fixed_point::BY_NAME } else { method };
        match (method.applies)(model) {
            Ok(Accuracy::Bounds) if named.is_none() => {}
            Ok(accuracy) => choices.push(Choice { method, accuracy }),
            Err(reason) => reasons.push((method.name.to_owned(), reason)),
        }
    }
    choices.sort_by_key(|choice| choice.accuracy);
    match (named, &reasons[..]) {
        _ if !choices.is_empty() => Ok(choices),
        (Some(name), []) => {
            Err(Error::usage(unknown("method", name, METHODS.iter().map(|method| method.name))))
        }
        (Some(_), [(name, reason)]) => {
            Err(Error::usage(format!("{name} does not apply to this model: {reason}")))
        }
        // Overload is the more useful thing to say.
        _ => model.check_stable().and(Err(Error::NoMethod { reasons })),
    }
}

/// The best method for the model, or the one that is named.
pub(crate) fn choose(model: &Model, named: Option<&str>) -> Result<Choice> {
    // Those after the first exact one are not asked: counting a chain's states can take far longer
    // than solving by product form.
    let mut methods = METHODS.iter().filter(|_| named.is_none());
    match methods.find(|method| (method.applies)(model) == Ok(Accuracy::Exact)) {
        Some(method) => Ok(Choice { method, accuracy: Accuracy::Exact }),
        None => Ok(choices(model, named)?[0]),
    }
}

/// If the best method is a Markov chain that is slow to solve: the other methods that apply.
pub(crate) fn quicker_methods(model: &Model) -> Option<Vec<String>> {
    if choose(model, None).ok()?.method.name != ctmc::METHOD.name || !ctmc::is_slow(model) {
        return None;
    }
    Some(
        choices(model, None).ok()?[1..]
            .iter()
            .map(|choice| choice.method.name.to_owned())
            .collect(),
    )
}
