//! Exact solves, against a brute-force search over subspaces and against other solvers' values.

use std::f64::consts::PI;
use std::time::Duration;

use approx::assert_relative_eq;
use mixproj::io::Model;
use mixproj::nalgebra::{DMatrix, DVector, Vector3};
use mixproj::{Device, Fit, Generator, Method, Observations, Penalty, RootCuts, Settings, Status};

use crate::command::{json, run, with_case};
use crate::completion::bounds::{cancel_after, problem};
use crate::completion::reference::FROBENIUS;
use crate::support::{Cells, Scratch, assert_refused, case, has_gpu, objective, random, solve};

/// A 3 x 4 matrix with one hole a column, whose relaxations are not tight.
fn tiny() -> Cells {
    let cells = [
        (0, 0, 1.0),
        (1, 0, 0.9),
        (1, 1, -1.1),
        (2, 1, 0.7),
        (0, 2, 0.8),
        (2, 2, 1.2),
        (0, 3, 0.4),
        (1, 3, -0.6),
        (2, 3, 0.3),
    ];
    cells.map(|(row, column, value)| (row, column, value, 1.0)).into()
}

/// The best matrix with columns in the span of `basis`, by projected gradient on its coefficients.
fn best_in(basis: &DMatrix<f64>, cells: &Cells, penalty: &Penalty) -> f64 {
    let (frobenius, mut coefficients) = (penalty.gamma.map_or(0.0, f64::recip), DMatrix::zeros(basis.ncols(), 4));
    for _ in 0..150 {
        let (fit, mut errors) = (basis * &coefficients, DMatrix::zeros(3, 4));
        cells.iter().for_each(|&(row, column, value, _)| errors[(row, column)] = value - fit[(row, column)]);
        coefficients = (coefficients + basis.transpose() * errors) / (1.0 + frobenius);
        if let Some(cap) = penalty.spectral_bound.filter(|&cap| coefficients.norm() > cap) {
            let mut svd = coefficients.svd(true, true);
            svd.singular_values.apply(|value| *value = value.min(cap));
            coefficients = svd.recompose().unwrap();
        }
    }
    objective(cells, penalty, &(basis * coefficients))
}

/// In three dimensions a subspace is a line, or the plane normal to one. A grid on the half sphere
/// finds the best, and finer grids around it sharpen it.
fn brute_force(cells: &Cells, penalty: &Penalty) -> f64 {
    let value = |plane: bool, (polar, turn): (f64, f64)| {
        let line = Vector3::new(polar.sin() * turn.cos(), polar.sin() * turn.sin(), polar.cos());
        let frame =
            DMatrix::from_columns(&[DVector::from_column_slice(line.as_slice()), DVector::zeros(3), DVector::zeros(3)])
                .qr()
                .q();
        best_in(&if plane { frame.columns(1, 2).into() } else { frame.columns(0, 1).into() }, cells, penalty)
    };
    let search = |plane: bool| {
        let mut best = (f64::INFINITY, (PI / 2.0, PI / 2.0));
        for (reach, steps) in [(PI / 2.0, 10), (0.2, 3), (0.07, 3), (0.02, 3), (0.007, 3)] {
            let (centre, offset) = (best.1, |step: i32| reach * f64::from(step) / f64::from(steps));
            for place in (-steps..=steps)
                .flat_map(|a| (-steps..=steps).map(move |b| (a, b)))
                .map(|(a, b)| (centre.0 + offset(a), centre.1 + offset(b)))
            {
                best = Some((value(plane, place), place)).filter(|trial| trial.0 < best.0).unwrap_or(best);
            }
        }
        best.0
    };
    let ends = objective(cells, penalty, &DMatrix::zeros(3, 4)).min(best_in(&DMatrix::identity(3, 3), cells, penalty));
    ends.min(search(false)).min(if penalty.rank == Some(1) { f64::INFINITY } else { search(true) })
}

fn check_tiny(device: Device, methods: &[(Method, RootCuts)]) {
    let (cells, off) = (tiny(), Penalty::new());
    let observed = Observations::from_weighted_cells(3, 4, cells.clone()).unwrap();
    // Each gap is one that the root's cuts leave open.
    for (penalty, gap) in [
        (off.rank(1).gamma(4.0), 0.01),
        (off.rank(1).spectral_bound(2.0), 0.01),
        (off.gamma(5.0).rank_price(0.6), 0.0007),
        (off.spectral_bound(2.5).rank_price(0.5), 0.01),
        (off.rank(2).gamma(8.0).rank_price(0.1).spectral_bound(3.0), 0.01),
    ] {
        let optimum = brute_force(&cells, &penalty);
        for &(method, root_cuts) in methods {
            let settings = Settings::new().device(device).exact(method).root_cuts(root_cuts).gap(gap).restarts(0);
            let (solution, name) =
                (solve(&observed, penalty, &settings), format!("{method:?} {root_cuts:?} {penalty:?}"));
            let search = solution.search.unwrap();
            assert!(
                solution.status == Status::Optimal && search.nodes > 0 && (search.cuts > 0) == (method != Method::Auto),
                "{name}"
            );
            assert!(solution.bound.unwrap() <= optimum, "{name}");
            assert_relative_eq!(solution.objective.unwrap(), optimum, max_relative = 2e-3);
        }
    }
}

const METHODS: [(Method, RootCuts); 5] = [
    (Method::Auto, RootCuts::InOut),
    (Method::SingleTree, RootCuts::InOut),
    (Method::MultiTree, RootCuts::Kelley),
    (Method::SingleTree, RootCuts::Kelley),
    (Method::MultiTree, RootCuts::InOut),
];

#[test]
fn tiny_cases_agree_with_brute_force_on_the_cpu() {
    check_tiny(Device::Cpu, &METHODS);
}

