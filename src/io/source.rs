//! Opens a user's file: standard input, a folder, gzip and zip, the format by content, and the text's encoding.

use std::io::{self, Cursor, Read};
use std::path::Path;

use bytes::Bytes;
use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;
use flate2::read::MultiGzDecoder;

use super::archive::{self, Archive, Member};
use super::listing::{self, Part};
use crate::error::{Error, Result};

pub(super) type Stream = Box<dyn Read + Send>;

pub(super) enum Source {
    /// UTF-8, or an unmarked code page as it is, with no byte-order mark and lines that end in LF or CRLF.
    Text {
        stream: Stream,
        head: Vec<u8>,
        marked: bool,
    },
    Npy(Stream),
    Npz(Vec<Member>),
    Container(Container),
}

/// A table that is not one text, and that `container::as_text` makes into one.
pub(super) enum Container {
    Workbook(Bytes),
    Parquet(Bytes),
    Parts(Vec<Part>),
}

/// The first bytes of a file, which show its format.
pub(super) const HEAD_BYTES: usize = 1 << 16;
/// The most bytes in a zip or Parquet file, which is held in memory as it is, since its index is at its end.
const MAX_HELD_BYTES: u64 = 8 << 30;
/// The most zip files around a table. A workbook in a download has two, and a zip file can be made to hold itself.
const MAX_NESTING: usize = 3;

/// Formats that people try, with what to do instead.
const UNSUPPORTED: [(&[u8], &str); 9] = [
    (b"BZh91AY", "bzip2 is not supported; unpack the file, or use gzip"),
    (b"\xfd7zXZ", "xz is not supported; unpack the file, or use gzip"),
    (b"\x28\xb5\x2f\xfd", "zstd is not supported; unpack the file, or use gzip"),
    (b"\xd0\xcf\x11\xe0", "an old or encrypted Excel file is not supported; save it as .xlsx or CSV"),
    (b"PARE\x15", "encrypted Parquet is not supported; save the table without encryption"),
    (b"ARROW1\0", "Arrow and Feather files are not supported; save the table as Parquet or CSV"),
    (b"\x89HDF\r\n", "HDF5 is not supported; save the table as Parquet, CSV or .npy"),
    (b"7z\xbc\xaf", "7z is not supported; unpack the file, or use zip or gzip"),
    (b"\xff\xfe\0\0", "UTF-32 is not supported; save the file as UTF-8"),
];

/// Opens a file, a folder, or standard input for `-`.
pub(super) fn open(path: &Path, encoding: Option<&str>) -> Result<Source> {
    open_input(&Part::file(path), encoding)
}

/// Opens a whole input, which may be a folder.
pub(super) fn open_input(input: &Part, encoding: Option<&str>) -> Result<Source> {
    let path = &input.path;
    if path != Path::new("-") && path.is_dir() {
        return open_all(path, listing::of_folder(path)?, encoding, 0);
    }
    open_part(input, encoding)
}

/// An input that can be opened more than once. A pipe cannot be, so all that it gives is held.
pub(super) fn rereadable(path: &Path) -> Result<Part> {
    let part = Part::file(path);
    if path != Path::new("-") && (path.is_file() || path.is_dir()) {
        return Ok(part);
    }
    let stream = part.bytes().map_err(|cause| Error::input(path, None, describe(&cause)))?;
    Ok(Part::held(path, hold(&part, stream)?))
}

pub(super) fn open_part(part: &Part, encoding: Option<&str>) -> Result<Source> {
    open_nested(part, encoding, 0)
}

/// Opens what a folder or a zip file holds. A single file stands for itself.
fn open_all(path: &Path, parts: Vec<Part>, encoding: Option<&str>, nesting: usize) -> Result<Source> {
    match &parts[..] {
        [] => Err(Error::input(path, None, "there is no data file in it")),
        [only] if only.partition.is_empty() => open_nested(only, encoding, nesting),
        _ => Ok(Source::Container(Container::Parts(parts))),
    }
}

fn open_zip(path: &Path, bytes: Bytes, encoding: Option<&str>, nesting: usize) -> Result<Source> {
    if nesting >= MAX_NESTING {
        return Err(Error::input(path, None, format!("zip files are nested more than {MAX_NESTING} deep")));
    }
    match archive::identify(&bytes).map_err(|cause| Error::input(path, None, cause))? {
        Archive::Workbook => Ok(Source::Container(Container::Workbook(bytes))),
        Archive::Arrays(members) => Ok(Source::Npz(members)),
        Archive::Files(members) => open_all(path, listing::of_archive(path, members), encoding, nesting + 1),
    }
}

