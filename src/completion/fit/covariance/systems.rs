//! Small positive definite systems, solved side by side in the lanes of a vector.
//!
//! One such system is too short to fill a vector, and too small for a library's routine to pay its way. No operation is
//! fused, so the lanes' width changes no result.

use std::array::from_fn;

use pulp::{Arch, Simd, WithSimd};

pub(super) const LANES: usize = 8;
type Lanes = [f64; LANES];

/// Up to [`LANES`] systems. Those of a lower order are padded with the identity.
#[derive(Default)]
pub(super) struct Systems {
    order: usize,
    /// The lower triangle row by row in a square: of the matrix, then of its Cholesky factor `L` with the diagonal
    /// inverted, and last of its inverse.
    lower: Vec<Lanes>,
    /// The transpose of `inverse(L)`, likewise.
    upper: Vec<Lanes>,
    /// The right-hand side, and then the solution.
    vector: Vec<Lanes>,
    inverts: bool,
}

#[inline(always)]
fn dot(left: &[Lanes], right: &[Lanes]) -> Lanes {
    let mut sum = [0.0; LANES];
    for (left, right) in left.iter().zip(right) {
        sum = from_fn(|lane| sum[lane] + left[lane] * right[lane]);
    }
    sum
}

/// `(value - known) * scale`.
#[inline(always)]
fn substitute(value: Lanes, known: Lanes, scale: Lanes) -> Lanes {
    from_fn(|lane| (value[lane] - known[lane]) * scale[lane])
}

impl Systems {
    /// Makes each the identity of this order, with a right-hand side of zero.
    pub fn reset(&mut self, order: usize) {
        self.order = order;
        self.lower.resize(order * order, [0.0; LANES]);
        self.vector.clear();
        self.vector.resize(order, [0.0; LANES]);
        for row in 0..order {
            self.lower[row * order..][..row].fill([0.0; LANES]);
            self.lower[row * order + row] = [1.0; LANES];
        }
    }

    /// Sets a row of one system: its entries up to the diagonal, and its right-hand side.
    pub fn set_row(&mut self, lane: usize, row: usize, entries: impl Iterator<Item = f64>, right: f64) {
        self.lower[row * self.order..][..=row].iter_mut().zip(entries).for_each(|(target, entry)| target[lane] = entry);
        self.vector[row][lane] = right;
    }

    pub fn solve(&mut self, inverts: bool) {
        self.inverts = inverts;
        Arch::new().dispatch(self);
    }

    pub fn solution(&self, lane: usize, row: usize) -> f64 {
        self.vector[row][lane]
    }

    /// A row of one system's inverse, up to the diagonal.
    pub fn inverse_row(&self, lane: usize, row: usize) -> impl DoubleEndedIterator<Item = f64> {
        self.lower[row * self.order..][..=row].iter().map(move |entry| entry[lane])
    }

    /// Cholesky's factorisation, with the forward substitution.
    #[inline(always)]
    fn factorise(&mut self) {
        let order = self.order;
        for at in 0..order {
            let (own, below) = self.lower[at * order..].split_at_mut(order);
            let (diagonal, known) = (own[at], dot(&own[..at], &own[..at]));
            own[at] = from_fn(|lane| (diagonal[lane] - known[lane]).max(f64::EPSILON * diagonal[lane]).sqrt().recip());
            for row in below.chunks_exact_mut(order) {
                row[at] = substitute(row[at], dot(&row[..at], own), own[at]);
            }
            self.vector[at] = substitute(self.vector[at], dot(&own[..at], &self.vector), own[at]);
        }
    }

    #[inline(always)]
    fn substitute_back(&mut self) {
        for at in (0..self.order).rev() {
            let row = &self.lower[at * self.order..][..=at];
            let value = substitute(self.vector[at], [0.0; LANES], row[at]);
            self.vector[at] = value;
            for (target, entry) in self.vector[..at].iter_mut().zip(row) {
                *target = from_fn(|lane| target[lane] - entry[lane] * value[lane]);
            }
        }
    }

    #[inline(always)]
    fn invert(&mut self) {
        let order = self.order;
        self.upper.resize(order * order, [0.0; LANES]);
        for (at, row) in self.lower.chunks_exact(order).enumerate() {
            for (earlier, target) in self.upper.chunks_exact_mut(order).take(at).enumerate() {
                target[at] = substitute([0.0; LANES], dot(&row[earlier..at], &target[earlier..]), row[at]);
            }
            self.upper[at * order + at] = row[at];
        }
        for (at, row) in self.lower.chunks_exact_mut(order).enumerate() {
            let own = &self.upper[at * order..][at..order];
            for (target, other) in row[..=at].iter_mut().zip(self.upper.chunks_exact(order)) {
                *target = dot(own, &other[at..]);
            }
        }
    }
}

impl WithSimd for &mut Systems {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        self.factorise();
        self.substitute_back();
        if self.inverts && self.order > 0 {
            self.invert();
        }
    }
}
