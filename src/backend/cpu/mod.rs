//! The CPU back end: rayon threads, and vector instructions chosen at run time.

pub(crate) mod cuts;
mod gram;
mod passes;
pub(crate) mod pattern;
mod product;
mod ridge;
mod rotate;

use nalgebra::DMatrix;
use rayon::prelude::*;

use super::{Backend, HalfSweep, Rotation, Totals};
use crate::error::Result;
use crate::linalg::dense::{Eigen, eigen};
use crate::linalg::simd::{Real, lanes};
use crate::linalg::sparse::split_by;
use crate::linalg::table::Table;
use crate::problem::completion::observations::Observations;
use crate::problem::side::Side;

/// Alternating minimisation in the precision `T`. Arrays of two are indexed by [`Side`].
pub(crate) struct Cpu<'a, T> {
    observed: &'a Observations,
    bases: [Table<T>; 2],
    velocities: [Table<T>; 2],
}

/// The CPU, as a solution's report names it.
pub(crate) fn name() -> String {
    let threads = rayon::current_num_threads();
    format!("CPU ({threads} thread{}, {}-bit vectors)", if threads == 1 { "" } else { "s" }, 64 * lanes::<f64>())
}

impl<'a, T: Real> Cpu<'a, T> {
    pub fn new(observed: &'a Observations) -> Self {
        let empty = || [Table::zeros(0, 0), Table::zeros(0, 0)];
        Self { observed, bases: empty(), velocities: empty() }
    }
}

impl<T: Real> Backend for Cpu<'_, T> {
    fn load(&mut self, bases: [&DMatrix<f64>; 2]) -> Result<()> {
        self.bases =
            Side::BOTH.map(|side| Table::from_some_rows(bases[side as usize], self.observed.lines(side).own()));
        self.velocities = self.bases.each_ref().map(|basis| Table::zeros(basis.rows, basis.width));
        Ok(())
    }

    fn bases(&mut self) -> Result<[DMatrix<f64>; 2]> {
        Ok(Side::BOTH.map(|side| self.bases[side as usize].whole(&self.observed.lines(side).share).to_matrix()))
    }

    fn half_sweep(&mut self, sweep: &HalfSweep) -> Result<(Eigen, Totals)> {
        let [rows, columns] = &mut self.bases;
        let (own, other) = if sweep.side == Side::Rows { (rows, &*columns) } else { (columns, &*rows) };
        let other = &*other.whole(&self.observed.lines(sweep.side.other()).share);
        let (cells, width, stride) = (self.observed.lines(sweep.side), own.width, own.stride);
        let parts = cells.parts(3 * stride + 16, 64);
        let sizes = || parts.iter().map(|part| part.len() * stride);
        let bases = split_by(own.values_mut(), sizes());
        let velocities = split_by(self.velocities[sweep.side as usize].values_mut(), sizes());
        let results: Vec<(DMatrix<f64>, Totals)> = (&parts, bases, velocities)
            .into_par_iter()
            .map(|(lines, basis, velocity)| {
                let part = ridge::Part { cells, lines: lines.clone(), other, sweep, basis: &mut *basis, velocity };
                let totals = pulp::Arch::new().dispatch(part);
                (gram::lower_triangle(basis, width, stride), totals)
            })
            .collect();
        let (mut gram, mut totals) = (DMatrix::zeros(width, width), Totals::default());
        for (part, sums) in results {
            gram += part;
            totals += sums;
        }
        Ok((eigen(&cells.team().summed(gram))?, cells.team().total(totals)))
    }

    fn rotate(&mut self, rotation: &Rotation) -> Result<()> {
        let (own, other) = (rotation.side as usize, rotation.side.other() as usize);
        rotate::in_place(&mut self.bases[own], &rotation.own_basis);
        rotate::in_place(&mut self.bases[other], &rotation.other_basis);
        match &rotation.other_velocity {
            Some(turn) => rotate::in_place(&mut self.velocities[other], turn),
            None => self.velocities[other].values_mut().fill(T::narrow(0.0)),
        }
        Ok(())
    }

    fn precision(&self) -> f64 {
        T::PRECISION
    }
}
