//! Jacobi's method on symmetric matrices that are on the device: in one workgroup up to order 32, and by blocks above it.

use nalgebra::{DMatrix, DVector};
use wgpu::Buffer;

use super::cost::Cost;
use super::device::Gpu;
use super::kernels::{self, BlockJacobi, Jacobi, Square, Status};
use crate::error::Result;
use crate::linalg::dense::Eigen;

/// The largest order that one workgroup holds.
pub(super) const SMALL_ORDER: usize = 32;
/// The most sweeps in one dispatch, which keeps its loops under the limit of Mesa's drivers.
pub(super) const SMALL_SWEEPS: u32 = 40;
/// The cosine between columns that counts as orthogonal. It is above the rounding error of a product with a pair's turn.
pub(super) const COSINE: f32 = 1e-6;
/// The sweeps that a small matrix usually takes, for its cost.
const USUAL_SWEEPS: u32 = 8;
/// A large matrix that has taken this many sweeps is given up.
const MOST_SWEEPS: usize = 30;

/// The outputs of `shaders/jacobi.wgsl`.
pub(super) struct Small {
    count: usize,
    order: usize,
    pub vectors: Buffer,
    pub values: Buffer,
    pub status: Buffer,
}

impl Small {
    pub fn new(gpu: &mut Gpu, count: usize, order: usize) -> Result<Self> {
        let (vectors, values) = (gpu.zeros(4 * count * order * order)?, gpu.zeros(4 * count * order)?);
        Ok(Self { count, order, vectors, values, status: gpu.zeros(count * size_of::<Status>())? })
    }

    /// `rule` has the sweeps and the thresholds.
    pub fn run(&self, gpu: &mut Gpu, matrices: &Buffer, rule: Jacobi) -> Result<()> {
        let parameters = Jacobi { matrices: self.count as u32, order: self.order as u32, ..rule };
        let sweeps = rule.sweeps.min(USUAL_SWEEPS) as usize;
        let cost = Cost::dense(6 * sweeps * self.order.pow(3), 8 * self.order.pow(2)) * self.count as f64;
        let buffers = [matrices, &self.vectors, &self.values, &self.status];
        gpu.run_groups(kernels::JACOBI, parameters, &buffers, 0..self.count, cost)
    }

    /// The leading `order` rows and columns of one result. Zero padding is never rotated, so it is still in the last ones.
    pub fn unpack(&self, [vectors, values, status]: [&[f32]; 3], item: usize, order: usize) -> Option<Eigen> {
        let first = item * self.order;
        let values = DVector::from_fn(order, |index, _| f64::from(values[first + index]));
        let vectors =
            DMatrix::from_fn(order, order, |row, column| f64::from(vectors[(first + row) * self.order + column]));
        (bytemuck::cast_slice::<f32, Status>(status)[item].unfinished == 0).then(|| sorted(&values, &vectors))
    }
}

/// How columns are cut into pairs of blocks.
#[derive(Clone, Copy)]
pub(super) struct Blocks {
    pub pairs: usize,
    /// The columns in a pair.
    pub order: usize,
}

impl Blocks {
    pub fn new(columns: usize) -> Self {
        let pairs = columns.div_ceil(SMALL_ORDER);
        Self { pairs, order: columns.div_ceil(pairs).next_multiple_of(8) }
    }

    /// The columns with their padding.
    pub fn pitch(self) -> usize {
        self.pairs * self.order
    }

    /// With many blocks, diagonalising a pair fully is wasted: later rounds disturb it again.
    pub fn inner_sweeps(self) -> u32 {
        if self.pairs == 1 { 12 } else { 2 }
    }

    /// The rounds of a sweep, in which each block meets each other.
    pub fn rounds(self, items: usize, rows: usize, all_rows: usize) -> impl Iterator<Item = BlockJacobi> {
        let [items, rows, all_rows, blocks, block_length] =
            [items, rows, all_rows, 2 * self.pairs, self.order / 8].map(|size| size as u32);
        (0..blocks - 1).map(move |round| BlockJacobi { first: 0, items, rows, all_rows, blocks, block_length, round })
    }

