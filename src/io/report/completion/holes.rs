//! Where the holes were: the whole matrix, in blocks that are shaded by their share of holes.

use super::subject::Subject;
use crate::io::report::page::{Block, Figure};
use crate::io::report::raster::Raster;
use crate::io::report::words::{counted, grouped, percent};
use crate::problem::side::Side;

const WIDTH: f64 = 1024.0;
/// The most blocks down and across at which each still has a pixel, and the most in all, which bounds the page's size.
const MOST_DOWN: usize = 300;
const MOST_ACROSS: usize = 280;
const MOST_BLOCKS: usize = 24_000;
/// For no holes, for each step below, for more than the last, and for nothing but holes.
const COLOURS: [&str; 8] = ["#f1f4f8", "#fde3c4", "#fcc68c", "#f9a255", "#ec7a23", "#cc5608", "#973d05", "#4d1f03"];
/// The thousandths of a block that are holes, at the upper end of each shade. Sparse data needs them near the top.
const STEPS: [u64; 5] = [50, 100, 200, 400, 700];
const SPARSE_STEPS: [u64; 5] = [700, 900, 970, 990, 997];

/// One side's lines, dealt in order to blocks whose sizes differ by at most one.
struct Bands {
    of_line: Vec<usize>,
    sizes: Vec<u64>,
    /// Those of each block's first line.
    names: Vec<String>,
}

pub(super) fn show(subject: &Subject) -> Vec<Block> {
    let (observed, holes) = (subject.observed, subject.holes());
    if holes == 0 {
        return vec![Block::Text("No cell is missing, so nothing was filled.".into())];
    }
    let [rows, columns] = [Side::Rows, Side::Columns].map(|side| {
        let cells = observed.lines(side);
        let holed = (0..cells.lines()).filter(|&line| cells.span(line).len() < cells.width).count();
        format!("{} of {}", grouped(holed), counted(cells.lines(), if side == Side::Rows { "row" } else { "column" }))
    });
    let (cells, share) = (counted(subject.cells(), "cell"), percent(holes, subject.cells()));
    let text = format!("Missing: {} of {cells} ({share}), in {rows} and {columns}.", grouped(holes));
    vec![Block::Text(text), Block::Figures(vec![picture(subject)])]
}

fn picture(subject: &Subject) -> Figure {
    let columns = Bands::new(subject, Side::Columns, MOST_ACROSS);
    let width = columns.sizes.len();
    let rows = Bands::new(subject, Side::Rows, MOST_DOWN.min(MOST_BLOCKS / width));
    let (cells, mut counts) = (subject.observed.lines(Side::Rows), vec![0; rows.sizes.len() * width]);
    for (row, band) in rows.of_line.iter().enumerate() {
        for &column in cells.line(row).indices {
            counts[band * width + columns.of_line[column as usize]] += 1;
        }
    }
    let steps = if subject.is_sparse() { SPARSE_STEPS } else { STEPS };
    let shade_of = |(at, count): (usize, &u64)| {
        let size = rows.sizes[at / width] * columns.sizes[at % width];
        Some(shade(size - count, size, steps))
    };
    let raster = Raster { width, shades: counts.iter().enumerate().map(shade_of).collect() };

    let largest = [&rows, &columns].map(|bands| bands.sizes.iter().copied().max().unwrap_or(1));
    let used = (0..COLOURS.len()).filter(|&shade| raster.shades.contains(&Some(shade)));
    let legend = used.map(|shade| (COLOURS[shade], name_shade(shade, steps, largest == [1, 1]))).collect();
    let mut caption = match subject.is_sparse() {
        true => "The whole matrix, with rows and columns sorted from the most observed cells to the fewest.".to_owned(),
        false => "The whole matrix, with rows and columns in the data's order.".to_owned(),
    };
    if largest != [1, 1] {
        let (down, across) = (counted(largest[0], "row"), counted(largest[1], "column"));
        caption += &format!(" A block stands for up to {down} and {across}, and a name is that of its first.");
    }
    let svg = raster.draw_named(&COLOURS, WIDTH, &[rows.names, columns.names], "");
    Figure { title: "Where the holes were".into(), body: format!("<div class=\"scroll\">{svg}</div>"), legend, caption }
}

fn shade(holes: u64, size: u64, steps: [u64; 5]) -> usize {
    if holes == 0 {
        0
    } else if holes == size {
        COLOURS.len() - 1
    } else {
        1 + steps.iter().filter(|&&step| 1000 * holes > step * size).count()
    }
}

fn name_shade(shade: usize, steps: [u64; 5], is_one_cell: bool) -> String {
    let step = |at: usize| percent(steps[at], 1000);
    match shade {
        0 if is_one_cell => "observed".into(),
        _ if is_one_cell => "hole".into(),
        0 => "no holes".into(),
        1 => format!("up to {} holes", step(0)),
        _ if shade <= steps.len() => format!("{} to {}", step(shade - 2), step(shade - 1)),
        _ if shade == steps.len() + 1 => format!("over {}", step(shade - 2)),
        _ => "only holes".into(),
    }
}

impl Bands {
    fn new(subject: &Subject, side: Side, most: usize) -> Self {
        let lines = subject.observed.lines(side).lines();
        let order = if subject.is_sparse() { subject.fullest_first(side) } else { (0..lines).collect() };
        let count = lines.min(most);
        let mut bands = Self { of_line: vec![0; lines], sizes: vec![0; count], names: Vec::new() };
        for (at, line) in order.into_iter().enumerate() {
            let band = (at as u64 * count as u64 / lines as u64) as usize;
            if bands.sizes[band] == 0 {
                bands.names.push(subject.name(side, line));
            }
            bands.of_line[line] = band;
            bands.sizes[band] += 1;
        }
        bands
    }
}
