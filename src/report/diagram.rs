//! The network as boxes and arrows, with its bottleneck marked.

mod graph;
mod grouping;
mod placement;

use std::collections::BTreeMap;

use graph::{Graph, Node};
use maud::{Markup, html};
use placement::{Placement, Rectangle};

use super::{
    layout,
    results::{Reading, Results, Source},
    svg::{self, FONT_SIZE, GREY, GRID, HUES, PAPER, TEXT},
};
use crate::{
    metric::{Key, Metric, Scope},
    model::{Model, Station},
    study,
};

const LINE: f64 = 17.0;
const PADDING: f64 = 9.0;
/// The strip at the foot of a box that shows its utilization.
const GAUGE: f64 = 6.0;
const MARGIN: f64 = 14.0;
const HEADING: f64 = 40.0;
const LONGEST_LINE: usize = 26;

/// What a box says.
#[derive(Default)]
struct Card {
    /// The name first.
    lines: Vec<String>,
    utilization: Option<f64>,
    is_bottleneck: bool,
    is_station: bool,
    /// The names in a group, for whoever points at it.
    members: String,
}

/// The SVG and its caption.
pub(super) fn draw(model: &Model, results: &Results<'_>, title: &str) -> (String, String) {
    let busiest = results.largest(Metric::Utilization);
    // Where there are several readings of a quantity, the first is the most trusted.
    let readings = results.computed(|_| true).into_iter().rev();
    let values: BTreeMap<Key, f64> = readings.map(|one| (one.key, one.figure.0)).collect();
    let bottlenecks = study::bottlenecks(model, |key| values.get(&key).copied());
    let scopes = bottlenecks.iter().copied().chain(busiest.iter().map(|reading| reading.key.scope));
    let stations = scopes.filter_map(|scope| match scope {
        Scope::Station(station) => Some(station),
        _ => None,
    });
    let graph = Graph::readable(model, stations);
    let cards: Vec<Card> = graph
        .nodes
        .iter()
        .map(|&node| match node {
            Node::Group(group) => Card::of_group(model, &graph.groups[group], &busiest),
            node => Card::new(model, node, &busiest, &bottlenecks),
        })
        .collect();
    let placement = Placement::new(&graph, &cards.iter().map(Card::size).collect::<Vec<_>>());
    let title = svg::shortened(title, 80);
    let bounds = placement.bounds;
    let size = (
        bounds.width.max(1.25 * svg::width(&title)) + 2.0 * MARGIN,
        bounds.height + HEADING + MARGIN,
    );
    let body = html! {
        g font-family=(svg::FONT) font-size=(FONT_SIZE) fill=(TEXT) {
            text x=(MARGIN) y=(MARGIN + FONT_SIZE) font-size=(1.15 * FONT_SIZE) font-weight="bold" { (title) }
            g text-anchor="middle" transform={ "translate(" ((MARGIN - bounds.left).round()) " " ((HEADING - bounds.top).round()) ")" } {
                (placement.arrows())
                @for (card, &frame) in cards.iter().zip(&placement.boxes) { (card.svg(frame)) }
            }
        }
    };
    (svg::document(&title, size, 1.0, &body.into_string()), caption(&graph, &busiest, &bottlenecks))
}

