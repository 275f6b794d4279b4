//! The report of a completion: its holes, its errors on held-out cells, its fills and its solve.

mod agreement;
mod columns;
mod heatmap;
mod histogram;
mod holes;
mod scale;
mod subject;
mod trials;
mod values;

use std::path::Path;

use super::charts;
use super::page::{self, Block, Page};
use super::words::{counted, grouped};
use crate::completion::fit::Fit;
use crate::completion::fit::fills::Fills;
use crate::completion::fit::held_out::HeldOut;
use crate::error::{Error, Result};
use crate::io::dataset::Dataset;
use crate::problem::completion::observations::Observations;
use crate::problem::figures;
use crate::problem::side::Side;
use crate::problem::solution::Certificate;
use scale::Scale;
use subject::{Names, Subject};

/// One HTML page about a completion, whose size is bounded whatever the data's. It has no scripts, loads nothing and styles
/// only itself, so a notebook can show it as it is. All the text given is shown as text.
///
/// ```
/// let observed = mixproj::Generator::new(40, 3, 1).fraction(0.8).noise(0.1).generate()?.observed;
/// let (settings, names) = (mixproj::Settings::new(), ["rain", "sun", "wind"].map(String::from));
/// let fit = mixproj::fit(&observed, &Default::default(), &settings)?;
/// let held_out = fit.held_out(&observed, &Default::default(), &settings)?;
/// let html = mixproj::io::Report::new(&observed, &fit).column_names(&names).held_out(&held_out).to_html()?;
/// assert!(html.contains("<td>wind</td>"));
/// # Ok::<(), mixproj::Error>(())
/// ```
#[must_use]
pub struct Report<'a> {
    subject: Subject<'a>,
    held_out: Option<&'a HeldOut>,
    dataset: Option<&'a Dataset>,
    title: &'a str,
    verdict: String,
    facts: Vec<(&'a str, String)>,
}

impl<'a> Report<'a> {
    /// The report of a fit of `observed`, whose rows and columns are numbered from 1.
    pub fn new(observed: &'a Observations, fit: &'a Fit) -> Self {
        let mut verdict = fit.solution.verdict();
        if fit.solution.bound.is_some() {
            verdict += "\nThe proof is about the problem that was solved, and not about the error in the holes.";
        }
        let subject = Subject { observed, fit, fills: fit.fills(), names: [Names::Numbered; 2] };
        Self { subject, held_out: None, dataset: None, title: "Completion", verdict, facts: plain_facts(fit) }
    }

    /// The report of a fit of a file's matrix, with its ids, how it was read and its warnings.
    pub fn of_dataset(dataset: &'a Dataset, fit: &'a Fit) -> Self {
        let mut report = Self { dataset: Some(dataset), ..Self::new(&dataset.observed, fit) };
        report.subject.names = [Names::Ids(&dataset.row_ids), Names::Ids(&dataset.column_ids)];
        report
    }

    /// Sets the page's heading.
    pub fn title(self, title: &'a str) -> Self {
        Self { title, ..self }
    }

