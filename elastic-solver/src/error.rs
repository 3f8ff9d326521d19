//! What can go wrong.

use std::path::{Path, PathBuf};

use thiserror::Error;

/// Why a model, a job or a solve was refused or failed.
#[derive(Debug, Error)]
#[non_exhaustive]
pub enum Error {
    /// A value that the caller must change. Nothing was computed.
    #[error("{subject}: {problem}")]
    #[non_exhaustive]
    Input {
        /// The file, key or argument.
        subject: String,
        /// What is wrong with it, and how to mend it.
        problem: String,
    },
    /// The solver did not reach its tolerance.
    #[error("not converged: {0}")]
    NotConverged(#[from] krylov::Failure),
    /// The matrix has no factorisation.
    #[error("not converged: the matrix is singular or overflows; add damping, or check the model's units")]
    Singular,
    /// The caller's monitor asked to stop.
    #[error("interrupted")]
    Interrupted,
    /// Results could not be stored or read back.
    #[error("{}: {source}", path.display())]
    #[non_exhaustive]
    Output {
        /// The file or folder.
        path: PathBuf,
        /// What the system said.
        source: std::io::Error,
    },
}

impl Error {
    /// An [`Error::Input`].
    pub fn input(subject: impl ToString, problem: impl ToString) -> Self {
        Self::Input { subject: subject.to_string(), problem: problem.to_string() }
    }

    /// Makes an [`Error::Output`] of what the system says about this path.
    pub fn output(path: &Path) -> impl FnOnce(std::io::Error) -> Self {
        move |source| Self::Output { path: path.to_owned(), source }
    }

    /// Says which table holds the key that was refused.
    #[must_use]
    pub fn under(self, table: &str) -> Self {
        match self {
            Self::Input { subject, problem } => Self::Input { subject: format!("{table}.{subject}"), problem },
            other => other,
        }
    }

    /// Says where bad input was found, such as the file that holds the key.
    #[must_use]
    pub fn within(self, place: impl std::fmt::Display) -> Self {
        match self {
            Self::Input { subject, problem } => Self::Input { subject: format!("{place}: {subject}"), problem },
            other => other,
        }
    }
}
