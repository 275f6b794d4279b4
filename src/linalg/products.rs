//! Products of a sparse pattern, holding any values, with dense blocks in `f64`.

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
        let (block, mut result) = (&Table::from_matrix(block), Table::zeros(self.lines(), block.ncols()));
        let parts = self.parts(block.stride + 4, 64);
        let outputs = split_by(result.values_mut(), parts.iter().map(|part| part.len() * block.stride));
        (parts, outputs).into_par_iter().for_each(|(lines, output)| {
            pulp::Arch::new().dispatch(Product::<_, false> { pattern: self, values, lines, block, output });
        });
        result.to_matrix()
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
            pulp::Arch::new().dispatch(Product::<_, true> { pattern: self, values, lines, block, output });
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

struct Product<'a, V, const TRANSPOSED: bool> {
    pattern: &'a Sparse,
    /// The value at each position.
    values: V,
    lines: Range<usize>,
    block: &'a Table<f64>,
    output: &'a mut [f64],
}

impl<V: Fn(usize) -> f64, const TRANSPOSED: bool> WithSimd for Product<'_, V, TRANSPOSED> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let length = self.block.stride / S::F64_LANES;
        let source: &[S::f64s] = bytemuck::cast_slice(self.block.values());
        let target: &mut [S::f64s] = bytemuck::cast_slice_mut(self.output);
        for (place, line) in self.lines.enumerate() {
            for at in self.pattern.span(line) {
                if let Some(&ahead) = self.pattern.indices.get(at + AHEAD) {
                    prefetch(if TRANSPOSED { &*target } else { source }, ahead as usize * length, length);
                }
                let index = self.pattern.indices[at] as usize;
                let (from, to) = if TRANSPOSED { (line, index) } else { (index, place) };
                let (sum, term) = (&mut target[to * length..][..length], &source[from * length..][..length]);
                f64::add_scaled(simd, sum, (self.values)(at), term);
            }
        }
    }
}
