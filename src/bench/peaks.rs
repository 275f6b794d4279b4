//! A device's peak arithmetic and bandwidth.

use std::hint::black_box;

use pulp::{Simd, WithSimd};
use rayon::prelude::*;

use super::timing::time;
use crate::backend::gpu::peak::Peaks;
use crate::backend::hardware::Hardware;
use crate::error::Result;
use crate::linalg::simd::lanes;

/// Independent chains, enough to hide the latency of two multiply-add units.
const CHAINS: usize = 12;
const ROUNDS: usize = 4_000_000;

/// GFLOP/s in `f32`, and GB/s of a copy, reads and writes both counted.
pub(super) fn measure(hardware: &Hardware) -> Result<(f64, f64)> {
    if hardware.has_gpu() {
        let peaks = hardware.on_gpu(|device| Peaks::new(&mut device.gpu))?;
        let (flops, arithmetic) =
            time(hardware, 1.0, 0.0, || hardware.on_gpu(|device| peaks.arithmetic(&mut device.gpu)))?;
        let (bytes, copy) = time(hardware, 0.0, 1.0, || hardware.on_gpu(|device| peaks.bandwidth(&mut device.gpu)))?;
        return Ok((flops * arithmetic.gflops, bytes * copy.gbytes));
    }
    let flops = (rayon::current_num_threads() * 2 * CHAINS * ROUNDS * lanes::<f32>()) as f64;
    let (_, arithmetic) = time(hardware, flops, 0.0, || Ok(rayon::broadcast(|_| pulp::Arch::new().dispatch(Chains))))?;
    let (source, mut target) = (vec![1_u8; 1 << 28], vec![2_u8; 1 << 28]);
    let (_, copy) = time(hardware, 0.0, 2.0 * source.len() as f64, || {
        black_box(&mut target)
            .par_chunks_mut(1 << 22)
            .zip(source.par_chunks(1 << 22))
            .for_each(|(to, from)| to.copy_from_slice(from));
        Ok(())
    })?;
    Ok((arithmetic.gflops, copy.gbytes))
}

struct Chains;

impl WithSimd for Chains {
    type Output = f32;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> f32 {
        let (factor, mut chains) = (black_box(simd.splat_f32s(0.5)), black_box([simd.splat_f32s(1.0); CHAINS]));
        for _ in 0..ROUNDS {
            for chain in &mut chains {
                *chain = simd.mul_add_e_f32s(*chain, factor, factor);
            }
        }
        simd.reduce_sum_f32s(black_box(chains)[0])
    }
}
