//! The ridge solves of a half-sweep on a run of lines. The twin of `solve` in `shaders/lines.wgsl`, and of `ridge.wgsl`.

use std::ops::Range;

use bytemuck::{Zeroable, cast_slice, cast_slice_mut};
use pulp::{Simd, WithSimd};

use super::product::Gather;
use crate::backend::{HalfSweep, RIDGE_TOLERANCE, RidgeSolver, Totals};
use crate::linalg::simd::Real;
use crate::linalg::sparse::Sparse;
use crate::linalg::table::Table;

pub(super) struct Part<'a, T> {
    pub cells: &'a Sparse,
    pub lines: Range<usize>,
    pub other: &'a Table<T>,
    pub sweep: &'a HalfSweep,
    pub basis: &'a mut [T],
    pub velocity: &'a mut [T],
}

/// One line's system `(G + shift) * change = remainder`, as it is solved.
struct System<'a, V> {
    /// The ridge plus the damping.
    shift: &'a [V],
    /// The diagonal of `G`.
    diagonal: &'a mut [V],
    change: &'a mut [V],
    remainder: &'a mut [V],
}

impl<T: Real> WithSimd for Part<'_, T> {
    type Output = Totals;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Totals {
        let length = self.other.stride * size_of::<T>() / size_of::<T::Vector<S>>();
        let (sweep, width) = (self.sweep, self.other.width);
        let constants = constants::<T>(sweep, self.other.stride);
        let [warm, ridge, shift, anchor, emphasis] = rows::<T::Vector<S>, 5>(cast_slice(constants.values()), length);
        let mut scratch = Table::<T>::zeros(7, width);
        let (vectors, work) = cast_slice_mut::<T, T::Vector<S>>(scratch.values_mut()).split_at_mut(4 * length);
        let [start, diagonal, change, remainder] = rows_mut(vectors, length);
        let mut normal = Table::<T>::zeros(if sweep.solver == RidgeSolver::Exact { width } else { 0 }, width);
        let (step_size, momentum) =
            (T::splat(simd, T::narrow(sweep.curvature.recip())), T::splat(simd, T::narrow(sweep.momentum)));
        let bases = cast_slice_mut::<T, T::Vector<S>>(self.basis).chunks_exact_mut(length);
        let velocities = cast_slice_mut::<T, T::Vector<S>>(self.velocity).chunks_exact_mut(length);
        let mut totals = Totals::default();
        for ((number, basis), velocity) in self.lines.zip(bases).zip(velocities) {
            let (line, upcoming) = (self.cells.line(number), &self.cells.indices[self.cells.starts[number]..]);
            let gather = Gather::<S, T> { simd, table: cast_slice(self.other.values()), length, line, upcoming };
            for at in 0..length {
                start[at] = T::times(simd, basis[at], warm[at]);
                change[at] = Zeroable::zeroed();
            }
            let loss = gather.gradient(start, remainder, diagonal);
            let mut curvature = Zeroable::zeroed();
            for at in 0..length {
                remainder[at] = T::minus(simd, remainder[at], T::times(simd, ridge[at], start[at]));
                let weight = T::times(simd, T::times(simd, basis[at], basis[at]), emphasis[at]);
                curvature = T::fused(simd, weight, diagonal[at], curvature);
            }
            let system = System { shift, diagonal: &mut *diagonal, change: &mut *change, remainder: &mut *remainder };
            let further_passes = match sweep.solver {
                RidgeSolver::Steps(0) => 0.0,
                RidgeSolver::Steps(steps) => f64::from(conjugate_gradients(gather, system, work, steps)),
                RidgeSolver::Exact => {
                    cholesky(gather, system, &mut normal);
                    // The normal matrix's triangle, beside a pass's two products.
                    (width + 1) as f64 / 4.0
                }
            };
            let (mut alignment, mut movement) = (Zeroable::zeroed(), Zeroable::zeroed());
            for at in 0..length {
                // The loss's gradient at the new point follows from the system, with no further pass.
                let solved = T::plus(simd, start[at], change[at]);
                let target = T::fused(simd, T::fused(simd, ridge[at], solved, remainder[at]), step_size, solved);
                let step = T::minus(simd, target, T::times(simd, basis[at], anchor[at]));
                alignment = T::fused(simd, step, velocity[at], alignment);
                movement = T::fused(simd, step, step, movement);
                velocity[at] = T::times(simd, momentum, T::plus(simd, velocity[at], step));
                basis[at] = T::plus(simd, target, velocity[at]);
            }
            totals += Totals {
                loss,
                curvature: T::total(simd, curvature).widen(),
                alignment: T::total(simd, alignment).widen(),
                movement: T::total(simd, movement).widen(),
                visits: (1.0 + further_passes) * line.indices.len() as f64,
            };
        }
        totals
    }
}

