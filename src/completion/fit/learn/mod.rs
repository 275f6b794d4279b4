//! Learns a metric from the data, together with the effects and a low-rank fit, and then freezes it.
//!
//! This is a local search, and proves nothing. Its result is a convex problem, and a start near that problem's optimum.
//!
//! Adaptation divides the nuclear weight on a direction of size `s` by `m = 1 + rate * s`, which is the slope of a
//! logarithmic penalty. Freezing adds that direction to both sides' features with length `sqrt(m - 1)`. A stationary
//! point of the one problem is then a stationary point of the other, and so its optimum.

pub(super) mod descent;
mod effects;
pub(super) mod evidence;
pub(super) mod noise;
pub(super) mod pattern;

use std::sync::Arc;

use nalgebra::DVector;
use serde::{Deserialize, Serialize};

use super::parts::{Learnt, MetricParts};
use super::transform::{Center, Preparation, Transform};
use super::validation::HeldCell;
use crate::backend::engine::Engine;
use crate::backend::run::Run;
use crate::certificate::completion::leading_singular_value;
use crate::completion::alternating::Context;
use crate::completion::alternating::iterate::Iterate;
use crate::completion::alternating::step::Rule;
use crate::error::Result;
use crate::linalg::dense::scale_columns;
use crate::linalg::portable;
use crate::linalg::random::{Purpose, Random, stream};
use crate::problem::completion::metric::Metric;
use crate::problem::completion::observations::Observations;
use crate::problem::completion::roots::Roots;
use crate::problem::factors::Factors;
use crate::problem::penalty::Penalty;
use crate::problem::phi::Form;
use crate::problem::progress::Stage;
use crate::problem::side::Side;
use effects::Effects;
use evidence::Evidence;
use noise::Noise;

/// How far the frozen nuclear weight stands above the residual's other singular values. It covers the error of their
/// estimate, and gives the certificate a gap in the spectrum to work with.
const EDGE_CLEARANCE: f64 = 1.1;
/// Freezing raises the price of the directions that the fit lacks by at most this factor. Any that are worth more are
/// not noise at the edge, and the solve must take them in.
const MOST_MARKUP: f64 = 1.3;
/// The faintest directions, up to this share of the nuclear norm, get no features when the metric is frozen. They are
/// still dying or being born, and once made cheap they would stay on the fence for many sweeps.
const FAINT_SHARE: f64 = 0.05;
/// A direction whose weight adaptation has lowered by this much is not faint, however small it is beside the others.
const FIRM_DISCOUNT: f64 = 1.3;
/// About the most that adaptation divides the weight by. A direction is then not shrunk to any digit that matters, and
/// larger features would only make the frozen problem harder.
const MOST_DISCOUNT: f64 = 1e5;

/// What a [`Learner`] has learnt. It is small beside the data, so a search keeps copies to go back to.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct State {
    #[serde(with = "portable")]
    pub transform: Transform,
    effects: [Effects; 2],
    #[serde(with = "portable")]
    weights: [Option<DVector<f64>>; 2],
    /// In the units of the prepared values.
    iterate: Iterate,
    /// The same matrix as `u * diag(s) * v'`, which is no SVD.
    #[serde(with = "portable")]
    pub low_rank: Factors,
    /// Adaptation's rate at the last descent.
    rate: f64,
    /// The noise edge at the last refit.
    pub edge: f64,
    #[serde(with = "portable")]
    random: Random,
}

pub(super) struct Learner<'a> {
    observed: &'a Observations,
    /// Cells that have no weight for now.
    hidden: &'a [HeldCell],
    /// Those of all processes.
    hidden_count: usize,
    /// Whether it began with hidden cells, as only large data does.
    is_large: bool,
    /// The data less its effects, with the noise weights and the roots of `metric`.
    prepared: Observations,
    /// The metric before adaptation.
    metric: Metric,
    learnt: Learnt,
    mean: f64,
    /// The loss's mean curvature in balanced units.
    curvature: f64,
    noisy_side: Option<Side>,
    run: &'a Run,
    /// Whether `prepared` has been left behind, as no further sweep will use it.
    stale: bool,
    pub state: State,
}

