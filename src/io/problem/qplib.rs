//! The QPLIB format. Its sections come in a fixed order, and the type code says which are left out.

use std::collections::BTreeMap;

use super::file::{MOST_CONSTRAINTS, MOST_TERMS, Problem, ProblemFile};
use super::lines::{Lines, Syntax};
use crate::error::{Error, Result};
use crate::io::source::decode;
use crate::io::text::Text;
use crate::problem::checks::check_limits;
use crate::problem::quadratic::program::{MOST_VARIABLES, Quadratic, QuadraticProgram};

pub(super) const SYNTAX: Syntax = Syntax { comments: b"!%#", punctuation: b"", extensions: &[] };

const CONTINUOUS: usize = 0;
const INTEGER: usize = 1;
const BINARY: usize = 2;

/// A value for each variable or constraint: a default, and those that differ from it.
struct Values<T> {
    default: T,
    others: BTreeMap<usize, T>,
}

impl<T: Copy> Values<T> {
    fn all(default: T) -> Self {
        Self { default, others: BTreeMap::new() }
    }

    fn get(&self, position: usize) -> T {
        self.others.get(&position).copied().unwrap_or(self.default)
    }
}

/// The letters for the objective, the variables and the constraints.
pub(super) fn parse_code(word: &str) -> Option<[u8; 3]> {
    let code: [u8; 3] = word.to_ascii_uppercase().into_bytes().try_into().ok()?;
    code.iter().zip([&b"LDCQ"[..], b"CBMIG", b"NBLDCQ"]).all(|(letter, known)| known.contains(letter)).then_some(code)
}

pub(super) fn read(text: Text) -> Result<ProblemFile> {
    let (path, lines) = (text.path, &mut Lines::new(text, &SYNTAX));
    lines.expect("the problem's name")?;
    let code =
        lines.single("a type code such as QCL", |lines, what| lines.parsed(what, |word| parse_code(&decode(word))))?;
    let senses = |word: &[u8]| [b"minimize", b"maximize"].iter().position(|sense| word.eq_ignore_ascii_case(*sense));
    let maximize = lines.single("minimize or maximize", |lines, what| lines.parsed(what, senses))? == 1;
    let size = lines.count("the number of variables", 1..=MOST_VARIABLES)?;
    let constrained = !b"NB".contains(&code[2]);
    let count = if constrained { lines.count("the number of constraints", 0..=MOST_CONSTRAINTS)? } else { 0 };
    let objective = read_objective(lines, size, code[0] != b'L')?;
    let mut functions =
        if constrained { read_functions(lines, size, count, code[2] != b'L')? } else { BTreeMap::new() };

    let infinity = lines.single("the value for infinity", Lines::real)?;
    if infinity <= 0.0 {
        return Err(lines.refuse("the value for infinity must be above 0"));
    }
    let none = [f64::NEG_INFINITY, f64::INFINITY].map(Values::all);
    let sides = if constrained { read_limits(lines, "constraint", count, infinity)? } else { none };
    let limits =
        if code[1] == b'B' { [0.0, 1.0].map(Values::all) } else { read_limits(lines, "variable", size, infinity)? };
    let kinds = match code[1] {
        b'C' => Values::all(CONTINUOUS),
        b'B' => Values::all(BINARY),
        b'I' => Values::all(INTEGER),
        _ => read_values(lines, "variable type", size, |lines, what| lines.whole(what, CONTINUOUS..=BINARY))?,
    };
    read_values(lines, "starting value", size, Lines::real)?;
    if constrained {
        read_values(lines, "starting multiplier of a constraint", count, Lines::real)?;
    }
    read_values(lines, "starting multiplier of a variable", size, Lines::real)?;
    let names = read_names(lines, size, count)?;

    let mut program = QuadraticProgram { objective, maximize, ..QuadraticProgram::new() };
    for variable in 0..size {
        let name = names.get(variable).map_or(String::new(), |name| format!(" ({name:?})"));
        add_variable(&mut program, kinds.get(variable), limits.each_ref().map(|limit| limit.get(variable)))
            .map_err(|cause| Error::input(path, None, format!("variable {}{name} {cause}", variable + 1)))?;
    }
    for number in 0..count {
        program.between(sides[0].get(number), functions.remove(&number).unwrap_or_default(), sides[1].get(number));
    }
    let description = format!(
        "QPLIB type {}, {size} variable(s) of which {} binary, {count} constraint(s)",
        decode(&code),
        program.binary.iter().filter(|&&binary| binary).count()
    );
    let narrowed = (0..size).find(|&at| kinds.get(at) == BINARY && program.limits[at] != (0.0, 1.0));
    let warning = narrowed.map(|at| {
        format!(
            "binary variable {} has limits that rule out 0 or 1; they hold here, but some programs ignore them",
            at + 1
        )
    });
    Ok(ProblemFile {
        warnings: Vec::from_iter(warning),
        ..ProblemFile::new(Problem::Quadratic(program), names, description)
    })
}

fn read_objective(lines: &mut Lines, size: usize, quadratic: bool) -> Result<Quadratic> {
    let mut objective = Quadratic::new();
    if quadratic {
        read_section(lines, "quadratic terms of the objective", |lines| read_product(lines, size, &mut objective))?;
    }
    let linear = read_values(lines, "linear coefficient of the objective", size, Lines::coefficient)?;
    objective.linear =
        (0..size).map(|variable| (variable, linear.get(variable))).filter(|term| term.1 != 0.0).collect();
    Ok(objective.constant(lines.single("the objective's constant", Lines::coefficient)?))
}

