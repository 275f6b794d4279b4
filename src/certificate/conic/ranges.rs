//! Ranges and size bounds that follow from a conic program's rows, by interval arithmetic rounded outwards.

use super::sum::{Sum, times};
use crate::linalg::packed::triangle;
use crate::problem::affine::Affine;
use crate::problem::conic::{Cone, Conic, Kind};

/// Ranges can creep inwards for ever. Another pass, up to this many, follows only one that made a limit finite or left less
/// than this share of a range.
const PASSES: usize = 12;
const PROGRESS: f64 = 0.9;
const ANY: (f64, f64) = (f64::NEG_INFINITY, f64::INFINITY);
const NONNEGATIVE: (f64, f64) = (0.0, f64::INFINITY);

/// Narrows the ranges and gives a size bound to each cone that has none. Returns false if no point is feasible.
pub(crate) fn narrow(problem: &mut Conic) -> bool {
    let mut ranges = std::mem::take(&mut problem.ranges);
    for _ in 0..PASSES {
        let mut progress = false;
        for cone in &problem.cones {
            for (row, (low, high)) in cone.rows.clone().zip(limits(problem, cone, &ranges)) {
                let Some(narrowed) = require(problem, row, (low, high), &mut ranges) else {
                    problem.ranges = ranges;
                    return false;
                };
                progress |= narrowed;
            }
        }
        if !progress {
            break;
        }
    }
    problem.ranges = ranges;
    for at in 0..problem.cones.len() {
        if problem.cones[at].kind != Kind::Zero {
            let most = most_size(problem, &problem.cones[at]);
            limit_size(&mut problem.cones[at], most);
        }
    }
    problem.ranges.iter().all(|(low, high)| low <= high)
}

/// Takes in a limit on a cone's size, unless it has a better one.
pub(crate) fn limit_size(cone: &mut Cone, most: f64) {
    if most.is_finite()
        && cone.size_bound.as_ref().is_none_or(|size_bound| size_bound.terms.is_empty() && most < size_bound.constant)
    {
        cone.size_bound = Some(Affine::new(most.max(0.0), []));
    }
}

/// The largest that `sign` times a row can be: its finite terms, and the number of infinite ones.
fn highest(problem: &Conic, row: usize, sign: f64, ranges: &[(f64, f64)]) -> (Sum, usize) {
    let (mut sum, mut infinite) = (Sum::of(sign * problem.constants[row]), 0);
    for (variable, coefficient) in problem.row(row) {
        match top(sign * coefficient, ranges[variable]) {
            f64::INFINITY => infinite += 1,
            term => sum.add(term),
        }
    }
    // A coefficient that cancelled may even have the wrong sign.
    (sum, infinite + if problem.cancellations(row).is_empty() { 0 } else { 2 })
}

fn top(coefficient: f64, (low, high): (f64, f64)) -> f64 {
    times(coefficient, if coefficient > 0.0 { high } else { low })
}

fn most(problem: &Conic, row: usize, sign: f64, ranges: &[(f64, f64)]) -> f64 {
    match highest(problem, row, sign, ranges) {
        (sum, 0) if !sum.most().is_nan() => sum.most(),
        _ => f64::INFINITY,
    }
}

fn raised(value: f64) -> f64 {
    value * (1.0 + value.signum() * 16.0 * f64::EPSILON)
}

/// Where each of a cone's rows must lie, given how large its other rows can be.
fn limits(problem: &Conic, cone: &Cone, ranges: &[(f64, f64)]) -> Vec<(f64, f64)> {
    let high = |row: usize| most(problem, row, 1.0, ranges).max(0.0);
    let (first, within) = (cone.rows.start, |most: f64| (-raised(most), raised(most)));
    match cone.kind {
        Kind::Zero => vec![(0.0, 0.0)],
        Kind::Nonnegative => vec![NONNEGATIVE],
        Kind::SecondOrder => [vec![NONNEGATIVE], vec![within(high(first)); cone.rows.len() - 1]].concat(),
        Kind::Semidefinite(order) => {
            let roots: Vec<f64> = cone.size().into_iter().map(|(row, _)| high(row).sqrt()).collect();
            let limit = |(row, column): (usize, usize)| {
                if row == column { NONNEGATIVE } else { within(times(roots[row], roots[column]) * 2_f64.sqrt()) }
            };
            triangle(order).map(limit).collect()
        }
        Kind::Exponential => vec![(ANY.0, high(first + 2)), NONNEGATIVE, NONNEGATIVE],
        Kind::Power(_) => vec![NONNEGATIVE, NONNEGATIVE, within(high(first).max(high(first + 1)))],
    }
}

