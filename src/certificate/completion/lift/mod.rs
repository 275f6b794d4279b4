//! Builds the conic program of a lift. Its constraints are what a lifted bound rests on.
//!
//! With `x = vec X`, the variables `S` stand for `x x'`, so the loss is linear. `S^G` is the partial
//! transpose, `S^G[(i,j),(p,q)] = S[(i,q),(p,j)]`. On each block, `[S x; x' 1] >= 0`, and:
//!
//! - Rank 1: the 2 x 2 minors vanish, so `S = S^G`. Both entries are the same variable.
//! - Rank k: `T` stands for `Y (x) X'X`, with `Y` a rank-k projection whose range holds that of `X`.
//!   With `w_ab = u_a (x) X'u_b`, `T = sum w_ab w_ab'`, `S^G = sum w_ab w_ba'` and `S = (sum w_aa)(sum w_aa)'`.
//!   So `T = T^G`, `T - S^G >= 0`, `T + S^G - 2/k S >= 0`, and `T`'s trace over rows is `k X'X`.
//!
//! Rows and columns with no cells are left out: zeroing one raises no singular value.

mod point;
#[cfg(test)]
pub(crate) mod tests;

use std::collections::HashMap;

use nalgebra::DMatrix;

use crate::error::{Error, Result};
use crate::linalg::packed::{packed_at, triangle};
use crate::problem::affine::Affine;
use crate::problem::completion::lift::{Block, Lift, LiftProof};
use crate::problem::completion::observations::Observations;
use crate::problem::conic::{Budget, Conic};
use crate::problem::phi::Phi;
use crate::problem::side::Side;

/// The most rows in a lift's program, which takes about 300 bytes a row to solve.
pub(crate) const MAX_ROWS: usize = 16_000_000;
/// A cone of moments has a corner of this share of its cells' typical length. Any is valid, but a saved dual point fits
/// only the one that it was found with.
const CORNER_SHARE: f64 = 0.6;
/// The weights of the perspective's cones and, for each column, of the inequalities that tie `Theta` to a partial lift.
/// They steer the first-order method, and no bound depends on them.
const PERSPECTIVE_WEIGHT: f64 = 0.3;
const COLUMN_WEIGHT: f64 = 10.0;
/// The shares by which a range and a secant are widened, to cover their rounding.
const MARGIN: f64 = 1e-12;
const SECANT_MARGIN: f64 = 1e-13;
/// Within these scales, the program's coefficients neither overflow nor vanish.
const SCALES: (f64, f64) = (1e-30, 1e30);

/// A row and a column, among those that have cells.
type Place = (usize, usize);

pub(crate) struct Lifted {
    pub conic: Conic,
    /// The rows and the columns that have cells.
    pub kept: [Vec<usize>; 2],
    /// The variables of `X`.
    pub cells: DMatrix<usize>,
    /// The most that `X`'s squared Frobenius norm can be.
    pub energy: f64,
    rank: usize,
    moments: HashMap<[u32; 4], usize, foldhash::fast::FixedState>,
    extras: Vec<Extra>,
}

/// The parts of the program that a point or a first dual point has to fill in.
enum Extra {
    /// A cone of moments, whose rows start at `first`.
    Moments {
        places: Vec<Place>,
        corner: f64,
        first: usize,
    },
    /// `unit * Y` and `Theta`.
    Perspective {
        y: DMatrix<usize>,
        unit: f64,
        theta: DMatrix<usize>,
    },
    Nuclear([DMatrix<usize>; 2]),
    /// `T`, whose variables start at `first`.
    Tensor {
        block: Block,
        transposed: bool,
        first: usize,
    },
}

/// The lower bound that a lift's dual point proves, for a penalty with no rank price.
pub(crate) fn bound(observed: &Observations, phi: &Phi, LiftProof { lift, dual }: &LiftProof) -> Result<f64> {
    if phi.price > 0.0 || lift.rank < phi.rank {
        return Err(Error::Invalid("the lift does not cover every rank".into()));
    }
    Ok(crate::certificate::conic::bound(&Lifted::new(observed, phi, lift)?.conic, dual)?.min(lift.ceiling))
}

/// The rows and the columns that have cells.
pub(crate) fn occupied(observed: &Observations) -> [Vec<usize>; 2] {
    [Side::Rows, Side::Columns]
        .map(|side| observed.lines(side))
        .map(|cells| (0..cells.lines()).filter(|&line| !cells.span(line).is_empty()).collect())
}

