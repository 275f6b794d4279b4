//! The back ends that sweep one matrix. It steps down to the next when one fails or runs out of digits.

use nalgebra::DMatrix;

use super::choice::Pass;
use super::cpu::Cpu;
use super::gpu::alternating::Iterate;
use super::gpu::passes::Fixed;
use super::hardware::Hardware;
use super::{Backend, Gradient, HalfSweep, Passes, Rotation, Totals};
use crate::error::{Error, Result};
use crate::linalg::dense::Eigen;
use crate::linalg::table::Table;
use crate::problem::completion::observations::Observations;
use crate::problem::side::Side;

/// With fewer cells, `f32` saves too little to be worth a second pass in `f64`.
const SINGLE_CELLS: usize = 2_000;

/// A back end's place on the way down.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Tier {
    Gpu,
    Single,
    Double,
}

pub(crate) struct Engine<'a> {
    observed: &'a Observations,
    pub hardware: &'a Hardware,
    /// Whether it may use the GPU.
    shares_gpu: bool,
    gpu: OnGpu<'a>,
    single: Cpu<'a, f32>,
    double: Cpu<'a, f64>,
}

impl<'a> Engine<'a> {
    pub fn new(observed: &'a Observations, hardware: &'a Hardware) -> Self {
        let gpu = OnGpu { observed, hardware, iterate: None, fixed: None };
        Self { observed, hardware, shares_gpu: true, gpu, single: Cpu::new(observed), double: Cpu::new(observed) }
    }

    /// For one of many small solves that run side by side, and would only queue for the device.
    pub fn on_cpu(observed: &'a Observations, hardware: &'a Hardware) -> Self {
        Self { shares_gpu: false, ..Self::new(observed, hardware) }
    }

    /// The fastest tier that works, at this working rank.
    pub fn fastest(&self, width: usize) -> Tier {
        let takes = self.shares_gpu && self.hardware.takes(Pass::over(self.observed.lines(Side::Rows), width));
        if takes { Tier::Gpu } else { self.fastest_cpu() }
    }

    fn fastest_cpu(&self) -> Tier {
        if self.observed.count() >= SINGLE_CELLS { Tier::Single } else { Tier::Double }
    }

    pub fn backend(&mut self, tier: Tier) -> &mut dyn Backend {
        match tier {
            Tier::Gpu => &mut self.gpu,
            Tier::Single => &mut self.single,
            Tier::Double => &mut self.double,
        }
    }

    /// The passes of a tier that works in `f32`.
    pub fn single_passes(&mut self, tier: Tier) -> &mut dyn Passes<f32> {
        if tier == Tier::Gpu { &mut self.gpu } else { &mut self.single }
    }

    pub fn double_passes(&mut self) -> &mut dyn Passes<f64> {
        &mut self.double
    }

    /// Counts a half-sweep at this working rank that went through `visits` cells.
    pub fn count(&self, tier: Tier, visits: f64, width: usize) {
        let (tally, products) = (self.hardware.tally(), 2 * visits as usize * width);
        if tier == Tier::Gpu { tally.on_gpu(products) } else { tally.on_cpu(products) }
    }

    /// The tier that takes over after `error` on `tier`, or the error if none may.
    pub fn recover(&mut self, tier: Tier, error: Error) -> Result<Tier> {
        match tier {
            Tier::Gpu => self.hardware.give_up(error).map(|()| self.fastest_cpu()),
            Tier::Single => Ok(Tier::Double),
            Tier::Double => Err(error),
        }
    }
}

/// What one engine keeps on the run's GPU, which it holds only for one operation at a time.
struct OnGpu<'a> {
    observed: &'a Observations,
    hardware: &'a Hardware,
    iterate: Option<Iterate>,
    fixed: Option<Fixed>,
}

fn loaded<T>(held: &mut Option<T>) -> Result<&mut T> {
    held.as_mut().ok_or_else(|| Error::Device("the device holds no iterate".into()))
}

impl Backend for OnGpu<'_> {
    fn load(&mut self, bases: [&DMatrix<f64>; 2]) -> Result<()> {
        self.iterate = None;
        self.iterate = Some(self.hardware.on_gpu(|device| Iterate::load(device, self.observed, bases))?);
        Ok(())
    }

    fn bases(&mut self) -> Result<[DMatrix<f64>; 2]> {
        self.hardware.on_gpu(|device| loaded(&mut self.iterate)?.bases(&mut device.gpu, self.observed))
    }

    fn half_sweep(&mut self, sweep: &HalfSweep) -> Result<(Eigen, Totals)> {
        self.hardware.on_gpu(|device| loaded(&mut self.iterate)?.half_sweep(device, self.observed, sweep))
    }

    fn rotate(&mut self, rotation: &Rotation) -> Result<()> {
        self.hardware.on_gpu(|device| loaded(&mut self.iterate)?.rotate(&mut device.gpu, rotation))
    }

    fn precision(&self) -> f64 {
        f64::from(f32::EPSILON)
    }
}

impl Passes<f32> for OnGpu<'_> {
    fn gradient(&mut self, side: Side, own: &Table<f32>, other: &Table<f32>) -> Result<Gradient<f32>> {
        let (gradient, fixed) = self.hardware.on_gpu(|device| device.gradient(self.observed, side, [own, other]))?;
        self.fixed = Some(fixed);
        Ok(gradient)
    }

    fn hessian_product(&mut self, side: Side, direction: &Table<f32>, _: &Table<f32>) -> Result<Table<f32>> {
        self.hardware.on_gpu(|device| device.hessian_product(self.observed, side, direction, loaded(&mut self.fixed)?))
    }
}