    pub fn turn_columns(self, gpu: &mut Gpu, round: BlockJacobi, buffers: [&Buffer; 3]) -> Result<()> {
        let numbers = round.items as usize * round.all_rows as usize * self.pitch();
        gpu.run(kernels::PAIR_TURN, round, &buffers, numbers / 4, Cost::dense(numbers * self.order, 8 * numbers))
    }

    /// Whether the sweep with this status rotated anything in each item.
    pub fn busy(self, status: &[f32], items: usize) -> Vec<bool> {
        let of_items = bytemuck::cast_slice::<f32, Status>(status).chunks(self.pairs).take(items);
        of_items.map(|item| item.iter().any(|pair| pair.busy_sweeps > 0)).collect()
    }
}

/// Large symmetric matrices `A`, each above its `V`, as the sweeps make `A` diagonal.
pub(super) struct Stacks {
    pub source: Buffer,
    spare: Buffer,
    pair_blocks: Buffer,
    small: Small,
    blocks: Blocks,
    items: usize,
    order: usize,
    negligible: f32,
}

impl Stacks {
    /// In a matrix of unit norm, entries this small are rounding error.
    pub const UNIT_NEGLIGIBLE: f32 = 5e-8;

    pub fn new(gpu: &mut Gpu, source: Buffer, items: usize, order: usize, negligible: f32) -> Result<Self> {
        let blocks = Blocks::new(order);
        let (spare, small) = (gpu.zeros(source.size() as usize)?, Small::new(gpu, items * blocks.pairs, blocks.order)?);
        let pair_blocks = gpu.zeros(small.vectors.size() as usize)?;
        Ok(Self { source, spare, pair_blocks, small, blocks, items, order, negligible })
    }

    /// Of one matrix with `length` vectors a row, above some vectors or else the identity.
    pub fn of_one(
        gpu: &mut Gpu,
        (matrix, length): (&Buffer, usize),
        vectors: Option<&Buffer>,
        order: usize,
        negligible: f32,
    ) -> Result<Self> {
        let pitch = Blocks::new(order).pitch();
        let (source, identity) = (gpu.zeros(8 * pitch * pitch)?, f32::from(vectors.is_none()));
        let parameters =
            Square { length: pitch as u32 / 4, left_length: length as u32, identity, ..Default::default() };
        let buffers = [matrix, vectors.unwrap_or(matrix), &source];
        gpu.run(kernels::STACK, parameters, &buffers, pitch * pitch / 2, Cost::dense(0, 16 * pitch * pitch))?;
        Self::new(gpu, source, 1, order, negligible)
    }

    /// Records a sweep, and returns its status.
    pub fn sweep(&mut self, gpu: &mut Gpu) -> Result<Buffer> {
        let (blocks, pitch) = (self.blocks, self.blocks.pitch());
        let (numbers, in_pairs) = (self.items * pitch * pitch, self.items * pitch * blocks.order);
        let rule = Jacobi {
            sweeps: blocks.inner_sweeps(),
            tolerance: COSINE,
            negligible: self.negligible,
            ..Default::default()
        };
        self.small.status = gpu.zeros(self.small.count * size_of::<Status>())?;
        for round in blocks.rounds(self.items, pitch, 2 * pitch) {
            let (copying, turning) = (Cost::dense(0, 8 * in_pairs), Cost::dense(numbers * blocks.order, 16 * numbers));
            gpu.run(kernels::PAIR_BLOCK, round, &[&self.source, &self.pair_blocks], in_pairs / 4, copying)?;
            self.small.run(gpu, &self.pair_blocks, rule)?;
            blocks.turn_columns(gpu, round, [&self.source, &self.small.vectors, &self.spare])?;
            let buffers = [&self.spare, &self.small.vectors, &self.source];
            gpu.run(kernels::PAIR_TURN_ROWS, round, &buffers, numbers / 16, turning)?;
        }
        Ok(self.small.status.clone())
    }

