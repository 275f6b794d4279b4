//! Writing a file so that it is either whole or untouched.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::Path;

use flate2::Compression;
use flate2::write::GzEncoder;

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

/// Writes a file atomically, through gzip if its name ends in `.gz`.
pub(super) fn write_maybe_gzipped(path: &Path, fill: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    write_atomically(path, |output| {
        if path.extension().is_none_or(|extension| extension != "gz") {
            return fill(output);
        }
        let mut zipped = io::BufWriter::new(GzEncoder::new(output, Compression::fast()));
        fill(&mut zipped)?;
        zipped.into_inner()?.finish().map(drop)
    })
}
