//! The arrays of a metric in a model file.

use std::io::{self, Read, Seek, Write};

use nalgebra::{DMatrix, DVector};
use zip::{ZipArchive, ZipWriter};

use super::npz::{get, put};
use crate::completion::fit::parts::Learnt;
use crate::problem::completion::metric::{LineMetric, Metric};

const PATTERN_MAP: &str = "row_pattern_map";

pub(super) fn write(
    archive: &mut ZipWriter<impl Write + Seek>,
    metric: &Metric,
    learnt: Option<&Learnt>,
) -> io::Result<()> {
    for (side, line_metric) in [("row", &metric.rows), ("column", &metric.columns)] {
        let (LineMetric { diagonal, features, .. }, lines) = (line_metric, line_metric.diagonal.len());
        put(archive, &format!("{side}_metric_diagonal"), &[lines], diagonal.iter().copied())?;
        put_matrix(archive, &format!("{side}_metric_features"), features)?;
        if metric.has_weights() {
            put(archive, &format!("{side}_weights"), &[lines], (0..lines).map(|line| line_metric.weight(line)))?;
        }
    }
    match learnt.map(|learnt| &learnt.row_pattern_map) {
        Some(map) if !map.is_empty() => put_matrix(archive, PATTERN_MAP, map),
        _ => Ok(()),
    }
}

fn put_matrix(archive: &mut ZipWriter<impl Write + Seek>, name: &str, matrix: &DMatrix<f64>) -> io::Result<()> {
    put(archive, name, &[matrix.nrows(), matrix.ncols()], matrix.iter().copied())
}

/// Reads the metric of a matrix of this shape, and completes `learnt`.
pub(super) fn read(
    archive: &mut ZipArchive<impl Read + Seek>,
    (rows, columns): (usize, usize),
    learnt: Option<&mut Learnt>,
) -> io::Result<Metric> {
    let mut line_metric = |side: &str| {
        let list = |matrix: DMatrix<f64>| DVector::from_vec(matrix.data.into());
        let weighted = archive.index_for_name(&format!("{side}_weights.npy")).is_some();
        Ok::<_, io::Error>(LineMetric {
            diagonal: list(get(archive, &format!("{side}_metric_diagonal"))?),
            features: get(archive, &format!("{side}_metric_features"))?,
            weights: weighted.then(|| get(archive, &format!("{side}_weights"))).transpose()?.map(list),
        })
    };
    let metric = Metric { rows: line_metric("row")?, columns: line_metric("column")? };
    metric.check(rows, columns).map_err(io::Error::other)?;
    let Some(learnt) = learnt else { return Ok(metric) };
    if archive.index_for_name(&format!("{PATTERN_MAP}.npy")).is_some() {
        learnt.row_pattern_map = get(archive, PATTERN_MAP)?;
    }
    let map = &learnt.row_pattern_map;
    let fits = (map.ncols() == 0 || map.nrows() == columns + 2)
        && learnt.adapted.saturating_add(map.ncols()) <= metric.rows.features.ncols()
        && learnt.markup >= 1.0
        && learnt.rate >= 0.0
        && learnt.row_diagonal_scale > 0.0;
    if !fits || learnt.parts.check().is_err() {
        return Err(io::Error::other("the record of how the metric was learnt does not fit the metric"));
    }
    Ok(metric)
}
