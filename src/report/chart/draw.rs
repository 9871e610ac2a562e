//! Lays a chart out: its title, legend and axes.

mod marks;

use marks::{Pen, Spot};
use plotters::{
    coord::Shift,
    prelude::*,
    style::text_anchor::{HPos, Pos, VPos},
};

use super::{Chart, Mark, Point, Series, axis::Scale};
use crate::report::svg::{self, Colour};

/// The library rounds to whole units, which would make curves ragged if they were pixels.
const UNITS: f64 = 10.0;
const MARGIN: f64 = 14.0;
const LINE: f64 = 20.0;
/// Below the plot, for the ticks and the label.
const FOOT: f64 = 44.0;
const SWATCH: f64 = 26.0;
/// The height of the plot of a chart beneath another.
const LOW_PLOT: f64 = 80.0;

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Drawn = Result<(), DrawingAreaErrorKind<std::io::Error>>;

/// The charts `beneath` are lower, and their plots start at the same left edge.
pub(super) fn svg(chart: &Chart, beneath: &[Chart]) -> String {
    let plot = if chart.small { 170.0 } else { 300.0 };
    let mut frames = vec![Frame::new(chart, plot)];
    frames.extend(beneath.iter().map(|chart| Frame::new(chart, LOW_PLOT)));
    let side = frames.iter().map(Frame::side).fold(0.0, f64::max);
    let size = (frames[0].width, frames.iter().map(|frame| frame.height).sum());
    let mut body = String::new();
    let pixels = (units(size.0) as u32, units(size.1) as u32);
    let mut rest = SVGBackend::with_string(&mut body, pixels).into_drawing_area();
    for frame in &frames {
        let area;
        (area, rest) = rest.split_vertically(units(frame.height));
        frame.draw(&area, side).expect("a chart is drawn in memory");
    }
    drop(rest);
    svg::document(&chart.title, size, UNITS, &body)
}

fn units(pixels: f64) -> i32 {
    (pixels * UNITS).round() as i32
}

fn rgb(colour: Colour) -> RGBColor {
    let [_, red, green, blue] = colour.0.to_be_bytes();
    RGBColor(red, green, blue)
}

fn font(scale: f64, style: FontStyle) -> TextStyle<'static> {
    // The library divides sizes by 1.24.
    let size = 1.24 * scale * svg::FONT_SIZE * UNITS;
    FontDesc::new(FontFamily::Name(svg::FONT), size, style).color(&rgb(svg::TEXT))
}

/// Where everything goes, in pixels.
struct Frame<'a> {
    chart: &'a Chart,
    width: f64,
    height: f64,
    title: Vec<String>,
    /// Each entry's text, and where its swatch begins.
    legend: Vec<(&'a Series, String, (f64, f64))>,
    /// Of the plot.
    top: f64,
}

impl<'a> Frame<'a> {
    fn new(chart: &'a Chart, plot: f64) -> Self {
        let width = if chart.small { 440.0 } else { 760.0 };
        let title = svg::shortened(&chart.title, 200);
        let title: Vec<String> =
            textwrap::wrap(&title, (width / 8.5) as usize).into_iter().map(Into::into).collect();
        let (mut left, mut top) = (MARGIN, MARGIN + LINE * title.len() as f64 + 2.0);
        let mut legend: Vec<(&Series, String, _)> = Vec::new();
        for series in chart.series.iter().filter(|series| !series.name.is_empty()) {
            if legend.iter().any(|entry| entry.0.name == series.name) {
                continue;
            }
            let name = svg::shortened(&series.name, 48);
            let length = SWATCH + 6.0 + svg::width(&name);
            if left > MARGIN && left + length > width - MARGIN {
                (left, top) = (MARGIN, top + LINE);
            }
            legend.push((series, name, (left, top + LINE / 2.0)));
            left += length + 14.0;
        }
        top += if legend.is_empty() { 6.0 } else { LINE + 12.0 };
        let row = (10.0 + 9.0 * lanes(chart).count() as f64).max(24.0);
        let plot = chart.x.name_count().map_or(plot, |names| row * names.max(1) as f64);
        Frame { chart, width, height: top + plot + FOOT + MARGIN / 2.0, title, legend, top }
    }

