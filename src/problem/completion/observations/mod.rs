//! The observed cells of a matrix.

mod derived;
mod lineage;

use std::io::Write;
use std::sync::Arc;

use nalgebra::DMatrix;
use rayon::prelude::*;

use super::cells::{Batch, Cell, Merged, Repeats, merge_repeats};
use super::roots::Roots;
use crate::error::{Error, Result};
use crate::linalg::scalar::extremes;
use crate::linalg::sparse::Sparse;
use crate::problem::penalty::Penalty;
use crate::problem::phi::Phi;
use crate::problem::side::Side;
use crate::problem::units::Units;
use crate::team::Team;
use crate::team::exchanges::ALONE;
pub(crate) use lineage::Lineage;

/// The most rows, and the most columns.
pub(crate) const MAX_DIMENSION: usize = 20_000_000;
/// The most observed cells for one process.
pub(crate) const MAX_CELLS: usize = 500_000_000;
/// The largest magnitude of a value or weight. Sums of squares must stay inside `f64`.
pub(crate) const MAX_MAGNITUDE: f64 = 1e153;
/// The values that a thread takes at a time in a plain pass.
const CHUNK: usize = 1 << 16;

/// A partly observed matrix, with optional weights on its cells.
///
/// ```
/// let observed = mixproj::Observations::from_cells(2, 3, [(0, 0, 1.0), (1, 2, 0.0)])?;
/// assert_eq!(observed.get(1, 2), Some(0.0));
/// assert_eq!(observed.get(1, 1), None);
/// # Ok::<(), mixproj::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Observations {
    by_row: Sparse,
    by_column: Sparse,
    units: Units,
    /// The metric in which a penalty measures a matrix of this shape. Only a solve sets it.
    roots: Option<Arc<Roots>>,
    lineage: Lineage,
}

impl Observations {
    /// From `(row, column, value)` cells, counted from 0. A cell listed twice is an error.
    pub fn from_cells(
        rows: usize,
        columns: usize,
        cells: impl IntoIterator<Item = (usize, usize, f64)>,
    ) -> Result<Self> {
        Self::collect(rows, columns, cells.into_iter().map(|(row, column, value)| (row, column, value, None)))
    }

    /// From `(row, column, value, weight)` cells. A weight multiplies the cell's squared error.
    pub fn from_weighted_cells(
        rows: usize,
        columns: usize,
        cells: impl IntoIterator<Item = (usize, usize, f64, f64)>,
    ) -> Result<Self> {
        let cells = cells.into_iter().map(|(row, column, value, weight)| (row, column, value, Some(weight)));
        Self::collect(rows, columns, cells)
    }

    /// From a dense matrix in which NaN marks a hole.
    pub fn from_dense(matrix: &DMatrix<f64>) -> Result<Self> {
        let rows = matrix.nrows();
        let cells = matrix.iter().enumerate().filter(|(_, value)| !value.is_nan());
        Self::from_cells(rows, matrix.ncols(), cells.map(|(at, &value)| (at % rows, at / rows, value)))
    }

    fn collect(
        rows: usize,
        columns: usize,
        cells: impl Iterator<Item = (usize, usize, f64, Option<f64>)>,
    ) -> Result<Self> {
        check_shape(rows, columns, 0)?;
        let mut batch = Batch::default();
        for (row, column, value, weight) in cells {
            if row >= rows || column >= columns {
                return Err(Error::Invalid(format!("cell ({row}, {column}) is outside the {rows} x {columns} matrix")));
            }
            check_shape(rows, columns, batch.cells.len() + 1)?;
            check_value(value)
                .and(check_weight(weight.unwrap_or(1.0)))
                .map_err(|cause| Error::Invalid(format!("cell ({row}, {column}): {cause}")))?;
            batch.cells.push(Cell { row: row as u32, column: column as u32, value });
            batch.weights.extend(weight);
        }
        let (observed, merged) = Self::assemble(rows, columns, vec![batch], Repeats::Refuse)?;
        match merged.example {
            Some((row, column)) => Err(Error::Invalid(format!("cell ({row}, {column}) is listed more than once"))),
            None => Ok(observed),
        }
    }

