//! Maps from distances, against the points that they were measured on and closed forms.

use std::sync::atomic::{AtomicUsize, Ordering};

use approx::assert_relative_eq;
use mixproj::nalgebra::DMatrix;
use mixproj::{Control, Distances, EmbedOptions, Embedding, Method, Progress, Settings, Stage, Status, StopAfter};
use rand::RngExt;

use crate::command::{json, run};
use crate::support::{Scratch, assert_refused, gaussian, random, stopped_at_many_moments};

/// Points in the unit cube, one a row.
fn scattered(points: usize, dimension: usize, seed: u64) -> DMatrix<f64> {
    let mut random = random(seed);
    DMatrix::from_fn(points, dimension, |_, _| random.random())
}

/// The distances up to `range`, each as `measure` gives it.
fn within(truth: &DMatrix<f64>, range: f64, mut measure: impl FnMut(f64) -> f64) -> Distances {
    let mut distances = Distances::new(truth.nrows()).unwrap();
    for (from, to) in (0..truth.nrows()).flat_map(|to| (0..to).map(move |from| (from, to))) {
        let length = (truth.row(from) - truth.row(to)).norm();
        if length <= range {
            distances.add(from, to, measure(length)).unwrap();
        }
    }
    distances
}

fn listed(points: usize, edges: &[(usize, usize, f64)]) -> Distances {
    let mut distances = Distances::new(points).unwrap();
    edges.iter().for_each(|&(from, to, length)| _ = distances.add(from, to, length).unwrap());
    distances
}

fn embed(distances: &Distances, settings: &Settings, set: impl Fn(&mut EmbedOptions)) -> Embedding {
    let mut options = EmbedOptions::default();
    set(&mut options);
    let map = mixproj::embed(distances, &options, settings).unwrap();
    mixproj::verify_map(distances, &options, &map.coordinates, &map.solution).unwrap();
    map
}

/// The relative error after the best rigid motion.
fn error(map: &DMatrix<f64>, truth: &DMatrix<f64>) -> f64 {
    let [map, truth] = [map, truth].map(|points| points - DMatrix::repeat(points.nrows(), 1, 1.0) * points.row_mean());
    let svd = map.tr_mul(&truth).svd(true, true);
    (map * svd.u.unwrap() * svd.v_t.unwrap() - &truth).norm() / truth.norm()
}

#[test]
fn exact_distances_give_the_points_and_their_dimension_in_any_unit() {
    for (dimension, range) in [(1, 0.3), (2, 0.45), (3, 0.75)] {
        let truth = scattered(40, dimension, 1);
        let [first, second] = [1.0, 3.7e-6].map(|unit| {
            let map = embed(&within(&truth, range, |length| length * unit), &Settings::new(), |_| {});
            assert_eq!((map.coordinates.ncols(), map.impossible_up_to, map.fits), (dimension, dimension - 1, true));
            assert!(error(&(&map.coordinates / unit), &truth) < 1e-6 && map.pieces == 1);
            [map.solution.objective, map.solution.bound].map(|value| value.unwrap() / (unit * unit))
        });
        // With no misfit, the objective is the points' spread.
        let spread = truth.row_variance().sum() * 40.0;
        assert_relative_eq!(first[0], spread, max_relative = 1e-6);
        assert!(0.5 * spread < first[1] && first[1] <= spread);
        assert_relative_eq!(first[..], second[..], max_relative = 2e-3);
    }
}

#[test]
fn noise_and_wild_ranges_do_not_bend_the_map() {
    for seed in 0..3 {
        let (truth, random, mut count) = (scattered(70, 2, seed), &mut random(seed), 0);
        let distances = within(&truth, 0.33, |length| {
            count += 1;
            length * if count % 50 == 0 { 3.0 } else { 1.0 + 0.01 * gaussian(1, 1, random)[0] }
        });
        let map = embed(&distances, &Settings::new().stop_after(StopAfter::Local).restarts(6), |_| {});
        assert!(map.not_euclidean && !map.fits && map.solution.bound.is_none());
        assert!(map.coordinates.ncols() == 2 && error(&map.coordinates, &truth) < 0.02);
    }
}

/// Ranges with 1% noise to about 16 neighbours each, with the first points as anchors.
fn noisy(points: usize, anchors: usize) -> (DMatrix<f64>, Distances) {
    let (truth, random) = (scattered(points, 2, 3), &mut random(3));
    let mut distances =
        within(&truth, (5.5 / points as f64).sqrt(), |length| length * (1.0 + 0.01 * gaussian(1, 1, random)[0]));
    (0..anchors).for_each(|point| _ = distances.anchor(point, &[truth[(point, 0)], truth[(point, 1)]]).unwrap());
    (truth, distances)
}