    /// Replaces the opening sentence and the named facts below it.
    pub fn summary(self, verdict: &str, facts: &[(&'a str, String)]) -> Self {
        Self { verdict: verdict.to_owned(), facts: facts.to_vec(), ..self }
    }

    /// Names every row. Names may repeat.
    pub fn row_names(mut self, names: &'a [String]) -> Self {
        self.subject.names[Side::Rows as usize] = Names::Listed(names);
        self
    }

    /// Names every column. Names may repeat.
    pub fn column_names(mut self, names: &'a [String]) -> Self {
        self.subject.names[Side::Columns as usize] = Names::Listed(names);
        self
    }

    /// Adds each column's error and the held-out values against their fills, from this fit's [`Fit::held_out`].
    pub fn held_out(self, held_out: impl Into<Option<&'a HeldOut>>) -> Self {
        Self { held_out: held_out.into(), ..self }
    }

    /// Shows these fills in the holes, such as rounded ones.
    pub fn fills(mut self, fills: Fills<'a>) -> Self {
        self.subject.fills = fills;
        self
    }

    /// The page. It fails if the fit, the names or the held-out cells are those of a matrix of another shape.
    pub fn to_html(&self) -> Result<String> {
        self.check()?;
        let (subject, scale) = (&self.subject, Scale::of(&self.subject));
        let mut blocks = vec![Block::Heading("Holes")];
        blocks.extend(holes::show(subject));
        blocks.push(Block::Heading("Error on held-out cells"));
        match self.held_out {
            Some(held_out) => {
                let (ratios, table) = columns::show(subject, held_out)?;
                let pictures = agreement::show(held_out, &scale)?.into_iter().chain(ratios).collect();
                blocks.extend([Block::Text(self.how_held_out(held_out)), Block::Figures(pictures)]);
                blocks.push(Block::Figures(vec![table]));
            }
            None => blocks.push(Block::Text("It was not measured for each column, so it is not shown.".into())),
        }
        blocks.push(Block::Heading("Observed and filled values"));
        blocks.push(Block::Figures(heatmap::before_and_after(subject)));
        blocks.extend(values::show(subject, &scale)?);
        blocks.extend([Block::Heading("The solve"), Block::Figures(self.solve_charts()?)]);
        Ok(self.page().to_html(&blocks))
    }

    /// Writes the page, whole or not at all.
    pub fn write(&self, path: impl AsRef<Path>) -> Result<()> {
        page::save(path.as_ref(), &self.to_html()?)
    }

    fn check(&self) -> Result<()> {
        let observed = self.subject.observed;
        if self.held_out.is_some_and(|held_out| held_out.shape != (observed.rows(), observed.columns())) {
            return Err(Error::Invalid("the held-out cells are those of data of another shape".into()));
        }
        self.subject.check()
    }

    fn page(&self) -> Page<'_> {
        let Subject { observed, fit, .. } = self.subject;
        let mut data = format!("{} x {} with {} cells observed", observed.rows(), observed.columns(), observed.count());
        let mut remarks = Vec::new();
        if let Some(dataset) = self.dataset {
            data += &format!("; {}", dataset.description);
            remarks = [dataset.warnings.clone(), dataset.structure_warnings()].concat();
        }
        remarks.extend_from_slice(&fit.solution.notes);
        Page { title: self.title, verdict: &self.verdict, data: Some(data), facts: &self.facts, remarks }
    }

    fn how_held_out(&self, held_out: &HeldOut) -> String {
        let (count, copied) = (held_out.cells.len(), held_out.cells.iter().filter(|cell| cell.is_copied).count());
        let mut text = format!(
            "Some observed cells were hidden, and filled from the rest with the same options: {} in all, in {}. ",
            counted(count, "cell"),
            counted(held_out.refits, "further fit")
        );
        if copied == 0 {
            text += "They were chosen at random, so holes that are unlike the observed cells may be filled worse.";
        } else {
            text += &format!(
                "Of these, {} copy the pattern of the real holes, which come in runs or blocks, and the others were chosen \
                 at random.",
                grouped(copied)
            );
            if held_out.refits > 1 {
                text += " A cell counts again in each fit that hid it.";
            }
        }
        text += " Errors are in the data's units, before any rounding, and a column's mean is that of the cells not hidden.";
        if self.subject.observed.lines(Side::Rows).weights.is_some() {
            text += " The means are weighted, and the errors are not.";
        }
        if self.subject.fit.validation.is_some() {
            text += " The options were chosen on the same data, so the errors are slightly optimistic. They are measured \
                     apart from validation's, and may differ from it.";
        }
        text
    }

    fn solve_charts(&self) -> Result<Vec<page::Figure>> {
        let fit = self.subject.fit;
        let caption = "The singular values of the solution, before any centring, scaling or logarithm is undone.";
        let (progress, spectrum) = (charts::progress(&fit.solution), charts::spectrum(&fit.solution, caption));
        charts::draw([progress, spectrum, trials::of_covariance(fit), trials::of_low_rank(fit)])
    }
}

/// The facts of a report that is given none.
fn plain_facts(fit: &Fit) -> Vec<(&'static str, String)> {
    let (solution, logged) = (&fit.solution, fit.logged_columns().len());
    let sureness = match solution.certificate {
        Some(Certificate::Deterministic) => "deterministic",
        _ => "probabilistic",
    };
    let logarithms = format!("of {}. The fit and its proof are on that scale", counted(logged, "column"));
    let facts = [
        ("objective", solution.objective.map(figures::number)),
        ("bound", solution.bound.map(|bound| format!("{} ({sureness})", figures::bound(bound, solution.maximized)))),
        ("rank", Some(solution.factors.rank().to_string())),
        ("train RMSE", solution.train_rmse.map(figures::number)),
        ("logarithms", (logged > 0).then_some(logarithms)),
    ];
    facts.into_iter().filter_map(|(name, text)| Some((name, text?))).collect()
}
