//! The penalty `phi` in solver units: its value, its convex relaxation, their proximal maps and its
//! conjugate `psi`.
//!
//! Code that takes the formula apart reads the terms' fields, so a new term must visit each use of `frobenius` and `nuclear`.
//! Bounds rest on those in `certificate/completion/{dual,cut,rank_one,lift}`, `certificate/programs/{perspective,block_form}.rs`,
//! `certificate/maps/{sensor,stresses,pieces}.rs`, `Model::linear` in `maps/network.rs`, `programs/bounds.rs` and `maps/bounds.rs`.

use nalgebra::DMatrix;

use super::penalty::Penalty;
use super::units::Units;
use crate::error::Result;
use crate::linalg::dense::{Eigen, eigen, outer, scale_columns};
use crate::linalg::scalar::bracket;

/// `phi(s) = nuclear * s + frobenius * s^2 / 2 + price * [s > 0]` for `s <= cap`, on at most `rank`
/// singular values. In the paper, `frobenius` is `1 / gamma`, `price` is `lambda` and `cap` is `M`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Phi {
    pub rank: usize,
    /// The shorter side of the matrix.
    pub full_rank: usize,
    pub frobenius: f64,
    pub nuclear: f64,
    pub price: f64,
    pub cap: f64,
}

/// The penalty itself, or its convex relaxation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Form {
    Exact,
    Relaxed,
}

/// Past this, in solver units, a weight forces zero and a cap binds nothing, to all digits. Using it
/// in their place weakens the penalty, so bounds stay true, and keeps products finite.
const HUGE: f64 = 1e100;

impl Phi {
    pub fn in_units(penalty: &Penalty, Units { value, weight }: Units, full_rank: usize) -> Self {
        Self {
            rank: penalty.rank.map_or(full_rank, |rank| rank.min(full_rank)),
            full_rank,
            frobenius: penalty.gamma.map_or(0.0, |gamma| (gamma.recip() / weight).min(HUGE)),
            nuclear: (penalty.nuclear / value / weight).min(HUGE),
            price: (penalty.rank_price / value / weight / value).min(HUGE),
            cap: penalty.spectral_bound.map(|cap| cap / value).filter(|&cap| cap < HUGE).unwrap_or(f64::INFINITY),
        }
    }

    /// Whether a bound above zero is possible.
    pub fn regularises(&self) -> bool {
        self.frobenius > 0.0 || self.nuclear > 0.0 || self.cap.is_finite()
    }

    /// Whether the nuclear term is all that limits a singular value, so that a bound depends only on the largest slope.
    pub fn is_nuclear(&self) -> bool {
        self.frobenius == 0.0 && self.cap.is_infinite()
    }

    /// Whether the relaxation is the problem itself.
    pub fn is_convex(&self) -> bool {
        self.rank == self.full_rank && self.price == 0.0
    }

    /// The cost of positive singular values; infinite if they are not allowed.
    pub fn value(&self, form: Form, values: &[f64]) -> f64 {
        let live = values.iter().filter(|&&value| value > 0.0).count();
        let allowed = match form {
            Form::Exact => live <= self.rank,
            Form::Relaxed => values.iter().sum::<f64>() <= self.budget() * (1.0 + 1e-12),
        };
        if !allowed || values.iter().any(|&value| value > self.cap) {
            return f64::INFINITY;
        }
        let knee = if form == Form::Exact { 0.0 } else { self.water_level(values) };
        let cost = |&value: &f64| {
            // `value / share` is `max(value, knee)`, which stays finite where the share is zero.
            let quadratic = if self.frobenius > 0.0 { 0.5 * self.frobenius * value * value.max(knee) } else { 0.0 };
            self.nuclear * value + quadratic + self.price * share(value, knee)
        };
        values.iter().map(cost).sum()
    }

    /// The nuclear and Frobenius terms of a semidefinite matrix's eigenvalues.
    pub fn smooth_value(&self, matrix: &DMatrix<f64>) -> f64 {
        self.nuclear * matrix.trace() + 0.5 * self.frobenius * matrix.norm_squared()
    }

    /// The gradient of [`Self::smooth_value`].
    pub fn smooth_slope(&self, matrix: &DMatrix<f64>) -> DMatrix<f64> {
        matrix * self.frobenius + DMatrix::identity(matrix.nrows(), matrix.ncols()) * self.nuclear
    }