/// The model's objective by its definition, for points of any dimension of which the first are anchors.
fn sensor_objective(distances: &Distances, map: &DMatrix<f64>, anchors: usize) -> f64 {
    let centre = map.rows(0, if anchors > 0 { anchors } else { map.nrows() }).row_mean();
    let trace: f64 = map.row_iter().skip(anchors).map(|point| (point - &centre).norm_squared()).sum();
    let counted = distances.squares().filter(|&(from, to, _)| from.max(to) >= anchors);
    let misfit: f64 =
        counted.map(|(from, to, square)| ((map.row(from) - map.row(to)).norm_squared() - square).abs()).sum();
    trace + 2.0 * (map.nrows() as f64).powi(2) * misfit
}

#[test]
fn a_noisy_maps_bound_is_just_below_a_point_of_its_relaxation() {
    // The smaller maps go to the interior-point method, and the larger to the factored one.
    for (points, anchors, share) in [(60, 0, 0.999), (60, 4, 0.999), (420, 0, 0.8), (420, 4, 0.8)] {
        let (_, distances) = noisy(points, anchors);
        let settings = Settings::new().stop_after(StopAfter::Relax).restarts(0);
        let map = embed(&distances, &settings, |options| options.dimension = Some(2));
        let (bound, objective) = (map.solution.bound.unwrap(), sensor_objective(&distances, &map.coordinates, anchors));
        assert!(map.solution.relaxed && share * objective < bound && bound <= objective, "{bound} and {objective}");
    }
}

#[test]
fn a_maps_bound_holds_whenever_it_is_stopped() {
    let (truth, distances) = noisy(45, 3);
    let maps = stopped_at_many_moments(|settings| embed(&distances, &settings.restarts(0), |_| {}));
    let bounds: Vec<f64> = maps.iter().filter_map(|map| map.solution.bound).collect();
    assert!(bounds.len() > 3 && bounds.iter().all(|&bound| bound <= sensor_objective(&distances, &truth, 3)));

    let (truth, distances) = noisy(420, 4);
    let reports = AtomicUsize::new(0);
    let cancel = move |progress: &Progress| {
        let is_late = progress.stage == Stage::Relax && reports.fetch_add(1, Ordering::SeqCst) > 22;
        if is_late { Control::Cancel } else { Control::Continue }
    };
    let stopped = embed(&distances, &Settings::new().restarts(0).observer(cancel), |_| {}).solution;
    assert!(stopped.status == Status::Interrupted && stopped.bound.unwrap() <= sensor_objective(&distances, &truth, 4));
}

#[test]
fn anchors_fix_the_frame() {
    let truth = scattered(15, 2, 2).add_scalar(1_000.0);
    let mut distances = within(&truth, 0.7, |length| length);
    (0..3).for_each(|point| _ = distances.anchor(point, &[truth[(point, 0)], truth[(point, 1)]]).unwrap());
    let moved = truth.rows(3, 12) - DMatrix::repeat(12, 1, 1.0) * truth.rows(0, 3).row_mean();
    for gamma in [f64::INFINITY, 5.0] {
        let map = embed(&distances, &Settings::new(), |options| options.gamma = Some(gamma));
        assert!((&map.coordinates - &truth).amax() < 1e-6 && map.coordinates.rows(0, 3) == truth.rows(0, 3));
        let objective = moved.norm_squared() + moved.tr_mul(&moved).norm_squared() / (2.0 * gamma);
        assert_relative_eq!(map.solution.objective.unwrap(), objective, max_relative = 1e-5);
        assert!(map.solution.status == Status::Optimal && map.solution.bound.unwrap() <= objective * (1.0 + 1e-9));
    }
    let mut options = EmbedOptions::default();
    options.dimension = Some(3);
    assert_refused(mixproj::embed(&distances, &options, &Settings::new()), &["anchors have 2"]);
}

