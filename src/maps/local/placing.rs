//! Placing one point at a time among its neighbours, to grow a map or to mend one.

use std::collections::BinaryHeap;

use nalgebra::{DMatrix, DVector};
use rand::RngExt;

use super::stress::{LEAST_LENGTH, Stress, blame, width};
use crate::error::Result;
use crate::limits::monitor::Monitor;
use crate::linalg::random::{Random, gaussian};
use crate::problem::maps::distances::Edge;
use crate::problem::maps::network::Network;

/// The most neighbours that place a point.
const MOST_NEIGHBOURS: usize = 120;
/// While a map grows: the stress's width, and the evaluations each time that it has an eighth more distances.
const GROWING_WIDTH: f64 = 0.05;
const GROWING_EVALUATIONS: usize = 60;
/// Places within this share of the squared width fit about as well. Of those, one must be further by this factor from the
/// neighbours' neighbours, of which this many times this many count.
const ABOUT_AS_WELL: f64 = 0.3;
const CLEARLY_FURTHER: f64 = 1.03;
const SECOND_NEIGHBOURS: (usize, usize) = (8, 30);
/// While it is mended: the first width, which a round multiplies by no less than a factor, and which has settled at another.
const MENDING_WIDTH: f64 = 0.1;
const MOST_NARROWING: f64 = 0.3;
const SETTLED_WIDTH: f64 = 0.7;
const MENDING_ROUNDS: usize = 8;
const MENDING_EVALUATIONS: usize = 600;
/// A point is badly placed if more than one of its distances in this many is off. It moves if that lowers its stress by a
/// factor, and a move of this many widths calls for another round.
const BAD_SHARE: usize = 8;
const CLEARLY_BETTER: f64 = 0.9;
const REAL_MOVE: f64 = 3.0;
/// Distances that all agree to this deserve all the digits.
const AGREEING: f64 = 1e-2;
const POLISHING_EVALUATIONS: usize = 5_000;
/// Multilateration takes some steps, and more for each dimension, with momentum. Its width starts at 1 and shrinks by a
/// factor a step, which lets it pass local minima.
const PLACING_STEPS: (usize, usize) = (30, 5);
const STEP: f64 = 1.5;
const MOMENTUM: f64 = 0.6;
const ANNEALING: f64 = 0.85;
/// Its starts with many neighbours, which leave little doubt, and with fewer.
const MANY_NEIGHBOURS: usize = 30;
const STARTS: (usize, usize) = (3, 8);

/// Grows a map of a connected network from a random point, always adding the point with most neighbours on it.
pub(super) fn grow(
    network: &Network,
    dimension: usize,
    random: &mut Random,
    monitor: &Monitor,
) -> Result<DMatrix<f64>> {
    let (points, stress) = (network.points(), Stress { width: GROWING_WIDTH, ..Stress::default() });
    let (mut map, mut placed, mut counts) = (DMatrix::zeros(dimension, points), vec![false; points], vec![0; points]);
    let (mut waiting, mut edges, mut relaxed) =
        (BinaryHeap::from([(0, 0, random.random_range(0..points))]), Vec::new(), 0);
    while let Some((.., point)) = waiting.pop()
        && !monitor.stopped()
    {
        if placed[point] {
            continue;
        }
        let around = |point: usize| network.neighbours[point].iter().copied().filter(|neighbour| placed[neighbour.0]);
        let known: Vec<(usize, f64)> = around(point).collect();
        // Of the places that fit about as well, the one furthest from the neighbours' neighbours is not folded.
        let second: Vec<usize> = known
            .iter()
            .take(SECOND_NEIGHBOURS.0)
            .flat_map(|neighbour| around(neighbour.0).take(SECOND_NEIGHBOURS.1))
            .map(|neighbour| neighbour.0)
            .collect();
        let room =
            |place: &DVector<f64>| second.iter().map(|&other| place.metric_distance(&map.column(other))).sum::<f64>();
        let found = places(&known, &map, stress.width, random);
        let near = found.iter().filter(|(value, _)| *value <= found[0].0 + ABOUT_AS_WELL * stress.width.powi(2));
        let unfolded =
            near.reduce(|best, other| if room(&other.1) > CLEARLY_FURTHER * room(&best.1) { other } else { best });
        if let Some((_, place)) = unfolded {
            map.set_column(point, place);
        }
        edges.extend(known.iter().map(|&(other, square)| Edge { ends: [point, other], square }));
        placed[point] = true;
        for &(other, _) in network.neighbours[point].iter().filter(|neighbour| !placed[neighbour.0]) {
            counts[other] += 1;
            if counts[other] <= MOST_NEIGHBOURS {
                waiting.push((counts[other], random.random::<u32>(), other));
            }
        }
        if edges.len() > relaxed + relaxed / 8 {
            relaxed = edges.len();
            stress.relax(&edges, &[], &mut map, GROWING_EVALUATIONS, monitor)?;
        }
    }
    Ok(map)
}

