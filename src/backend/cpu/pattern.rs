//! The factored method's kernels on the CPU, in `f64`.

use std::ops::Range;

use bytemuck::{Zeroable, cast_slice, cast_slice_mut};
use pulp::{Simd, WithSimd};
use rayon::prelude::*;

use crate::backend::pattern::{PatternKernels, Patterns};
use crate::error::Result;
use crate::linalg::simd::{Real, prefetch};
use crate::linalg::sparse::{Sparse, split_by};
use crate::linalg::table::Table;

/// The work of an entry at a usual width, and the most parts that threads share.
const ENTRY_WORK: usize = 8;
const MOST_PARTS: usize = 64;
/// How many entries ahead a row of the factor is requested, if the factor has more values than the second-level cache.
const AHEAD: usize = 12;
const CACHED_VALUES: usize = 1 << 17;

pub(crate) struct CpuPatterns {
    sampled: Cut,
    whole: Cut,
}

/// A pattern, with the runs of lines that threads take.
struct Cut {
    pattern: Sparse,
    parts: Vec<Range<usize>>,
}

impl CpuPatterns {
    pub fn new(Patterns { sampled, whole }: &Patterns) -> Self {
        let cut = |pattern: &Sparse| Cut { pattern: pattern.clone(), parts: pattern.parts(ENTRY_WORK, MOST_PARTS) };
        Self { sampled: cut(sampled), whole: cut(whole) }
    }
}

impl PatternKernels for CpuPatterns {
    fn entries(&mut self, factor: &Table<f64>, entries: &mut [f64]) -> Result<()> {
        let Cut { pattern, parts } = &self.sampled;
        let outputs = split_by(entries, parts.iter().map(|part| pattern.starts[part.end] - pattern.starts[part.start]));
        (parts, outputs).into_par_iter().for_each(|(lines, output)| {
            pulp::Arch::new().dispatch(Entries(Part { pattern, lines: lines.clone(), factor, output }));
        });
        Ok(())
    }

    fn product(&mut self, values: &[f64], factor: &Table<f64>, product: &mut Table<f64>) -> Result<()> {
        let Cut { pattern, parts } = &self.whole;
        let outputs = split_by(product.values_mut(), parts.iter().map(|part| part.len() * factor.stride));
        (parts, outputs).into_par_iter().for_each(|(lines, output)| {
            pulp::Arch::new().dispatch(Product(Part { pattern, lines: lines.clone(), factor, output }, values));
        });
        Ok(())
    }
}

struct Part<'a> {
    pattern: &'a Sparse,
    lines: Range<usize>,
    factor: &'a Table<f64>,
    output: &'a mut [f64],
}

struct Entries<'a>(Part<'a>);
struct Product<'a>(Part<'a>, &'a [f64]);

/// The row of the factor that a position names. It also requests a later one.
#[inline(always)]
fn gather<'a, S: Simd>(pattern: &Sparse, factor: &'a [f64], stride: usize, at: usize) -> &'a [S::f64s] {
    if factor.len() > CACHED_VALUES
        && let Some(&ahead) = pattern.indices.get(at + AHEAD)
    {
        prefetch(factor, ahead as usize * stride, stride);
    }
    cast_slice(&factor[pattern.indices[at] as usize * stride..][..stride])
}

impl WithSimd for Entries<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Part { pattern, lines, factor, output } = self.0;
        let (first, rows) = (pattern.starts[lines.start], factor.values());
        for line in lines {
            let own = cast_slice(factor.row(line));
            for at in pattern.span(line) {
                output[at - first] = f64::dot(simd, own, gather::<S>(pattern, rows, factor.stride, at));
            }
        }
    }
}

impl WithSimd for Product<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self(Part { pattern, lines, factor, output }, values) = self;
        let (rows, stride) = (factor.values(), factor.stride);
        for (line, sums) in lines.zip(output.chunks_exact_mut(stride)) {
            let (Range { start, end }, sums) = (pattern.span(line), cast_slice_mut::<f64, S::f64s>(sums));
            sums.fill(Zeroable::zeroed());
            let rest = end - (end - start) % 4;
            for at in (start..rest).step_by(4) {
                let gathered = [
                    gather::<S>(pattern, rows, stride, at),
                    gather::<S>(pattern, rows, stride, at + 1),
                    gather::<S>(pattern, rows, stride, at + 2),
                    gather::<S>(pattern, rows, stride, at + 3),
                ];
                f64::accumulate(simd, sums, [values[at], values[at + 1], values[at + 2], values[at + 3]], gathered);
            }
            for (at, &value) in (rest..end).zip(&values[rest..end]) {
                f64::add_scaled(simd, sums, value, gather::<S>(pattern, rows, stride, at));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::DMatrix;

    use super::*;
    use crate::linalg::random::{Purpose, gaussian, stream};
    use crate::linalg::sparse::Entry;

    #[test]
    fn both_kernels_agree_with_dense_products() {
        let (order, random) = (37, &mut stream(0, Purpose::Instance, 0));
        let dense = gaussian(order, order, random).map(|value| if value > 0.5 { value } else { 0.0 }).lower_triangle();
        let places = || (0..order * order).map(|at| (at / order, at % order)).filter(|&place| dense[place] != 0.0);
        let entry = |place: (usize, usize)| Entry {
            line: place.0 as u32,
            index: place.1 as u32,
            value: dense[place],
            weight: 1.0,
        };
        let sampled = Sparse::group(order, order, false, || places().map(entry));
        let patterns = Patterns { whole: sampled.mirrored(), sampled };
        let symmetric = &dense + dense.transpose() - DMatrix::from_diagonal(&dense.diagonal());
        for width in [1, 4, 11] {
            let (factor, mut kernels) = (gaussian(order, width, random), CpuPatterns::new(&patterns));
            let (table, square) = (Table::from_matrix(&factor), &factor * factor.transpose());
            let (mut entries, mut product) = (vec![0.0; patterns.sampled.count()], table.clone());
            kernels.entries(&table, &mut entries).unwrap();
            kernels.product(&patterns.whole.values, &table, &mut product).unwrap();
            assert!(places().zip(entries).all(|(place, entry)| (square[place] - entry).abs() < 1e-12));
            assert!((product.to_matrix() - &symmetric * factor).amax() < 1e-12);
        }
    }
}
