//! The report's line charts. No text of the user's goes into them.

use plotters::prelude::*;

use crate::completion::fit::Fit;
use crate::completion::fit::validation::Trial;
use crate::problem::progress::{Progress, Stage};
use crate::problem::solution::Solution;

const COLOURS: [RGBColor; 6] = [
    RGBColor(52, 101, 164),
    RGBColor(213, 94, 0),
    RGBColor(0, 140, 100),
    RGBColor(150, 80, 160),
    RGBColor(170, 130, 0),
    RGBColor(110, 110, 110),
];

type Series = (String, Vec<(f64, f64)>);

pub(super) struct Chart {
    pub title: &'static str,
    pub caption: &'static str,
    axes: [&'static str; 2],
    /// Whether the points' first coordinates are logarithms to base 10.
    logarithmic: bool,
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
        caption: "The optimum lies between the best solution and the bound. The relaxation's iterate may pass the optimum.",
        axes: ["seconds", "objective"],
        logarithmic: false,
        series: vec![
            of("best solution", |progress| progress.objective, solution.objective),
            of("bound", |progress| progress.bound, solution.bound),
            of("iterate", iterate, None),
        ],
    })
}

pub(super) fn spectrum(solution: &Solution, caption: &'static str) -> Option<Chart> {
    let points: Vec<(f64, f64)> = (1..).map(f64::from).zip(solution.factors.s.iter().copied()).collect();
    (!points.is_empty()).then(|| Chart {
        title: "Spectrum",
        caption,
        axes: ["direction", "singular value"],
        logarithmic: false,
        series: vec![(String::new(), points)],
    })
}

pub(super) fn validation(fit: &Fit) -> Option<Chart> {
    let validation = fit.validation.as_ref().filter(|validation| !validation.trials.is_empty())?;
    let limits = [None, fit.penalty.rank, validation.trials[0].rank_limit];
    // Far worse trials would flatten the part of the curve where the choice was made.
    let ceiling = 1.3 * validation.trials.iter().map(|trial| trial.error).fold(f64::INFINITY, f64::min);
    let mut series = indexmap::IndexMap::<String, Vec<(f64, f64)>>::new();
    let shown = |trial: &&Trial| limits.contains(&trial.rank_limit) && trial.error <= ceiling;
    for Trial { preparation, metric, rank_limit, nuclear, error, .. } in validation.trials.iter().filter(shown) {
        let limit = rank_limit.map_or(String::new(), |rank| format!(", rank {rank}"));
        let name = format!("center {:?}, scale {:?}{limit}", preparation.center, preparation.scale).to_lowercase();
        // A weight means something else in each metric, so only the first that was tried and the chosen one are drawn.
        let name = match metric {
            Some(_) if *metric == fit.metric_parts() => format!("{name}, chosen metric"),
            Some(_) if *metric == validation.trials[0].metric => format!("{name}, first metric"),
            Some(_) => continue,
            None => name,
        };
        series.entry(name).or_default().push((nuclear.log10(), *error));
    }
    series.values_mut().for_each(|points| points.sort_by(|a, b| a.0.total_cmp(&b.0)));
    Some(Chart {
        title: "Validation",
        caption: "The error on held-out cells of the settings within 30% of the best. A smaller weight gives a higher rank.",
        axes: ["nuclear weight", if validation.standardised { "RMSE, in standard deviations" } else { "RMSE" }],
        logarithmic: true,
        series: series.into_iter().collect(),
    })
}

impl Chart {
    pub fn draw(&self) -> Result<String, Box<dyn std::error::Error + Send + Sync>> {
        let finite = |point: &&(f64, f64)| point.0.is_finite() && point.1.is_finite();
        // Counting in a power of ten keeps plotters away from extreme and empty ranges.
        let [across, up] = [|point: &(f64, f64)| point.0, |point: &(f64, f64)| point.1].map(|pick| {
            let values = self.series.iter().flat_map(|(_, points)| points).filter(finite).map(pick);
            Axis::over(
                values.fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), value| (low.min(value), high.max(value))),
            )
        });
        let mut svg = String::new();
        let area = SVGBackend::with_string(&mut svg, (512, 320)).into_drawing_area();
        let mut chart = ChartBuilder::on(&area)
            .margin(10)
            .x_label_area_size(40)
            .y_label_area_size(72)
            .build_cartesian_2d(across.range(), up.range())?;
        let x_label =
            |&place: &f64| label(if self.logarithmic { 10_f64.powf(place * across.unit) } else { place * across.unit });
        let y_label = |&place: &f64| label(place * up.unit);
        let mut mesh = chart.configure_mesh();
        mesh.x_desc(self.axes[0])
            .y_desc(self.axes[1])
            .x_labels(7)
            .y_labels(7)
            .max_light_lines(0)
            .bold_line_style(RGBColor(228, 232, 238));
        mesh.label_style(("sans-serif", 15)).x_label_formatter(&x_label).y_label_formatter(&y_label).draw()?;
        for ((name, points), &colour) in
            self.series.iter().zip(COLOURS.iter().cycle()).filter(|((_, points), _)| !points.is_empty())
        {
            let placed = points.iter().filter(finite).map(|(x, y)| (x / across.unit, y / up.unit));
            let line = chart.draw_series(
                LineSeries::new(placed, colour.stroke_width(2).filled()).point_size(if points.len() < 80 {
                    2
                } else {
                    0
                }),
            )?;
            line.label(name).legend(move |(x, y)| PathElement::new([(x, y), (x + 18, y)], colour.stroke_width(2)));
        }
        if self.series.iter().any(|(name, _)| !name.is_empty()) {
            let corner =
                if self.logarithmic { SeriesLabelPosition::UpperLeft } else { SeriesLabelPosition::UpperRight };
            chart
                .configure_series_labels()
                .position(corner)
                .label_font(("sans-serif", 15))
                .background_style(WHITE.mix(0.8))
                .draw()?;
        }
        area.present()?;
        drop((chart, area));
        Ok(svg)
    }
}

/// A range of values, counted in a power of ten near their size.
#[derive(Clone, Copy)]
struct Axis {
    low: f64,
    high: f64,
    unit: f64,
}

impl Axis {
    fn over((low, high): (f64, f64)) -> Self {
        let (low, high) = if low <= high { (low, high) } else { (0.0, 1.0) };
        let unit = 10_f64.powf(low.abs().max(high.abs()).max(1e-300).log10().floor());
        Self { low: low / unit, high: high / unit, unit }
    }

    fn range(self) -> std::ops::Range<f64> {
        let margin = (0.05 * (self.high - self.low)).max(if self.high > self.low { 1e-3 } else { 0.5 });
        self.low - margin..self.high + margin
    }
}

/// At most four significant digits.
pub(super) fn label(value: f64) -> String {
    let rounded: f64 = format!("{value:.3e}").parse().unwrap_or(value);
    if rounded == 0.0 || (1e-3..1e6).contains(&rounded.abs()) {
        (rounded + 0.0).to_string()
    } else {
        format!("{rounded:e}")
    }
}
