//! Writes the solution of a problem file.

use std::path::Path;

use super::atomic::write_maybe_gzipped;
use super::matrix_market::write_array;
use super::npy;
use super::problem::file::{Problem, ProblemFile};
use crate::error::{Error, Result};
use crate::linalg::dense::scale_columns;
use crate::problem::programs::program::MOST_DENSE_ORDER;
use crate::problem::solution::Solution;

/// Whether [`write_solution`] writes a factor of a program's matrix in place of all its entries.
pub fn is_written_as_factor(solution: &Solution) -> bool {
    solution.factors.u.nrows() > MOST_DENSE_ORDER
}

/// Writes a quadratic program's variables as CSV with the header `name,value`, or a conic program's matrix: as
/// Matrix Market for `.mtx`, as NumPy for `.npy`, and otherwise as CSV with no header. A further `.gz` gzips it.
///
/// Past order 2,000 the matrix `X` is semidefinite, and is written as a thin factor `R` with `X = R R'`.
///
/// ```
/// let (folder, file) = (tempfile::tempdir()?, mixproj::io::read_problem("examples/data/correlation.json", None)?);
/// let mixproj::io::Problem::Conic(program) = &file.problem else { panic!("a JSON model is conic") };
/// let solution = mixproj::solve(program, &mixproj::Settings::new())?;
/// mixproj::io::write_solution(folder.path().join("x.csv"), &file, &solution)?;
/// assert_eq!(std::fs::read_to_string(folder.path().join("x.csv"))?.lines().count(), 3);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn write_solution(path: impl AsRef<Path>, file: &ProblemFile, solution: &Solution) -> Result<()> {
    let path = path.as_ref();
    let name = path.to_string_lossy().to_lowercase();
    let is = |extension: &str| name.strip_suffix(".gz").unwrap_or(&name).ends_with(extension);
    let quadratic = matches!(file.problem, Problem::Quadratic(_));
    if solution.objective.is_none() {
        return Err(Error::output(path, "there is no solution"));
    } else if is(".xlsx") || quadratic && (is(".mtx") || is(".npy")) {
        return Err(Error::output(path, "this solution cannot be written in that format; use .csv"));
    }
    let (factors, text) = (&solution.factors, |value: &f64| format!("{:?}", value + 0.0));
    let matrix = if is_written_as_factor(solution) {
        let root = scale_columns(factors.u.clone(), factors.s.iter().map(|value| value.sqrt()));
        root.resize_horizontally(factors.rank().max(1), 0.0)
    } else {
        factors.to_dense()
    };
    write_maybe_gzipped(path, |output| {
        if is(".mtx") {
            return write_array(output, matrix.shape(), |row, column| matrix[(row, column)] + 0.0);
        } else if is(".npy") {
            return npy::write(output, &[matrix.nrows(), matrix.ncols()], npyz::Order::Fortran, matrix.iter().copied());
        }
        let mut writer = csv::Writer::from_writer(output);
        if quadratic {
            writer.write_record(["name", "value"])?;
            for (at, value) in solution.variables.iter().enumerate() {
                writer.write_record([
                    file.names.get(at).cloned().unwrap_or_else(|| format!("x{}", at + 1)),
                    text(value),
                ])?;
            }
        } else {
            matrix.row_iter().try_for_each(|row| writer.write_record(row.iter().map(text)))?;
        }
        writer.flush()
    })
}