    /// From cells inside the shape that passed [`check_value`] and [`check_weight`]. Under
    /// [`Repeats::Refuse`] the first listing is kept, and the caller words the refusal.
    pub(crate) fn assemble(
        rows: usize,
        columns: usize,
        batches: Vec<Batch>,
        repeats: Repeats,
    ) -> Result<(Self, Merged)> {
        Self::assemble_in(&ALONE, [rows, columns], batches, repeats)
    }

    /// As [`Self::assemble`], from the batches of all processes in order of rank.
    pub(crate) fn assemble_in(
        team: &Team,
        [rows, columns]: [usize; 2],
        batches: Vec<Batch>,
        repeats: Repeats,
    ) -> Result<(Self, Merged)> {
        let count: usize = team.total(batches.iter().map(|batch| batch.cells.len()).sum());
        check_shape(rows, columns, count.div_ceil(team.size()))?;
        let weighted = batches.iter().any(|batch| !batch.weights.is_empty());
        let by_column = Sparse::deal(team, [columns, rows], weighted, || batches.iter().flat_map(Batch::by_column));
        drop(batches);
        Ok(Self::of_lines(Side::Columns, by_column, repeats))
    }

    /// As [`Self::assemble`], from the cells of each of a side's lines in the order that they were listed in.
    pub(crate) fn of_lines(side: Side, mut lines: Sparse, repeats: Repeats) -> (Self, Merged) {
        let ascending = |line: usize| lines.line(line).indices.is_sorted_by(|a, b| a < b);
        let team = lines.team().clone();
        let is_in_order = team.all((0..lines.lines()).into_par_iter().all(ascending));
        if side == Side::Rows && !is_in_order {
            let by_column = lines.transpose();
            drop(lines);
            return Self::of_lines(Side::Columns, by_column, repeats);
        }
        let units = Units {
            value: normalise(&mut lines.values, lines.weights.as_deref(), &team),
            weight: lines.weights.as_deref_mut().map_or(1.0, |weights| normalise(weights, None, &team)),
        };
        let (mut across, mut merged) = (lines.transpose(), Merged::default());
        if !is_in_order {
            merged = merge_repeats(&mut across, repeats).with_others(&mut across);
            drop(lines);
            lines = across.transpose();
        }
        let (by_row, by_column) = if side == Side::Rows { (lines, across) } else { (across, lines) };
        (Self { by_row, by_column, units, roots: None, lineage: Lineage::new() }, merged)
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.by_column.width
    }

    /// The number of columns.
    pub fn columns(&self) -> usize {
        self.by_row.width
    }

    /// The number of observed cells.
    pub fn count(&self) -> usize {
        self.by_row.total()
    }

    /// The value of a cell, if it is observed.
    pub fn get(&self, row: usize, column: usize) -> Option<f64> {
        let line = self.by_row.held(row)?;
        let at = line.indices.binary_search(&u32::try_from(column).ok()?).ok()?;
        Some(line.values[at] * self.units.value)
    }

