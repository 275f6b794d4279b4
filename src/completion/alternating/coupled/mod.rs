//! The half-sweep in a metric, on `Z = U diag(s) V'` with `X = Lr Z Lc'`.
//!
//! It takes the two steps of the plain half-sweep, with these differences:
//!
//! - Features couple the lines, so one run of preconditioned conjugate gradients solves all of them together. The back
//!   end makes the passes over the cells, and the thin products run on the CPU.
//! - The loss curves far more along a cheap direction than along a dear one, so each direction has its own `h` in the
//!   proximal map.

mod coordinates;
mod preconditioner;
mod rotation;

use nalgebra::DMatrix;

use super::iterate::{Iterate, Spectrum};
use super::pace::{BOOST, Pace};
use super::step::{Rule, Step, least_damping, not_finite, objective_noise};
use crate::backend::{Gradient, Passes, Totals};
use crate::error::Result;
use crate::linalg::dense::{inner, times};
use crate::linalg::scalar::largest;
use crate::linalg::simd::Real;
use crate::linalg::table::Table;
use crate::problem::completion::observations::Observations;
use crate::problem::completion::roots::Roots;
use crate::problem::side::Side;
use coordinates::{Coordinates, SideRoot};
use preconditioner::Preconditioner;
use rotation::Rotation;

/// The largest ridge of a live direction, as a multiple of its `h`. It keeps a faint direction's system finite.
const MOST_RIDGE: f64 = 1e8;
/// The stationarity error is about the gap that it leaves, and a plain half-sweep's slope error is this many times that.
const SLOPE_ERROR_PER_GAP: f64 = 5.0;
/// A direction's `h` is a divisor, so it is at least this.
const LEAST_CURVATURE: f64 = 1e-60;
/// Means leave out a direction with less than this share of the largest `h`, or with a smaller second moment than the last.
const FLAT_SHARE: f64 = 1e-12;
const LEAST_MOMENT: f64 = 1e-30;

/// How far a half-sweep's conjugate gradients go.
#[derive(Clone, Copy)]
pub(crate) struct Solve {
    pub most_steps: usize,
    /// The factor on the squared, preconditioned residual at which they stop.
    pub tolerance: f64,
}

/// What one half-sweep is asked to do.
pub(super) struct Request<'a> {
    pub side: Side,
    pub rule: &'a Rule,
    pub solve: Solve,
    /// Whether this side carries the momentum.
    pub leading: bool,
    /// Whether every direction stays dead, so that the half-sweep is subspace iteration on the data.
    pub spectral: bool,
    /// The weighted sum of the squared values.
    pub energy: f64,
    pub cells: usize,
}

/// One side of the iterate.
struct Factor<T> {
    root: SideRoot<T>,
    basis: Coordinates<T>,
    /// `L * basis`, which the passes gather.
    vectors: Table<T>,
    moments: DMatrix<f64>,
}

/// An iterate as the sweeps hold it. Its directions are in no order.
pub(super) struct Coupled<T> {
    factors: [Factor<T>; 2],
    values: Vec<f64>,
    slopes: Vec<f64>,
    /// Whether the spectral bound has been reached. Going back and forth between the two kinds of step would diverge.
    capped: bool,
    /// The leading side's velocity, and the turn that it has yet to follow.
    velocity: Option<(Coordinates<T>, DMatrix<f64>)>,
}

/// The ridge system of a half-sweep. Its lists have one entry a direction, and zeros for dead ones.
struct System {
    live: Vec<usize>,
    ridges: Vec<f64>,
    /// The ridges with the damping.
    shifts: Vec<f64>,
}

impl<T: Real> Coupled<T> {
    pub fn new(observed: &Observations, roots: &Roots, iterate: &Iterate, rule: &Rule) -> Result<Self> {
        let factor = |side: Side| {
            let root = SideRoot::new(roots.side(side), observed.lines(side))?;
            let basis = root.import(&iterate.bases[side as usize]);
            let vectors = root.times(&basis);
            Ok::<_, crate::Error>(Factor { moments: root.second_moments(&vectors), root, basis, vectors })
        };
        let (rows, columns) = observed.team().join(|| factor(Side::Rows), || factor(Side::Columns));
        let Spectrum { values, slopes, .. } = iterate.spectrum.clone();
        let slopes = slopes.unwrap_or_else(|| rule.slopes(&values));
        Ok(Self { factors: [rows?, columns?], values, slopes, capped: false, velocity: None })
    }

