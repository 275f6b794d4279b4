//! What a user can say about a file in place of having it detected.

use serde::{Deserialize, Serialize};

use crate::problem::completion::cells::Repeats;

/// How a table holds a matrix.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Layout {
    /// One line a cell: row id, column id, value.
    Long,
    /// One line a row, with holes for missing cells.
    Wide,
}

/// The mark between a number's whole part and its fraction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Decimal {
    /// `1,234.5`
    Point,
    /// `1.234,5`
    Comma,
}

/// Overrides for [`read`](super::read). Whatever is left unset is detected.
///
/// A table's column is named by its header or by its position, counted from 1.
///
/// ```
/// let mut options = mixproj::io::ReadOptions::default();
/// options.layout = Some(mixproj::io::Layout::Wide);
/// options.missing.push("99".into());
/// ```
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct ReadOptions {
    /// Long or wide.
    pub layout: Option<Layout>,
    /// The field separator: one ASCII character, `::`, `tab` or `space` (any run of blanks).
    pub separator: Option<String>,
    /// The decimal mark.
    pub decimal: Option<Decimal>,
    /// The text encoding, by a label such as `windows-1250`.
    pub encoding: Option<String>,
    /// The lines above the table.
    pub skip: Option<usize>,
    /// Whether the table's first line names its columns.
    pub header: Option<bool>,
    /// How many lines head the table, such as a row of names and a row of units. This overrides `header`.
    pub header_rows: Option<usize>,
    /// The lines below the table, such as notes or totals, which pass through.
    pub footer: Option<usize>,
    /// Whether a wide table's first column labels its rows.
    pub row_labels: Option<bool>,
    /// Columns of a wide table that pass through as text.
    pub text_columns: Vec<String>,
    /// Patterns for the columns of a wide table that are fitted, where `*` stands for any characters and `?` for
    /// one. The other columns pass through. With none, every column of measurements is fitted.
    pub columns: Vec<String>,
    /// The column of a long table that holds the row id.
    pub row_column: Option<String>,
    /// The column of a long table that holds the column id.
    pub column_column: Option<String>,
    /// The column of a long table that holds the value.
    pub value_column: Option<String>,
    /// The column of a long table that holds the cell's weight.
    pub weight_column: Option<String>,
    /// More markers of a missing value. A number matches in any spelling.
    pub missing: Vec<String>,
    /// What to do with a cell that is listed twice.
    pub repeats: Repeats,
    /// The sheet of a workbook, by name.
    pub sheet: Option<String>,
    /// Keeps a table's text in memory, which [`Dataset::write_filled`](super::Dataset::write_filled) needs.
    #[serde(skip)]
    pub keep_text: bool,
}
