//! Seeded random numbers that are the same on every platform.

use nalgebra::DMatrix;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

pub(crate) type Random = rand_chacha::ChaCha8Rng;

/// What a stream is for. A probabilistic certificate needs numbers that the solver never saw.
#[derive(Clone, Copy)]
pub(crate) enum Purpose {
    Solver,
    Certificate,
    Restart,
    Instance,
    Validation,
}

/// The `index`th independent stream of a seed for one purpose.
pub(crate) fn stream(seed: u64, purpose: Purpose, index: u64) -> Random {
    let mut random = Random::seed_from_u64(seed);
    random.set_stream((purpose as u64) << 56 | index);
    random
}

pub(crate) fn gaussian(rows: usize, columns: usize, random: &mut Random) -> DMatrix<f64> {
    DMatrix::from_fn(rows, columns, |_, _| random.sample(StandardNormal))
}