#[test]
fn tiny_cases_agree_with_brute_force_on_the_gpu() {
    if has_gpu() {
        check_tiny(Device::Gpu, &METHODS[..3]);
    }
}

#[test]
fn rank_one_cases_close_at_the_best_known_value() {
    for (name, rank, gamma, _, best) in FROBENIUS.into_iter().filter(|case| case.1 == 1) {
        let solution =
            solve(&case(name), Penalty::new().rank(rank).gamma(gamma), &Settings::new().exact(Method::Auto).gap(0.005));
        assert_eq!(solution.status, Status::Optimal, "{name}");
        assert!(solution.objective.unwrap() <= best * (1.0 + 1e-5) && solution.bound.unwrap() <= best, "{name}");
    }
}

#[test]
fn the_tensor_lift_reaches_clarabels_values() {
    for (name, rank, gamma, lifted, best) in [
        ("rank2-6-a", 2, 400.0 / 9.0, 0.2551, 0.261426),
        ("rank2-6-b", 2, 400.0 / 9.0, 0.0817, 0.081750),
        ("rank3-6", 3, 100.0 / 3.0, 0.4267, 0.457957),
    ] {
        let settings =
            Settings::new().exact(Method::Auto).gap(1.0 - 0.998 * lifted / best).time_limit(Duration::from_secs(120));
        let solution = solve(&case(name), Penalty::new().rank(rank).gamma(gamma), &settings);
        assert_eq!(solution.status, Status::Optimal, "{name}");
        assert!(solution.objective.unwrap() <= best * (1.0 + 1e-5) && solution.bound.unwrap() <= best, "{name}");
    }
}

#[test]
fn no_searched_bound_exceeds_a_feasible_objective() {
    for seed in 0..60 {
        let (observed, cells, penalty) = problem(6, &mut random(seed));
        let best =
            objective(&cells, &penalty, &solve(&observed, penalty, &Settings::new().restarts(40)).factors.to_dense());
        let outer = penalty.nuclear == 0.0 && penalty.gamma.or(penalty.spectral_bound).is_some();
        for (method, steps) in [(Method::Auto, 3000), (Method::SingleTree, 1000), (Method::MultiTree, 1000)]
            .into_iter()
            .take(if outer { 3 } else { 1 })
        {
            let solution = solve(
                &observed,
                penalty,
                &cancel_after(steps).exact(method).restarts(0).gap(1e-4).time_limit(Duration::from_millis(300)),
            );
            assert!(solution.bound.unwrap() <= best * (1.0 + 1e-12) + 1e-14, "seed {seed}, {method:?}");
        }
    }
}

#[test]
fn sparse_subsets_raise_the_bound_of_a_larger_problem() {
    let observed = Generator::new(60, 60, 1).fraction(0.05).generate().unwrap().observed;
    let penalty = Penalty::new().rank(1).gamma(400.0);
    let root = solve(&observed, penalty, &Settings::new()).gap.unwrap();
    let solution = solve(&observed, penalty, &Settings::new().exact(Method::Auto).gap(0.85 * root));
    assert!(
        root > 0.02
            && solution.status == Status::Optimal
            && solution.bound > Some(solution.relaxation.unwrap().objective)
    );
}

#[test]
fn a_model_file_carries_the_lifted_certificate() {
    let (scratch, observed, penalty) = (Scratch::new(), case("rank1-10-b"), Penalty::new().rank(1).gamma(200.0 / 3.0));
    Model::new(
        &observed,
        Fit::of_solution(&observed, &penalty, solve(&observed, penalty, &Settings::new().exact(Method::Auto))),
    )
    .save(scratch.path("model.npz"))
    .unwrap();
    let model = Model::load(scratch.path("model.npz")).unwrap();
    let checked = model.verify(&observed).unwrap();
    assert!(checked.unchecked.is_none() && checked.bound > Some(0.2498));
    let alterations: [fn(&mut Model); 2] =
        [|model| model.fit.solution.bound = Some(0.25014), |model| model.fit.penalty.rank = Some(2)];
    for alter in alterations {
        let mut altered = model.clone();
        alter(&mut altered);
        assert_refused(altered.verify(&observed), &["not verified"]);
    }
}

#[test]
fn verify_says_how_much_of_a_tree_bound_it_checked() {
    let scratch = with_case("rank1-10-a");
    let line = "complete case.mtx --rank 1 --gamma 100 --exact --method single-tree --gap 0.001 --model model.npz";
    assert!(
        String::from_utf8_lossy(&run(&scratch, line).stderr).contains("nodes       incumbent           bound      gap")
    );
    let (result, checked) = (json(&scratch, line), json(&scratch, "verify case.mtx model.npz"));
    assert!(result["search"]["nodes"].as_u64() > Some(0) && result["search"]["cuts"].as_u64() > Some(0));
    assert_eq!(checked["unchecked_bound"], result["bound"]);
    assert_relative_eq!(checked["bound"].as_f64().unwrap(), 0.188132, max_relative = 1e-4);
    assert!(String::from_utf8_lossy(&run(&scratch, "verify case.mtx model.npz").stdout).contains("was not checked"));
}

#[test]
fn the_search_does_not_depend_on_the_thread_count() {
    let observed = Observations::from_weighted_cells(3, 4, tiny()).unwrap();
    for method in [Method::Auto, Method::SingleTree] {
        let [one, three] = [1, 3].map(|threads| {
            solve(
                &observed,
                Penalty::new().gamma(5.0).rank_price(0.6),
                &Settings::new().exact(method).gap(0.0007).threads(threads),
            )
        });
        assert_eq!((one.bound, one.search, one.factors), (three.bound, three.search, three.factors));
    }
}
