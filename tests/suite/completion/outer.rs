//! Outer approximation at rank 1, against alternating least squares from many starts.

use std::sync::atomic::{AtomicUsize, Ordering};

use mixproj::nalgebra::DMatrix;
use mixproj::{Control, Device, Method, Observations, Penalty, RootCuts, Settings, Solution, Stage, Status};
use rand::RngExt;
use rand::seq::SliceRandom;
use rand_chacha::ChaCha8Rng;

use crate::command::{json, with_case};
use crate::support::{Cells, gaussian, has_gpu, objective, random, solve};

struct Problem {
    observed: Observations,
    cells: Cells,
    penalty: Penalty,
    /// The least objective that the test's own local search finds.
    best: f64,
}

impl Problem {
    fn new(rows: usize, columns: usize, cells: Cells, gamma: f64, random: &mut ChaCha8Rng) -> Self {
        let penalty = Penalty::new().rank(1).gamma(gamma);
        let turned: Cells = cells.iter().map(|&(row, column, value, weight)| (column, row, value, weight)).collect();
        let descend = |_| {
            let (mut left, mut right) = (gaussian(rows, 1, random), DMatrix::zeros(columns, 1));
            for _ in 0..150 {
                right = regression(&cells, &left, columns, gamma);
                left = regression(&turned, &right, rows, gamma);
            }
            objective(&cells, &penalty, &(left * right.transpose()))
        };
        let best = (0..40).map(descend).fold(f64::INFINITY, f64::min);
        let observed = Observations::from_weighted_cells(rows, columns, cells.clone()).unwrap();
        Self { observed, cells, penalty, best }
    }

    /// Some cells of a matrix of rank 1 with noise. Their weights are 1, or uneven and sometimes zero.
    fn draw((rows, columns): (usize, usize), count: usize, noise: f64, gamma: f64, weighted: bool, seed: u64) -> Self {
        let random = &mut random(seed);
        let matrix = gaussian(rows, 1, random) * gaussian(1, columns, random) + gaussian(rows, columns, random) * noise;
        let mut places: Vec<_> = (0..rows).flat_map(|row| (0..columns).map(move |column| (row, column))).collect();
        places.shuffle(random);
        let mut weight = || if weighted { random.random_range(-0.3..3.0_f64).max(0.0) } else { 1.0 };
        let cells =
            places[..count].iter().map(|&(row, column)| (row, column, matrix[(row, column)], weight())).collect();
        Self::new(rows, columns, cells, gamma, random)
    }

    /// With no restarts the first solution is often not the best, so that it cannot hide a false bound.
    fn solve(&self, settings: Settings) -> Solution {
        let solution = solve(&self.observed, self.penalty, &settings.gap(0.01).restarts(0));
        let attained = objective(&self.cells, &self.penalty, &solution.factors.to_dense());
        approx::assert_relative_eq!(solution.objective.unwrap(), attained, max_relative = 1e-9);
        assert!(solution.bound.unwrap() <= self.best * (1.0 + 1e-12), "{:?} passes {}", solution.bound, self.best);
        solution
    }
}

/// The best factor for the columns, given that of the rows.
fn regression(cells: &Cells, left: &DMatrix<f64>, columns: usize, gamma: f64) -> DMatrix<f64> {
    let (mut pulls, mut masses) =
        (DMatrix::zeros(columns, 1), DMatrix::repeat(columns, 1, left.norm_squared() / gamma));
    for &(row, column, value, weight) in cells {
        pulls[column] += weight * value * left[row];
        masses[column] += weight * left[row] * left[row];
    }
    pulls.component_div(&masses)
}

/// Cancels after this many reports from the search.
fn cancel_in_search(steps: usize) -> Settings {
    let count = AtomicUsize::new(0);
    Settings::new().observer(move |progress| {
        let is_late = progress.stage == Stage::Search && count.fetch_add(1, Ordering::SeqCst) >= steps;
        if is_late { Control::Cancel } else { Control::Continue }
    })
}

#[test]
fn both_methods_close_the_papers_smallest_grid() {
    for (seed, (count, strength)) in
        (0..).zip([10, 20, 30].into_iter().flat_map(|count| [(count, 20.0), (count, 100.0)]))
    {
        let problem = Problem::draw((10, 10), count, 0.0, 100.0 * strength / count as f64, false, seed);
        for (method, root_cuts) in [(Method::SingleTree, RootCuts::InOut), (Method::MultiTree, RootCuts::Kelley)] {
            let solution = problem.solve(Settings::new().device(Device::Cpu).exact(method).root_cuts(root_cuts));
            assert_eq!(solution.status, Status::Optimal, "seed {seed}, {method:?}");
            assert_eq!(solution.search.unwrap_or_default().device_cuts, 0);
        }
    }
}

#[test]
fn a_single_tree_closes_noisy_weighted_cells_of_either_shape() {
    let mut nodes = 0;
    for seed in 0..10 {
        let problem = Problem::draw(if seed % 2 == 0 { (4, 6) } else { (6, 4) }, 14, 0.5, 20.0, true, seed);
        let solution = problem.solve(Settings::new().exact(Method::SingleTree));
        assert_eq!(solution.status, Status::Optimal, "seed {seed}");
        nodes += solution.search.unwrap_or_default().nodes;
    }
    assert!(nodes > 0);
}

#[test]
fn a_search_that_is_stopped_early_keeps_a_true_bound() {
    let mut stopped_in_search = 0;
    for seed in 0..6 {
        let problem = Problem::draw((6, 6), 18, 1.0, 300.0, seed % 2 == 0, seed);
        for (method, steps) in
            [Method::SingleTree, Method::MultiTree].into_iter().flat_map(|method| [(method, 3), (method, 20)])
        {
            let solution = problem.solve(cancel_in_search(steps).exact(method));
            let has_cuts = solution.search.is_some_and(|search| search.cuts > 0);
            stopped_in_search += usize::from(has_cuts && solution.status == Status::Interrupted);
        }
    }
    assert!(stopped_in_search >= 6, "{stopped_in_search}");
}

#[test]
fn the_gpu_makes_the_cuts_and_the_command_counts_them() {
    if has_gpu() {
        let problem = Problem::draw((4, 6), 14, 0.5, 20.0, true, 0);
        assert_eq!(
            problem.solve(Settings::new().device(Device::Gpu).exact(Method::SingleTree)).status,
            Status::Optimal
        );
        let line = "complete case.mtx --rank 1 --gamma 100 --exact --method single-tree --gap 0.005 --device gpu";
        let result = json(&with_case("rank1-10-a"), line);
        let [cuts, from_gpu] = ["cuts", "device_cuts"].map(|name| result["search"][name].as_u64().unwrap());
        assert!(result["status"] == "optimal" && cuts > 0 && 10 * from_gpu >= 9 * cuts && from_gpu <= cuts);
    }
}