    /// The directions from the largest value down, and then the dead ones from the largest slope down.
    fn order(&self) -> Vec<usize> {
        let mut order: Vec<usize> = (0..self.values.len()).collect();
        let (values, slopes) = (&self.values, &self.slopes);
        order.sort_by(|&a, &b| values[b].total_cmp(&values[a]).then(slopes[b].total_cmp(&slopes[a])));
        order
    }

    pub fn spectrum(&self) -> Spectrum {
        let order = self.order();
        let sorted = |list: &[f64]| order.iter().map(|&at| list[at]).collect();
        Spectrum { values: sorted(&self.values), slopes: Some(sorted(&self.slopes)), curvature: None }
    }

    /// The bases, in the order of [`Self::spectrum`].
    pub fn bases(&self) -> [DMatrix<f64>; 2] {
        let order = self.order();
        self.factors.each_ref().map(|factor| factor.root.export(&factor.basis, &order))
    }

    pub fn half_sweep(&mut self, passes: &mut dyn Passes<T>, request: &Request, pace: &mut Pace) -> Result<Step> {
        let Request { side, rule, .. } = *request;
        let (own, other) = (&self.factors[side as usize], &self.factors[side.other() as usize]);
        let (width, values) = (self.values.len(), own.vectors.per_column(self.values.iter().copied()));
        let point = own.vectors.like(|line, row| {
            for ((entry, &unit), &value) in row.iter_mut().zip(own.vectors.row(line)).zip(&values) {
                *entry = unit * value;
            }
        });
        // The one exchange of a factor. All else that processes exchange here has the working rank's order.
        let (team, fixed) = (own.root.share.team(), other.vectors.whole(&other.root.share));
        let Gradient { descent, diagonal, loss } = passes.gradient(side, &point, &fixed)?;
        let (loss, mut curvatures) = (team.total(loss), direction_curvatures(&own.vectors, |line| diagonal.row(line)));
        team.sum(&mut curvatures);
        let line_curvatures = line_curvatures(&diagonal, &other.moments);
        drop((point, diagonal));
        let (capped, steps) =
            (self.capped || rule.is_capped(&self.values), step_curvatures(curvatures.iter().copied(), pace));
        let steps = if capped { shared_step(&steps) } else { steps };
        let system = self.system(&steps, if capped { 1.0 } else { pace.damping(false) });

        // On a live direction this is the ridge system's residual, and on a dead one the loss's descent direction.
        let mut residual = own.root.transpose_times(descent);
        let pulls: Vec<f64> = (0..width).map(|at| -system.ridges[at] * self.values[at]).collect();
        residual.combine(&vec![1.0; width], &own.basis, &pulls);
        let violations = residual.dots(&residual);
        let stationarity: f64 = system.live.iter().map(|&at| self.values[at] * violations[at].sqrt()).sum();
        let preconditioner =
            Preconditioner::new(&own.root, &line_curvatures, &other.moments, &system.live, &system.shifts)?;
        let mut pass_count = 1;
        let change = conjugate_gradients(&mut residual, &system, &preconditioner, request.solve, |direction| {
            pass_count += 1;
            let image = passes.hessian_product(side, &own.root.times(direction), &fixed)?;
            Ok(own.root.transpose_times(image))
        })?;
        drop((preconditioner, fixed));

        let momentum = if request.leading && !capped { pace.coupled_momentum() } else { 0.0 };
        let (mut result, totals) = self.accelerate(change, request.leading, momentum);
        let objective = loss + rule.value(&self.values);
        if !(objective + totals.movement).is_finite() {
            return Err(not_finite());
        }
        if !request.spectral {
            let noise = objective_noise(T::PRECISION, objective, request.energy);
            pace.record(request.leading, objective, noise, &totals);
            if !request.leading {
                pace.record_stationarity(stationarity);
            }
        }

        // The gradient step, which tells apart directions of equal value by their slopes. At the ridge system's
        // solution the loss's descent direction is the ridge times that solution.
        let most_curvature = system.live.iter().map(|&at| steps[at]).fold(f64::MIN_POSITIVE, f64::max);
        let is_live = |at: usize| f64::from(self.values[at] > 0.0);
        let stretches: Vec<f64> = (0..width).map(|at| is_live(at) + system.ridges[at] / most_curvature).collect();
        let stretched: Vec<f64> = (0..width).map(|at| stretches[at] * self.values[at]).collect();
        result.combine(&stretches, &self.factors[side as usize].basis, &stretched);
        result.combine(&vec![1.0; width], &residual, &(0..width).map(|at| 1.0 - is_live(at)).collect::<Vec<_>>());
        drop(residual);

        let dead: Vec<usize> = (0..width).filter(|&at| self.values[at] == 0.0).collect();
        let mut rotation = Rotation::new(&result.gram(), &system.live, &dead, T::PRECISION)?;
        let mut directions = rotation.directions(&stretches, &system.ridges, system.live.len());
        if rule.has_one_slope() {
            let steps: Vec<f64> = rotation.mixed(&steps).iter().map(|step| step + rule.phi.frobenius).collect();
            rotation.mix_live(&mut directions, &steps, most_curvature)?;
        }
        self.rotate(side, &result, &rotation, system.live.len());

        // The measured curvature is of the old directions, and the modelled one misses a direction that sits on a few
        // cells, so the larger counts.
        let modelled = self.modelled_curvatures(side, &line_curvatures);
        let larger =
            rotation.mixed(&curvatures).into_iter().zip(modelled).map(|(measured, modelled)| measured.max(modelled));
        let steps = if capped { steps } else { step_curvatures(larger, pace) };
        let targets: Vec<(f64, f64)> = (0..width).map(|at| (directions.values[at], directions.slope(at))).collect();
        let penalty = objective - loss;
        self.capped = capped;
        (self.values, self.slopes) =
            if request.spectral { (vec![0.0; width], rotation.lengths) } else { rule.proximal(&targets, &steps) };
        let slope_error = SLOPE_ERROR_PER_GAP * stationarity.min(penalty) / objective.max(f64::MIN_POSITIVE);
        Ok(Step { objective, stationarity, slope_error, visits: (pass_count * request.cells) as f64 })
    }

