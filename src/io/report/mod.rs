//! A self-contained HTML page about one solve. It has no scripts and loads nothing.

mod charts;
pub(super) mod completion;
mod frame;
mod map;
mod page;
mod raster;
#[cfg(test)]
mod tests;
mod words;

use std::path::Path;

use super::dataset::Dataset;
use super::distances::file::DistanceFile;
use crate::completion::fit::Fit;
use crate::error::Result;
use crate::problem::maps::distances::Embedding;
use crate::problem::solution::Solution;
use completion::Report;
use page::{Block, Page};

/// Writes a [`Report`] with this verdict and these named facts, and no held-out cells.
pub fn write_report(
    path: impl AsRef<Path>,
    title: &str,
    verdict: &str,
    facts: &[(&str, String)],
    dataset: &Dataset,
    fit: &Fit,
) -> Result<()> {
    Report::of_dataset(dataset, fit).title(title).summary(verdict, facts).write(path)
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
    let page = Page { title, verdict, data: None, facts, remarks: solution.notes.clone() };
    page::save(path.as_ref(), &page.to_html(&[Block::Figures(charts::draw(charts)?)]))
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
    let charts = charts::draw([charts::progress(solution), charts::spectrum(solution, caption)])?;
    let blocks = [map::views(file, embedding), charts].map(Block::Figures);
    page::save(path, &Page { title, verdict, data: Some(data), facts, remarks }.to_html(&blocks))
}