#[test]
fn the_search_proves_the_best_way_to_flatten_a_tetrahedron() {
    // A flat map has a unit `w` that sums to zero with `sum w_i w_j misfit_ij = 1/2`, and no `|w_i w_j|` passes 1/2.
    // So the misfit is at least 1, as it is when two corners meet. The trace is the squares' sum over 4.
    let distances = listed(4, &[(0, 1, 1.0), (0, 2, 1.0), (0, 3, 1.0), (1, 2, 1.0), (1, 3, 1.0), (2, 3, 1.0)]);
    let plain = embed(&distances, &Settings::new(), |options| options.dimension = Some(2));
    assert_relative_eq!(plain.solution.bound.unwrap(), 1.5, max_relative = 1e-6);
    let [relaxed, rounded] = [StopAfter::Relax, StopAfter::Round]
        .map(|stage| embed(&distances, &Settings::new().stop_after(stage), |options| options.dimension = Some(2)));
    assert!(relaxed.solution.relaxed && relaxed.fits && relaxed.coordinates.ncols() == 3);
    assert!(rounded.coordinates.ncols() == 2 && rounded.solution.objective.unwrap() >= 33.25);
    let map = embed(&distances, &Settings::new().exact(Method::Auto), |options| options.dimension = Some(2));
    assert_eq!((map.solution.status, map.fits, map.impossible_up_to), (Status::Optimal, false, 2));
    assert_relative_eq!(map.solution.objective.unwrap(), 32.0 + 1.25, max_relative = 1e-6);
    assert!(map.solution.bound.unwrap() <= 33.25);
}

#[test]
fn separate_pairs_spread_evenly_under_the_frobenius_term() {
    // Three pairs have a trace of 3/2, and the least Frobenius norm shares that evenly between the axes.
    let map = embed(&listed(7, &[(0, 1, 1.0), (2, 3, 1.0), (4, 5, 1.0)]), &Settings::new().gap(1e-6), |options| {
        (options.dimension, options.gamma) = (Some(2), Some(0.5));
    });
    assert_eq!((map.solution.status, map.pieces, map.loose_points.len()), (Status::Optimal, 4, 7));
    assert_relative_eq!(map.solution.objective.unwrap(), 1.5 + 2.0 * 0.75 * 0.75, max_relative = 1e-6);
    assert!(map.solution.bound.unwrap() <= 2.625);
}

#[test]
fn a_search_proves_a_dimension_impossible_where_no_clique_can() {
    // No signs make 1, 1, 1 and 2 add up to zero, so this cycle does not lie on a line. One of 1, 1, 1 and 3 does.
    for (last, dimension) in [(2.0, 2), (3.0, 1)] {
        let distances = listed(4, &[(0, 1, 1.0), (1, 2, 1.0), (2, 3, 1.0), (0, 3, last)]);
        assert_eq!(embed(&distances, &Settings::new(), |_| {}).impossible_up_to, 0);
        let map = embed(&distances, &Settings::new().exact(Method::Auto), |_| {});
        assert_eq!((map.coordinates.ncols(), map.impossible_up_to, map.fits), (dimension, dimension - 1, true));
    }
}

#[test]
fn stopping_at_the_relaxation_keeps_the_map_when_one_piece_is_too_large() {
    let chain = (3..1_004).map(|point| (point, point + 1, 1.0));
    let edges: Vec<_> = [(0, 1, 1.0), (1, 2, 1.0), (0, 2, 1.0)].into_iter().chain(chain).collect();
    let settings = Settings::new().stop_after(StopAfter::Relax).restarts(0);
    let map =
        embed(&listed(1_005, &edges), &settings, |options| (options.dimension, options.gamma) = (Some(1), Some(1e6)));
    assert!(map.coordinates.ncols() == 1 && map.solution.notes.iter().any(|note| note.contains("not solved")));
}

#[test]
fn the_command_writes_the_map_and_warns_of_what_is_not_fixed() {
    let scratch = Scratch::new();
    scratch.write("d.csv", "from,to,distance\na,b,3\nb,c,4\na,c,5\nc,<d>,1\ne,f,2\n");
    let output = run(&scratch, "embed d.csv -o map.csv --report map.html");
    let said = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success() && said.contains("disconnected") && said.contains("too few neighbours"), "{said}");
    let written = std::fs::read_to_string(scratch.path("map.csv")).unwrap();
    let rows: Vec<Vec<&str>> = written.lines().map(|line| line.split(',').collect()).collect();
    assert_eq!((&rows[0][..], rows[4][0], rows.len()), (&["id", "x1", "x2"][..], "<d>", 7));
    let [across, up] = [1, 2].map(|axis| rows[1][axis].parse::<f64>().unwrap() - rows[3][axis].parse::<f64>().unwrap());
    assert_relative_eq!(across.hypot(up), 5.0, epsilon = 1e-6);
    let page = std::fs::read_to_string(scratch.path("map.html")).unwrap();
    assert!(page.contains("<svg") && !page.contains("<d>"));
    let result = json(&scratch, "embed d.csv");
    assert_eq!((&result["dimension"], &result["impossible_dimensions"]), (&2.into(), &serde_json::json!([1])));
    assert_refused(
        mixproj::embed(&listed(2, &[(0, 1, 1e-80)]), &Default::default(), &Settings::new()),
        &["smaller unit"],
    );
    assert_eq!(run(&scratch, "embed d.csv --dim 0").status.code(), Some(2));
}
