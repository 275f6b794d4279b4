//! Linear functions of numbered variables.

use nalgebra::DMatrix;

use crate::linalg::packed::triangle;

/// A linear function of the variables plus a constant.
#[derive(Clone, Debug, Default)]
pub(crate) struct Affine {
    pub constant: f64,
    pub terms: Vec<(usize, f64)>,
}

impl Affine {
    pub fn new(constant: f64, terms: impl IntoIterator<Item = (usize, f64)>) -> Self {
        Self { constant, terms: terms.into_iter().collect() }
    }

    pub fn add(&mut self, variable: usize, coefficient: f64) {
        self.terms.push((variable, coefficient));
    }

    pub fn times(mut self, factor: f64) -> Self {
        self.constant *= factor;
        self.terms.iter_mut().for_each(|term| term.1 *= factor);
        self
    }

    /// `factor` times the inner product of two symmetric matrices, one of numbers and one of variables.
    pub fn paired(weights: &DMatrix<f64>, variables: &DMatrix<usize>, factor: f64) -> Self {
        let term = |place: (usize, usize)| {
            (variables[place], factor * weights[place] * if place.0 == place.1 { 1.0 } else { 2.0 })
        };
        Self::new(0.0, triangle(weights.nrows()).map(term).filter(|term| term.1 != 0.0))
    }

    /// `factor` times the trace of a matrix of variables.
    pub fn trace(variables: &DMatrix<usize>, factor: f64) -> Self {
        Self::new(0.0, variables.diagonal().iter().map(|&variable| (variable, factor)))
    }

    pub fn plus(self, constant: f64) -> Self {
        Self { constant: self.constant + constant, ..self }
    }
}

/// A function in which each variable stands once. The sums that this takes are the problem's coefficients.
pub(crate) fn merged(constant: f64, terms: impl Iterator<Item = (usize, f64)>) -> Affine {
    let mut terms: Vec<(usize, f64)> = terms.collect();
    terms.sort_by_key(|term| term.0);
    let sums = terms.chunk_by(|a, b| a.0 == b.0).map(|run| (run[0].0, run.iter().map(|term| term.1).sum()));
    Affine::new(constant, sums.filter(|term| term.1 != 0.0))
}