/// The rows warm, ridge, shift, anchor and emphasis. The padding's shift is 1, so it divides safely.
fn constants<T: Real>(sweep: &HalfSweep, stride: usize) -> Table<T> {
    Table::from_fn(5, stride, |row, at| match row {
        2 => sweep.ridge.get(at).map_or(1.0, |ridge| ridge + sweep.damping),
        _ => [&sweep.warm, &sweep.ridge, &sweep.ridge, &sweep.anchor, &sweep.emphasis][row]
            .get(at)
            .copied()
            .unwrap_or(0.0),
    })
}

#[inline(always)]
fn rows<V, const N: usize>(vectors: &[V], length: usize) -> [&[V]; N] {
    let mut rows = [&vectors[..length]; N];
    for (index, row) in rows.iter_mut().enumerate() {
        *row = &vectors[index * length..][..length];
    }
    rows
}

#[inline(always)]
fn rows_mut<V>(vectors: &mut [V], length: usize) -> [&mut [V]; 4] {
    let (first, rest) = vectors.split_at_mut(length);
    let (second, rest) = rest.split_at_mut(length);
    let (third, rest) = rest.split_at_mut(length);
    [first, second, third, &mut rest[..length]]
}

/// Conjugate gradients with the diagonal as preconditioner. With an orthonormal basis, `G` is nearly
/// diagonal, so one or two steps usually do. Returns the passes that it made.
#[inline(always)]
fn conjugate_gradients<S: Simd, T: Real>(
    gather: Gather<S, T>,
    system: System<T::Vector<S>>,
    work: &mut [T::Vector<S>],
    steps: u32,
) -> u32 {
    let (simd, length) = (gather.simd, gather.length);
    let System { shift, diagonal: inverse, change, remainder } = system;
    let (direction, work) = work.split_at_mut(length);
    let (image, work) = work.split_at_mut(length);
    let scaled = &mut work[..length];
    for at in 0..length {
        inverse[at] = T::over(simd, T::splat(simd, T::narrow(1.0)), T::plus(simd, inverse[at], shift[at]));
        direction[at] = T::times(simd, inverse[at], remainder[at]);
    }
    let mut size = T::dot(simd, direction, remainder);
    let tiny = T::narrow(T::PRECISION.powi(5));
    let enough = size * T::narrow(RIDGE_TOLERANCE) + tiny;
    for step in 0..steps {
        if size <= enough {
            return step;
        }
        gather.curvature::<false>(direction, image);
        for at in 0..length {
            image[at] = T::fused(simd, shift[at], direction[at], image[at]);
        }
        let bend = T::dot(simd, direction, image);
        if bend <= tiny {
            return step + 1;
        }
        T::add_scaled(simd, change, size / bend, direction);
        T::add_scaled(simd, remainder, -size / bend, image);
        for at in 0..length {
            scaled[at] = T::times(simd, inverse[at], remainder[at]);
        }
        let next = T::dot(simd, scaled, remainder);
        for at in 0..length {
            direction[at] = T::fused(simd, T::splat(simd, next / size), direction[at], scaled[at]);
        }
        size = next;
    }
    steps
}

/// Solves by `L D L'`, row by row. These systems are too small for a library call to pay.
#[inline(always)]
fn cholesky<S: Simd, T: Real>(gather: Gather<S, T>, system: System<T::Vector<S>>, normal: &mut Table<T>) {
    let (width, stride) = (normal.width, normal.stride);
    gather.normal_matrix(width, cast_slice_mut(normal.values_mut()));
    let (matrix, shift) = (normal.values_mut(), cast_slice::<_, T>(system.shift));
    let (inverse, change) = (cast_slice_mut::<_, T>(system.diagonal), cast_slice_mut::<_, T>(system.change));
    let remainder = cast_slice_mut::<_, T>(system.remainder);
    let dot = |left: &[T], right: &[T]| left.iter().zip(right).fold(T::narrow(0.0), |sum, (&a, &b)| sum + a * b);
    for row in 0..width {
        let (above, current) = matrix.split_at_mut(row * stride);
        for column in 0..row {
            let known = dot(&current[..column], &above[column * stride..]);
            current[column] -= known;
        }
        let mut pivot = current[row] + shift[row];
        // Rounding must not take a pivot of a singular system below the damping.
        let floor = shift[row] + current[row] * T::narrow(16.0 * T::PRECISION);
        for column in 0..row {
            let multiplier = current[column] * inverse[column];
            pivot -= multiplier * current[column];
            current[column] = multiplier;
        }
        inverse[row] = T::narrow(1.0) / if pivot > floor { pivot } else { floor };
        let known = dot(&current[..row], remainder);
        remainder[row] -= known;
    }
    for row in (0..width).rev() {
        let value = change[row] + remainder[row] * inverse[row];
        (change[row], remainder[row]) = (value, T::narrow(0.0));
        change[..row]
            .iter_mut()
            .zip(&matrix[row * stride..])
            .for_each(|(entry, &multiplier)| *entry -= multiplier * value);
    }
}