    /// The relaxed cost of a semidefinite matrix's eigenvalues with no cap, and its gradient. The order of the
    /// matrix is at most the rank limit.
    pub fn relaxed_with_slope(&self, matrix: &DMatrix<f64>) -> Result<(f64, DMatrix<f64>)> {
        if self.price == 0.0 || !matrix.sum().is_finite() {
            return Ok((self.smooth_value(matrix), self.smooth_slope(matrix)));
        }
        let (Eigen { values, vectors }, knee) = (eigen(matrix)?, self.knee(self.price));
        let slopes = values.iter().map(|value| self.nuclear + self.frobenius * value.max(knee));
        let value = self.value(Form::Relaxed, values.map(|value| value.max(0.0)).as_slice());
        Ok((value, outer(&scale_columns(vectors.clone(), slopes), &vectors)))
    }

    /// The relaxation's shares `rho`, the eigenvalues of the paper's `Y`, by water-filling.
    pub fn shares(&self, values: &[f64]) -> Vec<f64> {
        let knee = self.water_level(values);
        values.iter().map(|&value| share(value, knee)).collect()
    }

    /// The penalty's slope at each singular value, with no multiplier for the cap or for the relaxed rank limit on it.
    pub fn slopes(&self, form: Form, values: &[f64]) -> Vec<f64> {
        let knee = if form == Form::Relaxed && self.frobenius > 0.0 { self.water_level(values) } else { 0.0 };
        values.iter().map(|value| self.nuclear + self.frobenius * value.max(knee)).collect()
    }

    /// The factor by which singular values, largest first, pass the cap or the relaxed rank limit.
    pub fn excess(&self, values: &[f64]) -> f64 {
        values.first().map_or(0.0, |largest| (largest / self.cap).max(values.iter().sum::<f64>() / self.budget()))
    }

    /// Shrinks singular values that rounding has pushed past the cap or the relaxed rank limit.
    pub fn clip(&self, values: &mut [f64]) {
        values.iter_mut().for_each(|value| *value = value.min(self.cap));
        let excess = values.iter().sum::<f64>() / self.budget();
        if excess > 1.0 + 1e-13 {
            values.iter_mut().for_each(|value| *value /= excess);
        }
    }

    /// Minimises `curvature / 2 * |s - targets|^2` plus the penalty. The targets descend.
    pub fn proximal(&self, form: Form, targets: &[f64], curvature: f64) -> Vec<f64> {
        self.proximal_by_direction(form, targets, |_| curvature)
    }

    /// The same with a curvature for each target. They may be in any order if the rank limit allows them all.
    pub fn proximal_by_direction(&self, form: Form, targets: &[f64], curvatures: impl Fn(usize) -> f64) -> Vec<f64> {
        let curvatures = &curvatures;
        let whole = |target: f64, curvature: f64| {
            ((curvature * target - self.nuclear) / (curvature + self.frobenius)).clamp(0.0, self.cap)
        };
        if form == Form::Exact {
            let worth_keeping = |(index, &target): (usize, &f64)| {
                let curvature = curvatures(index);
                let value = whole(target, curvature);
                let gain = value * (curvature * target - self.nuclear - 0.5 * (curvature + self.frobenius) * value);
                if index < self.rank && gain > self.price { value } else { 0.0 }
            };
            return targets.iter().enumerate().map(worth_keeping).collect();
        }
        // Priced at `price` a share, the relaxed cost is linear up to the knee and `phi` above it.
        let at_price = |price: f64| {
            let knee = self.knee(price);
            let sloped = price > 0.0 && knee > 0.0 && knee.is_finite();
            let slope = self.nuclear + if sloped { 0.5 * self.frobenius * knee + price / knee } else { 0.0 };
            targets.iter().enumerate().map(move |(index, &target)| {
                let curvature = curvatures(index);
                let linear = (target - slope / curvature).max(0.0);
                let value = if linear < knee { linear } else { whole(target, curvature).max(knee) };
                (value, share(value, knee))
            })
        };
        let fits = |price: f64| at_price(price).map(|(_, share)| share).sum::<f64>() <= self.rank as f64;
        let price = if fits(self.price) { self.price } else { bracket(self.price, HUGE * HUGE, fits).1 };
        at_price(price).map(|(value, _)| value).collect()
    }

    /// `psi(slope)`, the most that one direction can gain, and the singular value that gains it.
    pub fn conjugate(&self, slope: f64) -> (f64, f64) {
        let excess = slope - self.nuclear;
        if excess <= 0.0 {
            return (0.0, 0.0);
        }
        let value = (excess / self.frobenius).min(self.cap);
        if value.is_infinite() {
            return (value, value);
        }
        // Rounded up, as the subtraction of the price may cancel.
        let gain = value * (excess - 0.5 * self.frobenius * value) * (1.0 + 8.0 * f64::EPSILON) - self.price;
        if gain <= 0.0 { (0.0, 0.0) } else { (gain, value) }
    }

