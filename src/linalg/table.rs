//! Tall matrices stored by rows, for kernels that gather rows.

use std::borrow::Cow;
use std::marker::PhantomData;
use std::ops::Range;

use bytemuck::{Pod, Zeroable};
use nalgebra::DMatrix;

use super::simd::{Real, lanes};
use crate::team::share::Share;

/// The rows that change their order in memory together, while they are in the first-level cache.
const TRANSPOSED_ROWS: usize = 32;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(64))]
struct CacheLine([u8; 64]);

/// A row-major matrix whose rows are padded with zeros to whole vectors.
#[derive(Clone)]
pub(crate) struct Table<T> {
    memory: Vec<CacheLine>,
    pub rows: usize,
    pub width: usize,
    /// The distance between rows, in values.
    pub stride: usize,
    real: PhantomData<T>,
}

/// Lets the allocator keep freed tables for the next, in a computation that makes and drops thousands.
///
/// glibc hands memory back to the system until it has seen a larger block freed, up to 32 MiB, and taking it again costs
/// a page fault for every 4 KiB. The block here is never touched, and other allocators ignore it.
pub(crate) fn expect_many_tables() {
    drop(std::hint::black_box(Vec::<u8>::with_capacity(31 << 20)));
}

impl<T: Real> Table<T> {
    pub fn zeros(rows: usize, width: usize) -> Self {
        let stride = width.max(1).next_multiple_of(lanes::<T>());
        let memory = bytemuck::zeroed_vec((rows * stride * size_of::<T>()).div_ceil(size_of::<CacheLine>()));
        Self { memory, rows, width, stride, real: PhantomData }
    }

    pub fn from_fn(rows: usize, width: usize, entry: impl Fn(usize, usize) -> f64) -> Self {
        let mut table = Self::zeros(rows, width);
        let stride = table.stride;
        for (row, values) in table.values_mut().chunks_exact_mut(stride).enumerate() {
            values[..width].iter_mut().enumerate().for_each(|(column, value)| *value = T::narrow(entry(row, column)));
        }
        table
    }

    /// From the first `width` values of each of some rows.
    pub fn from_rows<'a>(rows: usize, width: usize, source: impl Iterator<Item = &'a [T]>) -> Self {
        let mut table = Self::zeros(rows, width);
        let stride = table.stride;
        for (values, row) in table.values_mut().chunks_exact_mut(stride).zip(source) {
            values[..width].copy_from_slice(&row[..width]);
        }
        table
    }

    pub fn from_matrix(matrix: &DMatrix<f64>) -> Self {
        Self::from_some_rows(matrix, 0..matrix.nrows())
    }

    pub fn from_some_rows(matrix: &DMatrix<f64>, rows: Range<usize>) -> Self {
        let mut table = Self::zeros(rows.len(), matrix.ncols());
        let (stride, first) = (table.stride, rows.start);
        for (block, values) in table.values_mut().chunks_mut(TRANSPOSED_ROWS * stride).enumerate() {
            for (column, source) in matrix.as_slice().chunks_exact(matrix.nrows()).enumerate() {
                let rows = values.chunks_exact_mut(stride).zip(&source[first + block * TRANSPOSED_ROWS..]);
                rows.for_each(|(row, &value)| row[column] = T::narrow(value));
            }
        }
        table
    }

    /// The table of all lines, of which this one has a process's own.
    #[track_caller]
    pub fn whole(&self, share: &Share) -> Cow<'_, Self> {
        let Some(starts) = share.starts() else { return Cow::Borrowed(self) };
        let mut whole = Self::zeros(starts.len() - 1, self.width);
        share.gather_into(self.values(), whole.values_mut(), self.stride);
        Cow::Owned(whole)
    }

    #[track_caller]
    pub fn into_whole(self, share: &Share) -> Self {
        if share.team().is_alone() { self } else { self.whole(share).into_owned() }
    }

    pub fn to_matrix(&self) -> DMatrix<f64> {
        self.to_columns(&Vec::from_iter(0..self.width), 0)
    }

    /// These columns as a matrix, with `spare` rows of zeros below.
    pub fn to_columns(&self, columns: &[usize], spare: usize) -> DMatrix<f64> {
        let mut matrix = DMatrix::zeros(self.rows + spare, columns.len());
        for (block, values) in self.values().chunks(TRANSPOSED_ROWS * self.stride).enumerate() {
            for (&column, target) in columns.iter().zip(matrix.as_mut_slice().chunks_exact_mut(self.rows + spare)) {
                let rows = values.chunks_exact(self.stride).zip(&mut target[block * TRANSPOSED_ROWS..]);
                rows.for_each(|(row, value)| *value = row[column].widen());
            }
        }
        matrix
    }

    #[inline(always)]
    pub fn values(&self) -> &[T] {
        &bytemuck::cast_slice(&self.memory)[..self.rows * self.stride]
    }

    #[inline(always)]
    pub fn values_mut(&mut self) -> &mut [T] {
        &mut bytemuck::cast_slice_mut(&mut self.memory)[..self.rows * self.stride]
    }
}