/// A metric that no longer changes, with its data and a start.
pub(super) struct Frozen {
    pub metric: Metric,
    pub learnt: Learnt,
    pub transform: Transform,
    /// A product, and no SVD.
    pub start: Factors,
}

impl<'a> Learner<'a> {
    /// Starts from the effects alone. With cells to hide, it is left unfinished if the solve is stopped meanwhile.
    pub fn new(
        evidence: &Evidence<'a>,
        hidden: &'a [HeldCell],
        preparation: Preparation,
        parts: MetricParts,
    ) -> Result<Self> {
        let Evidence { observed, run, .. } = *evidence;
        let (rows, columns) =
            observed.team().join(|| evidence.base(Side::Rows, &parts), || evidence.base(Side::Columns, &parts));
        let (rows, metric_columns) = (rows?, columns?.metric);
        let learnt = Learnt::new(parts, rows.diagonal_scale, rows.pattern_map);
        let metric = Metric { rows: rows.metric, columns: metric_columns };
        let center = if preparation.has_joint_effects() { Center::Mean } else { preparation.center };
        let first = Transform::estimate(observed, Preparation { center, ..preparation }, None);
        let transform = Transform { preparation, ..first };
        // A GPU restates the cells that it has, but cannot give a weight to one that came hidden.
        run.hardware.place(observed, pattern::COUNT)?;
        let mut prepared = transform.apply(observed)?.into_owned();
        prepared.set_roots(Some(Arc::new(Roots::new(&metric))));
        let low_rank = Factors::zero(observed.rows(), observed.columns());
        let state = State {
            effects: [Effects::zero(observed.rows()), Effects::zero(observed.columns())],
            weights: [None, None],
            iterate: Iterate::of(&prepared, &low_rank)?,
            low_rank,
            rate: 0.0,
            edge: 0.0,
            random: stream(evidence.seed, Purpose::Solver, 1),
            transform,
        };
        let (mean, hidden_count) = (state.transform.mean, observed.team().total(hidden.len()));
        let mut learner = Self {
            observed,
            hidden,
            hidden_count,
            is_large: hidden_count > 0,
            prepared,
            metric,
            learnt,
            mean,
            curvature: 0.0,
            noisy_side: None,
            run,
            stale: false,
            state,
        };
        if !learner.falls_behind() {
            learner.prepared.hide(hidden.iter().map(|&(row, column, _)| (row, column)));
            learner.curvature = mean_curvature(&learner.prepared, &learner.metric);
        }
        // First the effects, then the weights from what the effects leave, and then the edge under those weights.
        if preparation.has_joint_effects() {
            learner.refit()?;
        }
        if parts.noise > 0.0 && !learner.falls_behind() {
            let noise = learner.noise()?;
            learner.noisy_side = Some(noise.uneven_side());
            learner.take_in(&noise)?;
        }
        if !learner.falls_behind() {
            learner.state.edge = learner.edge_of(&learner.noise()?);
        }
        Ok(learner)
    }

    /// Goes on from the low-rank part of a fit in another metric.
    pub fn adopt(&mut self, other: &State) -> Result<()> {
        self.state.iterate = Iterate::of(&self.prepared, &other.low_rank)?;
        (self.state.low_rank, self.state.rate) = (other.low_rank.clone(), other.rate);
        self.refit()
    }

    /// Goes back to an earlier state.
    pub fn restore(&mut self, state: State) -> Result<()> {
        self.state = state;
        self.prepare(false)
    }

    pub fn hides_cells(&self) -> bool {
        self.hidden_count > 0
    }

    /// Gives the hidden cells their weights.
    pub fn reveal(&mut self) -> Result<()> {
        self.curvature *= self.observed.count() as f64 / (self.observed.count() - self.hidden_count).max(1) as f64;
        if !self.hides_cells() || self.falls_behind() {
            return Ok(());
        }
        (self.hidden, self.hidden_count) = (&[], 0);
        self.prepare(true)
    }

