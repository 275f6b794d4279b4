//! Each column's error on its held-out cells, beside that of its mean.

use super::histogram::Bins;
use super::subject::Subject;
use crate::completion::fit::held_out::{ColumnError, HeldOut};
use crate::error::Result;
use crate::io::report::frame::{Axis, BLACK, BLUE, Frame, ORANGE, Size, Ticks};
use crate::io::report::page::Figure;
use crate::io::report::words::{counted, escape, grouped, label, percent, shortened};
use crate::problem::side::Side;

/// Up to this many columns fit on a screen, and are listed in the data's order.
const FEW: usize = 40;
/// Of more columns, this many are in view, and the rest unfold.
const IN_VIEW: usize = 15;
/// A line takes about 150 bytes.
const MOST_LISTED: usize = 1_000;
/// The ratio of two errors on fewer cells than this is mostly chance.
const ENOUGH: usize = 5;
/// The ratio at the end of a bar and of the histogram. `style.css` draws the line for 1 at two thirds of it.
const LONGEST: f64 = 1.5;
const BINS: usize = 30;
const NAME_LENGTH: usize = 60;

const HEADER: &str = "<table class=\"columns\"><tr><th>column</th><th>holes</th><th>held out</th><th>fit's RMSE</th>\
                      <th>mean's RMSE</th><th>ratio</th><th></th></tr>\n";

struct Line {
    column: usize,
    /// `None` if the column had no held-out cell.
    error: Option<ColumnError>,
    /// The fit's error over the mean's, unless the mean is exact.
    ratio: Option<f64>,
}

impl Line {
    fn count(&self) -> usize {
        self.error.map_or(0, |error| error.count)
    }

    fn sure_ratio(&self) -> Option<f64> {
        self.ratio.filter(|_| self.count() >= ENOUGH)
    }
}

/// A histogram over the columns, if they are many, and their table.
pub(super) fn show(subject: &Subject, held_out: &HeldOut) -> Result<(Option<Figure>, Figure)> {
    let line = |error: ColumnError| {
        // The mean of a constant column may be off by a rounding error, which is nothing to compare with.
        let ratio = Some(error.rmse / error.baseline_rmse).filter(|ratio| ratio.is_finite());
        Line { column: error.column, error: Some(error), ratio: ratio.filter(|_| subject.varies(error.column)) }
    };
    let lines: Vec<Line> = held_out.column_errors().into_iter().map(line).collect();
    if subject.observed.columns() <= FEW {
        return Ok((None, whole_table(subject, lines)));
    }
    Ok((histogram(subject, &lines)?, ranked_table(subject, lines)))
}

fn whole_table(subject: &Subject, measured: Vec<Line>) -> Figure {
    let unmeasured = |column: usize| Line { column, error: None, ratio: None };
    let mut lines: Vec<Line> = (0..subject.observed.columns()).map(unmeasured).collect();
    for line in measured {
        let column = line.column;
        lines[column] = line;
    }
    figure(table(subject, &lines), "Every column, in the data's order.".into())
}

fn ranked_table(subject: &Subject, mut lines: Vec<Line>) -> Figure {
    let (columns, measured) = (subject.observed.columns(), lines.len());
    let mut caption = if measured == columns {
        format!("All {} had a held-out cell.", counted(columns, "column"))
    } else {
        format!("{} of {} had a held-out cell.", grouped(measured), counted(columns, "column"))
    };
    lines.sort_by_key(|line| std::cmp::Reverse(line.count()));
    if measured > MOST_LISTED {
        lines.truncate(MOST_LISTED);
        caption += &format!(" Only the {} with the most are listed.", grouped(MOST_LISTED));
    }
    lines.sort_by(|a, b| b.sure_ratio().unwrap_or(-1.0).total_cmp(&a.sure_ratio().unwrap_or(-1.0)));
    caption += &format!(" Those with at least {ENOUGH} held-out cells come first, from the highest ratio down.");
    let (first, rest) = lines.split_at(IN_VIEW.min(lines.len()));
    let mut body = table(subject, first);
    if !rest.is_empty() {
        body += &format!(
            "<details><summary>{}</summary>{}</details>",
            counted(rest.len(), "more column"),
            table(subject, rest)
        );
    }
    figure(body, caption)
}

