//! A what-if analysis, as one parameter and a case for each of its values.

use crate::import::draft::{Draft, Table, inline, number, rounded};

pub(super) const MOST_STEPS: usize = 1000;

/// What takes each value in turn. Stations and classes are positions in JMT's file.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Subject {
    Population,
    /// The share of one class in the jobs of two.
    Mix {
        other: usize,
        jobs: f64,
    },
    Rate,
    /// The mean time of one visit.
    Service(usize),
    /// The time of all of a job's visits.
    Demand(usize),
    Servers(usize),
    Capacity(usize),
    /// The probability of going from one station to another.
    Share(usize, usize),
}

pub(super) struct WhatIf {
    pub subject: Subject,
    /// With `None`, a population, a rate or a time of every class is multiplied by the values.
    pub class: Option<usize>,
    /// One or more.
    pub values: Vec<f64>,
}

impl WhatIf {
    fn parameter(&self) -> &'static str {
        match (self.subject, self.class) {
            (Subject::Mix { .. }, _) => "mix",
            (Subject::Servers(_), _) => "servers",
            (Subject::Capacity(_), _) => "capacity",
            (Subject::Share(..), _) => "share",
            (_, None) => "factor",
            (Subject::Population, _) => "population",
            (Subject::Rate, _) => "rate",
            (Subject::Service(_), _) => "service_time",
            (Subject::Demand(_), _) => "demand",
        }
    }

    /// The expression for a figure of a class, if it varies. `given` is its value in the file.
    pub fn expression(&self, subject: Subject, class: usize, given: f64) -> Option<String> {
        let name = self.parameter();
        match (self.subject, self.class) {
            (Subject::Mix { other, jobs }, Some(own)) if subject == Subject::Population => {
                let (jobs, part) = (number(jobs), format!("floor({} * mix + 0.5)", number(jobs)));
                (class == other)
                    .then(|| format!("{jobs} - {part}"))
                    .or((class == own).then_some(part))
            }
            _ if self.subject != subject || self.class.is_some_and(|own| own != class) => None,
            _ if name != "factor" => Some(name.to_owned()),
            (Subject::Population, _) => Some(format!("floor({} * factor + 0.5)", number(given))),
            _ => Some(format!("{} * factor", rounded(given, 14))),
        }
    }

    /// The most jobs that a closed class has in any case.
    pub fn most_jobs(&self, class: usize, given: f64) -> f64 {
        let largest = self.values.iter().copied().fold(0.0, f64::max);
        match (self.subject, self.class) {
            (Subject::Mix { jobs, .. }, _) => jobs,
            (Subject::Population, None) => (given * largest).round(),
            (Subject::Population, Some(own)) if own == class => largest,
            _ => given,
        }
    }

    /// Puts the parameter before the draft's tables, and the cases after them.
    pub fn write(&self, draft: &mut Draft) {
        let mut parameters = Table::new(&["params"]).about("What JMT's what-if analysis varies.");
        parameters.set(self.parameter(), rounded(self.values[0], 14));
        draft.tables.insert(0, parameters);
        for (step, &value) in self.values.iter().enumerate() {
            let mut case = Table::new(&["case", &(step + 1).to_string()]);
            case.set("params", inline([(self.parameter(), rounded(value, 14))]));
            draft.cases.push(case);
        }
    }
}
