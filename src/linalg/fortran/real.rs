//! The two precisions. Single precision computes on `f64` copies, so that faer is compiled for one type only.

use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::linalg::triangular_solve::{solve_lower_triangular_in_place, solve_upper_triangular_in_place};
use faer::{Accum, MatMut, MatRef, Par};
use nalgebra::DMatrix;

use crate::linalg::dense::{view, view_mut};

/// The entries of a matrix that a routine may touch.
#[derive(Clone, Copy)]
pub(super) enum Part {
    Whole,
    Lower,
}

impl Part {
    pub fn first_row(self, column: usize) -> usize {
        match self {
            Self::Whole => 0,
            Self::Lower => column,
        }
    }
}

/// A precision, with the operations that `f64` does in the caller's own arrays.
pub(super) trait Real: Copy {
    fn widen(self) -> f64;

    fn narrow(value: f64) -> Self;

    /// `target += alpha * left * right`, on `part` of `target`.
    fn add_product(target: MatMut<'_, Self>, part: Part, alpha: f64, left: MatRef<'_, Self>, right: MatRef<'_, Self>);

    /// `right = inverse(lower * lower') * right`, reading the lower triangle of `lower`.
    fn solve_factored(lower: MatRef<'_, Self>, right: MatMut<'_, Self>);
}

impl Real for f64 {
    fn widen(self) -> f64 {
        self
    }

    fn narrow(value: f64) -> Self {
        value
    }

    fn add_product(target: MatMut<'_, f64>, part: Part, alpha: f64, left: MatRef<'_, f64>, right: MatRef<'_, f64>) {
        let whole = BlockStructure::Rectangular;
        let structure = match part {
            Part::Whole => whole,
            Part::Lower => BlockStructure::TriangularLower,
        };
        matmul(target, structure, Accum::Add, left, whole, right, whole, alpha, Par::Seq);
    }

    fn solve_factored(lower: MatRef<'_, f64>, mut right: MatMut<'_, f64>) {
        solve_lower_triangular_in_place(lower, right.as_mut(), Par::Seq);
        solve_upper_triangular_in_place(lower.transpose(), right, Par::Seq);
    }
}

impl Real for f32 {
    fn widen(self) -> f64 {
        self.into()
    }

    fn narrow(value: f64) -> Self {
        value as f32
    }

    fn add_product(target: MatMut<'_, f32>, part: Part, alpha: f64, left: MatRef<'_, f32>, right: MatRef<'_, f32>) {
        let (left, right) = (load(left, Part::Whole), load(right, Part::Whole));
        let mut sum = load(target.as_ref(), part);
        f64::add_product(view_mut(&mut sum), part, alpha, view(&left), view(&right));
        store(target, part, view(&sum));
    }

    fn solve_factored(lower: MatRef<'_, f32>, right: MatMut<'_, f32>) {
        let mut solution = load(right.as_ref(), Part::Whole);
        f64::solve_factored(view(&load(lower, Part::Lower)), view_mut(&mut solution));
        store(right, Part::Whole, view(&solution));
    }
}

/// A copy of `part` of `source`, with zeros in the rest.
pub(super) fn load<T: Real>(source: MatRef<'_, T>, part: Part) -> DMatrix<f64> {
    DMatrix::from_fn(source.nrows(), source.ncols(), |row, column| {
        if row >= part.first_row(column) { source[(row, column)].widen() } else { 0.0 }
    })
}

/// Overwrites `part` of `target`.
pub(super) fn store<T: Real>(mut target: MatMut<'_, T>, part: Part, source: MatRef<'_, f64>) {
    for column in 0..target.ncols() {
        for row in part.first_row(column)..target.nrows() {
            target[(row, column)] = T::narrow(source[(row, column)]);
        }
    }
}
