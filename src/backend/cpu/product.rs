//! One line's residuals and sparse products. The twin of `shaders/residual.wgsl` and `product.wgsl`.
//!
//! `table` is the other side's basis, `length` vectors a row. Cells go four at a time, so that four
//! chains of multiplications overlap and each sum is stored a quarter as often.

use std::array::from_fn;

use bytemuck::Zeroable;
use pulp::Simd;

use crate::linalg::simd::{Real, prefetch};
use crate::linalg::sparse::Line;

/// How many cells ahead the rows of the table are requested.
const AHEAD: usize = 24;
/// The cells whose rows are read twice while they are in the first-level cache.
const BLOCK: usize = 64;

/// The other side's basis and one line's cells.
#[derive(Clone, Copy)]
pub(super) struct Gather<'a, S: Simd, T: Real> {
    pub simd: S,
    pub table: &'a [T::Vector<S>],
    pub length: usize,
    pub line: Line<'a>,
    /// The indices of this line and of all later ones.
    pub upcoming: &'a [u32],
}

impl<'a, S: Simd, T: Real> Gather<'a, S, T> {
    /// Sets `gradient = sum w * (a - u.x) * u` and `diagonal = sum w * u^2`, and returns the loss.
    #[inline(always)]
    pub fn gradient(self, x: &[T::Vector<S>], gradient: &mut [T::Vector<S>], diagonal: &mut [T::Vector<S>]) -> f64 {
        0.5 * self.pass::<true, true>(x, gradient, diagonal)
    }

    /// Sets `image = sum w * (u.x) * u`. `COLD` says that no pass has just brought this line's rows into the cache.
    #[inline(always)]
    pub fn curvature<const COLD: bool>(self, x: &[T::Vector<S>], image: &mut [T::Vector<S>]) {
        self.pass::<false, COLD>(x, image, &mut []);
    }

    /// Sets the lower triangle of the `width` rows of `normal` to `sum w * u * u'`.
    #[inline(always)]
    pub fn normal_matrix(self, width: usize, normal: &mut [T::Vector<S>]) {
        let (simd, lanes) = (self.simd, size_of::<T::Vector<S>>() / size_of::<T>());
        normal.fill(Zeroable::zeroed());
        for at in (0..self.line.indices.len()).step_by(4) {
            // Cells past the end repeat the last one, with no weight.
            let last = self.line.indices.len() - 1;
            let rows: [_; 4] = from_fn(|cell| self.row(last.min(at + cell)));
            let weights: [T; 4] =
                from_fn(|cell| T::narrow(if at + cell <= last { self.line.weight(at + cell) } else { 0.0 }));
            let scalars: [&[T]; 4] = from_fn(|cell| &bytemuck::cast_slice(rows[cell])[..width]);
            for (index, sums) in normal.chunks_exact_mut(self.length).enumerate().take(width) {
                let factors: [T; 4] = from_fn(|cell| weights[cell] * scalars[cell][index]);
                T::accumulate::<S, 4>(simd, &mut sums[..=index / lanes], factors, rows);
            }
        }
    }

