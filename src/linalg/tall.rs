//! Products and row-by-row work on [`Table`]s. Rows go in fixed blocks, so no sum depends on the thread count.

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatMut, MatRef, Par};
use nalgebra::DMatrix;
use rayon::prelude::*;

use super::simd::Real;
use super::table::Table;

/// The rows of a block: few enough for the second-level cache, and for a sum in the working precision.
const BLOCK: usize = 1024;

impl<T: Real> Table<T> {
    /// One row, with its padding.
    #[inline(always)]
    pub fn row(&self, row: usize) -> &[T] {
        &self.values()[row * self.stride..][..self.stride]
    }

    /// A list with one entry a column, padded like a row.
    pub fn per_column(&self, entries: impl IntoIterator<Item = f64>) -> Vec<T> {
        entries.into_iter().chain(std::iter::repeat(0.0)).take(self.stride).map(T::narrow).collect()
    }

    /// Calls `change` with each row's number and its values.
    pub fn update(&mut self, change: impl Fn(usize, &mut [T]) + Sync) {
        let stride = self.stride;
        self.values_mut().par_chunks_mut(BLOCK * stride).enumerate().for_each(|(block, values)| {
            pulp::Arch::new().dispatch(
                #[inline(always)]
                || {
                    for (at, row) in values.chunks_exact_mut(stride).enumerate() {
                        change(block * BLOCK + at, row);
                    }
                },
            );
        });
    }

    /// `diag(factors) * self`.
    pub fn scale_rows(mut self, factors: &[T]) -> Self {
        self.update(|row, values| {
            let factor = factors[row];
            values.iter_mut().for_each(|value| *value = factor * *value);
        });
        self
    }

    /// A table of this shape whose rows `fill` writes, from zeros.
    pub fn like(&self, fill: impl Fn(usize, &mut [T]) + Sync) -> Self {
        let mut table = Self::zeros(self.rows, self.width);
        table.update(fill);
        table
    }

    /// For each column, the sum of what `add` adds to it for each row.
    pub fn column_sums(&self, add: impl Fn(usize, &mut [T]) + Sync) -> Vec<f64> {
        let of_block = |block: usize| {
            let mut sums = vec![T::narrow(0.0); self.stride];
            pulp::Arch::new().dispatch(
                #[inline(always)]
                || {
                    for row in block * BLOCK..self.rows.min((block + 1) * BLOCK) {
                        add(row, &mut sums);
                    }
                },
            );
            sums
        };
        let blocks: Vec<Vec<T>> = (0..self.rows.div_ceil(BLOCK)).into_par_iter().map(of_block).collect();
        (0..self.width).map(|column| blocks.iter().map(|sums| sums[column].widen()).sum()).collect()
    }

    /// `self * small`.
    pub fn times(&self, small: &DMatrix<f64>) -> Self {
        let mut product = Self::zeros(self.rows, small.ncols());
        product.add_product(self, small);
        product
    }

    /// `self += tall * small`.
    pub fn add_product(&mut self, tall: &Self, small: &DMatrix<f64>) {
        if tall.width == 0 {
            return;
        }
        let (small, stride) = (Self::without_subnormals(small), self.stride);
        let small = MatRef::from_column_major_slice(small.values(), stride, tall.width);
        let blocks = self.values_mut().par_chunks_mut(BLOCK * stride).zip(tall.blocks());
        blocks.for_each(|(target, source)| {
            let target = MatMut::from_column_major_slice_mut(target, stride, source.ncols());
            matmul(target, Accum::Add, small, source.subrows(0, tall.width), T::narrow(1.0), Par::Seq);
        });
    }

    /// `self' * other`.
    pub fn inner(&self, other: &Self) -> DMatrix<f64> {
        let mut total = DMatrix::zeros(self.width, other.width);
        if total.is_empty() {
            return total;
        }
        let of_block = |(left, right): (MatRef<T>, MatRef<T>)| {
            let mut part = Mat::<T>::zeros(self.stride, other.width);
            matmul(
                &mut part,
                Accum::Replace,
                left,
                right.subrows(0, other.width).transpose(),
                T::narrow(1.0),
                Par::Seq,
            );
            part
        };
        let parts: Vec<Mat<T>> = self.blocks().zip(other.blocks()).map(of_block).collect();
        for part in parts {
            for (column, mut sums) in total.column_iter_mut().enumerate() {
                sums.iter_mut().zip(part.col_as_slice(column)).for_each(|(sum, term)| *sum += term.widen());
            }
        }
        total
    }

    /// A small factor of a product. Entries far below the largest change nothing, and their products would be slow
    /// subnormal numbers.
    pub fn without_subnormals(small: &DMatrix<f64>) -> Self {
        let least = small.amax() * T::PRECISION.powi(3);
        let entry =
            |row: usize, column: usize| if small[(row, column)].abs() < least { 0.0 } else { small[(row, column)] };
        Self::from_fn(small.nrows(), small.ncols(), entry)
    }

    /// The transposes of the blocks, with their padding.
    fn blocks(&self) -> impl IndexedParallelIterator<Item = MatRef<'_, T>> {
        let chunks = self.values().par_chunks(BLOCK * self.stride);
        chunks.map(|block| MatRef::from_column_major_slice(block, self.stride, block.len() / self.stride))
    }
}
