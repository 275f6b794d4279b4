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
const AHEAD: usize = 12;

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
        diagonal.fill(Zeroable::zeroed());
        0.5 * self.pass::<true>(x, gradient, diagonal)
    }

    /// Sets `image = sum w * (u.x) * u`.
    #[inline(always)]
    pub fn curvature(self, x: &[T::Vector<S>], image: &mut [T::Vector<S>]) {
        self.pass::<false>(x, image, &mut []);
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
                accumulate::<S, T, 4>(simd, &mut sums[..=index / lanes], factors, rows);
            }
        }
    }

    #[inline(always)]
    fn row(self, at: usize) -> &'a [T::Vector<S>] {
        &self.table[self.line.indices[at] as usize * self.length..][..self.length]
    }

    #[inline(always)]
    fn pass<const FIRST: bool>(
        self,
        x: &[T::Vector<S>],
        sums: &mut [T::Vector<S>],
        diagonal: &mut [T::Vector<S>],
    ) -> f64 {
        sums.fill(Zeroable::zeroed());
        let (count, mut squares) = (self.line.indices.len(), 0.0);
        for at in (0..count - count % 4).step_by(4) {
            if FIRST && let Some(ahead) = self.upcoming.get(at + AHEAD..at + AHEAD + 4) {
                for &index in ahead {
                    prefetch(self.table, index as usize * self.length, self.length);
                }
            }
            squares += self.group::<FIRST, 4>(at, x, sums, diagonal).widen();
        }
        for at in count - count % 4..count {
            squares += self.group::<FIRST, 1>(at, x, sums, diagonal).widen();
        }
        squares
    }

    #[inline(always)]
    fn group<const FIRST: bool, const N: usize>(
        self,
        at: usize,
        x: &[T::Vector<S>],
        sums: &mut [T::Vector<S>],
        diagonal: &mut [T::Vector<S>],
    ) -> T {
        let (simd, length) = (self.simd, self.length);
        let mut rows = [&self.table[..length]; N];
        for (row, &index) in rows.iter_mut().zip(&self.line.indices[at..at + N]) {
            *row = &self.table[index as usize * length..][..length];
        }
        let mut dots = [Zeroable::zeroed(); N];
        for (index, &x) in x[..length].iter().enumerate() {
            for cell in 0..N {
                dots[cell] = T::fused(simd, rows[cell][index], x, dots[cell]);
            }
        }
        let (mut errors, values) = ([T::narrow(0.0); N], &self.line.values[at..at + N]);
        for cell in 0..N {
            errors[cell] =
                if FIRST { T::narrow(values[cell]) - T::total(simd, dots[cell]) } else { T::total(simd, dots[cell]) };
        }
        let mut factors = errors;
        if let Some(weights) = self.line.weights {
            for cell in 0..N {
                let weight = T::narrow(weights[at + cell]);
                factors[cell] = weight * errors[cell];
                for (sum, &u) in diagonal.iter_mut().zip(rows[cell]) {
                    *sum = T::fused(simd, T::times(simd, T::splat(simd, weight), u), u, *sum);
                }
            }
        } else if FIRST {
            for (index, sum) in diagonal[..length].iter_mut().enumerate() {
                let mut part = T::times(simd, rows[0][index], rows[0][index]);
                for row in &rows[1..] {
                    part = T::fused(simd, row[index], row[index], part);
                }
                *sum = T::plus(simd, *sum, part);
            }
        }
        accumulate::<S, T, N>(simd, &mut sums[..length], factors, rows);
        let mut squares = factors[0] * errors[0];
        for cell in 1..N {
            squares += factors[cell] * errors[cell];
        }
        squares
    }
}

/// `sums += sum factors * rows`. The terms are added up first, which keeps `sums` off the critical path.
#[inline(always)]
fn accumulate<S: Simd, T: Real, const N: usize>(
    simd: S,
    sums: &mut [T::Vector<S>],
    factors: [T; N],
    rows: [&[T::Vector<S>]; N],
) {
    for (index, sum) in sums.iter_mut().enumerate() {
        let mut part = T::times(simd, T::splat(simd, factors[0]), rows[0][index]);
        for cell in 1..N {
            part = T::fused(simd, T::splat(simd, factors[cell]), rows[cell][index], part);
        }
        *sum = T::plus(simd, *sum, part);
    }
}
