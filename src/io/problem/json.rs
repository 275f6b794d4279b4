//! Makes a program of a JSON model.

use std::io::Read;
use std::path::Path;

use super::file::{Problem, ProblemFile};
use super::locate::Step::{self, Item, Key};
use super::locate::line_of;
use super::schema::{Constraint, Function, Limits, Matrix, Model, Named, Object, Terms, Triple, Whole};
use crate::error::{Error, Result};
use crate::io::source::{Stream, decode, describe, quote};
use crate::linalg::packed::triangle;
use crate::problem::checks::check_limits;
use crate::problem::conic::Kind;
use crate::problem::penalty::Penalty;
use crate::problem::programs::program::{self, Linear, MOST_SCALARS, Program, Structure, check_shape};

const MOST_BYTES: u64 = 256 << 20;

/// A part of the program, or the cause of its refusal.
type Made<T> = std::result::Result<T, String>;

pub(super) fn read(path: &Path, stream: Stream) -> Result<ProblemFile> {
    let mut bytes = Vec::new();
    stream.take(MOST_BYTES + 1).read_to_end(&mut bytes).map_err(|cause| Error::input(path, None, describe(&cause)))?;
    if bytes.len() as u64 > MOST_BYTES {
        return Err(Error::input(path, None, "a JSON model is past the limit of 256 MiB"));
    }
    let json = decode(&bytes);
    drop(bytes);
    let Object(model) = serde_json::from_str::<Object<Model>>(&json).map_err(|error| reword(path, &error))?;
    let Model { version: _version, description: _description, matrix, scalars, constraints, .. } = &model;
    let refuse = |steps: &[Step], cause: String| Error::input(path, line_of(&json, steps), cause);

    let mut program =
        empty_program(&matrix.0).map_err(|cause| refuse(&[Key("matrix")], format!("the matrix: {cause}")))?;
    if scalars.0.len() > MOST_SCALARS {
        return Err(refuse(&[Key("scalars")], format!("there are more than {MOST_SCALARS} scalars")));
    }
    for (name, Object(Limits { at_least, at_most })) in &scalars.0 {
        let (low, high) = limits(*at_least, *at_most);
        check_limits(low, high).map_err(|cause| refuse(&[Key("scalars"), Key(name)], format!("{name:?}: {cause}")))?;
        program.scalar(low, high);
    }
    program.penalty(penalty(&model).map_err(|(key, cause)| refuse(&[Key(key)], cause))?);
    let builder = Builder { shape: program.shape, scalars };
    if model.minimize.is_some() && model.maximize.is_some() {
        return Err(refuse(&[Key("maximize")], "give minimize or maximize, not both".into()));
    } else if let Some(function) = model.minimize.as_ref().or(model.maximize.as_ref()) {
        program.maximize = model.maximize.is_some();
        let key = Key(if program.maximize { "maximize" } else { "minimize" });
        let made = builder.function(function).and_then(|made| program.check_function(&made).map(|()| made));
        program.objective = made.map_err(|cause| refuse(&[key], format!("the objective: {cause}")))?;
    }
    for (number, Object(constraint)) in constraints.iter().enumerate() {
        let made = builder.constraint(constraint).and_then(|made| program.check_constraint(&made).map(|()| made));
        program.constraints.push(made.map_err(|cause| {
            let name = constraint.name.as_ref().map_or(String::new(), |name| format!(" ({})", quote(name.as_bytes())));
            refuse(&[Key("constraints"), Item(number)], format!("constraint {number}{name}: {cause}"))
        })?);
    }
    let ((rows, columns), structure) = (program.shape, matrix.0.structure.as_deref().unwrap_or("rectangular"));
    let description = format!(
        "JSON model, a {rows} x {columns} {structure} matrix, {} scalar(s), {} constraint(s)",
        scalars.0.len(),
        constraints.len()
    );
    Ok(ProblemFile::new(Problem::Conic(program), scalars.0.keys().cloned().collect(), description))
}

/// The parser's message, without Rust's words.
fn reword(path: &Path, error: &serde_json::Error) -> Error {
    let message = error.to_string().replace(&format!(" at line {} column {}", error.line(), error.column()), "");
    let words = [
        ("expected f64", "expected a number"),
        ("expected a tuple of size 3", "expected [row, column, coefficient]"),
        ("EOF while parsing", "the file is truncated: it ends inside"),
        ("unknown field", "unknown key"),
        ("missing field", "missing key"),
        ("duplicate field", "duplicate key"),
        ("expected a sequence", "expected a list"),
        ("type: sequence", "type: list"),
        ("type: map", "type: object"),
    ];
    let cause = words.iter().fold(message, |message, (theirs, ours)| message.replace(theirs, ours));
    let cause: String = cause.chars().filter(|character| !character.is_control()).take(300).collect();
    Error::input(path, Some(error.line() as u64), format!("{cause} (column {})", error.column()))
}

fn empty_program(Matrix { rows: Whole(rows), columns, structure }: &Matrix) -> Made<Program> {
    let structure = match structure.as_deref() {
        None | Some("rectangular") if columns.is_none() => return Err("a rectangular matrix needs columns".into()),
        None | Some("rectangular") => Structure::Rectangular,
        Some("symmetric") => Structure::Symmetric,
        Some("psd") => Structure::Semidefinite,
        Some(other) => {
            return Err(format!("the structure is rectangular, symmetric or psd, not {}", quote(other.as_bytes())));
        }
    };
    let columns = columns.map_or(*rows, |Whole(columns)| columns);
    check_shape(structure, (*rows, columns)).map(|()| Program::new(structure, *rows, columns))
}

