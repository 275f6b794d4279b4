//! The model file of a program or a map. `docs/formats.md` lists its arrays.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, Write};
use std::path::Path;
use std::sync::Arc;

use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};
use zip::{ZipArchive, ZipWriter};

use super::npz::{get, get_factors, get_number, open_array, put, put_factors};
use super::stated::Stated;
use crate::error::{Error, Result};
use crate::io::atomic::write_atomically;
use crate::io::source::describe;
use crate::problem::solution::{Certificate, DeviceReport, Proof, Relaxation, Search, Solution, Status, TreeClaim};

/// The earlier versions are a completion's.
pub(super) const VERSION: u32 = 3;

/// The solution of a program or a map with its certificate, and what is needed to state its problem again from the input.
///
/// ```
/// use mixproj::io::{Problem, SavedSolution, read_problem};
///
/// let (folder, file) = (tempfile::tempdir()?, read_problem("examples/data/correlation.json", None)?);
/// let Problem::Conic(program) = &file.problem else { panic!("a JSON model is conic") };
/// let solution = mixproj::solve(program, &mixproj::Settings::new())?;
/// SavedSolution::of_problem(&file, None, None, solution).save(folder.path().join("model.npz"))?;
/// let found = SavedSolution::load(folder.path().join("model.npz"))?.verify_problem(&file)?;
/// assert!(found.gap.is_some_and(|gap| gap <= 1e-3));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SavedSolution {
    /// A file does not keep its `history`.
    pub solution: Solution,
    /// The options that state the problem.
    pub stated: Stated,
    /// A map's, with one row a point.
    pub coordinates: Option<DMatrix<f64>>,
    pub(super) data_hash: String,
}

/// The JSON in the `metadata` array.
#[derive(Serialize, Deserialize)]
struct Metadata {
    written_by: String,
    problem: Stated,
    data_hash: String,
    rows: usize,
    columns: usize,
    status: Status,
    maximized: bool,
    gap: Option<f64>,
    gap_tolerance: f64,
    certificate: Option<Certificate>,
    relaxed: bool,
    violation: Option<f64>,
    train_rmse: Option<f64>,
    relaxation: Option<Relaxation>,
    search: Option<Search>,
    device: DeviceReport,
    seconds: f64,
    notes: Vec<String>,
}

impl SavedSolution {
    /// Writes the model file atomically.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        write_atomically(path.as_ref(), |output| self.write(ZipWriter::new(output)))
    }

    /// Whether a file is the model of a program or a map, and not that of a completion.
    pub fn is_in(path: impl AsRef<Path>) -> bool {
        let version = open(path.as_ref()).and_then(|mut archive| get_number(&mut archive, "format_version"));
        version.is_ok_and(|version| version == Some(VERSION.into()))
    }

    /// Reads a model file.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        let loaded = open(path.as_ref()).and_then(|mut archive| Self::read(&mut archive));
        loaded.map_err(|cause| {
            Error::input(path.as_ref(), None, format!("not a usable model file: {}", describe(&cause)))
        })
    }

    fn write(&self, mut archive: ZipWriter<impl Write + Seek>) -> io::Result<()> {
        let solution = &self.solution;
        put(&mut archive, "format_version", &[], [VERSION])?;
        put_factors(&mut archive, "", &solution.factors)?;
        put(&mut archive, "objective", &[], [solution.objective.unwrap_or(f64::NAN)])?;
        put(&mut archive, "bound", &[], [solution.bound.unwrap_or(f64::NAN)])?;
        put(&mut archive, "variables", &[solution.variables.len()], solution.variables.iter().copied())?;
        if let Some(coordinates) = &self.coordinates {
            put(&mut archive, "coordinates", &[coordinates.nrows(), coordinates.ncols()], coordinates.iter().copied())?;
        }
        if let Some(TreeClaim { certified, bound }) = solution.proof.tree {
            put(&mut archive, "tree", &[2], [certified, bound])?;
        }
        let metadata = serde_json::to_vec(&Metadata {
            written_by: concat!("mixproj ", env!("CARGO_PKG_VERSION")).into(),
            problem: self.stated.clone(),
            data_hash: self.data_hash.clone(),
            rows: solution.factors.u.nrows(),
            columns: solution.factors.v.nrows(),
            status: solution.status,
            maximized: solution.maximized,
            gap: solution.gap,
            gap_tolerance: solution.proof.tolerance,
            certificate: solution.certificate,
            relaxed: solution.relaxed,
            violation: solution.violation,
            train_rmse: solution.train_rmse,
            relaxation: solution.relaxation,
            search: solution.search,
            device: solution.device.clone(),
            seconds: solution.seconds,
            notes: solution.notes.clone(),
        })?;
        for (name, text) in
            [("witness", serde_json::to_vec(&solution.proof.witness.as_deref())?), ("metadata", metadata)]
        {
            put(&mut archive, name, &[text.len()], text)?;
        }
        archive.finish().map(drop).map_err(io::Error::other)
    }

    fn read(archive: &mut ZipArchive<impl Read + Seek>) -> io::Result<Self> {
        let version = get_number(archive, "format_version")?.unwrap_or(f64::NAN);
        if version != f64::from(VERSION) {
            return Err(io::Error::other(format!(
                "its format version is {version}, and a program's or map's is {VERSION}"
            )));
        }
        let metadata: Metadata = serde_json::from_slice(&open_array(archive, "metadata")?.into_vec::<u8>()?)?;
        let witness: Option<_> = serde_json::from_slice(&open_array(archive, "witness")?.into_vec::<u8>()?)?;
        let mut optional =
            |name: &str| archive.index_for_name(&format!("{name}.npy")).map(|_| get(archive, name)).transpose();
        let (coordinates, tree) = (optional("coordinates")?, optional("tree")?);
        let tree = match tree.as_ref().map(DMatrix::as_slice) {
            None => None,
            Some(&[certified, bound]) => Some(TreeClaim { certified, bound }),
            Some(_) => return Err(io::Error::other("array `tree` is not two numbers")),
        };
        let solution = Solution {
            status: metadata.status,
            factors: get_factors(archive, "", (metadata.rows, metadata.columns))?,
            metric: None,
            objective: get_number(archive, "objective")?,
            bound: get_number(archive, "bound")?,
            gap: metadata.gap,
            certificate: metadata.certificate,
            relaxed: metadata.relaxed,
            train_rmse: metadata.train_rmse,
            variables: get(archive, "variables")?.data.into(),
            violation: metadata.violation,
            maximized: metadata.maximized,
            relaxation: metadata.relaxation,
            search: metadata.search,
            device: metadata.device,
            seconds: metadata.seconds,
            notes: metadata.notes,
            history: Vec::new(),
            proof: Proof {
                tolerance: metadata.gap_tolerance,
                tree,
                witness: witness.map(Arc::new),
                ..Proof::default()
            },
            remedy: None,
        };
        Ok(Self { solution, stated: metadata.problem, coordinates, data_hash: metadata.data_hash })
    }
}

fn open(path: &Path) -> io::Result<ZipArchive<BufReader<File>>> {
    ZipArchive::new(BufReader::new(File::open(path)?)).map_err(io::Error::other)
}
