//! Lines, points, intervals and bars on two axes, as SVG.

mod axis;
mod draw;

pub use axis::Axis;

#[derive(Debug, Clone)]
pub struct Chart {
    pub title: String,
    /// An axis of names runs down the side, where names have room, and `y` then runs across.
    pub x: Axis,
    pub y: Axis,
    /// Later ones are drawn on top.
    pub series: Vec<Series>,
    /// For two to stand side by side.
    pub small: bool,
}

#[derive(Debug, Clone)]
pub struct Series {
    /// In the legend, unless it is empty or an earlier series has it.
    pub name: String,
    pub mark: Mark,
    pub ink: Ink,
    /// One that its axes cannot show, such as NaN, is left out and breaks a line.
    pub points: Vec<Point>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Mark {
    /// With a pale band for the intervals.
    Line,
    /// With whiskers for the intervals.
    Points,
    /// Figures from elsewhere, such as measurements.
    Crosses,
    /// From zero, as wide as their spacing allows; with whiskers.
    Bars,
    /// The intervals alone, as a pale band.
    Band,
}

/// A colour, with a dash pattern and a shape of point so that colour is never the only sign.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Ink {
    Plain,
    Grey,
    /// The colours repeat after [`Ink::HUES`].
    Hue(usize),
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Point {
    /// On an axis of names, the index of the name.
    pub x: f64,
    pub y: f64,
    /// Of `y`.
    pub interval: Option<(f64, f64)>,
}

impl Ink {
    pub const HUES: usize = super::svg::HUES.len();
}

impl From<(f64, f64)> for Point {
    fn from((x, y): (f64, f64)) -> Self {
        Point { x, y, interval: None }
    }
}

impl Series {
    pub fn new(
        name: impl Into<String>,
        mark: Mark,
        ink: Ink,
        points: impl IntoIterator<Item = impl Into<Point>>,
    ) -> Self {
        Series {
            name: name.into(),
            mark,
            ink,
            points: points.into_iter().map(Into::into).collect(),
        }
    }
}

impl Chart {
    /// A series with nothing to show is left out, but one without points stays for its legend.
    pub fn new(
        title: impl Into<String>,
        x: Axis,
        y: Axis,
        series: impl IntoIterator<Item = Series>,
    ) -> Self {
        let shows = |point: &Point| x.shows(point.x) && y.shows(point.y);
        let series = series
            .into_iter()
            .filter(|one| one.points.is_empty() || one.points.iter().any(shows))
            .collect();
        Chart { title: title.into(), x, y, series, small: false }
    }

    /// Whether it has too little to be worth a picture: one value, or values at one place on a scale.
    pub(super) fn is_one_point(&self) -> bool {
        let points = self.series.iter().flat_map(|series| &series.points);
        let mut points = points.filter(|point| self.y.shows(point.y));
        let first = points.next().map(|point| point.x);
        !points.any(|point| self.x.name_count().is_some() || Some(point.x) != first)
    }

    /// A whole SVG document, which may also stand inside a page.
    pub fn svg(&self) -> String {
        self.svg_above(&[])
    }

    /// With lower charts beneath it, on the same horizontal scale.
    pub(super) fn svg_above(&self, beneath: &[Chart]) -> String {
        draw::svg(self, beneath)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_numbers_give_a_chart() {
        let lists: [&[f64]; 7] = [
            &[],
            &[0.0],
            &[5.0, 5.0],
            &[1.0, 1.0 + 1e-15],
            &[f64::NAN, f64::INFINITY, -1.0, 2.0],
            &[5e-324, 1e-310],
            &[f64::MIN, 1e-300, 1e300, f64::MAX],
        ];
        for values in lists {
            for axis in [Axis::linear("x"), Axis::log("x")] {
                let points =
                    values.iter().map(|&x| Point { x, y: x, interval: Some((-x, 2.0 * x)) });
                let series = [Mark::Line, Mark::Points, Mark::Crosses, Mark::Bars, Mark::Band]
                    .map(|mark| Series::new("a<b", mark, Ink::Hue(1), points.clone()));
                let svg = Chart::new("t", axis.clone(), axis, series).svg();
                assert!(!svg.contains("NaN") && !svg.contains("a<b"), "{values:?}: {svg}");
            }
        }
    }
}