    #[inline(always)]
    fn row(self, at: usize) -> &'a [T::Vector<S>] {
        &self.table[self.line.indices[at] as usize * self.length..][..self.length]
    }

    /// Short rows get code for their exact length, with the sums in registers.
    #[inline(always)]
    fn pass<const FIRST: bool, const COLD: bool>(
        self,
        x: &[T::Vector<S>],
        sums: &mut [T::Vector<S>],
        diagonal: &mut [T::Vector<S>],
    ) -> f64 {
        match self.length {
            1 => self.short_pass::<FIRST, COLD, 1>(x, sums, diagonal),
            2 => self.short_pass::<FIRST, COLD, 2>(x, sums, diagonal),
            3 => self.short_pass::<FIRST, COLD, 3>(x, sums, diagonal),
            4 => self.short_pass::<FIRST, COLD, 4>(x, sums, diagonal),
            5 => self.short_pass::<FIRST, COLD, 5>(x, sums, diagonal),
            6 => self.short_pass::<FIRST, COLD, 6>(x, sums, diagonal),
            length => {
                sums.fill(Zeroable::zeroed());
                diagonal.fill(Zeroable::zeroed());
                self.add_cells::<FIRST, COLD>(length, x, sums, diagonal)
            }
        }
    }

    #[inline(always)]
    fn short_pass<const FIRST: bool, const COLD: bool, const LENGTH: usize>(
        self,
        x: &[T::Vector<S>],
        sums: &mut [T::Vector<S>],
        diagonal: &mut [T::Vector<S>],
    ) -> f64 {
        let [mut own_x, mut own_sums, mut own_diagonal] = [[Zeroable::zeroed(); LENGTH]; 3];
        own_x.copy_from_slice(x);
        let squares = self.add_cells::<FIRST, COLD>(LENGTH, &own_x, &mut own_sums, &mut own_diagonal);
        sums.copy_from_slice(&own_sums);
        if FIRST {
            diagonal.copy_from_slice(&own_diagonal);
        }
        squares
    }

    /// Takes a block's inner products first and its sums after. Done cell by cell, the long chain from
    /// one to the other would fill the processor's queue.
    #[inline(always)]
    fn add_cells<const FIRST: bool, const COLD: bool>(
        self,
        length: usize,
        x: &[T::Vector<S>],
        sums: &mut [T::Vector<S>],
        diagonal: &mut [T::Vector<S>],
    ) -> f64 {
        let (simd, block) = (self.simd, if length <= 8 { BLOCK } else { BLOCK / 4 });
        let (mut factors, mut squares) = ([T::narrow(0.0); BLOCK], 0.0);
        for (number, indices) in self.line.indices.chunks(block).enumerate() {
            let (cells, factors) = (number * block..number * block + indices.len(), &mut factors[..indices.len()]);
            let (groups, rest) = indices.as_chunks::<4>();
            let (group_factors, rest_factors) = factors.as_chunks_mut::<4>();
            let mut ahead = self.upcoming.get(cells.start + AHEAD..).unwrap_or_default().as_chunks::<4>().0.iter();
            for (indices, dots) in groups.iter().zip(group_factors) {
                if COLD && let Some(ahead) = ahead.next() {
                    for &index in ahead {
                        prefetch(self.table, index as usize * length, length);
                    }
                }
                *dots = inner_products::<S, T, 4>(simd, &x[..length], self.rows(length, indices));
            }
            for (&index, dot) in rest.iter().zip(rest_factors) {
                [*dot] = inner_products::<S, T, 1>(simd, &x[..length], self.rows(length, &[index]));
            }
            let weights = self.line.weights.map(|weights| &weights[cells.clone()]);
            squares += weigh::<T, FIRST>(factors, &self.line.values[cells], weights);
            let (group_factors, rest_factors) = factors.as_chunks::<4>();
            let plain_diagonal = FIRST && weights.is_none();
            for (indices, &factors) in groups.iter().zip(group_factors) {
                let rows = self.rows(length, indices);
                T::accumulate::<S, 4>(simd, &mut sums[..length], factors, rows);
                if plain_diagonal {
                    add_squares::<S, T, 4>(simd, &mut diagonal[..length], None, rows);
                }
            }
            for (&index, &factor) in rest.iter().zip(rest_factors) {
                let rows = self.rows(length, &[index]);
                T::accumulate::<S, 1>(simd, &mut sums[..length], [factor], rows);
                if plain_diagonal {
                    add_squares::<S, T, 1>(simd, &mut diagonal[..length], None, rows);
                }
            }
            // Weighted squares get a loop of their own, as one loop with the sums would run out of registers.
            if FIRST && let Some(weights) = weights {
                factors.iter_mut().zip(weights).for_each(|(factor, &weight)| *factor = T::narrow(weight));
                let ((pairs, last), (pair_weights, last_weight)) = (indices.as_chunks::<2>(), factors.as_chunks::<2>());
                for (indices, &weights) in pairs.iter().zip(pair_weights) {
                    add_squares::<S, T, 2>(simd, &mut diagonal[..length], Some(weights), self.rows(length, indices));
                }
                for (&index, &weight) in last.iter().zip(last_weight) {
                    add_squares::<S, T, 1>(simd, &mut diagonal[..length], Some([weight]), self.rows(length, &[index]));
                }
            }
        }
        squares
    }

    #[inline(always)]
    fn rows<const N: usize>(self, length: usize, indices: &[u32; N]) -> [&'a [T::Vector<S>]; N] {
        let mut rows = [&self.table[..length]; N];
        for (row, &index) in rows.iter_mut().zip(indices) {
            let start = index as usize * length;
            *row = &self.table[start..start + length];
        }
        rows
    }
}

