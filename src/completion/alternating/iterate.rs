//! An iterate of alternating minimisation, held on the host.

use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

use super::Context;
use crate::error::Result;
use crate::linalg::dense::{orthonormal_basis, project_out, view};
use crate::linalg::portable;
use crate::linalg::random::gaussian;
use crate::problem::completion::loss::within_limits;
use crate::problem::completion::observations::Observations;
use crate::problem::factors::Factors;
use crate::problem::phi::Phi;
use crate::problem::side::Side;

/// A basis vector has a length of about 1 or 0, and this tells them apart.
const LEAST_SQUARED_LENGTH: f64 = 0.25;
/// A random direction of which less than this is new is left out.
const LEAST_FRESH: f64 = 1e-3;

/// The small part of an iterate, with one entry a direction. Live directions come first.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Spectrum {
    pub values: Vec<f64>,
    /// The penalty's subgradient, unknown until a half-sweep has run.
    pub slopes: Option<Vec<f64>>,
    /// The loss's curvature along the directions, as last measured.
    pub curvature: Option<f64>,
}

impl Spectrum {
    pub fn live(&self) -> usize {
        self.values.iter().filter(|&&value| value > 0.0).count()
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Iterate {
    /// Nearly orthonormal or zero columns, for the rows and for the columns.
    #[serde(with = "portable")]
    pub bases: [DMatrix<f64>; 2],
    pub spectrum: Spectrum,
}

impl Iterate {
    /// Under a metric, the iterate is the matrix's `Z`.
    pub fn of(observed: &Observations, factors: &Factors) -> Result<Self> {
        let coordinates = observed.roots().map_or_else(|| Ok(factors.clone()), |roots| roots.coordinates(factors))?;
        Ok(Self::of_coordinates(coordinates))
    }

    pub fn of_coordinates(Factors { u, s, v }: Factors) -> Self {
        Self { bases: [u, v], spectrum: Spectrum { values: s.data.into(), slopes: None, curvature: None } }
    }

    /// The zero matrix, with `width` random dead directions.
    pub fn cold(context: &mut Context, width: usize) -> Result<Self> {
        let observed = context.observed;
        Self::of(observed, &Factors::zero(observed.rows(), observed.columns()))?.resized(context, width)
    }

    pub fn width(&self) -> usize {
        self.spectrum.values.len()
    }

    /// The first `width` directions, without their slopes, for use under another penalty.
    pub fn leading(&self, width: usize) -> Self {
        let width = width.min(self.width());
        let spectrum = Spectrum { values: self.spectrum.values[..width].to_vec(), slopes: None, ..self.spectrum };
        Self { bases: self.bases.each_ref().map(|basis| basis.columns(0, width).into()), spectrum }
    }

    /// Whether a direction has become zero. Only [`Self::resized`] brings one back.
    pub fn has_vanished(&self) -> bool {
        !(0..self.width()).all(|index| self.is_present(index))
    }

    fn is_present(&self, index: usize) -> bool {
        self.bases.iter().all(|basis| basis.column(index).norm_squared() > LEAST_SQUARED_LENGTH)
    }

    /// Drops the last directions or adds random dead ones. Vanished directions are replaced too.
    pub fn resized(mut self, context: &mut Context, width: usize) -> Result<Self> {
        let kept = (0..self.width().min(width)).take_while(|&index| self.is_present(index)).count();
        for (side, basis) in [Side::Rows, Side::Columns].into_iter().zip(&mut self.bases) {
            basis.resize_horizontally_mut(width, 0.0);
            if kept == width {
                continue;
            }
            let cells = context.observed.lines(side);
            let mut fresh = gaussian(cells.all_lines(), width - kept, &mut context.random);
            // Nothing would ever move a line with no cells back to zero.
            (0..cells.all_lines())
                .filter(|&line| cells.length(line) == 0)
                .for_each(|line| fresh.row_mut(line).fill(0.0));
            fresh.resize_vertically_mut(basis.nrows(), 0.0);
            project_out(&mut fresh, view(basis).subcols(0, kept));
            let fresh = orthonormal_basis(&fresh, LEAST_FRESH)?.resize_horizontally(width - kept, 0.0);
            basis.columns_mut(kept, width - kept).copy_from(&fresh);
        }
        for list in std::iter::once(&mut self.spectrum.values).chain(&mut self.spectrum.slopes) {
            list.truncate(kept);
            list.resize(width, 0.0);
        }
        Ok(self)
    }

    /// The matrix as an exact SVD in `f64` that respects the spectral bound.
    pub fn factors(&self, observed: &Observations, phi: &Phi) -> Result<Factors> {
        let factors = match observed.roots() {
            Some(roots) => roots.matrix(&self.bases, &self.spectrum.values)?,
            None => Factors::of_product(&self.bases[0], &self.spectrum.values, &self.bases[1])?,
        };
        within_limits(observed, phi, factors)
    }
}
