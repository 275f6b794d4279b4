//! A self-contained HTML page about one solve. It has no scripts and loads nothing.

mod charts;
mod heatmap;
mod map;
mod page;
#[cfg(test)]
mod tests;

use std::path::Path;

use super::dataset::Dataset;
use super::distances::file::DistanceFile;
use crate::completion::fit::Fit;
use crate::error::{Error, Result};
use crate::problem::maps::distances::Embedding;
use crate::problem::solution::Solution;
use charts::Chart;
use page::{Figure, Page};

/// Writes a page with a verdict, named facts, charts of the solve, and the matrix before and after.
/// All the text given is shown as text.
pub fn write_report(
    path: impl AsRef<Path>,
    title: &str,
    verdict: &str,
    facts: &[(&str, String)],
    dataset: &Dataset,
    fit: &Fit,
) -> Result<()> {
    let (rows, columns, count) = (dataset.observed.rows(), dataset.observed.columns(), dataset.observed.count());
    let data = format!("{rows} x {columns} with {count} cells observed; {}", dataset.description);
    let remarks = [dataset.warnings.clone(), dataset.structure_warnings(), fit.solution.notes.clone()].concat();
    let caption = "The singular values of the solution, before any centring or scaling is undone.";
    let charts = [charts::progress(&fit.solution), charts::spectrum(&fit.solution, caption), charts::validation(fit)];
    let ([before, after], caption) = heatmap::before_and_after(dataset, fit);
    let pictures = vec![
        Figure { title: "Before".into(), svg: before, caption: format!("{caption} Holes are blank.") },
        Figure { title: "After".into(), svg: after, caption: "The same cells, with the holes filled.".into() },
    ];
    let path = path.as_ref();
    Page { title, verdict, data: Some(data), facts, remarks }.write(path, &[draw(path, charts)?, pictures])
}

/// Writes a page with a verdict, named facts and charts of the solve. All the text given is shown as text.
pub fn write_solution_report(
    path: impl AsRef<Path>,
    title: &str,
    verdict: &str,
    facts: &[(&str, String)],
    solution: &Solution,
) -> Result<()> {
    let charts = [charts::progress(solution), charts::spectrum(solution, "The singular values of the solution.")];
    let path = path.as_ref();
    Page { title, verdict, data: None, facts, remarks: solution.notes.clone() }.write(path, &[draw(path, charts)?])
}

/// Writes a page with a verdict, named facts, the map that was made of `file`, and charts of the solve.
/// All the text given is shown as text.
pub fn write_map_report(
    path: impl AsRef<Path>,
    title: &str,
    verdict: &str,
    facts: &[(&str, String)],
    file: &DistanceFile,
    embedding: &Embedding,
) -> Result<()> {
    file.check_map(&embedding.coordinates)?;
    let (path, solution) = (path.as_ref(), &embedding.solution);
    let data = format!("{} points with {} distances; {}", file.ids.len(), file.distances.count(), file.description);
    let remarks = [file.warnings.clone(), solution.notes.clone()].concat();
    let caption = "The eigenvalues of the points' Gram matrix, one for each dimension of the map.";
    let charts = draw(path, [charts::progress(solution), charts::spectrum(solution, caption)])?;
    Page { title, verdict, data: Some(data), facts, remarks }.write(path, &[map::views(file, embedding), charts])
}

fn draw(path: &Path, charts: impl IntoIterator<Item = Option<Chart>>) -> Result<Vec<Figure>> {
    let figure = |chart: Chart| {
        let svg = chart.draw().map_err(|cause| Error::output(path, cause))?;
        Ok(Figure { title: chart.title.into(), svg, caption: chart.caption.into() })
    };
    charts.into_iter().flatten().map(figure).collect()
}