/// All of a part's stream, in memory.
fn hold(part: &Part, stream: Stream) -> Result<Bytes> {
    let too_large = || Error::input(&part.path, None, "the file is past the limit of 8 GiB; split it into parts");
    if part.size().is_some_and(|size| size > MAX_HELD_BYTES) {
        return Err(too_large());
    }
    let mut bytes = Vec::new();
    let read = stream.take(MAX_HELD_BYTES + 1).read_to_end(&mut bytes);
    let size = read.map_err(|cause| Error::input(&part.path, None, describe(&cause)))?;
    bytes.shrink_to_fit();
    if size as u64 > MAX_HELD_BYTES { Err(too_large()) } else { Ok(bytes.into()) }
}

fn open_nested(part: &Part, encoding: Option<&str>, nesting: usize) -> Result<Source> {
    let path = &part.path;
    let fail = |cause: io::Error| Error::input(path, None, describe(&cause));
    let (mut head, mut stream) = part.bytes().and_then(peek).map_err(fail)?;
    if head.starts_with(b"\x1f\x8b") {
        (head, stream) = peek(Box::new(MultiGzDecoder::new(stream))).map_err(fail)?;
    }
    if let Some((_, advice)) = UNSUPPORTED.iter().find(|(magic, _)| head.starts_with(magic)) {
        return Err(Error::input(path, None, advice));
    } else if head.starts_with(b"\x93NUMPY") {
        return Ok(Source::Npy(stream));
    } else if head.starts_with(b"PK\x03\x04") || head.starts_with(b"PK\x05\x06") {
        return open_zip(path, hold(part, stream)?, encoding, nesting);
    } else if head.starts_with(b"PAR1") && (head.get(4) == Some(&0x15) || head.contains(&0)) {
        // A text table may start with the same letters, which name a gene.
        return Ok(Source::Container(Container::Parquet(hold(part, stream)?)));
    }
    let unknown =
        |label: &str| Error::Invalid(format!("\"{label}\" is not a known encoding; try utf-8 or windows-1252"));
    let declared =
        encoding.map(|label| Encoding::for_label(label.as_bytes()).ok_or_else(|| unknown(label))).transpose()?;
    let marked = Encoding::for_bom(&head).is_some();
    if marked || declared.is_some() || unmarked_utf16(&head).is_some() {
        let mut builder = DecodeReaderBytesBuilder::new();
        builder.encoding(declared.or(unmarked_utf16(&head))).bom_override(true).utf8_passthru(true).strip_bom(true);
        (head, stream) = peek(Box::new(builder.build(stream))).map_err(fail)?;
    }
    if head.contains(&0) {
        return Err(Error::input(path, None, "this is not text, Matrix Market, Parquet, .xlsx, .npy, .npz or .zip"));
    }
    if !head.contains(&b'\n') && head.trim_ascii_end().contains(&b'\r') {
        (head, stream) = peek(Box::new(OldMacLines(stream))).map_err(fail)?;
    }
    Ok(Source::Text { stream, head, marked })
}

/// A failure to read, in a user's words.
pub(super) fn describe(cause: &io::Error) -> String {
    match cause.kind() {
        io::ErrorKind::UnexpectedEof => "the file is truncated".into(),
        io::ErrorKind::NotFound => "no such file".into(),
        _ => cause.to_string(),
    }
}

/// A field as text. Bytes that are not UTF-8 are taken as Windows-1252.
pub(super) fn decode(bytes: &[u8]) -> String {
    std::str::from_utf8(bytes)
        .map_or_else(|_| WINDOWS_1252.decode_without_bom_handling(bytes).0.into_owned(), str::to_owned)
}

/// A field for a message: quoted, short, and with no control characters.
pub(super) fn quote(bytes: &[u8]) -> String {
    let text = decode(bytes);
    let short: String = text.chars().take(40).collect();
    format!("{short:?}{}", if short.len() < text.len() { "..." } else { "" })
}

/// The first bytes, and a stream that still starts with them.
pub(super) fn peek(mut stream: Stream) -> io::Result<(Vec<u8>, Stream)> {
    let mut head = Vec::new();
    stream.by_ref().take(HEAD_BYTES as u64).read_to_end(&mut head)?;
    Ok((head.clone(), Box::new(Cursor::new(head).chain(stream))))
}

/// A table is mostly ASCII, so in UTF-16 every other byte is zero.
fn unmarked_utf16(head: &[u8]) -> Option<&'static Encoding> {
    let mostly_zero =
        |first: usize| 4 * head.iter().skip(first).step_by(2).filter(|&&byte| byte == 0).count() > head.len();
    match (mostly_zero(0), mostly_zero(1)) {
        (false, true) => Some(UTF_16LE),
        (true, false) => Some(UTF_16BE),
        _ => None,
    }
}

/// Turns lines that end in CR into lines that end in LF.
struct OldMacLines(Stream);

impl Read for OldMacLines {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.0.read(buffer)?;
        buffer[..count].iter_mut().filter(|byte| **byte == b'\r').for_each(|byte| *byte = b'\n');
        Ok(count)
    }
}
