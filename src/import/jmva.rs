//! Reads a `.jmva` file: a product-form network given by visits and mean service times.

use super::{
    MOST_BRANCHES,
    draft::{Draft, Table, list, number, ratio},
    xml::{self, Element},
};
use crate::{
    error::{Result, all_or_faults},
    text::{excerpt, quoted},
};

const MOST_CASES: usize = 1000;

struct Network<'a> {
    classes: Vec<&'a str>,
    stations: Vec<Station<'a>>,
    what_if: Option<WhatIf>,
}

struct Station<'a> {
    element: Element<'a>,
    name: &'a str,
    /// For each class.
    visits: Vec<f64>,
    /// For each class, with 1, 2, ... jobs there; just one, unless it depends on the load.
    times: Vec<Vec<f64>>,
}

/// A figure of one class that takes each of some values in turn.
struct WhatIf {
    parameter: &'static str,
    class: usize,
    /// The station whose demand varies, if a demand does.
    station: Option<usize>,
    values: Vec<f64>,
}

pub(super) fn read(model: Element<'_>) -> Result<Draft> {
    model.holding(&["description", "parameters", "algParams", "whatIf", "solutions"])?;
    let parts = model.child("parameters")?.holding(&["classes", "stations", "ReferenceStation"])?;
    let classes = parts.child("classes")?.holding(&["closedclass", "openclass"])?;
    let stations = parts.child("stations")?.holding(&["listation", "delaystation", "ldstation"])?;
    let [classes, stations] = [classes, stations].map(|list| list.children().collect::<Vec<_>>());
    let (class_names, names) = (xml::names(&classes, 200)?, xml::names(&stations, 1000)?);
    let stations = all_or_faults(stations.iter().map(|&one| Station::read(one, &class_names)))?;
    let mut network = Network { classes: class_names, stations, what_if: None };
    let description = model.optional("description")?.map(Element::text).unwrap_or_default();
    let mut draft = Draft { description, ..Draft::default() };
    if let Some(element) = model.optional("whatIf")? {
        network.what_if = network.read_what_if(element, &names, &mut draft.warnings)?;
    }
    let cases = network.what_if.as_ref().map_or(1, |what_if| what_if.values.len());
    if cases * classes.len() * names.len().pow(2) > MOST_BRANCHES {
        return Err(model.fault(format!("cases × classes × stations² is at most {MOST_BRANCHES}")));
    }
    let references = network.references(parts, &names, &mut draft.warnings)?;
    draft.tables.extend(network.what_if.iter().map(WhatIf::parameters));
    for (class, &element) in classes.iter().enumerate() {
        draft.tables.push(network.class(element, class, references[class])?);
    }
    draft.tables.extend(all_or_faults((0..names.len()).map(|index| network.station(index)))?);
    draft.tables.extend(network.what_if.iter().flat_map(WhatIf::cases));
    Ok(draft)
}

impl<'a> Station<'a> {
    fn read(element: Element<'a>, classes: &[&str]) -> Result<Self> {
        element.having(&["name", "servers"])?.holding(&["servicetimes", "visits"])?;
        let loaded = element.tag() == "ldstation";
        let per_class = |group, tag, several: bool| {
            let group = element.child(group)?.holding(&[tag])?;
            let mut figures = vec![Vec::new(); classes.len()];
            for entry in group.children() {
                let name = entry.having(&["customerclass"])?.require("customerclass")?;
                let own = &mut figures[entry.find("class", name, classes)?];
                if !own.is_empty() {
                    return Err(entry.fault(format!("class `{name}` has two <{tag}>")));
                }
                *own = if several {
                    numbers(entry, &entry.text())?
                } else {
                    vec![entry.parse(&entry.text())?]
                };
            }
            match figures.iter().position(Vec::is_empty) {
                Some(class) => {
                    Err(group.fault(format!("class `{}` has no <{tag}>", classes[class])))
                }
                None => Ok(figures),
            }
        };
        Ok(Station {
            element,
            name: element.require("name")?,
            visits: per_class("visits", "visit", false)?.concat(),
            times: per_class(
                "servicetimes",
                if loaded { "servicetimes" } else { "servicetime" },
                loaded,
            )?,
        })
    }

    /// The speeds with 1, 2, ... jobs, if the load changes every class's time in one proportion.
    fn speeds(&self) -> Result<Option<String>> {
        let visiting = self.times.iter().zip(&self.visits).filter(|own| *own.1 != 0.0);
        let mut curves =
            visiting.map(|own| own.0).filter(|times| times.iter().any(|&time| time != 0.0));
        let Some(first) = curves.next() else { return Ok(None) };
        let proportional = |other: &Vec<f64>| {
            let close =
                |(one, two): (&f64, &f64)| (one * other[0] / (two * first[0]) - 1.0).abs() < 1e-12;
            other.len() == first.len() && first.iter().zip(other).all(close)
        };
        if !curves.all(proportional) {
            return Err(self.element.refuse("load dependence that differs between classes"));
        }
        Ok((first.len() > 1).then(|| list(first.iter().map(|&time| ratio(first[0], time)))))
    }
}

fn numbers(element: Element<'_>, text: &str) -> Result<Vec<f64>> {
    text.trim().trim_end_matches(';').split(';').map(|item| element.parse(item)).collect()
}

