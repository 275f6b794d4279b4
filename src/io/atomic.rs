//! Writing a file so that it is either whole or untouched.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::Path;

use flate2::Compression;
use flate2::write::GzEncoder;
use zip::ZipWriter;
use zip::write::SimpleFileOptions;

use super::target::{Target, Wrapping};
use crate::error::{Error, Result};

/// Fills a temporary file beside `path` and renames it into place.
///
/// A link is followed and an existing file keeps its permissions. A device or pipe, which cannot be
/// replaced, is written directly.
pub fn write_atomically(path: &Path, fill: impl FnOnce(&mut BufWriter<&File>) -> io::Result<()>) -> Result<()> {
    replace(path, fill).map_err(|cause| Error::output(path, cause))
}

fn replace(path: &Path, fill: impl FnOnce(&mut BufWriter<&File>) -> io::Result<()>) -> io::Result<()> {
    let write = |file: &File| {
        let mut writer = BufWriter::with_capacity(1 << 16, file);
        fill(&mut writer)?;
        writer.flush()
    };
    let existing = std::fs::metadata(path).ok();
    if existing.as_ref().is_some_and(|found| !found.is_file()) {
        return write(&File::options().write(true).open(path)?);
    }
    let target = path.canonicalize().unwrap_or_else(|_| path.to_owned());
    let folder = target.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let temporary = tempfile::Builder::new().prefix(".mixproj").make_in(folder, |name| File::create_new(name))?;
    write(temporary.as_file())?;
    if let Some(found) = existing {
        temporary.as_file().set_permissions(found.permissions())?;
    }
    temporary.as_file().sync_all()?;
    temporary.persist(&target)?;
    Ok(())
}

/// Writes text or an array atomically, through gzip or zip if its name ends so. A name that promises a format of
/// tables with a writer of its own, or one that is never written, is refused.
pub(super) fn write_maybe_gzipped(path: &Path, fill: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    match Target::of(path) {
        Target::Workbook { .. } | Target::Parquet | Target::Npz | Target::Foreign(_) => {
            Err(Error::output(path, "this cannot be written in the format that the name asks for"))
        }
        _ => write_wrapped(path, |output| fill(output)),
    }
}

/// Writes a file atomically, through gzip if its name ends in `.gz`, or as the one member of a `.zip`.
pub(super) fn write_wrapped(path: &Path, fill: impl FnOnce(&mut (dyn Write + Send)) -> io::Result<()>) -> Result<()> {
    write_atomically(path, |output| match Wrapping::of(path) {
        Wrapping::None => fill(output),
        Wrapping::Gzip => {
            let mut zipped = BufWriter::new(GzEncoder::new(output, Compression::fast()));
            fill(&mut zipped)?;
            zipped.into_inner()?.finish().map(drop)
        }
        Wrapping::Zip => {
            let mut archive = ZipWriter::new_stream(output);
            let options = SimpleFileOptions::default().compression_level(Some(1)).large_file(true);
            archive.start_file(path.file_stem().unwrap_or_default().to_string_lossy(), options)?;
            let mut member = BufWriter::new(&mut archive);
            fill(&mut member)?;
            member.into_inner().map_err(io::IntoInnerError::into_error)?;
            archive.finish().map(drop).map_err(io::Error::other)
        }
    })
}
