//! The rank-one lift of a quadratic program, `[1 x'; x X] >= 0` with `X` for `x x'`, and its valid inequalities.

use nalgebra::DMatrix;

use crate::certificate::conic::sum::times;
use crate::linalg::packed::{packed_at, triangle};
use crate::problem::affine::Affine;
use crate::problem::conic::{Conic, Kind, sides};
use crate::problem::quadratic::cuts::Cut;
use crate::problem::quadratic::program::{Quadratic, QuadraticProgram};

/// The most linear inequalities that enter products, and the most terms in the products of the equalities.
const MOST_SIDES: usize = 300;
const MOST_TERMS: usize = 500_000;
/// A variable whose limits are closer than this, beside their size, is not stretched to `[-1, 1]`, which would cancel digits.
const LEAST_RADIUS: f64 = 1e-5;
/// That stretch makes the semidefinite cone's coefficients about 32 times a cut's, in squares.
const CONE_WEIGHT: f64 = 1.0 / 32.0;
/// What an entry of the lift takes, through its copies, the solve and the cuts.
const BYTES_PER_MOMENT: f64 = 1_100.0;

/// The variables of its programs are `x`, and then the upper triangle of `X`.
pub(crate) struct Moments {
    base: Conic,
    binary: Vec<bool>,
    /// The linear functions that must be nonnegative.
    sides: Vec<Affine>,
}

impl Moments {
    /// About the memory that the lift of this many variables takes to build and solve.
    pub fn bytes(count: usize) -> f64 {
        BYTES_PER_MOMENT * (count * count / 2) as f64
    }

    /// No term of `program` stands twice. `limits` only shape the semidefinite cone, which is valid for any.
    pub fn new(program: &QuadraticProgram, limits: &[(f64, f64)]) -> Self {
        let (mut this, count) =
            (Self { base: Conic::new(), binary: program.binary.clone(), sides: Vec::new() }, limits.len());
        (0..count + count * (count + 1) / 2).for_each(|_| _ = this.base.variable(0.0, 0.0));
        let objective = this.lifted(&program.objective);
        this.base.offset = objective.constant;
        objective.terms.iter().for_each(|&(variable, value)| this.base.cost[variable] = value);
        let mut equalities = Vec::new();
        for (low, function, high) in &program.constraints {
            for (kind, functions) in sides(*low, this.lifted(function), *high) {
                if function.products.is_empty() && function.linear.len() > 1 {
                    let list = if low == high { &mut equalities } else { &mut this.sides };
                    list.extend_from_slice(&functions);
                }
                this.base.cone(kind, functions);
            }
        }
        this.base.exact_rows = this.base.rows();
        this.sides.truncate(MOST_SIDES);
        let (single, mut terms) = (|variable: usize| Affine::new(0.0, [(variable, 1.0)]), 0);
        for equality in equalities.iter().take(count) {
            terms += equality.terms.len() * count;
            if terms > MOST_TERMS {
                break;
            }
            for variable in 0..count {
                let product = this.product(equality, &single(variable));
                this.base.equal_to_zero(product);
            }
        }
        for variable in (0..count).filter(|&variable| program.binary[variable]) {
            this.base.equal_to_zero(Affine::new(0.0, [(this.moment(variable, variable), 1.0), (variable, -1.0)]));
        }
        // The cone is on 1 and the variables moved to [-1, 1].
        let centred = |(variable, &(low, high)): (usize, &(f64, f64))| match 0.5 * (high - low) {
            radius if radius.is_finite() && radius > LEAST_RADIUS * (1.0 + low.abs()) => {
                Affine::new(-0.5 * (low + high), [(variable, 1.0)]).times(radius.recip())
            }
            _ => single(variable),
        };
        let lines: Vec<Affine> =
            std::iter::once(Affine::new(1.0, [])).chain(limits.iter().enumerate().map(centred)).collect();
        let entries: Vec<Affine> =
            triangle(count + 1).map(|(row, column)| this.product(&lines[row], &lines[column])).collect();
        this.base.cone(Kind::Semidefinite(count + 1), entries);
        this.base.weigh_last(CONE_WEIGHT);
        this
    }