fn figure(body: String, which: String) -> Figure {
    Figure {
        title: "Each column's error, beside its mean's".into(),
        body: format!("<div class=\"scroll\">{body}</div>"),
        legend: Vec::new(),
        caption: format!(
            "{which} The ratio is the fit's RMSE over the mean's, and there is none where the mean is exact. Below 1, where \
             the line is, the fit is better. Bars are cut off at {LONGEST}. A ratio from few cells is mostly chance."
        ),
    }
}

fn table(subject: &Subject, lines: &[Line]) -> String {
    let mut html = HEADER.to_owned();
    for line in lines {
        let name = escape(&shortened(&subject.name(Side::Columns, line.column), NAME_LENGTH));
        let holes = percent(subject.holes_in(line.column), subject.observed.rows() as u64);
        html += &format!("<tr><td>{name}</td><td>{holes}</td><td>{}</td>", grouped(line.count()));
        let errors = [line.error.map(|error| error.rmse), line.error.map(|error| error.baseline_rmse)];
        for text in errors.map(|error| error.map(label)).into_iter().chain([line.ratio.map(spell_ratio)]) {
            html += &format!("<td>{}</td>", text.as_deref().unwrap_or("–"));
        }
        html += &format!("<td>{}</td></tr>\n", line.ratio.map(bar).unwrap_or_default());
    }
    html + "</table>"
}

fn spell_ratio(ratio: f64) -> String {
    if ratio < 1e3 { format!("{ratio:.2}") } else { label(ratio) }
}

fn bar(ratio: f64) -> String {
    let class = if ratio < 1.0 { "" } else { " class=\"worse\"" };
    format!("<div{class} style=\"width:{:.1}%\"></div>", 100.0 * ratio.min(LONGEST) / LONGEST)
}

/// `None` if no column has enough held-out cells.
fn histogram(subject: &Subject, lines: &[Line]) -> Result<Option<Figure>> {
    let (better, worse): (Vec<f64>, Vec<f64>) =
        lines.iter().filter_map(Line::sure_ratio).partition(|&ratio| ratio < 1.0);
    let (count, columns) = (better.len() + worse.len(), subject.observed.columns());
    if count == 0 {
        return Ok(None);
    }
    // The two kinds have bins of their own, so that no rounding puts a ratio on the wrong side of 1.
    let below = (BINS as f64 / LONGEST) as usize;
    let outlines = [
        Bins { low: 0.0, high: 1.0, count: below }.outline(&better, 1.0),
        Bins { low: 1.0, high: LONGEST, count: BINS - below }.outline(&worse, 1.0),
    ];
    let top = outlines.iter().flatten().fold(0.0, |top: f64, point| top.max(point.1));
    let across = Axis::over("fit's RMSE over the mean's", Ticks::Plain, [0.0, LONGEST]);
    let mut frame = Frame::new(Size::TALL, across, Axis::over("columns", Ticks::Whole, [0.0, top]))?;
    frame.area(&outlines[0], BLUE);
    frame.area(&outlines[1], ORANGE);
    frame.line(&[(1.0, 0.0), (1.0, top)], BLACK, 1.0);
    let mut caption = format!("The fit beats the mean in {} of {}", grouped(better.len()), counted(count, "column"));
    if count < columns {
        caption += &format!(
            ". Left out, for having no ratio from at least {ENOUGH} held-out cells: {}",
            counted(columns - count, "column")
        );
    }
    if worse.iter().any(|&ratio| ratio > LONGEST) {
        caption += &format!(". The last bar includes every ratio above {LONGEST}");
    }
    Ok(Some(Figure {
        title: "The columns, by their error".into(),
        body: frame.finish(),
        legend: vec![(BLUE, "better than the mean".into()), (ORANGE, "no better".into())],
        caption: caption + ".",
    }))
}