    /// Fits the effects and the noise weights again, around the low-rank part.
    pub fn refit(&mut self) -> Result<()> {
        if self.falls_behind() { Ok(()) } else { self.take_in(&self.noise()?) }
    }

    /// Fits the low-rank part at a nuclear weight, from where it is.
    pub fn descend(&mut self, penalty: &Penalty, run: &Run, stage: Stage) -> Result<()> {
        if self.falls_behind() {
            return Ok(());
        }
        let (observed, state) = (&self.prepared, &mut self.state);
        let (phi, unit) = (observed.phi(penalty), observed.units().value);
        let largest_value = unit * (observed.rows() as f64 * observed.columns() as f64).sqrt();
        // Strength 1 halves the weight on a direction that the plain nuclear term would shrink by half.
        state.rate = (self.learnt.parts.adaptation * self.curvature / penalty.nuclear)
            .min(MOST_DISCOUNT / largest_value)
            .min(f64::MAX);
        let rule = Rule { phi, form: Form::Exact, adaptation: state.rate * unit };
        let (engine, random) = (Engine::new(observed, &run.hardware), state.random.clone());
        let context = &mut Context::new(observed, phi, run, engine, random);
        let mut start = state.iterate.leading(usize::MAX);
        start.spectrum.values.iter_mut().for_each(|value| *value /= unit);
        state.iterate = descent::descend(context, rule, start, stage)?;
        state.iterate.spectrum.values.iter_mut().for_each(|value| *value *= unit);
        state.random = context.random.clone();
        state.low_rank = product(observed, &state.iterate);
        Ok(())
    }

    /// An estimate of the residual's largest singular value. With no low-rank part, a larger nuclear weight leaves none.
    pub fn largest_slope(&self, run: &Run) -> Result<f64> {
        const STEPS: usize = 25;
        if self.stale || self.is_large && run.stopped() {
            return Ok(self.state.edge);
        }
        leading_singular_value(&self.prepared, &self.point(), STEPS, &run.hardware, run)
    }

    /// Fixes the metric for this nuclear weight.
    ///
    /// At the noise edge, directions without end are worth a hair more than the weight, and the fit has only some of them.
    /// So an adapted metric is scaled until the rest are a little too dear, while the fit's own keep their price.
    pub fn freeze(self, nuclear: f64, run: &Run) -> Result<Frozen> {
        let adapted = self.state.rate > 0.0;
        let markup =
            if adapted { (EDGE_CLEARANCE * self.largest_slope(run)? / nuclear).clamp(1.0, MOST_MARKUP) } else { 1.0 };
        let Self { mut metric, mut learnt, state: State { transform, effects, low_rank, rate, .. }, prepared, .. } =
            self;
        drop(prepared);
        let start = if adapted { low_rank.leading(firm_directions(low_rank.s.as_slice(), rate)) } else { low_rank };
        if adapted {
            let Factors { u, s, v } = &start;
            for (line_metric, vectors) in [(&mut metric.rows, u), (&mut metric.columns, v)] {
                let known = line_metric.features.ncols();
                line_metric.features.resize_horizontally_mut(known + s.len(), 0.0);
                let added =
                    scale_columns(vectors.clone(), s.iter().map(|value| (markup * (1.0 + rate * value) - 1.0).sqrt()));
                line_metric.features.columns_mut(known, s.len()).copy_from(&added);
                line_metric.diagonal /= markup;
                line_metric.features /= markup.sqrt();
            }
            (learnt.adapted, learnt.rate, learnt.markup) = (s.len(), rate, markup);
        }
        let [rows, _] = effects;
        learnt.effect_coefficients = rows.coefficients;
        Ok(Frozen { metric, learnt, transform, start })
    }

    /// The low-rank part in solver units.
    fn point(&self) -> Factors {
        self.state.low_rank.clone().scaled(self.prepared.units().value.recip())
    }

    fn noise(&self) -> Result<Noise> {
        Noise::new(&self.prepared, &self.point(), &self.metric, &self.run.hardware)
    }

    fn edge_of(&self, noise: &Noise) -> f64 {
        noise.edge() * self.prepared.units().value * self.prepared.units().weight
    }