/// Narrows a row's variables so that it can lie between two limits. Returns whether that gained much, or
/// `None` if it cannot.
fn require(problem: &Conic, row: usize, (low, high): (f64, f64), ranges: &mut [(f64, f64)]) -> Option<bool> {
    let mut progress = false;
    for (sign, least) in [(1.0, low), (-1.0, -high)].into_iter().filter(|(_, least)| least.is_finite()) {
        let (mut room, infinite) = highest(problem, row, sign, ranges);
        room.add(-least);
        if infinite == 0 && room.most() < 0.0 {
            return None;
        } else if infinite > 1 {
            continue;
        }
        for (variable, coefficient) in problem.row(row) {
            let (coefficient, (old_low, old_high)) = (sign * coefficient, ranges[variable]);
            let mut rest = room;
            match top(coefficient, ranges[variable]) {
                f64::INFINITY => {}
                _ if infinite == 1 => continue,
                // Taking the only term out again would leave its rounding error, and a limit of zero not quite zero.
                _ if least == 0.0 && problem.row(row).len() == 1 => rest = Sum::of(sign * problem.constants[row]),
                own => rest.add(-own),
            }
            // Now `coefficient * variable >= -rest`. `min` and `max` pass over what is not a number.
            let end = raised(rest.most() / coefficient.abs());
            let (low, high) =
                if coefficient > 0.0 { (old_low.max(-end), old_high) } else { (old_low, old_high.min(end)) };
            let freed = low.is_finite() != old_low.is_finite() || high.is_finite() != old_high.is_finite();
            progress |= freed || high - low < PROGRESS * (old_high - old_low);
            ranges[variable] = (low, high);
        }
    }
    Some(progress)
}

/// The largest that a cone's size can be.
fn most_size(problem: &Conic, cone: &Cone) -> f64 {
    let (size, mut sum) = (cone.size(), Sum::default());
    size.iter().for_each(|&(row, weight)| sum.add(weight.abs() * most(problem, row, weight.signum(), &problem.ranges)));
    let is_variable =
        |&(row, _): &(usize, f64)| problem.constants[row] == 0.0 && problem.row(row).map(|term| term.1).eq([1.0]);
    let by_rows = f64::INFINITY.min(sum.most());
    if !(matches!(cone.kind, Kind::Semidefinite(2..)) && size.iter().all(is_variable)) {
        return by_rows;
    }
    let diagonal: Vec<usize> = size.iter().flat_map(|&(row, _)| problem.row(row)).map(|term| term.0).collect();
    if diagonal.is_sorted_by(|a, b| a < b) { by_rows.min(most_total(problem, &diagonal)) } else { by_rows }
}

/// The least limit that one linear row puts on the sum of some nonnegative variables, which are in order.
fn most_total(problem: &Conic, variables: &[usize]) -> f64 {
    let (mut best, mut ranges) = (f64::INFINITY, Vec::new());
    for cone in &problem.cones {
        let (row, signs) = (cone.rows.start, if cone.kind == Kind::Zero { &[1.0, -1.0][..] } else { &[1.0] });
        if !matches!(cone.kind, Kind::Zero | Kind::Nonnegative) || problem.row(row).len() < variables.len() {
            continue;
        }
        for &sign in signs {
            let own = problem.row(row).filter(|(variable, _)| variables.binary_search(variable).is_ok());
            let least = own.clone().map(|(_, coefficient)| -sign * coefficient).fold(f64::INFINITY, f64::min);
            if least > 0.0 && own.count() == variables.len() {
                if ranges.is_empty() {
                    ranges.clone_from(&problem.ranges);
                    variables.iter().for_each(|&variable| ranges[variable] = (0.0, 0.0));
                }
                best = best.min(raised(most(problem, row, sign, &ranges) / least));
            }
        }
    }
    best
}
