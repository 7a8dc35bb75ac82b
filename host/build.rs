//! Takes a digest of the code that computes a scan's records. It is part of every key in the store, so a record
//! that other code computed is never taken for one of this code's.

#[path = "src/store/digest.rs"]
mod digest;

use std::path::{Path, PathBuf};
use std::{fs, io};

/// The host and the kernel, and the versions of what they use. A packaged crate has no kernel beside it, but then the
/// version, which is in every key too, stands for that.
const SOURCES: [&str; 4] = ["src", "../kernel/src", "../Cargo.lock", "Cargo.lock"];
/// What computes no record.
const LEFT_OUT: [&str; 7] = ["cli", "output", "survey", "inject", "verify", "tests", "tests.rs"];

fn collect(path: &Path, files: &mut Vec<PathBuf>) -> io::Result<()> {
    if LEFT_OUT.iter().any(|name| path.ends_with(name)) {
        return Ok(());
    } else if path.is_dir() {
        return fs::read_dir(path)?.try_for_each(|entry| collect(&entry?.path(), files));
    }
    files.extend(
        path.extension().is_some_and(|ending| ending == "rs" || ending == "lock").then(|| path.into()),
    );
    Ok(())
}

fn main() -> io::Result<()> {
    let mut files = Vec::new();
    for source in SOURCES.iter().map(Path::new).filter(|source| source.exists()) {
        println!("cargo::rerun-if-changed={}", source.display());
        collect(source, &mut files)?;
    }
    files.sort();
    let texts = files.iter().map(fs::read_to_string).collect::<io::Result<Vec<_>>>()?;
    println!("cargo::rustc-env=LENSFOLD_SOURCE_DIGEST={:016x}", digest::of(texts.iter().map(String::as_str)));
    Ok(())
}
