//! What can go wrong, in words for the person who ran the analysis.

use std::fmt::Display;
use std::path::{Path, PathBuf};

/// The result of anything in this crate that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why an analysis could not be read, run or written. Its text names the file, the place and the cause.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A file is missing, unreadable, malformed or in the way.
    #[error("{}: {cause}", path.display())]
    File {
        /// The file at fault.
        path: PathBuf,
        /// What is wrong, after the line or key where there is one.
        cause: String,
    },
    /// The request cannot be carried out as it stands.
    #[error("{0}")]
    Invalid(String),
    /// The kernel refused a value.
    #[error(transparent)]
    Kernel(lensfold_kernel::Error),
    /// The caller asked the work to stop.
    #[error("interrupted")]
    Interrupted,
}

impl From<lensfold_kernel::Error> for Error {
    fn from(error: lensfold_kernel::Error) -> Self {
        if error == lensfold_kernel::Error::Interrupted { Self::Interrupted } else { Self::Kernel(error) }
    }
}

impl Error {
    pub(crate) fn file(path: &Path, cause: impl Display) -> Self {
        Self::File { path: path.to_owned(), cause: cause.to_string() }
    }
}
