//! Held-out cells: each one's observed value against its fill.

use super::histogram::Bins;
use super::scale::Scale;
use crate::completion::fit::held_out::{HeldOut, Scored};
use crate::error::Result;
use crate::io::report::frame::{Frame, ORANGE, Size, extent};
use crate::io::report::page::Figure;
use crate::io::report::raster::Raster;
use crate::io::report::words::{counted, grouped, label};
use crate::linalg::scalar::root_mean_square;

/// Blocks to a side. Counting cells in blocks shows them all, where a million dots would be a blot.
const SIDE: usize = 61;
const COLOURS: [&str; 5] = ["#a9c3e4", "#769fd2", "#4777b6", "#27508b", "#0f2347"];

/// `None` if no cell has a place on the scale.
pub(super) fn show(held_out: &HeldOut, scale: &Scale) -> Result<Option<Figure>> {
    let place = |cell: &Scored| Some([scale.place(cell.column, cell.value)?, scale.place(cell.column, cell.fill)?]);
    let points: Vec<[f64; 2]> = held_out.cells.iter().filter_map(place).collect();
    let Some(range) = extent(points.iter().flatten().copied()) else { return Ok(None) };
    let (bins, mut counts) = (Bins::centred(range, SIDE), vec![0_u64; SIDE * SIDE]);
    for &[value, fill] in &points {
        counts[(SIDE - 1 - bins.of(fill)) * SIDE + bins.of(value)] += 1;
    }
    // Each shade starts at `base` times the count of the last, and the least base that reaches the fullest block is taken.
    let most = counts.iter().copied().max().unwrap_or(0);
    let base = (2_u64..).find(|base| base.pow(COLOURS.len() as u32) > most).unwrap_or(2);
    let shade = |count: u64| count.checked_ilog(base).map(|shade| shade as usize);
    let raster = Raster { width: SIDE, shades: counts.into_iter().map(shade).collect() };
    let name = |shade: usize| match (base.pow(shade as u32), base.pow(shade as u32 + 1) - 1) {
        (1, 1) => "1 cell".to_owned(),
        (1, last) => format!("1 to {last} cells"),
        (first, last) => format!("{} to {}", grouped(first), grouped(last)),
    };
    let legend = (0..=shade(most).unwrap_or(0)).map(|shade| (COLOURS[shade], name(shade))).collect();

    let Bins { low, high, .. } = bins;
    let mut frame = Frame::new(Size::TALL, scale.axis("observed", bins.range()), scale.axis("fill", bins.range()))?;
    frame.add(&raster.draw(&COLOURS, [frame.place((low, high)), frame.place((high, low))], ""));
    frame.line(&[(low, low), (high, high)], ORANGE, 1.0);
    let mut caption = format!(
        "{} by the value that was hidden and the fill that it got. An exact fill is on the orange line. {}",
        counted(points.len(), "held-out cell"),
        scale.describe(held_out.cells.len() - points.len())
    );
    if !matches!(scale, Scale::Standard(_)) {
        let rmse = |guess: fn(&Scored) -> f64| {
            label(root_mean_square(held_out.cells.iter().map(|cell| guess(cell) - cell.value)))
        };
        caption += &format!(" The RMSE is {}; column means give {}.", rmse(|cell| cell.fill), rmse(|cell| cell.mean));
    }
    Ok(Some(Figure { title: "Observed against filled".into(), body: frame.finish(), legend, caption }))
}
