//! Slacks whose least eigenvalue is known, on either side of zero.

use std::f64::consts::PI;

use rand::RngExt;

use super::*;
use crate::problem::blocks::Draft;

/// Minimises the sum of a path's entries over a fixed diagonal, with each line in a unit of its own. The multipliers `-d` give the
/// slack `d I` plus the path's adjacency matrix in those units, whose least eigenvalue is `d - 2 cos(pi / (order + 1))`.
fn path(order: usize, seed: u64) -> Blocks {
    let random = &mut stream(seed, Purpose::Instance, 0);
    let units: Vec<f64> = (0..order).map(|_| 2_f64.powi(random.random_range(-3..3) * seed as i32)).collect();
    let cost = (1..order).map(|line| ([line - 1, line], 2.0 * units[line - 1] * units[line])).collect();
    let rows = (0..order).map(|line| (vec![([line; 2], units[line] * units[line])], 1.0)).collect();
    Blocks::new(&Draft { lines: order, offset: 0.0, cost, rows }).0
}

#[test]
fn a_slack_is_proved_definite_only_if_it_is_whatever_the_guess_at_its_room() {
    let monitor = Monitor::new(&Settings::new(), |value| value);
    for (order, seed) in [(7, 0), (7, 9), (250, 0), (250, 1), (250, 12)] {
        let (problem, edge) = (path(order, seed), 2.0 * (PI / (order + 1) as f64).cos());
        for kind in [Certificate::Deterministic, Certificate::Probabilistic] {
            let mut prover = Prover::new(&problem, Some(kind), seed, &monitor).unwrap();
            assert_eq!(prover.kind(), if order > 200 { kind } else { Certificate::Deterministic });
            for (short, room) in [(1.0, 1e-2), (1e-3, 1e-2), (1e-6, 1e-3), (1e-10, 1e-6), (1e-15, 1e-5), (1e-3, 2.0)] {
                assert!(prover.bound(&vec![short - edge; order], room).is_none(), "{order} {kind:?} {short}");
            }
            // Only a factorisation does not care about the lines' units.
            if seed == 0 || kind == Certificate::Deterministic {
                let bound = prover.bound(&vec![-edge - 1e-3; order], 2e-4).unwrap().value;
                let exact = -(edge + 1e-3) * order as f64;
                assert!(bound <= exact && bound > exact * (1.0 + 1e-12));
            }
        }
    }
}

#[test]
fn multipliers_that_are_malformed_or_cancel_prove_nothing() {
    let monitor = Monitor::new(&Settings::new(), |value| value);
    // The same row twice, so that huge multipliers can hide a small negative slack: 1 - (1e17 - 1e17 + 16) < 0.
    let rows = vec![(vec![([0, 0], 1.0), ([1, 1], 1.0)], 1.0); 2];
    let cost = vec![([0, 0], 1.0), ([0, 1], 0.5), ([1, 1], 1.0)];
    let problem = Blocks::new(&Draft { lines: 2, offset: 0.0, cost, rows }).0;
    let mut prover = Prover::new(&problem, None, 0, &monitor).unwrap();
    assert!(prover.bound(&[0.3, 0.4], 0.0).is_some_and(|bound| bound.value <= 0.7));
    for multipliers in
        [&[1e17 + 16.0, -1e17][..], &[0.4, 0.4], &[f64::NAN, 0.0], &[f64::NEG_INFINITY, 0.0], &[0.1], &[]]
    {
        assert!(prover.bound(multipliers, 0.0).is_none(), "{multipliers:?}");
        assert!(prover.refute(multipliers).is_none(), "{multipliers:?}");
    }
}
