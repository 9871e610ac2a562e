//! Where the boxes and arrows go, as the layout library decides.

use layout::{
    core::{
        base::Orientation,
        format::{ClipHandle, RenderBackend},
        geometry::Point,
        style::StyleAttr,
    },
    std_shapes::shapes::{Arrow, Element, LineEndKind, ShapeKind},
    topo::layout::VisualGraph,
};
use maud::{Markup, html};

use super::graph::Graph;
use crate::report::svg::{self, FONT_SIZE, GREY, PAPER};

/// A wider diagram would be shrunk too far, and runs down the page if that makes it narrower.
const WIDEST: f64 = 1100.0;

#[derive(Clone, Copy, Default)]
pub(super) struct Rectangle {
    pub left: f64,
    pub top: f64,
    pub width: f64,
    pub height: f64,
}

#[derive(Default)]
pub(super) struct Placement {
    /// One for each node.
    pub boxes: Vec<Rectangle>,
    pub bounds: Rectangle,
    curves: Vec<Curve>,
    labels: Vec<(Point, String)>,
}

struct Curve {
    /// The start and its control point; then each further control point and its knot.
    path: Vec<(Point, Point)>,
    dashed: bool,
    /// Whether it has a head at its start, and at its end.
    heads: (bool, bool),
}

impl Placement {
    pub fn new(graph: &Graph, sizes: &[(f64, f64)]) -> Self {
        let across = Placement::along(Orientation::LeftToRight, graph, sizes);
        if across.bounds.width <= WIDEST {
            return across;
        }
        let down = Placement::along(Orientation::TopToBottom, graph, sizes);
        if down.bounds.width < across.bounds.width { down } else { across }
    }

    fn along(orientation: Orientation, graph: &Graph, sizes: &[(f64, f64)]) -> Self {
        let look = StyleAttr { font_size: 9, ..StyleAttr::simple() };
        let mut visual = VisualGraph::new(orientation);
        let handles: Vec<_> = (sizes.iter())
            .map(|&(width, height)| {
                let (shape, size) = (ShapeKind::new_box(""), Point::new(width, height));
                visual.add_node(Element::create(shape, look.clone(), orientation.flip(), size))
            })
            .collect();
        for edge in &graph.edges {
            // A label, even a blank one, keeps an arrow apart from the one that comes back.
            let returns =
                graph.edges.iter().any(|back| (back.to, back.from) == (edge.from, edge.to));
            let label = if returns && edge.label.is_empty() { " " } else { &edge.label };
            let mut arrow = Arrow { look: look.clone(), ..Arrow::simple(label) };
            if edge.varies {
                arrow.line_style = layout::core::style::LineStyleKind::Dashed;
            }
            if edge.is_call {
                arrow.start = LineEndKind::Arrow;
            }
            visual.add_edge(arrow, handles[edge.from], handles[edge.to]);
        }
        let mut placement = Placement::default();
        visual.do_it(false, false, false, &mut placement);
        placement.bounds = placement.extent();
        placement
    }

    fn extent(&self) -> Rectangle {
        let corners = self.boxes.iter().flat_map(|frame| {
            [(frame.left, frame.top), (frame.left + frame.width, frame.top + frame.height)]
        });
        let knots =
            self.curves.iter().flat_map(|curve| &curve.path).flat_map(|pair| [pair.0, pair.1]);
        let labels = self.labels.iter().flat_map(|(at, text)| {
            [-0.5, 0.5].map(|side| (at.x + side * svg::width(text), at.y + side * FONT_SIZE))
        });
        let points = corners.chain(knots.map(|knot| (knot.x, knot.y))).chain(labels);
        let [left, top, right, bottom] = points.fold(
            [f64::MAX, f64::MAX, f64::MIN, f64::MIN],
            |[left, top, right, bottom], (x, y)| {
                [left.min(x), top.min(y), right.max(x), bottom.max(y)]
            },
        );
        Rectangle { left, top, width: right - left, height: bottom - top }
    }

    pub fn arrows(&self) -> Markup {
        html! {
            @for curve in &self.curves {
                path d=(curve.line()) fill="none" stroke=(GREY) stroke-width=(if curve.heads == (true, true) { 2.8 } else { 1.4 })
                    stroke-dasharray=[curve.dashed.then_some("5 4")] {}
                @if curve.heads.0 { path d=(curve.head(true)) fill=(GREY) {} }
                @if curve.heads.1 { path d=(curve.head(false)) fill=(GREY) {} }
            }
            @for (at, text) in &self.labels {
                text x=(at.x.round()) y=(at.y.round() + 4.0) font-size="12" stroke=(PAPER)
                    stroke-width="4" paint-order="stroke" { (text) }
            }
        }
    }
}

fn spelled(point: Point) -> String {
    format!("{:.1} {:.1}", point.x, point.y)
}

impl Curve {
    fn line(&self) -> String {
        let parts = self.path.iter().enumerate().map(|(index, &(first, second))| {
            let (first, second) = (spelled(first), spelled(second));
            match index {
                0 => format!("M{first}C{second}"),
                1 => format!(" {first} {second}"),
                _ => format!("S{first} {second}"),
            }
        });
        parts.collect()
    }

    fn head(&self, at_start: bool) -> String {
        let last = self.path[self.path.len() - 1];
        let (tip, control) = if at_start { self.path[0] } else { (last.1, last.0) };
        let back = control.sub(tip);
        let back = back.scale(10.0 / back.length().max(1e-9));
        let (base, side) = (tip.add(back), Point::new(-back.y, back.x).scale(0.4));
        format!("M{}L{} {}Z", spelled(tip), spelled(base.add(side)), spelled(base.sub(side)))
    }
}

/// Keeps the geometry alone: the library's own SVG has a fixed look and ids that would clash.
impl RenderBackend for Placement {
    fn draw_rect(
        &mut self,
        corner: Point,
        size: Point,
        _: &StyleAttr,
        _: Option<String>,
        _: Option<ClipHandle>,
    ) {
        let (left, top) = (corner.x.round(), corner.y.round());
        self.boxes.push(Rectangle { left, top, width: size.x, height: size.y });
    }

    fn draw_text(&mut self, middle: Point, text: &str, _: &StyleAttr) {
        if !text.trim().is_empty() {
            self.labels.push((middle, text.to_owned()));
        }
    }

    fn draw_arrow(
        &mut self,
        path: &[(Point, Point)],
        dashed: bool,
        heads: (bool, bool),
        _: &StyleAttr,
        _: Option<String>,
        _: &str,
    ) {
        self.curves.push(Curve { path: path.to_vec(), dashed, heads });
    }

    fn draw_line(&mut self, _: Point, _: Point, _: &StyleAttr, _: Option<String>) {}

    fn draw_circle(&mut self, _: Point, _: Point, _: &StyleAttr, _: Option<String>) {}

    fn create_clip(&mut self, _: Point, _: Point, _: usize) -> ClipHandle {
        0
    }
}
