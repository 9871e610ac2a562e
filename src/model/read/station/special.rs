//! Reads a `drum`, a `disk`, `partitions` or a `batch` server.

use crate::{
    error::Result,
    model::{
        Batch, Disk, DiskOrder, Drum, Partition, StationKind,
        read::{
            distribution::{CONSTANT_OR_DISTRIBUTION, DISTRIBUTION, DistributionType},
            key::{ClassFields, Key, Keys, Type},
            number::{ANY, Count, Number, TIME},
            scope::Context,
            types::{Keyword, List, OneOrMore},
        },
    },
};

const SECTORS: Key<Count> =
    Key::new("sectors", Count(1, 100_000), "The sectors around the drum").required();
const ROTATION: Key<Number> =
    Key::new("rotation", TIME.positive(), "The time of one turn").required();

pub(super) const DRUM: Keys<'_> = &[&SECTORS, &ROTATION];

pub(super) fn drum(context: Context<'_>, table: &ClassFields<'_>) -> Result<StationKind> {
    Ok(StationKind::Drum(Drum {
        sectors: table.shared.value(context, &SECTORS)?,
        rotation: table.shared.value(context, &ROTATION)?,
    }))
}

const CYLINDERS: Key<Count> =
    Key::new("cylinders", Count(1, 1_000_000), "The cylinders of the disk").required();
const SEEK: Key<Number> =
    Key::new("seek", TIME, "The time to move the arm: an expression in distance").required();
const TRANSFER: Key<DistributionType> =
    Key::new("transfer", CONSTANT_OR_DISTRIBUTION, "The transfer time; a bare time is a constant")
        .required();
const ORDERS: &[(&str, DiskOrder)] =
    &[("fcfs", DiskOrder::Fcfs), ("sstf", DiskOrder::ShortestSeek), ("scan", DiskOrder::Scan)];
const ORDER: Key<Keyword<DiskOrder>> =
    Key::new("discipline", Keyword { what: "discipline", choices: ORDERS }, "The order of service")
        .default("fcfs");

pub(super) const DISK: Keys<'_> = &[&CYLINDERS, &SEEK, &ROTATION, &TRANSFER, &ORDER];

pub(super) fn disk(context: Context<'_>, table: &ClassFields<'_>) -> Result<StationKind> {
    let fields = &table.shared;
    let moves = (1..fields.value(context, &CYLINDERS)?)
        .map(|distance| fields.value(context.at("distance", distance), &SEEK));
    Ok(StationKind::Disk(Disk {
        seek: std::iter::once(Ok(0.0)).chain(moves).collect::<Result<_>>()?,
        rotation: fields.value(context, &ROTATION)?,
        transfer: fields.value(context, &TRANSFER)?,
        order: fields.value(context, &ORDER)?,
    }))
}

const SERVICES: Key<List<DistributionType>> =
    Key::new("service", List(DISTRIBUTION), "The service time of each partition").required();
const WEIGHTS: Key<List<Number>> = Key::new(
    "weights",
    List(ANY.positive()),
    "An arrival picks among the free partitions in proportion to these; equal by default",
);

pub(super) const PARTITIONS: Keys<'_> = &[&SERVICES, &WEIGHTS];

pub(super) fn partitions(context: Context<'_>, table: &ClassFields<'_>) -> Result<StationKind> {
    let services = table.shared.value(context, &SERVICES)?;
    let weights = table.shared.optional(context, &WEIGHTS)?;
    let weights = weights.unwrap_or_else(|| vec![1.0; services.len()]);
    if weights.len() != services.len() {
        let cause = format!("`weights` needs {} values, one for each partition", services.len());
        return Err(table.shared.fault_at(&WEIGHTS, cause));
    }
    let partitions = services.into_iter().zip(weights);
    let partitions = partitions.map(|(service, weight)| Partition { service, weight });
    Ok(StationKind::Partitions(partitions.collect()))
}

const BATCH_SERVICE: Key<OneOrMore<DistributionType>> = Key::new(
    "service",
    OneOrMore(DISTRIBUTION),
    "The time to serve a batch of n, or a list by n whose last item repeats",
)
.required();
const MAX_BATCH: Key<Count> =
    Key::new("max_batch", Count(1, 10_000), "The most jobs in a batch").required();
const MAX_WAIT: Key<DistributionType> = Key::new(
    "max_wait",
    CONSTANT_OR_DISTRIBUTION,
    "How long a job waits for its batch to fill; a bare time is a constant",
)
.default("0");
const SERVERS: Key<Count> =
    Key::new("servers", Count(1, 100_000), "The servers in each copy").default("1");

pub(super) const BATCH: Keys<'_> = &[&BATCH_SERVICE, &MAX_BATCH, &MAX_WAIT, &SERVERS];

pub(super) fn batch(context: Context<'_>, table: &ClassFields<'_>) -> Result<StationKind> {
    let largest = table.shared.value(context, &MAX_BATCH)?;
    let service = table.shared.require(&BATCH_SERVICE)?;
    let by_size = service.one_or_more()?;
    if by_size.len() > largest {
        return Err(service.fault(format!(
            "{} service times are listed for batches of at most {largest}",
            by_size.len()
        )));
    }
    let of_size = |size: usize| {
        DISTRIBUTION.read(context.at("n", size), &by_size[size.min(by_size.len()) - 1])
    };
    let mut services = (1..=by_size.len()).map(of_size).collect::<Result<Vec<_>>>()?;
    // The last item repeats. It may name a long data file, so it is read for each size only if it
    // cannot be read without `n`.
    match DISTRIBUTION.read(context, &by_size[by_size.len() - 1]) {
        Ok(last) => services.resize(largest, last),
        Err(_) => {
            for size in by_size.len() + 1..=largest {
                services.push(of_size(size)?);
            }
        }
    }
    let max_wait = table.shared.value(context, &MAX_WAIT)?;
    Ok(StationKind::Batch(Batch {
        service: services,
        servers: table.shared.value(context, &SERVERS)?,
        max_wait: (max_wait.mean() > 0.0 && largest > 1).then_some(max_wait),
    }))
}