/// The penalty, or the key that is out of range and why.
fn penalty(model: &Model) -> std::result::Result<Penalty, (&'static str, String)> {
    let mut penalty = Penalty::new();
    let mut set = |key: &'static str, change: &dyn Fn(Penalty) -> Option<Penalty>| {
        penalty = change(penalty).unwrap_or(penalty);
        penalty.check().map_err(|cause| (key, cause.to_string()))
    };
    set("rank", &|penalty| Some(penalty.rank(model.rank?.0)))?;
    set("rank_price", &|penalty| Some(penalty.rank_price(model.rank_price?)))?;
    set("gamma", &|penalty| Some(penalty.gamma(model.gamma?)))?;
    set("nuclear", &|penalty| Some(penalty.nuclear(model.nuclear?)))?;
    set("spectral_bound", &|penalty| Some(penalty.spectral_bound(model.spectral_bound?)))?;
    Ok(penalty)
}

fn limits(at_least: Option<f64>, at_most: Option<f64>) -> (f64, f64) {
    (at_least.unwrap_or(f64::NEG_INFINITY), at_most.unwrap_or(f64::INFINITY))
}

/// What a function may refer to.
struct Builder<'a> {
    shape: (usize, usize),
    scalars: &'a Named<Object<Limits>>,
}

impl Builder<'_> {
    fn constraint(&self, constraint: &Constraint) -> Made<program::Constraint> {
        let Constraint { linear, equals, at_least, at_most, second_order, psd, exponential, power, .. } = constraint;
        let has_range = at_least.or(*at_most).is_some();
        match (linear, second_order, psd, exponential.as_deref(), power.as_deref()) {
            (Some(_), None, None, None, None) if equals.is_some() == has_range => {
                Err("a linear constraint needs equals, or else at_least, at_most or both".into())
            }
            (Some(function), None, None, None, None) => {
                let (low, high) = limits(equals.or(*at_least), equals.or(*at_most));
                Ok(program::Constraint::Between(low, self.function(function)?, high))
            }
            (None, ..) if has_range || equals.is_some() => Err("equals, at_least and at_most go with linear".into()),
            (None, Some(Object(cone)), None, None, None) => {
                self.cone(Kind::SecondOrder, std::iter::once(&cone.limit).chain(&cone.vector))
            }
            (None, None, Some(rows), None, None) => match (0..rows.len()).find(|&row| rows[row].len() != row + 1) {
                Some(row) => Err(format!("psd lists the lower triangle, so its row {row} needs {} item(s)", row + 1)),
                None => self.cone(Kind::Semidefinite(rows.len()), triangle(rows.len()).map(|(i, j)| &rows[j][i])),
            },
            (None, None, None, Some(Object(Triple { exponent, x, y, z })), None) => match exponent {
                None => self.cone(Kind::Exponential, [x, y, z]),
                Some(_) => Err("an exponential cone has no exponent".into()),
            },
            (None, None, None, None, Some(Object(Triple { exponent, x, y, z }))) => {
                self.cone(Kind::Power(exponent.ok_or("a power cone needs an exponent")?), [x, y, z])
            }
            _ => Err("give exactly one of linear, second_order, psd, exponential and power".into()),
        }
    }

    fn cone<'a>(&self, kind: Kind, functions: impl IntoIterator<Item = &'a Function>) -> Made<program::Constraint> {
        let functions = functions.into_iter().map(|function| self.function(function));
        Ok(program::Constraint::Cone(kind, functions.collect::<Made<_>>()?))
    }

    fn function(&self, function: &Function) -> Made<Linear> {
        let Terms { entries, weights, scalars, constant } = match function {
            Function::Constant(value) => return Ok(Linear::new().constant(*value)),
            Function::Scalar(name) => return Ok(Linear::new().scalar(self.scalar(name)?, 1.0)),
            Function::Terms(terms) => &**terms,
        };
        let mut entries: Vec<_> =
            entries.iter().map(|&(Whole(row), Whole(column), value)| (row, column, value)).collect();
        let (rows, columns) = self.shape;
        if weights.as_ref().is_some_and(|lists| lists.len() != rows || lists.iter().any(|list| list.len() != columns)) {
            return Err(format!("weights needs {rows} list(s) of {columns} number(s), as the matrix has"));
        }
        for (row, list) in weights.iter().flatten().enumerate() {
            entries.extend((0..columns).map(|column| (row, column, list[column])).filter(|entry| entry.2 != 0.0));
        }
        let scalars = scalars.0.iter().map(|(name, &coefficient)| Ok((self.scalar(name)?, coefficient)));
        Ok(Linear { constant: *constant, entries, scalars: scalars.collect::<Made<_>>()? })
    }

    fn scalar(&self, name: &str) -> Made<usize> {
        self.scalars
            .0
            .get_index_of(name)
            .ok_or_else(|| format!("{} is not declared in scalars", quote(name.as_bytes())))
    }
}
