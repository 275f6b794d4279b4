//! The distribution of the fills beside that of the observed values, in all the columns and in those with most holes.

use super::histogram::Bins;
use super::scale::Scale;
use super::subject::Subject;
use crate::error::Result;
use crate::io::report::frame::{Axis, Frame, ORANGE, Size, Ticks, extent};
use crate::io::report::page::{Block, Figure};
use crate::io::report::words::{counted, grouped, shortened};
use crate::problem::side::Side;

const PALE_BLUE: &str = "#a9c3e4";
/// A sample of this many gives each bar's height to within half a percent of the whole.
const MOST_SAMPLED: u64 = 20_000;
/// Both give bars about ten pixels wide. They are odd, so that a constant is in the middle of one.
const BARS: usize = 41;
const SMALL_BARS: usize = 21;
/// Two rows of small pictures.
const MOST_COLUMNS: usize = 8;
const NAME_LENGTH: usize = 26;
/// One value in this many at each end does not stretch the axis, as a few wild ones would squeeze the rest into one bar.
const TAIL: usize = 500;
/// The multiples of this number, less their whole part, spread evenly and never repeat.
const GOLDEN: f64 = 0.618_033_988_749_895;

/// Observed values or fills, each with its column.
struct Sample {
    cells: Vec<(usize, f64)>,
    /// How many it was drawn from.
    total: u64,
}

/// The two histograms in one picture.
struct Drawn {
    svg: String,
    /// The cells that have no place on the scale.
    left_out: usize,
    /// Whether values lie beyond the axis.
    has_tails: bool,
}

pub(super) fn show(subject: &Subject, scale: &Scale) -> Result<Vec<Block>> {
    if subject.holes() == 0 {
        return Ok(Vec::new());
    }
    let all: Vec<usize> = (0..subject.observed.columns()).collect();
    let samples = [Sample::observed(subject, &all), Sample::filled(subject, &all)];
    let mut blocks = Vec::new();
    if let Some(drawn) = draw(&samples, scale, Size::USUAL, "percent of each kind", BARS)? {
        let caption = format!(
            "{}{} The two need not agree: the holes may lie in unusual places, and fills tend to spread less than the \
             values that they stand for.",
            scale.describe(drawn.left_out),
            if drawn.has_tails { " The bars at the ends include the values beyond them." } else { "" }
        );
        let title = "All columns together".into();
        blocks.push(Block::Figures(vec![Figure { title, body: drawn.svg, legend: legend(&samples), caption }]));
    }
    // A column of ratings has too few cells for a picture, and no unit of its own.
    if !subject.is_sparse() && all.len() > 1 {
        blocks.extend(by_column(subject)?);
    }
    Ok(blocks)
}

fn by_column(subject: &Subject) -> Result<Vec<Block>> {
    let mut columns = subject.fullest_first(Side::Columns);
    columns.retain(|&column| (1..subject.observed.rows() as u64).contains(&subject.holes_in(column)));
    let mut text = match columns.len() > MOST_COLUMNS {
        true => format!("Of the columns that have both values and holes, the {MOST_COLUMNS} with the most holes."),
        false => "Each column that has both values and holes.".to_owned(),
    };
    let mut columns = columns.split_off(columns.len().saturating_sub(MOST_COLUMNS));
    columns.sort_unstable();
    let mut figures = Vec::new();
    for column in columns {
        let samples = [Sample::observed(subject, &[column]), Sample::filled(subject, &[column])];
        let scale = Scale::of_column(subject, column);
        let Some(drawn) = draw(&samples, &scale, Size::SMALL, "", SMALL_BARS)? else { continue };
        let mut caption =
            Vec::from_iter(drawn.has_tails.then_some("The end bars include the values beyond.".to_owned()));
        caption.extend((drawn.left_out > 0).then(|| format!("No logarithm for {}.", counted(drawn.left_out, "cell"))));
        figures.push(Figure {
            title: shortened(&subject.name(Side::Columns, column), NAME_LENGTH),
            body: drawn.svg,
            legend: legend(&samples),
            caption: caption.join(" "),
        });
    }
    text += " Values are in the column's own units, and heights in percent of each kind.";
    Ok(if figures.is_empty() { Vec::new() } else { vec![Block::Text(text), Block::SmallFigures(figures)] })
}

fn legend([observed, filled]: &[Sample; 2]) -> Vec<(&'static str, String)> {
    vec![(PALE_BLUE, format!("observed ({})", observed.size())), (ORANGE, format!("filled ({})", filled.size()))]
}

