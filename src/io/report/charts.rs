//! The report's line charts.

use super::frame::{Axis, BLUE, Frame, ORANGE, Size, Ticks};
use super::page::Figure;
use crate::error::Result;
use crate::problem::progress::{Progress, Stage};
use crate::problem::solution::Solution;

/// A chart has at most one series of each.
pub(super) const COLOURS: [&str; 6] = [BLUE, ORANGE, "#008c64", "#9650a0", "#aa8200", "#6e6e6e"];
/// More dots than this on a line run together.
const MOST_DOTS: usize = 80;

/// A name for the legend, which may be empty, and points.
pub(super) type Series = (String, Vec<(f64, f64)>);

pub(super) struct Chart {
    pub title: &'static str,
    pub caption: String,
    pub axes: [&'static str; 2],
    /// Those of the horizontal axis.
    pub ticks: Ticks,
    pub series: Vec<Series>,
}

pub(super) fn progress(solution: &Solution) -> Option<Chart> {
    let last = solution.history.iter().rev().find_map(|progress| progress.estimate);
    let ends = [solution.objective, solution.bound].into_iter().flatten().filter(|value| value.is_finite());
    let ends: Vec<f64> = if ends.clone().next().is_some() { ends.collect() } else { vec![last?] };
    // The first iterates and bounds are far from the rest, and would flatten them.
    let extent = ends.iter().fold(0.0, |extent: f64, end| extent.max(end.abs()));
    let shown = |value: f64| extent == 0.0 || ends.iter().any(|end| (value - end).abs() <= extent);
    let of = |name: &str, pick: fn(&Progress) -> Option<f64>, last: Option<f64>| {
        let points = solution.history.iter().filter_map(|progress| Some((progress.seconds, pick(progress)?)));
        (
            name.to_owned(),
            points.chain(last.map(|value| (solution.seconds, value))).filter(|point| shown(point.1)).collect(),
        )
    };
    let iterate =
        |progress: &Progress| progress.estimate.filter(|_| matches!(progress.stage, Stage::Local | Stage::Relax));
    Some(Chart {
        title: "Objective and bound",
        caption:
            "The optimum lies between the best solution and the bound. The relaxation's iterate may pass the optimum. \
                  Values far from the last ones are left out."
                .into(),
        axes: ["seconds", "objective"],
        ticks: Ticks::Plain,
        series: vec![
            of("best solution", |progress| progress.objective, solution.objective),
            of("bound", |progress| progress.bound, solution.bound),
            of("iterate", iterate, None),
        ],
    })
}

pub(super) fn spectrum(solution: &Solution, caption: &str) -> Option<Chart> {
    let points: Vec<(f64, f64)> = (1..).map(f64::from).zip(solution.factors.s.iter().copied()).collect();
    (!points.is_empty()).then(|| Chart {
        title: "Spectrum",
        caption: caption.into(),
        axes: ["direction", "singular value"],
        ticks: Ticks::Whole,
        series: vec![(String::new(), points)],
    })
}

pub(super) fn draw(charts: impl IntoIterator<Item = Option<Chart>>) -> Result<Vec<Figure>> {
    charts.into_iter().flatten().map(Chart::draw).collect()
}

impl Chart {
    fn draw(self) -> Result<Figure> {
        let points = || self.series.iter().flat_map(|(_, points)| points);
        let across = Axis::over(self.axes[0], self.ticks, points().map(|point| point.0));
        let up = Axis::over(self.axes[1], Ticks::Plain, points().map(|point| point.1));
        let (mut frame, mut legend) = (Frame::new(Size::USUAL, across, up)?, Vec::new());
        for ((name, points), colour) in self.series.into_iter().zip(COLOURS) {
            frame.line(&points, colour, 2.0);
            if points.len() < MOST_DOTS {
                frame.dots(&points, colour);
            }
            if !name.is_empty() && !points.is_empty() {
                legend.push((colour, name));
            }
        }
        Ok(Figure { title: self.title.into(), body: frame.finish(), legend, caption: self.caption })
    }
}
