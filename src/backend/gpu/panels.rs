//! A side's rows on the device, in panels that each fit one binding. A row is padded to whole vectors.

use std::ops::Range;

use nalgebra::DMatrix;
use wgpu::Buffer;

use super::device::Gpu;
use super::kernels::VECTOR;
use crate::error::Result;
use crate::linalg::table::Table;

/// The vectors in a row of this many numbers.
pub(super) fn length_of(width: usize) -> usize {
    width.div_ceil(4).max(1)
}

/// The lines of each panel.
pub(super) fn spans(lines: usize, panel: usize) -> impl Iterator<Item = Range<usize>> {
    (0..lines).step_by(panel).map(move |first| first..lines.min(first + panel))
}

pub(super) fn zeros(gpu: &mut Gpu, lines: usize, panel: usize, length: usize) -> Result<Vec<Buffer>> {
    spans(lines, panel).map(|span| gpu.zeros(span.len() * length * VECTOR)).collect()
}

pub(super) fn upload(gpu: &mut Gpu, table: &Table<f32>, panel: usize) -> Result<Vec<Buffer>> {
    let (padded, values) = (4 * length_of(table.width), table.values());
    let of_panel = |span: Range<usize>| {
        if table.stride == padded {
            return gpu.upload(&values[span.start * padded..span.end * padded]);
        }
        let mut rows = vec![0.0_f32; span.len() * padded];
        for (line, row) in span.zip(rows.chunks_exact_mut(padded)) {
            row[..table.width].copy_from_slice(&table.row(line)[..table.width]);
        }
        gpu.upload(&rows)
    };
    spans(table.rows, panel).map(of_panel).collect()
}

/// Rows that have been read back.
pub(super) struct Rows {
    panels: Vec<Vec<f32>>,
    length: usize,
}

impl Rows {
    pub fn read(gpu: &mut Gpu, panels: &[Buffer], length: usize) -> Result<Self> {
        Ok(Self { panels: gpu.read_all(&panels.iter().collect::<Vec<_>>())?, length })
    }

    pub fn iter(&self) -> impl Iterator<Item = &[f32]> {
        self.panels.iter().flat_map(|panel| panel.chunks_exact(4 * self.length))
    }

    /// The `width` numbers of each row from its vector `first` on.
    pub fn table(&self, first: usize, width: usize) -> Table<f32> {
        Table::from_rows(self.iter().count(), width, self.iter().map(|row| &row[4 * first..]))
    }
}

/// Rows of a matrix in `f32`, each `length` long, with zeros outside the matrix.
pub(super) fn padded_rows(matrix: &DMatrix<f64>, rows: Range<usize>, length: usize) -> Vec<f32> {
    rows.flat_map(|row| (0..length).map(move |column| matrix.get((row, column)).map_or(0.0, |&value| value as f32)))
        .collect()
}