    /// The largest squared Frobenius norm of a matrix of this rank whose penalty, price aside, is at most `room`.
    pub fn most_energy(&self, rank: usize, room: f64) -> f64 {
        // A term that is off gives infinity or NaN, which `min` passes over.
        let limits = [2.0 * room / self.frobenius, (room / self.nuclear).powi(2), rank as f64 * self.cap * self.cap];
        limits.into_iter().fold(f64::INFINITY, f64::min) * (1.0 + 1e-12)
    }

    /// The largest sum of singular values that the relaxation allows.
    fn budget(&self) -> f64 {
        self.rank as f64 * self.cap
    }

    /// The singular value that takes a whole share when a share costs `price`.
    pub fn knee(&self, price: f64) -> f64 {
        if self.frobenius > 0.0 { (2.0 * price / self.frobenius).sqrt().min(self.cap) } else { self.cap }
    }

    /// The least knee at which the shares fit in the rank limit.
    pub fn water_level(&self, values: &[f64]) -> f64 {
        let mut sorted: Vec<f64> = values.iter().copied().filter(|&value| value > 0.0).collect();
        let mut level = 0.0;
        if sorted.len() > self.rank {
            sorted.sort_by(f64::total_cmp);
            let mut rest: f64 = sorted[..sorted.len() - self.rank].iter().sum();
            // The `whole` largest values take a whole share each and the rest split what is left.
            for whole in (0..self.rank).rev() {
                rest += sorted[sorted.len() - 1 - whole];
                level = rest / (self.rank - whole) as f64;
                if whole == 0 || sorted[sorted.len() - whole] >= level {
                    break;
                }
            }
        }
        level.min(self.cap).max(self.knee(self.price))
    }
}

fn share(value: f64, knee: f64) -> f64 {
    if value > 0.0 { (value / knee).min(1.0) } else { 0.0 }
}

#[cfg(test)]
mod tests {
    use approx::assert_relative_eq;
    use rand::RngExt;

    use super::*;
    use crate::linalg::random::{Purpose, stream};

    const FROBENIUS: Phi = Phi { rank: 2, full_rank: 6, frobenius: 1.0, nuclear: 0.0, price: 0.0, cap: f64::INFINITY };

    #[test]
    fn water_filling_matches_a_hand_calculation() {
        // 10 takes a whole share; 2, 1 and 1 split the other in proportion.
        assert_eq!(FROBENIUS.shares(&[10.0, 2.0, 1.0, 1.0]), [1.0, 0.5, 0.25, 0.25]);
        assert_relative_eq!(FROBENIUS.value(Form::Relaxed, &[10.0, 2.0, 1.0, 1.0]), 50.0 + 8.0);
        assert_eq!(FROBENIUS.value(Form::Exact, &[10.0, 2.0, 1.0]), f64::INFINITY);
    }

    /// At a proximal point Fenchel's inequality is an equality, which ties all three formulas together.
    #[test]
    fn value_proximal_map_and_conjugate_agree() {
        let mut random = stream(1, Purpose::Instance, 0);
        for _ in 0..500 {
            let mut term = |off: f64| if random.random_bool(0.5) { random.random_range(0.1..2.0) } else { off };
            let (frobenius, nuclear, price, cap) = (term(0.0), term(0.0), term(0.0), term(f64::INFINITY));
            let phi = Phi { rank: random.random_range(1..=6), full_rank: 6, frobenius, nuclear, price, cap };
            let mut targets: Vec<f64> = (0..6).map(|_| random.random_range(0.0..5.0)).collect();
            targets.sort_by(|a, b| b.total_cmp(a));
            let values = phi.proximal(Form::Relaxed, &targets, 0.7);
            let slopes: Vec<f64> = targets.iter().zip(&values).map(|(z, s)| 0.7 * (z - s) - 1e-12).collect();
            let conjugate: f64 = slopes[..phi.rank].iter().map(|&slope| phi.conjugate(slope).0).sum();
            let pairing: f64 = slopes.iter().zip(&values).map(|(g, s)| g * s).sum();
            assert_relative_eq!(phi.value(Form::Relaxed, &values) + conjugate, pairing, epsilon = 1e-8);
        }
    }
}
