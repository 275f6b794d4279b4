//! The ids of a triangle's points, from the names of its rows and columns.

use crate::io::ids::Ids;

/// The points, and where the rows and the columns start among them.
pub(super) struct Names {
    pub ids: Ids,
    pub first_row: usize,
    pub first_column: usize,
}

impl Names {
    /// A triangle with no diagonal needs no row or no column for its first or last point, and R prints none.
    /// `None` unless the two lists are the same but for that.
    pub fn join(rows: &[String], columns: &[String]) -> Option<Self> {
        let (first_row, first_column) = match (rows.first()?, columns.first()?) {
            (row, column) if row == column => (0, 0),
            (row, _) if columns.get(1) == Some(row) => (1, 0),
            (_, column) if rows.get(1) == Some(column) => (0, 1),
            _ => return None,
        };
        let (row_end, column_end) = (first_row + rows.len(), first_column + columns.len());
        let agree = rows[first_column..].iter().zip(&columns[first_row..]).all(|(row, column)| row == column);
        if !agree || row_end.abs_diff(column_end) > 1 || rows.iter().chain(columns).any(String::is_empty) {
            return None;
        }
        let (before, longer) = match row_end >= column_end {
            true => (&columns[..first_row], rows),
            false => (&rows[..first_column], columns),
        };
        Some(Self { ids: Ids::named(before.iter().chain(longer).cloned())?, first_row, first_column })
    }
}