    fn draw(&self, area: &Area<'_>, side: f64) -> Drawn {
        let write = |text: &str, style: TextStyle<'_>, left, middle| {
            let style = style.pos(Pos::new(HPos::Left, VPos::Center));
            area.draw_text(text, &style, (units(left), units(middle)))
        };
        for (index, line) in self.title.iter().enumerate() {
            write(line, font(1.15, FontStyle::Bold), MARGIN, MARGIN + LINE * (index as f64 + 0.4))?;
        }
        for (series, name, (left, middle)) in &self.legend {
            Pen::new(area, series, false).swatch((units(*left), units(*middle)), units(SWATCH))?;
            write(name, font(1.0, FontStyle::Normal), left + SWATCH + 6.0, *middle)?;
        }
        self.plot(area, side)
    }

    fn scales(&self) -> (Scale, Scale) {
        let Chart { x, y, series, small, .. } = self.chart;
        let shown = || {
            series.iter().flat_map(|series| {
                let reach = if series.mark == Mark::Bars { spacing(series) / 2.0 } else { 0.0 };
                let points = series.points.iter().filter(|point| self.shows(point));
                points.map(move |point| (series.mark, point, reach))
            })
        };
        let xs = shown().flat_map(|(_, point, reach)| [point.x - reach, point.x + reach]);
        let ys = shown().flat_map(|(mark, point, _)| {
            let (low, high) = point.interval.unwrap_or((point.y, point.y));
            [low, high, if mark == Mark::Bars { 0.0 } else { point.y }, point.y]
        });
        let whole = shown().all(|(_, point, _)| point.x.fract() == 0.0);
        let (across, up) = if *small { (7, 6) } else { (11, 8) };
        let up = if self.height - self.top < 2.0 * LOW_PLOT && self.chart.x.name_count().is_none() {
            4
        } else {
            up
        };
        (x.fit(xs, across, whole), y.fit(ys, up, false))
    }

    fn shows(&self, point: &Point) -> bool {
        self.chart.x.shows(point.x) && self.chart.y.shows(point.y)
    }

    /// The room that the ticks and the label need beside the plot.
    fn side(&self) -> f64 {
        let (chart, (x, y)) = (self.chart, self.scales());
        let (up, beside) =
            if chart.x.name_count().is_some() { (x, &chart.x) } else { (y, &chart.y) };
        up.widest_tick() + if beside.label.is_empty() { 10.0 } else { 34.0 }
    }

    fn plot(&self, area: &Area<'_>, side: f64) -> Drawn {
        let (chart, (x, y)) = (self.chart, self.scales());
        let sideways = chart.x.name_count().is_some();
        let ((across, below), (up, beside)) =
            if sideways { ((y, &chart.y), (x, &chart.x)) } else { ((x, &chart.x), (y, &chart.y)) };
        let mut plot = ChartBuilder::on(area)
            .margin_top(units(self.top))
            .margin_left(units(MARGIN))
            .margin_right(units(2.0 * MARGIN))
            .margin_bottom(units(MARGIN / 2.0))
            .x_label_area_size(units(FOOT))
            .y_label_area_size(units(side))
            .build_cartesian_2d(across, up)?;
        let mut mesh = plot.configure_mesh();
        if sideways {
            mesh.disable_y_mesh();
        }
        mesh.max_light_lines(0)
            .bold_line_style(rgb(svg::GRID).stroke_width(units(1.0) as u32))
            .axis_style(rgb(svg::GREY).stroke_width(units(1.0) as u32))
            .set_all_tick_mark_size(units(4.0))
            .label_style(font(0.95, FontStyle::Normal))
            .axis_desc_style(font(1.0, FontStyle::Normal))
            .x_desc(svg::shortened(&below.label, 60))
            .y_desc(svg::shortened(&beside.label, 44))
            .draw()?;
        // The plot counts from the corner of the picture, and the area from its own.
        let place = |x, y| {
            let (left, top) = plot.backend_coord(&if sideways { (y, x) } else { (x, y) });
            (left, top - area.get_base_pixel().1)
        };
        for row in 1..chart.x.name_count().filter(|_| lanes(chart).count() > 1).unwrap_or(0) {
            let ends = [f64::MIN, f64::MAX].map(|y| place(row as f64 - 0.5, y));
            area.draw(&PathElement::new(ends, rgb(svg::GRID).stroke_width(units(1.5) as u32)))?;
        }
        for series in &chart.series {
            let (shift, reach) = self.lane(series);
            let spots = series.points.iter().map(|point| {
                let x = point.x + shift;
                self.shows(point).then(|| Spot {
                    at: place(x, point.y),
                    interval: point.interval.map(|(low, high)| [place(x, low), place(x, high)]),
                    endless: point.interval.is_some_and(|(_, high)| !chart.y.shows(high)),
                    bar: [place(x - reach, 0.0), place(x + reach, point.y)],
                })
            });
            Pen::new(area, series, sideways).series(&spots.collect::<Vec<_>>())?;
        }
        Ok(())
    }

    /// How far a series stands from its `x`, and half the width of its bars. Beside a name, sets of
    /// points have a lane each, so that equal values do not hide each other.
    fn lane(&self, series: &Series) -> (f64, f64) {
        if self.chart.x.name_count().is_none() {
            return (0.0, 0.45 * spacing(series));
        }
        let count = lanes(self.chart).count() as f64;
        let lane = lanes(self.chart).position(|other| std::ptr::eq(other, series));
        (lane.map_or(0.0, |lane| 0.7 * ((lane as f64 + 0.5) / count - 0.5)), 0.36)
    }
}

fn lanes(chart: &Chart) -> impl Iterator<Item = &Series> {
    chart.series.iter().filter(|series| matches!(series.mark, Mark::Points | Mark::Crosses))
}

/// The least step in `x` from one point to the next.
fn spacing(series: &Series) -> f64 {
    let steps = series.points.windows(2).map(|pair| (pair[1].x - pair[0].x).abs());
    steps.filter(|&step| step > 0.0).reduce(f64::min).unwrap_or(1.0)
}
