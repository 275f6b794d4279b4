//! An estimate of a symmetric operator's least eigenvalue, from above. It proves nothing.

use super::vectors::{add_scaled, dot};

/// The estimate is first taken after this many steps, and again whenever they have grown by one part in the second.
const FIRST_CHECK: usize = 8;
const CHECK_PARTS: usize = 3;
/// A new vector below this share of the operator's size is rounding error: the Krylov space has closed.
const BREAKDOWN: f64 = 1e-13;
/// Bisection down to the last digits.
const HALVINGS: usize = 52;

/// Lanczos's method from `vector`, with no reorthogonalisation, which the extreme eigenvalues do not need. It ends after
/// `most_steps`, or when `is_settled` says so of the estimate and of how far that fell since the last one.
pub(crate) fn least_eigenvalue(
    mut apply: impl FnMut(&[f64], &mut [f64]),
    mut vector: Vec<f64>,
    most_steps: usize,
    mut is_settled: impl FnMut(f64, f64) -> bool,
) -> f64 {
    let (mut earlier, mut image) = (vec![0.0; vector.len()], vec![0.0; vector.len()]);
    // Each step's diagonal entry, and its coupling to the step before.
    let (mut tridiagonal, mut length) = (Vec::<[f64; 2]>::new(), dot(&vector, &vector).sqrt());
    let (mut estimate, mut next_check, mut size) = (f64::INFINITY, FIRST_CHECK, 0.0_f64);
    loop {
        vector.iter_mut().for_each(|value| *value *= length.recip());
        apply(&vector, &mut image);
        let coupling = if tridiagonal.is_empty() { 0.0 } else { length };
        add_scaled(&mut image, -coupling, &earlier);
        let diagonal = dot(&image, &vector);
        add_scaled(&mut image, -diagonal, &vector);
        tridiagonal.push([diagonal, coupling]);
        (length, size) = (dot(&image, &image).sqrt(), size.max(diagonal.abs()).max(coupling));
        let goes_on = length > BREAKDOWN * size && tridiagonal.len() < most_steps;
        if !goes_on || tridiagonal.len() == next_check {
            let before = std::mem::replace(&mut estimate, least_of_tridiagonal(&tridiagonal, 3.0 * size));
            if !goes_on || is_settled(estimate, before - estimate) {
                return estimate;
            }
            next_check += next_check / CHECK_PARTS;
        }
        std::mem::swap(&mut earlier, &mut vector);
        std::mem::swap(&mut vector, &mut image);
    }
}

/// By bisection on whether the shifted matrix has a Cholesky factor. `radius` bounds its eigenvalues.
fn least_of_tridiagonal(tridiagonal: &[[f64; 2]], radius: f64) -> f64 {
    let (mut low, mut high) = (-radius, radius);
    for _ in 0..HALVINGS {
        let (middle, mut pivot) = (0.5 * (low + high), 1.0);
        let is_below = tridiagonal.iter().all(|[diagonal, coupling]| {
            pivot = diagonal - middle - coupling * coupling / pivot;
            pivot > 0.0
        });
        *(if is_below { &mut low } else { &mut high }) = middle;
    }
    low
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::random::{Purpose, gaussian, stream};

    #[test]
    fn it_finds_the_least_eigenvalue_of_a_path() {
        let order = 200;
        let path = |vector: &[f64], image: &mut [f64]| {
            let at = |place: usize| vector.get(place).copied().unwrap_or(0.0);
            image.iter_mut().enumerate().for_each(|(place, value)| *value = at(place.wrapping_sub(1)) + at(place + 1));
        };
        let start = gaussian(order, 1, &mut stream(0, Purpose::Instance, 0)).data.into();
        let exact = -2.0 * (std::f64::consts::PI / (order + 1) as f64).cos();
        approx::assert_relative_eq!(least_eigenvalue(path, start, 2 * order, |_, _| false), exact, epsilon = 1e-10);
    }
}