fn caption(graph: &Graph, busiest: &[Reading<'_>], bottlenecks: &[Scope]) -> String {
    let first = busiest.iter().find(|reading| Some(&reading.key.scope) == bottlenecks.first());
    let bottleneck = first.map(|first| {
        let ties = match bottlenecks.len() - 1 {
            0 => String::new(),
            1 => ", and 1 other station is as busy".to_owned(),
            count => format!(", and {count} other stations are as busy"),
        };
        let load = match first.key.scope {
            Scope::Region(_) => format!("{:.1}% in use", 100.0 * first.figure.0),
            _ => busy(first.figure.0),
        };
        let source = if let Source::Method(name) = first.source { name } else { "simulation" };
        format!("The bottleneck is {}, {load} by {source}{ties}.", first.station)
    });
    let has = |is: fn(&graph::Edge) -> bool| graph.edges.iter().any(is);
    let notes = [
        (
            graph.nodes.iter().any(|node| matches!(node, Node::Group(_))),
            "Stations share a box by their names, or else by their order in the file.",
        ),
        (
            has(|edge| edge.label.contains(|letter: char| letter.is_ascii_digit())),
            "Numbers on arrows are routing probabilities.",
        ),
        (
            has(|edge| edge.is_call),
            "A job waits at a call while its attempts take the heavy arrow and reply.",
        ),
        (has(|edge| edge.varies), "How many jobs take a dashed arrow depends on the state."),
    ];
    let notes = notes.into_iter().filter(|note| note.0).map(|note| note.1.to_owned());
    bottleneck.into_iter().chain(notes).collect::<Vec<_>>().join(" ")
}

/// A box is tinted by its utilization, and turns from blue to orange where queues get long.
fn heat(utilization: f64) -> svg::Colour {
    if utilization < 0.8 { HUES[0] } else { HUES[1] }
}

fn busy(utilization: f64) -> String {
    format!("{:.1}% busy", 100.0 * utilization)
}

impl Card {
    fn new(model: &Model, node: Node, busiest: &[Reading<'_>], bottlenecks: &[Scope]) -> Self {
        let plain = |text: String| Card { lines: vec![text], ..Card::default() };
        let index = match node {
            Node::Arrivals => return plain("arrivals".to_owned()),
            Node::Exit => return plain("exit".to_owned()),
            Node::Reject => return plain("reject".to_owned()),
            Node::Fail => return plain("fail".to_owned()),
            Node::Group(_) => unreachable!("a group has a card of its own"),
            Node::Station(index) => index,
        };
        let station = &model.stations[index];
        let reading = busiest.iter().find(|reading| reading.key.scope == Scope::Station(index));
        let is_bottleneck = bottlenecks.contains(&Scope::Station(index));
        let region = model.region_of(index);
        let limiting = region.filter(|&region| bottlenecks.contains(&Scope::Region(region)));
        let utilization = reading.map(|reading| reading.figure.0);
        let lines = [
            Some(station.name.clone()),
            nature(station),
            region.map(|region| format!("in {}", model.regions[region].name)),
            utilization.map(busy),
            is_bottleneck.then(|| "bottleneck".to_owned()).or_else(|| {
                limiting.map(|region| format!("bottleneck: {}", model.regions[region].name))
            }),
        ];
        let lines = lines.into_iter().flatten().map(|line| svg::shortened(&line, LONGEST_LINE));
        let is_bottleneck = is_bottleneck || limiting.is_some();
        Card {
            lines: lines.collect(),
            utilization,
            is_bottleneck,
            is_station: true,
            ..Card::default()
        }
    }

    fn of_group(model: &Model, stations: &[usize], busiest: &[Reading<'_>]) -> Self {
        const MOST_NAMED: usize = 50;
        let names: Vec<&str> =
            stations.iter().map(|&index| &model.stations[index].name[..]).collect();
        let is_member = |reading: &&Reading<'_>| {
            stations.iter().any(|&index| reading.key.scope == Scope::Station(index))
        };
        let utilization = busiest.iter().find(is_member).map(|reading| reading.figure.0);
        let [first, last] =
            [names[0], names[names.len() - 1]].map(|name| svg::shortened(name, LONGEST_LINE / 2));
        let between = if names.len() == 2 { ", " } else { " … " };
        let lines = [first + between + &last, format!("{} stations", names.len())].into_iter();
        let lines = lines.chain(utilization.map(|most| format!("up to {}", busy(most)))).collect();
        let members = svg::shortened(&names[..names.len().min(MOST_NAMED)].join(", "), 600);
        Card { lines, utilization, is_bottleneck: false, is_station: true, members }
    }

    fn size(&self) -> (f64, f64) {
        let widest = self.lines.iter().map(|line| 1.08 * svg::width(line)).fold(40.0, f64::max);
        let gauge = self.utilization.map_or(0.0, |_| GAUGE + 3.0);
        ((widest + 2.0 * PADDING).round(), LINE * self.lines.len() as f64 + 1.5 * PADDING + gauge)
    }

    fn svg(&self, Rectangle { left, top, width, height }: Rectangle) -> Markup {
        let colour = if self.is_bottleneck { HUES[1] } else { HUES[0] };
        let (x, y, length) =
            (left + PADDING, top + height - PADDING - GAUGE + 2.0, width - 2.0 * PADDING);
        let is_bold = |index| {
            self.is_station && (index == 0 || (self.is_bottleneck && index + 1 == self.lines.len()))
        };
        html! { g.bottleneck[self.is_bottleneck] {
            rect x=(left) y=(top) width=(width) height=(height) rx=(if self.is_station { 5 } else { 15 })
                fill=(if self.is_station { PAPER } else { GRID })
                stroke=(if self.is_bottleneck { colour } else { GREY })
                stroke-width=(if self.is_bottleneck { 3 } else { 1 }) {}
            @if let Some(utilization) = self.utilization {
                rect x=(left) y=(top) width=(width) height=(height) rx="5" fill=(heat(utilization))
                    fill-opacity=(format!("{:.2}", 0.3 * utilization.clamp(0.0, 1.0))) {}
            }
            @if !self.members.is_empty() { title { (self.members) } }
            @for (index, line) in self.lines.iter().enumerate() {
                text x=(left + width / 2.0) y=(top + 2.5 + LINE * (index + 1) as f64)
                    font-weight=[is_bold(index).then_some("bold")] { (line) }
            }
            @if let Some(utilization) = self.utilization {
                rect x=(x) y=(y) width=(length) height=(GAUGE) fill=(GRID) {}
                rect x=(x) y=(y) width=((length * utilization.clamp(0.0, 1.0)).round()) height=(GAUGE) fill=(colour) {}
            }
        } }
    }
}

/// What sets a station apart from one queue with one server.
fn nature(station: &Station) -> Option<String> {
    let many =
        |count: usize, what| (count > 1).then(|| format!("{} {what}", layout::count(count as u64)));
    let kind = match station.queue() {
        Some(queue) => many(queue.servers, "servers"),
        None if let Some(pool) = station.queue_or_pool() => {
            Some(format!("call, pool of {}", layout::count(pool.servers as u64)))
        }
        None => Some(station.kind.name().to_owned()).filter(|kind| *kind != station.name),
    };
    kind.into_iter()
        .chain(many(station.copies, "copies"))
        .reduce(|kind, copies| format!("{kind}, {copies}"))
}
