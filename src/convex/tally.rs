//! The best bound and point of a program in block form, which its solvers share.

use crate::backend::hardware::Hardware;
use crate::certificate::blocks::{Bound, Prover};
use crate::error::Result;
use crate::limits::monitor::Monitor;
use crate::problem::blocks::{Blocks, Primal};
use crate::problem::settings::{Device, Settings};

/// Aiming at this share of the gap keeps the reported one inside it.
const INSIDE_GAP: f64 = 0.999;
/// No solver here closes a smaller gap.
const LEAST_GAP: f64 = 1e-9;

/// Whoever stated the program. Only they can say what is feasible.
pub(crate) trait Judge {
    fn raise(&mut self, bound: Bound);
    /// Returns the point's objective if it is feasible.
    fn offer(&mut self, point: &Primal) -> Result<Option<f64>>;
}

pub(crate) struct Tally<'a> {
    pub problem: &'a Blocks,
    pub monitor: &'a Monitor,
    pub prover: Prover<'a>,
    judge: &'a mut dyn Judge,
    /// The relative gap that is to be closed.
    pub gap: f64,
    pub seed: u64,
    pub bound: f64,
    /// That of the best feasible point.
    pub objective: f64,
    /// That point, or else the last that was offered.
    pub point: Option<Primal>,
    pub iterations: usize,
    /// The device that was asked for, and what the factored method took.
    pub device: Device,
    pub hardware: Hardware,
}

impl<'a> Tally<'a> {
    pub fn new(prover: Prover<'a>, settings: &Settings, judge: &'a mut dyn Judge) -> Self {
        Self {
            problem: prover.problem,
            monitor: prover.monitor,
            prover,
            judge,
            gap: INSIDE_GAP * settings.gap.max(LEAST_GAP),
            seed: settings.seed,
            bound: f64::NEG_INFINITY,
            objective: f64::INFINITY,
            point: None,
            iterations: 0,
            device: settings.device,
            hardware: Hardware::default(),
        }
    }

    /// Returns whether the multipliers prove a bound.
    pub fn prove(&mut self, multipliers: &[f64]) -> bool {
        let bound = self.prover.bound(multipliers, 0.0);
        self.raise(bound)
    }

    pub fn refute(&mut self, ray: &[f64]) -> bool {
        let bound = self.prover.refute(ray);
        self.raise(bound)
    }

    /// Returns whether there was one.
    pub fn raise(&mut self, bound: Option<Bound>) -> bool {
        let Some(bound) = bound else { return false };
        self.bound = self.bound.max(bound.value);
        self.judge.raise(bound);
        true
    }

    /// Returns the point's objective if it is feasible.
    pub fn offer(&mut self, point: Primal) -> Result<Option<f64>> {
        if !point.factor.iter().chain(&point.scalars).all(|value| value.is_finite()) {
            return Ok(None);
        }
        let objective = self.judge.offer(&point)?;
        if objective.unwrap_or(f64::INFINITY) <= self.objective {
            (self.objective, self.point) = (objective.unwrap_or(f64::INFINITY), Some(point));
        }
        Ok(objective)
    }

    /// Whether the gap is within this share of what is allowed, or no point is feasible.
    pub fn is_within(&self, share: f64) -> bool {
        let is_near = self.objective - self.bound <= share * self.gap * self.objective.abs();
        self.bound == f64::INFINITY || self.objective.is_finite() && is_near
    }

    pub fn is_closed(&self) -> bool {
        self.is_within(1.0)
    }
}