    fn system(&self, steps: &[f64], damping: f64) -> System {
        let live: Vec<usize> = (0..steps.len()).filter(|&at| self.values[at] > 0.0).collect();
        let (mut ridges, mut shifts) = (vec![0.0; steps.len()], vec![0.0; steps.len()]);
        for &at in &live {
            ridges[at] = (self.slopes[at] / self.values[at]).min(MOST_RIDGE * steps[at]);
            shifts[at] = ridges[at] + steps[at] * (damping + least_damping(T::PRECISION));
        }
        System { live, ridges, shifts }
    }

    /// Each direction's curvature if every line's Hessian were its `d` times the other side's second moments.
    fn modelled_curvatures(&self, side: Side, line_curvatures: &[T]) -> Vec<f64> {
        let (Factor { vectors: own, root, .. }, other) =
            (&self.factors[side as usize], &self.factors[side.other() as usize]);
        let mut spreads = own.column_sums(|line, sums| {
            let curvature = line_curvatures[line];
            sums.iter_mut().zip(own.row(line)).for_each(|(sum, &entry)| *sum += curvature * entry * entry);
        });
        root.share.team().sum(&mut spreads);
        spreads.iter().enumerate().map(|(at, spread)| spread * other.moments[(at, at)]).collect()
    }

    /// Adds the velocity to a side's change.
    fn accelerate(&mut self, mut change: Coordinates<T>, leading: bool, momentum: f64) -> (Coordinates<T>, Totals) {
        let mut totals = Totals { movement: change.dots(&change).iter().sum(), ..Totals::default() };
        if !leading {
            return (change, totals);
        }
        let all =
            |factor: f64| -> Vec<f64> { self.values.iter().map(|&value| factor * f64::from(value > 0.0)).collect() };
        let earlier = self.velocity.take().map(|(velocity, turn)| velocity.times(&turn));
        if let Some(earlier) = &earlier {
            totals.alignment = earlier.dots(&change).iter().sum();
        }
        if momentum > 0.0 {
            let carried = if earlier.is_some() { momentum } else { 0.0 };
            let mut velocity = earlier.unwrap_or_else(|| change.clone());
            velocity.combine(&all(carried), &change, &all(momentum));
            change.combine(&all(1.0), &velocity, &all(1.0));
            self.velocity = Some((velocity, DMatrix::identity(change.width(), change.width())));
        }
        (change, totals)
    }

