//! Makes an iterate's multipliers dual feasible, and finds the directions that its factor lacks.
//!
//! Their slack `S` has an eigenvalue a little below zero. Lowering a sphere's multiplier raises its lines' diagonal, at the
//! price of the trace that it fixes. Where the cost is diagonal, shrinking all the multipliers adds a share of the cost too.
//! Together these add `shift * D` to the slack for a diagonal `D`, and the least eigenvalue of `S` over `D` says how much.

use nalgebra::DMatrix;

use super::lagrangian::{Iterate, Lagrangian, squares};
use crate::certificate::blocks::cholesky::margin;
use crate::certificate::blocks::{Bound, Prover};
use crate::error::Result;
use crate::limits::monitor::Monitor;
use crate::linalg::dense::{eigen, inner, orthonormal_basis, project_out, scale_rows, times, view};
use crate::linalg::lanczos::least_eigenvalue;
use crate::linalg::random::{Random, gaussian};
use crate::linalg::scalar::largest;
use crate::linalg::sparse::Sparse;
use crate::linalg::table::Table;
use crate::linalg::vectors::{add_scaled, dot};
use crate::problem::solution::Certificate;

/// The estimate is settled when it falls by less than this share of itself, or of the shift that the gap allows.
const LANCZOS_ACCURACY: f64 = 0.03;
const LANCZOS_STEPS: (usize, usize) = (30, 3_000);
/// A factorisation needs only this share of room beyond the estimate. A probabilistic proof is the quicker the more it has.
const DETERMINISTIC_ROOM: f64 = 0.08;
const PROBABILISTIC_ROOM: f64 = 0.3;
/// The estimate may be too high, so the proof is told of this share of its room.
const TRUSTED_ROOM: f64 = 0.7;
/// After a proof that fails, the room grows by this factor.
const ROOM_FACTOR: f64 = 4.0;
const MOST_PROOFS: usize = 10;
/// A null row's multiplier is so large that the proof's margin for rounding takes this share of the room.
const NULL_ROOM: f64 = 0.1;
/// The degree of the polynomial that brings out the lowest eigenvectors.
const FILTER_DEGREE: usize = 80;
/// It may stretch them by `exp` of this at most, which leaves digits for those that it stretches less.
const MOST_STRETCH: f64 = 10.0;

pub(super) struct Dual {
    /// `S`, with its lines divided by the roots of `D`.
    slack: Sparse,
    /// One over those roots.
    scales: Vec<f64>,
    /// An orthonormal basis of the null vectors in those units. Their rows' multipliers can make the slack as large there as is needed.
    nulls: DMatrix<f64>,
    /// How far each sphere's multiplier falls for a unit of shift.
    falls: Vec<f64>,
    shrinks: bool,
    /// Whether every line can be shifted.
    can_shift: bool,
    /// What a unit of shift costs the bound.
    price: f64,
    /// An estimate of the shift that is needed.
    shift: f64,
}

impl Dual {
    /// `iterate` was the last to be evaluated. `allowed` is what the bound may lose.
    pub fn new(
        lagrangian: &Lagrangian,
        iterate: &Iterate,
        allowed: f64,
        random: &mut Random,
        monitor: &Monitor,
    ) -> Result<Self> {
        let (layout, mut diagonal) = (&lagrangian.layout, lagrangian.scales(iterate));
        let mut falls = vec![0.0_f64; layout.spheres.len()];
        for (&(sphere, weight), scale) in
            layout.on_sphere.iter().zip(&diagonal).filter_map(|(own, scale)| Some((own.as_ref()?, scale)))
        {
            falls[sphere] = falls[sphere].max(scale / weight);
        }
        let (cost, is_covered) = (&layout.patterns.whole, layout.on_sphere.iter().all(Option::is_some));
        let own_cost = |line: usize| cost.values[layout.diagonals[line]];
        let shrinks = !is_covered
            && cost.entries().all(|entry| entry.value == 0.0 || entry.line == entry.index && entry.value > 0.0)
            && (0..cost.lines()).all(|line| own_cost(line) > 0.0 || layout.on_sphere[line].is_some());
        if shrinks {
            // The spheres then cost the bound as much as the shrinking does.
            let share = (iterate.objective - layout.problem.offset).abs() / falls.iter().sum::<f64>();
            falls.iter_mut().for_each(|fall| *fall *= share.clamp(f64::EPSILON, 1.0));
        }
        for (line, entry) in diagonal.iter_mut().enumerate() {
            let shrunk = if shrinks { own_cost(line) } else { 0.0 };
            match layout.on_sphere[line] {
                Some((sphere, weight)) => *entry = shrunk + weight * falls[sphere],
                None if shrinks => *entry = shrunk,
                None => {}
            }
        }
        let price = if shrinks {
            (iterate.objective - layout.problem.offset).abs() + falls.iter().sum::<f64>()
        } else {
            squares(&iterate.factor).zip(&diagonal).map(|(square, entry)| square * entry).sum()
        };
        let (mut slack, scales): (_, Vec<f64>) =
            (lagrangian.slack(iterate), diagonal.iter().map(|entry| entry.sqrt().recip()).collect());
        slack.scale_lines(&scales);
        let entry =
            |line: usize, at: usize| layout.nulls[at].vector.get(line).map_or(0.0, |value| value * scales[line]);
        let nulls = orthonormal_basis(&DMatrix::from_fn(slack.lines(), layout.nulls.len(), entry), 0.0)?;
        let (steps, mut start) = (std::cell::Cell::new(0), gaussian(slack.lines(), 1, random));
        project_out(&mut start, view(&nulls));
        let apply = |vector: &[f64], image: &mut [f64]| {
            steps.set(steps.get() + 1);
            slack.times_vector(vector, image);
            for null in nulls.column_iter() {
                add_scaled(image, -dot(null.as_slice(), image), null.as_slice());
            }
        };
        let is_settled = |estimate: f64, fall: f64| {
            steps.get() >= LANCZOS_STEPS.0 && fall <= LANCZOS_ACCURACY * (-estimate).max(allowed / price)
                || monitor.overdue()
        };
        let shift = (-least_eigenvalue(apply, start.data.into(), LANCZOS_STEPS.1, is_settled)).max(0.0);
        Ok(Self { slack, scales, nulls, falls, shrinks, can_shift: is_covered || shrinks, price, shift })
    }

