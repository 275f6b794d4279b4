//! Every claim that mixproj can make, the inequality behind it, and the file that proves it.
//!
//! All of it runs on the CPU in `f64`, and takes a margin for rounding. A solver or a GPU only proposes a point: a wrong
//! one can make a bound weak, but not false.
//!
//! # Bounds
//!
//! | Claim | Why it holds | Proved in |
//! |---|---|---|
//! | No completion is below a residual's bound | Fenchel's and von Neumann's inequalities, for any `alpha` on the cells | `completion/mod.rs`, `completion/dual.rs` |
//! | The residual's singular values are at most these (deterministic) | Backward-stable eigenvalues of its Gram matrix, or a Cholesky factor of `c I` less that matrix | `completion/gram.rs` |
//! | The same, but for a chance of 1e-9 (probabilistic) | Weyl's inequality on a Ritz block, and Kuczynski and Wozniakowski's on Lanczos from a random start | `completion/ritz.rs`, `completion/lanczos.rs` |
//! | The same in a metric | `<alpha, X> = <Lr' alpha Lc, Z>` where `X = Lr Z Lc'` | `completion/metric.rs` |
//! | A cut is below `f(Y)` at every projection | The residual's bound with the column space fixed | `completion/cut.rs` |
//! | At rank 1, a line's cut is below its cost wherever its mass is within a limit, and no projection of a region is below a mix of such cuts | The same bound plus a distance to the line of `u`; a linear function of `u u'` is least at an eigenvector | `completion/rank_one.rs` |
//! | No point of a conic program is below a dual point's bound | Weak duality, with the dual point's errors charged against ranges | `conic/mod.rs`, `conic/dual_residual.rs` |
//! | The variables lie in those ranges | Interval arithmetic rounded outwards, and `T <= A + B T` with `B < 1` for the cones' total trace `T` | `conic/ranges.rs`, `conic/trace_bound.rs` |
//! | No point of a program in block form is below `b . y` | Weak duality, where the slack of `y`, less its rounding errors, is semidefinite | `blocks/mod.rs` |
//! | That slack is definite (deterministic) | A Cholesky factorisation runs to its end with the diagonal lowered by Demmel's error bound | `blocks/cholesky.rs` |
//! | The same, but for a chance of 1e-9 (probabilistic) | A Chebyshev polynomial would have stretched a random block along any other eigenvector | `blocks/chebyshev.rs` |
//! | The block form relaxes a program over a semidefinite matrix | It drops only the rank limit, and entries that nothing reads | `programs/block_form.rs` |
//! | A conic program relaxes a completion | Every matrix of the rank extends to its lift | `completion/lift/mod.rs` |
//! | It relaxes a program with a rank limit | Every solution extends to the perspective, with `Y` the projection on its columns | `programs/perspective.rs` |
//! | It relaxes a quadratic program | `X = x x'` keeps `[1 x'; x X] >= 0`, the products of its limits, and the triangle inequalities | `quadratic/moments.rs` |
//! | The block form relaxes one with only limits | The same in variables moved to `[-1, 1]`; along a concave one, some minimum is at a limit | `quadratic/centred.rs` |
//! | The block form relaxes a map | It drops the rank limit, and costs that are not negative | `maps/stresses.rs` |
//! | A conic program relaxes a map; or else the points' degrees bound it | A map's Gram matrix is semidefinite, and a short trace cannot span long distances | `maps/sensor.rs` |
//!
//! # Bounds that are put together
//!
//! These rest on the above. Those of a search leave no certificate. Their files are relative to `src`.
//!
//! | Claim | Why it holds | Proved in |
//! |---|---|---|
//! | No solution is below a tree's bound | The least bound over regions that cover all better solutions; a node that fails keeps its parent's | `search/tree.rs` |
//! | A node's children cover it | A null vector lies in some box; a number lies in one half of its interval, below the secant; an angle lies on some arc | `search/nullspace.rs`, `completion/exact/lifted.rs`, `completion/exact/master.rs`, `completion/exact/rank_one.rs`, `quadratic/boxes.rs` |
//! | A program's cut holds at every projection | Weak duality with `Y` fixed | `programs/benders.rs` |
//! | A bound from ranges that hold only below a ceiling | It is capped at that ceiling | `certificate/conic/enclosure.rs`, `certificate/quadratic/limits.rs` |
//! | A bound under a rank price | Any matrix but zero pays it once | `certificate/programs/roots.rs` |
//! | A map's bound is the sum of its pieces' | The priced, relaxed Frobenius term is superadditive | `certificate/maps/pieces.rs` |
//!
//! # Statuses and sentences
//!
//! | Claim | Why it holds | Proved in |
//! |---|---|---|
//! | `optimal`, the gap, and the summary's first line | The objective of what is written is within the gap, or the rounding level, of the bound | `verdict.rs` |
//! | A point is feasible, and a difference is rounding | Each row's violation over its size is at most 1e-7 | `problem/tolerance.rs` |
//! | `infeasible` | Farkas: a dual ray bounds the objective 0 above 0. Or a range is empty, or a tree has no region left | `conic/mod.rs`, `blocks/mod.rs`, `conic/ranges.rs`, `search/tree.rs` |
//! | `unbounded`, which holds only to a tolerance | A solution, and an improving ray that keeps the constraints and the rank | `programs/points.rs`, `quadratic/ray.rs` |
//! | No map of a dimension fits | A clique's Gram matrix has too many eigenvalues beyond the tolerance (Weyl), or the fitting program is infeasible | `maps/cliques.rs`, `maps/dimension.rs` |
//! | A printed bound or gap | It is rounded away from the claim | `problem/figures.rs` |
//! | A model is verified | Its objective, bound, gap and status are computed again from the data | `completion/verify.rs`; for the other classes `claims.rs`, after their own `verify.rs` |
//!
//! All four problem classes report through `search/ledger.rs`, whose standing `search/standing.rs` takes to [`verdict`].

pub(crate) mod blocks;
pub(crate) mod claims;
pub(crate) mod completion;
pub(crate) mod conic;
pub(crate) mod maps;
pub(crate) mod programs;
pub(crate) mod quadratic;
pub(crate) mod verdict;
