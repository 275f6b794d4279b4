//! Values from other solvers and from the paper. `tests/cases/README.md` says how they were computed.

use approx::assert_relative_eq;
use mixproj::{Device, DeviceKind, Generator, Penalty, Settings, Status, StopAfter};

use crate::support::{case, has_gpu, solve};

/// File, rank, gamma, the relaxation's value and the best known objective.
pub const FROBENIUS: [(&str, usize, f64, f64, f64); 11] = [
    ("rank1-10-a", 1, 100.0, 0.188132, 0.200322),
    ("rank1-10-b", 1, 200.0 / 3.0, 0.209705, 0.250134),
    ("rank1-10-trap", 1, 100.0, 0.258643, 0.283707),
    ("rank1-20-a", 1, 200.0, 0.128606, 0.154647),
    ("rank1-20-b", 1, 100.0, 0.701560, 0.736183),
    ("rank1-30", 1, 200.0, 0.8863, 0.992940),
    ("rank2-6-a", 2, 400.0 / 9.0, 0.226021, 0.261426),
    ("rank2-6-b", 2, 400.0 / 9.0, 0.076597, 0.081750),
    ("rank2-10", 2, 200.0 / 3.0, 0.241528, 0.305996),
    ("rank3-6", 3, 100.0 / 3.0, 0.401070, 0.457957),
    ("rank5-50", 5, 80.0, 58.0403, 65.741991),
];

pub fn relaxations() -> Vec<(&'static str, Penalty, f64)> {
    let off = Penalty::new();
    let mixed = [
        (off.rank(2).gamma(10.0), 4.056479),
        (off.rank(2).gamma(1.0), 18.829510),
        (off.rank(1).gamma(40.0), 2.202243),
        (off.gamma(10.0).rank_price(0.5), 4.989043),
        (off.rank(3).gamma(10.0).rank_price(0.2), 4.173809),
        (off.rank(2).spectral_bound(5.0), 2.386582),
        (off.rank_price(2.0).spectral_bound(8.0), 3.371228),
        (off.rank(2).gamma(30.0).nuclear(0.4), 6.393596),
        (off.nuclear(0.5), 6.403979),
        (off.rank(3).gamma(20.0).nuclear(0.2).rank_price(0.1).spectral_bound(6.0), 4.874009),
    ];
    let frobenius = FROBENIUS.map(|(name, rank, gamma, value, _)| (name, off.rank(rank).gamma(gamma), value));
    mixed.map(|(penalty, value)| ("noisy-12x9", penalty, value)).into_iter().chain(frobenius).collect()
}

fn check_relaxations(device: Device, kind: DeviceKind) {
    for (name, penalty, value) in relaxations() {
        let solution =
            solve(&case(name), penalty, &Settings::new().device(device).gap(2e-5).stop_after(StopAfter::Relax));
        let relaxation = solution.relaxation.unwrap();
        assert_eq!((solution.status, solution.device.kind), (Status::Optimal, kind), "{name} {penalty:?}");
        assert_eq!(solution.device.dispatches > 0, kind == DeviceKind::Gpu);
        assert_relative_eq!(solution.objective.unwrap(), value, max_relative = 1e-4);
        assert_relative_eq!(solution.bound.unwrap(), value, max_relative = 1e-4);
        assert_relative_eq!(relaxation.device_objective, value, max_relative = 3e-3);
    }
}

#[test]
pub fn relaxations_on_the_cpu() {
    check_relaxations(Device::Cpu, DeviceKind::Cpu);
}

#[test]
pub fn relaxations_on_the_gpu() {
    if has_gpu() {
        check_relaxations(Device::Gpu, DeviceKind::Gpu);
    }
}

#[test]
fn the_pipeline_finds_the_best_known_solutions() {
    for (name, rank, gamma, relaxed, best) in FROBENIUS {
        let solution = solve(&case(name), Penalty::new().rank(rank).gamma(gamma), &Settings::new());
        assert_eq!((solution.status, solution.factors.rank()), (Status::Feasible, rank), "{name}");
        assert_relative_eq!(solution.objective.unwrap(), best, max_relative = 1e-4);
        assert_relative_eq!(solution.bound.unwrap(), relaxed, max_relative = 1e-3);
    }
}

#[test]
fn the_papers_scalability_table() {
    let penalty = Penalty::new().rank(5).gamma(80.0);
    for (size, published, spread) in [(50, 0.438, 0.1), (100, 0.139, 0.1), (200, 0.067, 0.05), (600, 0.0525, 0.02)] {
        let error = |seed: u64| {
            let instance = Generator::new(size, size, 5).fraction(0.25).seed(seed).generate().unwrap();
            let rounded = solve(&instance.observed, penalty, &Settings::new().stop_after(StopAfter::Round));
            (rounded.factors.to_dense() - instance.truth.to_dense()).norm() / instance.truth.s.norm()
        };
        assert_relative_eq!((0..10).map(error).sum::<f64>() / 10.0, published, max_relative = spread);
    }
    let observed = Generator::new(600, 600, 5).fraction(0.25).generate().unwrap().observed;
    assert_eq!(solve(&observed, penalty, &Settings::new()).status, Status::Optimal);
}

#[test]
fn stages_come_in_order() {
    let (observed, penalty) = (case("rank5-50"), Penalty::new().rank(5).gamma(80.0));
    let [local, relaxed, rounded] = [StopAfter::Local, StopAfter::Relax, StopAfter::Round]
        .map(|stage| solve(&observed, penalty, &Settings::new().stop_after(stage)));
    assert_eq!((local.bound, local.gap, local.certificate, local.status), (None, None, None, Status::Feasible));
    assert!(relaxed.relaxed && relaxed.factors.rank() > 5 && rounded.factors.rank() == 5);
    assert!(relaxed.objective < Some(65.741991) && rounded.objective > Some(66.0));
    // Rounding keeps the relaxation's leading column space.
    let overlap = relaxed.factors.u.columns(0, 5).transpose() * &rounded.factors.u;
    assert_relative_eq!(overlap.norm_squared(), 5.0, max_relative = 1e-4);
}
