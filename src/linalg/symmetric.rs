//! Sparse symmetric matrices.

use super::sparse::{Entry, Sparse};

impl Sparse {
    /// Both triangles of the matrix of which this is one.
    pub fn mirrored(&self) -> Self {
        Self::group(self.lines(), self.lines(), false, || {
            let off_diagonal = self.entries().filter(|entry| entry.line != entry.index);
            self.entries().chain(off_diagonal.map(|entry| Entry { line: entry.index, index: entry.line, ..entry }))
        })
    }

    /// The sum of each line's magnitudes.
    pub fn magnitudes(&self) -> Vec<f64> {
        (0..self.lines()).map(|line| self.line(line).values.iter().map(|value| value.abs()).sum()).collect()
    }

    /// Multiplies the rows and the columns by these.
    pub fn scale_lines(&mut self, scales: &[f64]) {
        for (line, scale) in scales.iter().enumerate() {
            self.span(line)
                .for_each(|at| self.values[at] = self.values[at] * scale * scales[self.indices[at] as usize]);
        }
    }

    /// Writes the product with one vector.
    pub fn times_vector(&self, vector: &[f64], image: &mut [f64]) {
        for (line, sum) in image.iter_mut().enumerate() {
            let line = self.line(line);
            *sum = line.indices.iter().zip(line.values).map(|(&index, value)| value * vector[index as usize]).sum();
        }
    }
}