    /// The observed `(row, column, value)` cells, row by row.
    pub fn cells(&self) -> impl Iterator<Item = (usize, usize, f64)> + '_ {
        self.by_row.entries().map(|entry| (entry.line as usize, entry.index as usize, entry.value * self.units.value))
    }

    /// The cells in solver units, one line for each member of `side`.
    pub(crate) fn lines(&self, side: Side) -> &Sparse {
        match side {
            Side::Rows => &self.by_row,
            Side::Columns => &self.by_column,
        }
    }

    /// The processes that hold the cells between them. Each sees only its own rows through `get` and `cells`.
    pub(crate) fn team(&self) -> &Team {
        self.by_row.team()
    }

    /// A penalty on a matrix of this shape, in this data's solver units.
    pub(crate) fn phi(&self, penalty: &Penalty) -> Phi {
        Phi::in_units(penalty, self.units, self.rows().min(self.columns()))
    }

    pub(crate) fn roots(&self) -> Option<&Roots> {
        self.roots.as_deref()
    }

    pub(crate) fn lineage(&self) -> &Lineage {
        &self.lineage
    }

    pub(crate) fn longer_side(&self) -> Side {
        if self.rows() >= self.columns() { Side::Rows } else { Side::Columns }
    }

    /// The largest weight in solver units: the most that the loss curves in any direction.
    pub(crate) fn largest_weight(&self) -> f64 {
        self.team().most(self.by_row.weights.as_deref().map_or(1.0, largest_magnitude).max(1.0))
    }

    /// A hash of the shape, cells and weights that does not depend on the order they were listed in.
    pub(crate) fn fingerprint(&self) -> String {
        let (mut hasher, team) = (blake3::Hasher::new(), self.team());
        hasher.update(bytemuck::cast_slice(&[self.rows(), self.columns()].map(|size| (size as u64).to_le())));
        let write_cells = |output: &mut dyn Write| {
            let mut pending: Vec<u64> = Vec::new();
            for entry in self.by_row.entries() {
                // Adding zero makes -0 and 0 the same.
                let (value, weight) = (entry.value * self.units.value + 0.0, entry.weight * self.units.weight + 0.0);
                let place = u64::from(entry.line) << 32 | u64::from(entry.index);
                pending.extend([place, value.to_bits(), weight.to_bits()].map(u64::to_le));
                if pending.len() >= 1 << 13 {
                    output.write_all(bytemuck::cast_slice(&pending))?;
                    pending.clear();
                }
            }
            output.write_all(bytemuck::cast_slice(&pending))
        };
        // Writing to a hasher cannot fail.
        _ = team.funnel(&mut hasher, write_cells);
        blake3::Hash::from_bytes(team.each(*hasher.finalize().as_bytes())[0]).to_hex().to_string()
    }

    pub(crate) fn units(&self) -> Units {
        self.units
    }
}

/// Refuses an empty shape, or one past the limits.
pub(crate) fn check_shape(rows: usize, columns: usize, cells: usize) -> Result<()> {
    if rows == 0 || columns == 0 {
        Err(Error::Invalid(format!("a {rows} x {columns} matrix has no cells")))
    } else if rows.max(columns) > MAX_DIMENSION {
        Err(Error::Invalid(format!("a {rows} x {columns} matrix is past the limit of {MAX_DIMENSION} rows or columns")))
    } else if cells > MAX_CELLS {
        Err(Error::Invalid(format!("{cells} observed cells are past the limit of {MAX_CELLS}")))
    } else {
        Ok(())
    }
}

/// The reason that a number cannot be a cell's value, if there is one.
pub(crate) fn check_value(value: f64) -> std::result::Result<(), String> {
    match value.abs() {
        size if size <= MAX_MAGNITUDE => Ok(()),
        size if size.is_finite() => Err(format!("{value:e} is past the limit of {MAX_MAGNITUDE:e}; use a larger unit")),
        _ => Err(format!("{value} is not a finite number")),
    }
}

/// The reason that a number cannot be a weight, if there is one.
pub(crate) fn check_weight(weight: f64) -> std::result::Result<(), String> {
    if weight < 0.0 { Err(format!("the weight {weight} is negative")) } else { check_value(weight) }
}

/// Divides by the power of two that brings the largest magnitude into `[1, 2)`, and returns it.
/// A value with no weight may be any placeholder, so it is only kept from overflowing.
fn normalise(values: &mut [f64], weights: Option<&[f64]>, team: &Team) -> f64 {
    let size = |(value, &weight): (&f64, &f64)| value.abs() * if weight == 0.0 { 1e-140 } else { 1.0 };
    let largest = team.most(match weights {
        Some(weights) => values.par_iter().zip(weights).with_min_len(CHUNK).map(size).reduce(|| 0.0, f64::max),
        None => largest_magnitude(values),
    });
    if largest == 0.0 {
        return 1.0;
    }
    let unit = power_of_two_below(largest);
    values.par_iter_mut().with_min_len(CHUNK).for_each(|value| *value *= 1.0 / unit);
    unit
}

fn largest_magnitude(values: &[f64]) -> f64 {
    values.par_chunks(CHUNK).map(extremes).map(|(least, most)| most.max(-least)).reduce(|| 0.0, f64::max)
}

fn power_of_two_below(value: f64) -> f64 {
    const EXPONENT_BITS: u64 = 0x7ff << 52;
    f64::from_bits(value.to_bits() & EXPONENT_BITS).max(f64::MIN_POSITIVE)
}
