//! The matrix before and after filling, as two pictures.

use super::page::escape;
use crate::completion::fit::Fit;
use crate::io::dataset::Dataset;
use crate::problem::side::Side;

const MOST_LINES: usize = 60;
/// The colours of the least, the middle and the greatest value.
const RAMP: [[f64; 3]; 3] = [[33.0, 76.0, 140.0], [150.0, 200.0, 175.0], [232.0, 150.0, 20.0]];

/// The two pictures, and a caption that says which cells they show.
pub(super) fn before_and_after(dataset: &Dataset, fit: &Fit) -> ([String; 2], String) {
    let observed = &dataset.observed;
    let well_filled = 5 * observed.count() >= observed.rows().saturating_mul(observed.columns());
    // An even sample of a sparse matrix would be all holes.
    let [rows, columns] = [Side::Rows, Side::Columns].map(|side| {
        let cells = observed.lines(side);
        let (mut lines, count): (Vec<usize>, _) = ((0..cells.lines()).collect(), cells.lines().min(MOST_LINES));
        if well_filled {
            return (0..count).map(|at| at * lines.len() / count).collect();
        }
        lines.sort_by_key(|&line| std::cmp::Reverse(cells.span(line).len()));
        lines.truncate(count);
        lines.sort_unstable();
        lines
    });
    let value =
        |row: usize, column: usize| observed.get(row, column).unwrap_or_else(|| fit.predict(Some(row), Some(column)));
    let own_scales = !fit.transform.lists.column_scales.is_empty();
    let range_of = |among: &[usize]| {
        let values = rows.iter().flat_map(|&row| among.iter().map(move |&column| value(row, column)));
        values.fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), value| (low.min(value), high.max(value)))
    };
    let whole = range_of(&columns);
    let opening = format!(
        "<svg class=\"matrix\" viewBox=\"0 0 {} {}\" preserveAspectRatio=\"none\" shape-rendering=\"crispEdges\">",
        columns.len(),
        rows.len()
    );
    let [mut before, mut after] = [opening.clone(), opening];
    for (x, &column) in columns.iter().enumerate() {
        let (low, high) = if own_scales { range_of(&[column]) } else { whole };
        for (y, &row) in rows.iter().enumerate() {
            let (value, ids) = (value(row, column), [dataset.row_ids.get(row), dataset.column_ids.get(column)]);
            let [row_id, column_id] =
                ids.map(|id| escape(&id.unwrap_or_default().chars().take(40).collect::<String>()));
            let fill = colour(if high > low { (value - low) / (high - low) } else { 0.5 });
            let square = format!("<rect x=\"{x}\" y=\"{y}\" width=\"1\" height=\"1\" fill=\"{fill}\"");
            after += &format!("{square}><title>{row_id}, {column_id}: {:?}</title></rect>", value as f32);
            before.extend(observed.get(row, column).map(|_| square + "/>"));
        }
    }
    let which = match (rows.len() * columns.len() == observed.rows() * observed.columns(), well_filled) {
        (true, _) => "Every cell".into(),
        (false, true) => format!("An even sample of {} rows and {} columns", rows.len(), columns.len()),
        (false, false) => format!("The {} rows and {} columns with the most cells", rows.len(), columns.len()),
    };
    let scale = if own_scales { " within each column" } else { "" };
    ([before + "</svg>", after + "</svg>"], format!("{which}, from low (blue) to high (orange){scale}."))
}

fn colour(share: f64) -> String {
    let (start, part) = if share < 0.5 { (0, 2.0 * share) } else { (1, 2.0 * share - 1.0) };
    let [red, green, blue] =
        [0, 1, 2].map(|channel| (RAMP[start][channel] * (1.0 - part) + RAMP[start + 1][channel] * part) as u8);
    format!("#{red:02x}{green:02x}{blue:02x}")
}
