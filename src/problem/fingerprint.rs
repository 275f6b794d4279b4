//! BLAKE3 of a program or of distances. Model files hold it, so what goes into it, and in which order, must not change.

use super::conic::Kind;
use super::maps::distances::Distances;
use super::programs::program::{Constraint, Linear, Program};
use super::quadratic::program::{Quadratic, QuadraticProgram};

#[derive(Default)]
pub(crate) struct Fingerprint(blake3::Hasher);

impl Fingerprint {
    pub fn finish(&self) -> String {
        self.0.finalize().to_hex().to_string()
    }

    pub fn text(&mut self, text: &str) {
        self.put([text.len()], []);
        self.0.update(text.as_bytes());
    }

    pub fn program(
        &mut self,
        Program { structure, shape, penalty, objective, maximize, scalars, constraints }: &Program,
    ) {
        let limits = [penalty.gamma, penalty.spectral_bound].map(|limit| limit.unwrap_or(f64::INFINITY));
        self.put([*structure as usize, shape.0, shape.1, usize::from(*maximize), scalars.len()], limits);
        self.put([penalty.rank.unwrap_or(shape.0)], [penalty.nuclear, penalty.rank_price]);
        scalars.iter().for_each(|&(low, high)| self.put([], [low, high]));
        self.linear(objective);
        for constraint in constraints {
            let (kind, numbers, functions) = match constraint {
                Constraint::Between(low, function, high) => (0, [*low, *high], std::slice::from_ref(function)),
                Constraint::Cone(Kind::Zero, functions) => (1, [0.0; 2], &functions[..]),
                Constraint::Cone(Kind::Nonnegative, functions) => (2, [0.0; 2], &functions[..]),
                Constraint::Cone(Kind::Semidefinite(_), functions) => (3, [0.0; 2], &functions[..]),
                Constraint::Cone(Kind::SecondOrder, functions) => (4, [0.0; 2], &functions[..]),
                Constraint::Cone(Kind::Exponential, functions) => (5, [0.0; 2], &functions[..]),
                Constraint::Cone(Kind::Power(exponent), functions) => (6, [*exponent; 2], &functions[..]),
            };
            self.put([kind, functions.len()], numbers);
            functions.iter().for_each(|function| self.linear(function));
        }
    }

    pub fn quadratic_program(&mut self, program: &QuadraticProgram) {
        let QuadraticProgram { limits, binary, objective, maximize, constraints } = program;
        self.put([limits.len(), usize::from(*maximize)], []);
        limits.iter().zip(binary).for_each(|(&(low, high), &binary)| self.put([usize::from(binary)], [low, high]));
        self.quadratic(objective);
        for (low, function, high) in constraints {
            self.put([], [*low, *high]);
            self.quadratic(function);
        }
    }

    /// Without the anchors.
    pub fn distances(&mut self, distances: &Distances) {
        self.put([distances.points(), distances.count()], []);
        distances.squares().for_each(|(from, to, square)| self.put([from, to], [square]));
    }

    fn linear(&mut self, Linear { constant, entries, scalars }: &Linear) {
        self.put([entries.len(), scalars.len()], [*constant]);
        entries.iter().for_each(|&(row, column, value)| self.put([row, column], [value]));
        scalars.iter().for_each(|&(scalar, value)| self.put([scalar], [value]));
    }

    fn quadratic(&mut self, Quadratic { constant, linear, products }: &Quadratic) {
        self.put([linear.len(), products.len()], [*constant]);
        linear.iter().for_each(|&(variable, value)| self.put([variable], [value]));
        products.iter().for_each(|&(first, second, value)| self.put([first, second], [value]));
    }

    fn put<const M: usize, const N: usize>(&mut self, counts: [usize; M], numbers: [f64; N]) {
        // Adding zero makes -0 and 0 the same.
        for word in counts.map(|count| count as u64).into_iter().chain(numbers.map(|number| (number + 0.0).to_bits())) {
            self.0.update(&word.to_le_bytes());
        }
    }
}