/// About how many rows a lift's program has.
pub(crate) fn size([rows, columns]: [usize; 2], lift: &Lift) -> f64 {
    let tensors = if lift.rank == 1 { 0.0 } else { 1.0 + f64::from(lift.both_sides) };
    let of_block = |block: &Block| ((block.rows.len() * block.columns.len()) as f64).powi(2) * (0.5 + tensors);
    lift.blocks.iter().map(of_block).sum::<f64>() + 1.5 * ((rows + columns) as f64).powi(2)
}

impl Lifted {
    pub fn new(observed: &Observations, phi: &Phi, lift: &Lift) -> Result<Self> {
        let kept = occupied(observed);
        let shape = kept.each_ref().map(Vec::len);
        check(lift, shape)?;
        let (rank, price) = (lift.rank.min(shape[0]).min(shape[1]), phi.price * lift.rank as f64);
        let room = (lift.ceiling - price).max(0.0) + MARGIN * lift.ceiling;
        let energy = phi.most_energy(rank, room);
        let mut conic = Conic::new();
        let cells = DMatrix::from_fn(shape[0], shape[1], |_, _| conic.variable(-energy.sqrt(), energy.sqrt()));
        conic.offset = price;
        let mut lifted = Self { conic, kept, cells, energy, rank, moments: HashMap::default(), extras: Vec::new() };
        lift.blocks.iter().for_each(|block| lifted.add_block(block, lift.scale));
        lifted.add_loss(observed, room, lift.scale);
        let whole = lift.is_whole(shape);
        let variables: Vec<usize> = (0..shape[0])
            .flat_map(|row| (0..shape[1]).map(move |column| (row, column)))
            .filter_map(|place| lifted.known(place, place))
            .collect();
        // The whole minor lift implies the perspective constraint, unless a cap enters it.
        if whole && rank == 1 && phi.cap.is_infinite() {
            variables.iter().for_each(|&variable| lifted.conic.cost[variable] += 0.5 * phi.frobenius);
        } else {
            lifted.add_perspective(phi, whole, lift.scale);
        }
        lifted.conic.budgets.push(Budget { variables, total: energy });
        if phi.nuclear > 0.0 {
            lifted.add_nuclear(phi, lift.scale);
        }
        // The transposes come last, so that a solve with them can start from one without.
        for transposed in [false, true].into_iter().take(1 + usize::from(lift.both_sides)) {
            let large = |block: &&Block| rank > 1 && rank < block.rows.len().min(block.columns.len());
            lift.blocks.iter().filter(large).for_each(|block| lifted.add_tensor(block, transposed));
        }
        Ok(lifted)
    }

    /// The variable that stands for the product of two cells, if there is one.
    pub fn known(&self, first: Place, second: Place) -> Option<usize> {
        self.moments.get(&key(self.rank == 1, first, second)).copied()
    }

    /// Requires `low <= direction . X <= high`, by the secant `(direction . X - low) (high - direction . X) >= 0`.
    /// The lift must hold all second moments.
    pub fn secant(&self, conic: &mut Conic, direction: &DMatrix<f64>, low: f64, high: f64) {
        let mut coefficients = vec![0.0; conic.cost.len()];
        let place = |at: usize| (at % direction.nrows(), at / direction.nrows());
        for (first, second) in triangle(direction.len()) {
            let Some(variable) = self.known(place(first), place(second)) else { return };
            coefficients[variable] -= direction[first] * direction[second] * if first == second { 1.0 } else { 2.0 };
        }
        self.cells.iter().zip(direction).for_each(|(&variable, weight)| coefficients[variable] = (low + high) * weight);
        let slack = SECANT_MARGIN * (self.energy * direction.norm_squared() + low * low + high * high);
        let terms = coefficients.into_iter().enumerate().filter(|&(_, coefficient)| coefficient != 0.0);
        conic.at_least_zero(Affine::new(slack - low * high, terms), Some(0.25 * (high - low).powi(2) + 2.0 * slack));
    }

    /// A cone on fewer cells has smaller slacks beside a dual point of the same size, so it pulls harder.
    fn weight(&self, cells: usize) -> f64 {
        self.cells.len() as f64 / cells as f64
    }

    fn add_block(&mut self, block: &Block, scale: f64) {
        let places: Vec<Place> =
            block.columns.iter().flat_map(|&column| block.rows.iter().map(move |&row| (row, column))).collect();
        self.add_moments(&places, scale);
    }