    pub fn count(&self) -> usize {
        self.binary.len()
    }

    pub fn moment(&self, first: usize, second: usize) -> usize {
        self.count() + packed_at(first, second)
    }

    pub fn objective(&self, point: &[f64]) -> f64 {
        self.base.objective(point)
    }

    /// The matrix `[X x; x' 1]` at a point.
    pub fn matrix(&self, point: &[f64]) -> DMatrix<f64> {
        let count = self.count();
        DMatrix::from_fn(count + 1, count + 1, |row, column| match (row < count, column < count) {
            (true, true) => point[self.moment(row, column)],
            (false, false) => 1.0,
            _ => point[row.min(column)],
        })
    }

    /// The number of factors: two for each variable, and then the linear inequalities.
    pub fn factors(&self) -> usize {
        2 * self.count() + self.sides.len()
    }

    /// A linear function that is nonnegative within `limits`. Its constant may be infinite.
    pub fn factor(&self, number: usize, limits: &[(f64, f64)]) -> Affine {
        match limits.get(number / 2) {
            Some((low, _)) if number.is_multiple_of(2) => Affine::new(-low, [(number / 2, 1.0)]),
            Some((_, high)) => Affine::new(*high, [(number / 2, -1.0)]),
            None => self.sides[number - 2 * limits.len()].clone(),
        }
    }

    /// Whether every point within `limits` keeps a cut.
    pub fn holds(&self, cut: &Cut, limits: &[(f64, f64)]) -> bool {
        let is_finite = |number: usize| number < self.factors() && self.factor(number, limits).constant.is_finite();
        let is_boxed = |&variable: &usize| limits.get(variable).is_some_and(|(low, high)| (high - low).is_finite());
        match *cut {
            Cut::Product(first, second) => is_finite(first) && is_finite(second),
            Cut::Triangle(variables, _) => variables.iter().all(is_boxed),
            Cut::Fixed(variable, other) => {
                is_boxed(&variable)
                    && limits[variable].0 == limits[variable].1
                    && other.is_none_or(|at| at < limits.len())
            }
        }
    }

    /// The relaxation within `limits`. Its last rows are the cuts, whose variables have finite limits.
    pub fn program(&self, limits: &[(f64, f64)], cuts: impl IntoIterator<Item = Cut>) -> Conic {
        let mut conic = self.base.clone();
        conic.ranges[..limits.len()].copy_from_slice(limits);
        for (first, second) in triangle(limits.len()) {
            let ((a, b), (c, d)) = (limits[first], limits[second]);
            let corners = [times(a, c), times(a, d), times(b, c), times(b, d)];
            let [low, high] = [f64::min, f64::max].map(|pick| corners.into_iter().fold(corners[0], pick));
            let widened = |end: f64, sign: f64| end * (1.0 + sign * end.signum() * 2.0 * f64::EPSILON);
            let least = if first == second { 0.0 } else { f64::NEG_INFINITY };
            conic.ranges[self.moment(first, second)] = (widened(low, -1.0).max(least), widened(high, 1.0));
        }
        for variable in (0..limits.len()).filter(|&variable| !self.binary[variable]) {
            let ends = [0, 1].map(|side| self.factor(2 * variable + side, limits));
            let secant = self.product(&ends[0], &ends[1]);
            let finite = |function: &Affine| {
                function.constant.is_finite() && function.terms.iter().all(|term| term.1.is_finite())
            };
            ends.into_iter().chain([secant]).filter(finite).for_each(|function| conic.at_least_zero(function, None));
        }
        for cut in cuts {
            match cut {
                Cut::Product(first, second) => {
                    conic.at_least_zero(self.product(&self.factor(first, limits), &self.factor(second, limits)), None)
                }
                Cut::Triangle(variables, flipped) => {
                    conic.at_least_zero(self.triangle(variables, flipped, limits), None)
                }
                Cut::Fixed(variable, other) => {
                    let other = Affine::new(f64::from(other.is_none()), other.map(|other| (other, 1.0)));
                    conic.equal_to_zero(self.product(&self.factor(2 * variable, limits), &other));
                }
            }
        }
        conic
    }

