//! Reads a `.jmva` file: a product-form network given by visits and mean service times.

mod solutions;

use super::{
    MOST_BRANCHES,
    published::Results,
    what_if::{MOST_STEPS, Subject, WhatIf},
    xml::{self, Element},
};
use crate::{
    error::{Result, all_or_faults},
    import::{
        draft::{Draft, Table, inline, list, number, ratio},
        names::{Names, some_of},
    },
    text::{excerpt, quoted},
};

struct Network<'a> {
    classes: Vec<Class<'a>>,
    stations: Vec<Station<'a>>,
    /// As the file spells them.
    class_names: Vec<&'a str>,
    station_names: Vec<&'a str>,
    what_if: Option<WhatIf>,
}

struct Class<'a> {
    element: Element<'a>,
    name: String,
    closed: bool,
    /// Its population, or its rate of arrivals.
    load: f64,
}

struct Station<'a> {
    element: Element<'a>,
    name: String,
    /// For each class.
    visits: Vec<f64>,
    /// For each class, with 1, 2, ... jobs there; just one, unless it depends on the load.
    times: Vec<Vec<f64>>,
}

pub(super) fn read(model: Element<'_>) -> Result<(Draft, Results)> {
    model.holding(&["description", "parameters", "algParams", "whatIf", "solutions"])?;
    let parts = model.child("parameters")?.holding(&["classes", "stations", "ReferenceStation"])?;
    let remarks = model.optional("description")?.map(Element::text).into_iter().collect();
    let mut draft = Draft { remarks, ..Draft::default() };
    let mut network = Network::read(parts, &mut draft.warnings)?;
    if let Some(element) = model.optional("whatIf")? {
        network.what_if = network.read_what_if(element, &mut draft.warnings)?;
    }
    let cases = network.what_if.as_ref().map_or(1, |what_if| what_if.values.len());
    if cases * network.classes.len() * network.stations.len().pow(2) > MOST_BRANCHES {
        return Err(model.fault(format!("cases × classes × stations² is at most {MOST_BRANCHES}")));
    }
    let references = network.references(parts, &mut draft.warnings)?;
    let (present, absent): (Vec<_>, Vec<_>) =
        (0..network.classes.len()).partition(|&class| network.has_jobs(class));
    if !absent.is_empty() {
        let names =
            some_of(&absent.iter().map(|&at| &network.classes[at].name).collect::<Vec<_>>());
        draft.warnings.push(format!("Classes that have no jobs are left out: {names}."));
    }
    draft.tables.extend(present.iter().map(|&class| network.class(class, references[class])));
    let stations = (0..network.stations.len()).map(|index| network.station(index, &present));
    draft.tables.extend(all_or_faults(stations)?);
    network.what_if.iter().for_each(|what_if| what_if.write(&mut draft));
    Ok((draft, solutions::read(&network, model)))
}

impl<'a> Class<'a> {
    fn read(element: Element<'a>, name: String) -> Result<Self> {
        let closed = element.tag() == "closedclass";
        let figure = if closed { "population" } else { "rate" };
        // A priority matters only at a kind of station that is refused.
        element.having(&["name", figure, "priority"])?.holding(&[])?;
        Ok(Class { element, name, closed, load: element.number(figure)? })
    }

    fn subject(&self) -> Subject {
        if self.closed { Subject::Population } else { Subject::Rate }
    }
}