    pub fn busy(&self, status: &[f32]) -> Vec<bool> {
        self.blocks.busy(status, self.items)
    }

    /// Sweeps one matrix until it is diagonal, and reads the buffers that `finish` makes of it. That is one round trip if
    /// the `expected` sweeps are enough, and they are set for the next matrix like this one. The flag says if it converged.
    pub fn converge(
        &mut self,
        gpu: &mut Gpu,
        expected: &mut usize,
        mut finish: impl FnMut(&mut Gpu, &Buffer) -> Result<Vec<Buffer>>,
    ) -> Result<(Vec<Vec<f32>>, bool)> {
        /// A sweep that is not needed costs less than a round trip and a second finish.
        const SPARE: usize = 1;
        let (mut done, mut next) = (0, *expected);
        loop {
            let statuses = (0..next).map(|_| self.sweep(gpu)).collect::<Result<Vec<_>>>()?;
            let results = finish(gpu, &self.source)?;
            let mut contents = gpu.read_all(&results.iter().chain(&statuses).collect::<Vec<_>>())?;
            let idle = contents.split_off(results.len()).iter().position(|status| !self.busy(status)[0]);
            if let Some(idle) = idle {
                *expected = done + idle + 1 + SPARE;
            }
            (done, next) = (done + next, 1 + SPARE);
            if idle.is_some() || done >= MOST_SWEEPS {
                return Ok((contents, idle.is_some()));
            }
        }
    }

    /// The decomposition in one stack that has converged.
    pub fn unpack(&self, stack: &[f32]) -> Eigen {
        let (order, pitch) = (self.order, self.blocks.pitch());
        let mut vectors =
            DMatrix::from_fn(order, order, |row, column| f64::from(stack[(pitch + row) * pitch + column]));
        // A Rayleigh quotient cancels the drift in the columns' lengths.
        let quotient = |at: usize, _| f64::from(stack[at * pitch + at]) / vectors.column(at).norm_squared();
        let values = DVector::from_fn(order, quotient);
        vectors.column_iter_mut().for_each(|mut column| _ = column.normalize_mut());
        sorted(&values, &vectors)
    }
}

/// Decomposes the leading `order` rows and columns of a Gram matrix that has `length` vectors a row, unless that fails to
/// converge, and returns the buffer's contents too. Small eigenvalues keep their digits, as no entry counts as negligible.
pub(super) fn gram_eigen(
    gpu: &mut Gpu,
    (matrix, length): (&Buffer, usize),
    order: usize,
    expected_sweeps: &mut usize,
) -> Result<(Option<Eigen>, Vec<f32>)> {
    const NEGLIGIBLE: f32 = 1e-30;
    if 4 * length <= SMALL_ORDER {
        let small = Small::new(gpu, 1, 4 * length)?;
        let rule = Jacobi { sweeps: SMALL_SWEEPS, tolerance: 1e-7, negligible: NEGLIGIBLE, ..Default::default() };
        small.run(gpu, matrix, rule)?;
        let [vectors, values, status, contents] = gpu.read([&small.vectors, &small.values, &small.status, matrix])?;
        return Ok((small.unpack([&vectors, &values, &status], 0, order), contents));
    }
    let mut stacks = Stacks::of_one(gpu, (matrix, length), None, order, NEGLIGIBLE)?;
    let (mut contents, converged) =
        stacks.converge(gpu, expected_sweeps, |_, stack| Ok(vec![matrix.clone(), stack.clone()]))?;
    Ok((converged.then(|| stacks.unpack(&contents[1])), contents.swap_remove(0)))
}

/// The values in descending order, with their columns.
pub(super) fn sorted(values: &DVector<f64>, vectors: &DMatrix<f64>) -> Eigen {
    let mut order: Vec<usize> = (0..values.len()).collect();
    order.sort_by(|&a, &b| values[b].total_cmp(&values[a]));
    Eigen { values: values.select_rows(&order), vectors: vectors.select_columns(&order) }
}