    /// `[S, c x; c x', c^2] >= 0`. The corner `c` is of the size of `x`, which keeps the cone well scaled.
    fn add_moments(&mut self, places: &[Place], scale: f64) {
        let (order, corner) = (places.len(), CORNER_SHARE * scale * (places.len() as f64).sqrt());
        let weight = self.weight(order);
        self.extras.push(Extra::Moments { places: places.to_vec(), corner, first: self.conic.rows() });
        let Self { conic, moments, cells, energy, rank, .. } = self;
        let mut moment = |conic: &mut Conic, first: Place, second: Place| {
            *moments
                .entry(key(*rank == 1, first, second))
                .or_insert_with(|| conic.variable(if first == second { 0.0 } else { -*energy }, *energy))
        };
        let trace = Affine::new(corner * corner, places.iter().map(|&place| (moment(conic, place, place), 1.0)));
        conic.semidefinite(order + 1, Some(trace), weight, |conic, row, column, entry| {
            match (places.get(row), places.get(column)) {
                (Some(&first), Some(&second)) => entry.add(moment(conic, first, second), 1.0),
                (Some(&first), None) => entry.add(cells[first], corner),
                _ => entry.constant = corner * corner,
            }
        });
    }

    fn add_tensor(&mut self, block: &Block, transposed: bool) {
        let (down, across) = if transposed { (&block.columns, &block.rows) } else { (&block.rows, &block.columns) };
        let (n, m, k, size) = (down.len(), across.len(), self.rank as f64, self.energy);
        let place = |i: usize, j: usize| if transposed { (across[j], down[i]) } else { (down[i], across[j]) };
        let (moments, weight) = (&self.moments, self.weight(n * m));
        let s = |i: usize, j: usize, p: usize, q: usize, factor: f64| {
            (moments[&key(false, place(i, j), place(p, q))], factor)
        };
        let first = self.conic.cost.len();
        self.extras.push(Extra::Tensor { block: block.clone(), transposed, first });
        (0..packed_at(n, 0) * packed_at(m, 0)).for_each(|_| _ = self.conic.variable(-size, size));
        let t = |i: usize, j: usize, p: usize, q: usize| first + packed_at(j, q) * packed_at(n, 0) + packed_at(i, p);
        for (transpose_factor, plain_factor) in [(-1.0, 0.0), (1.0, -2.0 / k)] {
            let trace = (0..n * m).map(|at| s(at % n, at / n, at % n, at / n, k + transpose_factor + plain_factor));
            self.conic.semidefinite(n * m, Some(Affine::new(0.0, trace)), weight, |_, row, column, entry| {
                let (i, j, p, q) = (row % n, row / n, column % n, column / n);
                entry.terms.extend([
                    (t(i, j, p, q), 1.0),
                    s(i, q, p, j, transpose_factor),
                    s(i, j, p, q, plain_factor),
                ]);
            });
        }
        for (j, q) in triangle(m) {
            self.conic.equal_to_zero(Affine::new(0.0, (0..n).flat_map(|i| [(t(i, j, i, q), 1.0), s(i, j, i, q, -k)])));
            self.conic.weigh_last(weight);
        }
    }

    /// The loss. `room` is the most that it can be, which limits each observed cell.
    fn add_loss(&mut self, observed: &Observations, room: f64, scale: f64) {
        let mut constant = 0.0;
        for entry in observed.lines(Side::Rows).entries() {
            let position = |side: usize, line: u32| self.kept[side].partition_point(|&kept| kept < line as usize);
            let place = (position(0, entry.line), position(1, entry.index));
            if self.known(place, place).is_none() {
                self.add_moments(&[place], scale);
            }
            let Some(square) = self.known(place, place) else { continue };
            self.conic.cost[square] += 0.5 * entry.weight;
            self.conic.cost[self.cells[place]] -= entry.weight * entry.value;
            self.conic.ranges[square].1 =
                self.energy.min((entry.value.abs() + (2.0 * room / entry.weight).sqrt()).powi(2) * (1.0 + MARGIN));
            constant += 0.5 * entry.weight * entry.value * entry.value;
        }
        self.conic.offset += constant * (1.0 - (observed.count() + 4) as f64 * f64::EPSILON);
    }

