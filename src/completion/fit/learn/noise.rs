//! What a residual says of the noise: each line's variance, and the edge of the noise's singular values.

use bytemuck::{Pod, Zeroable};
use nalgebra::DVector;
use rayon::prelude::*;

use crate::backend::hardware::Hardware;
use crate::backend::products::{DeviceResidual, Moments};
use crate::completion::fit::transform::Transform;
use crate::error::{Error, Result};
use crate::limits::memory;
use crate::linalg::scalar::{root_mean_square, three_digits};
use crate::problem::completion::loss::Residual;
use crate::problem::completion::metric::Metric;
use crate::problem::completion::observations::Observations;
use crate::problem::factors::Factors;
use crate::problem::side::Side;

/// A line's variance is shrunk towards that of all lines as if by this many more cells.
const VARIANCE_PRIOR: f64 = 20.0;
/// No line's variance counts as less than this share of the whole's, or more than its inverse. A line that is
/// constant, or fitted by a direction of its own, would otherwise take all the weight.
const LEAST_VARIANCE: f64 = 0.1;

/// Sums over one line's cells, in solver units.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub(super) struct LineSums {
    /// Of the weighted residuals.
    pub residual: f64,
    /// Of their squares in balanced units.
    energy: f64,
    /// Of residual times value, under the data's own weights. The squared residuals would miss the noise that the fit
    /// has absorbed, and this does not.
    noise: f64,
    count: f64,
}

impl std::ops::AddAssign for LineSums {
    fn add_assign(&mut self, other: Self) {
        self.residual += other.residual;
        self.energy += other.energy;
        self.noise += other.noise;
        self.count += other.count;
    }
}

/// The sums of the rows and of the columns.
pub(super) struct Noise(pub [Vec<LineSums>; 2]);

impl Noise {
    /// Of the residual that `point` leaves in `prepared`, whose weights include those of `metric`.
    pub fn new(prepared: &Observations, point: &Factors, metric: &Metric, hardware: &Hardware) -> Result<Self> {
        let of_side = |residual: &DeviceResidual, side: Side| {
            let (own, other) = (metric.side(side), metric.side(side.other()));
            let lines = residual.moments(side, |at| [other.diagonal[at], other.weight(at).recip()])?;
            let of_line = |(line, &Moments { residual, squares, pairing, count, .. }): (usize, &Moments)| LineSums {
                residual,
                energy: squares * own.diagonal[line],
                noise: pairing / own.weight(line),
                count,
            };
            Ok::<_, Error>(lines.iter().enumerate().map(of_line).collect())
        };
        let on_gpu =
            |residual: &DeviceResidual| Ok(Self([of_side(residual, Side::Rows)?, of_side(residual, Side::Columns)?]));
        Ok(hardware.with_residual(prepared, point, on_gpu)?.unwrap_or_else(|| {
            // The residual, and each side's products with its two factors.
            hardware.tally().on_cpu(prepared.count() * (point.rank() + 4));
            memory::release_before(size_of::<f64>() * prepared.lines(Side::Rows).count());
            Self::on_cpu(prepared, &Residual::new(prepared, point), metric)
        }))
    }

    fn on_cpu(prepared: &Observations, residual: &Residual, metric: &Metric) -> Self {
        let (long, cells) = (prepared.longer_side(), residual.pattern);
        let (own, other) = (metric.side(long), metric.side(long.other()));
        let factors: Vec<[f64; 2]> =
            (0..cells.width).map(|at| [other.diagonal[at], other.weight(at).recip()]).collect();
        let first = cells.own().start;
        let of_part = |lines: std::ops::Range<usize>| {
            let (mut down, mut across) = (Vec::with_capacity(lines.len()), vec![LineSums::default(); cells.width]);
            for line in lines {
                let (mut total, diagonal, unweigh) =
                    (LineSums::default(), own.diagonal[first + line], own.weight(first + line).recip());
                for at in cells.span(line) {
                    let (alpha, index) = (residual.alpha[at], cells.indices[at] as usize);
                    let term = LineSums {
                        residual: alpha,
                        energy: alpha * alpha * diagonal * factors[index][0],
                        noise: alpha * cells.values[at] * unweigh * factors[index][1],
                        count: f64::from(cells.weight(at) > 0.0),
                    };
                    total += term;
                    across[index] += term;
                }
                down.push(total);
            }
            (down, across)
        };
        let mut sums = [Vec::new(), vec![LineSums::default(); cells.width]];
        for (down, across) in cells.scattering_parts(4).into_par_iter().map(of_part).collect::<Vec<_>>() {
            sums[0].extend(down);
            sums[1].iter_mut().zip(across).for_each(|(total, part)| *total += part);
        }
        sums[0] = cells.share.gather(std::mem::take(&mut sums[0]));
        cells.team().sum(&mut sums[1]);
        if long == Side::Columns {
            sums.reverse();
        }
        Self(sums)
    }

