//! The files that a folder or a zip file offers as the parts of a table.

use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::{Path, PathBuf};

use bytes::Bytes;

use super::archive::Member;
use crate::error::{Error, Result};

/// Deeper than any partitioning, and an end to links that lead in a circle.
const MAX_DEPTH: usize = 16;
/// What a system leaves in a folder, in lower case.
const SYSTEM_FILES: [&str; 3] = ["__macosx", "thumbs.db", "desktop.ini"];
/// The stems of the notes that come with a download, in lower case.
const NOTES: [&str; 5] = ["readme", "license", "licence", "copying", "citation"];
/// How Hive and Spark name the folder of a null.
const NULL_PARTITION: &str = "__HIVE_DEFAULT_PARTITION__";

/// One of several files.
#[derive(Clone, Debug)]
pub(super) struct Part {
    /// For a member of a zip file, the zip file's path with the member's name below it.
    pub path: PathBuf,
    /// The columns that its folders stand for, as `year=2020` does: names and values.
    pub partition: Vec<(String, String)>,
    content: Content,
}

#[derive(Clone, Debug)]
enum Content {
    OnDisk,
    Held(Bytes),
    Packed(Member),
}

impl Part {
    pub fn file(path: &Path) -> Self {
        Self { path: path.to_owned(), partition: Vec::new(), content: Content::OnDisk }
    }

    /// A part that can be read only once, such as a pipe, with all that it gave.
    pub fn held(path: &Path, bytes: Bytes) -> Self {
        Self { content: Content::Held(bytes), ..Self::file(path) }
    }

    pub fn is_packed(&self) -> bool {
        matches!(self.content, Content::Packed(_))
    }

    /// Its bytes from the start. The path `-` is standard input.
    pub fn bytes(&self) -> io::Result<Box<dyn Read + Send>> {
        match &self.content {
            Content::OnDisk if self.path == Path::new("-") => Ok(Box::new(io::stdin())),
            Content::OnDisk => Ok(Box::new(File::open(&self.path)?)),
            Content::Held(bytes) => Ok(Box::new(Cursor::new(bytes.clone()))),
            Content::Packed(member) => member.open(),
        }
    }

    /// Its size, if that is known without reading it.
    pub fn size(&self) -> Option<u64> {
        match &self.content {
            Content::OnDisk => self.path.metadata().ok().map(|found| found.len()),
            Content::Held(bytes) => Some(bytes.len() as u64),
            Content::Packed(member) => Some(member.size),
        }
    }

    /// Its name for a message, with the folders that stand for columns.
    pub fn name(&self) -> String {
        let above = self.path.iter().count().saturating_sub(1 + self.partition.len());
        format!("{:?}", self.path.iter().skip(above).collect::<PathBuf>().to_string_lossy())
    }
}

/// The first few of some parts' names.
pub(super) fn names(parts: &[Part]) -> String {
    const SHOWN: usize = 6;
    let shown: Vec<String> = parts.iter().take(SHOWN).map(Part::name).collect();
    shown.join(", ") + if parts.len() > SHOWN { ", ..." } else { "" }
}

/// The data files in a folder and below it, in the order of their names.
pub(super) fn of_folder(folder: &Path) -> Result<Vec<Part>> {
    let mut parts = Vec::new();
    add_files(folder, 0, &mut parts)?;
    for part in &mut parts {
        part.partition = partition(part.path.strip_prefix(folder).unwrap_or(Path::new("")));
    }
    parts.sort_by_cached_key(|part| natural_order(&part.path));
    Ok(parts)
}

fn add_files(folder: &Path, depth: usize, parts: &mut Vec<Part>) -> Result<()> {
    let fail = |cause: io::Error| Error::input(folder, None, cause);
    if depth > MAX_DEPTH {
        return Err(Error::input(folder, None, format!("folders are nested more than {MAX_DEPTH} deep")));
    }
    for entry in folder.read_dir().map_err(fail)? {
        let path = entry.map_err(fail)?.path();
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        if name == "_delta_log" {
            let cause = "this is a Delta Lake table, whose folder also holds rows that were replaced; export it first";
            return Err(Error::input(folder, None, cause));
        } else if is_clutter(&name) {
            continue;
        } else if path.is_dir() {
            add_files(&path, depth + 1, parts)?;
        } else {
            parts.push(Part::file(&path));
        }
    }
    Ok(())
}

/// The data files in the zip file at `path`, in the order of their names.
pub(super) fn of_archive(path: &Path, members: Vec<Member>) -> Vec<Part> {
    let mut parts = Vec::new();
    for member in members {
        let steps: Vec<&str> = member.name.split('/').filter(|step| !["", ".", ".."].contains(step)).collect();
        if !steps.iter().copied().any(is_clutter) {
            let inner: PathBuf = steps.iter().collect();
            parts.push(Part {
                path: path.join(&inner),
                partition: partition(&inner),
                content: Content::Packed(member),
            });
        }
    }
    parts.sort_by_cached_key(|part| natural_order(&part.path));
    parts
}

/// Hidden files, Spark's marks such as `_SUCCESS`, Excel's locks, checksums, and notes to the reader.
fn is_clutter(name: &str) -> bool {
    let name = name.to_lowercase();
    let (stem, extension) = name.split_once('.').unwrap_or((&name, ""));
    let mark = name.starts_with('_') && extension.is_empty() && !name.contains('=');
    let note = NOTES.contains(&stem) && ["", "md", "txt", "rst", "html", "pdf", "cff"].contains(&extension);
    let hidden = name.starts_with('.') || name.starts_with("~$") || name.ends_with(".crc");
    mark || note || hidden || SYSTEM_FILES.contains(&name.as_str())
}

/// A key that puts `part2` before `part10`, since the order decides which of a repeated cell's values is the last.
fn natural_order(path: &Path) -> Vec<(usize, Vec<u8>)> {
    let runs = path.as_os_str().as_encoded_bytes().chunk_by(|a, b| a.is_ascii_digit() && b.is_ascii_digit());
    runs.map(|run| (if run[0].is_ascii_digit() { run.len() } else { 0 }, run.to_vec())).collect()
}

fn partition(file: &Path) -> Vec<(String, String)> {
    let mut columns = Vec::new();
    for folder in file.parent().into_iter().flatten() {
        if let Some((name, value)) = folder.to_string_lossy().split_once('=') {
            columns.push((unescape(name), if value == NULL_PARTITION { String::new() } else { unescape(value) }));
        }
    }
    columns
}

/// Turns each `%2F` and the like into its byte.
fn unescape(text: &str) -> String {
    let (mut bytes, mut at) = (Vec::new(), 0);
    while let Some(&byte) = text.as_bytes().get(at) {
        let digits = text.get(at + 1..at + 3).filter(|_| byte == b'%');
        let escaped = digits.and_then(|digits| u8::from_str_radix(digits, 16).ok());
        bytes.push(escaped.unwrap_or(byte));
        at += if escaped.is_some() { 3 } else { 1 };
    }
    String::from_utf8_lossy(&bytes).into_owned()
}
