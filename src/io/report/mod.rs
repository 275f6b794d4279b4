//! A self-contained HTML page about one fit. It has no scripts and loads nothing.

mod charts;
mod heatmap;

use std::io::{self, Write};
use std::path::Path;

use super::atomic::write_atomically;
use super::dataset::Dataset;
use crate::error::Result;
use crate::fit::Fit;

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
    write_atomically(path.as_ref(), |page| {
        let (title, style) = (escape(title), include_str!("style.css"));
        writeln!(page, "<!doctype html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">")?;
        writeln!(page, "<meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">")?;
        writeln!(page, "<title>mixproj: {title}</title>\n<style>\n{style}</style>\n<h1>{title}</h1>")?;
        writeln!(page, "<p class=\"verdict\">{}</p>\n<table>", escape(verdict))?;
        let (rows, columns, count) = (dataset.observed.rows(), dataset.observed.columns(), dataset.observed.count());
        let data = ("data", format!("{rows} x {columns} with {count} cells observed; {}", dataset.description));
        let remarks =
            dataset.warnings.iter().cloned().chain(dataset.structure_warnings()).chain(fit.solution.notes.clone());
        for (name, text) in
            std::iter::once(data).chain(facts.iter().cloned()).chain(remarks.map(|remark| ("note", remark)))
        {
            writeln!(page, "<tr><th>{}</th><td>{}</td></tr>", escape(name), escape(&text))?;
        }
        writeln!(page, "</table>\n<div class=\"figures\">")?;
        let charts = [charts::progress(&fit.solution), charts::spectrum(&fit.solution), charts::validation(fit)];
        for chart in charts.into_iter().flatten() {
            figure(page, chart.title, &chart.draw().map_err(io::Error::other)?, chart.caption)?;
        }
        writeln!(page, "</div>\n<div class=\"figures\">")?;
        let ([before, after], caption) = heatmap::before_and_after(dataset, fit);
        figure(page, "Before", &before, &format!("{caption} Holes are blank."))?;
        figure(page, "After", &after, "The same cells, with the holes filled.")?;
        writeln!(page, "</div>\n</html>")
    })
}

fn figure(page: &mut impl Write, title: &str, svg: &str, caption: &str) -> io::Result<()> {
    writeln!(page, "<figure><h2>{title}</h2>\n{svg}\n<figcaption>{}</figcaption></figure>", escape(caption))
}

fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;").replace('\'', "&#39;")
}
