//! The checkpoint file: a line that names it, what it is of, the journal's sections, and a hash of all that.

use std::fs::File;
use std::io::{ErrorKind, Read, Write};
use std::path::Path;

use super::atomic::write_atomically;
use super::source::describe;
use crate::completion::fit::features::Features;
use crate::completion::fit::options::FitOptions;
use crate::completion::fit::{Fit, fit_with_features};
use crate::error::{Error, Result};
use crate::journal::{Journal, Section, Sections};
use crate::limits::memory;
use crate::problem::completion::observations::Observations;
use crate::problem::settings::Settings;

const SIGNATURE: &[u8] = b"mixproj checkpoint\n";
/// The sections hold the solver's own state, so this changes whenever that does.
const FORMAT: u32 = 1;
const HASH_BYTES: usize = blake3::OUT_LEN;

/// Hashes of what a checkpoint is of, each with what to call one that differs.
type Identity = [(blake3::Hash, &'static str); 3];

/// [`fit_with_features`], which saves its state to `path` as it goes. If that file exists, the fit goes on from it.
///
/// A checkpoint of other data, features, options or settings is refused. The time limit, the threads and the device
/// may differ.
///
/// ```
/// let (folder, observed) = (tempfile::tempdir()?, mixproj::Generator::new(60, 40, 2).noise(0.1).generate()?.observed);
/// let (path, (features, options, settings)) = (folder.path().join("fit.checkpoint"), Default::default());
/// let first = mixproj::io::fit_with_checkpoint(&observed, &features, &options, &settings, &path)?;
/// let again = mixproj::io::fit_with_checkpoint(&observed, &features, &options, &settings, &path)?;
/// assert_eq!(again.penalty, first.penalty);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn fit_with_checkpoint(
    observed: &Observations,
    features: &Features,
    options: &FitOptions,
    settings: &Settings,
    path: impl AsRef<Path>,
) -> Result<Fit> {
    let (path, team) = (path.as_ref(), observed.team());
    let identity = identity(observed, features, options, settings);
    let sections = if team.rank() == 0 { read(path, &identity)? } else { Sections::new() };
    let resumed = sections.keys().last().map(|section| match section {
        Section::Sample => "validation on the sample",
        Section::Ladder => "validation on the sample, and rungs of the ladder of weights",
        Section::Problem => "the problem",
        Section::Iterate => "the problem and an iterate",
        Section::Solution => "the problem and a solution",
    });
    let target = path.to_owned();
    let journal = Journal::new(team, sections, Box::new(move |sections| write(&target, &identity, sections)));
    // A path that cannot be written is found out before any work is done.
    if team.all(resumed.is_none()) {
        journal.save();
        journal.failure().map_or(Ok(()), Err)?;
    }
    let mut fit =
        fit_with_features(observed, features, options, &Settings { journal: journal.clone(), ..settings.clone() })?;
    fit.solution.notes.extend(resumed.map(|held| format!("went on from the checkpoint, which held {held}")));
    fit.solution.notes.extend(journal.failure().map(|error| format!("the checkpoint is behind: {error}")));
    Ok(fit)
}

fn identity(observed: &Observations, features: &Features, options: &FitOptions, settings: &Settings) -> Identity {
    let mut data = blake3::Hasher::new();
    data.update(observed.fingerprint().as_bytes());
    for side in [&features.rows, &features.columns] {
        let matrices = side.iter().flat_map(|side| [&side.numbers, &side.indicators]);
        data.update(format!("{:?}", Vec::from_iter(matrices.clone().map(|matrix| matrix.shape()))).as_bytes());
        matrices.flatten().for_each(|number| _ = data.update(&number.to_le_bytes()));
    }
    let Settings { gap, seed, stop_after, certificate, exact, root_cuts, restarts, .. } = settings;
    let chosen = format!("{:?}", (options, gap, seed, stop_after, certificate, exact, root_cuts, restarts));
    let version = format!("{} {FORMAT}", env!("CARGO_PKG_VERSION"));
    [
        (blake3::hash(version.as_bytes()), "another version of mixproj"),
        (data.finalize(), "other data, weights or features"),
        (blake3::hash(chosen.as_bytes()), "other options"),
    ]
}

fn write(path: &Path, identity: &Identity, sections: &Sections) -> Result<()> {
    write_atomically(path, |output| {
        let mut hasher = blake3::Hasher::new();
        let mut put = |bytes: &[u8]| output.write_all(bytes).map(|()| _ = hasher.update(bytes));
        output_sections(identity, sections, &mut put)?;
        output.write_all(hasher.finalize().as_bytes())
    })
}

fn output_sections(
    identity: &Identity,
    sections: &Sections,
    put: &mut dyn FnMut(&[u8]) -> std::io::Result<()>,
) -> std::io::Result<()> {
    put(SIGNATURE)?;
    identity.iter().try_for_each(|(hash, _)| put(hash.as_bytes()))?;
    for section in Section::ALL {
        let bytes = sections.get(&section).map_or(&[][..], Vec::as_slice);
        put(&(bytes.len() as u64).to_le_bytes())?;
        put(bytes)?;
    }
    Ok(())
}

/// Nothing, if there is no file or an empty one. Any other file must be a checkpoint of this fit, as it will be replaced.
fn read(path: &Path, identity: &Identity) -> Result<Sections> {
    let refuse = |cause: &str| Error::input(path, None, format!("{cause}; remove it, or name another checkpoint"));
    let unreadable = |cause: std::io::Error| Error::input(path, None, describe(&cause));
    let size = match path.metadata() {
        Ok(found) if !found.is_file() => return Err(Error::input(path, None, "a checkpoint must be a plain file")),
        Ok(found) => found.len(),
        Err(cause) if cause.kind() == ErrorKind::NotFound => 0,
        Err(cause) => return Err(unreadable(cause)),
    };
    if size == 0 {
        return Ok(Sections::new());
    }
    let (mut file, mut bytes) = (File::open(path).map_err(unreadable)?, Vec::new());
    (&mut file).take(SIGNATURE.len() as u64).read_to_end(&mut bytes).map_err(unreadable)?;
    if bytes != SIGNATURE {
        return Err(refuse("this is not a checkpoint"));
    }
    memory::require("reading the checkpoint", 2.0 * size as f64)?;
    file.read_to_end(&mut bytes).map_err(unreadable)?;
    let damaged = || refuse("this checkpoint is damaged");
    let whole = bytes.split_last_chunk::<HASH_BYTES>().filter(|(content, hash)| blake3::hash(content) == **hash);
    let mut rest = whole.and_then(|(content, _)| content.strip_prefix(SIGNATURE)).ok_or_else(damaged)?;
    for (hash, other) in identity {
        if rest.split_off(..HASH_BYTES).ok_or_else(damaged)? != hash.as_bytes() {
            return Err(refuse(&format!("this checkpoint is of {other}")));
        }
    }
    let mut sections = Sections::new();
    for section in Section::ALL {
        let (length, after) = rest.split_first_chunk().ok_or_else(damaged)?;
        let content;
        (content, rest) = after.split_at_checked(u64::from_le_bytes(*length) as usize).ok_or_else(damaged)?;
        sections.extend((!content.is_empty()).then(|| (section, content.to_vec())));
    }
    Ok(sections)
}
