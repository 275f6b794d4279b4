//! Keeps the values and weights on the device in step with the host's, by restating them there wherever it can.

use super::cost::Cost;
use super::device::Gpu;
use super::kernels::{RESTATE, Restate};
use super::panels::spans;
use super::tiles::Tiles;
use crate::error::Result;
use crate::problem::completion::observations::{Lineage, Observations};
use crate::problem::side::Side;
use crate::problem::units::Units;

/// Values that have shrunk by more than this since their upload have lost too many of `f32`'s digits, and are sent again.
const MOST_SHRINKAGE: f64 = 16.0;
const VALUES: usize = 1;
const WEIGHTS: usize = 2;

/// What the planes of one side's tiles hold.
pub(super) struct Stated {
    lineage: Lineage,
    units: Units,
    /// The largest unit of the values since their upload.
    largest_unit: f64,
    /// Whether no cell was hidden at the upload, so that any can be brought back.
    is_complete: bool,
    /// Whether the plane of weights is in use.
    pub weighted: bool,
}

impl Stated {
    /// Makes the tiles hold the cells of `observed`, if they held `earlier`.
    pub fn update(
        gpu: &mut Gpu,
        tiles: &Tiles,
        earlier: Option<Self>,
        observed: &Observations,
        side: Side,
    ) -> Result<Self> {
        match earlier {
            Some(earlier) if earlier.lineage.is(observed.lineage()) => Ok(earlier),
            Some(earlier) if earlier.leads_to(observed) => earlier.restate(gpu, tiles, observed, side),
            _ => Self::upload(gpu, tiles, observed, side),
        }
    }

    fn leads_to(&self, observed: &Observations) -> bool {
        let (old, new) = (&self.lineage, observed.lineage());
        (old.values, old.weights) == (new.values, new.weights)
            && (self.is_complete || old.hidden == new.hidden)
            && self.largest_unit <= MOST_SHRINKAGE * observed.units().value
    }

    fn upload(gpu: &mut Gpu, tiles: &Tiles, observed: &Observations, side: Side) -> Result<Self> {
        let (cells, lineage, units) = (observed.lines(side), observed.lineage().clone(), observed.units());
        for tile in &tiles.tiles {
            // Dispatches that are recorded must see the earlier cells, and waiting frees the last tile's staging copy.
            gpu.wait()?;
            // A value with no weight may be too large for `f32`.
            tile.write_plane(gpu, VALUES, |at| if cells.weight(at) > 0.0 { cells.values[at] as f32 } else { 0.0 })?;
            if let Some(weights) = &cells.weights {
                tile.write_plane(gpu, WEIGHTS, |at| weights[at] as f32)?;
            }
        }
        let (is_complete, weighted) = (lineage.hidden.is_none(), cells.weights.is_some());
        Ok(Self { lineage, units, largest_unit: units.value, is_complete, weighted })
    }

    fn restate(self, gpu: &mut Gpu, tiles: &Tiles, observed: &Observations, side: Side) -> Result<Self> {
        let (cells, lineage, units) = (observed.lines(side), observed.lineage().clone(), observed.units());
        let mut changes = Vec::new();
        for (side, lines, factor) in
            [(side, cells.own(), self.units.weight / units.weight), (side.other(), 0..cells.width, 1.0)]
        {
            let change = |line: usize| {
                let [(old_shift, old_factor), (new_shift, new_factor)] =
                    [&self.lineage, &lineage].map(|lineage| of_line(lineage, side, line));
                [((old_shift - new_shift) / units.value) as f32, (factor * new_factor / old_factor) as f32]
            };
            let panels = spans(lines.len(), tiles.panel).map(|span| lines.start + span.start..lines.start + span.end);
            changes.push(
                panels.map(|lines| gpu.upload(&lines.map(change).collect::<Vec<_>>())).collect::<Result<Vec<_>>>()?,
            );
        }
        let (weighted, hides) = (cells.weights.is_some(), self.lineage.hidden != lineage.hidden);
        for tile in &tiles.tiles {
            let mut bits = vec![0_u32; if hides { tile.cell_count.div_ceil(32) } else { 0 }];
            for (cell, at) in tile.positions().take(32 * bits.len()).enumerate() {
                bits[cell / 32] |= u32::from(cells.weight(at) == 0.0) << (cell % 32);
            }
            gpu.counts.cell_bytes_up += size_of_val(&bits[..]) as u64;
            let hidden = gpu.upload(&bits)?;
            let parameters = Restate {
                first: 0,
                cells: tile.cell_count as u32,
                scale: (self.units.value / units.value) as f32,
                was_weighted: self.weighted.into(),
                weighted: weighted.into(),
                hides: hides.into(),
            };
            let (own, other) = (&changes[0][tile.own_panel], &changes[1][tile.other_panel]);
            let cost = Cost { multiply_adds: 3.0, streamed: 20.0, gathered: 8.0 } * tile.cell_count as f64;
            let buffers = [&tile.cells, &tile.pieces, own, other, &hidden];
            gpu.run_groups(RESTATE, parameters, &buffers, 0..tile.piece_count(), cost)?;
        }
        Ok(Self { lineage, units, largest_unit: self.largest_unit.max(units.value), weighted, ..self })
    }
}

/// A line's shift and the factor on its weights.
fn of_line(lineage: &Lineage, side: Side, line: usize) -> (f64, f64) {
    let [shift, factor] =
        [&lineage.shifts, &lineage.factors].map(|lists| lists.as_ref()?[side as usize].get(line).copied());
    (shift.unwrap_or(0.0), factor.unwrap_or(1.0))
}
