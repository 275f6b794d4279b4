//! Turns tensions into multipliers whose slack is definite.
//!
//! That slack is the trace's weight times `I`, plus the tensions' Laplacian, with a border for the anchors. Where misfit is most of
//! the objective, the cheapest cure is a little more tension on every distance. Where the trace is, it is to shrink them all.

use nalgebra::DMatrix;

use super::laplacian::Laplacian;
use crate::certificate::blocks::cholesky::margin;
use crate::certificate::maps::stresses::Stresses;
use crate::limits::monitor::Monitor;
use crate::linalg::dense::outer;
use crate::linalg::packed::triangle;
use crate::linalg::scalar::largest;

/// The dose is sought in this range, from the last one, by steps of a factor and then of its roots.
const DOSES: (f64, f64) = (1e-7, 1e3);
const FIRST_DOSE: f64 = 1e-2;
const DOSE_FACTOR: f64 = 3.0;
const REFINEMENTS: usize = 2;
/// The slack keeps this many times the margin of its proof, and no less than a share that covers the sums in it.
const MARGINS: f64 = 2.0;
const LEAST_MARGIN: f64 = 1e-11;
/// Tensions stay this share inside the price, so that rounding cannot make a scalar's slack negative.
const INSIDE_PRICE: f64 = 1e-13;

pub(super) struct Repair<'a> {
    laplacian: &'a Laplacian<'a>,
    stresses: &'a Stresses,
    price: f64,
    is_noisy: bool,
    dose: f64,
}

impl<'a> Repair<'a> {
    pub fn new(laplacian: &'a Laplacian<'a>, stresses: &'a Stresses, price: f64, is_noisy: bool) -> Self {
        Self { laplacian, stresses, price, is_noisy, dose: FIRST_DOSE }
    }

    /// The multipliers of the dose that promises the best bound.
    pub fn multipliers(&mut self, tensions: &[f64], monitor: &Monitor) -> Option<Vec<f64>> {
        let attempt = |dose: f64| {
            let is_allowed = (DOSES.0..DOSES.1).contains(&dose) && !monitor.overdue();
            let multipliers = is_allowed.then(|| self.at(tensions, dose)).flatten()?;
            Some((self.stresses.blocks.dual_objective(&multipliers), dose, multipliers))
        };
        let doses = std::iter::successors(Some(self.dose), |dose| Some(DOSE_FACTOR * dose));
        let mut best = doses.take_while(|&dose| dose < DOSES.1).find_map(attempt)?;
        let mut factor = DOSE_FACTOR;
        for _ in 0..=REFINEMENTS {
            // The bound is concave in the dose, and with anchors it falls steeply just before the slack turns singular.
            for step in [factor.recip(), factor] {
                while !monitor.stopped()
                    && let Some(better) = attempt(step * best.1).filter(|other| other.0 > best.0)
                {
                    best = better;
                }
                if self.stresses.axes.is_empty() {
                    break;
                }
            }
            factor = factor.sqrt();
        }
        self.dose = best.1;
        Some(best.2)
    }

    /// `None` if the dose is too small.
    fn at(&self, tensions: &[f64], dose: f64) -> Option<Vec<f64>> {
        let (Laplacian { network, weights, .. }, axes) = (self.laplacian, self.stresses.axes.len());
        let (added, shrinking) = if self.is_noisy { (dose * self.price, dose * largest(weights)) } else { (0.0, dose) };
        let kept = (1.0 - INSIDE_PRICE) / (1.0 + shrinking);
        let tensions: Vec<f64> =
            tensions.iter().zip(weights).map(|(own, weight)| kept * (own + added * weight)).collect();
        let share = LEAST_MARGIN.max(MARGINS * margin(network.points() + axes));
        let factor = self.laplacian.factor(self.stresses.trace, &tensions, share)?;
        let mut multipliers: Vec<f64> = tensions.iter().map(|tension| -tension).collect();
        if axes > 0 {
            // The multipliers of `I` take all of the Schur complement, but for the margin.
            let (mut border, mut corner, mut size) =
                (DMatrix::zeros(axes, network.points()), DMatrix::zeros(axes, axes), 0.0);
            for (edge, &tension) in network.edges.iter().zip(&tensions) {
                for [own, other] in [edge.ends, [edge.ends[1], edge.ends[0]]] {
                    let Some(place) = &network.anchors[other] else { continue };
                    border.column_mut(own).axpy(tension, place, 1.0);
                    corner.ger(tension, place, place, 1.0);
                    size += tension.abs() * place.norm_squared();
                }
            }
            let mut solved = border.clone();
            factor.solve_rows(solved.as_mut_slice(), axes);
            let eliminated = outer(&border, &solved);
            let spare = share * (size + eliminated.trace() + self.stresses.trace);
            let complement = corner - eliminated;
            let entry = |at: (usize, usize)| if at.0 == at.1 { complement[at] - spare } else { 2.0 * complement[at] };
            multipliers.extend(triangle(axes).map(entry));
        }
        Some(multipliers)
    }
}
