//! SDPA's formats, in their matrix form: maximise `tr(F0 Y)` with `tr(Fi Y) = ci` and `Y` semidefinite.

mod dense;
mod entry;
mod sparse;

use super::file::{MOST_CONSTRAINTS, Problem, ProblemFile};
use super::lines::{Lines, Syntax, parse_integer};
use crate::error::Result;
use crate::io::text::Text;
use crate::linalg::packed::{packed_at, triangle};
use crate::problem::programs::program::{Linear, MOST_ORDER, MOST_SCALARS, Program, Structure};
use entry::{Block, Entry};

pub(super) const SYNTAX: Syntax = Syntax {
    comments: b"\"*",
    punctuation: b",(){}=",
    extensions: &[("*INTEGER", "integer variables"), ("*RANK1", "rank constraints in the file")],
};

const DUAL_FORM: &str = "this is SDPA's dual form, which maximises tr(F0 Y): `infeasible` here is SDPA's dual \
    infeasibility, and `unbounded` is its primal infeasibility";

/// `named_sparse` says that the file's name is that of a sparse one.
pub(super) fn read(text: Text, wanted: Option<usize>, named_sparse: bool) -> Result<ProblemFile> {
    let (path, mut lines) = (text.path, Lines::new(text, &SYNTAX));
    let count = lines.count("the number of constraints", 0..=MOST_CONSTRAINTS)?;
    let blocks = read_blocks(&mut lines)?;
    let chosen = choose(&blocks, wanted).map_err(|cause| lines.refuse(cause))?;
    let right_sides = (0..count)
        .map(|_| lines.expect_more("the last value of c")?.coefficient("a value of c"))
        .collect::<Result<Vec<f64>>>()?;
    lines.finish()?;
    let is_dense = dense::recognises(lines.expect("the first entry")?, named_sparse);
    let entries = match is_dense {
        true => dense::read(&mut lines, count, &blocks)?,
        false => sparse::read(path, &mut lines, count, &blocks)?,
    };

    let order = if blocks[chosen].diagonal { 1 } else { blocks[chosen].order };
    let mut program = Program::new(Structure::Semidefinite, order, order);
    let (names, starts) = add_scalars(&mut program, &blocks, chosen);
    let mut functions = vec![Linear::new(); count + 1];
    for Entry { place, coefficient, .. } in entries {
        let [matrix, block, row, column] = place.map(|index| index as usize);
        if block == chosen && column < order {
            functions[matrix].entries.push((row, column, coefficient));
        } else {
            let within =
                if blocks[block].diagonal { row - usize::from(block == chosen) } else { packed_at(row, column) };
            functions[matrix].scalars.push((starts[block] + within, coefficient));
        }
    }
    let mut empty = (1..=count).filter(|&matrix| functions[matrix] == Linear::new());
    // A dense file that is cut short has too few numbers.
    let warning = empty.next().filter(|_| !is_dense).map(|first| {
        format!(
            "{} constraint(s), such as number {first}, have no entries; the file may be truncated",
            1 + empty.count()
        )
    });
    let objective = functions.remove(0);
    program.maximize(objective);
    functions.into_iter().zip(right_sides).for_each(|(function, value)| _ = program.equal(function, value));

    let matrix = match blocks[chosen].diagonal {
        true => "the first diagonal entry".into(),
        false => format!("block {}, of order {order}", chosen + 1),
    };
    let format = if is_dense { "dense SDPA" } else { "SDPA" };
    let description = format!("{format}, {count} constraint(s) and {} block(s); the matrix is {matrix}", blocks.len());
    let candidates = blocks.iter().filter(|block| !block.diagonal && block.order > 1).count();
    Ok(ProblemFile {
        warnings: Vec::from_iter(warning),
        notes: vec![DUAL_FORM.into()],
        block_is_ambiguous: wanted.is_none() && candidates > 1,
        ..ProblemFile::new(Problem::Conic(program), names, description)
    })
}

fn read_blocks(lines: &mut Lines) -> Result<Vec<Block>> {
    let read = |lines: &mut Lines| {
        let nonzero = |word: &[u8]| parse_integer(word).filter(|&size| size != 0);
        let size = lines.expect_more("the last block's size")?.parsed("a block's size other than 0", nonzero)?;
        let most = if size < 0 { MOST_SCALARS } else { MOST_ORDER };
        if size.unsigned_abs() > most as u64 {
            return Err(lines.refuse(format!("a block of order {} is past the limit of {most}", size.unsigned_abs())));
        }
        Ok(Block { order: size.unsigned_abs() as usize, diagonal: size < 0 })
    };
    let count = lines.count("the number of blocks", 1..=MOST_SCALARS)?;
    let blocks = (0..count).map(|_| read(lines)).collect::<Result<_>>()?;
    lines.finish().map(|()| blocks)
}

/// The block that holds the program's matrix. It is the first, and diagonal, only if all are diagonal.
fn choose(blocks: &[Block], wanted: Option<usize>) -> std::result::Result<usize, String> {
    let largest = (0..blocks.len()).rev().filter(|&at| !blocks[at].diagonal).max_by_key(|&at| blocks[at].order);
    let chosen = match wanted {
        None => largest.unwrap_or(0),
        Some(number) if !(1..=blocks.len()).contains(&number) => {
            return Err(format!("there is no block {number}; the blocks are 1 to {}", blocks.len()));
        }
        Some(number) if blocks[number - 1].diagonal => {
            return Err(format!("block {number} is diagonal, and only a semidefinite block can be the matrix"));
        }
        Some(number) => number - 1,
    };
    let size = |block: &Block| (if block.diagonal { block.order } else { packed_at(0, block.order) }) as u64;
    let in_matrix = if blocks[chosen].diagonal { 1 } else { size(&blocks[chosen]) };
    match blocks.iter().map(size).sum::<u64>() - in_matrix {
        scalars if scalars <= MOST_SCALARS as u64 => Ok(chosen),
        scalars => Err(format!("the other blocks have {scalars} entries, which is past the limit of {MOST_SCALARS}")),
    }
}

/// Adds every entry that is not the matrix's as a scalar. Returns their names, and each block's first scalar.
fn add_scalars(program: &mut Program, blocks: &[Block], chosen: usize) -> (Vec<String>, Vec<usize>) {
    let (mut names, mut starts) = (Vec::new(), Vec::new());
    for (block, &Block { order, diagonal }) in blocks.iter().enumerate() {
        let start = names.len();
        starts.push(start);
        let mut add = |row: usize, column: usize, low: f64| {
            program.scalar(low, f64::INFINITY);
            names.push(format!("Y{}[{},{}]", block + 1, row + 1, column + 1));
        };
        if diagonal || order == 1 {
            (usize::from(block == chosen)..order).for_each(|at| add(at, at, 0.0));
        } else if block != chosen {
            triangle(order).for_each(|(row, column)| add(row, column, f64::NEG_INFINITY));
            program.semidefinite(order, |row, column| Linear::new().scalar(start + packed_at(row, column), 1.0));
        }
    }
    (names, starts)
}
