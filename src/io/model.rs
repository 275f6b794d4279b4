//! The model file: a NumPy `.npz` with the factors, the problem and the certificate.

use std::fs::File;
use std::io::{self, BufReader, BufWriter, Read, Seek, Write};
use std::path::Path;

use nalgebra::DMatrix;
use npyz::Order;
use serde::{Deserialize, Serialize};
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipArchive, ZipWriter};

use super::atomic::write_atomically;
use super::dataset::Dataset;
use super::ids::Ids;
use super::npy;
use super::options::ReadOptions;
use super::source::describe;
use crate::certificate::verify::{Verification, verify};
use crate::error::{Error, Result};
use crate::problem::factors::Factors;
use crate::problem::lift::{Lift, LiftProof};
use crate::problem::observations::Observations;
use crate::problem::penalty::Penalty;
use crate::problem::solution::{Certificate, DeviceReport, Proof, Relaxation, Search, Solution, Status, TreeClaim};

const FORMAT_VERSION: u32 = 1;
/// The most values in one array.
const MAX_VALUES: u64 = 1_000_000_000;

/// A solved completion, with what is needed to use it and to check it again.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Model {
    /// The problem's penalty.
    pub penalty: Penalty,
    /// The solution. A model file does not keep its `history`.
    pub solution: Solution,
    /// The rows' ids.
    pub row_ids: Ids,
    /// The columns' ids.
    pub column_ids: Ids,
    /// The options that the data was read with.
    pub read_options: ReadOptions,
    /// The mean of the observed values: the estimate for a row or column that the model does not know.
    pub fallback: f64,
    data_hash: String,
}

/// The JSON in the `metadata` array.
#[derive(Serialize, Deserialize)]
struct Metadata {
    written_by: String,
    penalty: Penalty,
    status: Status,
    gap: Option<f64>,
    certificate: Option<Certificate>,
    lanczos_steps: usize,
    lift: Option<Lift>,
    tree: Option<TreeClaim>,
    search: Option<Search>,
    relaxed: bool,
    train_rmse: Option<f64>,
    relaxation: Option<Relaxation>,
    device: DeviceReport,
    seconds: f64,
    notes: Vec<String>,
    fallback: f64,
    data_hash: String,
    read_options: ReadOptions,
    row_ids: Ids,
    column_ids: Ids,
}

impl Model {
    /// The model of a matrix whose rows and columns are numbered.
    pub fn new(observed: &Observations, penalty: &Penalty, solution: Solution) -> Self {
        Self {
            penalty: *penalty,
            solution,
            row_ids: Ids::numbered(observed.rows()),
            column_ids: Ids::numbered(observed.columns()),
            read_options: ReadOptions::default(),
            fallback: observed.cells().map(|(_, _, value)| value).sum::<f64>() / observed.count().max(1) as f64,
            data_hash: observed.fingerprint(),
        }
    }

    /// The model of a matrix from a file, with its ids.
    pub fn of_dataset(dataset: &Dataset, penalty: &Penalty, solution: Solution) -> Self {
        let (row_ids, column_ids, read_options) =
            (dataset.row_ids.clone(), dataset.column_ids.clone(), dataset.options.clone());
        Self { row_ids, column_ids, read_options, ..Self::new(&dataset.observed, penalty, solution) }
    }

    /// Checks that `observed` is the data that was solved, and then calls [`verify`](crate::verify).
    pub fn verify(&self, observed: &Observations) -> Result<Verification> {
        if observed.fingerprint() != self.data_hash {
            return Err(Error::Rejected("the data or its weights differ from what the model was fitted to".into()));
        }
        verify(observed, &self.penalty, &self.solution)
    }

