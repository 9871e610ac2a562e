//! Draws one series, whose points have been placed.

use std::f64::consts::TAU;

use plotters::{element::DashedPathElement, prelude::*};

use super::{Area, Drawn, rgb, units};
use crate::report::{
    chart::{Ink, Mark, Series},
    svg,
};

/// Each hue's dash and gap in pixels; the first is solid.
const DASHES: [(f64, f64); 5] = [(9.0, 4.0), (2.5, 3.0), (15.0, 4.0), (5.0, 5.0), (2.5, 7.0)];
/// Each hue's point: the corners of a regular polygon, and its turn in fractions of a side.
const SHAPES: [(u32, f64); 6] = [(4, 0.5), (3, 0.0), (4, 0.0), (3, 0.5), (5, 0.0), (6, 0.0)];
/// More points than this are drawn smaller.
const CROWD: usize = 60;

type Place = (i32, i32);

#[derive(Clone, Copy)]
pub(super) struct Spot {
    pub at: Place,
    pub interval: Option<[Place; 2]>,
    /// Whether the interval goes on beyond the chart.
    pub endless: bool,
    /// Opposite corners.
    pub bar: [Place; 2],
}

pub(super) struct Pen<'a, 'b> {
    area: &'a Area<'b>,
    mark: Mark,
    ink: Ink,
    colour: RGBColor,
    sideways: bool,
}

impl<'a, 'b> Pen<'a, 'b> {
    pub fn new(area: &'a Area<'b>, series: &Series, sideways: bool) -> Self {
        let colour = rgb(match series.ink {
            Ink::Plain => svg::TEXT,
            Ink::Grey => svg::GREY,
            Ink::Hue(hue) => svg::HUES[hue % Ink::HUES],
        });
        Pen { area, mark: series.mark, ink: series.ink, colour, sideways }
    }

    /// A sample for the legend.
    pub fn swatch(&self, (left, middle): Place, length: i32) -> Drawn {
        let (top, bottom, right) = (middle - units(5.0), middle + units(5.0), left + length);
        let spot = |x, banded: bool| {
            let interval = banded.then_some([(x, top), (x, bottom)]);
            Some(Spot {
                at: (x, middle),
                interval,
                endless: false,
                bar: [(left, top), (right, bottom)],
            })
        };
        match self.mark {
            Mark::Line | Mark::Band => {
                self.series(&[left, right].map(|x| spot(x, self.mark == Mark::Band)))
            }
            _ => self.series(&[spot(right - length / 3, false)]),
        }
    }

    /// `None` is a gap.
    pub fn series(&self, spots: &[Option<Spot>]) -> Drawn {
        let radius = if spots.len() > CROWD { 2.0 } else { 3.6 };
        for run in spots.split(Option::is_none) {
            let mut run: Vec<Spot> = run.iter().flatten().copied().collect();
            let pixel = |spot: &mut Spot| (spot.at.0 / units(1.0), spot.at.1 / units(1.0));
            run.dedup_by_key(pixel);
            match (self.mark, &run[..]) {
                (Mark::Band, _) => self.band(&run)?,
                (Mark::Line, [_, _, ..]) => self.band(&run).and_then(|()| self.line(&run))?,
                _ => run.iter().try_for_each(|spot| self.single(spot, radius))?,
            }
        }
        Ok(())
    }

    fn stroke(&self, pixels: f64) -> ShapeStyle {
        self.colour.stroke_width(units(pixels) as u32)
    }

    fn band(&self, run: &[Spot]) -> Drawn {
        let ends = || run.iter().filter_map(|spot| spot.interval);
        let outline: Vec<_> =
            ends().map(|ends| ends[0]).chain(ends().rev().map(|ends| ends[1])).collect();
        if outline.is_empty() {
            return Ok(());
        }
        self.area.draw(&Polygon::new(outline, self.colour.mix(0.18)))
    }

    fn line(&self, run: &[Spot]) -> Drawn {
        let path: Vec<Place> = run.iter().map(|spot| spot.at).collect();
        match self.ink {
            Ink::Hue(hue) if hue % Ink::HUES > 0 => {
                let (dash, gap) = DASHES[hue % Ink::HUES - 1];
                let dashed =
                    DashedPathElement::new(path, units(dash), units(gap), self.stroke(2.2));
                self.area.draw(&dashed)
            }
            Ink::Grey => self.area.draw(&PathElement::new(path, self.stroke(1.2))),
            _ => self.area.draw(&PathElement::new(path, self.stroke(2.2))),
        }
    }

    fn single(&self, spot: &Spot, radius: f64) -> Drawn {
        match (self.mark, self.ink) {
            (Mark::Bars, _) => {
                let [(x, y), (other_x, other_y)] = spot.bar;
                let corners = [(x.min(other_x), y.min(other_y)), (x.max(other_x), y.max(other_y))];
                let opacity = if self.ink == Ink::Grey { 0.4 } else { 0.8 };
                self.area.draw(&Rectangle::new(corners, self.colour.mix(opacity).filled()))
            }
            (Mark::Crosses, _) => {
                self.area.draw(&Cross::new(spot.at, units(4.5), self.stroke(2.0)))
            }
            (_, Ink::Hue(hue)) => {
                let (corners, turn) = SHAPES[hue % Ink::HUES];
                let corner = |index| {
                    let (sine, cosine) =
                        (TAU * (f64::from(index) + turn) / f64::from(corners)).sin_cos();
                    (
                        spot.at.0 + units(1.35 * radius * sine),
                        spot.at.1 - units(1.35 * radius * cosine),
                    )
                };
                self.area
                    .draw(&Polygon::new((0..corners).map(corner).collect::<Vec<_>>(), self.colour))
            }
            _ => self.area.draw(&Circle::new(spot.at, units(0.9 * radius), self.colour.filled())),
        }?;
        spot.interval.map_or(Ok(()), |ends| self.whisker(ends, spot.endless, radius + 1.0))
    }

    fn whisker(&self, [low, high]: [Place; 2], endless: bool, cap: f64) -> Drawn {
        let (dx, dy) = if self.sideways { (0, units(cap)) } else { (units(cap), 0) };
        let cap = |(x, y): Place| [(x, y), (x - dx, y - dy), (x + dx, y + dy), (x, y)];
        let colour = if self.mark == Mark::Bars { rgb(svg::TEXT) } else { self.colour };
        let style = colour.stroke_width(units(1.2) as u32);
        self.area.draw(&PathElement::new(
            [cap(low), if endless { [high; 4] } else { cap(high) }].concat(),
            style,
        ))
    }
}
