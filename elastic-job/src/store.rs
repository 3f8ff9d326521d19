//! The resume state: a folder with one small file for each finished piece of work.
//!
//! `job.json` holds the format version and a hash of everything that the results depend on. A record,
//! `f<frequency>-s<first source>-<end>.bin`, is one line of JSON and then little-endian doubles.

use std::fs::{self, File, TryLockError};
use std::io::{self, BufRead, BufReader, Read};
use std::ops::Range;
use std::path::{Path, PathBuf};

use elastic_solver::internal::{STIFFNESS_NAMES, THOMSEN_NAMES, require};
use elastic_solver::{Error, Method};
use seismic_io::write_atomically;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::FORMAT_VERSION;

/// One entry of the report's `solves`.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub(crate) struct Entry {
    pub frequency: f64,
    pub source: usize,
    pub method: Method,
    pub converged: bool,
    pub iterations: usize,
    /// Absent if it is not finite.
    pub residual: Option<f64>,
    pub seconds: f64,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub failure: Option<String>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub adjoint: bool,
}

/// The head of a record.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub(crate) struct Record {
    /// The number of the frequency.
    pub frequency: usize,
    pub sources: Range<usize>,
    pub solves: Vec<Entry>,
    /// The solver's plan when the work ended.
    pub plan: Value,
    /// The time of the set-up, in the first record that used it.
    pub setup_seconds: f64,
    /// The process that did the work.
    pub rank: usize,
    /// How many doubles follow.
    pub values: usize,
}

pub(crate) struct Store {
    folder: PathBuf,
    _lock: Option<File>,
}

/// Whether a file in the results' folder is one that a job writes.
fn is_result(name: &str) -> bool {
    let Some((stem, extension)) = name.trim_end_matches(".part").rsplit_once('.') else { return false };
    let stem = ["-x", "-y", "-z"].iter().find_map(|component| stem.strip_suffix(component)).unwrap_or(stem);
    match extension {
        "json" => stem == "report",
        "png" => ["wavefield", "gather"].contains(&stem),
        "npy" if ["receivers", "velocity", "pressure"].contains(&stem) => true,
        "npy" if let Some(name) = stem.strip_prefix("gradient-") => {
            [&["vp", "vs", "rho"][..], &THOMSEN_NAMES, &STIFFNESS_NAMES].concat().contains(&name)
        }
        "npy" | "sgy" => ["seismogram", "seismogram-velocity", "seismogram-pressure"].contains(&stem),
        _ => false,
    }
}

/// Whether a name is that of a record or a wavefield, such as `f0-s12.npy`.
fn is_numbered(name: &str) -> bool {
    let numbers = name.split('.').next().and_then(|stem| stem.strip_prefix('f')?.split_once("-s"));
    numbers
        .is_some_and(|(frequency, sources)| sources.split('-').chain([frequency]).all(|n| n.parse::<usize>().is_ok()))
}

fn files(folder: &Path, wanted: fn(&str) -> bool) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    entries.filter(|entry| entry.file_name().to_str().is_some_and(wanted)).map(|entry| entry.path()).collect()
}

impl Store {
    /// The store of a folder that another process has claimed.
    pub fn join(results: &Path) -> Self {
        Self { folder: results.join("state"), _lock: None }
    }

    /// Takes the folder for the job with this fingerprint. It may be new, or hold that job's earlier results.
    pub fn claim(results: &Path, fingerprint: &str, overwrite: bool) -> Result<Self, Error> {
        let (folder, subject) = (results.join("state"), results.display());
        require!(results.is_dir() || !results.exists(), subject, "is a file; name a folder for the results");
        let stamp = folder.join("job.json");
        let old = || {
            [files(results, is_result), files(&folder, is_numbered), files(&results.join("wavefields"), is_numbered)]
                .concat()
        };
        let stored = || fs::read(&stamp).ok().and_then(|bytes| serde_json::from_slice::<Value>(&bytes).ok());
        let identity = json!({ "format_version": FORMAT_VERSION, "fingerprint": fingerprint });
        let advice = "choose another folder, or pass --overwrite to replace them";
        if !overwrite && stored() != Some(identity.clone()) && !old().is_empty() {
            let newer = stored().is_some_and(|stored| stored["format_version"].as_u64() > Some(FORMAT_VERSION));
            let whose = if newer { "a newer release" } else { "a different job" };
            return Err(Error::input(subject, format!("holds the results of {whose}; {advice}")));
        }
        fs::create_dir_all(&folder).map_err(Error::output(&folder))?;
        let lock = File::create(folder.join("lock")).map_err(Error::output(&folder))?;
        // Some cluster file systems have no locks; the job then runs without one.
        require!(
            !matches!(lock.try_lock(), Err(TryLockError::WouldBlock)),
            subject,
            "is in use by a job that is still running"
        );
        for path in old().iter().filter(|_| overwrite) {
            fs::remove_file(path).map_err(Error::output(path))?;
        }
        if stored().as_ref() != Some(&identity) {
            write_atomically(&stamp, |out| writeln!(out, "{identity}")).map_err(Error::output(&stamp))?;
        }
        Ok(Self { folder, _lock: Some(lock) })
    }

    fn path(&self, record: &Record) -> PathBuf {
        self.folder.join(format!("f{}-s{}-{}.bin", record.frequency, record.sources.start, record.sources.end))
    }

    pub fn save(&self, record: &Record, values: &[f64]) -> Result<(), Error> {
        let path = self.path(record);
        write_atomically(&path, |out| {
            writeln!(out, "{}", json!(record))?;
            values.iter().try_for_each(|value| out.write_all(&value.to_le_bytes()))
        })
        .map_err(Error::output(&path))
    }

    pub fn remove(&self, record: &Record) -> Result<(), Error> {
        fs::remove_file(self.path(record)).map_err(Error::output(&self.path(record)))
    }

    fn open(path: &Path) -> io::Result<(Record, BufReader<File>)> {
        let (file, mut line) = (File::open(path)?, Vec::new());
        let (length, mut reader) = (file.metadata()?.len(), BufReader::new(file));
        reader.read_until(b'\n', &mut line)?;
        let record: Record = serde_json::from_slice(&line)?;
        if (record.values as u64).checked_mul(8) != length.checked_sub(line.len() as u64) {
            return Err(io::Error::other("the record is truncated"));
        }
        Ok((record, reader))
    }

    /// The whole records, by frequency and source. Work whose record is damaged is simply done again.
    pub fn records(&self) -> Vec<Record> {
        let paths = files(&self.folder, |name| is_numbered(name) && name.ends_with(".bin"));
        let whole =
            |path: &PathBuf| Self::open(path).ok().map(|opened| opened.0).filter(|record| self.path(record) == *path);
        let mut records: Vec<Record> = paths.iter().filter_map(whole).collect();
        records.sort_by_key(|record| (record.frequency, record.sources.start));
        records
    }

    pub fn values(&self, record: &Record) -> Result<Vec<f64>, Error> {
        let (path, mut bytes) = (self.path(record), Vec::new());
        Self::open(&path).and_then(|(_, mut reader)| reader.read_to_end(&mut bytes)).map_err(Error::output(&path))?;
        Ok(bytes.as_chunks().0.iter().map(|&bytes| f64::from_le_bytes(bytes)).collect())
    }
}
