//! The alternating direction method of multipliers on a centred lift: one projection on the semidefinite cone in a step, and one
//! on the polytope of the diagonal and the cuts.
//!
//! Triangle inequalities make the solution's rank a third of its order or more, so a thin factor would not hold it. A few sweeps
//! of Hildreth's method, from the last multipliers, stand for the second projection. It needs no linear system, so the cuts can
//! change at no cost.

use indexmap::IndexMap;
use nalgebra::DMatrix;

use super::triangles::separate;
use crate::certificate::blocks::cholesky::margin;
use crate::certificate::quadratic::centred::Centred;
use crate::error::Result;
use crate::limits::monitor::Monitor;
use crate::linalg::dense::{Eigen, eigen, eigenvalues, inner, outer, scale_columns, times};
use crate::problem::quadratic::cuts::Triangle;

/// The steps between two changes of the cuts, and the sweeps in each.
pub(super) const STEPS: usize = 10;
const SWEEPS: usize = 3;
const OVER_RELAXATION: f64 = 1.6;
/// Stating a bound takes about as long as this many steps.
const FINISHING_STEPS: u64 = 3;
/// The penalty starts at this many times the root mean square of the costs, and at no less than the second.
const FIRST_PENALTY: f64 = 0.4;
const LEAST_PENALTY: f64 = 1e-50;
/// It changes by this factor when the bound's loss to the slack's negative eigenvalue leaves this range of shares of the
/// distance between the primal and the dual objective.
const PENALTY_FACTOR: f64 = 1.3;
const BALANCE: (f64, f64) = (0.05, 1.0);
/// The most new cuts of one round, for each line, and the least violation that counts.
const CUTS_PER_LINE: usize = 20;
const LEAST_VIOLATION: f64 = 1e-3;
/// The slack is raised by this many times its proof's margin for rounding.
const MARGINS: f64 = 4.0;

/// It passes from round to round, and from a node to its children.
#[derive(Clone)]
pub(super) struct Alternation {
    /// That of the point in the cone, with a row for each line.
    pub factor: DMatrix<f64>,
    /// The multiplier of the cone, which is semidefinite too.
    slack: DMatrix<f64>,
    /// Each with its multiplier.
    pub cuts: IndexMap<Triangle, f64>,
    penalty: f64,
}

/// The multipliers of the block form's rows, and the bound that they should prove.
pub(super) struct Proposal {
    pub multipliers: Vec<f64>,
    pub estimate: f64,
}

/// A cut's three places in the upper triangle, with their signs.
type Placed = [(usize, f64); 3];

impl Alternation {
    /// From a solution with no cuts: its factor, and the multipliers of the diagonal.
    pub fn new(centred: &Centred, factor: DMatrix<f64>, diagonal: &[f64]) -> Self {
        let mut slack = cost_matrix(centred);
        let penalty = (FIRST_PENALTY * slack.norm() / centred.order() as f64).max(LEAST_PENALTY);
        diagonal.iter().enumerate().for_each(|(line, multiplier)| slack[(line, line)] -= multiplier);
        Self { factor, slack, cuts: IndexMap::new(), penalty }
    }

    /// The same in a part of the box. A line that has been fixed joins line 0, with the sign of its side.
    pub fn narrowed(&self, old: &Centred, new: &Centred) -> Self {
        // This takes the new lines to the old.
        let (mut widening, mut lines) = (DMatrix::zeros(old.order(), new.order()), vec![(0, 1.0)]);
        let mut kept = vec![0];
        widening[(0, 0)] = 1.0;
        for (line, &variable) in (1..).zip(&old.free) {
            let moved = (new.centres[variable] - old.centres[variable]) / old.radii[variable];
            widening[(line, 0)] = moved;
            if new.radii[variable] > 0.0 {
                widening[(line, kept.len())] = new.radii[variable] / old.radii[variable];
                lines.push((kept.len(), 1.0));
                kept.push(line);
            } else {
                lines.push((0, 1_f64.copysign(moved)));
            }
        }
        let mut cuts = IndexMap::new();
        for (cut, multiplier) in &self.cuts {
            if let Some(cut) = Triangle::of(cut.signed().map(|(line, sign)| (lines[line].0, sign * lines[line].1))) {
                *cuts.entry(cut).or_default() += multiplier;
            }
        }
        let slack = inner(&widening, &times(&self.slack, &widening));
        Self { factor: self.factor.select_rows(&kept), slack, cuts, penalty: self.penalty }
    }

