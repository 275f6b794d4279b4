//! The values that a lift's variables stand for at a matrix, and the moments of a point of the lift.

use nalgebra::DMatrix;

use super::{Extra, Lifted};
use crate::error::Result;
use crate::linalg::dense::{Svd, inner, outer, scale_columns, svd};
use crate::linalg::packed::triangle;

impl Lifted {
    /// The point of a matrix of the lift's rank, given on the rows and columns that have cells.
    pub fn point(&self, matrix: &DMatrix<f64>) -> Result<Vec<f64>> {
        let mut point = vec![0.0; self.conic.cost.len()];
        for (key, &variable) in &self.moments {
            let [i, j, p, q] = key.map(|index| index as usize);
            point[variable] = matrix[(i, j)] * matrix[(p, q)];
        }
        let set = |point: &mut [f64], variables: &DMatrix<usize>, values: &DMatrix<f64>| {
            variables.iter().zip(values).for_each(|(&variable, &value)| point[variable] = value);
        };
        set(&mut point, &self.cells, matrix);
        let projection = |matrix: &DMatrix<f64>| {
            svd(matrix).map(|Svd { u, .. }| u.columns(0, self.rank).into_owned()).map(|u| outer(&u, &u))
        };
        for extra in &self.extras {
            match extra {
                Extra::Moments { .. } => {}
                Extra::Perspective { y, unit, theta } => {
                    set(&mut point, y, &(projection(matrix)? * *unit));
                    set(&mut point, theta, &inner(matrix, matrix));
                }
                Extra::Nuclear(sides) => {
                    let Svd { u, s, v } = svd(matrix)?;
                    for (variables, basis) in sides.iter().zip([u, v]) {
                        set(&mut point, variables, &outer(&scale_columns(basis.clone(), s.iter().copied()), &basis));
                    }
                }
                Extra::Tensor { block, transposed, first } => {
                    let part = matrix.select_rows(&block.rows).select_columns(&block.columns);
                    let part = if *transposed { part.transpose() } else { part };
                    let (y, theta) = (&projection(&part)?, inner(&part, &part));
                    let products = triangle(theta.nrows())
                        .map(|place| theta[place])
                        .flat_map(|factor| triangle(y.nrows()).map(move |place| factor * y[place]));
                    point[*first..].iter_mut().zip(products).for_each(|(value, product)| *value = product);
                }
            }
        }
        Ok(point)
    }

    /// The dual point of the loss's curvature around a matrix, `sum w / 2 * (X - matrix)^2`. It is the
    /// large part of the optimal one, which a first-order method would take long to climb to.
    pub fn first_dual(&self, matrix: &DMatrix<f64>, weights: &DMatrix<f64>) -> Vec<f64> {
        let cones = || {
            self.extras.iter().filter_map(|extra| {
                if let Extra::Moments { places, corner, first } = extra { Some((places, corner, first)) } else { None }
            })
        };
        let (mut dual, mut sharers) =
            (vec![0.0; self.conic.rows()], DMatrix::<f64>::zeros(matrix.nrows(), matrix.ncols()));
        cones().flat_map(|(places, ..)| places).for_each(|&place| sharers[place] += 1.0);
        for (places, corner, first) in cones() {
            let (row, last) = (|down: usize, across: usize| first + across * (across + 1) / 2 + down, places.len());
            for (at, &place) in places.iter().enumerate() {
                let (weight, centre) = (0.5 * weights[place] / sharers[place], matrix[place] / corner);
                dual[row(at, at)] = weight;
                dual[row(at, last)] = -std::f64::consts::SQRT_2 * weight * centre;
                dual[row(last, last)] += weight * centre * centre;
            }
        }
        dual
    }

    /// A point's `X`.
    pub fn mean(&self, point: &[f64]) -> DMatrix<f64> {
        self.cells.map(|variable| point[variable])
    }

    /// A point's `S - x x'`, with cells in column order. It is zero where `S` has no variable.
    pub fn covariance(&self, point: &[f64]) -> DMatrix<f64> {
        let place = |at: usize| (at % self.cells.nrows(), at / self.cells.nrows());
        let entry = |a: usize, b: usize| {
            self.known(place(a), place(b))
                .map_or(0.0, |moment| point[moment] - point[self.cells[a]] * point[self.cells[b]])
        };
        DMatrix::from_fn(self.cells.len(), self.cells.len(), entry)
    }
}
