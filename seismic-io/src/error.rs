//! Why a file was not read.

use std::path::{Path, PathBuf};

use thiserror::Error;

/// What is wrong with a file.
#[derive(Debug, Error)]
#[non_exhaustive]
pub enum Problem {
    /// The system could not read it.
    #[error("cannot be read: {0}")]
    Io(#[from] std::io::Error),
    /// Its contents are not what its format demands, or could mean two things.
    #[error("{0}")]
    Content(String),
}

/// A file and its problem.
#[derive(Debug, Error)]
#[error("{}: {problem}", path.display())]
#[non_exhaustive]
pub struct ReadError {
    /// The file.
    pub path: PathBuf,
    /// What is wrong with it.
    pub problem: Problem,
}

/// Returns a [`Problem::Content`].
macro_rules! refuse {
    ($($message:tt)*) => { return Err($crate::Problem::Content(format!($($message)*))) };
}
pub(crate) use refuse;

/// The bytes of an ordinary file. A device or a pipe might never end.
pub(crate) fn load(path: &Path) -> Result<Vec<u8>, Problem> {
    if !std::fs::metadata(path)?.is_file() {
        refuse!("is not an ordinary file");
    }
    Ok(std::fs::read(path)?)
}

/// Parses a file, and names it in any error.
pub(crate) fn parse_file<T>(path: &Path, parse: impl FnOnce(&[u8]) -> Result<T, Problem>) -> Result<T, ReadError> {
    load(path).and_then(|bytes| parse(&bytes)).map_err(|problem| ReadError { path: path.to_owned(), problem })
}