impl<'a> Station<'a> {
    fn read(element: Element<'a>, name: String, classes: &[&str]) -> Result<Self> {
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
            name,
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
    fn read(parts: Element<'a>, warnings: &mut Vec<String>) -> Result<Self> {
        let classes = parts.child("classes")?.holding(&["closedclass", "openclass"])?;
        let kinds = ["listation", "delaystation", "ldstation"];
        let stations = parts.child("stations")?.holding(&kinds)?;
        let [classes, stations] = [classes, stations].map(|all| all.children().collect::<Vec<_>>());
        let (class_names, station_names) =
            (xml::names(&classes, 200)?, xml::names(&stations, 1000)?);
        let classes = classes.into_iter().zip(Names::default().take_all(&class_names, warnings));
        let stations =
            stations.into_iter().zip(Names::default().take_all(&station_names, warnings));
        Ok(Network {
            classes: all_or_faults(classes.map(|(element, name)| Class::read(element, name)))?,
            stations: all_or_faults(
                stations.map(|(element, name)| Station::read(element, name, &class_names)),
            )?,
            class_names,
            station_names,
            what_if: None,
        })
    }

    fn read_what_if(
        &self,
        element: Element<'_>,
        warnings: &mut Vec<String>,
    ) -> Result<Option<WhatIf>> {
        let kind =
            element.having(&["type", "values", "className", "stationName"])?.require("type")?;
        let find = |what, attribute, names| {
            element.get(attribute).map(|name| element.find(what, name, names)).transpose()
        };
        let station = find("station", "stationName", &self.station_names)?;
        let class = find("class", "className", &self.class_names)?;
        let closed = |other: &usize| self.classes[*other].closed && Some(*other) != class;
        let subject = match (kind.to_lowercase().as_str(), station, class) {
            ("customer numbers", ..) => Some(Subject::Population),
            ("arrival rates", ..) => Some(Subject::Rate),
            ("service demands", Some(at), _) => Some(Subject::Demand(at)),
            ("population mix", _, Some(own)) => (0..self.classes.len()).find(closed).map(|other| {
                Subject::Mix { other, jobs: self.classes[own].load + self.classes[other].load }
            }),
            _ => None,
        };
        let Some(subject) = subject else {
            warnings.push(format!("The what-if analysis of `{}` is left out.", excerpt(kind)));
            return Ok(None);
        };
        if let (Subject::Population | Subject::Rate, Some(class)) = (subject, class)
            && self.classes[class].subject() != subject
        {
            return Err(self.classes[class]
                .element
                .fault("the what-if is of another kind of class"));
        }
        let values = numbers(element, element.require("values")?)?;
        if values.len() > MOST_STEPS {
            return Err(
                element.fault(format!("a what-if analysis has at most {MOST_STEPS} values"))
            );
        }
        Ok(Some(WhatIf { subject, class, values }))
    }

    fn varied(&self, subject: Subject, class: usize, given: f64) -> Option<String> {
        self.what_if.as_ref()?.expression(subject, class, given)
    }

    fn has_jobs(&self, index: usize) -> bool {
        let class = &self.classes[index];
        let is_set = |what_if: &WhatIf| {
            what_if.class.is_some() && what_if.expression(class.subject(), index, 0.0).is_some()
        };
        class.load != 0.0 || self.what_if.as_ref().is_some_and(is_set)
    }

    /// For each class, the reference station that the file names, if the class visits it.
    fn references(
        &self,
        parts: Element<'_>,
        warnings: &mut Vec<String>,
    ) -> Result<Vec<Option<&str>>> {
        let mut references = vec![None; self.classes.len()];
        for entry in parts.all("ReferenceStation").flat_map(Element::children) {
            let class = entry.find("class", entry.require("name")?, &self.class_names)?;
            // An open class names the source of arrivals, which is not a station.
            if !self.classes[class].closed {
                continue;
            }
            let name = entry.require("refStation")?;
            let station = &self.stations[entry.find("station", name, &self.station_names)?];
            references[class] = (station.visits[class] > 0.0).then_some(station.name.as_str());
            if station.visits[class] != 1.0 {
                warnings.push(format!(
                    "Class `{}` makes {} visits to its reference `{name}`. System results are for \
                     all the visits as given, not for each visit there.",
                    self.classes[class].name, station.visits[class]
                ));
            }
        }
        Ok(references)
    }

    fn class(&self, index: usize, reference: Option<&str>) -> Table {
        let class = &self.classes[index];
        let varied = self.varied(class.subject(), index, class.load);
        let load = varied.map_or(number(class.load), |expression| quoted(&expression));
        let mut table = Table::new(&["class", &class.name]);
        if class.closed {
            table.set("population", load);
            reference.iter().for_each(|name| table.set("reference", quoted(name)));
        } else {
            table.set("arrivals", inline([("dist", quoted("exp")), ("rate", load)]));
        }
        table
    }

    fn station(&self, index: usize, classes: &[usize]) -> Result<Table> {
        let station = &self.stations[index];
        let Station { element, visits, times, .. } = station;
        let service = |class: usize| {
            let demand = times[class][0] * visits[class];
            match (self.varied(Subject::Demand(index), class, demand), visits[class]) {
                (Some(demand), 1.0) => quoted(&demand),
                (Some(demand), visits) => quoted(&format!("{demand} / {}", number(visits))),
                (None, _) => number(times[class][0]),
            }
        };
        let name = |class: usize| self.classes[class].name.as_str();
        let visiting = classes.iter().filter(|&&class| visits[class] != 0.0);
        let services: Vec<_> = visiting.map(|&class| (name(class), Some(service(class)))).collect();
        let mut table = Table::new(&["station", &station.name]);
        if element.tag() == "delaystation" {
            table.set("kind", quoted("delay"));
        } else if services.iter().any(|own| own.1 != services[0].1) {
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
        let counts = classes.iter().map(|&class| (name(class), Some(number(visits[class]))));
        table.set_per_class("visits", &counts.collect::<Vec<_>>());
        Ok(table)
    }
}
