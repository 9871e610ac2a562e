//! The steps of JSIM's what-if analysis, which the file gives by their ends and their number.

use super::{
    distribution::{Purpose, Times},
    network::{Kind, Network},
    plan::greatest_divisor,
    servers,
};
use crate::{
    import::jmt::{
        what_if::{MOST_STEPS, Subject, WhatIf},
        xml::Element,
    },
    text::excerpt,
};

/// `None` if the file has no analysis, and `Some(None)` if it has one that is left out.
pub(super) fn read(network: &Network<'_>, root: Element<'_>) -> Option<Option<WhatIf>> {
    let mut analyses = root.all("jmodel").flat_map(|layout| layout.all("parametric"));
    let fields = Fields(analyses.find(|analysis| analysis.get("enabled") != Some("false"))?);
    let kind = fields.text("Type").unwrap_or("");
    let what_if = what_if(network, fields, &kind.to_lowercase());
    let what_if = what_if.filter(|one| one.values.iter().all(|value| value.is_finite()));
    if what_if.is_none() {
        network.findings.warn(format!(
            "The what-if analysis of `{}` is left out, with its results; `qsim sweep` varies \
             parameters, and `--seed` the seed.",
            excerpt(kind)
        ));
    }
    Some(what_if)
}

#[derive(Clone, Copy)]
struct Fields<'a>(Element<'a>);

impl<'a> Fields<'a> {
    /// Of the first field whose name starts so.
    fn text(self, name: &str) -> Option<&'a str> {
        let is_named =
            |field: &Element<'_>| field.get("name").is_some_and(|own| own.starts_with(name));
        self.0.all("field").find(is_named)?.get("value")
    }

    fn number(self, name: &str) -> Option<f64> {
        self.text(name)?.trim().parse().ok()
    }

    fn position(self, name: &str, names: &[&str]) -> Option<usize> {
        let wanted = self.text(name)?;
        names.iter().position(|&known| known == wanted)
    }
}

fn what_if(network: &Network<'_>, fields: Fields<'_>, kind: &str) -> Option<WhatIf> {
    let steps = fields.number("Steps").filter(|steps| (1.0..=MOST_STEPS as f64).contains(steps))?;
    let (to, station) = (fields.number("To")?, fields.position("Station", &network.node_names));
    let class = match fields.text("Is single class") {
        Some("false") => None,
        None if kind != "population mix" => None,
        _ => Some(fields.position("Class", &network.class_names)?),
    };
    // JMT adds up its increments, and its rounding of the sums decides the whole numbers.
    let along = |length: f64| {
        let increment = length / (steps - 1.0).max(1.0);
        std::iter::successors(Some(0.0), move |sum| Some(sum + increment)).take(steps as usize)
    };
    let from = |first: f64| {
        let first = fields.number("From").unwrap_or(first);
        along(to - first).map(move |sum| first + sum)
    };
    let factors = || along((to - 100.0) / 100.0).map(|sum| 1.0 + sum).collect();
    let customers = |class: usize| network.classes[class].customers;
    let closed = || (0..network.classes.len()).filter(|&class| network.classes[class].closed);
    let total: f64 = closed().map(customers).sum();
    let (subject, values) = match (kind, class) {
        ("arrival rates", None) => (Subject::Rate, factors()),
        ("arrival rates", Some(class)) => {
            (Subject::Rate, from(1.0 / mean_gap(network, class)?).collect())
        }
        ("service times", None) => (Subject::Service(station?), factors()),
        ("service times", Some(class)) => {
            let strategy = servers::strategy(network, station?, class).ok()?;
            let times = Times::of_strategy(network, strategy, Purpose::Service).ok()??;
            (Subject::Service(station?), from(times.mean()?).collect())
        }
        ("number of customers", Some(class)) if network.classes[class].closed => {
            let more = along((to - total).floor()).map(f64::floor);
            (Subject::Population, more.map(|more| customers(class) + more).collect())
        }
        // The total rises by as few jobs as keep the classes in proportion.
        ("number of customers", None) => {
            let parts =
                closed().fold(0, |common, one| greatest_divisor(common, customers(one) as usize));
            let stride = total / parts as f64;
            let strides = along(((to - total) / stride).floor()).map(f64::floor);
            (Subject::Population, strides.map(|more| 1.0 + more * stride / total).collect())
        }
        ("population mix", Some(class)) => {
            let (other, first) = (closed().find(|&other| other != class)?, fields.number("From")?);
            let jobs =
                along((to - first) * total).map(|more| (first * total).round() + more.round());
            (Subject::Mix { other, jobs: total }, jobs.map(|jobs| jobs / total).collect())
        }
        ("number of servers", _) => {
            let first = servers::count(network, station?).ok()?.0;
            (Subject::Servers(station?), from(first).map(f64::round).collect())
        }
        ("total capacity", _) => {
            let first = network.nodes[station?].input.limit("size").ok()??;
            (Subject::Capacity(station?), from(first).map(f64::round).collect())
        }
        ("routing probability", _) => {
            let target = fields.position("Dest", &network.node_names)?;
            (Subject::Share(station?, target), from(fields.number("From")?).collect())
        }
        _ => return None,
    };
    let class = class.filter(|_| !matches!(subject, Subject::Servers(_) | Subject::Capacity(_)));
    Some(WhatIf { subject, class, values })
}

fn mean_gap(network: &Network<'_>, class: usize) -> Option<f64> {
    let mut sources = network.nodes.iter().filter(|node| node.kind == Kind::Source);
    let strategy =
        sources.find_map(|node| network.setting(node.input, "ServiceStrategy", class))?;
    Times::of_strategy(network, strategy, Purpose::Arrivals).ok()??.mean()
}
