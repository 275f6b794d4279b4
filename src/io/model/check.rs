//! Checks a model against its data, and says what cannot be checked.

use std::borrow::Cow;

use super::Model;
use crate::certificate::completion::verify::Verification;
use crate::error::{Error, Result};
use crate::io::dataset::Dataset;
use crate::problem::completion::metric::Metric;
use crate::problem::completion::observations::Observations;
use crate::problem::side::Side;
use crate::problem::solution::Status;

impl Model {
    /// Checks that `observed` is the data that was solved, and then calls [`Fit::verify`]. It leaves the ids to
    /// [`Self::verify_ids`], and [`Self::unchecked`] lists the rest.
    pub fn verify(&self, observed: &Observations) -> Result<Verification> {
        // Lines that only a table of features had are not in the data.
        let mut observed = Cow::Borrowed(observed);
        if observed.rows() < self.row_ids.len() || observed.columns() < self.column_ids.len() {
            observed.to_mut().pad(self.row_ids.len(), self.column_ids.len());
        }
        let cells = observed.lines(Side::Rows);
        let starts = self.seen.starts.iter().map(|&start| start as usize);
        let cause = if observed.fingerprint() != self.data_hash {
            "the data or its weights differ from what the model was fitted to"
        } else if self.seen.unlisted.is_some()
            || self.seen.columns != *cells.indices
            || !starts.eq(cells.starts.iter().copied())
        {
            "`seen_starts` and `seen_columns` are not the data's cells"
        } else if self.fit.solution.metric.as_ref().map(Metric::fingerprint) != self.metric_hash {
            "the metric is not the one that the model was solved in"
        } else if self.fitted_hash.is_some() && self.fitted_hash != self.fit.fitted_hash() {
            "the effects, or the record of how the metric was learnt, are not those that the model was saved with"
        } else {
            return self.fit.verify(&observed);
        };
        Err(Error::Rejected(cause.into()))
    }

    /// Checks that the rows and columns have the ids that they have in `dataset`. Returns false if one of the two has
    /// names where the other has only numbers, which cannot be compared.
    pub fn verify_ids(&self, dataset: &Dataset) -> Result<bool> {
        let mut compared = true;
        for (side, own, found) in
            [("row", &self.row_ids, &dataset.row_ids), ("column", &self.column_ids, &dataset.column_ids)]
        {
            let Some((own_id, found_id)) = own.iter().zip(found.iter()).find(|(own, found)| own != found) else {
                continue;
            };
            if own.names().next().is_some() && found.names().next().is_some() {
                return Err(Error::Rejected(format!("the model calls {side} {found_id:?} of the data {own_id:?}")));
            }
            compared = false;
        }
        Ok(compared)
    }

    /// What the model states and [`Self::verify`] cannot check, in plain words.
    pub fn unchecked(&self) -> Vec<&'static str> {
        let (fit, solution) = (&self.fit, &self.fit.solution);
        let items = [
            (
                solution.proof.tree.is_some(),
                "the last part of the bound, which came from a search tree, and so the gap and the status",
            ),
            (
                fit.has_fitted_effects(),
                "how the row and column effects were fitted; they are part of the stated problem",
            ),
            (fit.learnt.is_some(), "how the metric was learnt; it is part of the stated problem"),
            (
                fit.covariance.is_some(),
                "how the columns' means and covariance were estimated; they are part of the stated problem",
            ),
            (fit.validation.is_some(), "the validation's errors and trials"),
            (matches!(solution.status, Status::TimeLimit | Status::Interrupted), "why the solve was cut short"),
            (
                true,
                "the record of the solve: its time, device, notes, reading options, and the course of the relaxation and the search",
            ),
        ];
        items.into_iter().filter(|(applies, _)| *applies).map(|(_, item)| item).collect()
    }
}