/// `None` if a kind has no value with a place on the scale.
fn draw(samples: &[Sample; 2], scale: &Scale, size: Size, up: &str, bars: usize) -> Result<Option<Drawn>> {
    let places = samples.each_ref().map(|sample| {
        let mut places = Vec::from_iter(sample.cells.iter().filter_map(|&(column, value)| scale.place(column, value)));
        places.sort_unstable_by(f64::total_cmp);
        places
    });
    if places.iter().any(Vec::is_empty) {
        return Ok(None);
    }
    let ends = places.iter().flat_map(|own| [own[own.len() / TAIL], own[own.len() - 1 - own.len() / TAIL]]);
    let bins = Bins::over(extent(ends).unwrap_or_default(), bars);
    let [observed, filled] = places.each_ref().map(|own| bins.outline(own, 100.0 / own.len() as f64));
    let heights = observed.iter().chain(&filled).map(|point| point.1);
    let mut frame = Frame::new(size, scale.axis("value", bins.range()), Axis::over(up, Ticks::Plain, heights))?;
    frame.area(&observed, PALE_BLUE);
    frame.line(&filled, ORANGE, 2.0);
    Ok(Some(Drawn {
        svg: frame.finish(),
        left_out: samples.iter().zip(&places).map(|(sample, own)| sample.cells.len() - own.len()).sum(),
        has_tails: places.iter().flatten().any(|place| !(bins.low..=bins.high).contains(place)),
    }))
}

impl Sample {
    fn observed(subject: &Subject, columns: &[usize]) -> Self {
        let (cells, unit) = (subject.observed.lines(Side::Columns), subject.observed.units().value);
        let count = |column: usize| cells.span(column).len() as u64;
        Self::of(columns, count, |column, at| cells.line(column).values[at] * unit)
    }

    fn filled(subject: &Subject, columns: &[usize]) -> Self {
        let cells = subject.observed.lines(Side::Columns);
        let fill = |column: usize, at: usize| subject.fills.get(nth_absent(cells.line(column).indices, at), column);
        Self::of(columns, |column| subject.holes_in(column), fill)
    }

    /// Lays the columns' `count` cells end to end, and takes one from each of equal stretches. Its place in the stretch
    /// varies, so that the sample does not fall in step with the rows.
    fn of(columns: &[usize], count: impl Fn(usize) -> u64, value: impl Fn(usize, usize) -> f64) -> Self {
        let total: u64 = columns.iter().map(|&column| count(column)).sum();
        let size = total.min(MOST_SAMPLED);
        let edge = |stretch: u64| (u128::from(stretch) * u128::from(total) / u128::from(size)) as u64;
        let pick = |stretch: u64| {
            let length = edge(stretch + 1) - edge(stretch);
            edge(stretch) + ((stretch as f64 * GOLDEN).fract() * length as f64) as u64
        };
        let (mut picks, mut cells, mut start) = ((0..size).map(pick).peekable(), Vec::new(), 0);
        for &column in columns {
            let end = start + count(column);
            while let Some(at) = picks.next_if(|&at| at < end) {
                cells.push((column, value(column, (at - start) as usize)));
            }
            start = end;
        }
        Self { cells, total }
    }

    fn size(&self) -> String {
        match self.cells.len() as u64 == self.total {
            true => grouped(self.total),
            false => format!("a sample of {} from {}", grouped(self.cells.len()), grouped(self.total)),
        }
    }
}

/// The number, counted from 0, that is the `nth` of those which the ascending list lacks.
fn nth_absent(present: &[u32], nth: usize) -> usize {
    // `present[at] - at` numbers are absent before `present[at]`.
    let (mut low, mut high) = (0, present.len());
    while low < high {
        let middle = low.midpoint(high);
        if present[middle] as usize - middle <= nth { low = middle + 1 } else { high = middle }
    }
    nth + low
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_absent_numbers_are_found_in_every_small_list() {
        for bits in 0..256 {
            let (present, absent): (Vec<u32>, Vec<u32>) = (0..9).partition(|number| bits >> number & 1 == 1);
            assert!((0..absent.len()).map(|nth| nth_absent(&present, nth) as u32).eq(absent));
        }
    }

    #[test]
    fn a_sample_is_whole_if_small_and_otherwise_does_not_fall_in_step_with_the_rows() {
        let whole = Sample::of(&[0, 1, 2], |column| [2, 0, 1][column], |_, at| at as f64);
        assert_eq!((whole.size(), whole.cells), ("3".into(), vec![(0, 0.0), (0, 1.0), (2, 0.0)]));
        // Each stretch is exactly one column of four cells.
        let columns: Vec<usize> = (0..MOST_SAMPLED as usize).collect();
        let sample = Sample::of(&columns, |_| 4, |_, at| at as f64);
        assert_eq!(sample.size(), "a sample of 20,000 from 80,000");
        for row in [0.0, 1.0, 2.0, 3.0] {
            assert!(sample.cells.iter().filter(|cell| cell.1 == row).count().abs_diff(5_000) < 50);
        }
    }
}