    /// Writes the model file atomically.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        write_atomically(path.as_ref(), |output| self.write(ZipWriter::new(output)))
    }

    /// Reads a model file.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let file = File::open(path).map_err(|cause| Error::input(path, None, describe(&cause)))?;
        let loaded = ZipArchive::new(BufReader::new(file))
            .map_err(io::Error::other)
            .and_then(|mut archive| Self::read(&mut archive));
        loaded.map_err(|cause| Error::input(path, None, format!("not a usable model file: {}", describe(&cause))))
    }

    fn write(&self, mut archive: ZipWriter<impl Write + Seek>) -> io::Result<()> {
        let solution = &self.solution;
        put(&mut archive, "format_version", &[], [FORMAT_VERSION])?;
        put_factors(&mut archive, "", &solution.factors)?;
        put(&mut archive, "objective", &[], [solution.objective.unwrap_or(f64::NAN)])?;
        put(&mut archive, "bound", &[], [solution.bound.unwrap_or(f64::NAN)])?;
        if let Some(point) = &solution.proof.point {
            put_factors(&mut archive, "dual_", point)?;
        }
        if let Some(LiftProof { dual, .. }) = &solution.proof.lift {
            put(&mut archive, "lift_dual", &[dual.len()], dual.iter().copied())?;
        }
        let metadata = serde_json::to_vec(&Metadata {
            written_by: concat!("mixproj ", env!("CARGO_PKG_VERSION")).into(),
            penalty: self.penalty,
            status: solution.status,
            gap: solution.gap,
            certificate: solution.certificate,
            lanczos_steps: solution.proof.steps,
            lift: solution.proof.lift.as_ref().map(|proof| proof.lift.clone()),
            tree: solution.proof.tree,
            search: solution.search,
            relaxed: solution.relaxed,
            train_rmse: solution.train_rmse,
            relaxation: solution.relaxation,
            device: solution.device.clone(),
            seconds: solution.seconds,
            notes: solution.notes.clone(),
            fallback: self.fallback,
            data_hash: self.data_hash.clone(),
            read_options: self.read_options.clone(),
            row_ids: self.row_ids.clone(),
            column_ids: self.column_ids.clone(),
        })?;
        put(&mut archive, "metadata", &[metadata.len()], metadata)?;
        archive.finish().map(drop).map_err(io::Error::other)
    }

    fn read(archive: &mut ZipArchive<impl Read + Seek>) -> io::Result<Self> {
        let version = get_number(archive, "format_version")?.unwrap_or(f64::NAN);
        if version != f64::from(FORMAT_VERSION) {
            return Err(io::Error::other(format!(
                "its format version is {version}, and this mixproj reads {FORMAT_VERSION}"
            )));
        }
        let metadata: Metadata = serde_json::from_slice(&open_array(archive, "metadata")?.into_vec::<u8>()?)?;
        let shape = (metadata.row_ids.len(), metadata.column_ids.len());
        let has_dual = archive.index_for_name("dual_s.npy").is_some();
        let solution = Solution {
            status: metadata.status,
            factors: get_factors(archive, "", shape)?,
            objective: get_number(archive, "objective")?,
            bound: get_number(archive, "bound")?,
            gap: metadata.gap,
            certificate: metadata.certificate,
            relaxed: metadata.relaxed,
            train_rmse: metadata.train_rmse,
            relaxation: metadata.relaxation,
            search: metadata.search,
            device: metadata.device,
            seconds: metadata.seconds,
            notes: metadata.notes,
            history: Vec::new(),
            proof: Proof {
                point: has_dual.then(|| get_factors(archive, "dual_", shape)).transpose()?,
                steps: metadata.lanczos_steps,
                lift: metadata
                    .lift
                    .map(|lift| get(archive, "lift_dual").map(|dual| LiftProof { lift, dual: dual.data.into() }))
                    .transpose()?,
                tree: metadata.tree,
            },
        };
        let Metadata { penalty, row_ids, column_ids, read_options, fallback, data_hash, .. } = metadata;
        penalty.check().map_err(io::Error::other)?;
        Ok(Self { penalty, solution, row_ids, column_ids, read_options, fallback, data_hash })
    }
}

/// Writes an `.npz` with just the arrays `u`, `s` and `v`.
pub fn write_factors(path: impl AsRef<Path>, factors: &Factors) -> Result<()> {
    write_atomically(path.as_ref(), |output| {
        let mut archive = ZipWriter::new(output);
        put_factors(&mut archive, "", factors)?;
        archive.finish().map(drop).map_err(io::Error::other)
    })
}

