//! Degenerate problems, on each device, against closed forms.

use approx::assert_relative_eq;
use mixproj::nalgebra::DMatrix;
use mixproj::{Observations, Penalty, Settings, Solution, Status};

use crate::support::{assert_refused, case, devices, random, solve, with_spectrum};

fn on_each_device(observed: &Observations, penalty: Penalty, check: impl Fn(Solution)) {
    devices().into_iter().for_each(|device| check(solve(observed, penalty, &Settings::new().device(device).gap(1e-6))));
}

#[test]
fn a_fully_observed_matrix_has_its_singular_values_shrunk() {
    let values = [9.0, 6.0, 6.0, 2.0, 0.5, 0.1];
    let observed = Observations::from_dense(&with_spectrum(11, 8, &values, &mut random(0))).unwrap();
    let off = Penalty::new();
    for penalty in [
        off.rank(3),
        off.rank(2).gamma(4.0),
        off.nuclear(1.0),
        off.rank_price(1.0),
        off.spectral_bound(5.0),
        off.rank(4).gamma(9.0).nuclear(0.3).rank_price(2.0).spectral_bound(7.0),
    ] {
        let frobenius = penalty.gamma.map_or(0.0, f64::recip);
        let cost = |(index, &sigma): (usize, &f64)| {
            let kept =
                ((sigma - penalty.nuclear) / (1.0 + frobenius)).clamp(0.0, penalty.spectral_bound.unwrap_or(f64::MAX));
            let with = 0.5 * (sigma - kept).powi(2)
                + penalty.nuclear * kept
                + 0.5 * frobenius * kept * kept
                + penalty.rank_price;
            if index < penalty.rank.unwrap_or(8) { with.min(0.5 * sigma * sigma) } else { 0.5 * sigma * sigma }
        };
        let optimum: f64 = values.iter().enumerate().map(cost).sum();
        on_each_device(&observed, penalty, |solution| {
            assert_relative_eq!(solution.objective.unwrap(), optimum, max_relative = 2e-6);
            assert!(solution.bound.unwrap() <= optimum);
        });
    }
}

#[test]
fn a_single_row_or_column_or_cell() {
    let row = DMatrix::from_row_slice(1, 4, &[3.0, f64::NAN, -4.0, f64::NAN]);
    for matrix in [row.transpose(), row, DMatrix::from_element(1, 1, 5.0)] {
        // The one singular value, 5, shrinks to (5 - 1) / (1 + 1/3) = 3.
        on_each_device(
            &Observations::from_dense(&matrix).unwrap(),
            Penalty::new().rank(2).gamma(3.0).nuclear(1.0),
            |solution| {
                assert_eq!(solution.status, Status::Optimal);
                assert_relative_eq!(
                    solution.factors.to_dense(),
                    matrix.map(|value| if value.is_nan() { 0.0 } else { 0.6 * value }),
                    epsilon = 1e-5
                );
            },
        );
    }
}

#[test]
fn empty_rows_and_columns_are_filled_with_zero() {
    let spread = Observations::from_cells(
        30,
        20,
        case("noisy-12x9").cells().map(|(row, column, value)| (2 * row + 1, 2 * column, value)),
    )
    .unwrap();
    on_each_device(&spread, Penalty::new().rank(2).gamma(1.0), |solution| {
        assert_relative_eq!(solution.objective.unwrap(), 18.829510, max_relative = 1e-5);
        let matrix = solution.factors.to_dense();
        assert_eq!((matrix.row(0).amax(), matrix.row(29).amax(), matrix.column(1).amax()), (0.0, 0.0, 0.0));
    });
}

#[test]
fn every_disconnected_block_is_fitted() {
    let diagonal = Observations::from_cells(9, 9, (0..9).map(|at| (at, at, 2.0 + at as f64))).unwrap();
    // The nuclear norm is at least the trace, which rank one attains, so each value shrinks by 1.
    for penalty in [Penalty::new().nuclear(1.0), Penalty::new().nuclear(1.0).rank(1)] {
        on_each_device(&diagonal, penalty, |solution| {
            assert_eq!(solution.status, Status::Optimal);
            assert_relative_eq!(solution.objective.unwrap(), 4.5 + 45.0, max_relative = 2e-6);
        });
    }
}

#[test]
fn zeros_and_no_cells_give_the_zero_matrix() {
    for observed in
        [Observations::from_dense(&DMatrix::zeros(5, 4)).unwrap(), Observations::from_cells(3, 3, []).unwrap()]
    {
        for penalty in
            [Penalty::new().rank(2), Penalty::new().gamma(1.0), Penalty::new().rank(1).nuclear(1.0).rank_price(1.0)]
        {
            on_each_device(&observed, penalty, |solution| {
                assert_eq!(
                    (solution.status, solution.objective, solution.bound, solution.gap),
                    (Status::Optimal, Some(0.0), Some(0.0), Some(0.0))
                );
                assert_eq!((solution.factors.rank(), solution.train_rmse), (0, Some(0.0)));
            });
        }
    }
}

#[test]
fn a_rank_above_the_dimensions_is_clamped() {
    let observed = case("noisy-12x9");
    // With no rank limit, each cell shrinks alone to gamma / (1 + gamma) of its value.
    let optimum: f64 = observed.cells().map(|(_, _, value)| value * value / 8.0).sum();
    on_each_device(&observed, Penalty::new().rank(usize::MAX).gamma(3.0), |solution| {
        assert_relative_eq!(solution.objective.unwrap(), optimum, max_relative = 2e-6);
        assert!(solution.status == Status::Optimal && solution.notes[0].contains("clamped to 9"));
    });
}

