//! Ties a saved solution to its input file, and checks it against that.

use std::borrow::Cow;

use super::saved::SavedSolution;
use super::stated::Stated;
use crate::certificate::claims::reject;
use crate::certificate::completion::verify::Verification;
use crate::error::Result;
use crate::io::distances::file::DistanceFile;
use crate::io::options::ReadOptions;
use crate::io::problem::file::{Problem, ProblemFile};
use crate::maps::verify::verify_map;
use crate::problem::fingerprint::Fingerprint;
use crate::problem::maps::distances::{EmbedOptions, Embedding};
use crate::problem::penalty::Penalty;
use crate::problem::solution::Solution;
use crate::programs::verify::verify_program;
use crate::quadratic::verify::verify_quadratic;

impl SavedSolution {
    /// `file` is as it was read with `block`. If a conic program was solved with another penalty than its own, `penalty` is that.
    pub fn of_problem(file: &ProblemFile, block: Option<usize>, penalty: Option<Penalty>, solution: Solution) -> Self {
        let penalty = penalty.map(|penalty| Penalty {
            gamma: finite(penalty.gamma),
            spectral_bound: finite(penalty.spectral_bound),
            ..penalty
        });
        Self { solution, stated: Stated::Problem { block, penalty }, coordinates: None, data_hash: problem_hash(file) }
    }

    /// `file` was read with `read_options` and `squared`, and has its anchors.
    pub fn of_map(
        file: &DistanceFile,
        read_options: ReadOptions,
        squared: bool,
        options: &EmbedOptions,
        embedding: &Embedding,
    ) -> Self {
        let options = EmbedOptions { gamma: finite(options.gamma), ..*options };
        Self {
            solution: embedding.solution.clone(),
            stated: Stated::Map { options, read_options: Box::new(read_options), squared, anchors: anchors(file) },
            coordinates: Some(embedding.coordinates.clone()),
            data_hash: map_hash(file),
        }
    }

    /// Checks that this is the file that was solved, and then every claim, as [`verify_program`] or [`verify_quadratic`] does.
    pub fn verify_problem(&self, file: &ProblemFile) -> Result<Verification> {
        let Stated::Problem { penalty, .. } = self.stated else { return reject("the model is that of a map") };
        if problem_hash(file) != self.data_hash {
            return reject("this is not the problem that was solved");
        }
        match &file.problem {
            Problem::Quadratic(program) => verify_quadratic(program, &self.solution),
            Problem::Conic(program) => {
                let mut program = Cow::Borrowed(program);
                if let Some(penalty) = penalty.filter(|&penalty| penalty != program.current_penalty()) {
                    program.to_mut().penalty(penalty);
                }
                verify_program(&program, &self.solution)
            }
        }
    }

    /// Checks that these are the distances and ids that were solved, and then every claim, as [`verify_map`] does. If the file
    /// has no anchors, the saved ones are taken.
    pub fn verify_map(&self, file: &DistanceFile) -> Result<Verification> {
        let (Stated::Map { options, anchors: saved, .. }, Some(coordinates)) = (&self.stated, &self.coordinates) else {
            return reject("the model is not that of a map");
        };
        if map_hash(file) != self.data_hash {
            return reject("these are not the distances and ids that were solved");
        } else if file.distances.anchor_count() > 0 && anchors(file) != *saved {
            return reject("these are not the anchors that the map was made with");
        }
        let mut distances = file.distances.clone();
        for (point, place) in saved {
            distances.anchor(*point, place).or_else(|cause| reject(format!("a saved anchor: {cause}")))?;
        }
        verify_map(&distances, options, coordinates, &self.solution)
    }
}

/// An infinite gamma or spectral bound is none, and JSON could not hold it.
fn finite(value: Option<f64>) -> Option<f64> {
    value.filter(|value| value.is_finite())
}

fn anchors(file: &DistanceFile) -> Vec<(usize, Vec<f64>)> {
    file.distances.anchors.iter().enumerate().filter_map(|(point, place)| Some((point, place.clone()?))).collect()
}

fn problem_hash(file: &ProblemFile) -> String {
    let mut fingerprint = Fingerprint::default();
    match &file.problem {
        Problem::Conic(program) => fingerprint.program(program),
        Problem::Quadratic(program) => fingerprint.quadratic_program(program),
    }
    fingerprint.finish()
}

fn map_hash(file: &DistanceFile) -> String {
    let mut fingerprint = Fingerprint::default();
    fingerprint.distances(&file.distances);
    file.ids.iter().for_each(|id| fingerprint.text(&id));
    fingerprint.finish()
}
