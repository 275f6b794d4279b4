//! The factored method's kernels on the fastest device: a GPU in `f32` for as long as that has digits, and then the CPU.

use super::choice::Pass;
use super::cpu::pattern::CpuPatterns;
use super::gpu::passes::Factor;
use super::hardware::Hardware;
use super::pattern::{PatternKernels, Patterns};
use crate::error::{Error, Result};
use crate::linalg::scalar::largest;
use crate::linalg::sparse::Sparse;
use crate::linalg::table::Table;
use crate::problem::completion::cells::Repeats;
use crate::problem::completion::observations::Observations;
use crate::problem::settings::Device;
use crate::problem::side::Side;

/// The usual width of the factor, and the passes of a solve, for the choice of a device.
const USUAL_WIDTH: usize = 24;
const USUAL_PASSES: usize = 2000;

pub(crate) struct PatternEngine {
    hardware: Hardware,
    /// Whether `f32` still serves.
    is_rough: bool,
    sampled: Sparse,
    whole: Sparse,
    cpu: CpuPatterns,
}

impl Hardware {
    /// For the factored method on these patterns.
    pub fn for_patterns(device: Device, patterns: &Patterns) -> Result<Self> {
        let (cells, _) = Observations::of_lines(Side::Rows, patterns.whole.clone(), Repeats::Sum);
        Self::for_cells(device, &cells, USUAL_WIDTH, USUAL_PASSES)
    }
}

impl PatternEngine {
    pub fn new(patterns: &Patterns, hardware: &Hardware) -> Self {
        let (sampled, whole) = (patterns.sampled.clone(), patterns.whole.clone());
        Self { hardware: hardware.clone(), is_rough: true, sampled, whole, cpu: CpuPatterns::new(patterns) }
    }

    /// The factor over its largest entry in `f32`, with that entry, if the GPU takes a pass over `pattern`.
    fn for_gpu(&self, pattern: &Sparse, factor: &Table<f64>) -> Option<(Table<f32>, f64)> {
        (self.is_rough && self.hardware.takes(Pass::over(pattern, factor.width))).then(|| {
            let size = largest(factor.values()).max(f64::MIN_POSITIVE);
            (Table::from_fn(factor.rows, factor.width, |row, column| factor.row(row)[column] / size), size)
        })
    }
}

impl PatternKernels for PatternEngine {
    fn entries(&mut self, factor: &Table<f64>, entries: &mut [f64]) -> Result<()> {
        if let Some((unit, size)) = self.for_gpu(&self.sampled, factor)
            && let Some(found) =
                self.hardware.or_cpu(self.hardware.on_gpu(|device| device.entries(&self.sampled, [&unit; 2])))?
        {
            entries.iter_mut().zip(found).for_each(|(entry, found)| *entry = size * size * f64::from(found));
            return Ok(());
        }
        self.cpu.entries(factor, entries)
    }

    fn product(&mut self, values: &[f64], factor: &Table<f64>, product: &mut Table<f64>) -> Result<()> {
        let Some((unit, size)) = self.for_gpu(&self.whole, factor) else {
            return self.cpu.product(values, factor, product);
        };
        let scale = largest(values).max(f64::MIN_POSITIVE);
        let found = self.hardware.on_gpu(|device| {
            let plane = device.plane(&self.whole, factor.width, |at| (values[at] / scale) as f32)?;
            let sums = plane.product(&mut device.gpu, Factor::Plane, &unit)?;
            // The CPU's own kernel passes on what a diverging factor gives.
            let is_sound = sums.values().iter().all(|sum| sum.is_finite())
                || !unit.values().iter().chain([&(scale as f32)]).all(|entry| entry.is_finite());
            if is_sound { Ok(sums) } else { Err(Error::Device("a product is not finite".into())) }
        });
        match self.hardware.or_cpu(found)? {
            Some(sums) => {
                *product =
                    Table::from_fn(factor.rows, factor.width, |row, at| size * scale * f64::from(sums.row(row)[at]))
            }
            None => self.cpu.product(values, factor, product)?,
        }
        Ok(())
    }

    fn sharpen(&mut self) -> bool {
        std::mem::take(&mut self.is_rough) && self.hardware.has_gpu()
    }
}