    fn take_in(&mut self, noise: &Noise) -> Result<()> {
        self.state.edge = self.edge_of(noise);
        let (units, State { transform, effects, weights, .. }) = (self.prepared.units(), &mut self.state);
        let joint = transform.preparation.has_joint_effects();
        if joint {
            let in_units = |lines: &Vec<noise::LineSums>| -> Vec<f64> {
                lines.iter().map(|line| line.residual * units.value * units.weight).collect()
            };
            let (sums, features) =
                (noise.0.each_ref().map(in_units), [&self.metric.rows.features, &self.metric.columns.features]);
            effects::refit(
                effects,
                &self.prepared,
                &sums,
                features,
                transform.preparation.effect_penalty,
                &self.run.hardware,
            )?;
            // An unknown line gets no offset of its own, so the intercepts go into what all lines share.
            let [rows, columns] = &*effects;
            transform.mean = self.mean + rows.intercept + columns.intercept;
            transform.lists.row_offsets = rows.values.iter().map(|effect| effect - rows.intercept).collect();
            let level = self.mean + rows.intercept;
            transform.lists.column_offsets = columns.values.iter().map(|effect| level + effect).collect();
        }
        if let Some(side) = self.noisy_side {
            weights[side as usize] = Some(noise.weights(side, self.learnt.parts.noise));
        }
        self.prepare(false)
    }

    /// Leaves `prepared` as it is once the solve is stopped, if the data is large. Its passes would hold up the end.
    fn falls_behind(&mut self) -> bool {
        self.stale |= self.is_large && self.run.stopped();
        self.stale
    }

    /// Makes `prepared` follow the state, and the hidden cells if they have changed.
    fn prepare(&mut self, hidden_changed: bool) -> Result<()> {
        [self.metric.rows.weights, self.metric.columns.weights] = self.state.weights.clone();
        if self.falls_behind() {
            return Ok(());
        }
        let transform = &self.state.transform;
        if transform.preparation.has_joint_effects() {
            transform.apply_to(&mut self.prepared, self.observed)?;
        }
        if (self.metric.has_weights() || hidden_changed) && !self.falls_behind() {
            self.prepared.set_line_weights(Some(self.observed), &self.metric);
            self.prepared.hide(self.hidden.iter().map(|&(row, column, _)| (row, column)));
        }
        Ok(())
    }
}

/// How many of the directions with these values, largest first, are not faint.
fn firm_directions(values: &[f64], rate: f64) -> usize {
    let (total, mut before) = (values.iter().sum::<f64>(), 0.0);
    let is_firm = |value: &&f64| {
        let firm = before < (1.0 - FAINT_SHARE) * total || 1.0 + rate * **value > FIRM_DISCOUNT;
        before += **value;
        firm
    };
    values.iter().take_while(is_firm).count()
}

/// The live directions of an iterate as `u * diag(s) * v'`, without making that an SVD.
fn product(observed: &Observations, iterate: &Iterate) -> Factors {
    let live = iterate.spectrum.live();
    let vectors = |side: Side| {
        let basis = iterate.bases[side as usize].columns(0, live).into_owned();
        observed.roots().map_or_else(|| basis.clone(), |roots| roots.side(side).times(&basis))
    };
    let (u, v) = rayon::join(|| vectors(Side::Rows), || vectors(Side::Columns));
    Factors { u, s: DVector::from_column_slice(&iterate.spectrum.values[..live]), v }
}

/// The loss's second derivative along a direction that is spread evenly over the lines with cells, in the user's units.
fn mean_curvature(observed: &Observations, metric: &Metric) -> f64 {
    let (cells, Metric { rows, columns }) = (observed.lines(Side::Rows), metric);
    let sums =
        cells.line_sums(|row, at| cells.weight(at) * rows.diagonal[row] * columns.diagonal[cells.indices[at] as usize]);
    let used = |side: Side| {
        observed.lines(side).all_starts().windows(2).filter(|pair| pair[0] < pair[1]).count().max(1) as f64
    };
    sums.iter().sum::<f64>() * observed.units().weight / used(Side::Rows) / used(Side::Columns)
}
