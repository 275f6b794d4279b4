//! The model file. `docs/formats.md` lists its arrays.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, Write};
use std::path::Path;

use serde::{Deserialize, Serialize};
use zip::{ZipArchive, ZipWriter};

use super::npz::{get, get_factors, get_number, open_array, put, put_factors, put_with};
use super::{Model, Seen, metric};
use crate::completion::fit::Fit;
use crate::completion::fit::parts::{Covariance, Learnt};
use crate::completion::fit::transform::Transform;
use crate::completion::fit::validation::Validation;
use crate::error::{Error, Result};
use crate::io::atomic::write_atomically;
use crate::io::held::{self, Held};
use crate::io::ids::Ids;
use crate::io::npy;
use crate::io::options::{Layout, ReadOptions};
use crate::io::source::describe;
use crate::problem::completion::lift::{Lift, LiftProof};
use crate::problem::completion::metric::Metric;
use crate::problem::completion::observations::check_shape;
use crate::problem::penalty::Penalty;
use crate::problem::solution::{Certificate, DeviceReport, Proof, Relaxation, Search, Solution, Status, TreeClaim};

/// A model with a metric has a version of its own, as a reader that ignored the metric would check the wrong problem.
/// One with logarithms or with ranges for rows has that version too, with the identity if it has no metric.
const PLAIN_VERSION: u32 = 1;
const METRIC_VERSION: u32 = 2;

/// The JSON in the `metadata` array.
#[derive(Serialize, Deserialize)]
struct Metadata {
    written_by: String,
    penalty: Penalty,
    status: Status,
    gap: Option<f64>,
    certificate: Option<Certificate>,
    gap_tolerance: f64,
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
    transform: Transform,
    validation: Option<Validation>,
    data_hash: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    metric_hash: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    fitted_hash: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    learnt: Option<Learnt>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    covariance: Option<Covariance>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    unlisted_cells: Option<usize>,
    read_options: ReadOptions,
    layout: Layout,
    row_ids: Ids,
    column_ids: Ids,
}

