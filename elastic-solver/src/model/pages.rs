//! An array that lies in a file, and is read a page at a time when its values are first asked for.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use serde::{Deserialize, Serialize};

use crate::Error;

/// The values in a page. Cells lie in C order, so a slab along x is one run of pages.
pub(super) const PAGE: usize = 1 << 14;

/// The file that holds a model's arrays, end to end.
#[derive(Debug)]
pub(super) struct ArrayFile {
    path: PathBuf,
    file: Mutex<File>,
    /// That of the first read that failed. Reading a cell has no way to say so, and gives a made-up value.
    failure: OnceLock<io::Error>,
}

impl ArrayFile {
    pub fn open(path: &Path) -> Result<Self, Error> {
        let unseen = |error: io::Error| io::Error::new(error.kind(), format!("{error}; do all ranks see this folder?"));
        let file = File::open(path).map_err(unseen).map_err(Error::output(path))?;
        Ok(Self { path: path.to_owned(), file: Mutex::new(file), failure: OnceLock::new() })
    }

    fn read(&self, start: u64, bytes: &mut [u8]) -> io::Result<()> {
        let mut file = self.file.lock().unwrap_or_else(PoisonError::into_inner);
        file.seek(SeekFrom::Start(start))?;
        file.read_exact(bytes)
    }

    /// Fails if any read did.
    pub fn check(&self) -> Result<(), Error> {
        let again = |error: &io::Error| io::Error::new(error.kind(), format!("the model cannot be read back: {error}"));
        self.failure.get().map_or(Ok(()), |error| Err(Error::output(&self.path)(again(error))))
    }
}

/// Where an array lies in that file. Its values are little-endian.
#[derive(Clone, Copy, Debug, Deserialize, Serialize)]
pub(super) struct Extent {
    /// In bytes.
    pub start: u64,
    pub count: usize,
    pub is_single: bool,
}

impl Extent {
    /// The bytes of one value.
    pub fn width(&self) -> usize {
        if self.is_single { size_of::<f32>() } else { size_of::<f64>() }
    }
}

#[derive(Debug)]
pub(super) struct Pages {
    pub file: Arc<ArrayFile>,
    pub extent: Extent,
    kept: Box<[OnceLock<Vec<u8>>]>,
}

impl Pages {
    pub fn new(file: &Arc<ArrayFile>, extent: Extent) -> Self {
        Self { file: file.clone(), extent, kept: vec![OnceLock::new(); extent.count.div_ceil(PAGE)].into() }
    }

    /// The page with the value at this place. It is not kept.
    pub fn read(&self, place: usize) -> Vec<u8> {
        let Extent { start, count, is_single } = self.extent;
        let first = place - place % PAGE;
        let count = PAGE.min(count - first);
        let mut page = vec![0; count * self.extent.width()];
        if let Err(error) = self.file.read(start + (first * self.extent.width()) as u64, &mut page) {
            self.file.failure.get_or_init(|| error);
            // Zeros would be a void that the model does not know of.
            page = if is_single { 1_f32.to_le_bytes().repeat(count) } else { 1_f64.to_le_bytes().repeat(count) };
        }
        page
    }

    /// The value at a place, from its `page`.
    #[inline]
    pub fn value(&self, page: &[u8], place: usize) -> f64 {
        match self.extent.is_single {
            true => f32::from_le_bytes(page.as_chunks().0[place % PAGE]).into(),
            false => f64::from_le_bytes(page.as_chunks().0[place % PAGE]),
        }
    }

    /// Inlined, it would slow the reading of all other arrays.
    #[inline(never)]
    pub fn at(&self, place: usize) -> f64 {
        self.value(self.kept[place / PAGE].get_or_init(|| self.read(place)), place)
    }

    /// The values that are in memory.
    #[cfg(test)]
    pub fn kept(&self) -> usize {
        self.kept.iter().filter_map(OnceLock::get).map(|page| page.len() / self.extent.width()).sum()
    }
}
