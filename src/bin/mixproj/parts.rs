//! An input that is several files, or a folder.

use std::path::{Path, PathBuf};

use mixproj::{Error, Result};

/// The input's name in a message.
pub fn name(inputs: &[impl AsRef<Path>]) -> String {
    match inputs {
        [] => String::new(),
        [only] => only.as_ref().display().to_string(),
        [first, rest @ ..] => format!("{} and {} more", first.as_ref().display(), rest.len()),
    }
}

/// Refuses a file that goes with the input and would be read as one of its parts too. A pattern such as `*.csv` easily
/// takes in the held-out cells, which would then be fitted.
pub fn check_companions(inputs: &[PathBuf], companions: &[Option<&Path>]) -> Result<()> {
    if matches!(inputs, [only] if !only.is_dir()) {
        return Ok(());
    }
    let inputs: Vec<PathBuf> = inputs.iter().filter_map(|path| path.canonicalize().ok()).collect();
    for path in companions.iter().flatten() {
        if path.canonicalize().is_ok_and(|whole| inputs.iter().any(|input| whole.starts_with(input))) {
            let cause = "would also be read as a part of the input; move it, or name the parts one by one";
            return Err(Error::Invalid(format!("{} {cause}", path.display())));
        }
    }
    Ok(())
}