    /// Where the singular values of the residual would end if its signs were random: a typical row's length plus a
    /// typical column's. A few lines that are far longer make singular values above this, each confined to its line.
    pub fn edge(&self) -> f64 {
        self.0.iter().map(|lines| typical_length(lines.iter().map(|line| line.energy))).sum()
    }

    /// The side whose lines differ more in their noise, such as the raters and not what they rate.
    pub fn uneven_side(&self) -> Side {
        let spread = |side: Side| {
            let lines = self.0[side as usize].iter().zip(self.variances(side));
            lines.map(|(line, variance)| line.count * variance.ln().powi(2)).sum::<f64>()
        };
        if spread(Side::Rows) >= spread(Side::Columns) { Side::Rows } else { Side::Columns }
    }

    /// Each line's variance to minus `power`, scaled so that the mean over the cells is 1.
    pub fn weights(&self, side: Side, power: f64) -> DVector<f64> {
        let lines = &self.0[side as usize];
        let weights = DVector::from_iterator(lines.len(), self.variances(side).map(|variance| variance.powf(-power)));
        let total: f64 = lines.iter().zip(&weights).map(|(line, weight)| line.count * weight).sum();
        let cells: f64 = lines.iter().map(|line| line.count).sum();
        if total > 0.0 { weights * (cells / total) } else { weights }
    }

    /// Relative to that of all cells.
    fn variances(&self, side: Side) -> impl Iterator<Item = f64> {
        let lines = &self.0[side as usize];
        let overall =
            lines.iter().map(|line| line.noise).sum::<f64>() / lines.iter().map(|line| line.count).sum::<f64>();
        lines.iter().map(move |line| {
            let cells_worth = if overall > 0.0 { line.noise / overall } else { line.count };
            ((cells_worth + VARIANCE_PRIOR) / (line.count + VARIANCE_PRIOR))
                .clamp(LEAST_VARIANCE, LEAST_VARIANCE.recip())
        })
    }
}

/// The length of the line that a typical part of the energy lies in.
fn typical_length(energies: impl Iterator<Item = f64> + Clone) -> f64 {
    let total: f64 = energies.clone().sum();
    (energies.map(|energy| energy * energy).sum::<f64>() / total.max(f64::MIN_POSITIVE)).sqrt()
}

/// [`Noise::edge`] of the prepared values with no metric, in the user's units, as if the noise were even.
pub(in crate::completion::fit) fn plain_edge(observed: &Observations, transform: &Transform) -> f64 {
    /// A row's first few cells are enough for the size of the noise.
    const CELLS: usize = 8;
    let (rows, units) = (observed.lines(Side::Rows), observed.units());
    let sizes = rows.map_lines(|row, line| {
        let prepared = |at: usize| transform.prepare(row, line.indices[at] as usize, line.values[at] * units.value);
        root_mean_square((0..line.indices.len().min(CELLS)).map(|at| line.weight(at) * prepared(at)))
    });
    let size = root_mean_square((0..sizes.len()).filter(|&row| rows.length(row) > 0).map(|row| sizes[row]));
    let length = |side: Side| {
        let cells = observed.lines(side);
        typical_length((0..cells.all_lines()).map(|line| cells.length(line) as f64))
    };
    let edge = three_digits(size * units.weight * (length(Side::Rows) + length(Side::Columns)));
    // Data that the effects explain exactly has no edge, and any weight does.
    if edge.is_normal() { edge } else { 1.0 }
}