impl<'a> Network<'a> {
    fn read_what_if(
        &self,
        element: Element<'_>,
        names: &[&str],
        warnings: &mut Vec<String>,
    ) -> Result<Option<WhatIf>> {
        let kind =
            element.having(&["type", "values", "className", "stationName"])?.require("type")?;
        let station = element.get("stationName").map(|name| element.find("station", name, names));
        let fixed = |&station: &usize| self.stations[station].element.tag() != "ldstation";
        let (parameter, station, class) =
            match (kind, station.transpose()?, element.get("className")) {
                ("Customer Numbers", _, Some(class)) => ("population", None, class),
                ("Arrival Rates", _, Some(class)) => ("rate", None, class),
                ("Service Demands", Some(at), Some(class)) if fixed(&at) => {
                    ("demand", Some(at), class)
                }
                _ => {
                    warnings.push(format!(
                    "The what-if analysis of `{}` is left out: only one that varies a population, \
                     a rate or a fixed demand of one class becomes cases.",
                    excerpt(kind)
                ));
                    return Ok(None);
                }
            };
        let values = numbers(element, element.require("values")?)?;
        if values.len() > MOST_CASES {
            return Err(
                element.fault(format!("a what-if analysis has at most {MOST_CASES} values"))
            );
        }
        let class = element.find("class", class, &self.classes)?;
        Ok(Some(WhatIf { parameter, class, station, values }))
    }

    /// For each class, the reference station that the file names, if the class visits it.
    fn references(
        &self,
        parts: Element<'_>,
        names: &[&str],
        warnings: &mut Vec<String>,
    ) -> Result<Vec<Option<&'a str>>> {
        let mut references = vec![None; self.classes.len()];
        for entry in parts.all("ReferenceStation").flat_map(Element::children) {
            let class = entry.find("class", entry.require("name")?, &self.classes)?;
            let name = entry.require("refStation")?;
            // An open class may name the source of arrivals, which is not a station.
            if name == "Arrival Process" && !names.contains(&name) {
                continue;
            }
            let station = &self.stations[entry.find("station", name, names)?];
            references[class] = (station.visits[class] > 0.0).then_some(station.name);
            if station.visits[class] != 1.0 {
                warnings.push(format!(
                    "Class `{}` makes {} visits to its reference `{name}`. System results are for \
                     all the visits as given, not for each visit there.",
                    self.classes[class], station.visits[class]
                ));
            }
        }
        Ok(references)
    }

    fn class(&self, element: Element<'_>, class: usize, reference: Option<&str>) -> Result<Table> {
        let closed = element.tag() == "closedclass";
        let figure = if closed { "population" } else { "rate" };
        // A priority matters only at a kind of station that is refused.
        element.having(&["name", figure, "priority"])?.holding(&[])?;
        let value = match &self.what_if {
            Some(WhatIf { class: varied, station: None, parameter, .. }) if *varied == class => {
                if *parameter != figure {
                    return Err(
                        element.fault(format!("it has no {parameter} for the what-if to vary"))
                    );
                }
                quoted(figure)
            }
            _ => number(element.number(figure)?),
        };
        let mut table = Table::new(&["class", self.classes[class]]);
        if closed {
            table.set("population", value);
            reference.iter().for_each(|name| table.set("reference", quoted(name)));
        } else {
            table.set("arrivals", format!("{{ dist = \"exp\", rate = {value} }}"));
        }
        Ok(table)
    }

    fn station(&self, index: usize) -> Result<Table> {
        let station = &self.stations[index];
        let Station { element, visits, times, .. } = station;
        let varied = self.what_if.as_ref().filter(|what_if| what_if.station == Some(index));
        let service =
            |class: usize| match (varied.is_some_and(|one| one.class == class), visits[class]) {
                (true, 1.0) => Some(quoted("demand")),
                (true, visits) => Some(quoted(&format!("demand / {}", number(visits)))),
                (false, 0.0) => None,
                (false, _) => Some(number(times[class][0])),
            };
        let services: Vec<_> = (0..visits.len()).map(service).collect();
        let mut table = Table::with_classes("station", station.name, &self.classes);
        let mut given = services.iter().flatten();
        let first = given.next();
        if element.tag() == "delaystation" {
            table.set("kind", quoted("delay"));
        } else if given.any(|other| Some(other) != first) {
            // With times that differ between classes, JMVA's answers are those of processor sharing.
            table.set("discipline", quoted("ps"));
        }
        match (element.tag(), element.number_or("servers", 1.0)?) {
            ("delaystation", _) | (_, 1.0) => {}
            ("listation", servers) => table.set("servers", number(servers)),
            _ => return Err(element.refuse("load dependence with several servers")),
        }
        table.set_per_class("service", &services);
        station.speeds()?.iter().for_each(|speeds| table.set("speed", speeds));
        table.set_per_class(
            "visits",
            &visits.iter().map(|&one| Some(number(one))).collect::<Vec<_>>(),
        );
        Ok(table)
    }
}

impl WhatIf {
    fn parameters(&self) -> Table {
        let mut table = Table::new(&["params"]);
        table.set(self.parameter, number(self.values[0]));
        table
    }

    fn cases(&self) -> impl Iterator<Item = Table> {
        self.values.iter().zip(1..).map(|(&value, step): (_, usize)| {
            let mut table = Table::new(&["case", &step.to_string()]);
            table.set("params", format!("{{ {} = {} }}", self.parameter, number(value)));
            table
        })
    }
}
