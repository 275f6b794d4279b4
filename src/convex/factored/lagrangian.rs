//! The augmented Lagrangian of `X = R R'`, on the spheres.
//!
//! A penalised row with value `g`, multiplier `y` and penalty `rho` suggests the multiplier `z = y + rho (b - g)`, kept within its
//! limits, and adds `z (b - g) - (z - y)^2 / (2 rho)`. Half the gradient is then `S R`, with the slack `S` of those `z`.

use super::layout::Layout;
use crate::backend::cpu::pattern::CpuPatterns;
use crate::backend::pattern::PatternKernels;
use crate::error::Result;
use crate::linalg::sparse::Sparse;
use crate::linalg::table::Table;
use crate::linalg::vectors::{add_scaled, dot, inner, vectorised};

/// A multiplier stays this share inside a limit, so that rounding cannot make the scalar's slack negative.
const INSIDE_LIMIT: f64 = 1e-13;
/// A line's scale is at least this share of the mean.
const LEAST_SCALE: f64 = 1e-3;
/// The multiply-adds that a core does in a second of these sparse passes, and what a term of a row costs in those.
const SPEED: f64 = 2.5e9;
const TERM_WORK: usize = 8;
/// The passes over the factor in one step of the descent.
const PASSES: usize = 30;

pub(super) struct Lagrangian<'a> {
    pub layout: Layout<'a>,
    pub kernels: Box<dyn PatternKernels>,
    /// With none, only the violation is minimised.
    cost_weight: f64,
    /// For each penalised row.
    pub multipliers: Vec<f64>,
    pub penalties: Vec<f64>,
    limits: Vec<[f64; 2]>,
    /// For each null row, a multiplier for each column. They share one penalty.
    pub pulls: Vec<f64>,
    pub stiffness: f64,
    /// At the point last evaluated: the entries of `S` on the whole pattern, without the spheres' part.
    slack: Vec<f64>,
    sampled: Vec<f64>,
    /// What all the evaluations so far are estimated to have taken.
    pub seconds: f64,
}

#[derive(Clone)]
pub(super) struct Iterate {
    pub factor: Table<f64>,
    /// Half the gradient, along the spheres.
    pub gradient: Table<f64>,
    pub value: f64,
    /// The plain Lagrangian, which is the objective of the nearest feasible point to first order.
    pub objective: f64,
    /// For each penalised row, its value and the multiplier that it suggests.
    pub rows: Vec<f64>,
    pub suggested: Vec<f64>,
    /// For each null row, its `R' v`.
    pub images: Vec<f64>,
    /// For each sphere, its multiplier.
    pub radial: Vec<f64>,
}

impl<'a> Lagrangian<'a> {
    pub fn new(layout: Layout<'a>, cost_weight: f64) -> Self {
        let limit = |slack: Option<f64>, inwards: f64| {
            slack.map_or(-inwards * f64::INFINITY, |limit| cost_weight * (limit + inwards * INSIDE_LIMIT * limit.abs()))
        };
        let ends = layout.penalised.iter().map(|row| row.slacks.map(|slack| slack.map(|slack| slack.limit)));
        let count = layout.penalised.len();
        Self {
            kernels: Box::new(CpuPatterns::new(&layout.patterns)),
            cost_weight,
            multipliers: vec![0.0; count],
            penalties: vec![1.0; count],
            pulls: Vec::new(),
            stiffness: 1.0,
            limits: ends.map(|[low, high]| [limit(low, 1.0), limit(high, -1.0)]).collect(),
            slack: layout.patterns.whole.values.iter().map(|cost| cost_weight * cost).collect(),
            sampled: vec![0.0; layout.ends.len()],
            seconds: 0.0,
            layout,
        }
    }

    /// What one step of the descent takes at a width.
    pub fn step_seconds(&self, width: usize) -> f64 {
        let Layout { patterns, rows, lines, .. } = &self.layout;
        let per_column = patterns.whole.count() + patterns.sampled.count() + PASSES * lines.len();
        (per_column * width + TERM_WORK * (rows.count() + rows.lines())) as f64 / SPEED
    }

    /// Whether any row is not a sphere.
    pub fn penalises(&self) -> bool {
        !self.multipliers.is_empty() || !self.layout.nulls.is_empty()
    }

    /// Takes the multipliers that an iterate suggests.
    pub fn update(&mut self, iterate: &mut Iterate) -> Result<()> {
        self.multipliers.copy_from_slice(&iterate.suggested);
        add_scaled(&mut self.pulls, self.stiffness, &iterate.images);
        self.evaluate(iterate)
    }