    /// Drops the cuts that have no multiplier, and adds those that are broken most. Returns how many it added.
    pub fn renew_cuts(&mut self, monitor: &Monitor) -> usize {
        let lift = outer(&self.factor, &self.factor);
        self.cuts.retain(|_, multiplier| *multiplier > 0.0);
        let known = |cut: &Triangle| self.cuts.contains_key(cut);
        let broken = separate(&lift, LEAST_VIOLATION, CUTS_PER_LINE * lift.nrows(), known, monitor);
        self.cuts.extend(broken.iter().map(|&cut| (cut, 0.0)));
        broken.len()
    }

    /// Takes a round of steps, or fewer if the solve is stopped.
    pub fn advance(&mut self, centred: &Centred, monitor: &Monitor) -> Result<Proposal> {
        let (cost, order) = (cost_matrix(centred), centred.order());
        let place = |cut: &Triangle| cut.terms().map(|([row, column], sign)| (column * order + row, sign));
        let places: Vec<Placed> = self.cuts.keys().map(place).collect();
        let mut pushes: Vec<f64> = self.cuts.values().map(|multiplier| 0.5 * multiplier / self.penalty).collect();
        let (mut point, mut steps) = (outer(&self.factor, &self.factor), 0);
        // The dual point is that of the last projection on the polytope.
        let (source, projected) = loop {
            let source = &point + (&self.slack - &cost) / self.penalty;
            let projected = onto_polytope(source.clone(), centred, &places, &mut pushes);
            let target = &projected * OVER_RELAXATION + &point * (1.0 - OVER_RELAXATION) - &self.slack / self.penalty;
            self.factor = monitor.pace(1, FINISHING_STEPS, || positive_factor(&target))?;
            (point, steps) = (outer(&self.factor, &self.factor), steps + 1);
            self.slack = (&point - target) * self.penalty;
            if steps == STEPS || monitor.stopped() {
                break (source, projected);
            }
        };
        self.cuts.values_mut().zip(pushes).for_each(|(multiplier, push)| *multiplier = 2.0 * self.penalty * push);
        let paired = (projected - source) * self.penalty;
        let dual = centred.offset + paired.trace() - self.cuts.values().sum::<f64>();
        let (primal, slack) = (centred.offset + cost.dot(&point), &cost - &paired);
        let room = MARGINS * margin(order) * (slack.amax() + cost.amax() + self.penalty);
        let shift = (room - eigenvalues(&slack)?.min()).max(0.0);
        let (loss, apart) = (shift * order as f64, (primal - dual).abs());
        if loss > BALANCE.1 * apart {
            self.penalty = (self.penalty / PENALTY_FACTOR).max(LEAST_PENALTY);
        } else if loss < BALANCE.0 * apart {
            self.penalty *= PENALTY_FACTOR;
        }
        let of_diagonal = (0..order).map(|line| paired[(line, line)] - shift);
        Ok(Proposal { multipliers: of_diagonal.chain(self.cuts.values().copied()).collect(), estimate: dual - loss })
    }

    pub fn bytes(&self) -> usize {
        8 * (self.factor.len() + self.slack.len()) + 60 * self.cuts.len()
    }
}

fn cost_matrix(centred: &Centred) -> DMatrix<f64> {
    let mut cost = DMatrix::zeros(centred.order(), centred.order());
    for &([row, column], value) in &centred.cost {
        cost[(row, column)] += 0.5 * value;
        cost[(column, row)] += 0.5 * value;
    }
    cost
}

/// A cut's push is what it adds to each of its entries, with their signs. They come from the last step, and are improved.
fn onto_polytope(mut matrix: DMatrix<f64>, centred: &Centred, places: &[Placed], pushes: &mut [f64]) -> DMatrix<f64> {
    let entries = matrix.as_mut_slice();
    for (cut, push) in places.iter().zip(&*pushes) {
        cut.iter().for_each(|&(place, sign)| entries[place] += sign * push);
    }
    for _ in 0..SWEEPS {
        for (cut, push) in places.iter().zip(&mut *pushes) {
            let value = cut.iter().fold(1.0, |sum, &(place, sign)| sum + sign * entries[place]);
            let change = (-value / 3.0).max(-*push);
            cut.iter().for_each(|&(place, sign)| entries[place] += sign * change);
            *push += change;
        }
    }
    matrix.fill_lower_triangle_with_upper_triangle();
    for (line, &is_sign) in centred.is_sign.iter().enumerate() {
        matrix[(line, line)] = if is_sign { 1.0 } else { matrix[(line, line)].min(1.0) };
    }
    matrix
}

/// A factor of the nearest semidefinite matrix.
fn positive_factor(matrix: &DMatrix<f64>) -> Result<DMatrix<f64>> {
    let Eigen { values, vectors } = eigen(matrix)?;
    let count = values.iter().take_while(|&&value| value > 0.0).count();
    Ok(scale_columns(vectors.columns(0, count).into(), values.iter().map(|value| value.sqrt())))
}
