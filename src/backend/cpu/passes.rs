//! Single passes over the cells on the CPU: the kernels of `product.rs`, with no solve between them.

use std::ops::Range;

use bytemuck::{cast_slice, cast_slice_mut};
use pulp::{Simd, WithSimd};
use rayon::prelude::*;

use super::Cpu;
use super::product::Gather;
use crate::backend::{Gradient, Passes};
use crate::error::Result;
use crate::linalg::simd::Real;
use crate::linalg::sparse::{Sparse, split_by};
use crate::linalg::table::Table;
use crate::problem::side::Side;

impl<T: Real> Passes<T> for Cpu<'_, T> {
    fn gradient(&mut self, side: Side, own: &Table<T>, other: &Table<T>) -> Result<Gradient<T>> {
        let (mut descent, mut diagonal) = (Table::zeros(own.rows, own.width), Table::zeros(own.rows, own.width));
        let loss = run(self.observed.lines(side), own, other, descent.values_mut(), diagonal.values_mut());
        Ok(Gradient { descent, diagonal, loss })
    }

    fn hessian_product(&mut self, side: Side, direction: &Table<T>, other: &Table<T>) -> Result<Table<T>> {
        let mut image = Table::zeros(direction.rows, direction.width);
        run(self.observed.lines(side), direction, other, image.values_mut(), &mut []);
        Ok(image)
    }
}

/// With room for a `diagonal` this is the gradient's pass, and returns the loss.
fn run<T: Real>(cells: &Sparse, own: &Table<T>, other: &Table<T>, sums: &mut [T], diagonal: &mut [T]) -> f64 {
    let (parts, wanted) = (cells.parts(2 * own.stride + 8, 64), usize::from(!diagonal.is_empty()));
    let sums = split_by(sums, parts.iter().map(|part| part.len() * own.stride));
    let diagonals = split_by(diagonal, parts.iter().map(|part| wanted * part.len() * own.stride));
    let of_part =
        |(lines, sums, diagonal)| pulp::Arch::new().dispatch(Part { cells, lines, own, other, sums, diagonal });
    let losses: Vec<f64> = (parts, sums, diagonals).into_par_iter().map(of_part).collect();
    losses.iter().sum()
}

struct Part<'a, T> {
    cells: &'a Sparse,
    lines: Range<usize>,
    own: &'a Table<T>,
    other: &'a Table<T>,
    sums: &'a mut [T],
    diagonal: &'a mut [T],
}

impl<T: Real> WithSimd for Part<'_, T> {
    type Output = f64;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> f64 {
        let stride = self.own.stride;
        let length = stride * size_of::<T>() / size_of::<T::Vector<S>>();
        let (mut diagonals, mut loss) = (self.diagonal.chunks_exact_mut(stride), 0.0);
        for (number, sums) in self.lines.zip(self.sums.chunks_exact_mut(stride)) {
            let (line, upcoming) = (self.cells.line(number), &self.cells.indices[self.cells.starts[number]..]);
            let gather = Gather::<S, T> { simd, table: cast_slice(self.other.values()), length, line, upcoming };
            let (own, sums) = (cast_slice(self.own.row(number)), cast_slice_mut(sums));
            match diagonals.next() {
                Some(diagonal) => loss += gather.gradient(own, sums, cast_slice_mut(diagonal)),
                None => gather.curvature::<true>(own, sums),
            }
        }
        loss
    }
}