impl Model {
    /// Writes the model file atomically.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let (path, team) = (path.as_ref(), &self.seen.holders);
        team.run(|| match team.rank() {
            0 => write_atomically(path, |output| self.write(ZipWriter::new(output))),
            _ => self.write_seen_columns(&mut io::sink()).map_err(|cause| Error::output(path, cause)),
        })
    }

    fn write_seen_columns(&self, output: &mut dyn Write) -> io::Result<()> {
        npy::write_list_header(output, self.seen.listed())?;
        let write_own = |output: &mut dyn Write| {
            self.seen.columns.iter().try_for_each(|column| output.write_all(&column.to_ne_bytes()))
        };
        self.seen.holders.funnel(output, write_own)
    }

    /// The content of the model file.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        let mut output = io::Cursor::new(Vec::new());
        self.write(ZipWriter::new(&mut output)).map_err(|cause| Error::output(Path::new("the model"), cause))?;
        Ok(output.into_inner())
    }

    /// Reads a model file.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        if let Some(Held::Bytes(bytes)) = held::find(path) {
            return Self::unpack(path, io::Cursor::new(bytes));
        }
        let file = File::open(path).map_err(|cause| Error::input(path, None, describe(&cause)))?;
        Self::unpack(path, BufReader::new(file))
    }

    fn unpack(path: &Path, file: impl Read + Seek) -> Result<Self> {
        let loaded = ZipArchive::new(file).map_err(io::Error::other).and_then(|mut archive| Self::read(&mut archive));
        loaded.map_err(|cause| Error::input(path, None, format!("not a usable model file: {}", describe(&cause))))
    }

    fn write(&self, mut archive: ZipWriter<impl Write + Seek>) -> io::Result<()> {
        let solution = &self.fit.solution;
        let needs_version = solution.metric.is_none() && self.fit.transform.lists.are_beyond_first_format();
        let identity = needs_version.then(|| Metric::identity(self.row_ids.len(), self.column_ids.len()));
        let metric = solution.metric.as_ref().or(identity.as_ref());
        put(&mut archive, "format_version", &[], [if metric.is_some() { METRIC_VERSION } else { PLAIN_VERSION }])?;
        if let Some(metric) = metric {
            metric::write(&mut archive, metric, self.fit.learnt.as_ref())?;
        }
        put_factors(&mut archive, "", &solution.factors)?;
        put(&mut archive, "objective", &[], [solution.objective.unwrap_or(f64::NAN)])?;
        put(&mut archive, "bound", &[], [solution.bound.unwrap_or(f64::NAN)])?;
        if let Some(point) = &solution.proof.point {
            put_factors(&mut archive, "dual_", point)?;
        }
        if let Some(LiftProof { dual, .. }) = &solution.proof.lift {
            put(&mut archive, "lift_dual", &[dual.len()], dual.iter().copied())?;
        }
        for (name, _, list) in
            self.fit.transform.lists.clone().named().into_iter().filter(|(.., list)| !list.is_empty())
        {
            put(&mut archive, name, &[list.len()], list.iter().copied())?;
        }
        put(&mut archive, "seen_starts", &[self.seen.starts.len()], self.seen.starts.iter().copied())?;
        put_with(&mut archive, "seen_columns", self.seen.listed(), |output| self.write_seen_columns(output))?;
        let metadata = serde_json::to_vec(&Metadata {
            written_by: concat!("mixproj ", env!("CARGO_PKG_VERSION")).into(),
            penalty: self.fit.penalty,
            status: solution.status,
            gap: solution.gap,
            certificate: solution.certificate,
            gap_tolerance: solution.proof.tolerance,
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
            transform: self.fit.transform.clone(),
            validation: self.fit.validation.clone(),
            data_hash: self.data_hash.clone(),
            metric_hash: self.metric_hash.clone(),
            fitted_hash: self.fitted_hash.clone(),
            learnt: self.fit.learnt.clone(),
            covariance: self.fit.covariance,
            unlisted_cells: self.seen.unlisted,
            read_options: self.read_options.clone(),
            layout: self.layout,
            row_ids: self.row_ids.clone(),
            column_ids: self.column_ids.clone(),
        })?;
        put(&mut archive, "metadata", &[metadata.len()], metadata)?;
        archive.finish().map(drop).map_err(io::Error::other)
    }

    fn read(archive: &mut ZipArchive<impl Read + Seek>) -> io::Result<Self> {
        let version = get_number(archive, "format_version")?.unwrap_or(f64::NAN);
        if version == f64::from(super::saved::VERSION) {
            return Err(io::Error::other("it holds the solution of a program or a map, and not a completion"));
        } else if version != f64::from(PLAIN_VERSION) && version != f64::from(METRIC_VERSION) {
            return Err(io::Error::other(format!(
                "its format version is {version}, and this mixproj reads {PLAIN_VERSION} and {METRIC_VERSION}"
            )));
        }
        let metadata: Metadata = serde_json::from_slice(&open_array(archive, "metadata")?.into_vec::<u8>()?)?;
        let shape = (metadata.row_ids.len(), metadata.column_ids.len());
        let has_dual = archive.index_for_name("dual_s.npy").is_some();
        let has_metric = version == f64::from(METRIC_VERSION);
        let mut learnt = metadata.learnt.clone().filter(|_| has_metric);
        let stands_in =
            |metric: &Metric| metadata.metric_hash.is_none() && *metric == Metric::identity(shape.0, shape.1);
        let metric = has_metric.then(|| metric::read(archive, shape, learnt.as_mut())).transpose()?;
        let metric = metric.filter(|metric| !stands_in(metric));
        let covariance = metadata.covariance.filter(|_| metric.is_some());
        let solution = Solution {
            status: metadata.status,
            factors: get_factors(archive, "", shape)?,
            metric,
            objective: get_number(archive, "objective")?,
            bound: get_number(archive, "bound")?,
            gap: metadata.gap,
            certificate: metadata.certificate,
            relaxed: metadata.relaxed,
            train_rmse: metadata.train_rmse,
            variables: Vec::new(),
            violation: None,
            maximized: false,
            relaxation: metadata.relaxation,
            search: metadata.search,
            device: metadata.device,
            seconds: metadata.seconds,
            notes: metadata.notes,
            history: Vec::new(),
            proof: Proof {
                point: has_dual.then(|| get_factors(archive, "dual_", shape)).transpose()?,
                steps: metadata.lanczos_steps,
                tolerance: metadata.gap_tolerance,
                lift: metadata
                    .lift
                    .map(|lift| get(archive, "lift_dual").map(|dual| LiftProof { lift, dual: dual.data.into() }))
                    .transpose()?,
                tree: metadata.tree,
                witness: None,
            },
            remedy: None,
        };
        let Metadata {
            penalty,
            mut transform,
            validation,
            row_ids,
            column_ids,
            read_options,
            layout,
            data_hash,
            metric_hash,
            fitted_hash,
            ..
        } = metadata;
        penalty
            .check()
            .and(transform.preparation.check())
            .and(check_shape(shape.0, shape.1, 0))
            .map_err(io::Error::other)?;
        for (name, side, list) in transform.lists.named() {
            if archive.index_for_name(&format!("{name}.npy")).is_some() {
                *list = get(archive, name)?.data.into();
                if list.len() != [shape.0, shape.1][side as usize] || list.iter().any(|value| !value.is_finite()) {
                    return Err(io::Error::other(format!(
                        "array `{name}` has the wrong length, or an entry that is not finite"
                    )));
                }
            }
        }
        let seen = Seen {
            starts: open_array(archive, "seen_starts")?.into_vec()?,
            columns: open_array(archive, "seen_columns")?.into_vec()?,
            holders: Default::default(),
            unlisted: metadata.unlisted_cells,
        };
        let spans_fit = seen.starts.len() == shape.0 + 1
            && seen.starts.is_sorted()
            && seen.starts[shape.0] as usize == seen.columns.len();
        if !spans_fit || seen.columns.iter().any(|&column| column as usize >= shape.1) {
            return Err(io::Error::other("`seen_starts` and `seen_columns` do not describe cells of the matrix"));
        }
        let mut fit = Fit::new(penalty, solution, validation, transform, learnt);
        fit.covariance = covariance;
        Ok(Self { fit, row_ids, column_ids, read_options, layout, seen, data_hash, metric_hash, fitted_hash })
    }
}
