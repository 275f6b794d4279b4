//! Benchmarks of a half-sweep: with no solver steps it is one sparse product, and with them a batch of
//! ridge solves. Both end with the Gram matrix and its eigendecomposition.

use nalgebra::DMatrix;

use super::timing::{Record, time};
use crate::backend::engine::{Engine, Tier};
use crate::backend::hardware::Hardware;
use crate::backend::{HalfSweep, RidgeSolver};
use crate::error::Result;
use crate::linalg::dense::orthonormal_basis;
use crate::linalg::random::{Purpose, gaussian, stream};
use crate::problem::completion::generate::Generator;
use crate::problem::side::Side;

pub(super) fn half_sweeps(hardware: &Hardware, full: bool, keep: &mut impl FnMut(Record)) -> Result<()> {
    let sizes: &[(usize, usize, usize)] = if full {
        &[
            (2000, 100, 16),
            (20_000, 200, 8),
            (20_000, 200, 16),
            (20_000, 200, 64),
            (20_000, 200, 256),
            (200_000, 100, 32),
        ]
    } else {
        &[(1000, 50, 8), (2000, 100, 32)]
    };
    let tier = if hardware.has_gpu() { Tier::Gpu } else { Tier::Single };
    for &(lines, per_line, width) in sizes {
        let density = per_line as f64 / lines as f64;
        let observed = Generator::new(lines, lines, 4).fraction(density).generate()?.observed;
        let basis =
            |index: u64| orthonormal_basis(&gaussian(lines, width, &mut stream(0, Purpose::Solver, index)), 0.0);
        let (bases, mut engine) = ([basis(0)?, basis(1)?], Engine::new(&observed, hardware));
        for (kernel, steps) in [("product", 0), ("ridge", 1)] {
            let sweep = HalfSweep::uniform(Side::Rows, width, density, RidgeSolver::Steps(steps));
            let mut once = |tier: Tier| -> Result<DMatrix<f64>> {
                let backend = engine.backend(tier);
                backend.load(bases.each_ref())?;
                backend.half_sweep(&sweep)?;
                backend.bases().map(|[rows, _]| rows)
            };
            let (exact, found) = (once(Tier::Double)?, once(tier)?);
            let (cells, passes) = (observed.count() as f64, f64::from(1 + steps));
            let flops = cells * width as f64 * (4.0 * passes + 2.0) + (2 * lines * width * width) as f64;
            let bytes = cells * passes * (8 + 4 * width) as f64;
            let (_, record) = time(hardware, flops, bytes, || engine.backend(tier).half_sweep(&sweep))?;
            let size = format!("{per_line} cells, rank {width}");
            keep(Record {
                kernel: kernel.into(),
                size,
                batch: lines,
                error: (found - &exact).norm() / exact.norm(),
                ..record
            });
        }
    }
    Ok(())
}
