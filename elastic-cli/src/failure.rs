//! Errors and their exit statuses.

use std::io::{self, ErrorKind};
use std::path::PathBuf;

use elastic_helmholtz::Error;
use thiserror::Error;

#[derive(Debug, Error)]
pub(crate) enum Failure {
    #[error(transparent)]
    Library(#[from] Error),
    #[error("{0}")]
    Input(String),
    #[error("{failed} of {solves} solves did not converge; {}/report.json says why, and the others are kept", folder.display())]
    Unconverged { failed: usize, solves: usize, folder: PathBuf },
    #[error(transparent)]
    System(#[from] io::Error),
}

impl Failure {
    /// Prints the message, and returns the exit status.
    pub fn report(&self) -> u8 {
        if !matches!(self, Self::System(error) if error.kind() == ErrorKind::BrokenPipe) {
            crate::note!("error: {self}");
        }
        self.status()
    }

    pub fn status(&self) -> u8 {
        match self {
            Self::Library(Error::Input { .. }) | Self::Input(_) => 2,
            Self::Library(Error::NotConverged(_) | Error::Singular) | Self::Unconverged { .. } => 3,
            _ => 1,
        }
    }
}
