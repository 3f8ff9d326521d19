//! Files that are either whole or absent.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::Path;

/// Writes `path.part`, flushes it to the disk and renames it to `path`.
///
/// # Errors
/// Any error of `write` or of the system. An older file at `path` is then left as it was.
pub fn write_atomically(path: &Path, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<()> {
    let partial = path.with_added_extension("part");
    let result = File::create(&partial).and_then(|file| {
        let mut buffered = BufWriter::with_capacity(1 << 16, file);
        write(&mut buffered)?;
        buffered.into_inner()?.sync_all()?;
        fs::rename(&partial, path)
    });
    if result.is_err() {
        // The first error is the one to report.
        let _ = fs::remove_file(&partial);
    }
    result
}
