//! Reading a job file, and the files that it names.
//!
//! The rule throughout: whatever could hold data is understood, or is named in a refusal or a warning.

mod columns;
mod curves;
mod data;
mod field;
mod headers;
mod lattice;
mod layers;
pub(crate) mod model;
mod output;
pub(crate) mod ranges;
mod samples;
mod section;
mod soil_tables;
mod sources;
mod stations;
mod survey;
mod tables;
mod units;

use std::cell::RefCell;
use std::fmt::Display;
use std::path::{Path, PathBuf};

pub(crate) use self::data::Comparison;
pub(crate) use self::output::{Output, Reference};
pub(crate) use self::samples::read_wavelet;
pub(crate) use self::section::Section;
pub(crate) use self::survey::{Station, Survey};

/// What reading a job gathers on the way.
#[derive(Default)]
pub(crate) struct Reading {
    /// Every file that was read. No run may touch them.
    pub files: RefCell<Vec<PathBuf>>,
    pub warnings: RefCell<Vec<String>>,
}

impl Reading {
    pub fn note_file(&self, path: &Path) {
        self.files.borrow_mut().push(path.to_owned());
    }

    pub fn warn(&self, subject: impl Display, doubt: impl Display) {
        let warning = format!("{subject}: {doubt}");
        let mut all = self.warnings.borrow_mut();
        if !all.contains(&warning) {
            all.push(warning);
        }
    }
}
