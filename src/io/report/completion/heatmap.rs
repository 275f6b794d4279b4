//! The matrix before and after filling, as two pictures.

use super::subject::Subject;
use crate::io::report::frame::extent;
use crate::io::report::page::Figure;
use crate::io::report::raster::Raster;
use crate::io::report::words::{counted, escape, shortened, with_digits};
use crate::problem::side::Side;

const WIDTH: f64 = 512.0;
const MOST_LINES: usize = 60;
/// The colours of the least, the middle and the greatest value, and the number of shades from one end to the other.
const RAMP: [[f64; 3]; 3] = [[33.0, 76.0, 140.0], [150.0, 200.0, 175.0], [232.0, 150.0, 20.0]];
const SHADES: usize = 33;
/// Up to this many cells each show their names and value under the pointer, at about 100 bytes a cell.
const MOST_TIPS: usize = 1_000;
const TIP_NAME_LENGTH: usize = 40;

pub(super) fn before_and_after(subject: &Subject) -> Vec<Figure> {
    let [rows, columns] = [Side::Rows, Side::Columns].map(|side| choose(subject, side));
    let width = columns.len();
    let cells: Vec<_> = rows.iter().flat_map(|&row| columns.iter().map(move |&column| (row, column))).collect();
    let known: Vec<Option<f64>> = cells.iter().map(|&(row, column)| subject.observed.get(row, column)).collect();
    let value = |(&(row, column), known): (_, &Option<f64>)| known.unwrap_or_else(|| subject.fills.get(row, column));
    let values: Vec<f64> = cells.iter().zip(&known).map(value).collect();
    let ranges: Vec<_> = match subject.has_own_units() {
        true => (0..width).map(|x| extent(values.iter().copied().skip(x).step_by(width))).collect(),
        false => vec![extent(values.iter().copied()); width],
    };
    let shade = |at: usize| match ranges[at % width] {
        Some((low, high)) if high > low => ((values[at] - low) / (high - low)).clamp(0.0, 1.0) * (SHADES - 1) as f64,
        _ => (SHADES / 2) as f64,
    };
    let after = Raster { width, shades: (0..cells.len()).map(|at| Some(shade(at).round() as usize)).collect() };
    let before =
        Raster { width, shades: known.iter().zip(&after.shades).map(|(known, &own)| known.and(own)).collect() };

    let names = [(Side::Rows, &rows), (Side::Columns, &columns)]
        .map(|(side, lines)| Vec::from_iter(lines.iter().map(|&line| subject.name(side, line))));
    let tips = if cells.len() <= MOST_TIPS { tips(&names, &values) } else { String::new() };
    let colours: Vec<String> = (0..SHADES).map(|shade| colour(shade as f64 / (SHADES - 1) as f64)).collect();
    let figure = |title: &str, raster: &Raster, tips: &str, caption: String| Figure {
        title: title.into(),
        body: raster.draw_named(&colours, WIDTH, &names, tips),
        legend: Vec::new(),
        caption,
    };
    let caption = describe(subject, rows.len(), width);
    if subject.holes() == 0 {
        return vec![figure("The values", &after, &tips, caption)];
    }
    vec![
        figure("Before", &before, "", caption + " Holes are blank."),
        figure("After", &after, &tips, "The same cells, with the holes filled.".into()),
    ]
}

/// The lines that are drawn, in order.
fn choose(subject: &Subject, side: Side) -> Vec<usize> {
    let lines = subject.observed.lines(side).lines();
    let count = lines.min(MOST_LINES);
    if !subject.is_sparse() {
        return (0..count).map(|at| at * lines / count).collect();
    }
    let mut fullest = subject.fullest_first(side);
    fullest.truncate(count);
    fullest.sort_unstable();
    fullest
}

fn describe(subject: &Subject, rows: usize, columns: usize) -> String {
    let size = format!("{} and {}", counted(rows, "row"), counted(columns, "column"));
    let which = if (rows * columns) as u64 == subject.cells() {
        "Every cell".into()
    } else if subject.is_sparse() {
        format!("The {size} with the most cells")
    } else {
        format!("An even sample of {size}")
    };
    format!(
        "{which}, from low (blue) to high (orange){}.",
        if subject.has_own_units() { " within each column" } else { "" }
    )
}

fn tips([rows, columns]: &[Vec<String>; 2], values: &[f64]) -> String {
    let tip = |(at, &value): (usize, &f64)| {
        let (x, y) = (at % columns.len(), at / columns.len());
        let [row, column] = [&rows[y], &columns[x]].map(|name| escape(&shortened(name, TIP_NAME_LENGTH)));
        let value = with_digits(value, 7);
        format!("<rect x=\"{x}\" y=\"{y}\" width=\"1\" height=\"1\"><title>{row}, {column}: {value}</title></rect>")
    };
    format!("<g pointer-events=\"all\">{}</g>", String::from_iter(values.iter().enumerate().map(tip)))
}

fn colour(share: f64) -> String {
    let (start, part) = if share < 0.5 { (0, 2.0 * share) } else { (1, 2.0 * share - 1.0) };
    let [red, green, blue] =
        [0, 1, 2].map(|channel| (RAMP[start][channel] * (1.0 - part) + RAMP[start + 1][channel] * part) as u8);
    format!("#{red:02x}{green:02x}{blue:02x}")
}
