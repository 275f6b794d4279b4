//! Anderson acceleration of a fixed-point iteration, with a safeguard.

use nalgebra::{DMatrix, DVector};

use crate::problem::conic::Conic;

/// The most steps remembered, and the most numbers that they may take.
const MEMORY: usize = 8;
const MOST_NUMBERS: usize = 40_000_000;
/// An extrapolation is undone if the squared change after it is this many times the one before.
const SAFEGUARD: f64 = 2.0;
/// Successive differences are nearly parallel, so their Gram matrix's diagonal is raised by this share. A larger
/// coefficient than the second would magnify their errors, and clears the memory.
const REGULARISATION: f64 = 1e-4;
const MOST_COEFFICIENT: f64 = 1e4;
/// A chunk stays in the cache, and keeps a sum in `f32` short. Its lanes are summed apart, so that they vectorise.
const CHUNK: usize = 2048;
const LANES: usize = 32;

/// Differences are kept in `f32`: they only steer, and reading them is most of the cost.
pub(super) struct Anderson {
    memory: usize,
    /// Differences of successive plain iterates, and of their weighted changes.
    iterates: Vec<Vec<f32>>,
    changes: Vec<Vec<f32>>,
    gram: DMatrix<f64>,
    /// The differences taken since the memory was last cleared.
    taken: usize,
    /// The last plain iterate, its weighted change and that change's squared length.
    last: Option<(Vec<f64>, Vec<f32>, f64)>,
}

impl Anderson {
    pub fn new(rows: usize) -> Self {
        let memory = MEMORY.min(MOST_NUMBERS / rows.max(1));
        Self {
            memory,
            iterates: Vec::new(),
            changes: Vec::new(),
            gram: DMatrix::zeros(memory, memory),
            taken: 0,
            last: None,
        }
    }

    pub fn forget(&mut self) {
        (self.taken, self.last) = (0, None);
    }

    /// Moves `w` on, where the plain step would add `change`, whose squared weighted length goes with `moved`.
    pub fn advance(&mut self, problem: &Conic, w: &mut [f64], change: &[f64], moved: f64) {
        if let Some((plain, _, before)) = &self.last
            && self.taken > 0
            && moved > SAFEGUARD * before
        {
            // The extrapolation made things worse: go back to the plain iterate before it.
            w.copy_from_slice(plain);
            return self.forget();
        }
        w.iter_mut().zip(change).for_each(|(w, change)| *w += change);
        if self.memory == 0 {
            return;
        }
        let mut weighted = Vec::with_capacity(w.len());
        for cone in &problem.cones {
            let root = cone.weight.sqrt();
            weighted.extend(change[cone.rows.clone()].iter().map(|change| (root * change) as f32));
        }
        let Some((plain, earlier, before)) = &mut self.last else {
            self.last = Some((w.to_vec(), weighted, moved));
            return;
        };
        let (slot, used) = (self.taken % self.memory, (self.taken + 1).min(self.memory));
        for list in [&mut self.iterates, &mut self.changes] {
            list.resize_with(list.len().max(used), || vec![0.0; w.len()]);
        }
        self.iterates[slot]
            .iter_mut()
            .zip(w.iter().zip(plain))
            .for_each(|(difference, (&now, then))| *difference = (now - std::mem::replace(then, now)) as f32);
        self.changes[slot]
            .iter_mut()
            .zip(weighted.iter().zip(&*earlier))
            .for_each(|(difference, (now, then))| *difference = now - then);
        let mut right = DVector::zeros(used);
        for other in 0..used {
            let [product, pull] = pulp::Arch::new().dispatch(
                #[inline(always)]
                || dots(&self.changes[other], [&self.changes[slot], &weighted]),
            );
            (self.gram[(slot, other)], self.gram[(other, slot)], right[other]) = (product, product, pull);
        }
        (*earlier, *before, self.taken) = (weighted, moved, self.taken + 1);
        let mut gram = self.gram.view((0, 0), (used, used)).into_owned();
        gram.set_diagonal(&(gram.diagonal() * (1.0 + REGULARISATION)));
        let Some(mix) = gram.cholesky().map(|factor| factor.solve(&right)).filter(|mix| mix.amax() < MOST_COEFFICIENT)
        else {
            return self.forget();
        };
        pulp::Arch::new().dispatch(
            #[inline(always)]
            || {
                for (number, part) in w.chunks_mut(CHUNK).enumerate() {
                    for (differences, &share) in self.iterates.iter().zip(&mix) {
                        part.iter_mut()
                            .zip(&differences[CHUNK * number..])
                            .for_each(|(w, &difference)| *w -= share * f64::from(difference));
                    }
                }
            },
        );
    }
}

/// The inner products of one vector with two others.
#[inline(always)]
fn dots(shared: &[f32], others: [&[f32]; 2]) -> [f64; 2] {
    let mut totals = [0.0; 2];
    for (number, part) in shared.chunks(CHUNK).enumerate() {
        for (total, other) in totals.iter_mut().zip(others) {
            let ((groups, rest), (other_groups, other_rest)) =
                (part.as_chunks::<LANES>(), other[CHUNK * number..][..part.len()].as_chunks::<LANES>());
            let mut sums = [0.0_f32; LANES];
            for (left, right) in groups.iter().zip(other_groups) {
                (0..LANES).for_each(|lane| sums[lane] += left[lane] * right[lane]);
            }
            *total += f64::from(
                sums.iter().sum::<f32>() + rest.iter().zip(other_rest).map(|(left, right)| left * right).sum::<f32>(),
            );
        }
    }
    totals
}
