//! A chart's axes, and lines drawn within them. No text of the user's goes into them.

use std::ops::Range;

use plotters::prelude::*;

use super::words::with_digits;
use crate::error::{Error, Result};

pub(super) const BLUE: &str = "#3465a4";
pub(super) const ORANGE: &str = "#d55e00";
pub(super) const BLACK: &str = "#1c2430";

/// A chart's width and height in pixels, the room for its labels to the left and below, and the most ticks on an axis.
#[derive(Clone, Copy)]
pub(super) struct Size {
    pixels: (u32, u32),
    room: [u32; 2],
    ticks: usize,
}

impl Size {
    pub const USUAL: Self = Self { pixels: (512, 320), room: [84, 40], ticks: 7 };
    pub const TALL: Self = Self { pixels: (512, 420), ..Self::USUAL };
    pub const SMALL: Self = Self { pixels: (260, 170), room: [36, 38], ticks: 5 };
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Ticks {
    Plain,
    Whole,
    /// The places on the axis are logarithms to base 10 of what its labels say.
    Logarithmic,
}

/// A range of values, counted in a power of ten near their size, which keeps plotters away from extreme and empty ranges.
#[derive(Clone)]
pub(super) struct Axis {
    name: String,
    ticks: Ticks,
    range: Range<f64>,
    unit: f64,
}

impl Axis {
    /// An axis that holds all the finite values.
    pub fn over(name: impl ToString, ticks: Ticks, values: impl IntoIterator<Item = f64>) -> Self {
        let (low, high) = extent(values).unwrap_or((0.0, 1.0));
        let size = low.abs().max(high.abs());
        let unit = if size > 0.0 { 10_f64.powf(size.max(1e-300).log10().floor()) } else { 1.0 };
        let (low, high) = (low / unit, high / unit);
        let margin = (0.05 * (high - low)).max(if high > low { 1e-3 } else { 0.5 });
        Self { name: name.to_string(), ticks, range: low - margin..high + margin, unit }
    }

    fn label(&self, place: f64) -> String {
        // A tick at 0 may come as a rounding error.
        let value = if place.abs() < 1e-9 { 0.0 } else { place * self.unit };
        match self.ticks {
            Ticks::Logarithmic => with_digits(10_f64.powf(value), 3),
            Ticks::Whole if (value - value.round()).abs() > 1e-6 => String::new(),
            _ => with_digits(value, 6),
        }
    }

    /// From 0 at the axis's start to 1 at its end.
    fn share(&self, value: f64) -> f64 {
        (value / self.unit - self.range.start) / (self.range.end - self.range.start)
    }
}

/// The least and the greatest of the finite values.
pub(super) fn extent(values: impl IntoIterator<Item = f64>) -> Option<(f64, f64)> {
    let finite = values.into_iter().filter(|value| value.is_finite());
    finite.map(|value| (value, value)).reduce(|(low, high), (value, _)| (low.min(value), high.max(value)))
}

pub(super) struct Frame {
    /// Not yet closed.
    svg: String,
    axes: [Axis; 2],
    /// The pixels at the axes' starts and at their ends.
    corners: [(i32, i32); 2],
}

impl Frame {
    pub fn new(size: Size, across: Axis, up: Axis) -> Result<Self> {
        let mut svg = String::new();
        let corners = draw_axes(&mut svg, size, &across, &up)
            .map_err(|cause| Error::Invalid(format!("a chart of the report could not be drawn: {cause}")))?;
        svg.truncate(svg.rfind("</svg>").unwrap_or(svg.len()));
        Ok(Self { svg, axes: [across, up], corners })
    }

    /// A point's pixel.
    pub fn place(&self, (x, y): (f64, f64)) -> (f64, f64) {
        let [(left, bottom), (right, top)] = self.corners.map(|(x, y)| (f64::from(x), f64::from(y)));
        (left + (right - left) * self.axes[0].share(x), bottom + (top - bottom) * self.axes[1].share(y))
    }

    pub fn add(&mut self, markup: &str) {
        self.svg += markup;
    }

    pub fn line(&mut self, points: &[(f64, f64)], colour: &str, width: f64) {
        let points = self.spell(points);
        self.svg +=
            &format!("<polyline fill=\"none\" stroke=\"{colour}\" stroke-width=\"{width}\" points=\"{points}\"/>");
    }

    pub fn area(&mut self, outline: &[(f64, f64)], colour: &str) {
        let points = self.spell(outline);
        self.svg += &format!("<polygon fill=\"{colour}\" points=\"{points}\"/>");
    }

    pub fn dots(&mut self, points: &[(f64, f64)], colour: &str) {
        let dot = |(x, y): (f64, f64)| format!("M{x:.1} {y:.1}h0");
        let dots: String = self.pixels(points).map(dot).collect();
        self.svg += &format!("<path stroke=\"{colour}\" stroke-width=\"6\" stroke-linecap=\"round\" d=\"{dots}\"/>");
    }

    pub fn finish(self) -> String {
        self.svg + "</svg>"
    }

    fn pixels(&self, points: &[(f64, f64)]) -> impl Iterator<Item = (f64, f64)> {
        points.iter().map(|&point| self.place(point)).filter(|(x, y)| x.is_finite() && y.is_finite())
    }

    fn spell(&self, points: &[(f64, f64)]) -> String {
        let mut pairs: Vec<String> = self.pixels(points).map(|(x, y)| format!("{x:.1},{y:.1}")).collect();
        pairs.dedup();
        pairs.join(" ")
    }
}

fn draw_axes(
    svg: &mut String,
    size: Size,
    across: &Axis,
    up: &Axis,
) -> std::result::Result<[(i32, i32); 2], Box<dyn std::error::Error>> {
    let area = SVGBackend::with_string(svg, size.pixels).into_drawing_area();
    let mut chart = ChartBuilder::on(&area)
        .margin(6)
        .margin_right(18)
        .y_label_area_size(size.room[0])
        .x_label_area_size(size.room[1])
        .build_cartesian_2d(across.range.clone(), up.range.clone())?;
    chart
        .configure_mesh()
        .x_desc(&across.name)
        .y_desc(&up.name)
        .x_labels(size.ticks)
        .y_labels(size.ticks)
        .max_light_lines(0)
        .bold_line_style(RGBColor(228, 232, 238))
        .label_style(("sans-serif", 15))
        .x_label_formatter(&|&place| across.label(place))
        .y_label_formatter(&|&place| up.label(place))
        .draw()?;
    area.present()?;
    Ok([(across.range.start, up.range.start), (across.range.end, up.range.end)].map(|end| chart.backend_coord(&end)))
}