fn put<T: npyz::AutoSerialize>(
    archive: &mut ZipWriter<impl Write + Seek>,
    name: &str,
    shape: &[usize],
    values: impl IntoIterator<Item = T>,
) -> io::Result<()> {
    let large = shape.iter().product::<usize>() >= 1 << 28;
    archive.start_file(
        format!("{name}.npy"),
        SimpleFileOptions::default().compression_method(CompressionMethod::Stored).large_file(large),
    )?;
    let mut output = BufWriter::new(archive);
    npy::write(&mut output, shape, if shape.len() == 2 { Order::Fortran } else { Order::C }, values)?;
    output.flush()
}

fn put_factors(
    archive: &mut ZipWriter<impl Write + Seek>,
    prefix: &str,
    Factors { u, s, v }: &Factors,
) -> io::Result<()> {
    put(archive, &format!("{prefix}u"), &[u.nrows(), u.ncols()], u.iter().copied())?;
    put(archive, &format!("{prefix}s"), &[s.len()], s.iter().copied())?;
    put(archive, &format!("{prefix}v"), &[v.nrows(), v.ncols()], v.iter().copied())
}

/// Opens an array whose bytes have passed the archive's checksum.
fn open_array<R: Read + Seek>(
    archive: &mut ZipArchive<R>,
    name: &str,
) -> io::Result<npyz::NpyFile<impl Read + use<R>>> {
    let entry = archive
        .by_name(&format!("{name}.npy"))
        .map_err(|cause| io::Error::other(format!("array `{name}`: {cause}")))?;
    if entry.size() > 8 * MAX_VALUES {
        return Err(io::Error::other(format!("array `{name}` is past the limit of {MAX_VALUES} values")));
    }
    let (mut bytes, size) = (Vec::new(), entry.size());
    entry.take(size + 1).read_to_end(&mut bytes)?;
    let stored = bytes.len() as u64;
    let file = npy::open(io::Cursor::new(bytes))?;
    if file.len() > stored { Err(io::ErrorKind::UnexpectedEof.into()) } else { Ok(file) }
}

/// An array of up to two dimensions. A vector is one column.
fn get(archive: &mut ZipArchive<impl Read + Seek>, name: &str) -> io::Result<DMatrix<f64>> {
    let file = open_array(archive, name)?;
    let (by_row, mut values) = (file.order() == Order::C, Vec::new());
    let [rows, columns] = [0, 1].map(|axis| file.shape().get(axis).map_or(1, |&size| size as usize));
    npy::for_each_value(file, |value| {
        values.push(value);
        Ok(())
    })?;
    match values.len() == rows * columns {
        true if by_row && !values.is_empty() => Ok(DMatrix::from_row_slice(rows, columns, &values)),
        true => Ok(DMatrix::from_vec(rows, columns, values)),
        false => Err(io::Error::other(format!("array `{name}` has too many dimensions"))),
    }
}

/// A single number, or `None` for NaN.
fn get_number(archive: &mut ZipArchive<impl Read + Seek>, name: &str) -> io::Result<Option<f64>> {
    match get(archive, name)?.as_slice() {
        &[value] => Ok((!value.is_nan()).then_some(value)),
        _ => Err(io::Error::other(format!("array `{name}` is not one number"))),
    }
}

fn get_factors(
    archive: &mut ZipArchive<impl Read + Seek>,
    prefix: &str,
    (rows, columns): (usize, usize),
) -> io::Result<Factors> {
    let [u, s, v] = ["u", "s", "v"].map(|name| get(archive, &format!("{prefix}{name}")));
    let (u, s, v) = (u?, s?, v?);
    if u.shape() != (rows, s.len()) || v.shape() != (columns, s.len()) || s.len() > rows.min(columns) {
        return Err(io::Error::other(format!(
            "the shapes of `{prefix}u`, `{prefix}s` and `{prefix}v` do not match the ids"
        )));
    }
    if [&u, &s, &v].iter().any(|array| array.iter().any(|value| !value.is_finite())) {
        return Err(io::Error::other("a factor has an entry that is not finite"));
    }
    Ok(Factors { u, s: s.as_slice().to_vec().into(), v })
}
