//! The factored method in short runs, on programs that differ a little from each to the next, as a tree's nodes do.

use super::dual::Dual;
use super::lagrangian::Lagrangian;
use super::layout::Layout;
use super::rounds::Rounds;
use crate::certificate::blocks::{Bound, Prover};
use crate::error::Result;
use crate::limits::monitor::Monitor;
use crate::linalg::random::Random;
use crate::problem::blocks::{Blocks, Primal};
use crate::problem::progress::Stage;

/// Where a run starts or ends.
pub(crate) struct Warm {
    pub point: Primal,
    /// For each row that is not a sphere, in order.
    pub multipliers: Vec<f64>,
    /// All those rows share it, so they should be of one size.
    pub penalty: f64,
}

pub(crate) struct Run<'a> {
    lagrangian: Lagrangian<'a>,
    rounds: Rounds,
    penalty: f64,
}

/// How a run stands.
#[derive(Clone, Copy)]
pub(crate) struct Standing {
    /// The Lagrangian, which is a little above the bound that the multipliers would prove.
    pub estimate: f64,
    pub stationarity: f64,
    pub violation: f64,
    pub steps: usize,
}

impl<'a> Run<'a> {
    pub fn new(problem: &'a Blocks, Warm { point, multipliers, penalty }: Warm) -> Result<Self> {
        let mut lagrangian = Lagrangian::new(Layout::new(problem, true), 1.0);
        lagrangian.multipliers.iter_mut().zip(multipliers).for_each(|(own, given)| *own = given);
        lagrangian.penalties.fill(penalty);
        let factor = lagrangian.layout.factor(&point);
        Ok(Self { rounds: Rounds::resume(&mut lagrangian, factor)?, lagrangian, penalty })
    }

    /// One round of the augmented Lagrangian method, to a stationarity of `tolerance` or for `most_steps`.
    pub fn advance(&mut self, tolerance: f64, most_steps: usize, stage: Stage, monitor: &Monitor) -> Result<Standing> {
        self.rounds.descend(&mut self.lagrangian, [tolerance, 0.0], most_steps, monitor)?;
        let Rounds { ref descent, stationarity, violation, steps, .. } = self.rounds;
        monitor.step(stage, Some(descent.iterate.objective));
        Ok(Standing { estimate: descent.iterate.objective, stationarity, violation, steps })
    }

    /// The bound of the present multipliers, if it is expected to be above `least`. It may lose `allowed` to be proved quickly.
    pub fn prove(&self, least: f64, allowed: f64, prover: &mut Prover, random: &mut Random) -> Option<Bound> {
        let iterate = &self.rounds.descent.iterate;
        Dual::new(&self.lagrangian, iterate, allowed, random, prover.monitor).prove(
            &self.lagrangian,
            iterate,
            allowed,
            least,
            prover,
        )
    }

    pub fn end(self) -> Warm {
        let iterate = self.rounds.descent.iterate;
        let point = self.lagrangian.layout.point(&iterate.factor, &iterate.rows);
        Warm { point, multipliers: iterate.suggested, penalty: self.penalty }
    }
}
