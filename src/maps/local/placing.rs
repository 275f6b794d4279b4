//! Placing one point at a time among its neighbours, to grow a map or to mend one.

use std::collections::BinaryHeap;

use nalgebra::{DMatrix, DVector};
use rand::RngExt;

use super::stress::{Stress, blame, width};
use crate::error::Result;
use crate::limits::monitor::Monitor;
use crate::linalg::random::{Random, gaussian};
use crate::problem::maps::distances::Edge;
use crate::problem::maps::network::Network;

/// The most neighbours that place a point.
const MOST_NEIGHBOURS: usize = 120;

/// Grows a map of a connected network from a random point, always adding the point with most neighbours on it.
pub(super) fn grow(
    network: &Network,
    dimension: usize,
    random: &mut Random,
    monitor: &Monitor,
) -> Result<DMatrix<f64>> {
    let (points, stress) = (network.points(), Stress { width: 0.05, ..Stress::default() });
    let (mut map, mut placed, mut counts) = (DMatrix::zeros(dimension, points), vec![false; points], vec![0; points]);
    let (mut waiting, mut edges, mut relaxed) =
        (BinaryHeap::from([(0, 0, random.random_range(0..points))]), Vec::new(), 0);
    while let Some((.., point)) = waiting.pop().filter(|_| !monitor.stopped()) {
        if placed[point] {
            continue;
        }
        let around = |point: usize| network.neighbours[point].iter().copied().filter(|neighbour| placed[neighbour.0]);
        let known: Vec<(usize, f64)> = around(point).collect();
        // Of the places that fit about as well, the one furthest from the neighbours' neighbours is not folded.
        let second: Vec<usize> = known
            .iter()
            .take(8)
            .flat_map(|neighbour| around(neighbour.0).take(30))
            .map(|neighbour| neighbour.0)
            .collect();
        let room =
            |place: &DVector<f64>| second.iter().map(|&other| place.metric_distance(&map.column(other))).sum::<f64>();
        let found = places(&known, &map, stress.width, random);
        let near = found.iter().filter(|(value, _)| *value <= found[0].0 + 0.3 * stress.width.powi(2));
        let unfolded = near.reduce(|best, other| if room(&other.1) > 1.03 * room(&best.1) { other } else { best });
        unfolded.into_iter().for_each(|(_, place)| map.set_column(point, place));
        edges.extend(known.iter().map(|&(other, square)| Edge { ends: [point, other], square }));
        placed[point] = true;
        for &(other, _) in network.neighbours[point].iter().filter(|neighbour| !placed[neighbour.0]) {
            counts[other] += 1;
            waiting.extend((counts[other] <= MOST_NEIGHBOURS).then(|| (counts[other], random.random::<u32>(), other)));
        }
        if edges.len() > relaxed + relaxed / 8 {
            relaxed = edges.len();
            stress.relax(&edges, &[], &mut map, 60, monitor)?;
        }
    }
    Ok(map)
}

/// Minimises the stress at a width that follows the typical error, and moves each badly placed point to wherever
/// its neighbours fit it best. That undoes the reflections which descent cannot.
pub(super) fn mend(network: &Network, map: &mut DMatrix<f64>, random: &mut Random, monitor: &Monitor) -> Result<()> {
    let mut stress = Stress { width: 0.1, ..Stress::default() };
    for _ in 0..8 {
        stress.relax(&network.edges, &network.anchors, map, 600, monitor)?;
        let (earlier, mut moved) = (stress.width, false);
        stress.width = width(network, map).max(0.3 * earlier);
        for point in
            (0..network.points()).filter(|&point| network.anchors[point].is_none()).take_while(|_| !monitor.stopped())
        {
            let (known, own) = (&network.neighbours[point], map.column(point).into_owned());
            let bad = known.iter().filter(|neighbour| error(&own, neighbour, map).abs() > stress.width).count();
            if 8 * bad > known.len()
                && let Some((_, place)) = places(known, map, stress.width, random).first()
                && misplacement(place, known, map, stress.width) < 0.9 * misplacement(&own, known, map, stress.width)
            {
                moved |= place.metric_distance(&own) > 3.0 * stress.width;
                map.set_column(point, place);
            }
        }
        if monitor.stopped() || !moved && stress.width > 0.7 * earlier {
            break;
        }
    }
    // Distances that agree deserve all the digits.
    if network.errors(map).all(|error| error.abs() < 1e-2) {
        Stress::default().relax(&network.edges, &network.anchors, map, 5_000, monitor)?;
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
        for _ in 0..30 + 5 * dimension {
            let mut total = 0.0;
            pull.fill(0.0);
            for &(other, square) in known {
                let length = place.metric_distance(&map.column(other)).max(1e-12);
                let error = length - square.max(0.0).sqrt();
                let weight = (1.0 + (error / wide.max(width)).powi(2)).recip();
                pull.zip_zip_apply(&map.column(other), &place, |pull, there, here| {
                    *pull += weight * error / length * (there - here)
                });
                total += weight;
            }
            speed.axpy(1.5 / total, &pull, 0.6);
            (place, wide) = (place + &speed, 0.85 * wide);
        }
        (misplacement(&place, known, map, width), place)
    };
    let mut found: Vec<_> = known.iter().cycle().take(if known.len() > 30 { 3 } else { 8 }).map(descend).collect();
    found.sort_by(|a, b| a.0.total_cmp(&b.0));
    found
}
