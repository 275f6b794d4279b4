//! A point of the centred lift with its cuts and their multipliers, as it passes from round to round and from node to node.

use indexmap::IndexMap;
use nalgebra::DMatrix;

use super::local::Spread;
use super::triangles::{separate, slack};
use crate::certificate::quadratic::centred::Centred;
use crate::convex::factored::warm::Warm;
use crate::convex::tally::knob;
use crate::limits::monitor::Monitor;
use crate::linalg::dense::outer;
use crate::linalg::random::{Random, gaussian};
use crate::problem::blocks::Primal;
use crate::problem::quadratic::cuts::Triangle;

/// The factor has this many columns for the root of the order. That is a multiple of the second, which fills whole vectors.
const COLUMNS_PER_ROOT: f64 = 1.4;
const WIDTH_STEP: usize = 4;
/// A slack starts a run at no less than this, and a child's factor gets this much noise, as what is zero would stay so.
const LEAST_SLACK: f64 = 1e-5;
const NOISE: f64 = 1e-2;
/// The most new cuts of one round, for each line, and the least violation that counts.
const CUTS_PER_LINE: usize = 6;
const LEAST_VIOLATION: f64 = 1e-2;
/// A cut with no multiplier is dropped once its slack is above this.
const MOST_SLACK: f64 = 0.02;

#[derive(Clone)]
pub(super) struct Pool {
    /// It has a row for each line.
    factor: DMatrix<f64>,
    pub cuts: IndexMap<Triangle, f64>,
}

impl Pool {
    pub fn random(order: usize, random: &mut Random) -> Self {
        let width =
            ((knob("COLS", COLUMNS_PER_ROOT) * (order as f64).sqrt()).ceil() as usize).next_multiple_of(WIDTH_STEP);
        Self { factor: gaussian(order, width, random) / (width as f64).sqrt(), cuts: IndexMap::new() }
    }

    /// The same point and cuts in a part of the box. A line that has been fixed joins line 0, with the sign of its side.
    pub fn narrowed(&self, old: &Centred, new: &Centred, random: &mut Random) -> Self {
        let mut factor = gaussian(new.order(), self.factor.ncols(), random) * knob("NOISE", NOISE);
        let (constant, mut lines) = (self.factor.row(0), vec![(0, 1.0)]);
        factor.set_row(0, &constant);
        for (at, &variable) in old.free.iter().enumerate() {
            let moved = new.centres[variable] - old.centres[variable];
            let Ok(place) = new.free.binary_search(&variable) else {
                lines.push((0, 1_f64.copysign(moved)));
                continue;
            };
            let row = (self.factor.row(at + 1) * old.radii[variable] - constant * moved) / new.radii[variable];
            factor.set_row(place + 1, &(&row / row.norm().max(1.0) + factor.row(place + 1)));
            lines.push((place + 1, 1.0));
        }
        let mut cuts = IndexMap::new();
        for (cut, multiplier) in &self.cuts {
            if let Some(cut) = Triangle::of(cut.signed().map(|(line, sign)| (lines[line].0, sign * lines[line].1))) {
                *cuts.entry(cut).or_default() += multiplier;
            }
        }
        Self { factor, cuts }
    }

    /// The start of a run on the block form with these cuts.
    pub fn warm(&self, centred: &Centred, penalty: f64) -> Warm {
        let inner = (0..centred.order()).filter(|&line| !centred.is_sign[line]);
        let slacks = inner.map(|line| (1.0 - self.factor.row(line).norm_squared()).max(knob("LSL", LEAST_SLACK)));
        let point = Primal { factor: self.factor.clone(), scalars: slacks.collect() };
        Warm { point, multipliers: self.cuts.values().copied().collect(), penalty }
    }

    pub fn take(&mut self, Warm { point, multipliers, .. }: Warm) {
        self.factor = point.factor;
        self.cuts.values_mut().zip(multipliers).for_each(|(own, multiplier)| *own = multiplier);
    }

    /// Drops the cuts that are idle, and adds those that are broken most. Returns how many it added.
    pub fn renew(&mut self, monitor: &Monitor) -> usize {
        let lift = outer(&self.factor, &self.factor);
        let most_slack = knob("MSL", MOST_SLACK);
        self.cuts.retain(|cut, multiplier| *multiplier > 0.0 || slack(cut, &lift) < most_slack);
        let most = knob("CPL", CUTS_PER_LINE as f64) as usize * lift.nrows();
        let broken = separate(&lift, knob("LV", LEAST_VIOLATION), most, |cut| self.cuts.contains_key(cut), monitor);
        self.cuts.extend(broken.iter().map(|&cut| (cut, 0.0)));
        broken.len()
    }

    /// Each line's mean, and its part of the factor beside that.
    pub fn moments(&self) -> (Vec<f64>, DMatrix<f64>) {
        let means = &self.factor * self.factor.row(0).transpose();
        let deviations = &self.factor - &means * self.factor.row(0);
        (means.data.into(), deviations)
    }

    /// The Gaussian of the point, in the program's variables.
    pub fn spread(&self, centred: &Centred) -> Spread {
        let ((means, deviations), mut mean) = (self.moments(), centred.centres.clone());
        let mut root = DMatrix::zeros(mean.len(), deviations.ncols());
        for (at, &variable) in centred.free.iter().enumerate() {
            mean[variable] += centred.radii[variable] * means[at + 1];
            root.set_row(variable, &(deviations.row(at + 1) * centred.radii[variable]));
        }
        Spread { mean: mean.into(), root }
    }

    pub fn bytes(&self) -> usize {
        8 * self.factor.len() + 60 * self.cuts.len()
    }
}