    fn lifted(&self, Quadratic { constant, linear, products }: &Quadratic) -> Affine {
        let products = products.iter().map(|&(first, second, value)| (self.moment(first, second), value));
        Affine::new(*constant, linear.iter().copied().chain(products))
    }

    /// The product of two linear functions. Terms of one variable are left apart, for the program to add up.
    fn product(&self, left: &Affine, right: &Affine) -> Affine {
        let mut product = left.clone().times(right.constant);
        for &(second, value) in &right.terms {
            product.add(second, left.constant * value);
            left.terms.iter().for_each(|&(first, other)| product.add(self.moment(first, second), other * value));
        }
        product
    }

    /// `(x - a)(y - a')(z - a'') - (x - b)(y - b')(z - b'')`, with the sign that makes both products nonnegative.
    fn triangle(&self, variables: [usize; 3], flipped: usize, limits: &[(f64, f64)]) -> Affine {
        let [a, b] = [false, true].map(|upper| {
            [0, 1, 2].map(|at| if upper == (at == flipped) { limits[variables[at]].0 } else { limits[variables[at]].1 })
        });
        let mut sum = Affine::new(b[0] * b[1] * b[2] - a[0] * a[1] * a[2], []);
        for [own, first, second] in [[0, 1, 2], [1, 2, 0], [2, 0, 1]] {
            sum.add(self.moment(variables[first], variables[second]), b[own] - a[own]);
            sum.add(variables[own], a[first] * a[second]);
            sum.add(variables[own], -b[first] * b[second]);
        }
        let rounding = 4.0 * f64::EPSILON * ((a[0] * a[1] * a[2]).abs() + (b[0] * b[1] * b[2]).abs());
        sum.times(if flipped < 3 { -1.0 } else { 1.0 }).plus(rounding)
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::linalg::random::{Purpose, stream};

    #[test]
    fn every_row_and_range_holds_at_every_point_and_each_cut_touches_a_corner() {
        let random = &mut stream(1, Purpose::Instance, 0);
        let (mut program, limits) = (QuadraticProgram::new(), [(-2.0, -0.5), (-1.0, 3.0), (0.25, 1.5)]);
        limits.iter().for_each(|&(low, high)| _ = program.continuous(low, high));
        let products = (0..6).flat_map(|first| (0..first).map(move |second| Cut::Product(first, second)));
        let cuts: Vec<Cut> = products.chain((0..4).map(|flipped| Cut::Triangle([0, 1, 2], flipped))).collect();
        let conic = Moments::new(&program, &limits).program(&limits, cuts);
        let mut least = vec![f64::INFINITY; conic.rows()];
        for _ in 0..300 {
            let x = limits.map(|(low, high)| random.random_range::<f64, _>(low - 2.0..high + 2.0).clamp(low, high));
            let point: Vec<f64> = x.into_iter().chain(triangle(3).map(|(i, j)| x[i] * x[j])).collect();
            assert!(point.iter().zip(&conic.ranges).all(|(value, (low, high))| (low..=high).contains(&value)));
            least.iter_mut().enumerate().for_each(|(row, least)| *least = least.min(conic.evaluate(row, &point)));
        }
        let mut linear = conic.cones.iter().filter(|cone| cone.kind == Kind::Nonnegative);
        assert!(linear.all(|cone| least[cone.rows.start].abs() < 1e-12));
    }
}
