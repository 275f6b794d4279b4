//! Products of a sparse pattern, holding any values, with dense blocks.

use std::ops::Range;

use nalgebra::DMatrix;
use pulp::{Simd, WithSimd};
use rayon::prelude::*;

use super::simd::{Real, prefetch};
use super::sparse::{Sparse, split_by};
use super::table::Table;

/// How many entries ahead the rows of a block are requested.
const AHEAD: usize = 8;

impl Sparse {
    /// The matrix with these `values` times `block`: one row for each line.
    pub fn times(&self, values: impl Fn(usize) -> f64 + Sync + Copy, block: &DMatrix<f64>) -> DMatrix<f64> {
        if block.ncols() == 0 {
            return DMatrix::zeros(self.lines(), 0);
        }
        self.times_table::<f64>(values, &Table::from_matrix(block)).to_matrix()
    }

    /// The same in any precision.
    pub fn times_table<T: Real>(&self, values: impl Fn(usize) -> f64 + Sync + Copy, block: &Table<T>) -> Table<T> {
        let mut result = Table::zeros(self.lines(), block.width);
        let parts = self.parts(block.stride + 4, 64);
        let outputs = split_by(result.values_mut(), parts.iter().map(|part| part.len() * block.stride));
        (parts, outputs).into_par_iter().for_each(|(lines, output)| {
            pulp::Arch::new().dispatch(Gathering(Part { pattern: self, values, lines, block, output }));
        });
        result
    }

    /// The transpose of that matrix times `block`: one row for each index.
    pub fn transpose_times(&self, values: impl Fn(usize) -> f64 + Sync + Copy, block: &DMatrix<f64>) -> DMatrix<f64> {
        if block.ncols() == 0 {
            return DMatrix::zeros(self.width, 0);
        }
        let block = &Table::from_matrix(block);
        let of_part = |lines: Range<usize>| {
            let mut result = Table::zeros(self.width, block.width);
            let output = result.values_mut();
            pulp::Arch::new().dispatch(Scattering(Part { pattern: self, values, lines, block, output }));
            result.to_matrix()
        };
        let results: Vec<DMatrix<f64>> = self.scattering_parts(block.width).into_par_iter().map(of_part).collect();
        results.into_iter().reduce(|total, part| total + part).unwrap_or_default()
    }

    /// Runs of lines for a product in which each keeps a whole result of `columns` columns. So there are few, and
    /// fewer when the result is large.
    pub fn scattering_parts(&self, columns: usize) -> Vec<Range<usize>> {
        let most = (self.count() / (20 * self.width * columns).max(1)).clamp(2, 16);
        self.parts(columns + 1, most & !1)
    }
}

struct Part<'a, V, T> {
    pattern: &'a Sparse,
    /// The value at each position.
    values: V,
    lines: Range<usize>,
    block: &'a Table<T>,
    output: &'a mut [T],
}

struct Gathering<'a, V, T>(Part<'a, V, T>);
struct Scattering<'a, V>(Part<'a, V, f64>);

impl<V: Fn(usize) -> f64, T: Real> WithSimd for Gathering<'_, V, T> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Part { pattern, values, lines, block, output } = self.0;
        let length = block.stride * size_of::<T>() / size_of::<T::Vector<S>>();
        let source: &[T::Vector<S>] = bytemuck::cast_slice(block.values());
        let row = |at: usize| &source[pattern.indices[at] as usize * length..][..length];
        for (line, sums) in lines.zip(bytemuck::cast_slice_mut(output).chunks_exact_mut(length)) {
            let Range { start, end } = pattern.span(line);
            let rest = end - (end - start) % 4;
            for at in (start..rest).step_by(4) {
                let factors = [values(at), values(at + 1), values(at + 2), values(at + 3)].map(T::narrow);
                T::accumulate(simd, sums, factors, [row(at), row(at + 1), row(at + 2), row(at + 3)]);
            }
            for at in rest..end {
                T::add_scaled(simd, sums, T::narrow(values(at)), row(at));
            }
        }
    }
}

impl<V: Fn(usize) -> f64> WithSimd for Scattering<'_, V> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Part { pattern, values, lines, block, output } = self.0;
        let length = block.stride / S::F64_LANES;
        let target: &mut [S::f64s] = bytemuck::cast_slice_mut(output);
        for line in lines {
            for at in pattern.span(line) {
                if let Some(&ahead) = pattern.indices.get(at + AHEAD) {
                    prefetch(target, ahead as usize * length, length);
                }
                let sums = &mut target[pattern.indices[at] as usize * length..][..length];
                f64::add_scaled(simd, sums, values(at), bytemuck::cast_slice(block.row(line)));
            }
        }
    }
}
