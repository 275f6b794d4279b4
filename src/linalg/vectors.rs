//! Passes over long vectors, on the instructions that pulp finds at run time. Their sums are the same on every processor.

/// The sums that run side by side, which hides the latency of an addition.
const PARTS: usize = 16;

/// Compiles `job`, and what is inlined into it, for this processor.
#[inline(always)]
pub(crate) fn vectorised<T>(job: impl FnOnce() -> T) -> T {
    pulp::Arch::new().dispatch(job)
}

pub(crate) fn dot(left: &[f64], right: &[f64]) -> f64 {
    vectorised(
        #[inline(always)]
        || inner::<PARTS>(left, right),
    )
}

/// An inner product in `N` running sums, for use inside [`vectorised`].
#[inline(always)]
pub(crate) fn inner<const N: usize>(left: &[f64], right: &[f64]) -> f64 {
    let ((left, left_rest), (right, right_rest)) = (left.as_chunks::<N>(), right.as_chunks::<N>());
    let mut sums = [0.0; N];
    for (left, right) in left.iter().zip(right) {
        for part in 0..N {
            sums[part] += left[part] * right[part];
        }
    }
    left_rest.iter().zip(right_rest).fold(sums.iter().sum(), |sum, (left, right)| sum + left * right)
}

/// `target += factor * source`.
pub(crate) fn add_scaled(target: &mut [f64], factor: f64, source: &[f64]) {
    vectorised(
        #[inline(always)]
        || target.iter_mut().zip(source).for_each(|(target, source)| *target += factor * source),
    );
}

/// `target += factor * source`, and then `target . other`, in one pass over memory.
pub(crate) fn add_scaled_then_dot(target: &mut [f64], factor: f64, source: &[f64], other: &[f64]) -> f64 {
    /// Three runs of this length stay in the first-level cache.
    const RUN: usize = 512;
    let mut sum = 0.0;
    for ((target, source), other) in target.chunks_mut(RUN).zip(source.chunks(RUN)).zip(other.chunks(RUN)) {
        add_scaled(target, factor, source);
        sum += dot(target, other);
    }
    sum
}
