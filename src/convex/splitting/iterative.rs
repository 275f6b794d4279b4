//! The least-squares system `M' D M` by conjugate gradients, for when its factor would take too long or not fit.

use nalgebra::DVector;

use crate::problem::conic::Conic;

/// A solve starts from the last one's solution, and ends once it has left this share of that start's residual. The
/// error then falls as the splitting converges.
const REDUCTION: f64 = 1e-2;
const MOST_STEPS: usize = 40;

pub(super) struct Iterative {
    /// The inverse diagonal, which is the preconditioner.
    inverses: DVector<f64>,
    solution: DVector<f64>,
}

impl Iterative {
    pub fn new(problem: &Conic) -> Self {
        let mut diagonal = DVector::zeros(problem.cost.len());
        for (row, weight) in problem.weighted_rows() {
            problem
                .row(row)
                .for_each(|(variable, coefficient)| diagonal[variable] += weight * coefficient * coefficient);
        }
        let inverses = diagonal.map(|entry: f64| if entry > 0.0 { entry.recip() } else { 0.0 });
        Self { solution: DVector::zeros(inverses.len()), inverses }
    }

    pub fn solve(&mut self, problem: &Conic, right: &mut [f64]) {
        let mut residual = DVector::from_column_slice(right) - times(problem, &self.solution);
        let mut direction = residual.component_mul(&self.inverses);
        let mut energy = residual.dot(&direction);
        let enough = REDUCTION * REDUCTION * energy;
        for _ in 0..MOST_STEPS {
            let image = times(problem, &direction);
            let length = energy / direction.dot(&image);
            if !length.is_finite() {
                break;
            }
            self.solution.axpy(length, &direction, 1.0);
            residual.axpy(-length, &image, 1.0);
            let scaled = residual.component_mul(&self.inverses);
            let before = std::mem::replace(&mut energy, residual.dot(&scaled));
            if energy <= enough {
                break;
            }
            direction.axpy(1.0, &scaled, energy / before);
        }
        right.copy_from_slice(self.solution.as_slice());
    }
}

fn times(problem: &Conic, vector: &DVector<f64>) -> DVector<f64> {
    let mut image = DVector::zeros(vector.len());
    for (row, weight) in problem.weighted_rows() {
        let value =
            weight * problem.row(row).map(|(variable, coefficient)| coefficient * vector[variable]).sum::<f64>();
        problem.row(row).for_each(|(variable, coefficient)| image[variable] += value * coefficient);
    }
    image
}
