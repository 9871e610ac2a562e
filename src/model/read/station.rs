//! Reads the table of one station.

use super::{
    Entry, Fields, Node, Scope, distribution, route,
    scope::{Numbers, Variables},
};
use crate::{
    error::Result,
    model::{
        Capacity, Discipline, Disk, DiskOrder, Distribution, Drum, Partition, PerClass, Queue,
        Route, Speed, Station, StationKind, WhenFull,
    },
};

const MOST_COPIES: usize = 100_000;
const MOST_SERVERS: usize = 10_000_000;
const MOST_SECTORS: usize = 100_000;
const MOST_CYLINDERS: usize = 1_000_000;
const MOST_IN_BATCH: usize = 10_000;
const MOST_QUANTA: f64 = 10_000.0;

/// A kind's own keys, those of them that a class may override, and its reader.
type Kind =
    (&'static [&'static str], &'static [&'static str], fn(&Table<'_>) -> Result<StationKind>);

const QUEUE: Kind = (
    &[
        "service",
        "servers",
        "copies",
        "discipline",
        "quantum",
        "overhead",
        "capacity",
        "when_full",
        "speed",
        "patience",
    ],
    &["service", "patience"],
    queue,
);

const KINDS: &[(&str, Kind)] = &[
    ("queue", QUEUE),
    ("delay", (&["service"], &["service"], |table| table.service().map(StationKind::Delay))),
    ("drum", (&["sectors", "rotation", "copies"], &[], drum)),
    ("disk", (&["cylinders", "seek", "rotation", "transfer", "discipline", "copies"], &[], disk)),
    ("partitions", (&["service", "weights"], &[], partitions)),
    ("batch", (&["service", "max_batch", "copies"], &[], batch)),
    ("fork", (&["branches"], &["branches"], |_| Ok(StationKind::Fork))),
    ("join", (&[], &[], |_| Ok(StationKind::Join))),
];

/// A station as its own table describes it, before it is known which classes come to it.
pub(super) struct Draft {
    pub station: Station,
    /// Whether each class has been given the service time that it would need.
    pub served: PerClass<bool>,
    pub visits: PerClass<Option<(f64, Node)>>,
}

struct Table<'a> {
    numbers: Numbers<'a>,
    fields: Fields<'a>,
    overrides: PerClass<Option<Fields<'a>>>,
}

pub(super) fn read(scope: &Scope<'_>, entry: &Entry) -> Result<Draft> {
    let kind = entry.node.get("kind").map(|kind| kind.keyword("kind of station", KINDS));
    let (keys, class_keys, read_kind) = kind.transpose()?.unwrap_or(QUEUE);
    let onward: &[&str] = if keys.contains(&"branches") { &[] } else { &["route", "visits"] };
    let fields = entry.node.fields(&[keys, onward, &["kind", "class"]].concat())?;
    let overrides = scope.class_tables(&fields, &[class_keys, onward].concat())?;
    let table = Table { numbers: scope.numbers(), fields, overrides };
    let kind = read_kind(&table)?;
    let copies =
        fields.optional("copies", |node| table.numbers.count(node, 1..=MOST_COPIES))?.unwrap_or(1);
    let routes = table.routes(kind == StationKind::Fork)?;
    let needs_service = class_keys.contains(&"service");
    Ok(Draft {
        station: Station {
            name: entry.name.clone(),
            place: entry.place.clone(),
            copies,
            kind,
            routes,
        },
        served: (0..scope.classes.len())
            .map(|class| !needs_service || table.of_class(class, "service").is_some())
            .collect(),
        visits: table
            .per_class("visits", |node| Ok((table.numbers.not_negative(node)?, node.clone())))?,
    })
}

