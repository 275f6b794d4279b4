//! The fuzzer's targets for Parquet, `.npz`, workbooks, zip files and parts.

use std::path::Path;

use mixproj::{Error, io};
use rand::RngExt;
use rand::seq::{IndexedMutRandom, IndexedRandom};
use rand_chacha::ChaCha8Rng;

use crate::io::binary::{Members, bytes, keeping, unzip, zip};
use crate::io::mutation::{fuzz, mutate};
use crate::io::workbooks::{FORMULAS, with_sheet};

/// A few changes that move nothing, since a binary file with its offsets shifted is refused at once.
fn overwrite(mut bytes: Vec<u8>, random: &mut ChaCha8Rng) -> Vec<u8> {
    if bytes.is_empty() || random.random_ratio(1, 10) {
        return mutate(&[bytes], random);
    }
    for _ in 0..random.random_range(1..4) {
        // A Parquet file's pages are at its start, and most of a small one is its footer.
        let end = if random.random() { bytes.len() } else { bytes.len().min(600) };
        let at = random.random_range(0..end);
        let new: &[u8] = match random.random_range(0..4) {
            0 => &[0xfe, 0xff, 0xff, 0xff, 0x07],
            1 => &[bytes[at] ^ 1 << random.random_range(0..8)],
            _ => &[random.random()],
        };
        bytes[at..].iter_mut().zip(new).for_each(|(old, new)| *old = *new);
    }
    bytes
}

/// A sound zip file with a changed member, or else a damaged one.
fn mutate_members(
    mut members: Members,
    random: &mut ChaCha8Rng,
    change: fn(Vec<u8>, &mut ChaCha8Rng) -> Vec<u8>,
) -> Vec<u8> {
    if random.random_ratio(1, 5) {
        return overwrite(zip(&members), random);
    }
    let sheet = members.iter().position(|member| member.0.ends_with("sheet1.xml")).filter(|_| random.random());
    let member = if let Some(at) = sheet { &mut members[at] } else { members.choose_mut(random).unwrap() };
    member.1 = change(std::mem::take(&mut member.1), random);
    zip(&members)
}

fn change_text(text: Vec<u8>, random: &mut ChaCha8Rng) -> Vec<u8> {
    mutate(&[text], random)
}

fn read_and_write(path: &Path, random: &mut ChaCha8Rng, ending: &str) -> mixproj::Result<()> {
    let dataset = io::read(path, &keeping()).map_err(|mut error| {
        // An error in a zip file's member names it as a file below the zip file.
        if let Error::Input { path: named, .. } = &mut error
            && named.starts_with(path)
        {
            *named = path.to_owned();
        }
        error
    })?;
    assert_eq!(
        (dataset.observed.rows(), dataset.observed.columns()),
        (dataset.row_ids.len(), dataset.column_ids.len())
    );
    // Writing waits for the disk, so only some are written. It may find damage that reading had no need to see.
    if dataset.holes() < 10_000 && random.random_ratio(1, 5) {
        let outcome = dataset.write_filled(path.with_extension(format!("out.{ending}")), |_, _| 0.5);
        assert!(matches!(outcome, Ok(()) | Err(Error::Output { .. })), "{outcome:?}");
    }
    Ok(())
}

#[test]
fn parquet() {
    let names = ["wide-kinds", "wide-range", "wide-polars", "long-pandas", "long-duckdb", "long-spark"];
    let seeds = names.map(|name| bytes(&format!("{name}.parquet")));
    let make = move |random: &mut ChaCha8Rng| overwrite(seeds.choose(random).unwrap().clone(), random);
    fuzz("table.parquet", make, |path, random| read_and_write(path, random, "parquet"));
}

#[test]
fn npz() {
    let seeds = ["coo.npz", "csr.npz", "csc.npz", "dense.npz"].map(|name| unzip(bytes(name)));
    let make = move |random: &mut ChaCha8Rng| mutate_members(seeds.choose(random).unwrap().clone(), random, overwrite);
    fuzz("matrix.npz", make, |path, random| read_and_write(path, random, "npz"));
}

#[test]
fn workbooks() {
    let seeds = [with_sheet(FORMULAS), unzip(bytes("H2-formats.xlsx"))];
    let make =
        move |random: &mut ChaCha8Rng| mutate_members(seeds.choose(random).unwrap().clone(), random, change_text);
    fuzz("book.xlsx", make, |path, random| read_and_write(path, random, "xlsx"));
}

#[test]
fn zipped_parts() {
    let texts = ["May\nuser,item,rating\na,x,1\n\"b\nc\",y,2\n", "June\nuser,item,rating\na,y,\nd,x,4", "e,x,5\n"];
    let members: Members =
        texts.iter().enumerate().map(|(at, text)| (format!("{at}.csv"), text.as_bytes().into())).collect();
    let run = |path: &Path, random: &mut ChaCha8Rng| {
        let ending = ["csv", "parquet", "xlsx"].choose(random).unwrap();
        read_and_write(path, random, ending)
    };
    fuzz("parts.zip", move |random| mutate_members(members.clone(), random, change_text), run);
}
