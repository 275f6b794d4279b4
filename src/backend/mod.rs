//! The heavy kernels, twice: on the CPU and on a GPU.
//!
//! A back end holds an iterate's two bases and their velocities. The algorithm above it sees only
//! small matrices, whose order is the working rank. Among several processes, each back end holds its own lines of both,
//! and a half-sweep begins by gathering the other side's basis.
//!
//! | Part | Job |
//! |---|---|
//! | [`hardware`], [`run`] | The device of a whole run, its failure and its report |
//! | [`choice`], [`probe`] | What `auto` measures, and decides from that |
//! | [`engine`] | The sweeps of one matrix, on the fastest tier that works |
//! | [`products`] | Every other pass over the cells |
//! | [`pattern`], [`pattern_engine`] | The sparse kernels of a program's factored method |
//! | [`batch`], [`shared`], [`cuts`] | Batches of decompositions, projections and cuts |
//! | [`cpu`], [`gpu`] | The kernels |

pub(crate) mod batch;
mod choice;
pub(crate) mod cpu;
pub(crate) mod cuts;
pub(crate) mod engine;
pub(crate) mod gpu;
pub(crate) mod hardware;
pub(crate) mod pattern;
pub(crate) mod pattern_engine;
mod probe;
#[cfg(test)]
mod product_tests;
pub(crate) mod products;
pub(crate) mod run;
pub(crate) mod shared;
pub(crate) mod tally;
#[cfg(test)]
mod tests;
#[cfg(test)]
mod traffic_tests;

use bytemuck::{Pod, Zeroable};
use nalgebra::DMatrix;

use crate::error::Result;
use crate::linalg::dense::Eigen;
use crate::linalg::table::Table;
use crate::problem::side::Side;

/// How each line's ridge system is solved.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum RidgeSolver {
    /// At most this many conjugate-gradient steps from the warm start, which end early once the
    /// residual has shrunk by [`RIDGE_TOLERANCE`]. With none, the half-sweep is a gradient step.
    Steps(u32),
    /// To working precision.
    Exact,
}

/// The factor on the squared, preconditioned residual at which conjugate gradients stop.
pub(crate) const RIDGE_TOLERANCE: f64 = 0.06;

/// One half-sweep. With the other side's basis `U` fixed, each line `b` of this side's basis becomes
///
/// ```text
/// x0 = b * warm
/// x  = argmin  loss(U x) + 1/2 * sum ridge * x^2 + damping / 2 * |x - x0|^2
/// step = x + (U' alpha(x) - damping * (x - x0)) / curvature - b * anchor
/// velocity = momentum * (velocity + step)
/// b = b * anchor + step + velocity
/// ```
///
/// where products with the four vectors are direction by direction.
#[derive(Clone, Debug)]
pub(crate) struct HalfSweep {
    pub side: Side,
    pub warm: Vec<f64>,
    pub ridge: Vec<f64>,
    pub anchor: Vec<f64>,
    /// The weight of each direction in [`Totals::curvature`].
    pub emphasis: Vec<f64>,
    pub curvature: f64,
    pub damping: f64,
    pub momentum: f64,
    pub solver: RidgeSolver,
}

impl HalfSweep {
    /// A half-sweep that treats every direction alike, for measuring and comparing kernels.
    pub fn uniform(side: Side, width: usize, curvature: f64, solver: RidgeSolver) -> Self {
        let all = |value: f64| vec![value; width];
        let (warm, ridge, anchor, emphasis) = (all(0.1), all(curvature), all(0.2), all(1.0 / width as f64));
        Self { side, warm, ridge, anchor, emphasis, curvature, damping: 0.01 * curvature, momentum: 0.5, solver }
    }
}

/// Sums over the lines of a half-sweep.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Totals {
    /// The loss at the warm start.
    pub loss: f64,
    /// The loss's second derivative along each direction, averaged by emphasis.
    pub curvature: f64,
    /// The inner product of the step with the earlier velocity.
    pub alignment: f64,
    /// The squared length of the step.
    pub movement: f64,
    /// The cells that the lines' solves went through, each as often as they did.
    pub visits: f64,
}

impl std::ops::AddAssign for Totals {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        self.loss += other.loss;
        self.curvature += other.curvature;
        self.alignment += other.alignment;
        self.movement += other.movement;
        self.visits += other.visits;
    }
}

/// The change of coordinates after a half-sweep on `side`: each matrix multiplies from the right.
pub(crate) struct Rotation {
    pub side: Side,
    pub own_basis: DMatrix<f64>,
    pub other_basis: DMatrix<f64>,
    /// `None` sets the other side's velocity to zero.
    pub other_velocity: Option<DMatrix<f64>>,
}

/// The coarse operations of alternating minimisation on one matrix.
pub(crate) trait Backend: Send {
    /// Takes the bases of the rows and of the columns, with zero velocities.
    fn load(&mut self, bases: [&DMatrix<f64>; 2]) -> Result<()>;
    /// Returns the bases of the rows and of the columns.
    fn bases(&mut self) -> Result<[DMatrix<f64>; 2]>;
    /// Runs a half-sweep, and returns the eigendecomposition of the new basis's Gram matrix.
    fn half_sweep(&mut self, sweep: &HalfSweep) -> Result<(Eigen, Totals)>;
    fn rotate(&mut self, rotation: &Rotation) -> Result<()>;
    /// The relative rounding error of the kernels.
    fn precision(&self) -> f64;
}

/// The loss at a point, and its derivatives in one side's factor. The tables have one row for each of this process's lines
/// of that side, and the loss is of their cells.
pub(crate) struct Gradient<T> {
    /// `sum w * (a - x.u) * u`: minus the gradient.
    pub descent: Table<T>,
    /// `sum w * u^2`: the Hessian's diagonal.
    pub diagonal: Table<T>,
    pub loss: f64,
}

/// Single passes over the cells at `own * other'`, for a half-sweep whose lines are coupled by features. `own` has
/// this process's lines, and `other` all.
pub(crate) trait Passes<T> {
    fn gradient(&mut self, side: Side, own: &Table<T>, other: &Table<T>) -> Result<Gradient<T>>;
    /// `sum w * (x.u) * u`. It follows a `gradient` with the same `side` and `other`.
    fn hessian_product(&mut self, side: Side, direction: &Table<T>, other: &Table<T>) -> Result<Table<T>>;
}
