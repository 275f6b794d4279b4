//! Chooses the back end for a solve, and steps down to the next when one fails or runs out of digits.

use super::cpu::{self, Cpu};
use super::gpu::alternating::GpuBackend;
use super::gpu::{self, Gpu};
use super::{Backend, Passes};
use crate::error::{Error, Result};
use crate::problem::completion::observations::Observations;
use crate::problem::settings::Device;
use crate::problem::solution::{DeviceKind, DeviceReport};

/// Below this many cells times the rank, the CPU is done in about the time that a GPU takes to start.
const GPU_WORK: usize = 100_000_000;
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
    gpu: Option<GpuBackend<'a>>,
    single: Cpu<'a, f32>,
    double: Cpu<'a, f64>,
    /// Whether a GPU failure ends the solve.
    insist: bool,
    /// Why the GPU was given up, with its counts until then.
    failure: Option<(String, DeviceReport)>,
}

impl<'a> Engine<'a> {
    pub fn new(observed: &'a Observations, device: Device, expected_rank: usize) -> Result<Self> {
        let wanted = device == Device::Gpu || observed.count() * expected_rank >= GPU_WORK;
        let opened = if wanted { gpu::open(device) } else { Ok(None) };
        let mut engine = Self::on(observed, None, device == Device::Gpu);
        match opened {
            Ok(gpu) => engine.gpu = gpu.map(|gpu| GpuBackend::new(gpu, observed)),
            Err(error) => _ = engine.recover(Tier::Gpu, error)?,
        }
        Ok(engine)
    }

    pub fn on(observed: &'a Observations, gpu: Option<Gpu>, insist: bool) -> Self {
        let gpu = gpu.map(|gpu| GpuBackend::new(gpu, observed));
        Self { observed, gpu, single: Cpu::new(observed), double: Cpu::new(observed), insist, failure: None }
    }

    /// The fastest tier that works.
    pub fn fastest(&self) -> Tier {
        if self.gpu.is_some() { Tier::Gpu } else { self.fastest_cpu() }
    }

    pub fn fastest_cpu(&self) -> Tier {
        if self.observed.count() >= SINGLE_CELLS { Tier::Single } else { Tier::Double }
    }

    pub fn gpu(&mut self) -> Option<&mut Gpu> {
        self.gpu.as_mut().map(GpuBackend::gpu)
    }

    pub fn into_gpu(self) -> Option<Gpu> {
        self.gpu.map(GpuBackend::into_gpu)
    }

    pub fn backend(&mut self, tier: Tier) -> &mut dyn Backend {
        match (tier, &mut self.gpu) {
            (Tier::Gpu, Some(gpu)) => gpu,
            (Tier::Gpu | Tier::Single, _) => &mut self.single,
            (Tier::Double, _) => &mut self.double,
        }
    }

    /// The passes of a tier that works in `f32`.
    pub fn single_passes(&mut self, tier: Tier) -> &mut dyn Passes<f32> {
        match (tier, &mut self.gpu) {
            (Tier::Gpu, Some(gpu)) => gpu,
            _ => &mut self.single,
        }
    }

    pub fn double_passes(&mut self) -> &mut dyn Passes<f64> {
        &mut self.double
    }

    /// The tier that takes over after `error` on `tier`, or the error if none may.
    pub fn recover(&mut self, tier: Tier, error: Error) -> Result<Tier> {
        let cause = |error: Error| if let Error::Device(cause) = error { cause } else { error.to_string() };
        match tier {
            Tier::Gpu if self.insist => Err(Error::Device(cause(error))),
            Tier::Gpu => {
                let counts = self.gpu.take().map(|mut backend| backend.gpu().report()).unwrap_or_default();
                self.failure = Some((cause(error), counts));
                Ok(self.fastest_cpu())
            }
            Tier::Single => Ok(Tier::Double),
            Tier::Double => Err(error),
        }
    }

    /// The hardware used, and a note if the GPU was given up.
    pub fn report(&mut self) -> (DeviceReport, Option<String>) {
        if let Some(gpu) = self.gpu() {
            return (gpu.report(), None);
        }
        let (cause, counts) = self.failure.clone().unzip();
        let fallback = cause.is_some();
        let report = DeviceReport {
            kind: DeviceKind::Cpu,
            name: cpu::name(),
            software: false,
            fallback,
            ..counts.unwrap_or_default()
        };
        (report, cause.map(|cause| format!("the GPU failed ({cause}), so the CPU went on from the last good iterate")))
    }
}
