//! The paper's random completion instances.

use nalgebra::DMatrix;
use rand::RngExt;
use rand_distr::StandardNormal;

use super::cells::{Batch, Cell, Repeats};
use super::observations::{Observations, check_shape, check_value};
use crate::error::{Error, Result};
use crate::linalg::random::{Purpose, Random, gaussian, stream};
use crate::problem::factors::Factors;

/// The parameters of a random instance: the product of two standard normal factors, of which some cells
/// are observed.
///
/// ```
/// let instance = mixproj::Generator::new(40, 30, 2).fraction(0.25).seed(7).generate()?;
/// assert_eq!(instance.observed.count(), 300);
/// assert_eq!(instance.truth.rank(), 2);
/// # Ok::<(), mixproj::Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Generator {
    rows: usize,
    columns: usize,
    rank: usize,
    fraction: f64,
    noise: f64,
    skew: f64,
    seed: u64,
}

/// A random instance with its answer.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Instance {
    /// The observed cells, noise included.
    pub observed: Observations,
    /// The whole matrix, with no noise.
    pub truth: Factors,
}

impl Generator {
    /// A quarter of the cells observed, with no noise and seed 0.
    pub fn new(rows: usize, columns: usize, rank: usize) -> Self {
        Self { rows, columns, rank, fraction: 0.25, noise: 0.0, skew: 0.0, seed: 0 }
    }

    /// Observes exactly `round(fraction * rows * columns)` cells, drawn without replacement.
    #[must_use]
    pub fn fraction(self, fraction: f64) -> Self {
        Self { fraction, ..self }
    }

    /// Adds normal noise of this standard deviation to each observed cell.
    #[must_use]
    pub fn noise(self, noise: f64) -> Self {
        Self { noise, ..self }
    }

    /// Makes some rows and columns far more often observed, as in ratings: their popularities are
    /// log-normal with this standard deviation of the logarithm. The default, 0, is uniform.
    #[must_use]
    pub fn skew(self, skew: f64) -> Self {
        Self { skew, ..self }
    }

    /// Chooses the instance.
    #[must_use]
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Draws the instance.
    pub fn generate(&self) -> Result<Instance> {
        let count = self.check()?;
        let mut random = stream(self.seed, Purpose::Instance, 0);
        let left = gaussian(self.rank, self.rows, &mut random);
        let right = gaussian(self.rank, self.columns, &mut random);
        let places = self.places(count, &mut random)?;
        let cell = |place: u64| {
            let (row, column) = ((place / self.columns as u64) as usize, (place % self.columns as u64) as usize);
            let value =
                left.column(row).dot(&right.column(column)) + self.noise * random.sample::<f64, _>(StandardNormal);
            Cell { row: row as u32, column: column as u32, value }
        };
        let batch = Batch { cells: places.into_iter().map(cell).collect(), weights: Vec::new() };
        let (observed, _) = Observations::assemble(self.rows, self.columns, vec![batch], Repeats::Refuse)?;
        let truth = Factors::from_product(&left.transpose(), &right.transpose())?;
        Ok(Instance { observed, truth })
    }

    /// The number of cells to observe.
    fn check(&self) -> Result<usize> {
        let refuse = |cause: &str| Err(Error::Invalid(cause.into()));
        let count = (self.fraction * self.rows as f64 * self.columns as f64).round() as usize;
        if !(self.fraction > 0.0 && self.fraction <= 1.0) {
            return refuse("the observed fraction must be above 0 and at most 1");
        }
        check_shape(self.rows, self.columns, count)?;
        if self.rank == 0 || self.rank > self.rows.min(self.columns) {
            return refuse("the rank must be between 1 and the shorter side");
        }
        if self.rank * (self.rows + self.columns) > 200_000_000 {
            return refuse("rank * (rows + columns) is past the limit of 200000000");
        }
        if self.noise < 0.0 || check_value(self.noise * 100.0).is_err() || !(0.0..=3.0).contains(&self.skew) {
            return refuse("the noise must be finite and at least 0, and the skew between 0 and 3");
        }
        Ok(count)
    }

    /// `count` distinct row-major cell numbers, ascending.
    fn places(&self, count: usize, random: &mut Random) -> Result<Vec<u64>> {
        let total = self.rows as u64 * self.columns as u64;
        if self.skew == 0.0 && total <= 4 * count as u64 {
            let mut places: Vec<u64> =
                rand::seq::index::sample(random, total as usize, count).iter().map(|at| at as u64).collect();
            places.sort_unstable();
            return Ok(places);
        }
        let mut popularity = |size: usize| {
            let weights: DMatrix<f64> = gaussian(size, 1, random).map(|normal| (self.skew * normal).exp());
            rand_distr::weighted::WeightedAliasIndex::new(weights.data.into())
                .map_err(|cause| Error::Invalid(cause.to_string()))
        };
        let (rows, columns) = (popularity(self.rows)?, popularity(self.columns)?);
        let mut places: Vec<u64> = Vec::with_capacity(count);
        for _ in 0..1000 {
            let kept = places.len();
            if kept == count {
                return Ok(places);
            }
            places.extend(
                (kept..count)
                    .map(|_| (random.sample(&rows) as u64) * self.columns as u64 + random.sample(&columns) as u64),
            );
            places[kept..].sort_unstable();
            places.sort();
            places.dedup();
        }
        Err(Error::Invalid("that skew leaves too few likely cells for that fraction; lower one of them".into()))
    }
}