    /// The null rows' multipliers belong to a factor's columns, so they start again.
    pub fn iterate(&mut self, factor: Table<f64>) -> Result<Iterate> {
        self.pulls = vec![0.0; self.layout.nulls.len() * factor.stride];
        let mut iterate = Iterate {
            images: self.pulls.clone(),
            gradient: factor.clone(),
            factor,
            value: 0.0,
            objective: 0.0,
            rows: self.multipliers.clone(),
            suggested: self.multipliers.clone(),
            radial: vec![0.0; self.layout.spheres.len()],
        };
        self.evaluate(&mut iterate).map(|()| iterate)
    }

    /// Moves the factor onto the spheres, and fills in the rest.
    pub fn evaluate(&mut self, iterate: &mut Iterate) -> Result<()> {
        self.seconds += self.step_seconds(iterate.factor.width);
        self.retract(iterate);
        let (paired, proximal) = if self.multipliers.is_empty() { (0.0, 0.0) } else { self.penalise(iterate)? };
        self.kernels.product(&self.slack, &iterate.factor, &mut iterate.gradient)?;
        let (pulled, stretched) = self.hold_nulls(iterate);
        let lagrangian = self.project(iterate) + paired + pulled;
        iterate.objective = self.cost_weight * self.layout.problem.offset + lagrangian;
        iterate.value = lagrangian - proximal - stretched;
        Ok(())
    }

    /// A null row with the image `u` suggests the multipliers `z = y + rho u`, and adds `2 z . u - rho u . u`. This adds to the
    /// gradient, through which one `z . u` is counted, and returns the other and `rho u . u`.
    fn hold_nulls(&self, Iterate { factor, gradient, images, .. }: &mut Iterate) -> (f64, f64) {
        let (stride, mut pulled) = (factor.stride, 0.0);
        for ((null, image), pull) in
            self.layout.nulls.iter().zip(images.chunks_exact_mut(stride)).zip(self.pulls.chunks_exact(stride))
        {
            null.image(factor, image);
            let suggested: Vec<f64> =
                pull.iter().zip(&*image).map(|(pull, image)| pull + self.stiffness * image).collect();
            null.add_pull(&suggested, gradient);
            pulled += dot(&suggested, image);
        }
        (pulled, self.stiffness * dot(images, images))
    }

    fn retract(&self, Iterate { factor, radial: sums, .. }: &mut Iterate) {
        let (stride, on_sphere) = (factor.stride, &self.layout.on_sphere);
        sums.fill(0.0);
        vectorised(
            #[inline(always)]
            || {
                for (row, sphere) in factor.values().chunks_exact(stride).zip(on_sphere) {
                    if let Some((sphere, weight)) = *sphere {
                        sums[sphere] += weight * inner::<4>(row, row);
                    }
                }
                sums.iter_mut().for_each(|sum| *sum = sum.max(f64::MIN_POSITIVE).sqrt().recip());
                for (row, sphere) in factor.values_mut().chunks_exact_mut(stride).zip(on_sphere) {
                    let scale = sphere.map_or(1.0, |(sphere, _)| sums[sphere]);
                    row.iter_mut().for_each(|value| *value *= scale);
                }
            },
        );
    }

    /// Sets the slack, and returns `z . b` and the sum of `(z - y)^2 / (2 rho)`.
    fn penalise(&mut self, iterate: &mut Iterate) -> Result<(f64, f64)> {
        let Self { layout, sampled, slack, .. } = self;
        self.kernels.entries(&iterate.factor, sampled)?;
        let (mut paired, mut proximal) = (0.0, 0.0);
        for (at, row) in layout.penalised.iter().enumerate() {
            let value: f64 = layout.row(at).map(|(position, coefficient)| coefficient * sampled[position]).sum();
            let (multiplier, penalty, [low, high]) = (self.multipliers[at], self.penalties[at], self.limits[at]);
            let suggested = (multiplier + penalty * (row.target - value)).max(low).min(high);
            (iterate.rows[at], iterate.suggested[at]) = (value, suggested);
            paired += suggested * row.target;
            proximal += 0.5 * (suggested - multiplier).powi(2) / penalty;
        }
        sampled.fill(0.0);
        for (at, &suggested) in iterate.suggested.iter().enumerate().filter(|(_, value)| **value != 0.0) {
            layout.row(at).for_each(|(position, coefficient)| sampled[position] += suggested * coefficient);
        }
        for [whole, at] in layout.links.iter().map(|link| link.map(|position| position as usize)) {
            slack[whole] = self.cost_weight * layout.patterns.whole.values[whole] - layout.share(at) * sampled[at];
        }
        Ok((paired, proximal))
    }