    fn rotate(&mut self, side: Side, result: &Coordinates<T>, rotation: &Rotation, live: usize) {
        let own = &mut self.factors[side as usize];
        own.basis = result.times(&rotation.own);
        own.vectors = own.root.times(&own.basis);
        own.moments = own.root.second_moments(&own.vectors);
        let other = &mut self.factors[side.other() as usize];
        other.basis = other.basis.times(&rotation.other);
        other.vectors = other.vectors.times(&rotation.other);
        other.moments = inner(&rotation.other, &times(&other.moments, &rotation.other));
        if let Some((_, turn)) = &mut self.velocity {
            *turn = times(turn, &rotation.other);
            turn.columns_mut(live, rotation.lengths.len() - live).fill(0.0);
        }
    }
}

/// Each direction's `h`, from the loss's second derivative along it.
fn step_curvatures(curvatures: impl Iterator<Item = f64>, pace: &Pace) -> Vec<f64> {
    curvatures.map(|curvature| (curvature * pace.boost()).max(LEAST_CURVATURE)).collect()
}

/// One `h` for all directions. Those at the spectral bound mix freely, and their multipliers settle only if every
/// mixture has the same. The half-sweep is then a Douglas-Rachford step, which is fastest at the curvatures' geometric
/// mean, with no boost.
fn shared_step(steps: &[f64]) -> Vec<f64> {
    let floor = FLAT_SHARE * largest(steps);
    let logarithms: Vec<f64> = steps.iter().filter(|&&step| step > floor).map(|step| step.ln()).collect();
    vec![(logarithms.iter().sum::<f64>() / logarithms.len() as f64).exp() / BOOST; steps.len()]
}

/// The loss's second derivative along each direction: `sum w * u^2 * v^2`.
fn direction_curvatures<'a, T: Real>(vectors: &Table<T>, diagonal: impl Fn(usize) -> &'a [T] + Sync) -> Vec<f64> {
    vectors.column_sums(|line, sums| {
        for ((sum, &entry), &square) in sums.iter_mut().zip(vectors.row(line)).zip(diagonal(line)) {
            *sum += entry * entry * square;
        }
    })
}

/// Each line's `d`, such that its Hessian is about `d` times the other side's second moments.
fn line_curvatures<T: Real>(diagonal: &Table<T>, moments: &DMatrix<f64>) -> Vec<T> {
    let present = moments.diagonal().iter().filter(|&&moment| moment > LEAST_MOMENT).count() as f64;
    let weight =
        |at: usize, _| if moments[(at, at)] > LEAST_MOMENT { (present * moments[(at, at)]).recip() } else { 0.0 };
    let means = diagonal.times(&DMatrix::from_fn(diagonal.width, 1, weight));
    (0..means.rows).map(|line| means.row(line)[0]).collect()
}

/// Solves `(H + shifts) * change = residual` on the live directions, and keeps `residual` up to date on all.
fn conjugate_gradients<T: Real>(
    residual: &mut Coordinates<T>,
    system: &System,
    preconditioner: &Preconditioner<T>,
    solve: Solve,
    mut hessian: impl FnMut(&Coordinates<T>) -> Result<Coordinates<T>>,
) -> Result<Coordinates<T>> {
    let all = |factor: f64| vec![factor; system.shifts.len()];
    let dot = |a: &Coordinates<T>, b: &Coordinates<T>| a.dots(b).iter().sum::<f64>();
    let mut direction = preconditioner.apply(residual);
    let (lines, team) = (direction.lines.like(|_, _| {}), direction.team.clone());
    let mut change = Coordinates { lines, features: &direction.features * 0.0, team };
    let mut size = dot(&direction, residual);
    let enough = solve.tolerance * size.max(0.0);
    for step in 1..=solve.most_steps {
        if size <= enough {
            break;
        }
        let mut image = hessian(&direction)?;
        image.combine(&all(1.0), &direction, &system.shifts);
        let bend = dot(&direction, &image);
        if bend <= 0.0 {
            break;
        }
        change.combine(&all(1.0), &direction, &all(size / bend));
        residual.combine(&all(1.0), &image, &all(-size / bend));
        if step < solve.most_steps {
            let scaled = preconditioner.apply(residual);
            let next = dot(&scaled, residual);
            direction.combine(&all(next / size), &scaled, &all(1.0));
            size = next;
        }
    }
    Ok(change)
}
