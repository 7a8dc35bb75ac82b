//! Writing a set of files into a folder, all or nothing, without overwriting by accident.

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};

use tempfile::TempPath;

use crate::data::{Error, Result};

/// How the name of a file begins until it is complete.
pub(crate) const TEMPORARY: &str = ".lensfold-";

/// A folder, and the files that are ready to appear in it.
pub(crate) struct Folder {
    path: PathBuf,
    /// The files of an earlier set, which give way to the new one.
    earlier: Vec<PathBuf>,
    replace: bool,
    staged: Vec<(TempPath, PathBuf)>,
}

impl Folder {
    /// Makes the folder and checks that it can be written. Files whose names `belong` to the set are an error
    /// unless `replace` is set, and always if they are among the `inputs`.
    pub fn claim<'p>(
        path: &Path,
        belong: impl Fn(&str) -> bool,
        inputs: impl Iterator<Item = &'p Path>,
        replace: bool,
    ) -> Result<Self> {
        let refuse =
            |cause: std::io::Error| Error::file(path, format!("cannot write to this folder: {cause}"));
        fs::create_dir_all(path).map_err(refuse)?;
        let mut earlier = Vec::new();
        for entry in fs::read_dir(path).map_err(refuse)? {
            let entry = entry.map_err(refuse)?;
            if entry.file_name().to_str().is_some_and(&belong) {
                earlier.push(entry.path());
            }
        }
        earlier.sort();
        let inputs: Vec<PathBuf> = inputs.filter_map(|input| input.canonicalize().ok()).collect();
        for file in &earlier {
            if file.canonicalize().is_ok_and(|file| inputs.contains(&file)) {
                return Err(Error::file(file, "this input would be overwritten; choose another --out"));
            } else if file.is_dir() {
                return Err(Error::file(file, "a folder is in the way of this file"));
            }
        }
        if let Some(file) =
            earlier.iter().find(|file| file.ends_with("result.json")).or(earlier.first()).filter(|_| !replace)
        {
            return Err(Error::file(
                file,
                "an earlier result is already here; choose another --out, or pass --force to replace it",
            ));
        }
        temporary(path).map_err(refuse)?;
        Ok(Self { path: path.to_owned(), earlier, replace, staged: Vec::new() })
    }

    /// Writes a file under a temporary name.
    pub fn stage(&mut self, name: &str, contents: &[u8]) -> Result<()> {
        self.stage_parts(name, std::iter::once(Ok(contents)))
    }

    /// The same for a file that comes in `parts`, and need not fit in memory.
    pub fn stage_parts(
        &mut self,
        name: &str,
        parts: impl Iterator<Item = Result<impl AsRef<[u8]>>>,
    ) -> Result<()> {
        let target = self.path.join(name);
        let failed = |cause: std::io::Error| Error::file(&target, cause);
        let mut file = temporary(&self.path).map_err(failed)?;
        for part in parts {
            file.write_all(part?.as_ref()).map_err(failed)?;
        }
        file.as_file().sync_data().map_err(failed)?;
        self.staged.push((file.into_temp_path(), target));
        Ok(())
    }

    /// Gives the staged files their names, in order, and removes what is left of the earlier set.
    pub fn commit(mut self) -> Result<()> {
        for (file, target) in self.staged {
            let moved = if self.replace { file.persist(&target) } else { file.persist_noclobber(&target) };
            moved.map_err(|cause| Error::file(&target, cause.error))?;
            self.earlier.retain(|earlier| *earlier != target);
        }
        self.earlier
            .iter()
            .try_for_each(|file| fs::remove_file(file).map_err(|cause| Error::file(file, cause)))
    }
}

/// Writes a file, and the folder that holds it, so that it appears whole or not at all.
pub(crate) fn write_whole(path: &Path, contents: &[u8]) -> Result<()> {
    let folder = path.parent().unwrap_or(Path::new("."));
    let written = fs::create_dir_all(folder).and_then(|()| temporary(folder)).and_then(|mut file| {
        file.write_all(contents)?;
        Ok(file.persist(path).map(drop)?)
    });
    written.map_err(|cause| Error::file(path, format!("cannot be written: {cause}")))
}

/// A file that vanishes unless it is kept, and that others may read as they may any new file.
fn temporary(folder: &Path) -> std::io::Result<tempfile::NamedTempFile> {
    let mut builder = tempfile::Builder::new();
    #[cfg(unix)]
    builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666));
    builder.prefix(TEMPORARY).tempfile_in(folder)
}

/// A user's name for something, made safe as part of a file's name.
pub(crate) fn file_stem(name: &str) -> String {
    name.chars()
        .take(60)
        .map(|letter| if letter.is_ascii_alphanumeric() || letter == '-' { letter } else { '_' })
        .collect()
}
