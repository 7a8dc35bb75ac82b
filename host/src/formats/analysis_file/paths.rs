//! Paths that an analysis file names.

use std::path::{Path, PathBuf};

use crate::formats::Parsed;
use crate::formats::section::Item;

/// A path from the file's `folder`, or from the home folder.
pub(super) fn read_path(item: &Item, folder: &Path) -> Parsed<PathBuf> {
    match item.text()? {
        "" => Err(item.refuse("the path is empty")),
        url if url.contains("://") => {
            Err(item.refuse("lensfold does not download; save the file and give its path"))
        }
        path => Ok(match (path.strip_prefix("~/"), std::env::home_dir()) {
            (Some(rest), Some(home)) => home.join(rest),
            _ => folder.join(path),
        }),
    }
}
