//! One set of vector operations for `f32` and `f64`, on the instructions that pulp finds at run time.

use std::ops::{Add, AddAssign, Div, Mul, Neg, Sub, SubAssign};

use bytemuck::Pod;
use pulp::Simd;

/// A floating-point type that the CPU kernels run in.
pub(crate) trait Real:
    faer::traits::RealField
    + Pod
    + Send
    + Sync
    + PartialOrd
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Neg<Output = Self>
    + AddAssign
    + SubAssign
{
    type Vector<S: Simd>: Pod;
    const PRECISION: f64;

    fn narrow(value: f64) -> Self;
    fn widen(self) -> f64;
    fn splat<S: Simd>(simd: S, value: Self) -> Self::Vector<S>;
    /// `a * b + c`.
    fn fused<S: Simd>(simd: S, a: Self::Vector<S>, b: Self::Vector<S>, c: Self::Vector<S>) -> Self::Vector<S>;
    fn plus<S: Simd>(simd: S, a: Self::Vector<S>, b: Self::Vector<S>) -> Self::Vector<S>;
    fn minus<S: Simd>(simd: S, a: Self::Vector<S>, b: Self::Vector<S>) -> Self::Vector<S>;
    fn times<S: Simd>(simd: S, a: Self::Vector<S>, b: Self::Vector<S>) -> Self::Vector<S>;
    fn over<S: Simd>(simd: S, a: Self::Vector<S>, b: Self::Vector<S>) -> Self::Vector<S>;
    fn total<S: Simd>(simd: S, a: Self::Vector<S>) -> Self;

    #[inline(always)]
    fn dot<S: Simd>(simd: S, left: &[Self::Vector<S>], right: &[Self::Vector<S>]) -> Self {
        let mut sum = bytemuck::Zeroable::zeroed();
        for (&a, &b) in left.iter().zip(right) {
            sum = Self::fused(simd, a, b, sum);
        }
        Self::total(simd, sum)
    }

    /// `sums += sum factors * rows`. The terms are added up first, which keeps `sums` off the critical path.
    #[inline(always)]
    fn accumulate<S: Simd, const N: usize>(
        simd: S,
        sums: &mut [Self::Vector<S>],
        factors: [Self; N],
        rows: [&[Self::Vector<S>]; N],
    ) {
        for (index, sum) in sums.iter_mut().enumerate() {
            let mut part = Self::times(simd, Self::splat(simd, factors[0]), rows[0][index]);
            for cell in 1..N {
                part = Self::fused(simd, Self::splat(simd, factors[cell]), rows[cell][index], part);
            }
            *sum = Self::plus(simd, *sum, part);
        }
    }

    /// `target += factor * source`.
    #[inline(always)]
    fn add_scaled<S: Simd>(simd: S, target: &mut [Self::Vector<S>], factor: Self, source: &[Self::Vector<S>]) {
        let factor = Self::splat(simd, factor);
        for (sum, &term) in target.iter_mut().zip(source) {
            *sum = Self::fused(simd, factor, term, *sum);
        }
    }
}

macro_rules! real {
    ($real:ty, $vector:ident, $splat:ident, $fused:ident, $total:ident, $($name:ident = $operation:ident),*) => {
        impl Real for $real {
            type Vector<S: Simd> = S::$vector;
            const PRECISION: f64 = <$real>::EPSILON as f64;

            #[inline(always)]
            fn narrow(value: f64) -> Self {
                value as $real
            }
            #[inline(always)]
            fn widen(self) -> f64 {
                self as f64
            }
            #[inline(always)]
            fn splat<S: Simd>(simd: S, value: Self) -> S::$vector {
                simd.$splat(value)
            }
            #[inline(always)]
            fn fused<S: Simd>(simd: S, a: S::$vector, b: S::$vector, c: S::$vector) -> S::$vector {
                simd.$fused(a, b, c)
            }
            #[inline(always)]
            fn total<S: Simd>(simd: S, a: S::$vector) -> Self {
                simd.$total(a)
            }
            $(#[inline(always)]
            fn $name<S: Simd>(simd: S, a: S::$vector, b: S::$vector) -> S::$vector {
                simd.$operation(a, b)
            })*
        }
    };
}

real!(
    f32,
    f32s,
    splat_f32s,
    mul_add_e_f32s,
    reduce_sum_f32s,
    plus = add_f32s,
    minus = sub_f32s,
    times = mul_f32s,
    over = div_f32s
);
real!(
    f64,
    f64s,
    splat_f64s,
    mul_add_e_f64s,
    reduce_sum_f64s,
    plus = add_f64s,
    minus = sub_f64s,
    times = mul_f64s,
    over = div_f64s
);

/// How many values of `T` one vector holds on this processor.
pub(crate) fn lanes<T: Real>() -> usize {
    struct Bytes;
    impl pulp::WithSimd for Bytes {
        type Output = usize;
        fn with_simd<S: Simd>(self, _: S) -> usize {
            size_of::<S::f64s>()
        }
    }
    pulp::Arch::new().dispatch(Bytes) / size_of::<T>()
}

/// Asks for the cache lines of `values` ahead of their use.
#[inline(always)]
pub(crate) fn prefetch<T>(values: &[T], at: usize, length: usize) {
    #[cfg(target_arch = "x86_64")]
    for line in 0..(length * size_of::<T>()).div_ceil(64) {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        // SAFETY: a prefetch reads nothing and cannot fault, and every x86-64 processor has it.
        unsafe { _mm_prefetch::<_MM_HINT_T0>(values.as_ptr().wrapping_add(at).cast::<i8>().wrapping_add(64 * line)) };
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = (values, at, length);
}