    /// What the bound is expected to lose.
    pub fn loss(&self) -> f64 {
        self.price * self.shift / if self.shrinks { 1.0 + self.shift } else { 1.0 }
    }

    /// The same with the room that a proof takes.
    pub fn proved_loss(&self, allowed: f64, kind: Certificate) -> f64 {
        self.loss() + self.price * self.room(allowed, kind)
    }

    fn room(&self, allowed: f64, kind: Certificate) -> f64 {
        let share = if kind == Certificate::Deterministic { DETERMINISTIC_ROOM } else { PROBABILISTIC_ROOM };
        share * self.shift.max(allowed / self.price).max(f64::EPSILON.sqrt() * f64::EPSILON.sqrt().sqrt())
    }

    /// Shifts the multipliers until they prove a bound, unless that would be no better than `known`.
    pub fn prove(
        &self,
        lagrangian: &Lagrangian,
        iterate: &Iterate,
        allowed: f64,
        known: f64,
        prover: &mut Prover,
    ) -> Option<Bound> {
        let (layout, mut room) = (&lagrangian.layout, self.room(allowed, prover.kind()));
        let (mut multipliers, norm) = (vec![0.0; layout.problem.targets.len()], largest(&self.slack.magnitudes()));
        for _ in 0..if self.can_shift { MOST_PROOFS } else { 1 } {
            let shift = self.shift + room;
            let kept = if self.shrinks { (1.0 + shift).recip() } else { 1.0 };
            for (row, suggested) in layout.penalised.iter().zip(&iterate.suggested) {
                multipliers[row.row] = kept * suggested;
            }
            for ((&row, radial), fall) in layout.spheres.iter().zip(&iterate.radial).zip(&self.falls) {
                multipliers[row] = kept * (radial - shift * fall) / layout.problem.targets[row];
            }
            for null in &layout.nulls {
                let longest = null
                    .vector
                    .iter()
                    .zip(&self.scales)
                    .map(|(value, scale)| (value * scale).abs())
                    .fold(0.0, f64::max);
                multipliers[null.row] =
                    -NULL_ROOM * room / (margin(null.vector.len()) * longest * longest * null.scale);
            }
            let is_of_use = layout.problem.dual_objective(&multipliers) > known && !prover.monitor.overdue();
            if !is_of_use {
                break;
            } else if let Some(bound) = prover.bound(&multipliers, TRUSTED_ROOM * room / (norm.max(1.0) + shift)) {
                return Some(bound).filter(|bound| bound.value > known);
            }
            room *= ROOM_FACTOR;
        }
        None
    }

    /// Up to `count` directions outside the columns of `factor` in which the slack is lowest, as columns of about unit length.
    pub fn lowest_directions(
        &self,
        lagrangian: &mut Lagrangian,
        factor: &DMatrix<f64>,
        count: usize,
        random: &mut Random,
    ) -> Result<DMatrix<f64>> {
        // Chebyshev's polynomial is small from 0 to the largest eigenvalue, and grows quickly below.
        let (lines, slope) = (factor.nrows(), 2.0 / largest(&self.slack.magnitudes()).max(f64::MIN_POSITIVE));
        let degree = (MOST_STRETCH / (1.0 + slope * self.shift).acosh()).clamp(1.0, FILTER_DEGREE as f64) as usize;
        let (mut earlier, mut image) = (Table::zeros(lines, count), Table::zeros(lines, count));
        let (mut start, nulls) = (gaussian(lines, count, random), Table::from_matrix(&self.nulls));
        project_out(&mut start, view(&self.nulls));
        let mut block = Table::from_matrix(&start);
        for step in 0..degree {
            lagrangian.kernels.product(&self.slack.values, &block, &mut image)?;
            if nulls.width > 0 {
                image.add_product(&nulls, &-nulls.inner(&image));
            }
            let twice = if step == 0 { 1.0 } else { 2.0 };
            for ((next, now), image) in earlier.values_mut().iter_mut().zip(block.values()).zip(image.values()) {
                *next = twice * (now - slope * image) - *next;
            }
            std::mem::swap(&mut earlier, &mut block);
        }
        let (mut block, held) = (block.to_matrix(), scale_rows(factor.clone(), |line| self.scales[line].recip()));
        project_out(&mut block, view(&orthonormal_basis(&held, 0.0)?));
        let basis = orthonormal_basis(&block, 0.0)?;
        let ritz = eigen(&inner(&basis, &self.slack.times(|at| self.slack.values[at], &basis)))?;
        let mut directions = scale_rows(times(&basis, &ritz.vectors), |line| self.scales[line]);
        directions.column_iter_mut().for_each(|mut column| _ = column.try_normalize_mut(0.0));
        Ok(directions)
    }
}