impl<'a> Table<'a> {
    fn of_class(&self, class: usize, key: &str) -> Option<&'a Node> {
        self.overrides[class].and_then(|own| own.get(key)).or(self.fields.get(key))
    }

    /// Reads a key for each class. What the classes share is read once.
    fn per_class<T: Clone>(
        &self,
        key: &str,
        read: impl Fn(&Node) -> Result<T>,
    ) -> Result<PerClass<Option<T>>> {
        let shared = self.fields.optional(key, &read)?;
        let own = |fields: &Option<Fields<'_>>| {
            fields.and_then(|fields| fields.get(key).map(&read)).transpose()
        };
        self.overrides.iter().map(|fields| Ok(own(fields)?.or_else(|| shared.clone()))).collect()
    }

    fn routes(&self, forks: bool) -> Result<PerClass<Option<Route>>> {
        let scope = self.numbers.scope;
        let of_class = |class| match forks {
            true => {
                self.of_class(class, "branches").map(|node| route::branches(scope, node, class))
            }
            false => self.of_class(class, "route").map(|node| route::read(scope, node, class)),
        };
        (0..self.overrides.len()).map(|class| of_class(class).transpose()).collect()
    }

    fn service(&self) -> Result<PerClass<Distribution>> {
        let service = self.per_class("service", |node| distribution::read(self.numbers, node))?;
        Ok(service.into_iter().map(|service| service.unwrap_or(Distribution::ZERO)).collect())
    }
}

fn queue(table: &Table<'_>) -> Result<StationKind> {
    let Table { numbers, fields, .. } = table;
    let mut queue = Queue::plain(table.service()?);
    queue.servers =
        fields.optional("servers", |node| numbers.count(node, 1..=MOST_SERVERS))?.unwrap_or(1);
    queue.discipline = discipline(table)?;
    queue.capacity = capacity(table, queue.servers)?;
    queue.patience = table.per_class("patience", |node| distribution::read(*numbers, node))?;
    if queue.discipline == Discipline::ProcessorSharing
        && queue.patience.iter().any(Option::is_some)
    {
        return Err(
            fields.fault("`patience` has no meaning under processor sharing, where no job waits")
        );
    }
    if let Discipline::RoundRobin { quantum, .. } = queue.discipline
        && queue.service.iter().any(|service| service.mean() > MOST_QUANTA * quantum)
    {
        return Err(fields.require("quantum")?.fault(format!(
            "a mean service is over {MOST_QUANTA} of these quanta; use the discipline \"ps\""
        )));
    }
    if let Some(node) = fields.get("speed") {
        queue.speed = speed(*numbers, node)?;
    }
    Ok(StationKind::Queue(queue))
}

fn discipline(Table { numbers, fields, .. }: &Table<'_>) -> Result<Discipline> {
    const DISCIPLINES: &[(&str, Option<Discipline>)] = &[
        ("fcfs", Some(Discipline::Fcfs)),
        ("lcfs", Some(Discipline::Lcfs)),
        ("lcfs_preemptive", Some(Discipline::PreemptiveLcfs)),
        ("ps", Some(Discipline::ProcessorSharing)),
        ("round_robin", None),
        ("random", Some(Discipline::Random)),
        ("priority", Some(Discipline::Priority)),
        ("priority_preemptive", Some(Discipline::PreemptivePriority)),
        ("sjf", Some(Discipline::ShortestJobFirst)),
        ("srpt", Some(Discipline::ShortestRemainingTime)),
    ];
    let named = fields.optional("discipline", |node| node.keyword("discipline", DISCIPLINES))?;
    match named.unwrap_or(Some(Discipline::Fcfs)) {
        Some(discipline) => {
            fields.forbid(&["quantum", "overhead"], "unless the discipline is \"round_robin\"")?;
            Ok(discipline)
        }
        None => Ok(Discipline::RoundRobin {
            quantum: numbers.positive(fields.require("quantum")?)?,
            overhead: fields
                .optional("overhead", |node| numbers.not_negative(node))?
                .unwrap_or(0.0),
        }),
    }
}

fn capacity(Table { numbers, fields, .. }: &Table<'_>, servers: usize) -> Result<Option<Capacity>> {
    const RULES: &[(&str, WhenFull)] =
        &[("drop", WhenFull::Drop), ("block", WhenFull::Block), ("reroute", WhenFull::Reroute)];
    let Some(node) = fields.get("capacity") else {
        return fields.forbid(&["when_full"], "without `capacity`").map(|()| None);
    };
    let jobs = numbers.count(node, 1..=MOST_SERVERS)?;
    if jobs < servers {
        return Err(node.fault(format!(
            "the capacity counts jobs in service, so it cannot be below the {servers} servers"
        )));
    }
    let when_full =
        fields.optional("when_full", |node| node.keyword("rule", RULES))?.unwrap_or(WhenFull::Drop);
    Ok(Some(Capacity { jobs, when_full }))
}