#[test]
fn units_only_scale_the_answer() {
    for (unit, weight) in [(1e-140, 1.0), (1e-9, 1e30), (1e12, 1e-40), (1e150, 1.0)] {
        let cells = case("noisy-12x9")
            .cells()
            .map(|(row, column, value)| (row, column, value * unit, weight))
            .collect::<Vec<_>>();
        let penalty = Penalty::new()
            .rank(3)
            .gamma(20.0 / weight)
            .nuclear(0.2 * unit * weight)
            .rank_price(0.1 * unit * unit * weight)
            .spectral_bound(6.0 * unit);
        on_each_device(&Observations::from_weighted_cells(12, 9, cells).unwrap(), penalty, |solution| {
            assert_relative_eq!(solution.bound.unwrap() / (unit * unit * weight), 4.874009, max_relative = 1e-5);
        });
    }
}

#[test]
fn extreme_penalties_give_finite_answers() {
    let (observed, off) = (case("noisy-12x9"), Penalty::new().rank(2));
    let zero: f64 = observed.cells().map(|(_, _, value)| 0.5 * value * value).sum();
    for penalty in [off.gamma(1e-300), off.nuclear(1e300), off.rank_price(1e300).gamma(1.0), off.spectral_bound(1e-300)]
    {
        on_each_device(&observed, penalty, |solution| {
            assert_eq!(solution.status, Status::Optimal, "{penalty:?}");
            assert_relative_eq!(solution.objective.unwrap(), zero, max_relative = 1e-12);
        });
    }
    let free = solve(&observed, off, &Settings::new()).objective.unwrap();
    for penalty in [off.gamma(1e300), off.nuclear(1e-300), off.spectral_bound(1e300)] {
        assert_relative_eq!(solve(&observed, penalty, &Settings::new()).objective.unwrap(), free, max_relative = 1e-6);
    }
}

#[test]
fn a_weight_is_a_repeated_observation_and_zero_is_a_hole() {
    let cells = [(0, 0, 2.0, 3.0), (0, 1, 1e6, 0.0)];
    // 3/2 * (x - 2)^2 + x^2 / 2 is least at x = 1.5.
    on_each_device(&Observations::from_weighted_cells(1, 2, cells).unwrap(), Penalty::new().gamma(1.0), |solution| {
        assert_relative_eq!(solution.factors.to_dense(), DMatrix::from_row_slice(1, 2, &[1.5, 0.0]), epsilon = 1e-5);
        assert_relative_eq!(solution.bound.unwrap(), 1.5, max_relative = 1e-6);
    });
}

#[test]
fn with_no_regulariser_the_bound_is_zero_and_an_exact_fit_is_optimal() {
    let noisy = solve(&case("noisy-12x9"), Penalty::new().rank(2), &Settings::new());
    assert_eq!((noisy.status, noisy.bound, noisy.gap), (Status::Feasible, Some(0.0), Some(1.0)));
    let instance = mixproj::Generator::new(120, 90, 3).fraction(0.4).generate().unwrap();
    let exact = solve(&instance.observed, Penalty::new().rank(3), &Settings::new());
    assert_eq!((exact.status, exact.gap), (Status::Optimal, Some(0.0)));
    assert_relative_eq!(exact.factors.to_dense(), instance.truth.to_dense(), epsilon = 1e-6);
}

#[test]
fn placeholders_and_heavy_weights_do_not_fake_a_proof() {
    let plain: Vec<_> = case("noisy-12x9").cells().map(|(row, column, value)| (row, column, value, 1.0)).collect();
    let with = |cell| Observations::from_weighted_cells(13, 9, plain.iter().copied().chain([cell])).unwrap();
    let (penalty, settings) =
        (Penalty::new().rank(1).gamma(40.0), Settings::new().certificate(mixproj::Certificate::Probabilistic));
    assert_relative_eq!(
        solve(&with((12, 0, 1e99, 0.0)), penalty, &settings).bound.unwrap(),
        2.202243,
        max_relative = 1e-4
    );
    // Beside this value the others' fourth powers underflow, though its weight makes it irrelevant.
    assert!(solve(&with((12, 0, 1e90, 1e-200)), penalty, &settings).bound.unwrap() <= 2.2023);
    assert_eq!(solve(&with((12, 0, 1.0, 1e17)), penalty, &Settings::new()).status, Status::Feasible);
}

#[test]
fn bad_problems_are_refused() {
    assert_refused(Observations::from_cells(2, 2, [(2, 0, 1.0)]), &["outside"]);
    assert_refused(Observations::from_cells(2, 2, [(0, 0, f64::INFINITY)]), &["not a finite"]);
    assert_refused(Observations::from_cells(2, 2, [(0, 1, 1.0), (0, 1, 2.0)]), &["more than once"]);
    assert_refused(Observations::from_cells(usize::MAX, 2, []), &["limit"]);
    assert_refused(Observations::from_weighted_cells(2, 2, [(0, 0, 1.0, -1.0)]), &["negative"]);
    let (observed, off) = (case("noisy-12x9"), Penalty::new());
    for penalty in [
        off.rank(0),
        off.gamma(0.0),
        off.gamma(f64::NAN),
        off.nuclear(-1.0),
        off.rank_price(f64::INFINITY),
        off.spectral_bound(-2.0),
    ] {
        assert_refused(mixproj::complete(&observed, &penalty, &Settings::new()), &["must be"]);
    }
    for settings in [Settings::new().gap(f64::NAN), Settings::new().threads(0)] {
        assert_refused(mixproj::complete(&observed, &off, &settings), &["must be"]);
    }
}