/// The constraints that have a term. A map, so that a count alone takes no memory.
fn read_functions(lines: &mut Lines, size: usize, count: usize, quadratic: bool) -> Result<BTreeMap<usize, Quadratic>> {
    let mut functions = BTreeMap::<usize, Quadratic>::new();
    if quadratic {
        read_section(lines, "quadratic terms of the constraints", |lines| {
            let function = functions.entry(lines.index("a constraint's number", count)?).or_default();
            read_product(lines, size, function)
        })?;
    }
    read_section(lines, "linear terms of the constraints", |lines| {
        let function = functions.entry(lines.index("a constraint's number", count)?).or_default();
        function.linear.push((lines.index("a variable's number", size)?, lines.coefficient("a coefficient")?));
        Ok(())
    })?;
    Ok(functions)
}

/// A listed term is half its value times the product, once, off the diagonal too.
fn read_product(lines: &mut Lines, size: usize, function: &mut Quadratic) -> Result<()> {
    let (first, second) = (lines.index("a variable's number", size)?, lines.index("a variable's number", size)?);
    function.products.push((first, second, lines.coefficient("a coefficient")? / 2.0));
    Ok(())
}

/// The lower limits and then the upper ones.
fn read_limits(lines: &mut Lines, owner: &str, count: usize, infinity: f64) -> Result<[Values<f64>; 2]> {
    let mut read = |side: &str, none: f64| {
        read_values(lines, &format!("{side} limit of a {owner}"), count, |lines, what| {
            let value = lines.real(what)?;
            let limit = if value.abs() >= infinity { f64::INFINITY.copysign(value) } else { value };
            let checked = if limit == none { Ok(()) } else { check_limits(limit, limit) };
            checked.map(|()| limit).map_err(|cause| lines.refuse(format!("{what}: {cause}")))
        })
    };
    Ok([read("lower", f64::NEG_INFINITY)?, read("upper", f64::INFINITY)?])
}

/// The variables' names, which are the file's last lines but for the constraints'.
fn read_names(lines: &mut Lines, size: usize, count: usize) -> Result<Vec<String>> {
    let name = |lines: &mut Lines, what: &str| lines.parsed(what, |word| (!word.is_empty()).then(|| decode(word)));
    let mut given = read_listed(lines, "variable name", size, name)?;
    read_listed(lines, "constraint name", count, name)?;
    if lines.advance()? {
        return Err(lines.refuse("there is more text after the constraints' names, where the file should end"));
    } else if given.is_empty() {
        return Ok(Vec::new());
    }
    let names: Vec<String> = (0..size).map(|at| given.remove(&at).unwrap_or_else(|| format!("x{}", at + 1))).collect();
    match (0..size).find(|&at| names[..at].contains(&names[at])) {
        Some(at) => Err(lines.refuse(format!("two variables are named {:?}", names[at]))),
        None => Ok(names),
    }
}

fn read_values<'a, T>(
    lines: &mut Lines<'a>,
    what: &str,
    count: usize,
    read: impl Fn(&mut Lines<'a>, &str) -> Result<T>,
) -> Result<Values<T>> {
    let default = lines.single(&format!("the default {what}"), &read)?;
    Ok(Values { default, others: read_listed(lines, what, count, read)? })
}

/// A section whose lines each hold a position and its value.
fn read_listed<'a, T>(
    lines: &mut Lines<'a>,
    what: &str,
    count: usize,
    read: impl Fn(&mut Lines<'a>, &str) -> Result<T>,
) -> Result<BTreeMap<usize, T>> {
    let (mut listed, one) = (BTreeMap::new(), format!("a {what}"));
    read_section(lines, &format!("lines that give {one}"), |lines| {
        let position = lines.index("a position", count)?;
        match listed.insert(position, read(lines, &one)?) {
            Some(_) => Err(lines.refuse(format!("position {} is given {one} twice", position + 1))),
            None => Ok(()),
        }
    })?;
    Ok(listed)
}

/// A count, and that many lines.
fn read_section<'a>(
    lines: &mut Lines<'a>,
    what: &str,
    mut read: impl FnMut(&mut Lines<'a>) -> Result<()>,
) -> Result<()> {
    let count = lines.count(&format!("the number of {what}"), 0..=MOST_TERMS)?;
    let last = format!("the last of the {count} {what}");
    (0..count).try_for_each(|_| lines.single(&last, |lines, _| read(lines)))
}

fn add_variable(program: &mut QuadraticProgram, kind: usize, [low, high]: [f64; 2]) -> std::result::Result<(), String> {
    if kind == CONTINUOUS {
        program.continuous(low, high);
    } else if kind == BINARY || low.ceil() >= 0.0 && high.floor() <= 1.0 {
        let number = program.binary();
        let (zero, one) = (low <= 0.0 && 0.0 <= high, low <= 1.0 && 1.0 <= high);
        // If neither value is allowed the limits cross, which makes the problem infeasible.
        program.limits[number] = (f64::from(!zero), f64::from(one));
    } else {
        return Err(format!(
            "is a general integer, from {low} to {high}; only continuous and binary variables are supported"
        ));
    }
    Ok(())
}
