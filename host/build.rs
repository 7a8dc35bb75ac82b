//! Takes a digest of the source that computes a scan's records. It is part of every key in the store, so a record
//! that other code computed is never taken for one of this code's.

use std::path::{Path, PathBuf};
use std::{fs, io};

/// All of the host below its output, and the kernel. A packaged crate has no kernel beside it, but then the version,
/// which is in every key too, stands for that.
const SOURCES: [&str; 8] = [
    "src/data",
    "src/tools",
    "src/formats",
    "src/sampling",
    "src/inference",
    "src/scan",
    "../kernel/src",
    "build.rs",
];

fn collect(path: &Path, files: &mut Vec<PathBuf>) -> io::Result<()> {
    if path.is_dir() {
        return fs::read_dir(path)?.try_for_each(|entry| collect(&entry?.path(), files));
    }
    let is_test = path.iter().any(|part| part == "tests" || part == "tests.rs");
    files.extend(
        (path.extension().is_some_and(|extension| extension == "rs") && !is_test).then(|| path.into()),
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
    // FNV-1a, which is the same under every compiler. Line endings are left out.
    let mut digest: u64 = 0xcbf2_9ce4_8422_2325;
    for file in files {
        for byte in fs::read(file)?.into_iter().filter(|&byte| byte != b'\r') {
            digest = (digest ^ u64::from(byte)).wrapping_mul(0x0100_0000_01b3);
        }
    }
    println!("cargo::rustc-env=LENSFOLD_SOURCE_DIGEST={digest:016x}");
    Ok(())
}
