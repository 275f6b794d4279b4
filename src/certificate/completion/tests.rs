//! The spectral bounds against nalgebra's SVD of the dense residual.

use nalgebra::DMatrix;
use rand::RngExt;

use super::gram;
use super::lanczos::Lanczos;
use super::ritz::Block;
use crate::limits::monitor::Monitor;
use crate::linalg::random::{Purpose, gaussian, stream};
use crate::problem::completion::loss::Residual;
use crate::problem::completion::observations::Observations;
use crate::problem::factors::Factors;
use crate::problem::settings::Settings;

#[test]
fn spectral_bounds_are_above_the_spectrum() {
    let monitor = Monitor::new(&Settings::new(), |value| value);
    for seed in 0..24 {
        let mut random = stream(seed, Purpose::Instance, 0);
        let (rows, columns) = (random.random_range(110..140), random.random_range(90..110));
        let (u, v) = (gaussian(rows, columns, &mut random).qr().q(), gaussian(columns, columns, &mut random).qr().q());
        // A tight cluster on top, one value just above a flat bulk, or an exact low rank.
        let value = |index: usize| match seed % 3 {
            0 => 1.0 / (1.0 + index.saturating_sub(11) as f64) - 1e-9 * index as f64,
            1 => 1.0 - 0.003 * f64::from(index > 0) - 0.001 * index as f64,
            _ => f64::from(index < 7),
        };
        let keep = if seed % 2 == 0 { 1.0 } else { 0.1 };
        let whole = &u * DMatrix::from_fn(columns, columns, |i, j| f64::from(i == j) * value(i)) * v.transpose();
        let holed = whole.map(|value| if random.random_bool(keep) { value } else { f64::NAN });
        let observed = Observations::from_dense(&holed).unwrap();
        let dense = holed.map(|value| if value.is_nan() { 0.0 } else { value / observed.units().value });
        let exact = dense.singular_values().map(|sigma| sigma * sigma);
        let residual = Residual::new(&observed, &Factors::zero(rows, columns));

        for (bound, exact) in gram::eigenvalue_bounds(&residual, &monitor).unwrap().unwrap().iter().zip(&exact) {
            assert!(bound >= exact && *bound <= exact + 1e-8 * residual.sums.energy, "seed {seed}");
        }
        // Guesses that miss the top vector, nearly hold it, or know nothing.
        let near = v.columns(0, 5) + gaussian(columns, 5, &mut random) * 1e-3;
        for guess in [v.columns(1, 5).into(), near, gaussian(columns, 4, &mut random), DMatrix::zeros(columns, 0)] {
            let block = Block::new(&residual, &guess).unwrap();
            let rest = Lanczos::new(&residual, block.basis()).extend(28, 1e-9, &mut random, &|| false).unwrap();
            let (leading, rest) = block.eigenvalue_bounds(rest.upper).unwrap();
            for (index, exact) in exact.iter().enumerate() {
                assert!(leading.get(index).unwrap_or(&rest) >= exact, "seed {seed}, eigenvalue {index}");
            }
            assert!(rest <= 1.3 * exact[0], "seed {seed}: the bound is needlessly loose");
        }
    }
}