fn speed(numbers: Numbers<'_>, node: &Node) -> Result<Speed> {
    if node.is_list() {
        let mut speeds = numbers.list(node, Numbers::positive)?;
        while matches!(speeds[..], [.., before, last] if before == last) {
            speeds.pop();
        }
        return Ok(Speed::Listed(speeds));
    }
    let formula = numbers.scope.expression(node, Variables::One("n"))?;
    Ok(match formula.constant() {
        Some(_) => Speed::Listed(vec![numbers.scope.numbers_at("n", 1).positive(node)?]),
        None => Speed::Formula(formula, node.place.clone()),
    })
}

fn drum(Table { numbers, fields, .. }: &Table<'_>) -> Result<StationKind> {
    Ok(StationKind::Drum(Drum {
        sectors: numbers.count(fields.require("sectors")?, 1..=MOST_SECTORS)?,
        rotation: numbers.positive(fields.require("rotation")?)?,
    }))
}

fn disk(Table { numbers, fields, .. }: &Table<'_>) -> Result<StationKind> {
    const ORDERS: &[(&str, DiskOrder)] =
        &[("fcfs", DiskOrder::Fcfs), ("sstf", DiskOrder::ShortestSeek), ("scan", DiskOrder::Scan)];
    let cylinders = numbers.count(fields.require("cylinders")?, 1..=MOST_CYLINDERS)?;
    let curve = fields.require("seek")?;
    let moves = (1..cylinders)
        .map(|distance| numbers.scope.numbers_at("distance", distance).not_negative(curve));
    Ok(StationKind::Disk(Disk {
        seek: std::iter::once(Ok(0.0)).chain(moves).collect::<Result<_>>()?,
        rotation: numbers.positive(fields.require("rotation")?)?,
        transfer: distribution::read_or_constant(*numbers, fields.require("transfer")?)?,
        order: fields
            .optional("discipline", |node| node.keyword("discipline", ORDERS))?
            .unwrap_or(DiskOrder::Fcfs),
    }))
}

fn partitions(Table { numbers, fields, .. }: &Table<'_>) -> Result<StationKind> {
    let services = fields.require("service")?.list()?;
    let weights =
        fields.optional("weights", |node| match numbers.list(node, Numbers::positive)? {
            weights if weights.len() == services.len() => Ok(weights),
            _ => Err(node.fault(format!(
                "`weights` needs {} values, one for each partition",
                services.len()
            ))),
        })?;
    let weights = weights.unwrap_or_else(|| vec![1.0; services.len()]);
    let partitions = services.iter().zip(weights).map(|(node, weight)| {
        Ok(Partition { service: distribution::read(*numbers, node)?, weight })
    });
    partitions.collect::<Result<_>>().map(StationKind::Partitions)
}

fn batch(Table { numbers, fields, .. }: &Table<'_>) -> Result<StationKind> {
    let largest = numbers.count(fields.require("max_batch")?, 1..=MOST_IN_BATCH)?;
    let service = fields.require("service")?;
    let by_size = service.one_or_more()?;
    if by_size.len() > largest {
        return Err(service.fault(format!(
            "{} service times are listed for batches of at most {largest}",
            by_size.len()
        )));
    }

    let of_size = |size: usize| {
        distribution::read(
            numbers.scope.numbers_at("n", size),
            &by_size[size.min(by_size.len()) - 1],
        )
    };
    let mut services = (1..=by_size.len()).map(of_size).collect::<Result<Vec<_>>>()?;
    // The last of a list repeats. It may be a long data file, so it is read again only if it needs `n`.
    match distribution::read(*numbers, &by_size[by_size.len() - 1]) {
        Ok(last) => services.resize(largest, last),
        Err(_) => {
            for size in by_size.len() + 1..=largest {
                services.push(of_size(size)?);
            }
        }
    }
    Ok(StationKind::Batch(services))
}