/// Minimises the stress at a width that follows the typical error, and moves each badly placed point to wherever
/// its neighbours fit it best. That undoes the reflections which descent cannot.
pub(super) fn mend(network: &Network, map: &mut DMatrix<f64>, random: &mut Random, monitor: &Monitor) -> Result<()> {
    let mut stress = Stress { width: MENDING_WIDTH, ..Stress::default() };
    for _ in 0..MENDING_ROUNDS {
        stress.relax(&network.edges, &network.anchors, map, MENDING_EVALUATIONS, monitor)?;
        let (earlier, mut moved) = (stress.width, false);
        stress.width = width(network, map).max(MOST_NARROWING * earlier);
        for point in
            (0..network.points()).filter(|&point| network.anchors[point].is_none()).take_while(|_| !monitor.stopped())
        {
            let (known, own) = (&network.neighbours[point], map.column(point).into_owned());
            let bad = known.iter().filter(|neighbour| error(&own, neighbour, map).abs() > stress.width).count();
            if BAD_SHARE * bad > known.len()
                && let Some((_, place)) = places(known, map, stress.width, random).first()
                && misplacement(place, known, map, stress.width)
                    < CLEARLY_BETTER * misplacement(&own, known, map, stress.width)
            {
                moved |= place.metric_distance(&own) > REAL_MOVE * stress.width;
                map.set_column(point, place);
            }
        }
        if monitor.stopped() || !moved && stress.width > SETTLED_WIDTH * earlier {
            break;
        }
    }
    if network.errors(map).all(|error| error.abs() < AGREEING) {
        Stress::default().relax(&network.edges, &network.anchors, map, POLISHING_EVALUATIONS, monitor)?;
    }
    Ok(())
}

fn error(place: &DVector<f64>, &(other, square): &(usize, f64), map: &DMatrix<f64>) -> f64 {
    place.metric_distance(&map.column(other)) - square.max(0.0).sqrt()
}

fn misplacement(place: &DVector<f64>, known: &[(usize, f64)], map: &DMatrix<f64>, width: f64) -> f64 {
    known.iter().map(|neighbour| blame(error(place, neighbour, map), width)).sum()
}

/// Places for a point with their stress, best first, by reweighted multilateration from random starts.
fn places(known: &[(usize, f64)], map: &DMatrix<f64>, width: f64, random: &mut Random) -> Vec<(f64, DVector<f64>)> {
    let (dimension, known) = (map.nrows(), &known[..known.len().min(MOST_NEIGHBOURS)]);
    let descend = |&(other, square): &(usize, f64)| {
        let mut place =
            map.column(other) + gaussian(dimension, 1, random).column(0).normalize() * square.max(0.0).sqrt();
        let (mut pull, mut speed, mut wide) = (DVector::zeros(dimension), DVector::zeros(dimension), 1.0_f64);
        for _ in 0..PLACING_STEPS.0 + PLACING_STEPS.1 * dimension {
            let mut total = 0.0;
            pull.fill(0.0);
            for &(other, square) in known {
                let length = place.metric_distance(&map.column(other)).max(LEAST_LENGTH);
                let error = length - square.max(0.0).sqrt();
                let weight = (1.0 + (error / wide.max(width)).powi(2)).recip();
                pull.zip_zip_apply(&map.column(other), &place, |pull, there, here| {
                    *pull += weight * error / length * (there - here)
                });
                total += weight;
            }
            speed.axpy(STEP / total, &pull, MOMENTUM);
            (place, wide) = (place + &speed, ANNEALING * wide);
        }
        (misplacement(&place, known, map, width), place)
    };
    let mut found: Vec<_> = known
        .iter()
        .cycle()
        .take(if known.len() > MANY_NEIGHBOURS { STARTS.0 } else { STARTS.1 })
        .map(descend)
        .collect();
    found.sort_by(|a, b| a.0.total_cmp(&b.0));
    found
}