#[inline(always)]
fn inner_products<S: Simd, T: Real, const N: usize>(simd: S, x: &[T::Vector<S>], rows: [&[T::Vector<S>]; N]) -> [T; N] {
    let (mut sums, mut dots) = ([Zeroable::zeroed(); N], [T::narrow(0.0); N]);
    for (index, &x) in x.iter().enumerate() {
        for cell in 0..N {
            sums[cell] = T::fused(simd, rows[cell][index], x, sums[cell]);
        }
    }
    for cell in 0..N {
        dots[cell] = T::total(simd, sums[cell]);
    }
    dots
}

/// Turns inner products into weighted errors, and returns the weighted sum of squared errors. Without
/// `ERRORS` it only weighs them.
#[inline(always)]
fn weigh<T: Real, const ERRORS: bool>(factors: &mut [T], values: &[f64], weights: Option<&[f64]>) -> f64 {
    if ERRORS {
        factors.iter_mut().zip(values).for_each(|(factor, &value)| *factor = T::narrow(value) - *factor);
    }
    let mut squares = [T::narrow(0.0); 8];
    if let Some(weights) = weights {
        let ((groups, rest), (group_weights, rest_weights)) = (factors.as_chunks_mut::<8>(), weights.as_chunks::<8>());
        for (group, weights) in groups.iter_mut().zip(group_weights) {
            for lane in 0..8 {
                let weighted = T::narrow(weights[lane]) * group[lane];
                squares[lane] += weighted * group[lane];
                group[lane] = weighted;
            }
        }
        for (factor, &weight) in rest.iter_mut().zip(rest_weights) {
            squares[0] += T::narrow(weight) * *factor * *factor;
            *factor = T::narrow(weight) * *factor;
        }
    } else if ERRORS {
        let (groups, rest) = factors.as_chunks::<8>();
        for group in groups {
            (0..8).for_each(|lane| squares[lane] += group[lane] * group[lane]);
        }
        rest.iter().for_each(|&error| squares[0] += error * error);
    }
    let halves = [0, 1, 2, 3].map(|lane| squares[lane] + squares[lane + 4]);
    if ERRORS { ((halves[0] + halves[2]) + (halves[1] + halves[3])).widen() } else { 0.0 }
}

/// `sums += sum weights * rows^2`, entry by entry.
#[inline(always)]
fn add_squares<S: Simd, T: Real, const N: usize>(
    simd: S,
    sums: &mut [T::Vector<S>],
    weights: Option<[T; N]>,
    rows: [&[T::Vector<S>]; N],
) {
    for (index, sum) in sums.iter_mut().enumerate() {
        let mut part = Zeroable::zeroed();
        for cell in 0..N {
            let row = rows[cell][index];
            let weighted = match weights {
                Some(weights) => T::times(simd, T::splat(simd, weights[cell]), row),
                None => row,
            };
            part = if cell == 0 { T::times(simd, weighted, row) } else { T::fused(simd, weighted, row, part) };
        }
        *sum = T::plus(simd, *sum, part);
    }
}
