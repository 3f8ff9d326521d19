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

#[doc(hidden)]
impl Error {
    pub fn input(subject: impl ToString, problem: impl ToString) -> Self {
        Self::Input { subject: subject.to_string(), problem: problem.to_string() }
    }

    pub fn output(path: &Path) -> impl FnOnce(std::io::Error) -> Self {
        move |source| Self::Output { path: path.to_owned(), source }
    }

    /// Says which table holds the key that was refused.
    pub fn under(self, table: &str) -> Self {
        match self {
            Self::Input { subject, problem } => Self::Input { subject: format!("{table}.{subject}"), problem },
            other => other,
        }
    }

    /// Says where bad input was found, such as the file that holds the key.
    pub fn within(self, place: impl std::fmt::Display) -> Self {
        match self {
            Self::Input { subject, problem } => Self::Input { subject: format!("{place}: {subject}"), problem },
            other => other,
        }
    }
}

/// Refuses bad input unless the condition holds. A comparison with NaN does not hold.
#[doc(hidden)]
#[macro_export]
macro_rules! require {
    ($condition:expr, $subject:expr, $($problem:tt)*) => {
        match $condition {
            true => {}
            false => return Err($crate::Error::input($subject, format!($($problem)*))),
        }
    };
}
pub(crate) use crate::require;

/// Refuses a value outside `low..=high`.
pub fn require_range(key: &str, value: f64, low: f64, high: f64) -> Result<(), Error> {
    let [shown, least, most] = [value, low, high].map(rounded);
    require!((low..=high).contains(&value), key, "{shown} is out of range; give a value from {least} to {most}");
    Ok(())
}

/// Whether it is positive and finite.
pub fn is_positive(value: f64) -> bool {
    value > 0.0 && value.is_finite()
}

/// A number to four significant digits, for messages.
pub fn rounded(value: f64) -> String {
    let short: f64 = format!("{value:.3e}").parse().unwrap_or(value);
    if short == 0.0 || (1e-3..1e7).contains(&short.abs()) { short.to_string() } else { format!("{short:e}") }
}