    /// Takes the spheres' multipliers out of the gradient, and returns `<S, R R'>`.
    fn project(&self, Iterate { factor, gradient, radial, .. }: &mut Iterate) -> f64 {
        let (stride, on_sphere, mut total) = (factor.stride, &self.layout.on_sphere, 0.0);
        let rows = || factor.values().chunks_exact(stride).zip(on_sphere);
        radial.fill(0.0);
        vectorised(
            #[inline(always)]
            || {
                for ((row, sphere), slope) in rows().zip(gradient.values().chunks_exact(stride)) {
                    let product = inner::<4>(row, slope);
                    total += product;
                    if let Some((sphere, _)) = *sphere {
                        radial[sphere] += product;
                    }
                }
                for ((row, sphere), slope) in rows().zip(gradient.values_mut().chunks_exact_mut(stride)) {
                    let pull = sphere.map_or(0.0, |(sphere, weight)| weight * radial[sphere]);
                    slope.iter_mut().zip(row).for_each(|(slope, value)| *slope -= pull * value);
                }
            },
        );
        total
    }

    /// The slack of all the multipliers at `iterate`, which was the last to be evaluated.
    pub fn slack(&self, iterate: &Iterate) -> Sparse {
        let mut slack = Sparse { values: self.slack.clone(), ..self.layout.patterns.whole.clone() };
        for (&diagonal, sphere) in self.layout.diagonals.iter().zip(&self.layout.on_sphere) {
            slack.values[diagonal] -= sphere.map_or(0.0, |(sphere, weight)| weight * iterate.radial[sphere]);
        }
        slack
    }

    /// The size of each line of that slack. A scalar on a sphere moves with that sphere's other lines, so it takes their size.
    pub fn scales(&self, iterate: &Iterate) -> Vec<f64> {
        let (mut scales, on_sphere) = (self.slack(iterate).magnitudes(), &self.layout.on_sphere);
        let mut largest = vec![0.0_f64; self.layout.spheres.len()];
        for (&(sphere, weight), scale) in
            on_sphere.iter().zip(&scales).filter_map(|(own, scale)| Some((own.as_ref()?, scale)))
        {
            largest[sphere] = largest[sphere].max(scale / weight);
        }
        for (scale, own) in scales.iter_mut().zip(on_sphere).skip(self.layout.problem.scalar_lines().start) {
            *scale = own.map_or(*scale, |(sphere, weight)| weight * largest[sphere]);
        }
        floored(scales)
    }

    /// Visits the squared length of each row of `A_i R` that may not be zero, with `i` and the row's number.
    pub fn row_gradients(&self, factor: &Table<f64>, mut visit: impl FnMut(usize, usize, f64)) {
        let (layout, stride) = (&self.layout, factor.stride);
        let (mut sums, mut touched) = (vec![0.0; factor.values().len()], Vec::new());
        let mut last_row = vec![usize::MAX; factor.rows];
        for row in 0..layout.penalised.len() {
            for (at, coefficient) in layout.row(row) {
                let [first, second] = layout.ends[at];
                for (own, other) in [(first, second), (second, first)] {
                    add_scaled(&mut sums[own * stride..][..stride], 0.5 * coefficient, factor.row(other));
                    if std::mem::replace(&mut last_row[own], row) != row {
                        touched.push(own);
                    }
                }
            }
            for line in touched.drain(..) {
                let sum = &mut sums[line * stride..][..stride];
                visit(row, line, dot(sum, sum));
                sum.fill(0.0);
            }
        }
    }

    /// For each row of the factor, the mean curvature that the penalties give it. A multiplier at a limit gives none.
    pub fn curvatures(&self, iterate: &Iterate) -> Vec<f64> {
        let (mut curvatures, share) = (vec![0.0; iterate.factor.rows], 2.0 / iterate.factor.width as f64);
        self.row_gradients(&iterate.factor, |row, line, square| {
            if !self.limits[row].contains(&iterate.suggested[row]) {
                curvatures[line] += share * self.penalties[row] * square;
            }
        });
        for null in &self.layout.nulls {
            curvatures
                .iter_mut()
                .zip(&null.vector)
                .for_each(|(curvature, value)| *curvature += self.stiffness * value * value);
        }
        curvatures
    }

    /// How far each penalised row is from holding, with its slacks as the multipliers would have them.
    pub fn residuals<'s>(&'s self, iterate: &'s Iterate) -> impl Iterator<Item = f64> + 's {
        iterate
            .suggested
            .iter()
            .zip(&self.multipliers)
            .zip(&self.penalties)
            .map(|((new, old), penalty)| (new - old) / penalty)
    }
}

fn floored(mut scales: Vec<f64>) -> Vec<f64> {
    let mean = scales.iter().sum::<f64>() / scales.len() as f64;
    scales.iter_mut().for_each(|scale| *scale = if mean > 0.0 { scale.max(LEAST_SCALE * mean) } else { 1.0 });
    scales
}

/// The squared length of each row.
pub(super) fn squares(table: &Table<f64>) -> impl Iterator<Item = f64> + '_ {
    table.values().chunks_exact(table.stride).map(|row| inner::<4>(row, row))
}