    /// The paper's relaxation, `[Y X; X' Theta] >= 0` with `Y <= I` and `tr Y = k`, where `Theta` stands for
    /// `X'X`. The variables are `c^2 Y`, for the same reason as in [`Self::add_moments`].
    fn add_perspective(&mut self, phi: &Phi, whole: bool, scale: f64) {
        let ((n, m), k) = (self.cells.shape(), self.rank as f64);
        let corner = scale * ((n * m) as f64 / k).sqrt();
        let (unit, weight) = (corner * corner, PERSPECTIVE_WEIGHT);
        let (y, theta) = (self.conic.symmetric(n, unit), self.conic.symmetric(m, self.energy));
        let diagonal: Vec<usize> = theta.diagonal().iter().copied().collect();
        let trace = Affine::new(k * unit, diagonal.iter().map(|&variable| (variable, 1.0)));
        self.conic.semidefinite(n + m, Some(trace), weight, |_, row, column, entry| match (row < n, column < n) {
            (true, true) => entry.add(y[(row, column)], 1.0),
            (true, false) => entry.add(self.cells[(row, column - n)], corner),
            _ => entry.add(theta[(row - n, column - n)], 1.0),
        });
        let mut at_most = |matrix: &DMatrix<usize>, limit: f64| {
            self.conic.semidefinite(
                matrix.nrows(),
                Some(Affine::new(matrix.nrows() as f64 * limit, [])),
                weight,
                |_, row, column, entry| {
                    entry.constant = if row == column { limit } else { 0.0 };
                    entry.add(matrix[(row, column)], -1.0);
                },
            );
        };
        at_most(&y, unit);
        if phi.cap.is_finite() {
            at_most(&theta, phi.cap * phi.cap);
        }
        self.conic.equal_to_zero(Affine::new(-k * unit, y.diagonal().iter().map(|&variable| (variable, 1.0))));
        for (j, q) in triangle(m).filter(|(j, q)| whole || j == q) {
            let mut excess =
                Affine::new(0.0, (0..n).filter_map(|i| self.known((i, j), (i, q))).map(|variable| (variable, -1.0)));
            excess.add(theta[(j, q)], 1.0);
            if whole {
                self.conic.equal_to_zero(excess)
            } else {
                self.conic.at_least_zero(excess, None)
            }
            self.conic.weigh_last(if whole { 1.0 } else { COLUMN_WEIGHT * m as f64 });
        }
        diagonal.iter().for_each(|&variable| self.conic.cost[variable] += 0.5 * phi.frobenius);
        self.conic.budgets.push(Budget { variables: diagonal, total: self.energy });
        self.extras.push(Extra::Perspective { y, unit, theta });
    }

    /// The nuclear norm is the least `(tr P + tr Q) / 2` with `[P X; X' Q] >= 0`.
    fn add_nuclear(&mut self, phi: &Phi, scale: f64) {
        let (n, m) = self.cells.shape();
        let most = (self.rank as f64 * self.energy).sqrt() * (1.0 + MARGIN);
        let sides = [n, m].map(|order| self.conic.symmetric(order, most));
        let diagonal: Vec<usize> = sides.iter().flat_map(|side| side.diagonal().data.as_vec().clone()).collect();
        let trace = Affine::new(0.0, diagonal.iter().map(|&variable| (variable, 1.0)));
        self.conic.semidefinite(n + m, Some(trace), scale * scale * (n * m) as f64, |_, row, column, entry| {
            match (row < n, column < n) {
                (true, true) => entry.add(sides[0][(row, column)], 1.0),
                (true, false) => entry.add(self.cells[(row, column - n)], 1.0),
                _ => entry.add(sides[1][(row - n, column - n)], 1.0),
            }
        });
        diagonal.iter().for_each(|&variable| self.conic.cost[variable] += 0.5 * phi.nuclear);
        self.conic.budgets.push(Budget { variables: diagonal, total: 2.0 * most });
        self.extras.push(Extra::Nuclear(sides));
    }
}

/// Names the product of two cells. At rank one, swapping their columns gives the same product.
fn key(rank_one: bool, (i, j): Place, (p, q): Place) -> [u32; 4] {
    let ordered = if rank_one {
        [i.min(p), j.min(q), i.max(p), j.max(q)]
    } else if (i, j) <= (p, q) {
        [i, j, p, q]
    } else {
        [p, q, i, j]
    };
    ordered.map(|index| index as u32)
}

/// A `Lift` may come from a file, so nothing in it is taken on trust.
fn check(lift: &Lift, shape: [usize; 2]) -> Result<()> {
    let within = |lines: &[usize], size: usize| {
        lines.is_sorted_by(|a, b| a < b) && lines.last().is_some_and(|&last| last < size)
    };
    let sound = |block: &Block| within(&block.rows, shape[0]) && within(&block.columns, shape[1]);
    let numbers = lift.rank > 0
        && shape[0] > 0
        && (0.0..f64::MAX).contains(&lift.ceiling)
        && (SCALES.0..SCALES.1).contains(&lift.scale);
    if numbers && lift.blocks.iter().all(sound) && size(shape, lift) <= MAX_ROWS as f64 {
        Ok(())
    } else {
        Err(Error::Invalid("the lift does not fit the data, or is too large".into()))
    }
}
